!> Measuring eigenpairs, and Newton's method for those that miss and lie apart from the others.
module corechase_polishing
   use corechase_base, only: wp, eps, run_t
   use corechase_inverse_iteration, only: find_vectors
   use corechase_measures, only: measure, sharp
   use corechase_numbers, only: abs1, is_finite_nonzero
   use corechase_pairs, only: find_gaps, list_members
   use corechase_sharing, only: portion
   use corechase_tolerance, only: goal, tolerance
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: polish, fits_entries

   !> A value whose correction exceeds `sharp` needs a componentwise backward error of at most this many tolerances.
   real(wp), parameter :: entry_slack = 10
   !> Two values cannot fall on one eigenvalue while each keeps within this share of their distance.
   real(wp), parameter :: safe_share = 0.25_wp
   !> A correction this short leaves a margin of 100 to the promise, even if the vectors are poor.
   real(wp), parameter :: trusted_correction = 1.0e-8_wp
   !> The most that Newton's method changes a modulus by. A larger step heads for a zero or infinite eigenvalue.
   real(wp), parameter :: longest_newton_step = 8
   !> Enough to get from one digit to all.
   integer, parameter :: newton_steps = 8

   !> Where the values come from. A method's may need long steps. Aberth's iteration has found them
   !> better than a long step could. A block's have been checked beside the entries already.
   integer, parameter, public :: from_method = 1, from_refinement = 2, from_block = 3

contains

   !> Measure the pairs from `first` on, and apply Newton's method to those that miss the goal and are well separated.
   subroutine polish(p, pairs, first, has_vectors, origin, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: first
      logical, intent(in) :: has_vectors   !! if false, the vectors are computed first
      integer, intent(in) :: origin        !! from_method, from_refinement or from_block
      type(run_t), intent(inout) :: run
      integer, allocatable :: members(:), blind(:)   ! those that miss, and those that need new vectors
      logical :: has_gaps, keeps_vectors, has_moved
      integer :: count, kept, blind_count, step, i

      call list_members(first, pairs%count, members, run)
      if (run%status /= 0) return
      count = size(members)
      if (.not. has_vectors) call find_vectors(p, pairs, members, run)
      has_gaps = origin /= from_method
      do step = 0, newton_steps
         call measure(p, pairs, members(:count), run)
         if (step == newton_steps .or. run%status /= 0) return
         kept = 0
         blind_count = 0
         do i = 1, count
            associate (diagnostics => pairs%diagnostics(members(i)))
               if (diagnostics%error <= goal(p%d) .and. (fits_entries(diagnostics, p%d) .or. origin == from_block)) cycle
               if (.not. allocated(blind)) call list_members(first, pairs%count, blind, run)
               if (.not. has_gaps) call find_gaps(pairs, run)
               if (run%status /= 0) return
               has_gaps = .true.
               ! Reuse the vectors if an LU is costly and the correction is below `trusted_correction`.
               keeps_vectors = diagnostics%error <= goal(p%d) .and. abs1(diagnostics%correction) <= trusted_correction &
                               .and. (diagnostics%is_graded .or. (step == 0 .and. has_vectors))
               if (keeps_vectors) keeps_vectors = p%elimination_cost > portion
               if (diagnostics%error <= goal(p%d) .and. p%k > 1 &
                   .and. .not. (diagnostics%is_graded .or. (step == 0 .and. has_vectors))) then
                  diagnostics%is_graded = .true.
               else
                  if (step == 0 .and. has_vectors .and. origin == from_method) then
                     diagnostics%is_graded = .not. fits_entries(diagnostics, p%d)
                  end if
                  call take_newton_step(p, pairs, members(i), has_moved)
                  if (.not. (has_moved .or. (step == 0 .and. has_vectors))) cycle
                  keeps_vectors = keeps_vectors .and. has_moved
               end if
            end associate
            kept = kept + 1
            members(kept) = members(i)
            if (keeps_vectors) cycle
            blind_count = blind_count + 1
            blind(blind_count) = members(i)
         end do
         count = kept
         if (count == 0) return
         call find_vectors(p, pairs, blind(:blind_count), run)
      end do
   end subroutine polish

   !> True if the correction is negligible or the componentwise backward error is small, which a
   !> small normwise one does not imply.
   pure logical function fits_entries(diagnostics, d)
      type(diagnostics_t), intent(in) :: diagnostics
      integer, intent(in) :: d

      fits_entries = abs1(diagnostics%correction) <= sharp
      if (.not. fits_entries) fits_entries = diagnostics%entry_error <= entry_slack*tolerance(d)
   end function fits_entries

   pure subroutine take_newton_step(p, pairs, i, has_moved)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: i
      logical, intent(out) :: has_moved
      complex(wp) :: next

      associate (w => pairs%values(i), diagnostics => pairs%diagnostics(i))
         next = w - w*diagnostics%correction
         ! A value on an axis leaves it only for more than rounding.
         if (abs(diagnostics%correction%im) <= 4*eps*min(diagnostics%condition, 1/sharp) .and. (w%re == 0 .or. w%im == 0)) then
            next = w - w*diagnostics%correction%re
         end if
         if (p%is_real .and. .not. diagnostics%mirrored) next%im = 0
         has_moved = is_finite_nonzero(next) .and. next /= w .and. (next%im > 0 .or. .not. diagnostics%mirrored)
         if (.not. has_moved) return
         if (abs1(diagnostics%correction) <= max(safe_share*diagnostics%gap, sharp)) then
            if (diagnostics%gap < 1) diagnostics%gap = diagnostics%gap - abs1(diagnostics%correction)/safe_share
         else
            has_moved = diagnostics%gap >= 1 .and. min(abs1(next), abs1(w)) > max(abs1(next), abs1(w))/longest_newton_step
            if (has_moved) has_moved = stays_alone(pairs, i, next)
         end if
         if (has_moved) w = next
      end associate
   end subroutine take_newton_step

   !> A value that is alone in its order of magnitude may go far, while no other comes near in modulus.
   pure logical function stays_alone(pairs, i, next)
      type(pairs_t), intent(in) :: pairs
      integer, intent(in) :: i
      complex(wp), intent(in) :: next
      real(wp) :: low, high
      integer :: j

      low = safe_share*min(abs1(next), abs1(pairs%values(i)))
      high = max(abs1(next), abs1(pairs%values(i)))/safe_share
      stays_alone = .false.
      do j = 1, pairs%count
         if (j /= i .and. abs1(pairs%values(j)) > low .and. abs1(pairs%values(j)) < high) return
      end do
      stays_alone = .true.
   end function stays_alone

end module corechase_polishing
