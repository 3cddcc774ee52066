!> A whole solve for Fortran and C callers: validate, scale, chase, check, sort.
module corechase_solver
   use, intrinsic :: iso_fortran_env, only: int64
   use corechase_base, only: wp, eps, complex_infinity, is_finite, quotient, run_t, corechase_inaccurate, corechase_not_finite, &
                             corechase_singular, corechase_success
   use corechase_dispatch, only: chosen_engine, engine_t
   use corechase_scaling, only: equalise_ends, norm_from_below, scaled
   use corechase_sorting, only: sort_order
   use corechase_steps, only: chase_eigenvalues, make_pairs, make_polynomial
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: solve, is_too_large

contains

   pure logical function is_too_large(k, d)
      integer, intent(in) :: k, d
      is_too_large = real(k, wp)**2*d > 2_int64**27
   end function is_too_large

   !> All pairs of `p`, which is overwritten, by ascending modulus.
   subroutine solve(p, right, left, pairs, run)
      complex(wp), intent(inout) :: p(:, :, 0:)
      logical, intent(in) :: right, left
      type(pairs_t), intent(out) :: pairs
      type(run_t), intent(inout) :: run
      type(pairs_t) :: inner
      integer :: k, d, low, high, i

      k = size(p, 1)
      d = ubound(p, 3)
      if (all(p == 0)) run%status = corechase_singular
      if (.not. all(is_finite(p))) run%status = corechase_not_finite
      if (run%stopped()) return
      low = findloc([(any(p(:, :, i) /= 0), i=0, d)], .true., 1) - 1
      high = findloc([(any(p(:, :, i) /= 0), i=0, d)], .true., 1, back=.true.) - 1
      call make_pairs(k, k*(high - low), right, left, inner, run)
      call make_pairs(k, k*d, right, left, pairs, run)
      if (run%stopped()) return
      ! Zero end coefficients give exact eigenvalues, and every vector belongs to them.
      pairs%values(:k*low) = 0
      pairs%values(k*high + 1:) = complex_infinity
      pairs%errors(:) = 0
      call fill_with_unit_vectors(pairs%right)
      call fill_with_unit_vectors(pairs%left)
      if (high > low) call solve_trimmed(p(:, :, low:high), inner, run)
      if (any(run%status == [corechase_success, corechase_inaccurate, corechase_singular])) then
         call insert_sorted(inner, k*low, pairs, run)
      end if
   end subroutine solve

   !> Try with the shortcuts first, and then without.
   subroutine solve_trimmed(p, pairs, run)
      complex(wp), intent(inout) :: p(:, :, 0:)
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      real(wp), parameter :: most_mismatch = 1.0e-6_wp
      type(engine_t) :: engine
      type(polynomial_t) :: polynomial
      real(wp) :: tolerance, mismatch, clearance
      integer :: shift, attempt, i

      engine = chosen_engine(size(pairs%values))
      tolerance = 1.0e-14_wp + 4*ubound(p, 3)*eps
      pairs%mirrored = all(aimag(p) == 0)
      call equalise_ends(p, shift)
      call make_polynomial(p, [(norm_from_below(p(:, :, i)), i=0, ubound(p, 3))], polynomial, run)
      do attempt = 1, 2
         if (.not. run%stopped()) call chase_eigenvalues(p, pairs%mirrored, attempt == 1, pairs%values, run)
         if (.not. run%stopped()) call engine%polish(polynomial, pairs, tolerance/2, run)
         if (.not. run%stopped()) call engine%take_census(polynomial, pairs%values, tolerance, mismatch, clearance, run)
         if (run%stopped()) return
         if (all(pairs%errors <= tolerance) .and. mismatch <= most_mismatch) exit
      end do
      ! Scaling back is exact unless a value leaves the range of the numbers.
      where (scaled(scaled(pairs%values, shift), -shift) /= pairs%values) pairs%errors = 1
      pairs%values(:) = quotient(scaled(pairs%values, shift), 1.0_wp)
      if (attempt > 2 .or. any(pairs%errors > tolerance)) run%status = corechase_inaccurate
      if (clearance <= tolerance) run%status = corechase_singular
   end subroutine solve_trimmed

   subroutine insert_sorted(inner, offset, pairs, run)
      type(pairs_t), intent(in) :: inner
      integer, intent(in) :: offset
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      integer, allocatable :: order(:)
      integer :: i, stat

      allocate (order(size(inner%values)), stat=stat)
      call run%note_allocation(stat)
      if (stat /= 0) return
      call sort_order(abs(inner%values), order)
      do i = 1, size(order)
         pairs%values(offset + i) = inner%values(order(i))
         pairs%errors(offset + i) = inner%errors(order(i))
         if (size(pairs%right) > 0) pairs%right(:, offset + i) = inner%right(:, order(i))
         if (size(pairs%left) > 0) pairs%left(:, offset + i) = inner%left(:, order(i))
      end do
   end subroutine insert_sorted

   pure subroutine fill_with_unit_vectors(vectors)
      complex(wp), intent(out) :: vectors(:, :)
      integer :: i

      vectors = 0
      do i = 1, size(vectors, 2)
         vectors(1 + mod(i - 1, size(vectors, 1)), i) = 1
      end do
   end subroutine fill_with_unit_vectors

end module corechase_solver
