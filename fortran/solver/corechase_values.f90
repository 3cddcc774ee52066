!> The third stage: the values, by one of three methods. Aberth's iteration has no convergence
!> theory, so `auto` gives it a limited number of steps, and then turns to a method that has.
module corechase_values
   use corechase_base, only: corechase_aberth, run_t
   use corechase_linearised, only: solve_linearised
   use corechase_outliers, only: most_outliers
   use corechase_polynomial, only: finite_nonzero_count
   use corechase_request, only: plan_t, request_t, unlimited_steps
   use corechase_simultaneous, only: effort_t, iterate
   use corechase_starts, only: place_starts
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: find_values

contains

   !> Find the finite non-zero eigenvalues of a block, by the methods of its plan.
   subroutine find_values(p, request, plan, pairs, has_vectors, method, run)
      type(polynomial_t), intent(inout) :: p
      type(request_t), intent(in) :: request
      type(plan_t), intent(in) :: plan
      type(pairs_t), intent(inout) :: pairs   !! with room for all of them
      logical, intent(out) :: has_vectors     !! the method gave right and left vectors too
      integer, intent(out) :: method          !! the one that gave the values
      type(run_t), intent(inout) :: run
      integer :: unconverged

      has_vectors = .false.
      method = corechase_aberth
      pairs%count = 0
      if (finite_nonzero_count(p) == 0) return
      if (plan%aberth_steps > 0 .and. .not. p%is_singular) then
         call place_starts(p, pairs, run)
         call iterate(p, pairs, 1, effort_t(reports=.true., most_steps=plan%aberth_steps), unconverged, run)
         ! Without a limit there is no fallback: the verify stage continues the iteration and reports any failure.
         if (unconverged == 0 .or. plan%aberth_steps == unlimited_steps) return
         ! It also places a few that have strayed to where det P cannot be evaluated.
         if (p%is_fast .and. p%zeros + p%infinite > 0 .and. unconverged <= most_outliers) return
      end if
      method = plan%pencil_method
      call solve_linearised(p, method, request, pairs, has_vectors, run)
   end subroutine find_values

end module corechase_values
