!> Trains of single-shift misfits (paper, "Product eigenvalue problem").
module corechase_single_shift
   use corechase_base, only: wp, homogeneous
   use corechase_cores, only: misfit_t, misfit_along, rephased, rotate_columns
   use corechase_entries, only: diagonal
   use corechase_field, only: conj, narrowed
   use corechase_lanes, only: train_t, rough_deflation, board, lanes, start_train
   use corechase_passing, only: accumulate, fuse_on_left, keep_pace, pass_leftwards, pass_unitary
   use corechase_product, only: product_t, q_core, set_q_core
   use corechase_pipeline, only: signals_t
   implicit none(type, external)
   private
   public :: chase_single_shifts

contains

   !> One implicit step for each shift on the rows `lo` to `hi`, as train `number` of its sweep.
   subroutine chase_single_shifts(product, lo, hi, shifts, signals, number)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: lo, hi, number
      complex(wp), intent(in) :: shifts(:)
      type(signals_t), intent(inout) :: signals
      type(train_t) :: train
      integer :: next, clear

      call start_train(train, lo, product%spacing)
      train%is_rough = product%negligible > rough_deflation
      next = 1
      clear = 0
      do while (next <= size(shifts) .or. lanes(train) > 0)
         call keep_pace(train, next <= size(shifts), signals, number, clear)
         if (next <= size(shifts) .and. (lanes(train) == 0 .or. train%row == lo + train%spacing)) then
            call create(product, lo, shifts(next), train)
            next = next + 1
         end if
         call pass_leftwards(product, 1, product%inverted, train)
         call accumulate(product%right, train)
         call pass_leftwards(product, product%inverted + 1, product%factors, train)
         call pass_unitary(product, 1, hi, train)
         call accumulate(product%left, train)
      end do
      call signals%leave(number, huge(1))
   end subroutine chase_single_shifts

   !> The similarity whose first column is along (S - shift T) e1.
   pure subroutine create(product, lo, shift, train)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: lo
      complex(wp), intent(in) :: shift
      type(train_t), intent(inout) :: train
      type(misfit_t) :: above, top, misfit
      complex(wp) :: alpha
      real(wp) :: beta, r, t

      above = q_core(product, lo - 1, 1)
      top = q_core(product, lo, 1)
      if (shift == 0) then
         ! The core itself becomes the misfit, which leaves an exact zero sine behind. That exposes
         ! the deflations which zero and infinite eigenvalues hide.
         misfit = rephased(top, above%c)
         call set_q_core(product, lo, 1, misfit_t(1, 0))
      else
         call homogeneous(shift, alpha, beta)
         call diagonal(product, lo, r, t)
         misfit = misfit_along(beta*r*conj(above%c)*top%c - narrowed(alpha)*t, beta*r*top%s)
         call fuse_on_left(product, lo, misfit)
      end if
      if (allocated(product%left)) call rotate_columns(product%left(:, lo), product%left(:, lo + 1), misfit)
      call board(train, lo, misfit)
   end subroutine create

end module corechase_single_shift
