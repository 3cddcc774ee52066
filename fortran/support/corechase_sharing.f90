!> Work on many eigenpairs, shared among threads. Each pair's result is the same in any company.
module corechase_sharing
   use corechase_arithmetic, only: batch
   use corechase_base, only: wp, run_t
   use corechase_thresholds, only: portion
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: share

   abstract interface
      subroutine pairs_kernel(p, pairs, members, run)
         import :: pairs_t, polynomial_t, run_t
         implicit none(type, external)
         type(polynomial_t), intent(in) :: p
         type(pairs_t), intent(inout) :: pairs
         integer, contiguous, intent(in) :: members(:)
         type(run_t), intent(inout) :: run
      end subroutine pairs_kernel
   end interface

contains

   subroutine share(kernel, p, pairs, members, cost, run, singly)
      procedure(pairs_kernel) :: kernel
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: members(:)
      real(wp), intent(in) :: cost   !! multiplications for each member
      type(run_t), intent(inout) :: run
      logical, intent(in), optional :: singly   !! the kernel gains little from full batches
      integer :: step, threads, first

      if (size(members) == 0 .or. run%stopped()) return
      if (size(members)*cost <= portion) then
         call kernel(p, pairs, members, run)
         return
      end if
      step = batch*(1 + int(portion/(batch*cost)))
      if (present(singly)) step = merge(1, step, singly .and. cost > portion)
      threads = merge(min(run%workers, (size(members) - 1)/step + 1), 1, size(members)*cost >= run%least_shared)
      ! One loop for any number of threads: another copy of the kernel might round differently.
      !$omp parallel do num_threads(threads) schedule(dynamic)
      do first = 1, size(members), step
         if (.not. run%stopped()) call kernel(p, pairs, members(first:min(first + step - 1, size(members))), run)
      end do
   end subroutine share

end module corechase_sharing
