!> Measuring eigenpairs, and Newton's method for those that miss and lie apart from the others.
module corechase_polishing
   use corechase_base, only: wp, eps, run_t
   use corechase_inverse_iteration, only: find_vectors
   use corechase_measures, only: measure
   use corechase_numbers, only: abs1, is_ordinary
   use corechase_pairs, only: find_gaps, list_members
   use corechase_thresholds, only: entry_slack, goal, newton_steps, safe_share, sharp, tolerance
   use corechase_types, only: facts_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: polish, fits_entries

   !> Where the values come from. A method's may need long steps. Aberth's iteration has found them
   !> better than a long step could. A block's have been checked beside the entries already.
   integer, parameter, public :: from_method = 1, from_refinement = 2, from_block = 3

contains

   !> Work on the pairs from `first` on. One that meets the goal is left alone.
   subroutine polish(p, pairs, first, has_vectors, origin, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: first
      logical, intent(in) :: has_vectors
      integer, intent(in) :: origin
      type(run_t), intent(inout) :: run
      integer, allocatable :: members(:)
      real(wp) :: wanted
      logical :: has_gaps, again
      integer :: count, kept, step, i

      call list_members(first, pairs%count, members, run)
      if (run%status /= 0) return
      count = size(members)
      wanted = goal(p%d)
      has_gaps = origin /= from_method
      do step = 0, newton_steps
         if (step > 0 .or. .not. has_vectors) call find_vectors(p, pairs, members(:count), run)
         call measure(p, pairs, members(:count), run)
         if (step == newton_steps .or. run%status /= 0) return
         kept = 0
         do i = 1, count
            associate (facts => pairs%facts(members(i)))
               if (facts%error <= wanted .and. (fits_entries(facts, p%d) .or. origin == from_block)) cycle
               again = facts%error <= wanted .and. p%k > 1 .and. .not. facts%is_graded
               if (again) then
                  facts%is_graded = .true.
               else
                  if (.not. has_gaps) call find_gaps(pairs, run)
                  has_gaps = .true.
                  call take_newton_step(pairs%values(members(i)), facts, p%is_real, again)
               end if
            end associate
            if (.not. (again .or. (step == 0 .and. has_vectors))) cycle
            kept = kept + 1
            members(kept) = members(i)
         end do
         count = kept
         if (count == 0) return
      end do
   end subroutine polish

   !> Whether the value is as good as the entries make it, which a small error beside the norms does not say.
   pure logical function fits_entries(facts, d)
      type(facts_t), intent(in) :: facts
      integer, intent(in) :: d

      fits_entries = abs1(facts%correction) <= sharp
      if (.not. fits_entries) fits_entries = facts%entry_error <= entry_slack*tolerance(d)
   end function fits_entries

   pure subroutine take_newton_step(w, facts, is_real, moved)
      complex(wp), intent(inout) :: w
      type(facts_t), intent(inout) :: facts
      logical, intent(in) :: is_real
      logical, intent(out) :: moved
      complex(wp) :: next

      moved = .false.
      if (.not. abs1(facts%correction) <= max(safe_share*facts%gap, sharp)) return
      next = w - w*facts%correction
      ! A value on an axis leaves it only for more than rounding.
      if (abs(facts%correction%im) <= 4*eps*facts%condition .and. (w%re == 0 .or. w%im == 0)) next = w - w*facts%correction%re
      if (is_real .and. .not. facts%mirrored) next%im = 0
      moved = is_ordinary(next) .and. next /= w .and. (next%im > 0 .or. .not. facts%mirrored)
      if (.not. moved) return
      facts%gap = facts%gap - abs1(facts%correction)/safe_share
      w = next
   end subroutine take_newton_step

end module corechase_polishing
