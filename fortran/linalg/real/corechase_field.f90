!> Real scalars, under the names that the shared modules use.
module corechase_field
   use corechase_base, only: wp
   implicit none(type, external)
   private
   public :: conj, abs1, abs2, defect, compose, imaginary, narrowed, split_phase

   integer, parameter, public :: scalar = wp
   integer, parameter, public :: parts = 1   !! reals in a scalar

contains

   !> The conjugate, which is z itself.
   elemental real(wp) function conj(z)
      real(wp), intent(in) :: z
      conj = z
   end function conj

   !> |z|.
   elemental real(wp) function abs1(z)
      real(wp), intent(in) :: z
      abs1 = abs(z)
   end function abs1

   !> z^2.
   elemental real(wp) function abs2(z)
      real(wp), intent(in) :: z
      abs2 = z*z
   end function abs2

   !> total - z^2.
   elemental real(wp) function defect(total, z)
      real(wp), intent(in) :: total, z
      defect = total - z*z
   end function defect

   !> The scalar with the real part `re`; `im` is ignored.
   elemental real(wp) function compose(re, im)
      real(wp), intent(in) :: re, im
      compose = merge(re, im, parts == 1)
   end function compose

   !> The imaginary part, which is zero.
   elemental real(wp) function imaginary(z)
      real(wp), intent(in) :: z
      imaginary = merge(0.0_wp, z, parts == 1)
   end function imaginary

   !> The real part of a complex number from outside the engine.
   elemental real(wp) function narrowed(z)
      complex(wp), intent(in) :: z
      narrowed = z%re
   end function narrowed

   !> Write z as a real number times a phase. The phase is 1, so `length` keeps the sign.
   elemental subroutine split_phase(z, length, phase)
      real(wp), intent(in) :: z
      real(wp), intent(out) :: length, phase

      length = z
      phase = 1
   end subroutine split_phase

end module corechase_field
