!> The fourth stage for one block: bound the error of every value, and refine those whose bound is too wide.
!>
!> A pair is accepted if its backward error is within the tolerance and it has one of four statuses:
!>
!>    isolated       Its first-order disc is clear of all other values, and tiny or mostly due to rounding.
!>    clustered      It shares a disc of relative radius 1e-6 or less with as many eigenvalues as values.
!>    resolved       Double-double arithmetic finds as many eigenvalues as values within 1e-7 of it.
!>    undetermined   It lies alone, rounding could move it by its whole modulus, and the set passes the determinant check.
module corechase_verification
   use corechase_base, only: wp, infinity, int64, run_t
   use corechase_bounds, only: accurate, bound_values
   use corechase_clusters, only: bound_by_circles, count_in_double_double, lone_gap
   use corechase_determinant_check, only: fit_t, check_determinant
   use corechase_measures, only: is_settled, isolation, sharp
   use corechase_neighbours, only: line_t, scan_t, next_neighbour, scan_from, sort_along_line
   use corechase_numbers, only: abs1, direction, golden, modulus, times
   use corechase_pairs, only: append_value, copy_pair, make_pairs
   use corechase_polishing, only: from_bounds, from_method, from_refinement, polish
   use corechase_polynomial, only: choose_evaluation
   use corechase_request, only: flag_exhausted, flag_unverified
   use corechase_simultaneous, only: effort_t, iterate, most_sweeps, step_cost
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t, undetermined, unverified
   implicit none(type, external)
   private
   public :: verify

   !> How the stage ends. After `stalled` or `miscounted` the caller must find the values again.
   integer, parameter, public :: verified = 0
   integer, parameter, public :: unsettled = 1    !! some pairs are not accepted, although work was left
   integer, parameter, public :: exhausted = 2    !! some pairs are unverified, and the refinement reached its limit
   integer, parameter, public :: stalled = 3      !! another method would be cheaper than refining these values
   integer, parameter, public :: miscounted = 4   !! det P refutes the zero or infinite values that rest on rounding

   !> A value is pushed aside before it is refined, to part it from its double or the real axis.
   real(wp), parameter :: least_push = 1.0e-11_wp, most_push = 1.0e-2_wp
   real(wp), parameter :: most_gaps = 10   ! at high degree, the most push in units of 1 / d
   !> Which pairs a refinement moves. It moves the last two kinds in double-double arithmetic.
   integer, parameter :: improvable_pairs = 1, blurred_pairs = 2, vague_pairs = 3, vague_clusters = 4

