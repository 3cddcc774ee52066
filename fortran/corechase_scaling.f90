!> Scaling by powers of two, for callers who come without the Python layer.
module corechase_scaling
   use corechase_base, only: wp
   implicit none(type, external)
   private
   public :: equalise_ends, scaled, norm_from_below

contains

   !> Substitute lambda = 2^shift mu so that the end coefficients are of about one size, and bring
   !> the largest entry to about 1.
   pure subroutine equalise_ends(p, shift)
      complex(wp), intent(inout) :: p(:, :, 0:)   !! with non-zero ends
      integer, intent(out) :: shift
      integer :: d, top, i

      d = ubound(p, 3)
      shift = nint(real(magnitude(p(:, :, 0)) - magnitude(p(:, :, d)), wp)/d)
      top = magnitude(p(:, :, 0))
      do i = 1, d
         if (any(p(:, :, i) /= 0)) top = max(top, magnitude(p(:, :, i)) + i*shift)
      end do
      do i = 0, d
         p(:, :, i) = scaled(p(:, :, i), i*shift - top)
      end do
   end subroutine equalise_ends

   pure integer function magnitude(a)
      complex(wp), intent(in) :: a(:, :)
      magnitude = exponent(max(maxval(abs(real(a, wp))), maxval(abs(aimag(a)))))
   end function magnitude

   !> z 2^power.
   elemental complex(wp) function scaled(z, power)
      complex(wp), intent(in) :: z
      integer, intent(in) :: power
      scaled = cmplx(scale(z%re, power), scale(z%im, power), wp)
   end function scaled

   !> The 2-norm by the power method. Falling short can only overstate a backward error.
   pure real(wp) function norm_from_below(a) result(norm)
      complex(wp), intent(in) :: a(:, :)
      complex(wp) :: x(size(a, 1)), y(size(a, 1))
      real(wp) :: unit
      integer :: step, j

      unit = maxval(abs(a))
      norm = 0
      if (unit < tiny(unit)) return
      y = a(:, maxloc([(sum(abs(a(:, j))), j=1, size(a, 2))], 1))/unit
      do step = 1, min(20, size(a, 1)**2)
         x = [(dot_product(a(:, j), y)/unit, j=1, size(a, 2))]
         x = x/norm2(abs(x))
         y = 0
         do j = 1, size(a, 2)
            y = y + a(:, j)*x(j)/unit
         end do
      end do
      norm = norm2(abs(y))*unit
   end function norm_from_below

end module corechase_scaling
