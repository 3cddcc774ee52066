!> The pairs of a tight cluster on which P is Hermitian and its slope S definite, by the method of Rayleigh and Ritz.
!>
!> Vectors that are found one by one are skew by their backward error over the gap, but their span is accurate.
!> On that span, P is a definite pencil to second order in the cluster's width. Its eigenvectors are orthogonal in S.
module corechase_ritz
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_dense_algebra_complex_isa, only: multiply
   use corechase_duals, only: make_dual, project
   use corechase_elimination, only: factors_t, factorise, make_factors, solve, solve_adjoint
   use corechase_entrywise, only: entries_t, evaluate_entries, expand_entries, multiply_entries
   use corechase_jacobi, only: singular_vectors
   use corechase_measures, only: measure
   use corechase_numbers, only: abs2, modulus, pseudo_random, times
   use corechase_request, only: lapack_t
   use corechase_sorting, only: sort_order
   use corechase_types, only: pairs_t, polynomial_t, clustered, merged
   use corechase_vectors, only: normalise, orthonormalise, standardise
   implicit none(type, external)
   private
   public :: find_ritz_pairs

contains

   !> Replace all pairs of the list with the Ritz pairs of their span. The left vectors equal the right ones.
   !> False, with the pairs spoilt, if the slope is not definite or a backward error fails.
   logical function find_ritz_pairs(p, lapack, pairs, everyone, run) result(is_found)
      type(polynomial_t), intent(in) :: p
      type(lapack_t), intent(in) :: lapack
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: everyone(:)   !! 1 to pairs%count
      type(run_t), intent(inout) :: run
      integer, parameter :: passes = 3
      complex(wp), allocatable :: old(:)
      real(wp), allocatable :: keys(:)
      integer, allocatable :: order(:, :)   ! of the old and the new values along the cluster
      type(entries_t) :: at
      complex(wp) :: centre
      logical :: is_real
      integer :: m, pass, i, j, stat

      is_found = .false.
      m = pairs%count
      allocate (old(m), keys(m), order(m, 2), stat=stat)
      if (failed(run, stat)) return
      associate (own => pairs%diagnostics(:m), values => pairs%values(:m), x => pairs%right(:, :m), y => pairs%left(:, :m))
         old(:) = values
         centre = old(1) + sum(old - old(1))/m
         keys(:) = real(old/centre, wp)
         call sort_order(keys, order(:, 1))
         is_real = all(aimag(x) == 0)
         ! Merged copies may repeat a vector. A change at rounding level gives them a new direction.
         do j = 1, m
            do i = 1, merge(p%k, 0, own(j)%status == merged)
               x(i, j) = x(i, j) + eps*pseudo_random(i, j)
            end do
         end do
         call evaluate_entries(p, centre, at, run)
         do pass = 1, passes
            if (run%stopped()) return
            if (pass > 1) call filter(p, at, 2*maxval(modulus(old/centre - 1)), is_real, x, run)
            call orthonormalise(x, run)
            if (.not. turn_to_ritz_vectors(p, lapack, at, is_real, x, y, run)) return
            values = centre
            call measure(p, pairs, everyone, run)
            if (centre%re == 0 .or. centre%im == 0) own%correction%im = 0
            keys(:) = -own%correction%re
            call sort_order(keys, order(:, 2))
            do i = 1, m
               values(order(i, 1)) = centre - centre*own(order(i, 2))%correction
               x(:, order(i, 1)) = y(:, order(i, 2))
            end do
            y = x
            call measure(p, pairs, everyone, run)
            is_found = run%status == 0 .and. all(own%has_small_error)
            if (is_found) exit
         end do
         own%bound = own%bound + modulus(values/old - 1)
         own%is_ritz = .true.
         where (own%status == merged) own%status = clustered
      end associate
   end function find_ritz_pairs

   !> Turn orthonormal columns x into unit Ritz vectors, and set y to the same. False unless S is definite on them.
   logical function turn_to_ritz_vectors(p, lapack, at, is_real, x, y, run) result(is_definite)
      type(polynomial_t), intent(in) :: p
      type(lapack_t), intent(in) :: lapack
      type(entries_t), intent(in) :: at
      logical, intent(in) :: is_real
      complex(wp), contiguous, intent(inout) :: x(:, :), y(:, :)
      type(run_t), intent(inout) :: run
      real(wp), parameter :: hermitian = 1.0e-6_wp
      complex(wp), allocatable :: g(:, :), v(:, :)
      complex(wp) :: phase   ! the factor that makes S positive
      real(wp) :: shift
      integer :: j, stat

      is_definite = .false.
      allocate (g(size(x, 2), size(x, 2)), v(size(x, 2), size(x, 2)), stat=stat)
      if (failed(run, stat)) return
      y = x
      call make_dual(p, at%slopes, lapack, x, y, run)
      call project(p, at%slopes, x, x, g, run)
      if (run%stopped()) return
      phase = times(conjg(g(1, 1)), 1/modulus(g(1, 1)))
      do j = 1, size(x, 2)
         y(:, j) = times(x(:, j), 1/sqrt(modulus(g(j, j))))
      end do
      call project(p, at%slopes, y, y, g, run)
      do j = 1, size(x, 2)
         g(j, j) = phase*g(j, j) - 1
      end do
      is_definite = all(modulus(g) <= hermitian)
      if (.not. is_definite) return
      ! The singular vectors of a positive definite matrix are its eigenvectors.
      call project(p, at%values, y, y, v, run)
      g(:, :) = phase*v + conjg(phase*transpose(v))
      if (is_real) g(:, :)%im = 0
      shift = 2*sqrt(sum(abs2(g))) + tiny(shift)
      do j = 1, size(x, 2)
         g(j, j) = g(j, j) + shift
      end do
      call singular_vectors(g, v, run)
      call multiply(lapack, y, v, x)
      do j = 1, size(x, 2)
         call standardise(x(:, j), is_real)
      end do
      y = x
   end function turn_to_ritz_vectors

   !> Inverse iteration from both sides of the cluster, which weighs a mode at the distance t by 1 / (t^2 + width^2).
   subroutine filter(p, at, width, is_real, x, run)
      type(polynomial_t), intent(in) :: p
      type(entries_t), intent(in) :: at
      real(wp), intent(in) :: width
      logical, intent(in) :: is_real
      complex(wp), contiguous, intent(inout) :: x(:, :)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: image(:)
      type(entries_t) :: beside
      type(factors_t) :: factors
      real(wp) :: shrunk
      integer :: j, stat

      call make_factors(p%k, factors, run)
      allocate (image(p%k), beside%values(size(at%values)), stat=stat)
      if (failed(run, stat)) return
      beside%values(:) = at%values + cmplx(0, width, wp)*at%slopes
      call expand_entries(p, beside, factors%lu)
      call factorise(factors, .false.)
      do j = 1, size(x, 2)
         call multiply_entries(p, at%slopes, .false., x(:, j), image)
         call solve(factors, image, shrunk)
         call normalise(image)
         call multiply_entries(p, at%slopes, .true., image, x(:, j))
         call solve_adjoint(factors, x(:, j), shrunk)
         call standardise(x(:, j), is_real)
      end do
   end subroutine filter

end module corechase_ritz
