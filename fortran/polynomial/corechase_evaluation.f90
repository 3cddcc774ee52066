!> The entries of P at a batch of points: by Horner's rule with one point in each vector lane, or else from p%series.
!>
!> Where |w| > p%reach, the reversal is evaluated at z = 1 / w, so that no power overflows.
!> Elsewhere z = w. A slope is z times the derivative by z, or the derivative itself at z = 0.
module corechase_evaluation
   use corechase_arithmetic, only: number_t, batch, exactly, jitter, limbs, load, multiply_add, nudged, store
   use corechase_base, only: wp
   use corechase_numbers, only: is_finite_nonzero, modulus, pseudo_random, reciprocal, scale_factor
   use corechase_series, only: polar_t, sample_t, evaluate_series, polar_form, series_size
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: place, evaluate_entry, evaluate_size

   !> A batch of points w, and the points z at which Horner's rule runs.
   type, public :: points_t
      real(wp) :: w(batch, 2), scales(batch)                  !! Re w and Im w, and a power of two near 1 / |w|
      real(wp) :: re(batch), im(batch), moduli(batch)         !! Re z, Im z and |z|
      real(wp) :: at_zero(batch)                              !! 1 where z is 0, else 0
      real(wp) :: shake = 0                                   !! evaluation changes each entry by up to this share
      logical :: reversed(batch), any_forward, any_reversed   !! `reversed` is true where z = 1 / w
      logical :: is_fast                                      !! p%series serves these points
      type(polar_t) :: polar(batch)                           !! set only if it does
   end type points_t

