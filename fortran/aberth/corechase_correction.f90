!> The step of Ehrlich and Aberth: Newton's for det P, divided by the factors of all other values.
module corechase_correction
   use corechase_arithmetic, only: batch, roundoff
   use corechase_base, only: wp, run_t
   use corechase_determinant, only: tableau_t, differentiate, prepare
   use corechase_evaluation, only: points_t, place
   use corechase_numbers, only: peak, reciprocal, unit_for
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: find_corrections

contains

   !> Set each member's correction. Its error becomes the smallest pivot, in units of rounding.
   subroutine find_corrections(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs   !! with both values of a conjugate pair
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run
      type(tableau_t) :: tableau
      type(points_t) :: points
      real(wp) :: derivatives(batch, 2), least(batch)
      complex(wp) :: pulls(batch), derivative
      integer :: first, last, lane

      call prepare(tableau, p%k, run)
      if (run%status /= 0) return
      do first = 1, size(members), batch
         last = min(first + batch - 1, size(members))
         call place(p, pairs%values, members(first:last), points)
         call differentiate(p, points, tableau, derivatives, least)
         call sum_pulls(pairs%count, pairs%values, members(first:last), pulls)
         do lane = 1, last - first + 1
            derivative = cmplx(derivatives(lane, 1), derivatives(lane, 2), wp)
            if (points%reversed(lane)) derivative = p%k*p%d - derivative
            associate (facts => pairs%facts(members(first + lane - 1)))
               facts%correction = reciprocal(derivative - p%zeros - pulls(lane))
               facts%error = least(lane)/roundoff
            end associate
         end do
      end do
   end subroutine find_corrections

   !> For each member w, the sum of w / (w - v) over the values v that differ from it.
   pure subroutine sum_pulls(n, values, members, pulls)
      integer, intent(in) :: n
      complex(wp), intent(in) :: values(n)
      integer, contiguous, intent(in) :: members(:)
      complex(wp), intent(out) :: pulls(batch)
      real(wp), parameter :: far = 1.0e100_wp
      real(wp), dimension(batch) :: re, im, units, sum_re, sum_im
      real(wp) :: x, y, factor
      integer :: lane, j

      do lane = 1, batch
         re(lane) = values(members(min(lane, size(members))))%re
         im(lane) = values(members(min(lane, size(members))))%im
      end do
      units = unit_for(peak(cmplx(re, im, wp)))
      re = re*units
      im = im*units
      sum_re = 0
      sum_im = 0
      do j = 1, n
         !$omp simd simdlen(batch) private(x, y, factor)
         do lane = 1, batch
            x = max(min(re(lane) - values(j)%re*units(lane), far), -far)
            y = max(min(im(lane) - values(j)%im*units(lane), far), -far)
            factor = 1/((tiny(x) + x*x) + y*y)
            sum_re(lane) = sum_re(lane) + x*factor
            sum_im(lane) = sum_im(lane) - y*factor
         end do
      end do
      pulls = cmplx(re, im, wp)*cmplx(sum_re, sum_im, wp)
   end subroutine sum_pulls

end module corechase_correction
