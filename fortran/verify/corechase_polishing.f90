!> Measuring eigenpairs, and Newton's method for those that are not settled and lie apart from the others.
module corechase_polishing
   use corechase_base, only: wp, eps, run_t
   use corechase_inverse_iteration, only: find_vectors
   use corechase_measures, only: has_converged, is_settled, isolation, measure, sharp
   use corechase_numbers, only: abs1, is_finite_nonzero
   use corechase_pairs, only: find_gaps, list_members
   use corechase_tolerance, only: goal
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: polish

   !> Where the values come from. A method's may need long steps. Aberth's iteration has placed its values
   !> better than a step could, unless the step and the rounding are both small beside the gap. Those that
   !> have their bounds already only need a small backward error.
   integer, parameter, public :: from_method = 1, from_refinement = 2, from_bounds = 3

   !> Two values cannot fall on one eigenvalue while each moves by less than this share of their distance.
   real(wp), parameter :: safe_share = 0.25_wp

contains

   !> Measure the pairs from `first` on, and improve those that need it. Each ends with unit vectors.
   subroutine polish(p, pairs, first, has_vectors, origin, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: first, origin
      logical, intent(in) :: has_vectors
      type(run_t), intent(inout) :: run
      integer, parameter :: newton_steps = 8   ! enough to get from one digit to all
      integer, allocatable :: members(:)
      logical :: is_given, is_new, may_go_far
      integer :: count, kept, step, i

      call list_members(first, pairs%count, members, run)
      if (run%status /= 0) return
      count = size(members)
      do step = 0, newton_steps
         is_given = step == 0 .and. has_vectors
         if (.not. is_given) call find_vectors(p, pairs, members(:count), run)
         call measure(p, pairs, members(:count), run)
         if (step == newton_steps .or. run%status /= 0) return
         if (step == 0 .and. origin /= from_bounds) then
            ! A scalar has no vectors that a neighbour could spoil, so its gaps matter only for a step.
            associate (own => pairs%diagnostics(first:pairs%count))
               if (p%k == 1 .and. all(own%error <= goal(p%d) .and. is_settled(own))) return
            end associate
            call find_gaps(pairs, run)
         end if
         kept = 0
         do i = 1, count
            associate (own => pairs%diagnostics(members(i)), meets_goal => pairs%diagnostics(members(i))%error <= goal(p%d))
               if (meets_goal .and. origin == from_bounds) cycle
               if (meets_goal .and. is_settled(own) .and. .not. (p%k > 1 .and. is_crowded(own))) cycle
               ! A small residual with a wide radius calls for vectors that are accurate entry by entry.
               is_new = p%k > 1 .and. .not. own%is_graded .and. (meets_goal .or. (is_given .and. own%radius > sharp))
               is_new = is_new .and. origin /= from_bounds
               own%is_graded = (own%is_graded .or. is_new) .and. origin /= from_bounds
               may_go_far = origin == from_refinement .and. isolation*(own%noise + abs1(own%correction)) <= own%gap
               may_go_far = may_go_far .or. origin == from_method
               if (.not. meets_goal .or. (may_go_far .and. (is_given .or. .not. is_new))) then
                  call take_newton_step(p, pairs, members(i), may_go_far, is_new)
               end if
            end associate
            if (.not. (is_new .or. is_given)) cycle
            kept = kept + 1
            members(kept) = members(i)
         end do
         count = kept
         if (count == 0) return
      end do
   end subroutine polish

   !> True if a neighbour is so near that the vectors may hold a large share of its own. The radius trusts them, so it isolates
   !> the value only once they come from a graded factorization, and it has come down to the rounding.
   pure logical function is_crowded(own)
      type(diagnostics_t), intent(in) :: own

      is_crowded = isolation*own%radius <= own%gap .and. own%gap < 1.0e4_wp*own%radius
      is_crowded = is_crowded .and. .not. (own%is_graded .and. has_converged(own))
   end function is_crowded

   !> Apply the correction of pair i, if it is tiny, or else allowed and safe. Set `has_moved` if so.
   pure subroutine take_newton_step(p, pairs, i, may_go_far, has_moved)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: i
      logical, intent(in) :: may_go_far
      logical, intent(inout) :: has_moved
      complex(wp) :: next

      associate (w => pairs%values(i), own => pairs%diagnostics(i), length => abs1(pairs%diagnostics(i)%correction))
         next = w - w*own%correction
         ! A value on an axis leaves it only for more than rounding.
         if (abs(own%correction%im) <= 4*eps*min(own%condition, 1/sharp) .and. (w%re == 0 .or. w%im == 0)) then
            next = w - w*own%correction%re
         end if
         if (p%is_real .and. .not. own%mirrored) next%im = 0
         if (.not. is_finite_nonzero(next) .or. next == w .or. (own%mirrored .and. .not. next%im > 0)) return
         if (length > max(sharp, merge(safe_share*own%gap, 0.0_wp, may_go_far))) return
         own%gap = own%gap - length/safe_share
         own%bound = own%bound + length
         w = next
         has_moved = .true.
      end associate
   end subroutine take_newton_step

end module corechase_polishing
