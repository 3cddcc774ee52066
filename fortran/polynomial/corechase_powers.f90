!> The value, slope and componentwise bound of one entry at a batch of points, divided by a weight.
!>
!> All entries share one table of powers, which skips zero coefficients and imaginary parts where Horner's rule cannot.
!> Sums and table rows hold five reals for each lane: the parts of the value, the parts of the slope, and the bound.
module corechase_powers
   use corechase_arithmetic, only: batch, limbs
   use corechase_base, only: wp
   use corechase_evaluation, only: points_t, evaluate_entry
   use corechase_numbers, only: modulus_bound
   use corechase_series, only: sample_t, evaluate_series
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: tabulate_powers, sum_powers, evaluate_scalar, evaluate_fast

   !> Up to this degree, the rounding of a sum stays within the change of each entry that an error bound covers.
   integer, parameter, public :: short_sum = 16

contains

   !> The five reals of each term w^i, or in reversed lanes of z^(d - i), times `factors`.
   pure subroutine tabulate_powers(d, points, factors, powers)
      integer, intent(in) :: d
      type(points_t), intent(in) :: points
      real(wp), intent(in) :: factors(batch)
      real(wp), intent(out) :: powers(batch, 5, 0:d)
      real(wp) :: term(batch, 5), re(batch)
      integer :: lane, i

      term = 0
      term(:, 1) = factors
      term(:, 5) = factors
      do i = 0, d
         term(:, 3) = i*term(:, 1) + merge(factors*points%at_zero, 0.0_wp, i == 1)
         term(:, 4) = i*term(:, 2)
         if (.not. points%any_reversed) powers(:, :, i) = term
         do lane = 1, merge(batch, 0, points%any_reversed)
            powers(lane, :, merge(d - i, i, points%reversed(lane))) = term(lane, :)
         end do
         re = term(:, 1)*points%re - term(:, 2)*points%im
         term(:, 2) = term(:, 1)*points%im + term(:, 2)*points%re
         term(:, 1) = re
         term(:, 5) = term(:, 5)*points%moduli
      end do
   end subroutine tabulate_powers

   !> The sums for an entry with these coefficients.
   pure subroutine sum_powers(d, coefficients, powers, sums)
      integer, intent(in) :: d
      complex(wp), intent(in) :: coefficients(0:d)
      real(wp), intent(in) :: powers(5*batch, 0:d)
      real(wp), intent(out) :: sums(5*batch)
      real(wp) :: re, im, length
      integer :: lane, i

      sums = 0
      do i = 0, d
         re = coefficients(i)%re
         im = coefficients(i)%im
         if (re == 0 .and. im == 0) cycle
         !GCC$ vector
         do lane = 1, 4*batch
            sums(lane) = sums(lane) + re*powers(lane, i)
         end do
         length = modulus_bound(re, im)
         !GCC$ vector
         do lane = 4*batch + 1, 5*batch
            sums(lane) = sums(lane) + length*powers(lane, i)
         end do
         if (im == 0) cycle
         !GCC$ vector
         do lane = 1, batch
            sums(lane) = sums(lane) - im*powers(lane + batch, i)
            sums(lane + batch) = sums(lane + batch) + im*powers(lane, i)
            sums(lane + 2*batch) = sums(lane + 2*batch) - im*powers(lane + 3*batch, i)
            sums(lane + 3*batch) = sums(lane + 3*batch) + im*powers(lane + 2*batch, i)
         end do
      end do
   end subroutine sum_powers

   !> The sums for a scalar polynomial, which needs no table. `factors` must be the reciprocals of its bounds.
   pure subroutine evaluate_scalar(p, points, factors, sums)
      type(polynomial_t), intent(in) :: p
      type(points_t), intent(in) :: points
      real(wp), intent(in) :: factors(batch)
      real(wp), intent(out) :: sums(batch, 5)
      integer :: i

      call evaluate_entry(p, 1, points, sums(:, :2*limbs))
      do i = 1, 2*limbs
         sums(:, i) = sums(:, i)*factors
      end do
      sums(:, 5) = 1
      if (p%d > short_sum) sums(:, 5) = 1 + partial_sums(p%d, p%entries(:, 1), points)*factors/(short_sum/2)
   end subroutine evaluate_scalar

   !> The sum of the moduli of Horner's partial sums, each times the power of z that follows it. Rounding
   !> changes the value by eps / 2 times that, if all errors point the same way, as they can near 1 and -1.
   pure function partial_sums(d, coefficients, points) result(totals)
      integer, intent(in) :: d
      complex(wp), intent(in) :: coefficients(0:d)
      type(points_t), intent(in) :: points
      real(wp) :: totals(batch), re(batch), im(batch), flips(batch), next
      integer :: lane, i

      flips = merge(1.0_wp, 0.0_wp, points%reversed)
      totals = 0
      re = 0
      im = 0
      do i = 0, d
         associate (low => coefficients(i), high => coefficients(d - i))
            !GCC$ vector
            do lane = 1, batch
               next = re(lane)*points%re(lane) - im(lane)*points%im(lane) + merge(low%re, high%re, flips(lane) > 0)
               im(lane) = re(lane)*points%im(lane) + im(lane)*points%re(lane) + merge(low%im, high%im, flips(lane) > 0)
               re(lane) = next
               totals(lane) = totals(lane)*points%moduli(lane) + abs(re(lane)) + abs(im(lane))
            end do
         end associate
      end do
   end function partial_sums

   !> The sums for an entry from p%series, and a bound on the error of its values. points%is_fast must be true.
   pure subroutine evaluate_fast(p, entry, points, factors, sums, errors)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: entry
      type(points_t), intent(in) :: points
      real(wp), intent(in) :: factors(batch)
      real(wp), intent(out) :: sums(batch, 5), errors(batch)
      type(sample_t) :: sample
      integer :: lane

      do lane = 1, batch
         sample = evaluate_series(p%series(entry), points%polar(lane), .true.)
         sums(lane, :) = [sample%value%re, sample%value%im, sample%slope%re, sample%slope%im, sample%bound]*factors(lane)
         errors(lane) = sample%error*factors(lane)
      end do
   end subroutine evaluate_fast

end module corechase_powers
