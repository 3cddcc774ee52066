!> What `auto` runs. Costs are complex multiplications in vector lanes, fitted by benchmarks/choice.py.
!> They depend on the shape alone, never on the clock or the threads, so results repeat.
module corechase_choice
   use corechase_base, only: wp, int64, corechase_aberth, corechase_auto, corechase_chase, dense_method
   use corechase_polynomial, only: elimination_cost, is_hermitian, ordinary_count
   use corechase_request, only: request_t
   use corechase_simultaneous, only: step_cost
   use corechase_starts, only: moves_in_pairs
   use corechase_thresholds, only: aberth_advantage, aberth_share, dense_share, unlucky_run
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: linearised_method, aberth_allowance, verify_allowance

contains

   !> The cheaper of the chase and the dense method, unless one of them is asked for.
   pure integer function linearised_method(p, request) result(method)
      type(polynomial_t), intent(in) :: p
      type(request_t), intent(in) :: request

      method = merge(dense_method, corechase_chase, request%method == dense_method)
      if (request%method /= corechase_auto .or. p%k == 1 .or. .not. associated(request%hook)) return
      if (dense_cost(p, request) < chase_cost(p)) method = dense_method
   end function linearised_method

   !> The steps that Aberth's iteration may take before it counts as stalled; none if it should not start.
   pure integer(int64) function aberth_allowance(p, request) result(steps)
      type(polynomial_t), intent(in) :: p
      type(request_t), intent(in) :: request
      real(wp) :: other, step, expected
      logical :: is_dense

      is_dense = linearised_method(p, request) == dense_method
      other = merge(dense_cost(p, request), chase_cost(p), is_dense)
      ! A large elimination runs nearer the processor's peak.
      step = step_cost(p, .false.)/(1 + min(elimination_cost(p)/4.0e4_wp, 2.25_wp))
      expected = (6 + p%k/4.0_wp)*(1 + 1.5_wp/p%d)*ordinary_count(p)*merge(0.55_wp, 1.0_wp, moves_in_pairs(p))*step
      ! A structure's eigenvalues repeat, and lie along lines, far from the circles on which they start.
      if (is_dense) expected = expected*merge(2, 1, is_hermitian(p))
      steps = 0
      if (expected > aberth_advantage*other) return
      steps = int(max(min(aberth_share*chase_cost(p), dense_share*other), unlucky_run*expected)/step, int64)
   end function aberth_allowance

   !> What it may cost to make a method's values fit det P, before `auto` starts again with the chase.
   !> Where rounding blurs much of the spectrum, Aberth's iteration stops anywhere in the blur.
   pure real(wp) function verify_allowance(p, request, method) result(cost)
      type(polynomial_t), intent(in) :: p
      type(request_t), intent(in) :: request
      integer, intent(in) :: method

      cost = merge(chase_cost(p), huge(cost), request%method == corechase_auto .and. method == corechase_aberth)
   end function verify_allowance

   pure real(wp) function chase_cost(p)
      type(polynomial_t), intent(in) :: p
      real(wp) :: n

      n = p%k*p%d
      chase_cost = (p%k + 1.5_wp)*n*(30*n + 120*p%k + 5500)*merge(1.0_wp, 1.6_wp, p%is_real)
   end function chase_cost

   !> A Hermitian pencil always goes to the dense method, which keeps a definite one's eigenvalues real.
   pure real(wp) function dense_cost(p, request)
      type(polynomial_t), intent(in) :: p
      type(request_t), intent(in) :: request
      real(wp) :: n

      n = p%k*p%d
      dense_cost = 55*n**3   ! of QZ
      if (request%refine) dense_cost = min(dense_cost, 1.5e6_wp + n**2*(1800 + 1.5_wp*n))
      dense_cost = 6.0e5_wp + dense_cost*merge(1.0_wp, 2.2_wp, p%is_real)
      if (p%d == 1 .and. request%refine) dense_cost = merge(0.0_wp, dense_cost, is_hermitian(p))
   end function dense_cost

end module corechase_choice
