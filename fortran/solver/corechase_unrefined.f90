!> The answer of a solve without refinement. The caller has run a method as its authors give it, on
!> the whole polynomial. Its pairs are measured and sorted here, and not improved.
module corechase_unrefined
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, eps, run_t
   use corechase_delivery, only: deliver
   use corechase_linearised, only: keep_upper_half
   use corechase_measures, only: measure
   use corechase_pairs, only: list_members, make_pairs
   use corechase_request, only: answer_t
   use corechase_scaling, only: gather_whole
   use corechase_sorting, only: sort_order
   use corechase_types, only: pairs_t, polynomial_t
   use corechase_vectors, only: standardise
   implicit none(type, external)
   private
   public :: deliver_unrefined

contains

   !> Fill in `answer` from the given eigenpairs, which are those of the polynomial without its zero end coefficients.
   subroutine deliver_unrefined(coefficients, counts, values, right, left, answer, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      integer, intent(in) :: counts(2)                     !! of zero and of infinite eigenvalues, from `count_eigenvalues`
      complex(wp), intent(in) :: values(:)                 !! a real problem's conjugates must be exact
      complex(wp), intent(in) :: right(:, :), left(:, :)   !! as columns; each is read only if `answer` wants it
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      integer, allocatable :: everyone(:)
      type(polynomial_t) :: p
      type(pairs_t) :: pairs
      logical :: has_vectors
      integer :: left_out(2), d

      d = ubound(coefficients, 3)
      has_vectors = associated(answer%right)
      call gather_whole(coefficients, p, run)
      call make_pairs(p%k, p%k*d, associated(answer%left), pairs, run)
      if (run%stopped()) return
      left_out = p%k*[p%lowest, d - p%lowest - p%d]
      p%zeros = counts(1) - left_out(1)
      p%infinite = counts(2) - left_out(2)
      pairs%count = size(values)
      pairs%values(:pairs%count) = values
      if (has_vectors) pairs%right(:, :pairs%count) = right
      if (has_vectors) pairs%left(:, :pairs%count) = right
      if (pairs%two_sided) pairs%left(:, :pairs%count) = left
      if (pairs%count > 0) call snap_to_zero_and_infinity(p, has_vectors, pairs, run)
      call keep_upper_half(p%is_real, has_vectors, pairs)
      call list_members(1, merge(pairs%count, 0, has_vectors), everyone, run)
      if (run%status == 0) call measure(p, pairs, everyone, run)
      call deliver(p, d, left_out, pairs, answer, run)
   end subroutine deliver_unrefined

   !> Set the p%zeros smallest values to zero and the p%infinite largest to infinity, if they are within the method's error
   !> of that. A repeated zero or infinite eigenvalue comes from cancellation between factors, so it is not computed exactly.
   subroutine snap_to_zero_and_infinity(p, has_vectors, pairs, run)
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
      if (failed(run, stat)) return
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
   end subroutine snap_to_zero_and_infinity

   !> Replace x by Re x + Im x, after fixing its phase. Two conjugate vectors thus become two real ones with the same span.
   pure subroutine make_real(x)
      complex(wp), contiguous, intent(inout) :: x(:)

      call standardise(x, .false.)
      x = real(x, wp) + aimag(x)
   end subroutine make_real

end module corechase_unrefined
