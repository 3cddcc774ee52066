!> A scalar polynomial at one point, in a time that does not depend on its degree. corechase_rings prepares it.
!>
!> The plane is cut into rings, in each of which only some terms matter. A few terms are summed. Many are a
!> trigonometric polynomial in the complex angle -i log w, and are interpolated from a grid by a Gaussian,
!> as in the non-uniform FFT of Dutt and Rokhlin.
module corechase_series
   use corechase_base, only: wp, eps
   use corechase_numbers, only: abs1, direction, full_turn, modulus, modulus_bound, reciprocal, scaled, times
   use corechase_types, only: ring_t, series_t
   implicit none(type, external)
   private
   public :: polar_form, evaluate_series, series_size

   !> The Gaussian is exp(-decay n^2) at n grid steps, and is below rounding beyond `taps` steps to either side.
   real(wp), parameter, public :: decay = 0.1_wp
   integer, parameter, public :: taps = 20
   !> A ring stores the logarithm of the sum of the terms' moduli at this many even steps across its width.
   integer, parameter, public :: size_steps = 128

   !> A finite non-zero point w = exp(log_modulus + 2 pi i (quarters / 4 + turns)), to within about eps.
   type, public :: polar_t
      complex(wp) :: z                  !! w, or 1 / w if it is reversed
      logical :: reversed               !! evaluate the reversal at z
      real(wp) :: log_modulus, turns    !! |turns| is at most 1 / 8, which keeps its rounding small
      integer :: quarters
   end type polar_t

   !> The polynomial at a point, with the slope as corechase_evaluation defines it.
   type, public :: sample_t
      complex(wp) :: value = 0, slope = 0
      real(wp) :: bound = 0   !! the sum of the terms' moduli, up to 1% too large
      real(wp) :: error = 0   !! a bound on the error of `value`
   end type sample_t

