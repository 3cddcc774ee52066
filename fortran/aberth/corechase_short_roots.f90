!> Aberth's iteration for short scalar polynomials, one problem in each vector lane.
!>
!> A lane stands still once it has converged, so its result does not depend on the others.
module corechase_short_roots
   use corechase_arithmetic, only: batch
   use corechase_base, only: wp, int64
   use corechase_minors, only: most_degree
   implicit none(type, external)
   private
   public :: iterate_in_lanes, evaluate_in_lanes

contains

   !> The roots w of polynomials with the coefficients `a`. Some lanes may not converge.
   !> The second index of both is 1 for real parts and 2 for imaginary ones.
   pure subroutine iterate_in_lanes(d, a, is_real, w, sweeps)
      integer, intent(in) :: d
      real(wp), intent(in) :: a(batch, 2, 0:d)
      real(wp), intent(in) :: is_real(batch)   !! 1 where the roots are to be real or exactly conjugate, else 0
      real(wp), intent(out) :: w(batch, 2, d), sweeps(batch)
      integer, parameter :: most_sweeps = 30
      real(wp), parameter :: converged = 1.0e-12_wp   ! the square of a relative step, after which the next is below rounding
      real(wp) :: is_moving(batch), excess(batch)
      integer :: sweep, i

      call place_starts(d, a, w)
      is_moving = 1
      sweeps = 0
      do sweep = 1, most_sweeps
         excess = 0
         do i = 1, d
            call step(i, w, excess)
         end do
         sweeps = sweeps + is_moving
         is_moving = merge(is_moving, 0.0_wp, excess > 0)
         if (all(is_moving == 0)) exit
      end do
      if (any(is_real > 0)) call pair_conjugates(d, is_real, w)

   contains

      !> The sum over the other roots is kept as one fraction, which saves its divisions. That recurrence and Horner's
      !> share a loop, so that each fills the other's waits.
      pure subroutine step(i, w, excess)
         integer, intent(in) :: i
         real(wp), intent(inout) :: w(batch, 2, d), excess(batch)
         real(wp), dimension(batch, 2) :: value, slope, above, below
         real(wp) :: re, im, next, top(2), bottom(2)
         integer :: lane, j

         value = a(:, :, d)
         slope = 0
         above = 0
         below(:, 1) = 1
         below(:, 2) = 0
         do j = 1, d
            call horner_step(a(:, :, d - j), w(:, :, i), value, slope)
            if (j == i) cycle
            !GCC$ vector
            do lane = 1, batch
               re = w(lane, 1, i) - w(lane, 1, j)
               im = w(lane, 2, i) - w(lane, 2, j)
               next = (below(lane, 1) + above(lane, 1)*re) - above(lane, 2)*im
               above(lane, 2) = (below(lane, 2) + above(lane, 1)*im) + above(lane, 2)*re
               above(lane, 1) = next
               next = below(lane, 1)*re - below(lane, 2)*im
               below(lane, 2) = below(lane, 1)*im + below(lane, 2)*re
               below(lane, 1) = next
            end do
         end do
         !GCC$ vector
         do lane = 1, batch
            next = 1/(below(lane, 1)**2 + below(lane, 2)**2)
            re = (above(lane, 1)*below(lane, 1) + above(lane, 2)*below(lane, 2))*next
            im = (above(lane, 2)*below(lane, 1) - above(lane, 1)*below(lane, 2))*next
            bottom(1) = (slope(lane, 1) - value(lane, 1)*re) + value(lane, 2)*im
            bottom(2) = (slope(lane, 2) - value(lane, 1)*im) - value(lane, 2)*re
            next = 1/(bottom(1)**2 + bottom(2)**2)
            top(1) = (value(lane, 1)*bottom(1) + value(lane, 2)*bottom(2))*next
            top(2) = (value(lane, 2)*bottom(1) - value(lane, 1)*bottom(2))*next
            excess(lane) = max(excess(lane), (top(1)**2 + top(2)**2) - converged*(w(lane, 1, i)**2 + w(lane, 2, i)**2))
            w(lane, 1, i) = merge(w(lane, 1, i) - top(1), w(lane, 1, i), is_moving(lane) > 0)
            w(lane, 2, i) = merge(w(lane, 2, i) - top(2), w(lane, 2, i), is_moving(lane) > 0)
         end do
      end subroutine step

   end subroutine iterate_in_lanes

   !> The value and the derivative of each lane's polynomial at its point z, by Horner's rule.
   pure subroutine evaluate_in_lanes(d, a, z, value, slope)
      integer, intent(in) :: d
      real(wp), intent(in) :: a(batch, 2, 0:d), z(batch, 2)
      real(wp), intent(out) :: value(batch, 2), slope(batch, 2)
      integer :: i

      value = a(:, :, d)
      slope = 0
      do i = d - 1, 0, -1
         call horner_step(a(:, :, i), z, value, slope)
      end do
   end subroutine evaluate_in_lanes

   pure subroutine horner_step(coefficient, z, value, slope)
      real(wp), intent(in) :: coefficient(batch, 2), z(batch, 2)
      real(wp), intent(inout) :: value(batch, 2), slope(batch, 2)
      real(wp) :: next
      integer :: lane

      !GCC$ vector
      do lane = 1, batch
         next = (value(lane, 1) + slope(lane, 1)*z(lane, 1)) - slope(lane, 2)*z(lane, 2)
         slope(lane, 2) = (value(lane, 2) + slope(lane, 1)*z(lane, 2)) + slope(lane, 2)*z(lane, 1)
         slope(lane, 1) = next
         next = (coefficient(lane, 1) + value(lane, 1)*z(lane, 1)) - value(lane, 2)*z(lane, 2)
         value(lane, 2) = (coefficient(lane, 2) + value(lane, 1)*z(lane, 2)) + value(lane, 2)*z(lane, 1)
         value(lane, 1) = next
      end do
   end subroutine horner_step

   !> Root i starts at the radius of the Newton polygon's edge above it. A number's bits are nearly its logarithm.
   pure subroutine place_starts(d, a, w)
      integer, intent(in) :: d
      real(wp), intent(in) :: a(batch, 2, 0:d)
      real(wp), intent(out) :: w(batch, 2, d)
      integer :: i, low, high, lane
      real(wp), parameter :: turn = 2.399963229728653_wp, bias = 1023*2.0_wp**20   ! the golden angle; the upper bits of 1
      real(wp), parameter :: cosines(most_degree) = cos([(0.4_wp + turn*i, i=1, most_degree)])
      real(wp), parameter :: sines(most_degree) = sin([(0.4_wp + turn*i, i=1, most_degree)])
      real(wp) :: heights(batch, 0:most_degree), steepest(batch, most_degree), least(batch), radius

      do i = 0, d
         !GCC$ vector
         do lane = 1, batch
            heights(lane, i) = int(shiftr(transfer(abs(a(lane, 1, i)) + abs(a(lane, 2, i)), 1_int64), 32))
         end do
      end do
      steepest(:, :d) = -huge(bias)
      do i = 1, d
         least = bias
         low = i - 1
         do high = i, d
            steepest(:, high) = max(steepest(:, high), (heights(:, low) - heights(:, high))*(1.0_wp/(high - low)))
            least = min(least, steepest(:, high))
         end do
         !GCC$ vector
         do lane = 1, batch
            radius = transfer(shiftl(int(int(max(least(lane) + bias, 0.0_wp)), int64), 32), radius)
            w(lane, 1, i) = radius*cosines(i)
            w(lane, 2, i) = radius*sines(i)
         end do
      end do
   end subroutine place_starts

   !> Put roots that are nearly real on the axis, and replace each below it by the conjugate of the nearest above it.
   pure subroutine pair_conjugates(d, is_real, w)
      integer, intent(in) :: d
      real(wp), intent(in) :: is_real(batch)
      real(wp), intent(inout) :: w(batch, 2, d)
      real(wp), parameter :: nearly_real = 1.0e-7_wp
      real(wp) :: best(batch, 2), least(batch), distance
      logical :: is_nearer
      integer :: lane, i, j

      do i = 1, d
         w(:, 2, i) = merge(0.0_wp, w(:, 2, i), abs(w(:, 2, i)) < is_real*nearly_real*abs(w(:, 1, i)))
      end do
      do i = 1, d
         best = w(:, :, i)
         least = -is_real*w(:, 2, i)
         do j = 1, d
            !GCC$ vector
            do lane = 1, batch
               distance = abs(w(lane, 1, j) - w(lane, 1, i)) + abs(w(lane, 2, j) + w(lane, 2, i))
               is_nearer = distance < least(lane)
               best(lane, 1) = merge(w(lane, 1, j), best(lane, 1), is_nearer)
               best(lane, 2) = merge(-w(lane, 2, j), best(lane, 2), is_nearer)
               least(lane) = merge(distance, least(lane), is_nearer)
            end do
         end do
         w(:, :, i) = best
      end do
   end subroutine pair_conjugates

end module corechase_short_roots
