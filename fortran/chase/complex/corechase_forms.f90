!> Operations on a stored Schur form.
module corechase_forms
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_entries, only: apply_factor, apply_unitary, start_dense
   use corechase_iteration, only: iterate, train_spacing
   use corechase_product, only: product_t, restore_cores, restore_vectors
   use corechase_reordering, only: collect_vectors, move_to_front
   use corechase_schur, only: save_result
   use corechase_types, only: form_t
   implicit none(type, external)
   private
   public :: reorder, find_vectors, expand

contains

   !> Split the 2-by-2 blocks that a real form has, and bring the selected eigenvalues to the top.
   subroutine reorder(form, selected, run)
      type(form_t), intent(inout) :: form
      logical, intent(inout) :: selected(:)
      type(run_t), intent(inout) :: run
      type(product_t) :: product

      call restore_cores(product, form, train_spacing, run)
      call restore_vectors(product, form, run)
      if (.not. run%stopped()) call iterate(product, 1, product%n, run)
      if (.not. run%stopped()) call move_to_front(product, selected, run)
      call save_result(product, form, run)
   end subroutine reorder

   !> The tracked rows of the pencil's right or left eigenvectors, in diagonal order.
   subroutine find_vectors(form, right, vectors, run)
      type(form_t), intent(in) :: form
      logical, intent(in) :: right
      complex(wp), intent(out) :: vectors(:, :)
      type(run_t), intent(inout) :: run
      type(product_t) :: product

      call restore_cores(product, form, train_spacing, run)
      call restore_vectors(product, form, run)
      if (run%stopped()) return
      if (right) deallocate (product%left)
      if (.not. right) deallocate (product%right)
      call collect_vectors(product, right, vectors, run)
   end subroutine find_vectors

   !> The transposes of the triangular S and T.
   subroutine expand(form, s, t, run)
      type(form_t), intent(in) :: form
      complex(wp), contiguous, intent(out) :: s(:, :), t(:, :)
      type(run_t), intent(inout) :: run
      type(product_t) :: product
      complex(wp), allocatable :: carried(:, :)
      integer :: factor, stat

      allocate (carried(size(s, 1), 2), stat=stat)
      if (failed(run, stat)) return
      call restore_cores(product, form, train_spacing, run)
      if (run%stopped()) return
      call start_dense(t)
      do factor = product%inverted, 1, -1
         call apply_factor(product, factor, .false., 1, t, carried)
      end do
      call start_dense(s)
      do factor = product%inverted + 1, product%factors
         call apply_factor(product, factor, .false., 1, s, carried)
      end do
      call apply_unitary(product, 1, s)
   end subroutine expand

end module corechase_forms
