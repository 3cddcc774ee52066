!> Threads within one solve: trains of misfits follow each other down the pencil.
!>
!> A train waits until the one ahead has left the rows it needs. Every core therefore meets the
!> same misfits in the same order, and results do not depend on the threads or their timing.
module corechase_pipeline
   use, intrinsic :: iso_c_binding, only: c_int
   use, intrinsic :: iso_fortran_env, only: int64
   use corechase_base, only: wp
   implicit none(type, external)
   private

   integer, parameter, public :: max_trains = 16
   integer, parameter :: cache_line = 16   ! in default integers

   !> For each train, the first row that it may still touch.
   type, public :: signals_t
      integer :: rear(cache_line, max_trains) = 0
   contains
      procedure :: wait_for, leave
   end type signals_t

   !> A timer that allows several threads only while they beat one, so that a busy machine costs little.
   type, public :: pacer_t
      private
      real(wp) :: serial_rate = 0   !! seconds per turnover on one thread
      real(wp) :: started = 0       !! when the current piece of work began
      real(wp) :: resume_at = 0     !! when several threads may be tried again
      real(wp) :: credit = 0        !! seconds that threads have saved lately
      integer :: threads = 1        !! working on the current piece; 0 if it is not timed
   contains
      procedure :: start, finish, threads_in_use
   end type pacer_t

   interface
      !> POSIX: let another thread have this processor.
      integer(c_int) function sched_yield() bind(c)
         import :: c_int
         implicit none(type, external)
      end function sched_yield
   end interface

contains

   !> Wait until the train ahead of `train` has left `row`.
   subroutine wait_for(signals, train, row, clear)
      class(signals_t), intent(inout) :: signals
      integer, intent(in) :: train, row
      integer, intent(out) :: clear   !! every row before this one is free
      integer, parameter :: patience = 20000
      integer :: spins

      clear = huge(clear)
      if (train == 1) return
      do
         do spins = 1, patience
            !$omp atomic read acquire
            clear = signals%rear(1, train - 1)
            if (clear > row) return
         end do
         spins = sched_yield()
      end do
   end subroutine wait_for

   !> Announce that `train` is done with every row before `row`.
   subroutine leave(signals, train, row)
      class(signals_t), intent(inout) :: signals
      integer, intent(in) :: train, row

      !$omp atomic write release
      signals%rear(1, train) = row
   end subroutine leave

   !> Begin a piece of work that could use `wanted` threads, and say how many it gets.
   subroutine start(pacer, wanted, threads)
      class(pacer_t), intent(inout) :: pacer
      integer, intent(in) :: wanted
      integer, intent(out) :: threads

      threads = 1
      pacer%threads = 0
      if (wanted <= 1) return
      pacer%started = now()
      if (pacer%serial_rate > 0 .and. pacer%started >= pacer%resume_at) threads = wanted
      pacer%threads = threads
   end subroutine start

   !> End a piece of `work` turnovers. If threads have lost time overall, use one thread for `penalty` times that loss.
   subroutine finish(pacer, work)
      class(pacer_t), intent(inout) :: pacer
      integer(int64), intent(in) :: work
      real(wp), parameter :: penalty = 10, most_credit = 0.02_wp
      real(wp) :: elapsed

      if (pacer%threads == 0 .or. work == 0) return
      elapsed = now() - pacer%started
      if (pacer%threads == 1) then
         pacer%serial_rate = elapsed/real(work, wp)
         return
      end if
      pacer%credit = min(pacer%credit + pacer%serial_rate*real(work, wp) - elapsed, most_credit)
      if (pacer%credit < 0) then
         pacer%resume_at = pacer%started + elapsed - penalty*pacer%credit
         pacer%credit = 0
      end if
   end subroutine finish

   !> The threads that the last piece of work got.
   pure integer function threads_in_use(pacer)
      class(pacer_t), intent(in) :: pacer
      threads_in_use = max(pacer%threads, 1)
   end function threads_in_use

   !> Wall-clock time in seconds.
   real(wp) function now()
      integer(int64) :: ticks, rate

      call system_clock(ticks, rate)
      now = real(ticks, wp)/real(rate, wp)
   end function now

end module corechase_pipeline
