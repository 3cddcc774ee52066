!> Complex numbers in double-double precision, from Dekker's exact product and Knuth's exact sum.
!> Both break if the compiler fuses a product into a sum.
module corechase_arithmetic
   use corechase_base, only: wp, eps
   implicit none(type, external)
   private
   public :: exactly, nudged, load, store, multiply_add, negated, inverse

   integer, parameter :: width = 4                      !! reals in a vector; set per instruction set
   !> Numbers that are worked on together, one in each lane. One vector keeps the processor busy, since each operation is long.
   integer, parameter, public :: batch = width
   integer, parameter, public :: limbs = 4              !! reals in a number
   real(wp), parameter, public :: roundoff = 4*eps**2   !! relative error of one operation
   !> Evaluation perturbs each entry by up to this relative amount. Multiple eigenvalues then split into simple
   !> ones that this arithmetic can resolve, and double precision sees no difference.
   real(wp), parameter, public :: jitter = 2.0_wp**(-66)

   !> The number (re + re_low) + i (im + im_low).
   type, public :: number_t
      real(wp) :: re, im, re_low, im_low
   end type number_t

contains

   !> The number re + i im, with zero low parts.
   pure type(number_t) function exactly(re, im)
      real(wp), intent(in) :: re, im
      exactly = number_t(re, im, 0, 0)
   end function exactly

   !> z (1 + share), for a relative perturbation `share` below eps.
   pure type(number_t) function nudged(z, share)
      complex(wp), intent(in) :: z
      real(wp), intent(in) :: share
      nudged = number_t(z%re, z%im, z%re*share, z%im*share)
   end function nudged

   !> The number in one lane of a batch.
   pure type(number_t) function load(lanes, lane)
      real(wp), intent(in) :: lanes(batch, limbs)
      integer, intent(in) :: lane
      load = number_t(lanes(lane, 1), lanes(lane, 2), lanes(lane, 3), lanes(lane, 4))
   end function load

   !> Put a into one lane of a batch.
   pure subroutine store(lanes, lane, a)
      real(wp), intent(inout) :: lanes(batch, limbs)
      integer, intent(in) :: lane
      type(number_t), intent(in) :: a

      lanes(lane, 1) = a%re
      lanes(lane, 2) = a%im
      lanes(lane, 3) = a%re_low
      lanes(lane, 4) = a%im_low
   end subroutine store

   !> a b + c.
   pure type(number_t) function multiply_add(a, b, c) result(total)
      type(number_t), intent(in) :: a, b, c
      real(wp) :: re, im, re_low, im_low

      re = c%re
      im = c%im
      re_low = c%re_low + (a%re*b%re_low - a%im*b%im_low) + (a%re_low*b%re - a%im_low*b%im)
      im_low = c%im_low + (a%re*b%im_low + a%im*b%re_low) + (a%re_low*b%im + a%im_low*b%re)
      call add_product(re, re_low, a%re, b%re, 1.0_wp)
      call add_product(re, re_low, a%im, b%im, -1.0_wp)
      call add_product(im, im_low, a%re, b%im, 1.0_wp)
      call add_product(im, im_low, a%im, b%re, 1.0_wp)
      total%re = re + re_low
      total%im = im + im_low
      total%re_low = re_low - (total%re - re)
      total%im_low = im_low - (total%im - im)
   end function multiply_add

   !> Add sign a b to `high`, and all that is lost by rounding to `low`.
   pure subroutine add_product(high, low, a, b, sign)
      real(wp), intent(inout) :: high, low
      real(wp), intent(in) :: a, b, sign
      real(wp) :: a_top, b_top, product, lost, total, taken

      a_top = top_half(a)
      b_top = top_half(b)
      product = a*b
      lost = (((a_top*b_top - product) + a_top*(b - b_top)) + (a - a_top)*b_top) + (a - a_top)*(b - b_top)
      total = high + sign*product
      taken = total - high
      low = low + (((high - (total - taken)) + (sign*product - taken)) + sign*lost)
      high = total
   end subroutine add_product

   !> The leading 26 bits, by Veltkamp's splitting.
   pure real(wp) function top_half(a)
      real(wp), intent(in) :: a
      real(wp), parameter :: splitter = 2.0_wp**27 + 1

      top_half = splitter*a - (splitter*a - a)
   end function top_half

   !> -a.
   pure type(number_t) function negated(a)
      type(number_t), intent(in) :: a
      negated = number_t(-a%re, -a%im, -a%re_low, -a%im_low)
   end function negated

   !> 1 / a, by a Newton step from double precision. |a|^2 must neither overflow nor underflow.
   pure type(number_t) function inverse(a)
      type(number_t), intent(in) :: a
      real(wp) :: factor

      factor = 1/(a%re*a%re + a%im*a%im)
      inverse = exactly(a%re*factor, -a%im*factor)
      inverse = multiply_add(multiply_add(negated(a), inverse, exactly(1.0_wp, 0.0_wp)), inverse, inverse)
   end function inverse

end module corechase_arithmetic
