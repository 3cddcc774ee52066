!> The logarithmic derivative of det P at one point, by the elimination of `corechase_determinant` with rows in the lanes.
!>
!> A point in each lane costs as much for one point as for a batch, and the factors of a large batch outgrow the caches.
module corechase_large_determinant
   use corechase_allocation, only: failed
   use corechase_arithmetic, only: batch, limbs
   use corechase_base, only: wp, run_t
   use corechase_evaluation, only: points_t, evaluate_entry
   use corechase_tangents, only: add_products, find_row_scales, multiply, pivot_slack, rescale, take_pivot
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: prefers_rows, differentiate_by_rows

contains

   !> True if so many points, up to a batch, take less time one by one than together.
   pure logical function prefers_rows(p, count)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: count
      real(wp), parameter :: cached_work = 2.0e5_wp   ! a longer elimination in lanes runs at about half the speed

      ! The term in k^2 is for clearing L, and for the triangles within the strips.
      associate (work => p%elimination_cost - real(p%k, wp)**2)
         prefers_rows = min(count, batch)*(p%horner_cost + 3*work/batch + real(p%k, wp)**2) &
                        < p%horner_cost + 3*work*merge(2, 1, work > cached_work)
      end associate
   end function prefers_rows

   !> As `differentiate`, for a matrix and the same point in all lanes. A strip is a batch of consecutive rows.
   subroutine differentiate_by_rows(p, points, derivatives, least, run)
      type(polynomial_t), intent(in) :: p
      type(points_t), intent(in) :: points
      real(wp), intent(out) :: derivatives(batch, 2), least(batch)
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: lower(:, :, :, :, :)   ! (lane, limb, 2, column, strip), the negated multipliers
      real(wp), allocatable :: column(:, :, :, :)     ! k entries of U, each in all lanes, and then the column's strips
      real(wp), allocatable :: scales(:, :)
      integer, allocatable :: places(:), used(:)      ! where each row of P is now, and the rows in which U is not zero
      real(wp) :: number(batch, limbs, 2)
      integer :: k, top, bottom, count, entry, strip, i, j, stat

      k = p%k
      derivatives = 0
      least = 1
      allocate (lower(batch, limbs, 2, k, strip_of(k)), column(batch, limbs, 2, k + strip_of(k)), scales(batch, k), places(k), &
                used(k), stat=stat)
      if (failed(run, stat)) return
      call find_row_scales(p, points, scales)
      do i = 1, k
         places(i) = i
      end do
      bottom = 0
      do j = 1, k
         top = j
         bottom = max(bottom, j, p%rows(p%starts(j + 1) - 1))
         column(:, :, :, k + 1:) = 0
         do entry = p%starts(j), p%starts(j + 1) - 1
            call evaluate_entry(p, entry, points, number)
            call rescale(number, scales(:, p%rows(entry)))
            i = places(p%rows(entry))
            column(lane_of(i), :, :, k + strip_of(i)) = number(1, :, :)
            top = min(top, i)
         end do
         count = 0
         do strip = strip_of(top), strip_of(bottom)
            if (count > 0) call add_products(used(:count), lower(:, :, :, :, strip), column, k + strip)
            do i = (strip - 1)*batch + 1, min(strip*batch, j - 1)
               if (all(column(lane_of(i), :, :, k + strip) == 0)) cycle
               call broadcast(column(:, :, :, k + strip), lane_of(i), column(:, :, :, i))
               count = count + 1
               used(count) = i
               call add_products(used(count:count), lower(:, :, :, :, strip), column, k + strip)
            end do
         end do
         call choose_pivot(column(:, :, :, k + 1:), lower, places, j, bottom)
         call broadcast(column(:, :, :, k + strip_of(j)), lane_of(j), number)
         call take_pivot(number, derivatives, least)
         column(:lane_of(j), :, :, k + strip_of(j)) = 0
         do strip = strip_of(j), strip_of(k)
            call multiply(column(:, :, :, k + strip), number, lower(:, :, :, j, strip))
         end do
      end do
   end subroutine differentiate_by_rows

   !> Bring the pivot of column j to the diagonal.
   pure subroutine choose_pivot(column, lower, places, j, bottom)
      real(wp), contiguous, intent(inout) :: column(:, :, :, :), lower(:, :, :, :, :)
      integer, contiguous, intent(inout) :: places(:)
      integer, intent(in) :: j, bottom
      real(wp) :: largest, candidate
      integer :: best, i

      best = j
      largest = sum(abs(column(lane_of(j), :2, 1, strip_of(j))))/pivot_slack
      do i = j + 1, bottom
         candidate = sum(abs(column(lane_of(i), :2, 1, strip_of(i))))
         if (candidate > largest) best = i
         largest = max(largest, candidate)
      end do
      if (best == j) return
      places = merge(j + best - places, places, places == j .or. places == best)
      call exchange(column(lane_of(j), :, :, strip_of(j)), column(lane_of(best), :, :, strip_of(best)))
      call exchange(lower(lane_of(j), :, :, :j - 1, strip_of(j)), lower(lane_of(best), :, :, :j - 1, strip_of(best)))
   end subroutine choose_pivot

   !> Copy one lane of a number to all lanes of another.
   pure subroutine broadcast(source, lane, copies)
      real(wp), intent(in) :: source(batch, 2*limbs)
      integer, intent(in) :: lane
      real(wp), intent(out) :: copies(batch, 2*limbs)
      integer :: limb

      do limb = 1, 2*limbs
         copies(:, limb) = source(lane, limb)
      end do
   end subroutine broadcast

   elemental subroutine exchange(a, b)
      real(wp), intent(inout) :: a, b
      real(wp) :: moved

      moved = a
      a = b
      b = moved
   end subroutine exchange

   pure integer function strip_of(row)
      integer, intent(in) :: row
      strip_of = (row - 1)/batch + 1
   end function strip_of

   pure integer function lane_of(row)
      integer, intent(in) :: row
      lane_of = mod(row - 1, batch) + 1
   end function lane_of

end module corechase_large_determinant
