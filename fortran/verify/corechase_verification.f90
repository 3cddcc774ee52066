!> The fourth stage for one block: bound the error of every value, and refine those whose bound is too wide.
!>
!> A pair is accepted if its backward error is within the tolerance and it has one of five statuses:
!>
!>    isolated       Its first-order disc is clear of all other values, and tiny or mostly due to rounding.
!>    clustered      It shares a disc of relative radius 1e-6 or less with as many eigenvalues as values.
!>    merged         It is the mean of a cluster that rounding cannot tell from a multiple eigenvalue.
!>    resolved       Double-double arithmetic finds as many eigenvalues as values within 1e-7 of it.
!>    undetermined   It lies alone, rounding could move it by its whole modulus, and the set passes the determinant check.
module corechase_verification
   use corechase_base, only: wp, eps, infinity, int64, run_t
   use corechase_bounds, only: accurate, bound_values, widen_covered_bounds
   use corechase_clusters, only: bound_by_circles, confirm_bounds, count_in_double_double, lone_gap
   use corechase_copies, only: merge_copies
   use corechase_determinant_check, only: fit_t, check_determinant, fits_bounds
   use corechase_measures, only: is_settled, isolation, sharp
   use corechase_numbers, only: direction, golden, modulus, times
   use corechase_outliers, only: most_outliers, place_outliers
   use corechase_pairs, only: append_value, copy_pair, make_pairs
   use corechase_polishing, only: from_bounds, from_method, from_refinement, polish
   use corechase_polynomial, only: choose_evaluation
   use corechase_request, only: flag_exhausted, flag_unverified
   use corechase_simultaneous, only: effort_t, iterate, most_sweeps, step_cost
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t, merged, undetermined, unverified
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
   real(wp), parameter :: brief_work = 2.0e7_wp   ! multiplications for one sweep; a refinement of that size takes about 0.1 s
   !> Which pairs a refinement moves. It moves the last two kinds in double-double arithmetic.
   integer, parameter :: improvable_pairs = 1   ! unverified, for another reason than rounding
   integer, parameter :: blurred_pairs = 2      ! not settled by fast evaluation
   integer, parameter :: outliers = 3           ! alone, vague, and perhaps far from any eigenvalue
   integer, parameter :: vague_pairs = 4        ! unverified, or with a bound above `accurate`
   integer, parameter :: vague_clusters = 5     ! the vague ones with a neighbour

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
      logical :: is_spent, is_rough, fits
      integer :: before, i

      outcome = verified
      is_spent = .false.
      call polish(p, pairs, 1, has_vectors, from_method, run)
      if (p%is_fast) call accept_blur(p, pairs)
      call bound_values(p, pairs, .false., run)
      call merge_and_bound(p, pairs, .false., run)
      call improve()
      ! A scalar has no vectors that could mislead its radii.
      if (p%k > 1) then
         before = count(pairs%diagnostics(:pairs%count)%status == unverified)
         fits = fits_bounds(p, pairs, run)
         call confirm_bounds(p, pairs, .not. fits, run)
         if (count(pairs%diagnostics(:pairs%count)%status == unverified) > before) call improve()
      end if
      if (run%status /= 0) return
      if (all(p%rounded == 0) .and. count_chosen(p, pairs, vague_pairs) == 0) then
         if (p%k > 1) call widen_covered_bounds(pairs, run)
         return
      end if

      call check_determinant(p, pairs, fit, run)
      if (fit%mismatch > 0 .or. has_status(pairs, unverified)) call recall_outliers(p, pairs, fit, run)
      is_spent = is_spent .and. has_status(pairs, unverified)
      call bound_by_circles(p, pairs, fit, merge(infinity, accurate, p%k == 1 .and. p%is_fast), run)
      if (run%status /= 0) return
      sweep = count_chosen(p, pairs, vague_pairs)*step_cost(p, .true.)
      ! Exact entries may fix a value that has few digits far better, so it gets its chance if that is cheap.
      is_rough = sweep <= brief_work .and. any(pairs%diagnostics(:pairs%count)%bound > sqrt(accurate))
      if (sweep > 0 .and. (fit%mismatch > 0 .or. has_status(pairs, unverified) .or. is_rough)) then
         ! Values that must migrate together take about one sweep for each unit of the mismatch.
         if (sweep*min(fit%mismatch, real(most_sweeps, wp)) > stall_work) outcome = stalled
         if (outcome == stalled) return
         ! Jitter, a tiny change of the entries, would move zero and infinite eigenvalues that rest on cancellation.
         p%has_jitter = .not. p%has_cancellation
         call refine(p, pairs, vague_pairs, most_work, is_spent, run)
         if (.not. p%has_jitter .and. has_status(pairs, unverified)) then
            p%has_jitter = .true.
            call refine(p, pairs, vague_clusters, most_work, is_spent, run)
         end if
         call merge_and_bound(p, pairs, .true., run)
         call check_determinant(p, pairs, fit, run)
         ! A first-order bound trusts its gap, which means little beside values that are wrong.
         if (fit%mismatch > 0 .and. has_status(pairs, unverified)) call confirm_bounds(p, pairs, .true., run)
         call bound_by_circles(p, pairs, fit, infinity, run)
      end if
      if (p%k > 1) call widen_covered_bounds(pairs, run)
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

   contains

      !> Refine in plain arithmetic what rounding does not limit.
      subroutine improve()
         if (.not. (has_status(pairs, unverified) .or. p%is_fast)) return
         call refine(p, pairs, improvable_pairs, most_work, is_spent, run)
         if (p%is_fast) call merge_and_bound(p, pairs, .true., run)
         if (p%is_fast) call refine(p, pairs, blurred_pairs, most_work, is_spent, run)
         call merge_and_bound(p, pairs, .true., run)
      end subroutine improve

   end subroutine verify

   !> Count the error of fast evaluation as rounding, if Horner's rule would take much longer than the solve.
   !> That is done only for a value that is accurate all the same, or that the entries do not determine.
   pure subroutine accept_blur(p, pairs)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer :: i

      if (count_chosen(p, pairs, blurred_pairs)*p%horner_cost <= max(pairs%count*step_cost(p, .false.), brief_work)) return
      do i = 1, pairs%count
         associate (own => pairs%diagnostics(i))
            if (own%radius <= accurate/4 .or. own%noise > sharp) own%noise = own%noise + own%blur*own%condition
         end associate
      end do
   end subroutine accept_blur

   !> Merge the copies of defective eigenvalues, which frees their neighbours' bounds.
   subroutine merge_and_bound(p, pairs, is_refined, run)
      type(polynomial_t), intent(inout) :: p
      type(pairs_t), intent(inout) :: pairs
      logical, intent(in) :: is_refined
      type(run_t), intent(inout) :: run
      logical :: has_merged

      call merge_copies(p, pairs, has_merged, run)
      if (has_merged .or. (is_refined .and. has_status(pairs, unverified))) call bound_values(p, pairs, is_refined, run)
   end subroutine merge_and_bound

   !> True if a refinement of this kind moves the pair.
   pure logical function is_chosen(p, own, kind)
      type(polynomial_t), intent(in) :: p
      type(diagnostics_t), intent(in) :: own
      integer, intent(in) :: kind

      ! At high degree, double-double arithmetic is too slow for values that have their evidence already.
      is_chosen = own%status == unverified .or. .not. own%bound <= merge(huge(accurate), accurate, p%is_fast)
      select case (kind)
      case (improvable_pairs)
         is_chosen = own%radius <= sharp .and. .not. isolation*own%radius <= own%gap
         is_chosen = own%status == unverified .and. (is_chosen .or. .not. is_settled(own))
      case (blurred_pairs)
         is_chosen = own%status == unverified .and. .not. is_settled(own)
      case (outliers)
         is_chosen = .not. own%bound <= accurate .and. own%gap >= min(lone_gap, 30.0_wp/p%d)
         ! A settled value is as right as rounding allows, unless its radius is too wide for first order to mean anything.
         is_chosen = is_chosen .and. .not. (is_settled(own) .and. p%d*own%radius < 1)
      case (vague_clusters)
         is_chosen = is_chosen .and. own%gap < lone_gap
      case default
         continue
      end select
      is_chosen = is_chosen .and. own%status /= merged .and. .not. (own%status == undetermined .and. p%is_fast)
   end function is_chosen

   pure integer function count_chosen(p, pairs, kind) result(count)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(in) :: pairs
      integer, intent(in) :: kind
      integer :: i

      count = 0
      do i = 1, pairs%count
         if (is_chosen(p, pairs%diagnostics(i), kind)) count = count + 1
      end do
   end function count_chosen

   pure logical function has_status(pairs, status)
      type(pairs_t), intent(in) :: pairs
      integer, intent(in) :: status
      has_status = any(pairs%diagnostics(:pairs%count)%status == status)
   end function has_status

   !> Place a few lone vague values from the accurate ones, and check the determinant again. One that lies
   !> where not even double-double arithmetic could see det P has only that check for its evidence.
   subroutine recall_outliers(p, pairs, fit, run)
      type(polynomial_t), intent(inout) :: p
      type(pairs_t), intent(inout) :: pairs
      type(fit_t), intent(inout) :: fit
      type(run_t), intent(inout) :: run
      real(wp), parameter :: visible = -2*log(eps)
      real(wp) :: height, total
      integer :: accurate_count, first, m, i

      if (p%zeros + p%infinite == 0) return
      height = 0
      accurate_count = 0
      m = 0
      do i = 1, pairs%count
         if (is_chosen(p, pairs%diagnostics(i), outliers)) m = m + merge(2, 1, pairs%diagnostics(i)%mirrored)
         if (.not. pairs%diagnostics(i)%bound <= accurate) cycle
         height = height + log(modulus(pairs%values(i)))
         accurate_count = accurate_count + 1
      end do
      if (m == 0 .or. m > most_outliers .or. 2*accurate_count <= pairs%count) return
      height = height/accurate_count
      call move_to_end(p, pairs, outliers, first, run)
      call place_outliers(p, pairs, first, exp(height), run)
      call polish(p, pairs, first, .false., from_bounds, run)
      total = sum(pairs%diagnostics(:first - 1)%bound, pairs%diagnostics(:first - 1)%bound < infinity)
      do i = first, pairs%count
         associate (own => pairs%diagnostics(i), depth => abs(log(modulus(pairs%values(i))) - height))
            if (p%d*depth < visible .or. .not. (p%is_fast .and. own%has_small_error)) cycle
            if (own%radius <= sharp .and. own%log_determinant > -infinity) cycle
            own%radius = infinity
            ! Behind underflow the entries may determine the value, so the others' errors must not have moved it far.
            if (own%log_determinant > -infinity .or. isolation*total*exp(depth) <= accurate) own%status = undetermined
         end associate
      end do
      call bound_values(p, pairs, .true., run)
      call check_determinant(p, pairs, fit, run)
   end subroutine recall_outliers

   !> Move the values of one kind to the end of the list, from `first` on. They lose their vectors and diagnostics,
   !> and are pushed aside.
   subroutine move_to_end(p, pairs, kind, first, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: kind
      integer, intent(out) :: first
      type(run_t), intent(inout) :: run
      type(pairs_t) :: chosen
      complex(wp) :: w
      real(wp) :: push
      integer :: i

      first = pairs%count + 1
      call make_pairs(0, pairs%count, .false., chosen, run)
      if (run%status /= 0) return
      first = 1
      do i = 1, pairs%count
         associate (own => pairs%diagnostics(i))
            if (is_chosen(p, own, kind)) then
               push = min(own%radius, merge(own%gap/4, 1.0_wp, is_settled(own)), most_push, most_gaps/p%d)
               w = pairs%values(i)*(1 + times(direction(i*golden), max(push, least_push)))
               call append_value(chosen, merge(conjg(w), w, own%mirrored .and. w%im < 0), own%mirrored)
            else
               call copy_pair(pairs, i, first)
               first = first + 1
            end if
         end associate
      end do
      pairs%count = first - 1
      do i = 1, chosen%count
         call append_value(pairs, chosen%values(i), chosen%diagnostics(i)%mirrored)
      end do
   end subroutine move_to_end

   !> Run Aberth's iteration on one kind of pairs, while the others stand still. Then bound all values again.
   subroutine refine(p, pairs, kind, most_work, is_spent, run)
      type(polynomial_t), intent(inout) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: kind
      real(wp), intent(in) :: most_work
      logical, intent(out) :: is_spent
      type(run_t), intent(inout) :: run
      real(wp), parameter :: usual_steps = 8
      real(wp) :: steps
      logical :: double_double, is_fast
      integer :: first, moving

      is_spent = .false.
      double_double = kind >= vague_pairs
      if (run%status /= 0) return
      steps = usual_steps*count_chosen(p, pairs, kind)
      if (steps == 0) return
      ! A refinement that is cut short early would leave the values worse than they are.
      is_spent = steps*step_cost(p, double_double) > most_work
      if (is_spent) return
      call move_to_end(p, pairs, kind, first, run)
      if (run%status /= 0) return
      ! Fast evaluation has had its turn, so evaluate directly if the work allows.
      is_fast = p%is_fast
      if (kind /= improvable_pairs .and. steps*p%horner_cost <= most_work) call choose_evaluation(p, .false.)
      call iterate(p, pairs, first, effort_t(double_double, most_steps=int(most_work/step_cost(p, double_double), int64)), &
                   moving, run)
      is_spent = moving > 0
      call polish(p, pairs, first, .false., from_refinement, run)
      if (double_double) call count_in_double_double(p, pairs, first, run)
      call bound_values(p, pairs, .true., run)
      ! Componentwise inverse iteration may miss the least residual, so redo the vectors that miss the goal.
      if (double_double .and. run%status == 0) call polish(p, pairs, first, .true., from_bounds, run)
      call choose_evaluation(p, is_fast)
   end subroutine refine

end module corechase_verification
