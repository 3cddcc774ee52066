!> The mirrors that the coefficients give the spectrum.
!>
!>    P_i^H = s P_i          real_axis
!>    P_i^H = s (-1)^i P_i   imaginary_axis, or with a plain transpose negation
!>    P_i^H = s P_{d-i}      unit_circle, or with a plain transpose inversion
!>
!> Here s is 1 or -1. Opposite entries may differ by the rounding that the error bounds cover. Where the terms of an
!> assembled entry cancel, that is the rounding of the two diagonal entries, which enter the bounds in its place.
module corechase_symmetry
   use corechase_base, only: wp
   use corechase_mirrors, only: imaginary_axis, inversion, negation, real_axis, unit_circle
   use corechase_numbers, only: max_part
   use corechase_tolerance, only: entry_noise
   implicit none(type, external)
   private
   public :: find_mirrors, are_mirrored

contains

   !> Say which mirrors the coefficients give. Zero ones at the ends do not count, and not all may be zero.
   pure subroutine find_mirrors(coefficients, mirrors)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      logical, intent(out) :: mirrors(real_axis:inversion)
      logical :: signs(2)
      integer :: low, high, mirror, i, j

      do low = 0, ubound(coefficients, 3)
         if (any(coefficients(:, :, low) /= 0)) exit
      end do
      do high = ubound(coefficients, 3), low, -1
         if (any(coefficients(:, :, high) /= 0)) exit
      end do
      do mirror = real_axis, inversion
         signs = .true.
         entries: do j = 1, size(coefficients, 1)
            do i = j, size(coefficients, 1)
               call are_mirrored(mirror, coefficients(i, j, low:high), coefficients(j, i, low:high), &
                                 coefficients(i, i, low:high), coefficients(j, j, low:high), signs)
               if (.not. any(signs)) exit entries
            end do
         end do entries
         mirrors(mirror) = any(signs)
      end do
   end subroutine find_mirrors

   !> Compare the terms of an entry with those of the opposite one, and rule out the signs s that they refute.
   pure subroutine are_mirrored(mirror, terms, opposites, in_row, in_column, signs)
      integer, intent(in) :: mirror
      complex(wp), intent(in) :: terms(0:), opposites(0:)
      complex(wp), intent(in) :: in_row(0:), in_column(0:)   !! the terms of the diagonal entries
      logical, intent(inout) :: signs(2)   !! s may be 1, and -1
      complex(wp) :: other
      real(wp) :: noise
      integer :: d, i

      d = ubound(terms, 1)
      do i = 0, d
         other = opposites(merge(d - i, i, mirror == unit_circle .or. mirror == inversion))
         if (mirror == real_axis .or. mirror == imaginary_axis .or. mirror == unit_circle) other = conjg(other)
         if ((mirror == imaginary_axis .or. mirror == negation) .and. mod(i, 2) == 1) other = -other
         noise = entry_noise*max(max_part(other), sqrt(max_part(in_row(i)))*sqrt(max_part(in_column(i)))/2)
         signs(1) = signs(1) .and. max_part(terms(i) - other) <= noise
         signs(2) = signs(2) .and. max_part(terms(i) + other) <= noise
         if (.not. (signs(1) .or. signs(2))) return
      end do
   end subroutine are_mirrored

end module corechase_symmetry
