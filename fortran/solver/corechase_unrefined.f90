!> A solve without refinement: the caller's hook runs a method as its authors give it, on the whole
!> polynomial, and the pairs are only measured.
module corechase_unrefined
   use corechase_base, only: wp, eps, complex_infinity, dense_method, run_t
   use corechase_linearised, only: keep_upper_half
   use corechase_measures, only: measure
   use corechase_numbers, only: is_ordinary
   use corechase_pairs, only: list_members
   use corechase_polynomial, only: expand_coefficient
   use corechase_request, only: job_t, request_t, plain_chase, plain_qz
   use corechase_sorting, only: sort_order
   use corechase_types, only: pairs_t, polynomial_t
   use corechase_vectors, only: standardise
   implicit none(type, external)
   private
   public :: solve_unrefined

contains

   subroutine solve_unrefined(p, method, request, pairs, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: method
      type(request_t), intent(in) :: request
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: coefficients(:, :, :)
      integer, allocatable :: everyone(:)
      type(job_t) :: job
      integer :: i, stat

      allocate (coefficients(p%k, p%k, 0:p%d), stat=stat)
      if (run%lacks(stat) .or. p%d == 0) return
      do i = 0, p%d
         call expand_coefficient(p, i, coefficients(:, :, i))
      end do
      job = job_t(merge(plain_qz, plain_chase, method == dense_method), p%k, p%d, merge(1, 0, p%is_real), &
                  merge(2, merge(1, 0, request%right), request%left), p%zeros, p%infinite)
      call request%hook(job, coefficients, pairs%values, pairs%right, pairs%left)
      run%status = job%status
      if (run%stopped()) return
      run%shifts = run%shifts + job%shifts
      pairs%count = p%k*p%d
      if (job%sides == 1) pairs%left(:, :pairs%count) = pairs%right(:, :pairs%count)
      call snap_to_ends(p, job%sides > 0, pairs, run)
      call keep_upper_half(p%is_real, job%sides > 0, pairs)
      call list_members(1, merge(pairs%count, 0, job%sides > 0), everyone, run)
      if (run%status == 0) call measure(p, pairs, everyone, run)
   end subroutine solve_unrefined

   !> Make exact the zero and infinite values that det P calls for, where they are within the
   !> method's error of that. The second of two comes from a cancellation between factors, which rounds.
   subroutine snap_to_ends(p, has_vectors, pairs, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: has_vectors
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: moduli(:)
      integer, allocatable :: order(:)
      real(wp) :: error, low, high
      integer :: n, i, stat

      n = pairs%count
      allocate (moduli(n), order(n), stat=stat)
      if (run%lacks(stat)) return
      moduli(:) = abs(pairs%values(:n))
      call sort_order(moduli, order)
      error = 4*max(n, 10)*eps
      low = merge(min(moduli(order(max(p%zeros, 1))), error), 0.0_wp, p%zeros > 0)
      high = merge(max(moduli(order(n + 1 - max(p%infinite, 1))), 1/error), huge(error), p%infinite > 0)
      do i = 1, n
         if (moduli(i) > low .and. moduli(i) < high) cycle
         pairs%values(i) = merge((0.0_wp, 0.0_wp), complex_infinity, moduli(i) <= low)
         if (.not. (p%is_real .and. has_vectors)) cycle
         call make_real(pairs%right(:, i))
         call make_real(pairs%left(:, i))
      end do
   end subroutine snap_to_ends

   !> Two conjugate vectors become two real ones with the same span.
   pure subroutine make_real(x)
      complex(wp), contiguous, intent(inout) :: x(:)

      call standardise(x, .false.)
      x = real(x, wp) + aimag(x)
   end subroutine make_real

end module corechase_unrefined
