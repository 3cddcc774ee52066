!> Removing all sequences of Q but the first (paper, "Transformation to Hessenberg-triangular form").
!>
!> The top core of a sequence leaves it to the left, and goes round the product by similarities,
!> k rows down each time, until it fuses at the bottom. Taking the cores of a row from the right,
!> one per round, and then resting for a round, lines them up k + 1 rows apart: a train.
module corechase_reduction
   use, intrinsic :: iso_fortran_env, only: int64
   use corechase_base, only: run_t
   use corechase_cores, only: misfit_t
   use corechase_lanes, only: train_t, rough_deflation, board, lanes, max_lanes, reach, start_train, width
   use corechase_passing, only: accumulate, pass_leftwards, pass_unitary
   use corechase_product, only: product_t, q_core, set_q_core
   use corechase_tasks, only: tasks_t, run_tasks
   use corechase_pipeline, only: max_trains, pacer_t, signals_t
   implicit none(type, external)
   private
   public :: reduce, chase_away

   !> One task for each train of `length` cores. Of the `total` cores to remove, `done` are gone already.
   type, extends(tasks_t) :: removals_t
      type(product_t), pointer :: product => null()
      type(signals_t), pointer :: signals => null()
      integer :: done, length, total
   contains
      procedure :: perform => remove
   end type removals_t

contains

   !> Reduce a factored product to Hessenberg-triangular form, in which only the first sequence of Q remains.
   subroutine reduce(product, run)
      type(product_t), target, intent(inout) :: product
      type(run_t), intent(inout) :: run
      ! Long trains are the fastest, but two of them need room, and each takes its length in rounds to board.
      integer, parameter :: least_lanes = 16, rounds_per_lane = 8
      type(pacer_t) :: pacer
      type(signals_t), target :: signals
      integer(int64) :: work
      integer :: k, done, total, rounds, threads, length, trains

      k = product%sequences
      total = (k - 1)*(product%n - 1)
      done = 0
      do while (done < total)
         if (run%stopped()) return
         rounds = (product%n - done/(k - 1))/k + 1
         call pacer%start(min(run%workers, rounds/(2*least_lanes)), threads)
         length = max_lanes
         if (threads > 1) length = min(max(rounds/rounds_per_lane/width*width, least_lanes), max_lanes)
         signals = signals_t()
         trains = merge(max_trains, 1, threads > 1)
         call run_tasks(removals_t(product, signals, done, length, total), trains, threads, run)
         length = min(length*trains, total - done)
         done = done + length
         work = int(length, int64)*rounds*(2*product%factors + k)
         run%turnovers = run%turnovers + work
         call pacer%finish(work)
      end do
   end subroutine reduce

   subroutine remove(tasks, number)
      class(removals_t), intent(in) :: tasks
      integer, intent(in) :: number

      associate (first => tasks%done + (number - 1)*tasks%length)
         call run_train(tasks%product, first, min(first + tasks%length, tasks%total), tasks%signals, number)
      end associate
   end subroutine remove

   !> Chase the cores numbered from `first` up to, but not including, `last` in the order of removal.
   subroutine run_train(product, first, last, signals, number)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: first, last, number
      type(signals_t), intent(inout) :: signals
      type(train_t) :: train
      integer :: k, next, row, sequence, clear

      k = product%sequences
      next = first
      clear = 0
      call start_train(train, 0, product%spacing)
      train%is_rough = product%negligible > rough_deflation
      do while (next < last .or. lanes(train) > 0)
         row = next/(k - 1) + 1
         sequence = k - mod(next, k - 1)
         if (lanes(train) == 0) train%row = row + sequence
         if (next >= last .or. train%row /= row + sequence) sequence = 0
         if (reach(train) >= clear) call signals%wait_for(number, reach(train), clear)
         call go_round(product, train, row, sequence)
         if (sequence > 0) next = next + 1
         call signals%leave(number, merge(row, train%row, next < last))
      end do
      call signals%leave(number, huge(1))
   end subroutine run_train

   !> Remove a rotation that stands on the left of the unreduced product.
   subroutine chase_away(product, row, misfit)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: row
      type(misfit_t), intent(in) :: misfit
      type(train_t) :: train

      if (misfit%c == 1 .and. misfit%s == 0) return
      call start_train(train, row, product%spacing)
      call board(train, row, misfit)
      call accumulate(product%left, train)
      do while (lanes(train) > 0)
         call go_round(product, train, 0, 0)
      end do
   end subroutine chase_away

   !> Take a train once through the whole product. The core on `row` of `source` boards it on the way.
   pure subroutine go_round(product, train, row, source)
      type(product_t), intent(inout) :: product
      type(train_t), intent(inout) :: train
      integer, intent(in) :: row, source
      integer :: sequence, factor

      call pass_leftwards(product, 1, product%inverted, train)
      call accumulate(product%right, train)
      if (.not. product%interleaved) call pass_leftwards(product, product%inverted + 1, product%factors, train)
      do sequence = product%sequences, 1, -1
         factor = product%factors + 1 - sequence
         if (product%interleaved) call pass_leftwards(product, factor, factor, train)
         call pass_unitary(product, sequence, product%n, train)
         if (sequence /= source) cycle
         call board(train, row, q_core(product, row, sequence))
         call set_q_core(product, row, sequence, misfit_t(1, 0))
      end do
      call accumulate(product%left, train)
   end subroutine go_round

end module corechase_reduction
