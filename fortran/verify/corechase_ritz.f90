!> The pairs of a tight cluster, by the method of Rayleigh and Ritz.
!>
!> Vectors that are found one by one are skew by their backward error over the gap, but their span is accurate.
!> On that span, P is a pencil to second order in the cluster's width. Its eigenvectors are dual for the slope S.
module corechase_ritz
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_elimination, only: factors_t, factorise, make_factors, solve, solve_adjoint
   use corechase_entrywise, only: entries_t, evaluate_entries, expand_entries, multiply_entries
   use corechase_measures, only: isolation, measure, sharp
   use corechase_neighbours, only: along_line
   use corechase_numbers, only: modulus, pseudo_random
   use corechase_projected, only: turn_to_definite_modes, turn_to_dual_modes
   use corechase_request, only: lapack_t
   use corechase_sorting, only: sort_order
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t, clustered, merged
   use corechase_vectors, only: normalise, orthonormalise, standardise
   implicit none(type, external)
   private
   public :: find_ritz_pairs

contains

   !> Replace all pairs of the list with the Ritz pairs of their span. False, with the pairs spoilt, if there are no
   !> independent ones, or one leaves the cluster, or a backward error fails.
   logical function find_ritz_pairs(p, lapack, is_definite, pairs, everyone, run) result(is_found)
      type(polynomial_t), intent(in) :: p
      type(lapack_t), intent(in) :: lapack
      logical, intent(in) :: is_definite   !! require a definite slope, and left vectors that equal the right ones
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: everyone(:)   !! 1 to pairs%count
      type(run_t), intent(inout) :: run
      integer, parameter :: passes = 3
      complex(wp), allocatable :: old(:)
      type(diagnostics_t), allocatable :: known(:)
      real(wp), allocatable :: keys(:)
      integer, allocatable :: order(:, :)   ! of the old and the new values along the cluster
      type(entries_t) :: at
      complex(wp) :: centre
      real(wp) :: spread, slack   ! relative: how far the old values are from the centre, and how much further new ones may be
      logical :: is_real, stays_on_axis
      integer :: m, pass, i, j, stat

      is_found = .false.
      m = pairs%count
      allocate (old(m), known(m), keys(m), order(m, 2), stat=stat)
      if (failed(run, stat)) return
      associate (own => pairs%diagnostics(:m), values => pairs%values(:m), x => pairs%right(:, :m), y => pairs%left(:, :m))
         old(:) = values
         known(:) = own
         centre = old(1) + sum(old - old(1))/m
         spread = maxval(modulus(old/centre - 1))
         slack = isolation*maxval(own%bound)
         keys(:) = along_line(old/centre - 1)
         call sort_order(keys, order(:, 1))
         is_real = merge(all(aimag(x) == 0), p%is_real .and. centre%im == 0, is_definite)
         stays_on_axis = merge(centre%re == 0 .or. centre%im == 0, is_real, is_definite)
         ! Merged copies may repeat a vector. A change at rounding level gives them a new direction.
         do j = 1, m
            if (own(j)%status /= merged) cycle
            do i = 1, p%k
               x(i, j) = x(i, j) + eps*pseudo_random(i, j)
               y(i, j) = y(i, j) + eps*pseudo_random(i, j)
            end do
         end do
         call evaluate_entries(p, centre, at, run)
         do pass = 1, passes
            if (run%stopped()) return
            if (pass > 1) call filter(p, at, 2*spread, is_definite, is_real, x, y, run)
            call orthonormalise(x, run)
            if (is_definite) then
               if (.not. turn_to_definite_modes(p, lapack, at, is_real, x, y, run)) return
            else
               call orthonormalise(y, run)
               if (.not. turn_to_dual_modes(p, lapack, at, is_real, x, y, run)) return
            end if
            values = centre
            call measure(p, pairs, everyone, run)
            if (stays_on_axis) own%correction%im = 0
            keys(:) = along_line(-own%correction)
            call sort_order(keys, order(:, 2))
            do i = 1, m
               j = order(i, 2)
               values(j) = centre - centre*own(j)%correction
               own(j) = known(order(i, 1))
               own(j)%bound = own(j)%bound + modulus(values(j)/old(order(i, 1)) - 1)
            end do
            call measure(p, pairs, everyone, run)
            is_found = run%status == 0 .and. all(own%has_small_error) .and. all(modulus(values/centre - 1) <= spread + slack)
            ! The values of a split Jordan chain have small backward errors too, but wide radii.
            if (.not. is_definite) is_found = is_found .and. all(own%radius <= sharp)
            if (is_found) exit
         end do
         own%is_ritz = .true.
         where (own%status == merged) own%status = clustered
      end associate
   end function find_ritz_pairs

   !> Two steps of inverse iteration from `width` beside the centre, which weigh all of the cluster's modes alike.
   !> With a definite slope they start from both sides of its curve, so that no other mode can gain on them.
   subroutine filter(p, at, width, is_definite, is_real, x, y, run)
      type(polynomial_t), intent(in) :: p
      type(entries_t), intent(in) :: at
      real(wp), intent(in) :: width
      logical, intent(in) :: is_definite, is_real
      complex(wp), contiguous, intent(inout) :: x(:, :), y(:, :)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: image(:)
      type(entries_t) :: beside
      type(factors_t) :: factors
      integer :: j, stat

      call make_factors(p%k, factors, run)
      allocate (image(p%k), beside%values(size(at%values)), stat=stat)
      if (failed(run, stat)) return
      beside%values(:) = at%values + merge(cmplx(0, width, wp), cmplx(width, 0, wp), is_definite)*at%slopes
      call expand_entries(p, beside, factors%lu)
      call factorise(factors, .false.)
      do j = 1, size(x, 2)
         call step(x(:, j), .false.)
         call step(x(:, j), is_definite)
         if (is_definite) cycle
         call step(y(:, j), .true.)
         call step(y(:, j), .true.)
      end do
      do j = 1, size(x, 2)
         call standardise(x(:, j), is_real)
         call standardise(y(:, j), is_real)
      end do

   contains

      subroutine step(v, is_adjoint)
         complex(wp), contiguous, intent(inout) :: v(:)
         logical, intent(in) :: is_adjoint
         real(wp) :: shrunk

         call multiply_entries(p, at%slopes, is_adjoint, v, image)
         if (is_adjoint) call solve_adjoint(factors, image, shrunk)
         if (.not. is_adjoint) call solve(factors, image, shrunk)
         v = image
         call normalise(v)
      end subroutine step

   end subroutine filter

end module corechase_ritz
