!> How one value moves in Aberth's iteration, and when it stops.
module corechase_stepping
   use corechase_base, only: wp, eps
   use corechase_numbers, only: abs1, is_ordinary, reciprocal, times
   use corechase_thresholds, only: leap_share, longest_step, most_crossings, noisy_steps, steady_share
   use corechase_types, only: facts_t
   implicit none(type, external)
   private
   public :: take_step

   !> A value that is still moving.
   type, public :: walker_t
      integer :: index
      integer :: image = 0                !! the index of its conjugate, if that moves with it
      integer :: lives = noisy_steps      !! 0 once it is done
      integer :: crossings = 0
      complex(wp) :: step = 0, ratio = 0  !! the last step, and its ratio to the one before
   end type walker_t

contains

   !> A value is done when the next step would be below rounding, or when its steps are noise.
   pure subroutine take_step(w, facts, walker, d, stagnant)
      complex(wp), intent(inout) :: w
      type(facts_t), intent(inout) :: facts   !! its radius is the length of the last step
      type(walker_t), intent(inout) :: walker
      integer, intent(in) :: d
      real(wp), intent(in) :: stagnant   !! a shorter step is noise if it has grown
      complex(wp) :: next
      real(wp) :: length, previous
      logical :: is_noise

      previous = facts%radius
      length = abs1(facts%correction)
      if (.not. length < longest_step) then
         length = longest_step
         facts%correction = cmplx(length, length, wp)
      end if
      facts%radius = length
      ! A pivot as small as rounding shows that P(w) is singular, but a larger one does not rule it out.
      is_noise = facts%error**2 <= 4*(d + 4) .and. .not. length < previous/2
      if (is_noise .or. (length >= previous .and. previous > 0 .and. length < stagnant)) walker%lives = walker%lives - 1
      if (walker%lives == 0) return
      next = w - w*facts%correction
      ! With quadratic convergence, the next step is as much shorter again, squared.
      if (length <= 2*eps .or. length**3 <= eps/8*min(previous, 1.0_wp/d)**2) then
         walker%lives = 0
      else if (length > previous/4) then
         call leap(w, next, walker)
      else
         walker%step = 0
      end if
      if (abs1(next)*longest_step < abs1(w)) next = times(w, 1/longest_step)
      if (walker%image > 0 .and. .not. next%im > 0) then
         next = cmplx(next%re, max(-next%im, w%im/2), wp)
         walker%crossings = walker%crossings + 1
         if (walker%crossings == most_crossings .or. walker%lives == 0) facts%mirrored = .false.
         if (.not. facts%mirrored) walker%lives = 0
      end if
      if (is_ordinary(next)) w = next
   end subroutine take_step

   !> m values close in on a cluster only by the factor (m - 1) / (m + 1) in a sweep. Aitken's
   !> extrapolation tells where that leads.
   pure subroutine leap(w, next, walker)
      complex(wp), intent(in) :: w
      complex(wp), intent(inout) :: next
      type(walker_t), intent(inout) :: walker
      complex(wp) :: ratio
      real(wp) :: wobble, share

      ratio = 0
      if (walker%step /= 0) ratio = (next - w)*reciprocal(walker%step)
      walker%step = next - w
      wobble = abs1(ratio - walker%ratio) + abs(ratio%im)
      if (ratio%re > 0 .and. wobble < steady_share*(1 - ratio%re)) then
         ! A cluster of width r shows at the distance R as a wobble of (r / R)^m.
         share = min(leap_share, max(wobble, eps)**((1 - ratio%re)/(1 + ratio%re)))
         next = w + times(walker%step, (1 - share)/(1 - ratio%re))
         walker%step = 0
      end if
      walker%ratio = ratio
   end subroutine leap

end module corechase_stepping