contains

   !> Give each pair its vectors, diagnostics, bound, status and flags. `pairs` holds a method's finite non-zero values.
   subroutine verify(p, pairs, has_vectors, stall_work, most_work, outcome, run)
      type(polynomial_t), intent(inout) :: p
      type(pairs_t), intent(inout) :: pairs
      logical, intent(in) :: has_vectors
      real(wp), intent(in) :: stall_work   !! the multiplications from which another method is cheaper
      real(wp), intent(in) :: most_work    !! the multiplications that each refinement may take
      integer, intent(out) :: outcome
      type(run_t), intent(inout) :: run
      type(fit_t) :: fit
      real(wp) :: sweep
      logical :: is_spent, fits
      integer :: i

      outcome = verified
      call polish(p, pairs, 1, has_vectors, from_method, run)
      call bound_values(p, pairs, run)
      call refine(p, pairs, improvable_pairs, most_work, is_spent, run)
      if (p%is_fast) call refine(p, pairs, blurred_pairs, most_work, is_spent, run)
      if (run%status /= 0) return
      if (all(p%rounded == 0) .and. .not. any(is_vague(pairs%diagnostics(:pairs%count)))) return

      call check_determinant(p, pairs, fit, run)
      call bound_by_circles(p, pairs, fit, accurate, run)
      if (run%status /= 0) return
      if (any(is_vague(pairs%diagnostics(:pairs%count))) .and. (fit%mismatch > 0 .or. has_status(pairs, unverified))) then
         ! Values that must migrate together take about one sweep for each unit of the mismatch.
         sweep = count(is_vague(pairs%diagnostics(:pairs%count)))*step_cost(p, .true.)
         if (sweep*min(fit%mismatch, real(most_sweeps, wp)) > stall_work) outcome = stalled
         if (outcome == stalled) return
         if (p%k > 1) call doubt_neighbours(pairs, run)
         if (fit%mismatch > 0) call recall_strays(p, pairs)
         ! Jitter, a tiny change of the entries, would move zero and infinite eigenvalues that rest on cancellation.
         p%has_jitter = .not. p%has_cancellation
         call refine(p, pairs, vague_pairs, most_work, is_spent, run)
         if (.not. p%has_jitter .and. has_status(pairs, unverified)) then
            p%has_jitter = .true.
            call refine(p, pairs, vague_clusters, most_work, is_spent, run)
         end if
         call check_determinant(p, pairs, fit, run)
         call bound_by_circles(p, pairs, fit, infinity, run)
      end if
      fits = fit%is_known .and. fit%mismatch == 0
      do i = 1, pairs%count
         associate (own => pairs%diagnostics(i))
            ! An undetermined pair rests on the determinant check alone. The other accepted pairs have their own evidence.
            if (own%status == undetermined .and. (is_spent .or. .not. fits)) own%flags = flag_unverified
            if (own%status == unverified) own%flags = flag_unverified + merge(flag_exhausted, 0, is_spent)
            if (own%flags /= 0) outcome = unsettled
         end associate
      end do
      if (is_spent .and. has_status(pairs, unverified)) outcome = exhausted
      if (any(p%rounded > 0) .and. (outcome == unsettled .or. .not. fits)) outcome = miscounted
   end subroutine verify

   !> True if a refinement of this kind moves the pair. Improvable pairs are unverified, for another reason than
   !> rounding. Blurred pairs are those that fast evaluation has not settled. Vague clusters are the vague pairs
   !> that have a neighbour within `lone_gap`.
   elemental logical function is_chosen(diagnostics, kind)
      type(diagnostics_t), intent(in) :: diagnostics
      integer, intent(in) :: kind

      select case (kind)
      case (improvable_pairs)
         is_chosen = diagnostics%status == unverified .and. (diagnostics%radius <= sharp .or. .not. is_settled(diagnostics))
      case (blurred_pairs)
         is_chosen = .not. is_settled(diagnostics)
      case default
         is_chosen = is_vague(diagnostics) .and. (kind == vague_pairs .or. diagnostics%gap < lone_gap)
      end select
   end function is_chosen

   !> True if a pair is unverified, or its relative bound is above `accurate`.
   elemental logical function is_vague(diagnostics)
      type(diagnostics_t), intent(in) :: diagnostics
      is_vague = diagnostics%status == unverified .or. .not. diagnostics%bound <= accurate
   end function is_vague

   pure logical function has_status(pairs, status)
      type(pairs_t), intent(in) :: pairs
      integer, intent(in) :: status
      has_status = any(pairs%diagnostics(:pairs%count)%status == status)
   end function has_status

   !> Set to infinity the bound of each value near an unverified one, so that it is refined too.
   !> A cluster spoils the vectors of the values inside it, and so their radii.
   subroutine doubt_neighbours(pairs, run)
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      type(line_t) :: line
      type(scan_t) :: scan
      real(wp) :: reach
      integer :: rank, j

      call sort_along_line(pairs%values(:pairs%count), line, run)
      if (run%status /= 0) return
      do rank = 1, pairs%count
         associate (w => pairs%values(line%order(rank)), own => pairs%diagnostics(line%order(rank)))
            if (own%status /= unverified) cycle
            reach = min(isolation*own%radius, most_push)*abs1(w)
            scan = scan_from(rank)
            do while (next_neighbour(line, scan, reach, j))
               if (abs1(pairs%values(j) - w) < reach) pairs%diagnostics(j)%bound = infinity
            end do
         end associate
      end do
   end subroutine doubt_neighbours

   !> Move each lone vague value back among the accurate ones, from a side on which zero or infinite values rest on
   !> rounding. det P has those as finite roots, and Aberth's iteration may have caught one in place of a true value.
   pure subroutine recall_strays(p, pairs)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      real(wp) :: least, most
      integer :: i

      least = infinity
      most = 0
      do i = 1, pairs%count
         if (is_vague(pairs%diagnostics(i))) cycle
         least = min(least, modulus(pairs%values(i)))
         most = max(most, modulus(pairs%values(i)))
      end do
      do i = 1, merge(pairs%count, 0, most > 0)
         associate (w => pairs%values(i), own => pairs%diagnostics(i))
            if (.not. is_vague(own) .or. own%gap < lone_gap) cycle
            if (p%rounded(1) > 0 .and. modulus(w) < least) w = times(w, least/modulus(w))
            if (p%rounded(2) > 0 .and. modulus(w) > most) w = times(w, most/modulus(w))
         end associate
      end do
   end subroutine recall_strays

   !> Run Aberth's iteration on one kind of pairs, while the others stand still. Then bound all values again.
   subroutine refine(p, pairs, kind, most_work, is_spent, run)
      type(polynomial_t), intent(inout) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: kind
      real(wp), intent(in) :: most_work
      logical, intent(out) :: is_spent
      type(run_t), intent(inout) :: run
      real(wp), parameter :: usual_steps = 8
      type(pairs_t) :: chosen
      complex(wp) :: w
      real(wp) :: push, steps
      logical :: double_double, is_fast, has_converged
      integer :: kept, i

      is_spent = .false.
      double_double = kind >= vague_pairs
      if (run%status /= 0) return
      steps = usual_steps*count(is_chosen(pairs%diagnostics(:pairs%count), kind))
      if (steps == 0) return
      ! A refinement that is cut short early would leave the values worse than they are.
      is_spent = steps*step_cost(p, double_double) > most_work
      if (is_spent) return
      call make_pairs(0, pairs%count, .false., chosen, run)
      if (run%status /= 0) return
      kept = 0
      do i = 1, pairs%count
         associate (own => pairs%diagnostics(i))
            if (is_chosen(own, kind)) then
               push = min(own%radius, merge(own%gap/4, 1.0_wp, is_settled(own)), most_push, most_gaps/p%d)
               w = pairs%values(i)*(1 + times(direction(i*golden), max(push, least_push)))
               call append_value(chosen, merge(conjg(w), w, own%mirrored .and. w%im < 0), own%mirrored)
            else
               kept = kept + 1
               call copy_pair(pairs, i, kept)
            end if
         end associate
      end do
      pairs%count = kept
      do i = 1, chosen%count
         call append_value(pairs, chosen%values(i), chosen%diagnostics(i)%mirrored)
      end do
      ! Fast evaluation has had its turn, so evaluate directly if the work allows.
      is_fast = p%is_fast
      if (kind /= improvable_pairs .and. steps*p%horner_cost <= most_work) call choose_evaluation(p, .false.)
      call iterate(p, pairs, kept + 1, effort_t(double_double, most_steps=int(most_work/step_cost(p, double_double), int64)), &
                   has_converged, run)
      is_spent = .not. has_converged
      call polish(p, pairs, kept + 1, .false., from_refinement, run)
      if (double_double) call count_in_double_double(p, pairs, kept + 1, run)
      call bound_values(p, pairs, run)
      ! Componentwise inverse iteration may miss the least residual, so redo the vectors that miss the goal.
      if (double_double .and. run%status == 0) call polish(p, pairs, kept + 1, .true., from_bounds, run)
      call choose_evaluation(p, is_fast)
   end subroutine refine

end module corechase_verification
