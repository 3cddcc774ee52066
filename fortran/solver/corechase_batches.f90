!> A whole solve for batches of very small problems, one in each vector lane, as far as they are plain.
!>
!> The values are the roots of det P, whose coefficients are known to within the moduli of their terms. That bounds them without
!> vectors. A problem is accepted if every value is isolated and sharp, and every backward error meets its goal. Any other is
!> left to the full solver. So is one with a structure that gives exact results: zero ends or entries, a stride, or a mirror.
module corechase_batches
   use corechase_arithmetic, only: batch
   use corechase_base, only: wp, corechase_auto, eps, int64, run_t
   use corechase_delivery, only: mirror
   use corechase_measures, only: isolation, sharp
   use corechase_minors, only: add_product, expand_determinant, find_null_vectors, most_degree, most_size, two_norms
   use corechase_mirrors, only: inversion, near, real_axis
   use corechase_numbers, only: modulus, scale_factor, times
   use corechase_request, only: request_t
   use corechase_short_roots, only: evaluate_in_lanes, iterate_in_lanes
   use corechase_symmetry, only: find_mirrors
   use corechase_tolerance, only: entry_noise, goal
   use corechase_vectors, only: standardise
   implicit none(type, external)
   private
   public :: is_short, solve_short

   !> The most entries of a short problem's coefficients.
   integer, parameter, public :: most_entries = (most_degree + most_size)*most_size
   !> With end coefficients of det P of at least this size, for entries of at most 2, no measure underflows.
   real(wp), parameter :: least_end = 2.0_wp**(-400)

   !> The results, with a lane for each problem. The second index of a complex array is 1 for real parts and 2 for imaginary ones.
   type :: lanes_t
      real(wp) :: values(batch, 2, most_degree), vectors(batch, 2, most_size, 2, most_degree)   !! right, and conjugate left
      real(wp), dimension(batch, most_degree) :: moduli, errors, bounds, weights, ranks
      real(wp) :: gains(batch, most_degree)   !! how far a change of det P moves each value
      real(wp) :: faults(batch)   !! how much stands against each problem
   end type lanes_t

