!> The fourth stage for one block: check a method's values, and refine those that miss.
module corechase_verification
   use corechase_simultaneous, only: effort_t, iterate, step_cost
   use corechase_base, only: wp, run_t
   use corechase_census, only: is_loose, most_radius, take_census
   use corechase_numbers, only: direction, golden, times
   use corechase_pairs, only: append_value, copy_pair, make_pairs
   use corechase_polishing, only: fits_entries, from_method, from_refinement, polish
   use corechase_thresholds, only: blurred, cheap_step, doubled_budget, least_kick, limit, most_kick, &
                                   most_mismatch, most_sweeps, multiple_radii, settled_mismatch
   use corechase_types, only: facts_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: verify

contains

   !> Newton's method serves the pairs that are nearly right, and Aberth's the others. Values in a
   !> cluster can each have a small error and together fit no nearby polynomial. The census tells,
   !> and double-double arithmetic then resolves them.
   subroutine verify(p, pairs, has_vectors, allowance, has_stalled, is_complete, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      logical, intent(in) :: has_vectors
      real(wp), intent(in) :: allowance   !! multiplications in double-double arithmetic
      logical, intent(out) :: has_stalled   !! they would not suffice, and the pairs are unfinished
      logical, intent(out) :: is_complete
      type(run_t), intent(inout) :: run
      real(wp) :: mismatch, sweep
      logical :: is_settled

      has_stalled = .false.
      is_complete = .true.
      call polish(p, pairs, 1, has_vectors, from_method, run)
      if (run%status /= 0) return
      if (any(misses(pairs%facts(:pairs%count), p%d))) call refine(p, pairs, .false., run)
      call take_census(p, pairs, mismatch, run)
      if (run%status /= 0) return
      is_settled = mismatch <= settled_mismatch .and. .not. any(misses(pairs%facts(:pairs%count), p%d))
      if (is_settled .and. p%k > 1 .and. any(is_blurred(pairs%facts(:pairs%count)))) is_settled = step_cost(p, .true.) > cheap_step
      if (is_settled) return
      sweep = step_cost(p, .true.)*count(is_loose(pairs%facts(:pairs%count), most_radius(p)))
      ! Values that must migrate together take about one sweep for each unit of the mismatch.
      has_stalled = sweep*min(mismatch, real(most_sweeps, wp)) > allowance
      if (has_stalled) return
      if (sweep <= doubled_budget) then
         call refine(p, pairs, .true., run)
         call take_census(p, pairs, mismatch, run)
      end if
      is_complete = mismatch <= most_mismatch
   end subroutine verify

   elemental logical function misses(facts, d)
      type(facts_t), intent(in) :: facts
      integer, intent(in) :: d
      misses = .not. (facts%error <= limit(d) .and. fits_entries(facts, d))
   end function misses

   elemental logical function is_blurred(facts)
      type(facts_t), intent(in) :: facts
      is_blurred = facts%radius > max(blurred, facts%gap/multiple_radii)
   end function is_blurred

   !> Aberth's iteration on the pairs that miss, and in double-double arithmetic on the loose ones too.
   subroutine refine(p, pairs, doubled, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      logical, intent(in) :: doubled
      type(run_t), intent(inout) :: run
      type(pairs_t) :: chosen
      complex(wp) :: w
      real(wp) :: most
      logical :: has_converged
      integer :: kept, i

      call make_pairs(0, pairs%count, .false., chosen, run)
      if (run%status /= 0) return
      most = most_radius(p)
      kept = 0
      do i = 1, pairs%count
         associate (facts => pairs%facts(i))
            if (misses(facts, p%d) .or. (doubled .and. is_loose(facts, most))) then
               w = pairs%values(i)*(1 + times(direction(i*golden), min(max(facts%radius, least_kick), most_kick)))
               call append_value(chosen, merge(conjg(w), w, facts%mirrored .and. w%im < 0), facts%mirrored)
            else
               kept = kept + 1
               call copy_pair(pairs, i, kept)
            end if
         end associate
      end do
      pairs%count = kept
      do i = 1, chosen%count
         call append_value(pairs, chosen%values(i), chosen%facts(i)%mirrored)
      end do
      call iterate(p, pairs, kept + 1, effort_t(doubled), has_converged, run)
      call polish(p, pairs, kept + 1, .false., from_refinement, run)
   end subroutine refine

end module corechase_verification
