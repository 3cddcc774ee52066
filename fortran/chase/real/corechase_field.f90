!> Real scalars, under the names that the shared modules use.
module corechase_field
   use corechase_base, only: wp
   implicit none(type, external)
   private
   public :: conj, abs1, abs2, defect, compose, imaginary, narrowed, split_phase

   integer, parameter, public :: scalar = wp
   integer, parameter, public :: parts = 1   !! reals in a scalar

contains

   elemental real(wp) function conj(z)
      real(wp), intent(in) :: z
      conj = z
   end function conj

   elemental real(wp) function abs1(z)
      real(wp), intent(in) :: z
      abs1 = abs(z)
   end function abs1

   elemental real(wp) function abs2(z)
      real(wp), intent(in) :: z
      abs2 = z*z
   end function abs2

   elemental real(wp) function defect(total, z)
      real(wp), intent(in) :: total, z
      defect = total - z*z
   end function defect

   elemental real(wp) function compose(re, im)
      real(wp), intent(in) :: re, im
      compose = merge(re, im, parts == 1)
   end function compose

   elemental real(wp) function imaginary(z)
      real(wp), intent(in) :: z
      imaginary = merge(0.0_wp, z, parts == 1)
   end function imaginary

   elemental real(wp) function narrowed(z)
      complex(wp), intent(in) :: z
      narrowed = z%re
   end function narrowed

   elemental subroutine split_phase(z, length, phase)
      real(wp), intent(in) :: z
      real(wp), intent(out) :: length, phase

      length = z
      phase = 1
   end subroutine split_phase

end module corechase_field
