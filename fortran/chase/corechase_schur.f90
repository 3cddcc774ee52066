!> The whole method for one field: factor, reduce, iterate.
module corechase_schur
   use corechase_base, only: run_t
   use corechase_factoring, only: factor_pencil
   use corechase_iteration, only: iterate, read_eigenvalues, train_spacing
   use corechase_product, only: product_t, restore_cores, restore_vectors, save_cores, save_vectors
   use corechase_reduction, only: reduce
   use corechase_types, only: form_t, pencil_t
   use corechase_wavefront, only: reduce_by_wavefronts
   implicit none(type, external)
   private
   public :: decompose, save_result

contains

   !> The Schur form of a pencil; a real one keeps 2-by-2 blocks. `form` brings the rows of U and V to track.
   subroutine decompose(pencil, form, run)
      type(pencil_t), intent(in) :: pencil
      type(form_t), intent(inout) :: form
      type(run_t), intent(inout) :: run
      type(product_t) :: product

      call restore_vectors(product, form, run)
      if (.not. run%stopped()) call factor_pencil(pencil, product, run)
      if (run%stopped()) return
      ! A train has about d / 2 lanes and a wavefront about k / 2.
      if (product%sequences > 1 .and. product%n <= product%sequences**2 .and. .not. product%interleaved) then
         call reduce_by_wavefronts(product, run)
      else
         call reduce(product, run)
      end if
      ! The iteration's trains are spaced more closely than the reduction's.
      if (.not. run%stopped()) call save_cores(product, form, run)
      if (.not. run%stopped()) call restore_cores(product, form, train_spacing, run)
      if (.not. run%stopped()) call iterate(product, 1, product%n, run)
      call save_result(product, form, run)
   end subroutine decompose

   !> Copy the eigenvalues, the cores and the tracked rows of a deflated product into `form`, unless the solve has stopped.
   subroutine save_result(product, form, run)
      type(product_t), intent(in) :: product
      type(form_t), intent(inout) :: form
      type(run_t), intent(inout) :: run
      integer :: stat

      stat = 0
      if (.not. allocated(form%eigenvalues)) allocate (form%eigenvalues(product%n), stat=stat)
      call run%note_allocation(stat)
      if (run%stopped()) return
      call read_eigenvalues(product, form%eigenvalues)
      call save_cores(product, form, run)
      call save_vectors(product, form)
   end subroutine save_result

end module corechase_schur
