!> The plan of a solve: its method, work and memory.
!>
!> It follows from the shape and the pattern of zeros, never from the clock or the threads, so results repeat.
module corechase_plan
   use corechase_base, only: wp, corechase_aberth, corechase_auto, corechase_chase, corechase_dense, int64
   use corechase_batches, only: is_short
   use corechase_costs, only: plain_qz, seconds, step_seconds
   use corechase_environment, only: fits_in_memory
   use corechase_request, only: plan_t, request_t, largest_own_size, unlimited_steps
   use corechase_simultaneous, only: step_cost
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: make_plan

   !> `auto` tries Aberth's iteration if its expected time is at most this fraction of the next best method's.
   real(wp), parameter :: aberth_advantage = 0.7_wp
   !> Aberth's iteration counts as stalled after `chase_share` times the chase's time or `dense_share` times the
   !> dense method's, which bounds the loss. It always gets at least `unlucky_run` times its expected steps.
   real(wp), parameter :: chase_share = 0.5_wp, dense_share = 1.5_wp, unlucky_run = 1.2_wp
   !> A refinement may do the work of `least_patience` estimated seconds, or of `chases_of_patience` times
   !> the core-chasing method if that is more.
   real(wp), parameter :: least_patience = 15, chases_of_patience = 4
   !> With fast evaluation the chase is no fallback if it takes longer than both `longest_fallback`
   !> estimated seconds and `fallback_share` times Aberth's iteration.
   real(wp), parameter :: longest_fallback = 30, fallback_share = 5
   !> Upper estimates of the peak memory: for each entry of the coefficients, for each entry of P(w) in
   !> each thread, and for each entry of the dense method's real or complex companion matrix.
   real(wp), parameter :: coefficient_bytes = 200, thread_bytes = 300, dense_bytes(2) = [120, 150]
   real(wp), parameter :: table_bytes = 600   ! more for each entry, with fast evaluation
   real(wp), parameter :: lanes_gain = 20     ! short polynomials are so much faster with one in each lane

contains

   !> Choose the methods for `p`, limit Aberth's steps, and estimate the time and memory. No entry
   !> of `p` is read, so it may come from `full_shape`.
   type(plan_t) function make_plan(p, request, workers) result(plan)
      type(polynomial_t), intent(in) :: p
      type(request_t), intent(in) :: request
      integer, intent(in) :: workers   !! the number of threads, for the estimate of memory
      real(wp) :: chase, dense, aberth, fallback, matrix_bytes, speed
      logical :: is_free

      plan%bytes = ((coefficient_bytes + merge(table_bytes, 0.0_wp, p%is_fast))*(p%d + 1) + thread_bytes*workers)*real(p%k, wp)**2
      matrix_bytes = dense_bytes(merge(1, 2, p%is_real))*(real(p%k, wp)*p%d)**2
      chase = seconds(p, corechase_chase)
      dense = seconds(p, merge(corechase_dense, plain_qz, request%refine))

      plan%pencil_method = merge(corechase_dense, corechase_chase, request%method == corechase_dense)
      if (request%method == corechase_auto .and. p%k > 1 .and. (request%refine .or. request%lapack%is_lent)) then
         ! Only the dense method keeps the eigenvalues of a definite pencil exactly real.
         if (p%d == 1 .and. p%is_hermitian) dense = 0
         if (dense < chase) plan%pencil_method = merge(corechase_dense, corechase_chase, fits_in_memory(plan%bytes + matrix_bytes))
      end if
      if (plan%pencil_method == corechase_dense) plan%bytes = plan%bytes + matrix_bytes
      plan%has_blas_threads = plan%pencil_method == corechase_dense .and. request%lapack%is_lent .and. p%k*p%d > largest_own_size
      plan%seconds = merge(dense, chase, plan%pencil_method == corechase_dense)

      speed = step_cost(p, .false.)/step_seconds(p)
      aberth = seconds(p, corechase_aberth)
      fallback = chase
      if (p%is_fast .and. request%method /= corechase_chase) fallback = min(chase, max(longest_fallback, fallback_share*aberth))
      plan%most_work = max(least_patience, chases_of_patience*fallback)*speed
      ! Hermitian problems tend to have repeated eigenvalues along lines, far from the starting circles.
      if (plan%pencil_method == corechase_dense .and. p%is_hermitian) aberth = 2*aberth
      is_free = request%method == corechase_auto .and. request%refine
      if (request%method == corechase_aberth .or. (is_free .and. fallback < chase)) then
         plan%aberth_steps = unlimited_steps
      else if (is_free .and. aberth <= aberth_advantage*plan%seconds) then
         plan%aberth_steps = int(max(min(chase_share*chase, dense_share*plan%seconds), unlucky_run*aberth)/step_seconds(p), int64)
         plan%stall_work = chase*speed
      end if
      if (plan%aberth_steps > 0) plan%seconds = aberth
      if (is_short(p%k, p%d, request)) plan%seconds = plan%seconds/lanes_gain
   end function make_plan

end module corechase_plan
