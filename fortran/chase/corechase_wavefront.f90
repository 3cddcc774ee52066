!> The reduction for a low degree, where misfits k + 1 rows apart are too few to fill a vector.
!>
!> The chases are those of corechase_reduction. Here all misfits in flight, which lie on adjacent
!> rows, go round together, each one factor behind the one below it. A lane is then a factor, and
!> the cores are stored along the diagonals of the table of rows and factors.
module corechase_wavefront
   use, intrinsic :: iso_fortran_env, only: int64
   use corechase_base, only: run_t
   use corechase_cores, only: misfit_t, fused, rotate_columns
   use corechase_field, only: scalar
   use corechase_lanes, only: train_t, rough_deflation, alight, board, lanes, max_lanes, start_train, turn_over_factor, width
   use corechase_passing, only: turn_over_unitary
   use corechase_product, only: product_t, ascending, descending, factor_core, lay_out, q_core, set_factor_core, set_q_core
   implicit none(type, external)
   private
   public :: reduce_by_wavefronts

   !> One long sequence of each kind, whose "rows" are the places in the table.
   type :: table_t
      type(product_t) :: cores
      integer :: n, k, factors
      integer :: factor_stride, q_stride   !! from a row to the next
   end type table_t

contains

   !> Reduce a factored product to Hessenberg-triangular form, on one thread. It must not be interleaved.
   subroutine reduce_by_wavefronts(product, run)
      type(product_t), intent(inout) :: product
      type(run_t), intent(inout) :: run
      type(table_t) :: table
      type(misfit_t), allocatable :: misfits(:)   ! by row, on the left of the product
      integer :: n, k, level, lowest, row, top, bottom, last, stat

      n = product%n
      k = product%sequences
      allocate (misfits(1 - k:n + k), stat=stat)
      call run%note_allocation(stat)
      if (.not. run%stopped()) call fill_table(product, table, run)
      do level = 1, n - 1
         if (run%stopped()) return
         ! An identity that meets the top core of a sequence takes its place as the misfit.
         misfits(level - k + 1:level - 1) = misfit_t(1, 0)
         lowest = min(n - 1, min(level - 1, n/k + 1)*k)
         do bottom = lowest, level - k + 1, -max_lanes
            top = max(bottom - max_lanes + 1, level)
            last = merge(product%inverted, 0, allocated(product%right))
            call pass_factors(table, 1, last, top, misfits(top:bottom))
            call accumulate_all(product%right, top, misfits(top:bottom))
            call pass_factors(table, last + 1, product%factors, top, misfits(top:bottom))
            top = max(bottom - max_lanes + 1, level - k + 1)
            call pass_sequences(table, top, misfits(top:bottom))
            do row = bottom, top, -1
               misfits(row + k) = misfits(row)
            end do
            call accumulate_all(product%left, top + k, misfits(top + k:min(bottom + k, n - 1)))
         end do
         run%turnovers = run%turnovers + int(lowest - level + 1, int64)*(2*product%factors + k)
      end do
      call empty_table(table, product)
   end subroutine reduce_by_wavefronts

   pure integer function factor_place(table, row, factor)
      type(table_t), intent(in) :: table
      integer, intent(in) :: row, factor
      factor_place = factor + table%factor_stride*(row - factor + table%factors)
   end function factor_place

   !> The place of a core of Q in the table. A misfit goes down a row in each sequence, so the next one is two rows up.
   pure integer function q_place(table, row, stage)
      type(table_t), intent(in) :: table
      integer, intent(in) :: row, stage   !! sequences are counted from the right here
      q_place = stage + table%q_stride*(row - 2*stage + 2*table%k)
   end function q_place

   subroutine fill_table(product, table, run)
      type(product_t), intent(in) :: product
      type(table_t), intent(out) :: table
      type(run_t), intent(inout) :: run
      integer :: row, column, sequence

      table%n = product%n
      table%k = product%sequences
      table%factors = product%factors
      table%factor_stride = product%factors + width
      table%q_stride = product%sequences + width
      table%cores%n = table%factor_stride*(table%n + 2*table%k + 1)
      table%cores%factors = 1
      table%cores%negligible = product%negligible
      call lay_out(table%cores, 1, run)
      if (run%stopped()) return
      do row = 1, table%n
         do column = 1, table%factors
            do sequence = descending, ascending
               call set_factor_core(table%cores, factor_place(table, row, column), sequence, 1, &
                                    factor_core(product, row, sequence, column))
            end do
         end do
         do column = 1, table%k
            call set_q_core(table%cores, q_place(table, row, column), 1, q_core(product, row, table%k + 1 - column))
         end do
      end do
   end subroutine fill_table

   pure subroutine empty_table(table, product)
      type(table_t), intent(in) :: table
      type(product_t), intent(inout) :: product
      integer :: row, column, sequence

      do row = 1, table%n
         do column = 1, table%factors
            do sequence = descending, ascending
               call set_factor_core(product, row, sequence, column, &
                                    factor_core(table%cores, factor_place(table, row, column), sequence, 1))
            end do
         end do
         call set_q_core(product, row, 1, q_core(table%cores, q_place(table, row, table%k), 1))
      end do
   end subroutine empty_table

   !> Pass the misfits on the rows from `top` on through the triangular factors `first` to `last`.
   pure subroutine pass_factors(table, first, last, top, misfits)
      type(table_t), intent(inout) :: table
      integer, intent(in) :: first, last, top
      type(misfit_t), intent(inout) :: misfits(:)
      type(train_t) :: train
      integer :: m, tick, rear, upper

      m = size(misfits)
      if (m == 0 .or. last < first) return
      call start_train(train, 0, 0)
      train%is_rough = table%cores%negligible > rough_deflation
      do tick = 0, m - 1 + last - first
         rear = max(m - tick, 1)
         if (tick < m) call board(train, 0, misfits(rear))
         upper = table%cores%slot(factor_place(table, top + rear - 1, first + tick - (m - rear)))
         call turn_over_factor(table%cores%triangular(:, :, :, 1), table%cores%slots, upper, upper + table%factor_stride, train)
         if (tick >= last - first) call alight(train, misfits(rear + lanes(train) - 1))
      end do
   end subroutine pass_factors

   !> Pass the misfits on the rows from `top` on through the sequences of Q. Those that reach the bottom fuse.
   pure subroutine pass_sequences(table, top, misfits)
      type(table_t), intent(inout) :: table
      integer, intent(in) :: top
      type(misfit_t), intent(inout) :: misfits(:)
      type(train_t) :: train
      integer :: m, tick, rear, front, stage, place

      m = size(misfits)
      front = m
      call start_train(train, 0, 0)
      train%is_rough = table%cores%negligible > rough_deflation
      do tick = 0, m + table%k - 2
         rear = max(m - tick, 1)
         if (tick < m) call board(train, 0, misfits(rear))
         stage = 1 + tick - (m - front)
         if (top + front + stage - 2 == table%n - 1) then
            call alight(train, misfits(front))
            place = q_place(table, table%n - 1, stage)
            call set_q_core(table%cores, place, 1, fused(q_core(table%cores, place, 1), misfits(front)))
            front = front - 1
         end if
         if (front == 0) return
         if (lanes(train) == 0) cycle
         stage = 1 + tick - (m - rear)
         place = table%cores%slot(q_place(table, top + rear + stage - 2, stage))
         call turn_over_unitary(table%cores, 1, place, place + table%q_stride, train)
         if (1 + tick - (m - front) < table%k) cycle
         call alight(train, misfits(front))
         front = front - 1
         if (front == 0) return
      end do
   end subroutine pass_sequences

   pure subroutine accumulate_all(vectors, top, misfits)
      complex(scalar), allocatable, intent(inout) :: vectors(:, :)
      integer, intent(in) :: top
      type(misfit_t), intent(in) :: misfits(:)
      integer :: i

      if (.not. allocated(vectors)) return
      do i = size(misfits), 1, -1
         call rotate_columns(vectors(:, top + i - 1), vectors(:, top + i), misfits(i))
      end do
   end subroutine accumulate_all

end module corechase_wavefront
