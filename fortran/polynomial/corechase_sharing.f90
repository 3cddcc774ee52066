!> Work on many eigenpairs, shared among threads. A pair's result does not depend on how the work is split.
module corechase_sharing
   use corechase_arithmetic, only: batch
   use corechase_base, only: wp, run_t
   use corechase_tasks, only: tasks_t, run_tasks
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: share

   !> Multiplications in one thread's portion: enough to pay for handing it out, few enough to stop soon.
   real(wp), parameter :: portion = 2.0e5_wp

   abstract interface
      !> Work on the pairs with the indices `members`. Other threads may be working on the other pairs.
      subroutine pairs_kernel(p, pairs, members, run)
         import :: pairs_t, polynomial_t, run_t
         implicit none(type, external)
         type(polynomial_t), intent(in) :: p
         type(pairs_t), intent(inout) :: pairs
         integer, contiguous, intent(in) :: members(:)
         type(run_t), intent(inout) :: run
      end subroutine pairs_kernel
   end interface

   !> One task for every `step` consecutive members.
   type, extends(tasks_t) :: portions_t
      procedure(pairs_kernel), pointer, nopass :: kernel => null()
      type(polynomial_t), pointer :: p => null()
      type(pairs_t), pointer :: pairs => null()
      integer, contiguous, pointer :: members(:) => null()
      type(run_t), pointer :: run => null()
      integer :: step
   contains
      procedure :: perform => work_on_portion
   end type portions_t

contains

   !> Apply `kernel` to the pairs with the indices `members`, in portions that threads share if there is enough work.
   subroutine share(kernel, p, pairs, members, cost, run, singly)
      procedure(pairs_kernel) :: kernel
      type(polynomial_t), target, intent(in) :: p
      type(pairs_t), target, intent(inout) :: pairs
      integer, contiguous, target, intent(in) :: members(:)
      real(wp), intent(in) :: cost              !! multiplications for each member
      type(run_t), target, intent(inout) :: run
      logical, intent(in), optional :: singly   !! hand out costly members one by one, not in full batches
      integer :: step, count, threads

      if (size(members) == 0 .or. run%stopped()) return
      if (size(members)*cost <= portion) then
         call kernel(p, pairs, members, run)
         return
      end if
      step = batch*(1 + int(portion/(batch*cost)))
      if (present(singly)) step = merge(1, step, singly .and. cost > portion)
      count = (size(members) - 1)/step + 1
      threads = min(run%workers, count)
      call run_tasks(portions_t(kernel, p, pairs, members, run, step), count, threads, run)
   end subroutine share

   !> Apply the kernel to the portion `number`, unless the solve has stopped.
   subroutine work_on_portion(tasks, number)
      class(portions_t), intent(in) :: tasks
      integer, intent(in) :: number

      if (tasks%run%stopped()) return
      associate (first => (number - 1)*tasks%step + 1, last => min(number*tasks%step, size(tasks%members)))
         call tasks%kernel(tasks%p, tasks%pairs, tasks%members(first:last), tasks%run)
      end associate
   end subroutine work_on_portion

end module corechase_sharing
