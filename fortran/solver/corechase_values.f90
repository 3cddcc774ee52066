!> The third stage: the values, by one of three methods. Aberth's iteration has no convergence
!> theory, so `auto` gives it a limited number of steps, and then turns to a method that has.
module corechase_values
   use corechase_simultaneous, only: effort_t, iterate
   use corechase_base, only: corechase_aberth, corechase_auto, run_t
   use corechase_choice, only: aberth_allowance, linearised_method
   use corechase_linearised, only: solve_linearised
   use corechase_request, only: request_t
   use corechase_starts, only: place_starts
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: find_values

contains

   !> The values that are neither zero nor infinite.
   subroutine find_values(p, request, has_stalled, pairs, has_vectors, method, run)
      type(polynomial_t), intent(in) :: p
      type(request_t), intent(in) :: request
      logical, intent(in) :: has_stalled   !! Aberth's iteration, in an earlier attempt
      type(pairs_t), intent(inout) :: pairs
      logical, intent(out) :: has_vectors
      integer, intent(out) :: method
      type(run_t), intent(inout) :: run
      type(effort_t) :: effort
      logical :: has_converged

      has_vectors = .false.
      has_converged = .false.
      effort%reports = .true.
      if (request%method /= corechase_aberth) effort%most_steps = 0
      if (request%method == corechase_auto .and. .not. has_stalled) effort%most_steps = aberth_allowance(p, request)
      method = corechase_aberth
      if (effort%most_steps > 0 .and. .not. p%is_singular) then
         call place_starts(p, pairs, run)
         call iterate(p, pairs, 1, effort, has_converged, run)
      end if
      ! Asked for by name, the iteration goes on in the verify stage, which reports any failure.
      if (p%is_singular .or. .not. (has_converged .or. request%method == corechase_aberth)) then
         method = linearised_method(p, request)
         call solve_linearised(p, method, request, pairs, has_vectors, run)
      end if
   end subroutine find_values

end module corechase_values
