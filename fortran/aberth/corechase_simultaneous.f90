!> The iteration of Ehrlich and Aberth on det P. It is a method of its own, and the others' refinement.
module corechase_simultaneous
   use corechase_arithmetic, only: batch
   use corechase_base, only: wp, eps, int64, run_t
   use corechase_correction, only: find_corrections
   use corechase_correction_doubled_isa, only: find_doubled_corrections => find_corrections
   use corechase_numbers, only: abs1, is_ordinary, modulus, times
   use corechase_polynomial, only: elimination_cost, evaluation_cost
   use corechase_sharing, only: share
   use corechase_thresholds, only: longest_step, most_sweeps, noisy_steps
   use corechase_types, only: facts_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: iterate, step_cost

   !> How the iteration is run.
   type, public :: effort_t
      logical :: doubled = .false.                !! in double-double arithmetic
      logical :: reports = .false.                !! count the values as found
      integer(int64) :: most_steps = huge(1_int64)
   end type effort_t

contains

   !> Improve the values from `first` on, while the earlier ones stand still. A value's radius is
   !> left at the length of its last step.
   subroutine iterate(p, pairs, first, effort, has_converged, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs   !! with both values of a conjugate pair
      integer, intent(in) :: first
      type(effort_t), intent(in) :: effort
      logical, intent(out) :: has_converged
      type(run_t), intent(inout) :: run
      integer, allocatable :: active(:)
      integer(int64) :: steps
      real(wp) :: cost
      integer :: count, before, sweep, i, stat

      has_converged = .false.
      count = pairs%count - first + 1
      allocate (active(count), stat=stat)
      if (run%lacks(stat)) return
      do i = 1, count
         active(i) = first + i - 1
         pairs%facts(active(i)) = facts_t(radius=0, lives=noisy_steps)
      end do
      cost = step_cost(p, effort%doubled)
      steps = 0
      do sweep = 1, most_sweeps
         steps = steps + count
         if (steps > effort%most_steps) return
         run%steps = run%steps + count
         before = count
         call take_sweep(p, pairs, active, count, effort%doubled, cost, run)
         if (effort%reports) call run%report(before - count)
         has_converged = count == 0
         if (has_converged .or. run%status /= 0) return
      end do
   end subroutine iterate

   !> The complex multiplications for one step of one value.
   pure real(wp) function step_cost(p, doubled)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: doubled
      real(wp), parameter :: doubled_multiplication = 20, pull = 2.5_wp

      step_cost = (evaluation_cost(p) + 3*elimination_cost(p))*merge(doubled_multiplication, 1.0_wp, doubled) + pull*p%k*p%d
   end function step_cost

   !> One step for every active value. Those that are done leave the list.
   subroutine take_sweep(p, pairs, active, count, doubled, cost, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(inout) :: active(:)
      integer, intent(inout) :: count
      logical, intent(in) :: doubled
      real(wp), intent(in) :: cost
      type(run_t), intent(inout) :: run
      integer :: kept, i

      if (doubled) then
         call share(find_doubled_corrections, p, pairs, active(:count), cost, run)
      else
         call share(find_corrections, p, pairs, active(:count), cost, run)
      end if
      kept = 0
      do i = 1, count
         call take_step(pairs%values(active(i)), pairs%facts(active(i)), p%d)
         if (pairs%facts(active(i))%lives == 0) cycle
         kept = kept + 1
         active(kept) = active(i)
      end do
      count = kept
   end subroutine take_sweep

   !> A value is done when the next step would be below rounding, or when its steps are noise.
   pure subroutine take_step(w, facts, d)
      complex(wp), intent(inout) :: w
      type(facts_t), intent(inout) :: facts
      integer, intent(in) :: d
      complex(wp) :: factor
      real(wp) :: length, previous

      previous = facts%radius
      length = abs1(facts%correction)
      facts%radius = length
      if (.not. length < longest_step) then
         facts%radius = longest_step
         facts%correction = cmplx(longest_step, longest_step, wp)
      end if
      if (facts%error**2 <= 4*(d + 4) .and. .not. length < previous/2) facts%lives = facts%lives - 1
      if (facts%lives == 0) return
      factor = 1 - facts%correction
      if (abs1(factor) < 1/longest_step) then
         if (is_ordinary(times(w, 1/longest_step))) w = times(w, 1/longest_step)
      else if (is_ordinary(w - w*facts%correction)) then
         w = w - w*facts%correction
      end if
      ! With quadratic convergence, the next step is as much shorter again, squared.
      if (length <= 2*eps .or. length**3 <= eps/8*min(previous, 1.0_wp/d)**2) facts%lives = 0
   end subroutine take_step

end module corechase_simultaneous
