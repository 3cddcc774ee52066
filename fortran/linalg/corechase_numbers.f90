!> Small operations on single numbers, safe over the whole range and cheap enough for inner loops.
module corechase_numbers
   use corechase_base, only: wp, int64
   implicit none(type, external)
   private
   public :: abs1, abs2, max_part, modulus, reciprocal, times, is_finite_nonzero, modulus_bound
   public :: floor_log2, scale_factor, scaled, direction, pseudo_random

   integer, parameter, public :: log2_of_zero = -2**28             !! what floor_log2 returns for zero
   real(wp), parameter, public :: golden = 0.6180339887498949_wp   !! 1 / golden ratio, whose multiples spread evenly modulo 1
   real(wp), parameter, public :: full_turn = 8*atan(1.0_wp)

   !> An upper bound on the modulus that is at most 8% too large, and neither overflows nor underflows.
   interface modulus_bound
      module procedure :: bound_of_complex, bound_of_parts
   end interface modulus_bound

contains

   elemental real(wp) function bound_of_complex(z)
      complex(wp), intent(in) :: z
      bound_of_complex = bound_of_parts(z%re, z%im)
   end function bound_of_complex

   elemental real(wp) function bound_of_parts(re, im)
      real(wp), intent(in) :: re, im
      bound_of_parts = max(abs(re), abs(im)) + (sqrt(2.0_wp) - 1)*min(abs(re), abs(im))
   end function bound_of_parts

   !> |Re z| + |Im z|, a cheap stand-in for the modulus.
   elemental real(wp) function abs1(z)
      complex(wp), intent(in) :: z
      abs1 = abs(z%re) + abs(z%im)
   end function abs1

   !> |z|^2, with no guard against overflow or underflow.
   elemental real(wp) function abs2(z)
      complex(wp), intent(in) :: z
      abs2 = z%re*z%re + z%im*z%im
   end function abs2

   !> max(|Re z|, |Im z|), a measure of size that cannot overflow.
   elemental real(wp) function max_part(z)
      complex(wp), intent(in) :: z
      max_part = max(abs(z%re), abs(z%im))
   end function max_part

   !> |z|, faster than the intrinsic and an ulp less accurate.
   elemental real(wp) function modulus(z)
      complex(wp), intent(in) :: z
      real(wp) :: factor

      factor = scale_factor(max_part(z))
      modulus = sqrt(abs2(times(z, factor)))/factor
   end function modulus

   !> 1 / z for a finite non-zero z, scaled so that no intermediate result overflows.
   elemental complex(wp) function reciprocal(z)
      complex(wp), intent(in) :: z
      real(wp) :: factor

      factor = scale_factor(max_part(z))
      reciprocal = times(z, factor)
      reciprocal = times(times(conjg(reciprocal), 1/abs2(reciprocal)), factor)
   end function reciprocal

   !> z times a real factor. Fortran's own product makes the factor complex, which costs double and turns infinity into NaN.
   elemental complex(wp) function times(z, factor)
      complex(wp), intent(in) :: z
      real(wp), intent(in) :: factor
      times = cmplx(z%re*factor, z%im*factor, wp)
   end function times

   !> True if z is not zero, infinite or NaN.
   elemental logical function is_finite_nonzero(z)
      complex(wp), intent(in) :: z
      is_finite_nonzero = abs(z%re) <= huge(z%re) .and. abs(z%im) <= huge(z%re) .and. z /= 0
   end function is_finite_nonzero

   !> The floor of log2(x), or log2_of_zero if x is zero.
   elemental integer function floor_log2(x)
      real(wp), intent(in) :: x   !! not negative

      floor_log2 = int(shiftr(transfer(x, 1_int64), 52)) - 1023
      if (x < tiny(x)) floor_log2 = merge(exponent(x) - 1, log2_of_zero, x > 0)
   end function floor_log2

   !> The power of two that brings x to between 1 and 2, as far as the range allows.
   elemental real(wp) function scale_factor(x)
      real(wp), intent(in) :: x   !! not negative
      integer(int64), parameter :: exponent_bits = shiftl(2047_int64, 52), twice_bias = shiftl(2046_int64, 52)

      scale_factor = transfer(twice_bias - iand(transfer(min(x, 2.0_wp**1022), 1_int64), exponent_bits), x)
   end function scale_factor

   !> z 2^power.
   elemental complex(wp) function scaled(z, power)
      complex(wp), intent(in) :: z
      integer, intent(in) :: power

      if (abs(power) <= 1022) then
         scaled = times(z, transfer(shiftl(int(power + 1023, int64), 52), 1.0_wp))
      else
         scaled = cmplx(scale(z%re, power), scale(z%im, power), wp)
      end if
   end function scaled

   !> exp(2 pi i turns), which is exact at multiples of a quarter turn.
   elemental complex(wp) function direction(turns)
      real(wp), intent(in) :: turns
      complex(wp), parameter :: quarters(0:3) = [(1.0_wp, 0.0_wp), (0.0_wp, 1.0_wp), (-1.0_wp, 0.0_wp), (0.0_wp, -1.0_wp)]
      integer :: quarter, i
      ! Within an eighth of a turn, these terms of Taylor's series are exact to rounding, and much faster than the library.
      real(wp), parameter :: terms(2:17) = [((1 - 2*mod(ishft(i, -1), 2))/gamma(i + 1.0_wp), i=2, 17)]
      real(wp) :: angle, even, odd

      quarter = floor(4*turns + 0.5_wp)
      angle = full_turn*(turns - quarter/4.0_wp)
      even = 0
      odd = 0
      do i = 16, 2, -2
         even = (even + terms(i))*angle**2
         odd = (odd + terms(i + 1))*angle**2
      end do
      direction = cmplx(1 + even, angle + angle*odd, wp)*quarters(modulo(quarter, 4))
   end function direction

   !> A pseudo-random number between -1 and 1 that depends only on the two seeds.
   elemental real(wp) function pseudo_random(first, second)
      integer, intent(in) :: first, second   !! not negative
      integer(int64), parameter :: mask = 2_int64**31 - 1
      integer(int64) :: bits

      bits = iand(first*1597334677_int64 + second*1103515245_int64 + 12345, mask)
      bits = iand(ieor(bits, shiftr(bits, 15))*739982445_int64, mask)
      bits = iand(ieor(bits, shiftr(bits, 13))*695872825_int64, mask)
      pseudo_random = (real(bits, wp) + 0.5_wp)*2.0_wp**(-30) - 1
   end function pseudo_random

end module corechase_numbers
