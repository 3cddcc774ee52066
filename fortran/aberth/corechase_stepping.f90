!> How one value moves in Aberth's iteration, and when it stops.
module corechase_stepping
   use corechase_base, only: wp, eps
   use corechase_numbers, only: abs1, is_finite_nonzero, reciprocal, times
   use corechase_types, only: diagnostics_t
   implicit none(type, external)
   private
   public :: take_step

   !> Steps that fail to shrink in rounding noise, before a value is left where it is.
   integer, parameter :: noisy_steps = 2
   !> No step changes a modulus by more than this factor; a larger one would be mostly rounding.
   real(wp), parameter :: longest_step = 2.0_wp**40
   !> Steps that shrink by a steady factor, within this share of its distance from 1, are closing in
   !> on a cluster. A leap then leaves at most the second share of the way.
   real(wp), parameter :: steady_share = 0.15_wp, leap_share = 0.125_wp
   !> A conjugate pair that has met the real axis so often is probably two real eigenvalues.
   integer, parameter :: most_crossings = 2

   !> A value that is still moving.
   type, public :: approximation_t
      integer :: index
      integer :: image = 0                !! the index of its conjugate, if that moves with it
      integer :: steps_left = noisy_steps      !! 0 once it is done
      integer :: crossings = 0
      complex(wp) :: step = 0, ratio = 0  !! the last step, and its ratio to the one before
   end type approximation_t

contains

   !> A value is done when the next step would be below rounding, or when its steps are noise.
   pure subroutine take_step(w, diagnostics, approximation, d, stagnant)
      complex(wp), intent(inout) :: w
      type(diagnostics_t), intent(inout) :: diagnostics
      type(approximation_t), intent(inout) :: approximation
      integer, intent(in) :: d
      real(wp), intent(in) :: stagnant   !! a shorter step is noise if it has grown
      complex(wp) :: next
      real(wp) :: length, previous
      logical :: is_noise

      previous = diagnostics%step
      length = abs1(diagnostics%correction)
      if (.not. length < longest_step) then
         length = longest_step
         diagnostics%correction = cmplx(length, length, wp)
      end if
      diagnostics%step = length
      ! A pivot as small as rounding shows that P(w) is singular, but a larger one does not rule it out.
      is_noise = diagnostics%pivot**2 <= 4*(d + 4) .and. .not. length < previous/2
      if (is_noise .or. (length >= previous .and. previous > 0 .and. length < stagnant)) approximation%steps_left = approximation%steps_left - 1
      if (approximation%steps_left == 0) return
      next = w - w*diagnostics%correction
      ! With quadratic convergence, the next step is as much shorter again, squared.
      if (length <= 2*eps .or. length**3 <= eps/8*min(previous, 1.0_wp/d)**2) then
         approximation%steps_left = 0
      else if (length > previous/4) then
         call leap(w, next, approximation)
      else
         approximation%step = 0
      end if
      if (abs1(next)*longest_step < abs1(w)) next = times(w, 1/longest_step)
      if (approximation%image > 0 .and. .not. next%im > 0) then
         next = cmplx(next%re, max(-next%im, w%im/2), wp)
         approximation%crossings = approximation%crossings + 1
         if (approximation%crossings == most_crossings .or. approximation%steps_left == 0) diagnostics%mirrored = .false.
         if (.not. diagnostics%mirrored) approximation%steps_left = 0
      end if
      if (is_finite_nonzero(next)) w = next
   end subroutine take_step

   !> m values close in on a cluster only by the factor (m - 1) / (m + 1) in a sweep. Aitken's
   !> extrapolation tells where that leads.
   pure subroutine leap(w, next, approximation)
      complex(wp), intent(in) :: w
      complex(wp), intent(inout) :: next
      type(approximation_t), intent(inout) :: approximation
      complex(wp) :: ratio
      real(wp) :: wobble, share

      ratio = 0
      if (approximation%step /= 0) ratio = (next - w)*reciprocal(approximation%step)
      approximation%step = next - w
      wobble = abs1(ratio - approximation%ratio) + abs(ratio%im)
      if (ratio%re > 0 .and. wobble < steady_share*(1 - ratio%re)) then
         ! A cluster of width r shows at the distance R as a wobble of (r / R)^m.
         share = min(leap_share, max(wobble, eps)**((1 - ratio%re)/(1 + ratio%re)))
         next = w + times(approximation%step, (1 - share)/(1 - ratio%re))
         approximation%step = 0
      end if
      approximation%ratio = ratio
   end subroutine leap

end module corechase_stepping
