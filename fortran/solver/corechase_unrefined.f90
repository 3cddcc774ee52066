!> A solve without refinement: QZ or the chase as their authors give them, on the whole polynomial.
!> The pairs are measured, and not improved.
module corechase_unrefined
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, corechase_dense, eps, run_t
   use corechase_companion, only: norm_exponent
   use corechase_dense_method_complex_isa, only: qz_complex => solve_by_qz
   use corechase_dense_method_real_isa, only: qz_real => solve_by_qz
   use corechase_forms_complex_isa, only: find_vectors
   use corechase_linearised, only: keep_upper_half
   use corechase_measures, only: measure
   use corechase_numbers, only: scaled
   use corechase_pairs, only: list_members, make_pairs
   use corechase_plan, only: make_plan
   use corechase_polynomial, only: full_shape
   use corechase_preparation, only: count_eigenvalues
   use corechase_request, only: answer_t, plan_t, request_t
   use corechase_scaling, only: gather_whole
   use corechase_schur_form, only: find_form, split_blocks
   use corechase_sorting, only: sort_order
   use corechase_types, only: form_t, pairs_t, polynomial_t
   use corechase_vectors, only: standardise
   implicit none(type, external)
   private
   public :: solve_unrefined

contains

   !> Find the eigenpairs of the whole polynomial `p`, which lacks the caller's zero end coefficients.
   !> The coefficients must be finite, and not all zero. Of `answer`, only `is_singular` and `found` are set.
   subroutine solve_unrefined(coefficients, request, p, pairs, left_out, answer, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      type(request_t), intent(in) :: request
      type(polynomial_t), intent(out) :: p
      type(pairs_t), intent(out) :: pairs
      integer, intent(out) :: left_out(2)   !! the numbers of zero and infinite eigenvalues that those coefficients give
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: inner(:, :, :)
      integer, allocatable :: everyone(:)
      type(plan_t) :: plan
      integer :: counts(2), d, power, stat

      d = ubound(coefficients, 3)
      left_out = 0
      call count_eigenvalues(coefficients, counts, answer%is_singular, run)
      call gather_whole(coefficients, p, run)
      call make_pairs(p%k, p%k*d, request%left, pairs, run)
      allocate (inner(p%k, p%k, 0:p%d), stat=stat)
      if (failed(run, stat)) return
      left_out = p%k*[p%lowest, d - p%lowest - p%d]
      p%zeros = counts(1) - left_out(1)
      p%infinite = counts(2) - left_out(2)
      plan = make_plan(full_shape(p%k, d, p%is_real), request, 1)
      answer%found(plan%pencil_method) = p%k*d
      if (p%d == 0) return
      power = norm_exponent(coefficients)
      inner(:, :, :) = scaled(coefficients(:, :, p%lowest:p%lowest + p%d), -power)
      pairs%count = p%k*p%d
      if (plan%pencil_method == corechase_dense) then
         associate (w => pairs%values(:pairs%count), x => pairs%right(:, :merge(pairs%count, 0, request%right)), &
                    y => pairs%left(:, :merge(pairs%count, 0, request%left)))
            if (p%is_real) call qz_real(inner, request%lapack, w, x, y, run)
            if (.not. p%is_real) call qz_complex(inner, request%lapack, w, x, y, run)
         end associate
      else
         call solve_by_reordering(p, inner, request, pairs, run)
      end if
      if (run%stopped()) return
      if (request%right .and. .not. request%left) pairs%left(:, :pairs%count) = pairs%right(:, :pairs%count)
      call snap_to_zero_and_infinity(p, request%right, pairs, run)
      call keep_upper_half(p%is_real, request%right, pairs)
      if (.not. request%right) return
      call list_members(1, pairs%count, everyone, run)
      if (run%status == 0) call measure(p, pairs, everyone, run)
   end subroutine solve_unrefined

   !> Set the values by the chase, and the vectors that are wanted by reordering its Schur form.
   subroutine solve_by_reordering(p, coefficients, request, pairs, run)
      type(polynomial_t), intent(in) :: p
      complex(wp), allocatable, intent(inout) :: coefficients(:, :, :)   !! of `p`, with a norm of about 1; freed
      type(request_t), intent(in) :: request
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: rows(:, :)
      integer, allocatable :: tracked(:)
      type(form_t) :: form
      integer :: k, n, i, stat

      k = p%k
      n = pairs%count
      ! The right vectors come from the last k rows of V, and the left ones from the first and last k rows of U.
      allocate (tracked(k*count([request%right, request%left])), stat=stat)
      if (failed(run, stat)) return
      do i = 1, size(tracked)
         tracked(i) = merge(n - size(tracked) + i, i, i > size(tracked) - k)
      end do
      call find_form(coefficients, p%d, p%is_real, [p%zeros, p%infinite], tracked, .false., request%lapack, form, run)
      if (run%stopped()) return
      pairs%values(:n) = form%eigenvalues
      if (p%is_real) call split_blocks(form, run)
      allocate (rows(size(tracked), n), stat=stat)
      if (failed(run, stat)) return
      if (request%right) then
         call find_vectors(form, .true., rows, run)
         pairs%right(:, :n) = rows(size(tracked) - k + 1:, :)
      end if
      if (request%left) then
         call find_vectors(form, .false., rows, run)
         ! The pencil's left vector is y times the powers of conj(w), and the largest block is the most accurate.
         do i = 1, n
            pairs%left(:, i) = merge(rows(:k, i), rows(k + 1:, i), abs(form%eigenvalues(i)) <= 1)
         end do
      end if
      if (p%is_real .and. run%status == 0) call restore_conjugates(form%eigenvalues, request, pairs)
   end subroutine solve_by_reordering

   !> Give each conjugate pair the value and vectors of the upper half of its 2-by-2 block, which was split in
   !> complex arithmetic.
   pure subroutine restore_conjugates(split, request, pairs)
      complex(wp), contiguous, intent(in) :: split(:)   !! the eigenvalues after the splitting
      type(request_t), intent(in) :: request
      type(pairs_t), intent(inout) :: pairs             !! with the exactly conjugate values from before it
      logical :: is_lower
      integer :: upper, i

      do i = 1, pairs%count - 1
         if (.not. pairs%values(i)%im > 0) cycle
         upper = merge(i + 1, i, split(i + 1)%im > split(i)%im)
         is_lower = split(upper)%im < 0
         pairs%values(i) = merge(conjg(split(upper)), split(upper), is_lower)
         pairs%values(i + 1) = conjg(pairs%values(i))
         if (request%right) call copy_column(pairs%right)
         if (request%left) call copy_column(pairs%left)
      end do

   contains

      pure subroutine copy_column(vectors)
         complex(wp), contiguous, intent(inout) :: vectors(:, :)
         integer :: row

         do row = 1, size(vectors, 1)
            vectors(row, i) = merge(conjg(vectors(row, upper)), vectors(row, upper), is_lower)
            vectors(row, i + 1) = conjg(vectors(row, i))
         end do
      end subroutine copy_column

   end subroutine restore_conjugates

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
