!> P and its derivative at a batch of points, one point in each vector lane.
module corechase_evaluation
   use corechase_base, only: wp, is_finite
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: evaluate, is_outside

   integer, parameter, public :: batch = 8

contains

   !> Outside the unit circle the reversed polynomial is evaluated at z = 1 / w, so that no power grows.
   elemental logical function is_outside(w)
      complex(wp), intent(in) :: w
      is_outside = w%re**2 + w%im**2 > 1
   end function is_outside

   !> P(z) and z P'(z), or P'(0) at zero, both divided by the weight: the sum of |z|^i norm(P_i).
   pure subroutine evaluate(polynomial, points, values, slopes, weights)
      type(polynomial_t), intent(in) :: polynomial
      complex(wp), intent(in) :: points(:)   !! `batch` at most
      complex(wp), contiguous, intent(inout) :: values(:, :, :), slopes(:, :, :)
      real(wp), intent(out) :: weights(batch)
      real(wp), dimension(batch) :: re, im, moduli, outside, inverses
      real(wp) :: sums(batch, 4)
      complex(wp) :: z(batch)
      integer :: d, lane, i, j

      d = ubound(polynomial%norms, 1)
      z = 0
      moduli = 0
      outside = 0
      do lane = 1, size(points)
         if (is_outside(points(lane))) outside(lane) = 1
         if (.not. is_finite(points(lane))) cycle
         z(lane) = points(lane)
         moduli(lane) = abs(z(lane))
         if (outside(lane) == 0) cycle
         z(lane) = cmplx(z(lane)%re/moduli(lane)/moduli(lane), -z(lane)%im/moduli(lane)/moduli(lane), wp)
         moduli(lane) = 1/moduli(lane)
      end do
      weights = 0
      do i = d, 0, -1
         weights = weights*moduli + merge(polynomial%norms(d - i), polynomial%norms(i), outside > 0)
      end do
      weights = max(weights, tiny(weights))
      inverses = 1/weights
      re = z%re
      im = z%im
      where (z == 0) z = 1
      do j = 1, size(values, 2)
         do i = 1, size(values, 1)
            call horner(d, polynomial%entries(:, i, j), re, im, outside, sums)
            do lane = 1, size(points)
               values(i, j, lane) = cmplx(sums(lane, 1), sums(lane, 2), wp)*inverses(lane)
               slopes(i, j, lane) = (cmplx(sums(lane, 3), sums(lane, 4), wp)*z(lane))*inverses(lane)
            end do
         end do
      end do
   end subroutine evaluate

   !> The real and imaginary parts of a scalar polynomial and of its derivative.
   pure subroutine horner(d, coefficients, re, im, outside, sums)
      integer, intent(in) :: d
      complex(wp), intent(in) :: coefficients(0:d)
      real(wp), intent(in) :: re(batch), im(batch), outside(batch)
      real(wp), intent(out) :: sums(batch, 4)
      real(wp) :: inside(batch), value_re, value_im, slope_re
      complex(wp) :: forward, backward
      integer :: i, lane

      inside = 1 - outside   ! weights of 0 and 1 choose exactly, and without a branch
      sums(:, 1) = inside*coefficients(d)%re + outside*coefficients(0)%re
      sums(:, 2) = inside*coefficients(d)%im + outside*coefficients(0)%im
      sums(:, 3) = 0
      sums(:, 4) = 0
      do i = d - 1, 0, -1
         forward = coefficients(i)
         backward = coefficients(d - i)
         !$omp simd private(value_re, value_im, slope_re)
         do lane = 1, batch
            value_re = sums(lane, 1)
            value_im = sums(lane, 2)
            slope_re = sums(lane, 3)
            sums(lane, 1) = inside(lane)*forward%re + outside(lane)*backward%re + value_re*re(lane) - value_im*im(lane)
            sums(lane, 2) = inside(lane)*forward%im + outside(lane)*backward%im + value_re*im(lane) + value_im*re(lane)
            sums(lane, 3) = value_re + slope_re*re(lane) - sums(lane, 4)*im(lane)
            sums(lane, 4) = value_im + slope_re*im(lane) + sums(lane, 4)*re(lane)
         end do
      end do
   end subroutine horner

end module corechase_evaluation
