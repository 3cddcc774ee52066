!> Whether a set of eigenvalues is complete.
!>
!> det P(z) is a constant times the product of z - w over the finite eigenvalues. A missing or
!> doubled one makes the quotient vary with z, although every backward error is small.
module corechase_census
   use corechase_base, only: wp, run_t
   use corechase_inverse_iteration, only: find_determinants
   use corechase_measures, only: measure
   use corechase_numbers, only: abs2, direction, golden, modulus, times
   use corechase_pairs, only: append_value, find_gaps, make_pairs
   use corechase_simultaneous, only: step_cost
   use corechase_sorting, only: sort_order
   use corechase_thresholds, only: dear_step, excused_goals, goal, most_excuse, multiple_radii, probe_margin, rounded_margin, vague
   use corechase_types, only: facts_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: take_census, is_loose, most_radius

   integer, parameter :: probe_count = 16

contains

   subroutine take_census(p, pairs, mismatch, run)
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
      ! As many distinct eigenvalues as det P has roots are all of them.
      if (pairs%count == 0 .or. run%status /= 0) return
      if (.not. (p%is_tentative .or. any(is_loose(pairs%facts(:pairs%count), most_radius(p))))) return
      call make_pairs(p%k, probe_count, .false., probes, run)
      call choose_probes(p, pairs, probes, run)
      call find_determinants(p, probes, everyone, run)
      call measure(p, probes, everyone, run)
      if (run%stopped()) return
      do i = 1, probe_count
         logs(i) = probes%facts(i)%log_determinant - log_distances(probes%values(i), pairs) &
                   - p%zeros*log(modulus(probes%values(i)))
         excuses(i) = excused_goals*p%k*goal(p%d)/max(probes%facts(i)%error, probes%facts(i)%entry_error, tiny(logs))
      end do
      excuses = merge(huge(logs), excuses, excuses > most_excuse)
      mismatch = max(0.0_wp, maxval(logs - excuses) - minval(logs + excuses))
   end subroutine take_census

   !> Whether a value is vague, or could be the same eigenvalue as another.
   elemental logical function is_loose(facts, most)
      type(facts_t), intent(in) :: facts
      real(wp), intent(in) :: most   !! radius
      is_loose = .not. facts%radius <= min(most, facts%gap/multiple_radii)
   end function is_loose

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
      if (run%lacks(stat)) return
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
         do side = 1, merge(2, 1, pairs%facts(i)%mirrored)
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

end module corechase_census
