!> Sums of w / (w - v) and of log |w - v| over many values v, each in O(log n) time.
!>
!> As in the tree code of Barnes and Hut, the values lie in nested discs. Those of a disc that is far from w
!> act through their multipole moments (Greengard and Rokhlin). Near ones are summed directly.
module corechase_multipole
   use corechase_allocation, only: failed
   use corechase_arithmetic, only: batch
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: floor_log2, modulus, reciprocal, scale_factor, times
   use corechase_types, only: disc_t, tree_t, moment_count
   implicit none(type, external)
   private
   public :: build_tree, find_cauchy_sums, log_distances

   !> Building a tree costs about as much as this many direct sums.
   integer, parameter, public :: least_sums = 256
   integer, parameter :: leaf_size = 32
   real(wp), parameter :: far = 1.0e100_wp   ! scaled distances are cut to this, so that their squares stay in range

contains

   !> Sort finite values into discs, by halving each one's box across its longer side.
   subroutine build_tree(values, tree, run)
      complex(wp), contiguous, intent(in) :: values(:)
      type(tree_t), intent(out) :: tree
      type(run_t), intent(inout) :: run
      complex(wp) :: corner
      integer :: count, middle, i, stat

      allocate (tree%values(size(values)), stat=stat)
      if (stat == 0) allocate (tree%discs(size(values)/2 + 1), stat=stat)
      if (failed(run, stat)) return
      tree%values(:) = values
      tree%discs(1)%range = [1, size(values)]
      tree%discs(1)%next = 0
      count = 1
      i = 0
      do while (i < count)
         i = i + 1
         associate (disc => tree%discs(i), first => tree%discs(i)%range(1), last => tree%discs(i)%range(2))
            call find_box(tree%values(first:last), disc%centre, corner)
            disc%radius = max(modulus(corner), tiny(far))
            disc%child = 0
            if (last - first < leaf_size .or. count + 2 > size(tree%discs)) cycle
            call partition(tree%values(first:last), disc%centre, corner%re >= corner%im, middle)
            if (middle == 0 .or. middle > last - first) cycle
            disc%child = count + 1
            tree%discs(count + 1)%range = [first, first + middle - 1]
            tree%discs(count + 2)%range = [first + middle, last]
            tree%discs(count + 1:count + 2)%next = [count + 2, disc%next]
            count = count + 2
         end associate
      end do
      do i = count, 1, -1
         associate (disc => tree%discs(i))
            disc%moments = 0
            if (disc%child == 0) call add_values(tree%values(disc%range(1):disc%range(2)), disc)
            if (disc%child > 0) call add_child(tree%discs(disc%child), disc)
            if (disc%child > 0) call add_child(tree%discs(disc%child + 1), disc)
         end associate
      end do
   end subroutine build_tree

   !> The centre of the least box round the values, and the way from there to its upper right corner.
   pure subroutine find_box(values, centre, corner)
      complex(wp), contiguous, intent(in) :: values(:)
      complex(wp), intent(out) :: centre, corner
      real(wp) :: low(2), high(2)
      integer :: i

      low = huge(far)
      high = -huge(far)
      do i = 1, size(values)
         low = min(low, [values(i)%re, values(i)%im])
         high = max(high, [values(i)%re, values(i)%im])
      end do
      centre = cmplx(high(1)/2 + low(1)/2, high(2)/2 + low(2)/2, wp)
      corner = cmplx(high(1)/2 - low(1)/2, high(2)/2 - low(2)/2, wp)
   end subroutine find_box

   !> Bring to the front, and count, the values to the left of the centre, or else below it.
   pure subroutine partition(values, centre, by_real_part, count)
      complex(wp), contiguous, intent(inout) :: values(:)
      complex(wp), intent(in) :: centre
      logical, intent(in) :: by_real_part
      integer, intent(out) :: count
      complex(wp) :: v
      integer :: i

      count = 0
      do i = 1, size(values)
         v = values(i)
         if (merge(v%re >= centre%re, v%im >= centre%im, by_real_part)) cycle
         count = count + 1
         values(i) = values(count)
         values(count) = v
      end do
   end subroutine partition

   pure subroutine add_values(values, disc)
      complex(wp), contiguous, intent(in) :: values(:)
      type(disc_t), intent(inout) :: disc
      complex(wp) :: offset, power
      integer :: order, i

      do i = 1, size(values)
         offset = times(values(i) - disc%centre, 1/disc%radius)
         power = 1
         do order = 0, moment_count - 1
            disc%moments(order) = disc%moments(order) + power
            power = power*offset
         end do
      end do
   end subroutine add_values

   !> Move a child's moments to the centre and radius of its parent, by Pascal's triangle.
   pure subroutine add_child(child, disc)
      type(disc_t), intent(in) :: child
      type(disc_t), intent(inout) :: disc
      complex(wp) :: moments(0:moment_count - 1), offset
      integer :: order, i

      moments = child%moments
      offset = times(child%centre - disc%centre, 1/disc%radius)
      do i = 1, moment_count - 1
         moments(i:) = times(moments(i:), child%radius/disc%radius)
      end do
      do i = 1, moment_count - 1
         do order = moment_count - 1, i, -1
            moments(order) = moments(order) + offset*moments(order - 1)
         end do
      end do
      disc%moments = disc%moments + moments
   end subroutine add_child

   !> For each point w, the sum of w / (w - v) over the values that differ from w. If `tree` has been
   !> built from them, the far ones' part has a relative error of about 1e-4. Otherwise the sum is direct.
   pure subroutine find_cauchy_sums(values, tree, w, scales, sums)
      complex(wp), contiguous, intent(in) :: values(:)
      type(tree_t), intent(in) :: tree
      real(wp), intent(in) :: w(batch, 2), scales(batch)   !! the parts of the points, and about 1 / |w|
      real(wp), intent(out) :: sums(batch, 2)
      real(wp), dimension(batch) :: re, im, x, y, sum_re, sum_im
      integer :: i

      re = w(:, 1)*scales
      im = w(:, 2)*scales
      sum_re = 0
      sum_im = 0
      i = merge(1, 0, allocated(tree%discs))
      if (i == 0) call add_near(size(values), values, re, im, scales, sum_re, sum_im)
      do while (i > 0)
         associate (disc => tree%discs(i))
            x = max(min(re - disc%centre%re*scales, far), -far)
            y = max(min(im - disc%centre%im*scales, far), -far)
            i = disc%next
            if (all(x*x + y*y > (2*min(disc%radius*scales, far))**2)) then
               call add_far(disc, x, y, scales, sum_re, sum_im)
            else if (disc%child == 0) then
               call add_near(disc%range(2) - disc%range(1) + 1, tree%values(disc%range(1):), re, im, scales, sum_re, sum_im)
            else
               i = disc%child
            end if
         end associate
      end do
      sums(:, 1) = re*sum_re - im*sum_im
      sums(:, 2) = re*sum_im + im*sum_re
   end subroutine find_cauchy_sums

   pure subroutine add_near(n, values, re, im, scales, sum_re, sum_im)
      integer, intent(in) :: n
      complex(wp), intent(in) :: values(n)
      real(wp), dimension(batch), intent(in) :: re, im, scales
      real(wp), dimension(batch), intent(inout) :: sum_re, sum_im
      real(wp) :: x, y, factor
      integer :: lane, j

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
   end subroutine add_near

   !> With t = 1 / (x + i y), add t times the sum of moments(order) (t radius)^order.
   pure subroutine add_far(disc, x, y, scales, sum_re, sum_im)
      type(disc_t), intent(in) :: disc
      real(wp), dimension(batch), intent(in) :: x, y, scales
      real(wp), dimension(batch), intent(inout) :: sum_re, sum_im
      real(wp), dimension(batch) :: factors, t_re, t_im, re, im, next
      integer :: order

      factors = 1/(tiny(far) + x*x + y*y)
      t_re = x*factors*(disc%radius*scales)
      t_im = -y*factors*(disc%radius*scales)
      re = 0
      im = 0
      do order = moment_count - 1, 0, -1
         next = (disc%moments(order)%re + re*t_re) - im*t_im
         im = (disc%moments(order)%im + re*t_im) + im*t_re
         re = next
      end do
      sum_re = sum_re + (re*x + im*y)*factors
      sum_im = sum_im + (im*x - re*y)*factors
   end subroutine add_far

   !> The sum of log |point - v| over the values. If `tree` has been built from them, it is off by about 0.001 at most.
   pure real(wp) function log_distances(values, tree, point) result(total)
      complex(wp), contiguous, intent(in) :: values(:)
      type(tree_t), intent(in) :: tree
      complex(wp), intent(in) :: point
      real(wp), parameter :: most_remainder = 1.0e-3_wp   ! of one disc's series, times the number of its terms
      complex(wp) :: ratio, series
      real(wp) :: distance
      integer :: order, i

      total = 0
      i = merge(1, 0, allocated(tree%discs))
      if (i == 0) total = sum_of_logs(values, point)
      do while (i > 0)
         associate (disc => tree%discs(i))
            distance = max(modulus(point - disc%centre), disc%radius)
            i = disc%next
            if (disc%moments(0)%re*(disc%radius/distance)**moment_count <= most_remainder) then
               ratio = times(reciprocal(point - disc%centre), disc%radius)
               series = 0
               do order = moment_count - 1, 1, -1
                  series = (series + times(disc%moments(order), 1.0_wp/order))*ratio
               end do
               total = total + disc%moments(0)%re*log(distance) - series%re
            else if (disc%child == 0) then
               total = total + sum_of_logs(tree%values(disc%range(1):disc%range(2)), point)
            else
               i = disc%child
            end if
         end associate
      end do
   end function log_distances

   !> The direct sum, with one call of log.
   pure real(wp) function sum_of_logs(values, point) result(total)
      complex(wp), contiguous, intent(in) :: values(:)
      complex(wp), intent(in) :: point
      real(wp) :: product, distance
      integer :: i

      total = 0
      product = 1
      do i = 1, size(values)
         distance = max(modulus(point - values(i)), tiny(total))
         product = product*(distance*scale_factor(distance))
         total = total + floor_log2(distance) + floor_log2(product)
         product = product*scale_factor(product)
      end do
      total = total*log(2.0_wp) + log(product)
   end function sum_of_logs

end module corechase_multipole
