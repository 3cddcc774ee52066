!> Complex scalars, under the names that the shared modules use.
module corechase_field
   use corechase_base, only: wp
   implicit none(type, external)
   private
   public :: conj, abs1, abs2, defect, compose, imaginary, narrowed, split_phase

   integer, parameter, public :: scalar = wp
   integer, parameter, public :: parts = 2   !! reals in a scalar

contains

   !> The complex conjugate.
   elemental complex(wp) function conj(z)
      complex(wp), intent(in) :: z
      conj = conjg(z)
   end function conj

   !> A cheap stand-in for the modulus that cannot underflow.
   elemental real(wp) function abs1(z)
      complex(wp), intent(in) :: z
      abs1 = abs(z%re) + abs(z%im)
   end function abs1

   !> |z|^2.
   elemental real(wp) function abs2(z)
      complex(wp), intent(in) :: z
      abs2 = z%re*z%re + z%im*z%im
   end function abs2

   !> total - |z|^2, in the order that lets fused multiply-adds keep a tiny result accurate.
   elemental real(wp) function defect(total, z)
      real(wp), intent(in) :: total
      complex(wp), intent(in) :: z
      defect = total - z%re*z%re - z%im*z%im
   end function defect

   !> The scalar re + i im.
   elemental complex(wp) function compose(re, im)
      real(wp), intent(in) :: re, im
      compose = cmplx(re, im, wp)
   end function compose

   !> The imaginary part.
   elemental real(wp) function imaginary(z)
      complex(wp), intent(in) :: z
      imaginary = z%im
   end function imaginary

   !> The scalar that a complex number from outside the engine stands for.
   elemental complex(wp) function narrowed(z)
      complex(wp), intent(in) :: z
      narrowed = z
   end function narrowed

   !> Write z as a real number times a phase.
   elemental subroutine split_phase(z, length, phase)
      complex(wp), intent(in) :: z
      real(wp), intent(out) :: length
      complex(wp), intent(out) :: phase

      length = abs2(z)
      length = merge(sqrt(length), 0.0_wp, length > tiny(length)**0.9_wp .and. length < huge(length))
      if (length == 0) length = abs(z)
      phase = 1
      if (length >= tiny(length)) phase = cmplx(z%re/length, z%im/length, wp)
   end subroutine split_phase

end module corechase_field
