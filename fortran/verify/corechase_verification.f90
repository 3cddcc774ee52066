!> The fourth stage for one block: check a method's values, and refine those that miss.
module corechase_verification
   use corechase_base, only: wp, run_t
   use corechase_determinant_check, only: check_determinant, double_double_budget, is_loose, most_radius
   use corechase_measures, only: multiple_radii
   use corechase_numbers, only: direction, golden, times
   use corechase_pairs, only: append_value, copy_pair, make_pairs
   use corechase_polishing, only: fits_entries, from_method, from_refinement, polish
   use corechase_simultaneous, only: effort_t, iterate, most_sweeps, stagnant_steps, step_cost
   use corechase_tolerance, only: limit
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: verify

   !> The least and the most that a value is pushed aside, to part it from its double or the real axis.
   !> Two values on one simple eigenvalue circle it before one leaves, and that must not pass for stagnation.
   real(wp), parameter :: least_kick = 10*stagnant_steps(2), most_kick = 1.0e-2_wp
   !> The determinant check passes a mismatch up to `settled_mismatch` at once, and reports one
   !> above `most_mismatch`. The first is smaller, since other probes may see more.
   real(wp), parameter :: settled_mismatch = 2.0e-8_wp, most_mismatch = 1.0e-6_wp
   !> A cluster this wide can hide an eigenvalue that the entries determine, if k > 1. It is resolved
   !> in double-double arithmetic if a step takes at most so many multiplications.
   real(wp), parameter :: blurred = 1.0e-7_wp, cheap_step = 1.0e5_wp

contains

   !> Measure a block's finite non-zero pairs, and refine them: by Newton's method if nearly right,
   !> otherwise by Aberth's. Values in a cluster can each have a small error and together fit no nearby
   !> polynomial. The determinant check detects that, and double-double arithmetic then resolves them.
   subroutine verify(p, pairs, has_vectors, allowance, has_stalled, is_complete, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      logical, intent(in) :: has_vectors
      real(wp), intent(in) :: allowance     !! the most multiplications to spend in double-double arithmetic
      logical, intent(out) :: has_stalled   !! the allowance would not suffice, and the pairs are unfinished
      logical, intent(out) :: is_complete   !! the values pass the determinant check
      type(run_t), intent(inout) :: run
      real(wp) :: mismatch, sweep
      logical :: is_settled

      has_stalled = .false.
      is_complete = .true.
      call polish(p, pairs, 1, has_vectors, from_method, run)
      if (run%status /= 0) return
      if (any(misses(pairs%diagnostics(:pairs%count), p%d))) call refine(p, pairs, .false., run)
      call check_determinant(p, pairs, mismatch, run)
      if (run%status /= 0) return
      is_settled = mismatch <= settled_mismatch .and. .not. any(misses(pairs%diagnostics(:pairs%count), p%d))
      if (is_settled .and. p%k > 1 .and. any(is_blurred(pairs%diagnostics(:pairs%count)))) then
         is_settled = step_cost(p, .true.) > cheap_step
      end if
      if (is_settled) return
      sweep = step_cost(p, .true.)*count(is_loose(pairs%diagnostics(:pairs%count), most_radius(p)))
      ! Values that must migrate together take about one sweep for each unit of the mismatch.
      has_stalled = sweep*min(mismatch, real(most_sweeps, wp)) > allowance
      if (has_stalled) return
      if (sweep <= double_double_budget) then
         call refine(p, pairs, .true., run)
         call check_determinant(p, pairs, mismatch, run)
      end if
      is_complete = mismatch <= most_mismatch
   end subroutine verify

   elemental logical function misses(diagnostics, d)
      type(diagnostics_t), intent(in) :: diagnostics
      integer, intent(in) :: d
      misses = .not. (diagnostics%error <= limit(d) .and. fits_entries(diagnostics, d))
   end function misses

   elemental logical function is_blurred(diagnostics)
      type(diagnostics_t), intent(in) :: diagnostics
      is_blurred = diagnostics%radius > max(blurred, diagnostics%gap/multiple_radii)
   end function is_blurred

   !> Aberth's iteration on the pairs that miss, and in double-double arithmetic on the loose ones too.
   subroutine refine(p, pairs, double_double, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      logical, intent(in) :: double_double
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
         associate (diagnostics => pairs%diagnostics(i))
            if (misses(diagnostics, p%d) .or. (double_double .and. is_loose(diagnostics, most))) then
               w = pairs%values(i)*(1 + times(direction(i*golden), min(max(diagnostics%radius, least_kick), most_kick)))
               call append_value(chosen, merge(conjg(w), w, diagnostics%mirrored .and. w%im < 0), diagnostics%mirrored)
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
      call iterate(p, pairs, kept + 1, effort_t(double_double), has_converged, run)
      call polish(p, pairs, kept + 1, .false., from_refinement, run)
   end subroutine refine

end module corechase_verification
