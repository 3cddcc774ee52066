!> How one value moves in Aberth's iteration, and when it stops.
module corechase_stepping
   use corechase_base, only: wp, eps, infinity
   use corechase_numbers, only: abs1, is_finite_nonzero, reciprocal, times
   use corechase_polynomial, only: fast_degree
   use corechase_types, only: diagnostics_t
   implicit none(type, external)
   private
   public :: take_step

   !> A value stops after this many steps that are dominated by rounding noise.
   integer, parameter :: noisy_steps = 2
   !> No step changes a modulus by more than this factor; a larger one would be mostly rounding.
   real(wp), parameter :: longest_step = 2.0_wp**40
   !> Extrapolate if the ratio q of successive steps varies by less than steady_share (1 - q), which indicates
   !> a cluster. The extrapolated value stops short of the limit by at most `leap_share` of the distance.
   real(wp), parameter :: steady_share = 0.15_wp, leap_share = 0.125_wp
   !> At high degree a leap spans at most so many times 1 / d. Values that drift towards a circle of
   !> eigenvalues also take steady steps, and would leap through it.
   real(wp), parameter :: longest_leap = 4
   !> A conjugate pair that has hit the real axis this many times is probably two real eigenvalues.
   integer, parameter :: most_crossings = 2

   !> The state of one approximation that is still moving.
   type, public :: approximation_t
      integer :: index                      !! of its value in the list of pairs
      integer :: image = 0                  !! the index of its conjugate, if that moves with it
      integer :: steps_left = noisy_steps   !! noisy steps still allowed; 0 once it has stopped
      integer :: crossings = 0              !! how often it has hit the real axis
      complex(wp) :: step = 0, ratio = 0    !! the last step, and its ratio to the one before
   end type approximation_t

contains

   !> Apply diagnostics%correction to w, with safeguards, and record its length in diagnostics%step.
   !> Set steps_left to 0 if the next step would be below rounding level, or if the steps are noise.
   !> A conjugate pair that keeps hitting the real axis stops too, and loses its `mirrored` mark.
   pure subroutine take_step(w, diagnostics, approximation, d)
      complex(wp), intent(inout) :: w
      type(diagnostics_t), intent(inout) :: diagnostics
      type(approximation_t), intent(inout) :: approximation
      integer, intent(in) :: d   !! the degree of P
      complex(wp) :: next
      real(wp) :: length, previous

      previous = merge(diagnostics%step, 0.0_wp, diagnostics%step < infinity)
      length = abs1(diagnostics%correction)
      if (.not. length < longest_step) then
         length = longest_step
         diagnostics%correction = cmplx(length, length, wp)
      end if
      diagnostics%step = length
      if (diagnostics%is_noise) approximation%steps_left = approximation%steps_left - 1
      if (approximation%steps_left == 0) return
      next = w - w*diagnostics%correction
      ! Quadratic convergence predicts a next step of length^3 / previous^2.
      if (length <= 2*eps .or. length**3 <= eps/8*min(previous, 1.0_wp/d)**2) then
         approximation%steps_left = 0
      else if (length > previous/4) then
         call leap(w, next, approximation, d)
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

   !> Replace `next` by Aitken's extrapolation if the steps shrink at a steady rate. Without it, m
   !> values approach a cluster only linearly, by the factor (m - 1) / (m + 1) per sweep.
   pure subroutine leap(w, next, approximation, d)
      complex(wp), intent(in) :: w
      complex(wp), intent(inout) :: next
      type(approximation_t), intent(inout) :: approximation
      integer, intent(in) :: d
      complex(wp) :: ratio
      real(wp) :: wobble, share

      ratio = 0
      if (approximation%step /= 0) ratio = (next - w)*reciprocal(approximation%step)
      approximation%step = next - w
      wobble = abs1(ratio - approximation%ratio) + abs(ratio%im)
      if (d >= fast_degree .and. d*abs1(next - w) > longest_leap*(1 - ratio%re)*abs1(w)) wobble = infinity
      if (ratio%re > 0 .and. wobble < steady_share*(1 - ratio%re)) then
         ! At the distance R, a cluster of width r makes the ratio vary by (r / R)^m. Stop short by about r.
         share = min(leap_share, max(wobble, eps)**((1 - ratio%re)/(1 + ratio%re)))
         next = w + times(approximation%step, (1 - share)/(1 - ratio%re))
         approximation%step = 0
      end if
      approximation%ratio = ratio
   end subroutine leap

end module corechase_stepping
