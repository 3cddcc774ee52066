!> The steps of Gaussian elimination on numbers that carry their slope z d/dz, a batch of lanes at a time.
!> The index of extent 2 selects the value (1) or the slope (2).
module corechase_tangents
   use corechase_arithmetic, only: number_t, batch, exactly, inverse, limbs, load, multiply_add, negated, roundoff, store
   use corechase_base, only: wp
   use corechase_evaluation, only: points_t, evaluate_size
   use corechase_numbers, only: scale_factor
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: find_row_scales, take_pivot, add_products, multiply, rescale

   !> The diagonal entry stays the pivot unless it is below this fraction of the largest candidate. This saves most row exchanges.
   real(wp), parameter, public :: pivot_slack = 0.25_wp

contains

   !> The factors that bring the terms of each row of P to about 1, at each point.
   pure subroutine find_row_scales(p, points, scales)
      type(polynomial_t), intent(in) :: p
      type(points_t), intent(in) :: points
      real(wp), intent(out) :: scales(batch, p%k)
      real(wp), parameter :: least_factor = 1.0e-200_wp
      real(wp) :: sizes(batch)
      integer :: lane, i

      do i = 1, p%k
         call evaluate_size(p, i, points, sizes)
         scales(:, i) = scale_factor(sizes)
         if (.not. allocated(p%row_orders)) cycle
         if (all(p%row_orders(i, :) == 0)) cycle
         do lane = 1, batch
            associate (z => points%moduli(lane))
               sizes(lane) = max(min(z, 1/z)**p%row_orders(i, merge(2, 1, z > 1 .or. points%reversed(lane))), least_factor)
            end associate
         end do
         scales(:, i) = scales(:, i)/scale_factor(sizes)
      end do
   end subroutine find_row_scales

   !> Add the pivot's logarithmic derivative to `derivatives`, update `least`, and replace the pivot with -1 / pivot.
   pure subroutine take_pivot(pivot, derivatives, least)
      real(wp), intent(inout) :: pivot(batch, limbs, 2), derivatives(batch, 2), least(batch)
      real(wp), parameter :: vanishing = 1.0e-280_wp, stand_in = roundoff**4   ! a pivot below the first becomes the second
      type(number_t) :: value, ratio, zero
      real(wp) :: magnitudes(batch), factors(batch)
      integer :: lane

      zero = exactly(0.0_wp, 0.0_wp)
      magnitudes = abs(pivot(:, 1, 1)) + abs(pivot(:, 2, 1))
      least = min(least, magnitudes)
      pivot(:, 1, 1) = merge(pivot(:, 1, 1), stand_in, magnitudes > vanishing)
      ! The last pivot of a non-normal matrix can be too small to square.
      factors = scale_factor(merge(magnitudes, stand_in, magnitudes > vanishing))
      call rescale(pivot, factors)
      !GCC$ vector
      do lane = 1, batch
         value = inverse(load(pivot(:, :, 1), lane))
         ratio = multiply_add(load(pivot(:, :, 2), lane), value, zero)
         derivatives(lane, 1) = derivatives(lane, 1) + ratio%re
         derivatives(lane, 2) = derivatives(lane, 2) + ratio%im
         call store(pivot(:, :, 1), lane, negated(value))
         call store(pivot(:, :, 2), lane, multiply_add(ratio, value, zero))
      end do
      call rescale(pivot, factors)
   end subroutine take_pivot

   !> Add the sum of row(c) column(c) over c in `used` to column(i), with the product rule for the slope.
   pure subroutine add_products(used, row, column, i)
      integer, contiguous, intent(in) :: used(:)
      integer, intent(in) :: i
      real(wp), intent(in) :: row(batch, limbs, 2, used(size(used)))
      real(wp), intent(inout) :: column(batch, limbs, 2, i)
      ! The two terms of the product rule have separate sums, so that the processor can overlap them.
      real(wp), dimension(batch, limbs) :: values, slopes, others
      type(number_t) :: a, b
      integer :: term, c, lane

      values = column(:, :, 1, i)
      slopes = column(:, :, 2, i)
      others = 0
      do term = 1, size(used)
         c = used(term)
         !GCC$ vector
         do lane = 1, batch
            a = load(row(:, :, 1, c), lane)
            b = load(column(:, :, 1, c), lane)
            call store(values, lane, multiply_add(a, b, load(values, lane)))
            call store(slopes, lane, multiply_add(a, load(column(:, :, 2, c), lane), load(slopes, lane)))
            call store(others, lane, multiply_add(load(row(:, :, 2, c), lane), b, load(others, lane)))
         end do
      end do
      column(:, :, 1, i) = values
      !GCC$ vector
      do lane = 1, batch
         call store(column(:, :, 2, i), lane, multiply_add(load(others, lane), exactly(1.0_wp, 0.0_wp), load(slopes, lane)))
      end do
   end subroutine add_products

   !> Multiply a by b, with the product rule for the slope.
   pure subroutine multiply(a, b, product)
      real(wp), intent(in) :: a(batch, limbs, 2), b(batch, limbs, 2)
      real(wp), intent(out) :: product(batch, limbs, 2)
      type(number_t) :: zero, slope
      integer :: lane

      zero = exactly(0.0_wp, 0.0_wp)
      !GCC$ vector
      do lane = 1, batch
         slope = multiply_add(load(a(:, :, 1), lane), load(b(:, :, 2), lane), zero)
         call store(product(:, :, 1), lane, multiply_add(load(a(:, :, 1), lane), load(b(:, :, 1), lane), zero))
         call store(product(:, :, 2), lane, multiply_add(load(a(:, :, 2), lane), load(b(:, :, 1), lane), slope))
      end do
   end subroutine multiply

   !> Multiply the value and the slope in each lane by that lane's scale factor.
   pure subroutine rescale(number, scales)
      real(wp), intent(inout) :: number(batch, 2*limbs)
      real(wp), intent(in) :: scales(batch)
      integer :: limb

      do limb = 1, 2*limbs
         number(:, limb) = number(:, limb)*scales
      end do
   end subroutine rescale

end module corechase_tangents
