!> The paper's algorithm as it stands: the triangular Schur form of a polynomial's companion pencil, in factored storage.
module corechase_schur_form
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, eps, run_t
   use corechase_dense_method_complex_isa, only: triangularise_complex => triangularise_ends
   use corechase_dense_method_real_isa, only: triangularise_real => triangularise_ends
   use corechase_forms_complex_isa, only: reorder
   use corechase_numbers, only: abs2
   use corechase_preparation, only: count_eigenvalues
   use corechase_request, only: lapack_t
   use corechase_schur_complex_isa, only: decompose_complex => decompose
   use corechase_schur_real_isa, only: decompose_real => decompose
   use corechase_sorting, only: sort_order
   use corechase_types, only: form_t, pencil_t
   implicit none(type, external)
   private
   public :: labelled_form, find_form, split_blocks

contains

   !> The triangular form of the pencil in which T takes the `shares` of the middle coefficients, and S the rest.
   !> As many of its eigenvalues are infinite as det P has. The arguments without a comment are those of `find_form`.
   subroutine labelled_form(coefficients, shares, is_real, tracked, frobenius, lapack, form, is_singular, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)   !! (k, k, 0:d), with d > 0
      complex(wp), contiguous, intent(in) :: shares(:, :, :)          !! (k, k, d - 1): N_1 to N_{d-1}
      logical, intent(in) :: is_real, frobenius
      integer, intent(in) :: tracked(:)
      type(lapack_t), intent(in) :: lapack
      type(form_t), intent(out) :: form
      logical, intent(out) :: is_singular                             !! det P vanishes everywhere
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: blocks(:, :, :)
      real(wp), allocatable :: keys(:)
      integer, allocatable :: order(:)
      integer :: counts(2), k, d, m, i, stat

      k = size(coefficients, 1)
      d = ubound(coefficients, 3)
      m = merge(d - 1, 0, any(shares /= 0))
      call count_eigenvalues(coefficients, counts, is_singular, run)
      if (is_singular) counts = 0
      allocate (blocks(k, k, 0:d + m), keys(k*d), order(k*d), stat=stat)
      if (failed(run, stat)) return
      blocks(:, :, :d - 1) = coefficients(:, :, :d - 1)
      blocks(:, :, 1:m) = coefficients(:, :, 1:m) - shares(:, :, :m)
      blocks(:, :, d:d + m - 1) = shares(:, :, :m)
      blocks(:, :, d + m) = coefficients(:, :, d)
      call find_form(blocks, d, is_real, counts, tracked, frobenius, lapack, form, run)
      if (is_real) call split_blocks(form, run)
      if (run%stopped()) return
      ! Rounding leaves all but the first of several infinite eigenvalues merely large.
      keys(:) = -abs(form%eigenvalues)
      call sort_order(keys, order)
      do i = 1, counts(2)
         form%eigenvalues(order(i)) = complex_infinity
      end do
   end subroutine labelled_form

   !> The Schur form of a companion pencil of degree d > 0; see pencil_t. A real one keeps its 2-by-2 blocks.
   subroutine find_form(blocks, d, is_real, counts, tracked, frobenius, lapack, form, run)
      !> M_0 to M_{d-1}, and then the N_i that are not zero, which end with N_d. They are freed before the iteration.
      complex(wp), allocatable, intent(inout) :: blocks(:, :, :)
      integer, intent(in) :: d
      logical, intent(in) :: is_real         !! use real arithmetic
      integer, intent(in) :: counts(2)       !! of the zero and the infinite eigenvalues
      integer, intent(in) :: tracked(:)      !! the rows of U and V to keep, if any
      logical, intent(in) :: frobenius       !! factor S into Frobenius, not Gaussian, matrices
      type(lapack_t), intent(in) :: lapack   !! must be lent if k > 1
      type(form_t), intent(out) :: form
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: vectors(:, :, :)
      type(pencil_t) :: pencil
      integer :: k, last, i, stat

      k = size(blocks, 1)
      last = ubound(blocks, 3)
      allocate (vectors(k, k, 2), pencil%s_columns(d*k, k), pencil%t_columns(d*k, k), stat=stat)
      if (failed(run, stat)) return
      vectors(:, :, :) = 1
      if (k > 1 .and. is_real) call triangularise_real(blocks, lapack, run, vectors)
      if (k > 1 .and. .not. is_real) call triangularise_complex(blocks, lapack, run, vectors)
      call flush_diagonal(blocks(:, :, 0), counts(1), run)
      call flush_diagonal(blocks(:, :, last), counts(2), run)
      pencil%frobenius = frobenius
      pencil%t_columns(:, :) = 0
      do i = 1, d
         pencil%s_columns(i*k - k + 1:i*k, :) = blocks(:, :, i - 1)
         if (last - d + i >= d) pencil%t_columns(i*k - k + 1:i*k, :) = blocks(:, :, last - d + i)
      end do
      deallocate (blocks)
      if (size(tracked) > 0) call start_vectors(vectors, d, tracked, form, run)
      if (run%stopped()) return
      if (is_real) call decompose_real(pencil, form, run)
      if (.not. is_real) call decompose_complex(pencil, form, run)
   end subroutine find_form

   !> Make a real form triangular, by splitting its 2-by-2 blocks in complex arithmetic.
   subroutine split_blocks(form, run)
      type(form_t), intent(inout) :: form
      type(run_t), intent(inout) :: run
      logical, allocatable :: selected(:)
      type(run_t) :: quiet   ! the eigenvalues have been reported already
      integer :: stat

      if (run%stopped()) return
      allocate (selected(size(form%eigenvalues)), source=.false., stat=stat)
      if (failed(run, stat)) return
      call reorder(form, selected, quiet)
      run%status = quiet%status
   end subroutine split_blocks

   !> Zero the `count` smallest diagonal entries, if they are the rounding that QZ left in a singular matrix.
   !> Their eigenvalues then deflate exactly.
   subroutine flush_diagonal(a, count, run)
      complex(wp), contiguous, intent(inout) :: a(:, :)
      integer, intent(in) :: count
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: moduli(:)
      integer, allocatable :: order(:)
      real(wp) :: rounding
      integer :: i, stat

      if (count <= 0) return
      allocate (moduli(size(a, 1)), order(size(a, 1)), stat=stat)
      if (failed(run, stat)) return
      do i = 1, size(a, 1)
         moduli(i) = abs(a(i, i))
      end do
      call sort_order(moduli, order)
      rounding = 8*eps*sqrt(sum(abs2(a)))
      do i = 1, min(count, size(a, 1))
         if (moduli(order(i)) <= rounding) a(order(i), order(i)) = 0
      end do
   end subroutine flush_diagonal

   !> Allocate and set the tracked rows of U = diag(Q, ..., Q) and of V = diag(Q, ..., Q, Z).
   subroutine start_vectors(vectors, d, tracked, form, run)
      complex(wp), contiguous, intent(in) :: vectors(:, :, :)   !! (k, k, 2): Q and Z
      integer, intent(in) :: d, tracked(:)
      type(form_t), intent(inout) :: form
      type(run_t), intent(inout) :: run
      integer :: k, before, i, stat

      k = size(vectors, 1)
      allocate (form%left(size(tracked), d*k), form%right(size(tracked), d*k), source=(0.0_wp, 0.0_wp), stat=stat)
      if (failed(run, stat)) return
      do i = 1, size(tracked)
         before = (tracked(i) - 1)/k*k
         form%left(i, before + 1:before + k) = vectors(tracked(i) - before, :, 1)
         form%right(i, before + 1:before + k) = vectors(tracked(i) - before, :, merge(2, 1, before == d*k - k))
      end do
   end subroutine start_vectors

end module corechase_schur_form