contains

   !> Load the points `values(members)`, from 1 to `batch` of them, into the lanes. Spare lanes repeat the last.
   pure subroutine place(p, values, members, points)
      type(polynomial_t), intent(in) :: p
      complex(wp), contiguous, intent(in) :: values(:)
      integer, contiguous, intent(in) :: members(:)
      type(points_t), intent(out) :: points
      complex(wp) :: z
      integer :: lane

      do lane = 1, batch
         points%w(lane, 1) = values(members(min(lane, size(members))))%re
         points%w(lane, 2) = values(members(min(lane, size(members))))%im
      end do
      !GCC$ vector
      do lane = 1, batch
         points%re(lane) = points%w(lane, 1)
         points%im(lane) = points%w(lane, 2)
         points%scales(lane) = scale_factor(max(abs(points%re(lane)), abs(points%im(lane))))
         points%moduli(lane) = sqrt((points%re(lane)*points%scales(lane))**2 + (points%im(lane)*points%scales(lane))**2) &
                               /points%scales(lane)
         points%at_zero(lane) = merge(1.0_wp, 0.0_wp, points%moduli(lane) == 0)
      end do
      points%reversed = .not. points%moduli <= p%reach
      points%any_forward = .not. all(points%reversed)
      points%any_reversed = any(points%reversed)
      points%is_fast = p%is_fast .and. allocated(p%series) .and. limbs == 2
      if (points%is_fast) points%is_fast = all(is_finite_nonzero(cmplx(points%re, points%im, wp)))
      do lane = 1, merge(batch, 0, points%is_fast)
         points%polar(lane) = polar_form(cmplx(points%re(lane), points%im(lane), wp), points%reversed(lane))
      end do
      if (.not. points%any_reversed) return
      do lane = 1, batch
         if (.not. points%reversed(lane)) cycle
         z = cmplx(points%re(lane), points%im(lane), wp)
         z = merge(reciprocal(z), (0.0_wp, 0.0_wp), is_finite_nonzero(z))
         points%re(lane) = z%re
         points%im(lane) = z%im
         points%moduli(lane) = modulus(z)
         if (z == 0) points%at_zero(lane) = 1
      end do
   end subroutine place

   !> Evaluate the stored entry number `entry` at all points: values in sums(:, :, 1), and slopes in sums(:, :, 2).
   pure subroutine evaluate_entry(p, entry, points, sums)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: entry
      type(points_t), intent(in) :: points
      real(wp), intent(out) :: sums(batch, limbs, 2)
      real(wp) :: others(batch, limbs, 2)
      type(sample_t) :: sample
      integer :: seed, lane

      if (points%is_fast) then
         do lane = 1, batch
            sample = evaluate_series(p%series(entry), points%polar(lane), points%shake > 0)
            if (points%shake > 0) sample%value = sample%value + (points%shake*sample%bound + sample%error)*pseudo_random(entry, 0)
            call store(sums(:, :, 1), lane, exactly(sample%value%re, sample%value%im))
            call store(sums(:, :, 2), lane, exactly(sample%slope%re, sample%slope%im))
         end do
         return
      end if
      seed = merge(entry, -entry, p%has_jitter)
      call horner(p%d, p%entries(:, entry), .not. points%any_forward, seed, points, sums)
      if (.not. (points%any_forward .and. points%any_reversed)) return
      call horner(p%d, p%entries(:, entry), .true., seed, points, others)
      do lane = 1, batch
         if (points%reversed(lane)) sums(lane, :, :) = others(lane, :, :)
      end do
   end subroutine evaluate_entry

   !> The values and slopes of a scalar polynomial, or of its reversal, at every z.
   pure subroutine horner(d, coefficients, reversed, seed, points, sums)
      integer, intent(in) :: d
      integer, intent(in) :: seed   !! of the jitter and the shake; negative for no jitter
      complex(wp), intent(in) :: coefficients(0:d)
      logical, intent(in) :: reversed
      type(points_t), intent(in) :: points
      real(wp), intent(out) :: sums(batch, limbs, 2)
      real(wp) :: values(batch, limbs), slopes(batch, limbs)
      type(number_t) :: c, z, value
      integer :: i, step, lane

      c = coefficient(merge(0, d, reversed))
      do lane = 1, batch
         call store(values, lane, c)
         call store(slopes, lane, exactly(0.0_wp, 0.0_wp))
      end do
      do step = 1, d
         i = merge(step, d - step, reversed)
         c = coefficient(i)
         !GCC$ vector
         do lane = 1, batch
            z = exactly(points%re(lane), points%im(lane))
            value = load(values, lane)
            call store(slopes, lane, multiply_add(load(slopes, lane), z, value))
            call store(values, lane, multiply_add(value, z, c))
         end do
      end do
      !GCC$ vector
      do lane = 1, batch
         z = exactly(points%re(lane) + points%at_zero(lane), points%im(lane))
         call store(sums(:, :, 1), lane, load(values, lane))
         call store(sums(:, :, 2), lane, multiply_add(load(slopes, lane), z, exactly(0.0_wp, 0.0_wp)))
      end do

   contains

      !> The coefficient of w^power, perturbed by any jitter and shake.
      pure type(number_t) function coefficient(power)
         integer, intent(in) :: power
         real(wp) :: share

         coefficient = exactly(coefficients(power)%re, coefficients(power)%im)
         if (jitter == 0 .and. points%shake == 0) return
         share = points%shake*pseudo_random(power, abs(seed))
         if (seed > 0) share = share + jitter*pseudo_random(seed, power)
         coefficient = nudged(coefficients(power), share)
      end function coefficient

   end subroutine horner

   !> The sum of p%norms(i, column) |w|^i at each point, divided by |w|^d in reversed lanes. It is at least tiny().
   pure subroutine evaluate_size(p, column, points, totals)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: column
      type(points_t), intent(in) :: points
      real(wp), intent(out) :: totals(batch)
      real(wp) :: forward(batch), backward(batch)
      integer :: i

      if (points%is_fast) then
         do i = 1, batch
            totals(i) = max(series_size(p%series(size(p%series) - ubound(p%norms, 2) + column), points%polar(i)), tiny(totals))
         end do
         return
      end if
      forward = p%norms(p%d, column)
      backward = p%norms(0, column)
      do i = 1, p%d
         forward = forward*points%moduli + p%norms(p%d - i, column)
         backward = backward*points%moduli + p%norms(i, column)
      end do
      totals = max(merge(backward, forward, points%reversed), tiny(totals))
   end subroutine evaluate_size

end module corechase_evaluation