contains

   !> w must be finite and not zero.
   pure type(polar_t) function polar_form(w, reversed) result(point)
      complex(wp), intent(in) :: w
      logical, intent(in) :: reversed
      complex(wp) :: turned

      point%z = merge(reciprocal(w), w, reversed)
      point%reversed = reversed
      point%log_modulus = log(abs(w))
      point%quarters = merge(merge(0, 2, w%re > 0), merge(1, 3, w%im > 0), abs(w%re) >= abs(w%im))
      turned = merge(w, cmplx(w%im, -w%re, wp), mod(point%quarters, 2) == 0)
      point%turns = atan(turned%im/turned%re)/full_turn
   end function polar_form

   !> The ring that holds the point. gfortran 16 needs this defined before an `associate` that calls it.
   pure integer function ring_number(series, point) result(low)
      type(series_t), intent(in) :: series
      type(polar_t), intent(in) :: point
      integer :: high

      low = 1
      high = series%count
      do while (low < high)
         if (series%edges((low + high)/2) < point%log_modulus) then
            low = (low + high)/2 + 1
         else
            high = (low + high)/2
         end if
      end do
   end function ring_number

   !> The value, slope, componentwise bound and error of the series at the point.
   pure type(sample_t) function evaluate_series(series, point, with_bounds) result(sample)
      type(series_t), intent(in) :: series
      type(polar_t), intent(in) :: point
      logical, intent(in) :: with_bounds   !! if false, only the value and the slope are valid

      associate (ring => series%rings(ring_number(series, point)))
         if (allocated(ring%grid)) then
            sample = interpolate(ring, merge(ring%pivot - series%d, ring%pivot, point%reversed), point, with_bounds)
         else
            sample = sum_terms(series, ring, point)
         end if
      end associate
      ! The polar form has rounded the point.
      sample%error = sample%error + 2*eps*modulus_bound(sample%slope)
   end function evaluate_series

   !> The componentwise bound alone. This needs no grids.
   pure real(wp) function series_size(series, point)
      type(series_t), intent(in) :: series
      type(polar_t), intent(in) :: point
      type(sample_t) :: sample

      associate (ring => series%rings(ring_number(series, point)))
         if (allocated(ring%log_sizes)) then
            series_size = ring_size(ring, merge(ring%pivot - series%d, ring%pivot, point%reversed), point)
         else
            sample = sum_terms(series, ring, point)
            series_size = sample%bound
         end if
      end associate
   end function series_size

   !> Horner's rule on the ring's terms, with a leap over each run of zeros.
   pure type(sample_t) function sum_terms(series, ring, point) result(sample)
      type(series_t), intent(in) :: series
      type(ring_t), intent(in) :: ring
      type(polar_t), intent(in) :: point
      complex(wp) :: factor
      real(wp) :: length, root
      integer :: sense, power, gap, i

      sense = merge(-1, 1, point%reversed)
      length = modulus(point%z)
      do i = merge(ring%first, ring%last, point%reversed), merge(ring%last, ring%first, point%reversed), -sense
         power = merge(series%d - series%powers(i), series%powers(i), point%reversed)
         sample%value = sample%value + series%coefficients(i)
         sample%slope = sample%slope + times(series%coefficients(i), real(power, wp))
         sample%bound = sample%bound + modulus(series%coefficients(i))
         gap = power
         if (i - sense >= ring%first .and. i - sense <= ring%last) gap = abs(series%powers(i - sense) - series%powers(i))
         sample%error = sample%error + eps*(2 + gap*abs(point%log_modulus))*sample%bound
         if (gap == 1) then
            sample = sample_t(sample%value*point%z, sample%slope*point%z, sample%bound*length, sample%error*length)
         else if (gap > 1) then
            ! The modulus comes in two halves, since the whole may leave the range where the product does not.
            root = exp(sense*gap*point%log_modulus/2)
            factor = times(phase(sense*gap, point, 0.0_wp), root)
            sample = sample_t(times(sample%value*factor, root), times(sample%slope*factor, root), &
                              (sample%bound*root)*root, (sample%error*root)*root)
         end if
      end do
   end function sum_terms

   !> (w / |w|)^power, turned further by `turns`. The product with the power is exact in its leading part.
   pure complex(wp) function phase(power, point, turns)
      integer, intent(in) :: power
      type(polar_t), intent(in) :: point
      real(wp), intent(in) :: turns
      real(wp) :: leading, whole

      leading = aint(point%turns*2.0_wp**26)*2.0_wp**(-26)
      whole = power*leading + modulo(power, 4)*point%quarters/4.0_wp
      phase = direction((whole - aint(whole)) + (power*(point%turns - leading) + turns))
   end function phase

   !> w^power times the Gaussian mean of the grid round the point.
   pure type(sample_t) function interpolate(ring, power, point, with_bounds) result(sample)
      type(ring_t), intent(in) :: ring
      integer, intent(in) :: power
      type(polar_t), intent(in) :: point
      logical, intent(in) :: with_bounds
      integer :: nearest, n, i, j
      real(wp), parameter :: gaussian(-taps:taps - 1) = exp(-decay*[(i**2, i=-taps, taps - 1)])
      real(wp), parameter :: moments(-taps:taps - 1) = gaussian*[(i, i=-taps, taps - 1)]
      complex(wp) :: offset, step, powers(0:3), leap, total, slope, factor
      real(wp) :: sums(0:3, 4), position, rest, root, growth, re, im

      n = size(ring%grid) - 2*taps
      ! The leading part of the position is exact, as in `phase`.
      position = aint(point%turns*2.0_wp**26)*2.0_wp**(-26)
      rest = (point%turns - position)*n
      nearest = floor(position*n + rest + 0.5_wp)
      offset = cmplx((position*n - nearest) + rest, (ring%centre - point%log_modulus)*n/full_turn, wp)
      nearest = modulo(nearest + point%quarters*(n/4), n)
      ! The weight of grid point j is gaussian(j) step^j, times a factor that all share.
      step = times(direction(2*decay*offset%im/full_turn), exp(2*decay*offset%re))
      powers = [(1.0_wp, 0.0_wp), step, step*step, step*step*step]
      leap = powers(2)*powers(2)
      sums = 0
      do j = taps - 4, -taps, -4
         !GCC$ vector
         do i = 0, 3
            re = ring%grid(nearest + j + i)%re
            im = ring%grid(nearest + j + i)%im
            call add_term(sums(i, 1), sums(i, 2), re*gaussian(j + i), im*gaussian(j + i))
            call add_term(sums(i, 3), sums(i, 4), re*moments(j + i), im*moments(j + i))
         end do
      end do
      total = sum(cmplx(sums(:, 1), sums(:, 2), wp)*powers)
      slope = (sum(cmplx(sums(:, 3), sums(:, 4), wp)*powers) - offset*total)*cmplx(0, -2*decay*n/full_turn, wp)
      slope = slope + times(total, real(power, wp))
      factor = -decay*offset*(offset + 2*taps)
      growth = power*point%log_modulus
      root = exp((factor%re + growth)/2)
      factor = times(scaled(times(phase(power, point, factor%im/full_turn), root), ring%exponent), root)
      sample%value = total*factor
      sample%slope = merge(-slope, slope, point%reversed)*factor
      if (.not. with_bounds) return
      sample%bound = ring_size(ring, power, point)
      sample%error = (ring%noise + 8*eps*sum(abs1(ring%grid(nearest - 3:nearest + 3))))*exp(2*decay*taps*offset%re)
      sample%error = modulus(factor)*sample%error + eps*(32 + abs(growth))*modulus(sample%value)

   contains

      !> One step of Horner's rule in `leap`, on separate parts so that it vectorises.
      pure subroutine add_term(sum_re, sum_im, term_re, term_im)
         real(wp), intent(inout) :: sum_re, sum_im
         real(wp), intent(in) :: term_re, term_im
         real(wp) :: next

         next = (term_re + sum_re*leap%re) - sum_im*leap%im
         sum_im = (term_im + sum_re*leap%im) + sum_im*leap%re
         sum_re = next
      end subroutine add_term

   end function interpolate

   pure real(wp) function ring_size(ring, power, point)
      type(ring_t), intent(in) :: ring
      integer, intent(in) :: power
      type(polar_t), intent(in) :: point
      real(wp) :: position
      integer :: i

      position = ((point%log_modulus - ring%centre)/ring%width + 0.5_wp)*size_steps
      i = min(max(int(position), 0), size_steps - 1)
      ring_size = exp(ring%log_sizes(i) + (position - i)*(ring%log_sizes(i + 1) - ring%log_sizes(i)) + power*point%log_modulus)
   end function ring_size

end module corechase_series
