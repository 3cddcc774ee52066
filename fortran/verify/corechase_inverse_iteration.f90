!> Eigenvectors from a factorization of P(w). A step on P^H P gives about the least residual there is.
module corechase_inverse_iteration
   use corechase_base, only: wp, run_t
   use corechase_elimination, only: factors_t, factorise, log_determinant, make_factors, solve, solve_adjoint
   use corechase_matrices, only: matrices_t, evaluate_matrices, log_weight, make_matrices
   use corechase_numbers, only: abs1, modulus, pseudo_random, reciprocal, times
   use corechase_polynomial, only: evaluate_with_bound
   use corechase_sharing, only: share
   use corechase_types, only: pairs_t, polynomial_t
   use corechase_vectors, only: normalise, project_out
   implicit none(type, external)
   private
   public :: find_vectors, find_determinants, span_eigenspace

   !> After a longer correction, a value is too far off for P(w) to have null vectors.
   real(wp), parameter :: far_off = 1.0e-6_wp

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

   !> Factorise P(w) at each of pairs%values(members), and set the vectors and, unless the pair is graded, log |det P(w)|.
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
            if (pairs%diagnostics(i)%is_graded .and. .not. abs1(pairs%diagnostics(i)%correction) > far_off) then
               call iterate_entrywise(p, matrices, lane, factors, pairs%right(:, i), pairs%left(:, i), run)
               cycle
            end if
            factors%lu(:, :) = matrices%at(:, :, lane)
            call factorise(factors, .false.)
            if (pairs%diagnostics(i)%is_graded) then
               call iterate_on_tangent(p, pairs%values(i), factors, pairs%right(:, i), pairs%left(:, i), run)
               cycle
            end if
            call iterate_inversely(factors, i, pairs%right(:, i:i), pairs%left(:, i:i))
            pairs%diagnostics(i)%log_determinant = log_determinant(factors) + p%k*log_weight(p, matrices, lane)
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

   !> Where P(w) is graded, the least residual may belong to a direction that is merely small. Steps
   !> with each equation weighted by its own terms are invariant under scaling, and find the null
   !> vectors. The same weights make the elimination stable entry by entry, as Skeel showed.
   subroutine iterate_entrywise(p, matrices, lane, factors, x, y, run)
      type(polynomial_t), intent(in) :: p
      type(matrices_t), intent(in) :: matrices
      integer, intent(in) :: lane
      type(factors_t), intent(inout) :: factors
      complex(wp), contiguous, intent(inout) :: x(:), y(:)   !! improved from what they are
      type(run_t), intent(inout) :: run
      integer, parameter :: steps = 3
      real(wp), allocatable :: bound(:, :), sizes(:)
      real(wp) :: shrunk
      integer :: step, j, stat

      allocate (bound(p%k, p%k), sizes(p%k), stat=stat)
      if (run%failed(stat)) return
      associate (points => matrices%points)
         call evaluate_with_bound(p, cmplx(points%re(lane), points%im(lane), wp), points%reversed(lane), factors%lu, bound)
      end associate
      bound(:, :) = bound/matrices%weights(lane)
      factors%lu(:, :) = matrices%at(:, :, lane)
      do step = 1, steps
         sizes(:) = 0
         do j = 1, p%k
            sizes(:) = sizes + bound(:, j)*modulus(x(j))
         end do
         if (step == 1) call factorise(factors, .false., sizes)
         x = times(phase(y), sizes)
         call normalise(x)
         call solve(factors, x, shrunk)
         call normalise(x)
         sizes(:) = modulus(y)
         do j = 1, p%k
            y(j) = times(phase(x(j)), sum(bound(:, j)*sizes))
         end do
         call normalise(y)
         call solve_adjoint(factors, y, shrunk)
         call normalise(y)
      end do
   end subroutine iterate_entrywise

   !> Far from an eigenvalue, the vectors of the pencil that is tangent to P give the best correction.
   subroutine iterate_on_tangent(p, w, factors, x, y, run)
      type(polynomial_t), intent(in) :: p
      complex(wp), intent(in) :: w
      type(factors_t), intent(in) :: factors
      complex(wp), contiguous, intent(inout) :: x(:), y(:)
      type(run_t), intent(inout) :: run
      integer, parameter :: steps = 4
      complex(wp), allocatable :: slopes(:), images(:, :)
      complex(wp) :: z
      real(wp) :: shrunk
      logical :: reversed
      integer :: step, entry, j, stat

      allocate (slopes(size(p%rows)), images(p%k, 2), source=(0.0_wp, 0.0_wp), stat=stat)
      if (run%failed(stat)) return
      reversed = modulus(w) > 1
      z = merge(reciprocal(w), w, reversed)
      do j = p%d, 1, -1
         slopes(:) = slopes*z + times(p%entries(merge(p%d - j, j, reversed), :), real(j, wp))
      end do
      do step = 1, steps
         images(:, :) = 0
         do j = 1, p%k
            do entry = p%starts(j), p%starts(j + 1) - 1
               images(p%rows(entry), 1) = images(p%rows(entry), 1) + slopes(entry)*x(j)
               images(j, 2) = images(j, 2) + conjg(slopes(entry))*y(p%rows(entry))
            end do
         end do
         x = images(:, 1)
         y = images(:, 2)
         call normalise(x)
         call normalise(y)
         call solve(factors, x, shrunk)
         call solve_adjoint(factors, y, shrunk)
         call normalise(x)
         call normalise(y)
      end do
   end subroutine iterate_on_tangent

   elemental complex(wp) function phase(z)
      complex(wp), intent(in) :: z

      phase = 1
      if (modulus(z) > tiny(1.0_wp)) phase = times(z, 1/modulus(z))
   end function phase

end module corechase_inverse_iteration
