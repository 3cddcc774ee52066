!> Eigenvectors from a factorization of P(w). A step on P^H P gives about the least residual there is.
module corechase_inverse_iteration
   use corechase_allocation, only: failed
   use corechase_base, only: wp, infinity, run_t
   use corechase_elimination, only: factors_t, factorise, has_underflowed, log_determinant, make_factors, solve, solve_adjoint
   use corechase_entrywise, only: entries_t, evaluate_entries, expand_entries, multiply_entries, multiply_moduli
   use corechase_matrices, only: matrices_t, evaluate_matrices, log_weight, make_matrices
   use corechase_numbers, only: abs1, modulus, pseudo_random, times
   use corechase_sharing, only: share
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t
   use corechase_vectors, only: normalise, project_out
   implicit none(type, external)
   private
   public :: find_vectors, find_determinants, span_eigenspace

contains

   !> Set unit right and left vectors for pairs%values(members), by inverse iteration. Pairs marked
   !> `is_graded` start from the vectors that they have.
   subroutine find_vectors(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run
      integer :: i

      if (p%k > 1) then
         call find_determinants(p, pairs, members, run)
         return
      end if
      do i = 1, size(members)
         pairs%right(1, members(i)) = 1
         pairs%left(1, members(i)) = 1
      end do
   end subroutine find_vectors

   !> Factorise P(w) at each of pairs%values(members), and set the vectors and log |det P(w)|, which is -infinity after underflow.
   subroutine find_determinants(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run

      call share(factorise_each, p, pairs, members, p%evaluation_cost + 2*p%elimination_cost, run, &
                 singly=p%elimination_cost > p%evaluation_cost)
   end subroutine find_determinants

   subroutine factorise_each(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run
      type(matrices_t) :: matrices
      type(factors_t) :: factors
      integer :: first, last, lane, i

      call make_matrices(p, size(members), matrices, run)
      call make_factors(p%k, factors, run)
      do first = 1, size(members), matrices%room
         if (run%stopped()) return
         last = min(first + matrices%room - 1, size(members))
         call evaluate_matrices(p, pairs%values, members(first:last), matrices)
         do lane = 1, last - first + 1
            i = members(first + lane - 1)
            if (pairs%diagnostics(i)%is_graded) then
               call iterate_entrywise(p, pairs%values(i), factors, pairs%right(:, i), pairs%left(:, i), pairs%diagnostics(i), run)
               cycle
            end if
            factors%lu(:, :) = matrices%at(:, :, lane)
            call factorise(factors, .false.)
            call iterate_inversely(factors, i, pairs%right(:, i:i), pairs%left(:, i:i))
            pairs%diagnostics(i)%log_determinant = log_determinant(factors) + p%k*log_weight(p, matrices, lane)
            if (has_underflowed(factors)) pairs%diagnostics(i)%log_determinant = -infinity
         end do
      end do
   end subroutine factorise_each

   !> Set orthonormal right and left vectors for all pairs of the list, by inverse iteration at the first value.
   subroutine span_eigenspace(p, pairs, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      type(matrices_t) :: matrices
      type(factors_t) :: factors
      integer :: i

      call make_matrices(p, 1, matrices, run)
      call make_factors(p%k, factors, run)
      if (run%stopped()) return
      call evaluate_matrices(p, pairs%values, [1], matrices)
      factors%lu(:, :) = matrices%at(:, :, 1)
      call factorise(factors, .true.)
      do i = 1, pairs%count
         call iterate_inversely(factors, i, pairs%right(:, :i), pairs%left(:, :i))
      end do
   end subroutine span_eigenspace

   !> The last columns, at right angles to the others. The start is real, to keep a real problem
   !> real, and differs with `seed`, to spread over an eigenspace.
   pure subroutine iterate_inversely(factors, seed, right, left)
      type(factors_t), intent(in) :: factors
      integer, intent(in) :: seed
      complex(wp), contiguous, intent(inout) :: right(:, :), left(:, :)
      real(wp) :: shrunk
      integer :: m, i

      m = size(right, 2)
      do i = 1, factors%k
         left(i, m) = pseudo_random(i, seed)
      end do
      if (m > 1) call project_out(right(:, :m - 1), left(:, m))
      call solve_adjoint(factors, left(:, m), shrunk)
      call project_out(left(:, :m - 1), left(:, m))
      right(:, m) = left(:, m)
      call solve(factors, right(:, m), shrunk)
      call project_out(right(:, :m - 1), right(:, m))
      left(:, m) = right(:, m)
      call solve_adjoint(factors, left(:, m), shrunk)
      call project_out(left(:, :m - 1), left(:, m))
   end subroutine iterate_inversely

   !> Improve the vectors of a graded P(w), whose least residual may belong to a direction that is merely small.
   !> Near an eigenvalue, each equation is weighted by its own terms. Such steps are the same in all units, and
   !> the weights make the elimination stable entry by entry, as Skeel showed. Far from one, the steps are those
   !> of the pencil that is tangent to P, whose vectors give the best correction.
   subroutine iterate_entrywise(p, w, factors, x, y, diagnostics, run)
      type(polynomial_t), intent(in) :: p
      complex(wp), intent(in) :: w
      type(factors_t), intent(inout) :: factors
      complex(wp), contiguous, intent(inout) :: x(:), y(:)
      type(diagnostics_t), intent(inout) :: diagnostics   !! gives the last correction, and gets log |det P(w)|
      type(run_t), intent(inout) :: run
      integer, parameter :: steps = 3
      real(wp), parameter :: far_off = 1.0e-6_wp   ! after a longer correction, P(w) has no null vectors
      complex(wp), allocatable :: image(:)
      real(wp), allocatable :: sizes(:), weights(:)
      type(entries_t) :: at
      real(wp) :: shrunk
      logical :: is_far
      integer :: step, stat

      allocate (image(p%k), sizes(p%k), weights(p%k), stat=stat)
      call evaluate_entries(p, w, at, run)
      if (failed(run, stat)) return
      is_far = abs1(diagnostics%correction) > max(far_off, diagnostics%noise)
      image(:) = 0
      call expand_entries(p, at, factors%lu)
      do step = 1, steps
         call multiply_moduli(p, at%bounds, .false., x, sizes)
         if (step == 1 .and. is_far) call factorise(factors, .false.)
         if (step == 1 .and. .not. is_far) then
            call weigh_rows(factors%lu, sizes, y, weights)
            call factorise(factors, .false., weights)
         end if
         if (is_far) call multiply_entries(p, at%slopes, .false., x, image)
         x = merge(image, times(phase(y), sizes), is_far)
         call normalise(x)
         call solve(factors, x, shrunk)
         call normalise(x)
         if (is_far) call multiply_entries(p, at%slopes, .true., y, image)
         if (.not. is_far) call multiply_moduli(p, at%bounds, .true., y, sizes)
         y = merge(image, times(phase(x), sizes), is_far)
         call normalise(y)
         call solve_adjoint(factors, y, shrunk)
         call normalise(y)
      end do
      diagnostics%log_determinant = log_determinant(factors) + p%k*at%log_weight
      if (has_underflowed(factors)) diagnostics%log_determinant = -infinity
   end subroutine iterate_entrywise

   !> Skeel's weights are the `sizes` of each row's terms. A row whose terms are tiny would drown the others, and spoil
   !> the determinant. So it gets a larger weight, as far as its rounding stays negligible in y^H A x.
   pure subroutine weigh_rows(a, sizes, y, weights)
      complex(wp), contiguous, intent(in) :: a(:, :), y(:)
      real(wp), contiguous, intent(in) :: sizes(:)
      real(wp), contiguous, intent(out) :: weights(:)
      real(wp), parameter :: negligible = 1.0e-4_wp
      real(wp) :: largest
      integer :: j

      weights = 0
      do j = 1, size(a, 2)
         weights = max(weights, abs1(a(:, j)))
      end do
      largest = maxval(sizes*abs1(y))
      weights = max(sizes, min(weights, negligible*sqrt(largest)*sqrt(sizes/max(abs1(y), tiny(largest)))))
   end subroutine weigh_rows

   elemental complex(wp) function phase(z)
      complex(wp), intent(in) :: z

      phase = 1
      if (modulus(z) > tiny(1.0_wp)) phase = times(z, 1/modulus(z))
   end function phase

end module corechase_inverse_iteration
