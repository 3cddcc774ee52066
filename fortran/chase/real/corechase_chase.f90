!> Real pencils take their shifts in pairs: Francis's double-shift step, as a core chase.
!>
!> A bulge is three rotations. X and Y go round the product while W waits on its left. There a
!> turnover gives the next pair, and the W that waits one row further down:
!>
!>    W   Y           Y
!>      X     ->    X   W
module corechase_chase
   use corechase_base, only: wp, homogeneous
   use corechase_cores, only: core_t, misfit_t, adjoint, fused, misfit_along, rephased, rotate_columns, turn_over
   use corechase_entries, only: corner_t, corner_at, hessenberg_corner
   use corechase_lanes, only: train_t, rough_deflation, alight, board, lanes, misfit_in, padded_lanes, put_misfit, start_train
   use corechase_passing, only: accumulate, keep_pace, pass_leftwards, pass_unitary
   use corechase_product, only: product_t, q_core, set_q_core
   use corechase_francis, only: double_shift_column
   use corechase_pipeline, only: signals_t
   implicit none(type, external)
   private
   public :: chase_train

   integer, parameter, public :: shifts_per_lane = 2

contains

   !> One implicit step for each pair of shifts on the rows `lo` to `hi`, as train `number` of its sweep.
   !> There must be at least three rows, and each pair must be real or conjugate.
   subroutine chase_train(product, lo, hi, shifts, signals, number)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: lo, hi, number
      complex(wp), intent(in) :: shifts(:)
      type(signals_t), intent(inout) :: signals
      type(train_t) :: w, x, y
      integer :: next, clear

      call start_train(w, lo, product%spacing)
      w%is_rough = product%negligible > rough_deflation
      x = w
      y = w
      next = 1
      clear = 0
      do while (next < size(shifts) .or. lanes(y) > 0)
         call keep_pace(y, next < size(shifts), signals, number, clear)
         if (next < size(shifts) .and. (lanes(y) == 0 .or. y%row == lo + y%spacing)) then
            call create(product, lo, [shifts(next), shifts(next + 1)], w, x, y)
            next = next + 2
         end if
         call pass_leftwards(product, 1, product%inverted, x, y)
         call accumulate(product%right, x)
         call accumulate(product%right, y)
         call pass_leftwards(product, product%inverted + 1, product%factors - 1, x, y)
         ! X goes on to Q while the cores that Y needs from it are still being computed.
         call pass_leftwards(product, product%factors, product%factors, x)
         call pass_unitary(product, 1, hi, x)
         call pass_leftwards(product, product%factors, product%factors, y)
         call pass_unitary(product, 1, hi, y)
         call regroup(w, x, y)
         call accumulate(product%left, x)
         call accumulate(product%left, y)
      end do
      call signals%leave(number, huge(1))
   end subroutine chase_train

   !> The similarity X Y whose first column is along that of the shift polynomial.
   pure subroutine create(product, lo, shifts, w, x, y)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: lo
      complex(wp), intent(in) :: shifts(2)
      type(train_t), intent(inout) :: w, x, y
      type(misfit_t) :: lower, upper, above, waiting
      type(core_t) :: a, b
      real(wp) :: column(3)

      column = start_column(corner_at(product, lo), shifts)
      lower = misfit_along(column(2), column(3))
      upper = misfit_along(column(1), lower%c*column(2) + lower%s*column(3))
      ! Y^T X^T meets the top of Q: a turnover, whose last core fuses.
      above = q_core(product, lo - 1, 1)
      a = as_core(rephased(adjoint(upper), above%c))
      b = as_core(adjoint(lower))
      waiting = q_core(product, lo, 1)
      call turn_over(a, b, waiting)
      call set_q_core(product, lo, 1, as_misfit(a))
      call set_q_core(product, lo + 1, 1, fused(as_misfit(b), q_core(product, lo + 1, 1)))
      if (allocated(product%left)) then
         call rotate_columns(product%left(:, lo + 1), product%left(:, lo + 2), lower)
         call rotate_columns(product%left(:, lo), product%left(:, lo + 1), upper)
      end if
      call board(w, lo + 1, waiting)
      call board(x, lo + 1, lower)
      call board(y, lo, upper)
   end subroutine create

   !> The first column of the shift polynomial, scaled so that no term exceeds 1.
   pure function start_column(corner, shifts) result(column)
      type(corner_t), intent(in) :: corner
      complex(wp), intent(in) :: shifts(2)
      real(wp) :: column(3), h(3, 2), beta, weights(2)
      complex(wp) :: alpha

      call homogeneous(shifts(maxloc(abs(shifts%re), 1)), alpha, beta)
      h = hessenberg_corner(corner)
      weights = [beta*corner%r_scale, corner%t11*corner%t22*corner%t_scale]
      weights = weights/max(maxval(abs(h))*weights(1), abs(weights(2)), tiny(beta))
      column = double_shift_column(h*weights(1), shifts*beta*weights(2))
   end function start_column

   !> The turnover of W, X and Y in every lane. Where X has just fused, W and Y merge for a last round.
   pure subroutine regroup(w, x, y)
      type(train_t), intent(inout) :: w, x, y
      type(misfit_t) :: last, misfit
      type(core_t) :: a, b
      logical :: leaving
      integer :: lane

      leaving = lanes(w) > lanes(x)
      if (leaving) then
         call alight(w, last)
         last = fused(last, misfit_in(y, y%last))
      end if
      !GCC$ ivdep
      do lane = x%first, x%first + padded_lanes(x) - 1
         a = as_core(misfit_in(w, lane))
         b = as_core(misfit_in(x, lane))
         misfit = misfit_in(y, lane)
         call turn_over(a, b, misfit)
         call put_misfit(x, lane, misfit)
         call put_misfit(y, lane, as_misfit(a))
         call put_misfit(w, lane, as_misfit(b))
      end do
      if (leaving) call put_misfit(y, y%last, last)
   end subroutine regroup

   elemental type(core_t) function as_core(misfit)
      type(misfit_t), intent(in) :: misfit
      as_core = core_t(misfit%c, misfit%s)
   end function as_core

   elemental type(misfit_t) function as_misfit(core)
      type(core_t), intent(in) :: core
      as_misfit = misfit_t(core%c, core%s)
   end function as_misfit

end module corechase_chase
