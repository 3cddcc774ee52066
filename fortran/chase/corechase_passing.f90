!> Passing trains of misfits through the product, and fusing them into Q.
module corechase_passing
   use corechase_cores, only: misfit_t, adjoint, fused, rephased, renormalised, rotate_columns
   use corechase_field, only: scalar, parts, conj
   use corechase_lanes, only: train_t, alight, front_row, lanes, misfit_in, reach, rephase_train, turn_over_factor, turn_over_train
   use corechase_product, only: product_t, ascending, descending, q_core, set_q_core
   use corechase_pipeline, only: signals_t
   implicit none(type, external)
   private
   public :: keep_pace, pass_leftwards, pass_rightwards, pass_unitary, turn_over_unitary
   public :: accumulate, fuse_on_left, fuse_on_right, deflate

contains

   !> Before each round of a sweep: tell the train behind how far this one is, and wait for the one ahead.
   subroutine keep_pace(train, boarding, signals, number, clear)
      type(train_t), intent(in) :: train
      logical, intent(in) :: boarding
      type(signals_t), intent(inout) :: signals
      integer, intent(in) :: number
      integer, intent(inout) :: clear   !! rows before this one are known to be free

      if (.not. boarding .and. mod(train%row, 4) == 0) call signals%leave(number, train%row)
      if (reach(train) >= clear) call signals%wait_for(number, reach(train), clear)
   end subroutine keep_pace

   !> Move a train from the right of the triangular factors `first` to `last` to their left.
   !> Its rows stay the same. A `follower` one row above it stays a factor behind, so that
   !> successive turnovers are independent and the processor overlaps them.
   pure subroutine pass_leftwards(product, first, last, train, follower)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: first, last
      type(train_t), intent(inout) :: train
      type(train_t), intent(inout), optional :: follower
      integer :: factor, above, upper, lower

      if (last < first .or. (lanes(train) == 0 .and. .not. present(follower))) return
      above = product%slot(train%row - 1)
      upper = product%slot(train%row)
      lower = product%slot(train%row + 1)
      do factor = first, last + 1
         if (factor <= last) call turn_over_factor(product%triangular(:, :, :, factor), product%slots, upper, lower, train)
         if (factor == first .or. .not. present(follower)) cycle
         call turn_over_factor(product%triangular(:, :, :, factor - 1), product%slots, above, upper, follower)
      end do
   end subroutine pass_leftwards

   !> Move a train from the left of the triangular factors `last` to `first` to their right.
   !> Conjugating all sines reverses the order of a product, and the stored ones are real.
   pure subroutine pass_rightwards(product, first, last, train)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: first, last
      type(train_t), intent(inout) :: train
      integer :: factor, upper, lower

      upper = product%slot(train%row)
      lower = product%slot(train%row + 1)
      train%sines(:, 2:parts) = -train%sines(:, 2:parts)
      do factor = last, first, -1
         call turn_over_train(product%triangular(:, :, ascending, factor), product%slots, upper, lower, train)
         call turn_over_train(product%triangular(:, :, descending, factor), product%slots, lower, upper, train)
      end do
      train%sines(:, 2:parts) = -train%sines(:, 2:parts)
   end subroutine pass_rightwards

   !> Move a train leftwards through a sequence of Q, which takes it one row down. A misfit that
   !> has reached the bottom row `hi` fuses instead.
   pure subroutine pass_unitary(product, sequence, hi, train)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: sequence, hi
      type(train_t), intent(inout) :: train
      type(misfit_t) :: misfit

      if (lanes(train) > 0 .and. front_row(train) == hi - 1) then
         call alight(train, misfit)
         call fuse_on_right(product, hi - 1, sequence, misfit)
      end if
      if (lanes(train) > 0) call turn_over_unitary(product, sequence, product%slot(train%row), product%slot(train%row + 1), train)
      train%row = train%row + 1
   end subroutine pass_unitary

   !> Turn a train over with a sequence of Q; the rear misfit's cores are in the slots `upper` and `lower`.
   !> The phases of Q's sines are a diagonal similarity, which is applied to the misfits before and undone after.
   pure subroutine turn_over_unitary(product, sequence, upper, lower, train)
      type(product_t), intent(inout) :: product
      integer, value :: sequence, upper, lower
      type(train_t), intent(inout) :: train

      call rephase_train(product%phases(:, :, sequence), product%slots, upper, train, conjugate=.true.)
      call turn_over_train(product%unitary(:, :, sequence), product%slots, upper, lower, train)
      call rephase_train(product%phases(:, :, sequence), product%slots, lower, train, conjugate=.false.)
   end subroutine turn_over_unitary

   !> Multiply the tracked rows of U or V by a train, if there are any.
   pure subroutine accumulate(vectors, train)
      complex(scalar), allocatable, intent(inout) :: vectors(:, :)
      type(train_t), intent(in) :: train
      if (allocated(vectors)) call rotate_all_columns(vectors, train)
   end subroutine accumulate

   pure subroutine rotate_all_columns(vectors, train)
      complex(scalar), contiguous, intent(inout) :: vectors(:, :)
      type(train_t), intent(in) :: train
      integer :: lane, row

      do lane = train%first, train%last
         row = train%row + (lane - train%first)*train%spacing
         if (train%busy(lane) /= 0) call rotate_columns(vectors(:, row), vectors(:, row + 1), misfit_in(train, lane))
      end do
   end subroutine rotate_all_columns

   !> Q <- G^H Q, where the core of Q above `row` is diagonal.
   pure subroutine fuse_on_left(product, row, misfit)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: row
      type(misfit_t), intent(in) :: misfit
      type(misfit_t) :: above

      above = q_core(product, row - 1, 1)
      call set_q_core(product, row, 1, fused(rephased(adjoint(misfit), conj(above%c)), q_core(product, row, 1)))
   end subroutine fuse_on_left

   !> Q <- Q G, where the core of Q below `row` is diagonal.
   pure subroutine fuse_on_right(product, row, sequence, misfit)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: row, sequence
      type(misfit_t), intent(in) :: misfit
      type(misfit_t) :: below

      below = q_core(product, row + 1, sequence)
      call set_q_core(product, row, sequence, fused(q_core(product, row, sequence), rephased(misfit, below%c)))
   end subroutine fuse_on_right

   !> Set a negligible sine of Q to zero. The core keeps its phase.
   pure subroutine deflate(product, row)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: row
      type(misfit_t) :: core

      core = q_core(product, row, 1)
      if (core%s /= 0) call set_q_core(product, row, 1, renormalised(misfit_t(core%c, 0)))
   end subroutine deflate

end module corechase_passing
