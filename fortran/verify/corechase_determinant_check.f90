!> Whether a set of eigenvalues is complete.
!>
!> det P(z) is a constant times the product of z - w over the finite eigenvalues. A missing or
!> duplicated one makes the quotient vary with z, although every backward error is small.
module corechase_determinant_check
   use corechase_base, only: wp, run_t
   use corechase_inverse_iteration, only: find_determinants
   use corechase_measures, only: measure, multiple_radii
   use corechase_numbers, only: abs2, direction, golden, modulus, times
   use corechase_pairs, only: append_value, find_gaps, make_pairs
   use corechase_simultaneous, only: step_cost
   use corechase_sorting, only: sort_order
   use corechase_tolerance, only: goal
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: check_determinant, is_loose, most_radius

   !> Values this uncertain could together miss det P, though each is apart from the others.
   real(wp), parameter :: vague = 1.0e-9_wp
   !> Multiplications. If a step in double-double arithmetic takes more than the first, values that are
   !> merely vague stay so. If a sweep takes more than the second, about ten seconds, none is begun.
   real(wp), parameter, public :: dear_step = 2.0e8_wp, double_double_budget = 4.0e10_wp
   !> The probes go beyond the values by `probe_margin`, and by `rounded_margin` towards zero or infinity
   !> if that count rests on rounding, to find any eigenvalue that was wrongly taken for zero or infinite.
   real(wp), parameter :: probe_margin = 8, rounded_margin = 1.0e12_wp
   !> Each singular value of P at a probe may be off by so many goals.
   real(wp), parameter :: excused_goals = 2
   !> A probe at which rounding could change log |det P| by more than this proves nothing.
   real(wp), parameter :: most_excuse = 0.1_wp

   integer, parameter :: probe_count = 16

contains

   !> Compare log |det P(z)| with the sum of log |z - w| over the eigenvalues, at a few probes z. The
   !> pairs must have been measured. Their gaps are updated, and `mismatch` is 0 if the check is skipped.
   subroutine check_determinant(p, pairs, mismatch, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      real(wp), intent(out) :: mismatch   !! the variation of the quotient's logarithm that rounding does not excuse
      type(run_t), intent(inout) :: run
      integer :: i
      integer, parameter :: everyone(probe_count) = [(i, i=1, probe_count)]
      type(pairs_t) :: probes
      real(wp), dimension(probe_count) :: logs, excuses

      mismatch = 0
      call find_gaps(pairs, run)
      ! Skip the check if the inclusion discs are small and disjoint, and the counts at zero and infinity are firm.
      if (pairs%count == 0 .or. run%status /= 0) return
      if (.not. (p%is_tentative .or. any(is_loose(pairs%diagnostics(:pairs%count), most_radius(p))))) return
      call make_pairs(p%k, probe_count, .false., probes, run)
      call choose_probes(p, pairs, probes, run)
      call find_determinants(p, probes, everyone, run)
      call measure(p, probes, everyone, run)
      if (run%stopped()) return
      do i = 1, probe_count
         logs(i) = probes%diagnostics(i)%log_determinant - log_distances(probes%values(i), pairs) &
                   - p%zeros*log(modulus(probes%values(i)))
         excuses(i) = excused_goals*p%k*goal(p%d)/max(probes%diagnostics(i)%error, probes%diagnostics(i)%entry_error, tiny(logs))
      end do
      excuses = merge(huge(logs), excuses, excuses > most_excuse)
      mismatch = max(0.0_wp, maxval(logs - excuses) - minval(logs + excuses))
   end subroutine check_determinant

   !> True if a value's inclusion radius exceeds `most`, or is so large that it could be the same eigenvalue as another.
   elemental logical function is_loose(diagnostics, most)
      type(diagnostics_t), intent(in) :: diagnostics
      real(wp), intent(in) :: most   !! the largest acceptable relative radius
      is_loose = .not. diagnostics%radius <= min(most, diagnostics%gap/multiple_radii)
   end function is_loose

   !> The largest relative inclusion radius that needs no determinant check: `vague`, or 1 if double-double steps are costly.
   pure real(wp) function most_radius(p)
      type(polynomial_t), intent(in) :: p
      most_radius = merge(vague, 1.0_wp, step_cost(p, .true.) <= dear_step)
   end function most_radius

   !> Half the probes follow the quantiles of the moduli. The others span their range, and a little more.
   subroutine choose_probes(p, pairs, probes, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(in) :: pairs
      type(pairs_t), intent(inout) :: probes
      type(run_t), intent(inout) :: run
      integer, parameter :: last = probe_count/2 - 1
      real(wp), parameter :: most = 690
      real(wp), allocatable :: heights(:)
      integer, allocatable :: order(:)
      real(wp) :: height, span(2)
      integer :: n, i, stat

      n = pairs%count
      allocate (heights(n), order(n), stat=stat)
      if (run%failed(stat)) return
      heights(:) = log(modulus(pairs%values(:n)))
      call sort_order(heights, order)
      span = [heights(order(1)), heights(order(n))] + [-1, 1]*log(merge(rounded_margin, probe_margin, p%rounded > 0))
      do i = 0, probe_count - 1
         if (i <= last) then
            height = heights(order(1 + nint(real(n - 1, wp)*i/last)))
         else
            height = span(1) + (span(2) - span(1))*(i - last - 1)/last
         end if
         call append_value(probes, times(direction((i + 1)*golden), exp(min(max(height, -most), most))), .false.)
      end do
   end subroutine choose_probes

   !> The sum of log |point - w| over the values, with few calls of log.
   pure real(wp) function log_distances(point, pairs) result(total)
      complex(wp), intent(in) :: point
      type(pairs_t), intent(in) :: pairs
      real(wp), parameter :: safe = 1.0e100_wp
      complex(wp) :: difference
      real(wp) :: running, square
      integer :: i, side

      total = 0
      running = 1
      do i = 1, pairs%count
         do side = 1, merge(2, 1, pairs%diagnostics(i)%mirrored)
            difference = point - merge(pairs%values(i), conjg(pairs%values(i)), side == 1)
            square = abs2(difference)
            if (square < safe .and. square > 1/safe) then
               running = running*square
               if (running < safe .and. running > 1/safe) cycle
               total = total + log(running)/2
               running = 1
            else
               total = total + log(max(modulus(difference), tiny(total)))
            end if
         end do
      end do
      total = total + log(running)/2
   end function log_distances

end module corechase_determinant_check
