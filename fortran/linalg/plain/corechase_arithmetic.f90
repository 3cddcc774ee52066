!> Complex numbers in double precision, with the interface of the double-double module, so that a kernel compiles with either.
module corechase_arithmetic
   use corechase_base, only: wp, eps
   implicit none(type, external)
   private
   public :: exactly, nudged, load, store, multiply_add, negated, inverse

   integer, parameter :: width = 4                             !! reals in a vector; set per instruction set
   integer, parameter, public :: batch = 2*width               !! numbers worked on together; two vectors hide each other's latency
   integer, parameter, public :: limbs = 2                     !! reals in a number, the real and imaginary part first
   real(wp), parameter, public :: roundoff = eps, jitter = 0   !! relative error of one operation; evaluation perturbs no entry

   type, public :: number_t
      real(wp) :: re, im
   end type number_t

contains

   !> The number re + i im.
   pure type(number_t) function exactly(re, im)
      real(wp), intent(in) :: re, im
      exactly = number_t(re, im)
   end function exactly

   !> z (1 + share).
   pure type(number_t) function nudged(z, share)
      complex(wp), intent(in) :: z
      real(wp), intent(in) :: share
      nudged = number_t(z%re + z%re*share, z%im + z%im*share)
   end function nudged

   !> The number in one lane of a batch.
   pure type(number_t) function load(lanes, lane)
      real(wp), intent(in) :: lanes(batch, limbs)
      integer, intent(in) :: lane
      load = number_t(lanes(lane, 1), lanes(lane, 2))
   end function load

   !> Put a into one lane of a batch.
   pure subroutine store(lanes, lane, a)
      real(wp), intent(inout) :: lanes(batch, limbs)
      integer, intent(in) :: lane
      type(number_t), intent(in) :: a

      lanes(lane, 1) = a%re
      lanes(lane, 2) = a%im
   end subroutine store

   !> a b + c.
   pure type(number_t) function multiply_add(a, b, c)
      type(number_t), intent(in) :: a, b, c
      multiply_add = number_t((c%re + a%re*b%re) - a%im*b%im, (c%im + a%re*b%im) + a%im*b%re)
   end function multiply_add

   !> -a.
   pure type(number_t) function negated(a)
      type(number_t), intent(in) :: a
      negated = number_t(-a%re, -a%im)
   end function negated

   !> 1 / a, where |a|^2 must neither overflow nor underflow.
   pure type(number_t) function inverse(a)
      type(number_t), intent(in) :: a
      real(wp) :: factor

      factor = 1/(a%re*a%re + a%im*a%im)
      inverse = number_t(a%re*factor, -a%im*factor)
   end function inverse

end module corechase_arithmetic
