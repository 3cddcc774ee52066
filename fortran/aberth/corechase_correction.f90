!> The step of Ehrlich and Aberth: Newton's for det P, divided by the factors of all other values.
module corechase_correction
   use corechase_arithmetic, only: batch, roundoff
   use corechase_base, only: wp, run_t
   use corechase_determinant, only: tableau_t, differentiate, prepare
   use corechase_evaluation, only: points_t, place
   use corechase_numbers, only: reciprocal
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: find_corrections

contains

   !> For each w in pairs%values(members), set the relative Aberth correction: the next value is w (1 - correction).
   !> Also set diagnostics%pivot, the smallest relative pivot of P(w) in units of roundoff.
   subroutine find_corrections(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs   !! must list both values of each conjugate pair
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run
      type(tableau_t) :: tableau
      type(points_t) :: points
      real(wp) :: derivatives(batch, 2), least(batch), aberth_sums(batch, 2)
      complex(wp) :: derivative
      integer :: first, last, lane

      call prepare(tableau, p%k, run)
      if (run%status /= 0) return
      do first = 1, size(members), batch
         last = min(first + batch - 1, size(members))
         call place(p, pairs%values, members(first:last), points)
         call differentiate(p, points, tableau, derivatives, least)
         call find_aberth_sums(pairs%count, pairs%values, points, aberth_sums)
         do lane = 1, last - first + 1
            derivative = cmplx(derivatives(lane, 1), derivatives(lane, 2), wp)
            if (points%reversed(lane)) derivative = p%k*p%d - derivative
            associate (diagnostics => pairs%diagnostics(members(first + lane - 1)))
               diagnostics%correction = reciprocal(derivative - p%zeros - cmplx(aberth_sums(lane, 1), aberth_sums(lane, 2), wp))
               diagnostics%pivot = least(lane)/roundoff
            end associate
         end do
      end do
   end subroutine find_corrections

   !> For each point w, compute the Aberth sum of w / (w - v) over the values v that differ from w.
   pure subroutine find_aberth_sums(n, values, points, aberth_sums)
      integer, intent(in) :: n
      complex(wp), intent(in) :: values(n)
      type(points_t), intent(in) :: points
      real(wp), intent(out) :: aberth_sums(batch, 2)   !! real and imaginary parts
      real(wp), parameter :: far = 1.0e100_wp
      real(wp), dimension(batch) :: re, im, scales, sum_re, sum_im
      real(wp) :: x, y, factor
      integer :: lane, j

      scales = points%scales
      re = points%w(:, 1)*scales
      im = points%w(:, 2)*scales
      sum_re = 0
      sum_im = 0
      do j = 1, n
         !GCC$ vector
         do lane = 1, batch
            x = max(min(re(lane) - values(j)%re*scales(lane), far), -far)
            y = max(min(im(lane) - values(j)%im*scales(lane), far), -far)
            factor = 1/((tiny(x) + x*x) + y*y)
            sum_re(lane) = sum_re(lane) + x*factor
            sum_im(lane) = sum_im(lane) - y*factor
         end do
      end do
      aberth_sums(:, 1) = re*sum_re - im*sum_im
      aberth_sums(:, 2) = re*sum_im + im*sum_re
   end subroutine find_aberth_sums

end module corechase_correction