contains

   !> True if `solve_short` may be tried for this shape and request.
   pure logical function is_short(k, d, request)
      integer, intent(in) :: k, d
      type(request_t), intent(in) :: request
      is_short = k <= most_size .and. k*d > 1 .and. k*d <= most_degree .and. request%method == corechase_auto .and. request%refine
   end function is_short

   !> Solve m problems. The results are as `solve` delivers them, and are set only where `steps` is positive.
   !> The first index of the vectors is empty if they are not wanted. `conditions` and `slopes` come with the left ones.
   subroutine solve_short(parts, k, d, m, numbers, values, right, left, errors, bounds, conditions, slopes, steps, run)
      integer, intent(in) :: parts, k, d, m
      real(wp), intent(in) :: numbers(parts, k, k, 0:d, m)   !! by rows, with `parts` reals for an entry
      complex(wp), intent(inout) :: values(k*d, m)
      complex(wp), contiguous, intent(inout) :: right(:, :, :), left(:, :, :), slopes(:, :)
      real(wp), intent(inout) :: errors(k*d, m), bounds(k*d, m)
      real(wp), contiguous, intent(inout) :: conditions(:, :)
      integer(int64), intent(out) :: steps(m)
      type(run_t), intent(inout) :: run
      real(wp) :: p(batch, 2, most_entries), a(batch, 2, 0:most_degree), sizes(batch, 0:most_degree)
      real(wp), dimension(batch) :: factors, is_real, sweeps
      complex(wp) :: own(most_entries)
      type(lanes_t) :: found
      logical :: has_left
      integer :: first, accepted, lane, problem, rank, i

      steps = 0
      has_left = size(left, 1) > 0
      do first = 1, m, batch
         if (run%stopped()) return
         call load(parts, k, d, min(batch, m - first + 1), numbers(:, :, :, :, first:), p, factors, is_real)
         call expand_determinant(k, d, p, a, sizes)
         call iterate_in_lanes(k*d, a, is_real, found%values, sweeps)
         call bound_roots(k, k*d, a, sizes, found)
         if (k > 1) call measure_vectors(k, d, p, has_left, found)
         do i = 1, k*d
            found%faults = found%faults + merge(0.0_wp, 1.0_wp, found%errors(:, i) <= goal(d))
         end do
         accepted = 0
         do lane = 1, min(batch, m - first + 1)
            problem = first + lane - 1
            if (found%faults(lane) /= 0) cycle
            if (k > 1 .or. has_left .or. may_be_mirrored(d, a, lane, is_real(lane) > 0)) then
               call take_lane(k, d, p, lane, own)
               if (has_structure(k, d, own, is_real(lane) > 0, has_left)) cycle
            end if
            accepted = accepted + 1
            steps(problem) = k*d*int(sweeps(lane))
            do i = 1, k*d
               rank = int(found%ranks(lane, i))
               values(rank, problem) = mirror(cmplx(found%values(lane, 1, i), found%values(lane, 2, i), wp), 1)
               errors(rank, problem) = found%errors(lane, i)
               bounds(rank, problem) = found%bounds(lane, i)
               if (size(right, 1) > 0) call take_vector(k, found%vectors(:, :, :, 1, i), lane, 1, right(:, rank, problem))
               if (.not. has_left) cycle
               call take_vector(k, found%vectors(:, :, :, 2, i), lane, 2, left(:, rank, problem))
               slopes(rank, problem) = slope_of(k, d, own, values(rank, problem), right(:, rank, problem), left(:, rank, problem))
               conditions(rank, problem) = found%weights(lane, i)/(found%moduli(lane, i)*modulus(slopes(rank, problem)))
               slopes(rank, problem) = mirror(times(slopes(rank, problem), 1/factors(lane)), 1)
            end do
         end do
         call run%report(k*d*accepted)
      end do
   end subroutine solve_short

   !> Put m problems into the lanes, each times the power of two that brings its largest part to about 1. The last one repeats.
   pure subroutine load(parts, k, d, m, numbers, p, factors, is_real)
      integer, intent(in) :: parts, k, d, m
      real(wp), intent(in) :: numbers(parts, k, k, 0:d, m)
      real(wp), intent(out) :: p(batch, 2, (d + 1)*k*k), factors(batch), is_real(batch)
      integer :: lane, entry, power, i, j

      factors = 0
      is_real = 1
      entry = 0
      do j = 1, k
         do i = 1, k
            do power = 0, d
               entry = entry + 1
               p(:, 2, entry) = 0
               do lane = 1, batch
                  p(lane, 1, entry) = numbers(1, j, i, power, min(lane, m))
                  if (parts == 2) p(lane, 2, entry) = numbers(2, j, i, power, min(lane, m))
               end do
               factors = max(factors, abs(p(:, 1, entry)), abs(p(:, 2, entry)))
               is_real = merge(is_real, 0.0_wp, p(:, 2, entry) == 0)
            end do
         end do
      end do
      factors = scale_factor(factors)
      do i = 1, entry
         p(:, 1, i) = p(:, 1, i)*factors
         p(:, 2, i) = p(:, 2, i)*factors
      end do
   end subroutine load

   pure subroutine take_lane(k, d, p, lane, coefficients)
      integer, intent(in) :: k, d, lane
      real(wp), intent(in) :: p(batch, 2, 0:d, k*k)
      complex(wp), intent(out) :: coefficients(k*k, 0:d)
      integer :: power

      do power = 0, d
         coefficients(:, power) = cmplx(p(lane, 1, power, :), p(lane, 2, power, :), wp)
      end do
   end subroutine take_lane

   !> A standardised vector of one lane, or for side 2 its conjugate.
   pure subroutine take_vector(k, vectors, lane, side, x)
      integer, intent(in) :: k, lane, side
      real(wp), intent(in) :: vectors(batch, 2, k)
      complex(wp), intent(out) :: x(k)

      x = 1
      if (k == 1) return
      x = cmplx(vectors(lane, 1, :), vectors(lane, 2, :), wp)
      call standardise(x, .false.)
      x = mirror(x, side)
   end subroutine take_vector

   pure complex(wp) function slope_of(k, d, coefficients, w, x, y) result(slope)
      integer, intent(in) :: k, d
      complex(wp), intent(in) :: coefficients(k, k, 0:d), w, x(k), y(k)
      integer :: power, j

      slope = 0
      do power = d, 1, -1
         slope = slope*w
         do j = 1, k
            slope = slope + dot_product(y, coefficients(:, j, power))*times(x(j), real(power, wp))
         end do
      end do
   end function slope_of

   !> A scalar with a mirror has equal ends, or ends on an axis.
   pure logical function may_be_mirrored(d, a, lane, is_real)
      integer, intent(in) :: d, lane
      real(wp), intent(in) :: a(batch, 2, 0:d)
      logical, intent(in) :: is_real

      associate (low => maxval(abs(a(lane, :, 0))), high => maxval(abs(a(lane, :, d))))
         may_be_mirrored = abs(low - high) <= 2*entry_noise*high
         if (.not. is_real) may_be_mirrored = may_be_mirrored .or. minval(abs(a(lane, :, 0))) <= entry_noise*low
      end associate
   end function may_be_mirrored

   !> True for a zero entry or a mirror. The real axis of a real problem concerns only a matrix's left vectors.
   pure logical function has_structure(k, d, coefficients, is_real, has_left)
      integer, intent(in) :: k, d
      complex(wp), intent(in) :: coefficients(k, k, 0:d)
      logical, intent(in) :: is_real, has_left
      logical :: mirrors(real_axis:inversion)
      integer :: i, j

      call find_mirrors(coefficients, mirrors)
      if (is_real .and. .not. (has_left .and. k > 1)) mirrors(real_axis) = .false.
      has_structure = any(mirrors)
      do j = 1, k
         do i = 1, k
            has_structure = has_structure .or. all(coefficients(i, j, :) == 0)
         end do
      end do
   end function has_structure

   !> Set the vectors and the backward errors on P itself. The cofactors at each value give the first-order bound of
   !> the full solver, which is tighter than the determinant's.
   pure subroutine measure_vectors(k, d, p, has_left, found)
      integer, intent(in) :: k, d
      real(wp), intent(in) :: p(batch, 2, 0:d, k*k)
      logical, intent(in) :: has_left
      type(lanes_t), intent(inout) :: found
      real(wp) :: at(batch, 2, most_size**2, 2), norms(batch, 0:most_degree), next(batch, 2), residuals(batch), reaches(batch)
      real(wp) :: noises(batch, most_entries), changes(batch, most_size**2)
      integer :: power, side, entry, i

      do power = 0, d
         at(:, :, :k*k, 1) = p(:, :, power, :)
         call two_norms(k, at, norms(:, power))
         noises(:, power*k*k + 1:(power + 1)*k*k) = entry_noise*(abs(p(:, 1, power, :)) + abs(p(:, 2, power, :)))
      end do
      do i = 1, k*d
         found%weights(:, i) = norms(:, d)
         do power = d - 1, 0, -1
            found%weights(:, i) = found%weights(:, i)*found%moduli(:, i) + norms(:, power)
         end do
         do entry = 1, k*k
            at(:, :, entry, 1) = p(:, :, d, entry)
            changes(:, entry) = noises(:, d*k*k + entry)
            do power = d - 1, 0, -1
               next = p(:, :, power, entry)
               call add_product(1.0_wp, at(:, :, entry, 1), found%values(:, :, i), next)
               at(:, :, entry, 1) = next
               changes(:, entry) = changes(:, entry)*found%moduli(:, i) + noises(:, power*k*k + entry)
            end do
            if (has_left) at(:, :, 1 + (entry - 1)/k + k*mod(entry - 1, k), 2) = at(:, :, entry, 1)
         end do
         do side = 1, merge(2, 1, has_left)
            call find_null_vectors(k, at(:, :, :, side), changes, found%vectors(:, :, :, side, i), residuals, reaches)
            residuals = residuals/found%weights(:, i)
            found%errors(:, i) = merge(found%errors(:, i), residuals, side == 2 .and. residuals <= found%errors(:, i))
            if (side == 1) found%bounds(:, i) = min(found%bounds(:, i), reaches*found%gains(:, i) + eps*found%moduli(:, i))
         end do
      end do
   end subroutine measure_vectors

   !> Bound and rank the n roots of each determinant, and count what stands against them. Moduli that tie do, unless they are
   !> those of conjugates, and so do values of a matrix that are near enough for their vectors to need care.
   pure subroutine bound_roots(k, n, a, sizes, found)
      integer, intent(in) :: k, n
      real(wp), intent(in) :: a(batch, 2, 0:n), sizes(batch, 0:n)
      type(lanes_t), intent(inout) :: found
      real(wp) :: value(batch, 2), slope(batch, 2), gap(batch), ranks(batch), ties(batch)
      real(wp) :: across, inverse, condition, radius, range, margin, is_conjugate, is_tied, least_gap
      integer :: lane, i, j

      least_gap = merge(0.0_wp, near, k == 1)
      associate (w => found%values, moduli => found%moduli, faults => found%faults)
         moduli(:, :n) = sqrt(w(:, 1, :n)**2 + w(:, 2, :n)**2)
         faults = merge(0.0_wp, 1.0_wp, min(sizes(:, 0), sizes(:, n)) >= least_end .and. sizes(:, 1) + sizes(:, n - 1) > 0)
         do i = 1, n
            call evaluate_in_lanes(n, a, w(:, :, i), value, slope)
            found%weights(:, i) = sizes(:, n)
            ranks = 1
            ties = 0
            gap = huge(eps)
            do j = 1, n
               found%weights(:, i) = found%weights(:, i)*moduli(:, i) + sizes(:, n - j)
               if (j == i) cycle
               !GCC$ vector
               do lane = 1, batch
                  across = abs(w(lane, 1, j) - w(lane, 1, i))
                  gap(lane) = min(gap(lane), across + abs(w(lane, 2, j) - w(lane, 2, i)))
                  is_conjugate = is_below(across + abs(w(lane, 2, j) + w(lane, 2, i)), tiny(eps))
                  is_tied = is_below(abs(moduli(lane, j) - moduli(lane, i)), 8*eps*moduli(lane, i))
                  ties(lane) = ties(lane) + is_tied*(1 - is_conjugate)
                  ! Of two conjugates, the upper one comes first.
                  ranks(lane) = ranks(lane) + is_below(moduli(lane, j) + is_conjugate*w(lane, 2, i), moduli(lane, i))
               end do
            end do
            found%ranks(:, i) = ranks
            faults = faults + ties
            !GCC$ vector
            do lane = 1, batch
               inverse = 1/found%weights(lane, i)
               found%errors(lane, i) = sqrt((value(lane, 1)*inverse)**2 + (value(lane, 2)*inverse)**2)
               inverse = inverse*moduli(lane, i)
               condition = 1/sqrt((slope(lane, 1)*inverse)**2 + (slope(lane, 2)*inverse)**2)
               radius = (found%errors(lane, i) + k*entry_noise)*condition + eps
               range = min(gap(lane)/moduli(lane, i), 2.0_wp/n)
               margin = 1 + isolation*radius/range
               found%bounds(lane, i) = radius*moduli(lane, i)*margin
               found%gains(lane, i) = condition*inverse*margin
               faults(lane) = faults(lane) + merge(0.0_wp, 1.0_wp, radius <= sharp) &
                              + merge(0.0_wp, 1.0_wp, isolation*radius + least_gap <= range)
            end do
         end do
      end associate
   end subroutine bound_roots

   !> 1 if a < b, and else 0. Comparisons would keep gfortran from vectorising the loop.
   elemental real(wp) function is_below(a, b)
      real(wp), intent(in) :: a, b
      is_below = 0.5_wp - sign(0.5_wp, a - b)
   end function is_below

end module corechase_batches
