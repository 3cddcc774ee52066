!> Numbered tasks, shared among the threads of corechase_thread_pool.c.
module corechase_tasks
   use, intrinsic :: iso_c_binding, only: c_f_pointer, c_funloc, c_funptr, c_int, c_loc, c_ptr
   use corechase_base, only: run_t
   implicit none(type, external)
   private
   public :: run_tasks, end_pool, spread_self

   !> A set of numbered tasks. An extension holds their data, and `perform` runs one of them.
   type, abstract, public :: tasks_t
   contains
      procedure(task), deferred :: perform
   end type tasks_t

   !> A wrapper that carries the tasks through C, which cannot hold a polymorphic pointer.
   type :: parcel_t
      class(tasks_t), pointer :: tasks => null()
   end type parcel_t

   abstract interface
      !> Run the task `number`. Other tasks of the set may be running at the same time.
      subroutine task(tasks, number)
         import :: tasks_t
         implicit none(type, external)
         class(tasks_t), intent(in) :: tasks
         integer, intent(in) :: number
      end subroutine task
   end interface

   interface
      !> Call task(context, i) for i = 1 to `count` on this thread and the pool's, which is created or grown to
      !> make `threads` in all. Returns 1 once all have finished, or 0 if there was no memory and none has run.
      integer(c_int) function run_together(pool, threads, count, task, context) bind(c, name="corechase_run_together")
         import :: c_funptr, c_int, c_ptr
         implicit none(type, external)
         type(c_ptr), intent(inout) :: pool
         integer(c_int), value :: threads, count
         type(c_funptr), value :: task
         type(c_ptr), value :: context
      end function run_together

      !> Join the pool's threads and free it; a null pool is fine. Call this after every run with more than one worker.
      subroutine end_pool(pool) bind(c, name="corechase_end_pool")
         import :: c_ptr
         implicit none(type, external)
         type(c_ptr), intent(inout) :: pool
      end subroutine end_pool

      !> Let the calling thread run in all of OpenMP's places, if there are any.
      subroutine spread_self() bind(c, name="corechase_spread_self")
         implicit none(type, external)
      end subroutine spread_self
   end interface

contains

   !> Run the tasks 1 to `count` on several threads, or on this one alone, and return when all have finished.
   !> They begin in order, so a task may wait for those before it.
   recursive subroutine run_tasks(tasks, count, threads, run)
      class(tasks_t), target, intent(in) :: tasks
      integer, intent(in) :: count, threads
      type(run_t), intent(inout) :: run
      type(parcel_t), target :: parcel
      integer :: number

      parcel%tasks => tasks
      if (min(threads, count) > 1) then
         if (run_together(run%pool, threads, count, c_funloc(perform_for_c), c_loc(parcel)) /= 0) return
      end if
      do number = 1, count
         call tasks%perform(number)
      end do
   end subroutine run_tasks

   !> The thread pool's callback: run one task of the parcel at `context`.
   subroutine perform_for_c(context, number) bind(c, name="corechase_perform")
      type(c_ptr), value :: context
      integer(c_int), value :: number
      type(parcel_t), pointer :: parcel

      call c_f_pointer(context, parcel)
      call parcel%tasks%perform(number)
   end subroutine perform_for_c

end module corechase_tasks
