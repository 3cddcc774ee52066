!> Each move on the factored product against the dense pencil.
program test_product
   use checks, only: seed, expect, largest, dense, draw, draw_misfit, eye
   use corechase_base, only: wp, eps, run_t
   use corechase_chase, only: chase_train, shifts_per_lane
   use corechase_entries, only: corner_t, apply_factor, corner_at
   use corechase_factoring, only: factor_pencil
   use corechase_field, only: scalar, conj, narrowed
   use corechase_iteration, only: iterate, train_spacing
   use corechase_lanes, only: train_t, board, misfit_in, start_train
   use corechase_passing, only: pass_leftwards, pass_rightwards
   use corechase_product, only: product_t, q_core, restore_cores, save_cores
   use corechase_reduction, only: reduce
   use corechase_single_shift, only: chase_single_shifts
   use corechase_pipeline, only: signals_t
   use corechase_types, only: form_t, pencil_t
   use corechase_wavefront, only: reduce_by_wavefronts
   implicit none(type, external)

   integer, parameter :: sizes(2, 7) = reshape([1, 9, 2, 5, 3, 4, 4, 1, 5, 2, 2, 40, 35, 2], [2, 7])
   type(product_t) :: product
   type(run_t) :: run
   complex(scalar), allocatable :: s(:, :), t(:, :)
   real(wp) :: limit
   integer :: case, variant, k, n

   call seed()
   do case = 1, size(sizes, 2)
      k = sizes(1, case)
      n = k*sizes(2, case)
      limit = 30*n*eps
      do variant = 1, 3
         call factor_random_pencil(frobenius=variant == 3)
         call check_pencil("factoring")
         if (variant == 2 .and. k > 1) then
            call reduce_by_wavefronts(product, run)
         else
            call reduce(product, run)
         end if
         call check_iteration()
      end do
      call check_passing()
   end do

contains

   subroutine factor_random_pencil(frobenius)
      logical, intent(in) :: frobenius
      type(pencil_t) :: pencil
      integer :: i

      pencil%frobenius = frobenius
      pencil%s_columns = reshape([(draw()/sqrt(real(n*k, wp)), i=1, n*k)], [n, k])
      pencil%t_columns = reshape([(draw()/sqrt(real(n*k, wp)), i=1, n*k)], [n, k])
      t = eye(n)
      s = cshift(t, k, 2)
      s(:, n - k + 1:) = -narrowed(pencil%s_columns)
      t(:, n - k + 1:) = narrowed(pencil%t_columns)
      product = product_t(left=eye(n), right=eye(n))
      call factor_pencil(pencil, product, run)
   end subroutine factor_random_pencil

   subroutine check_iteration()
      complex(wp), parameter :: shifts(6) = [(0.3_wp, 0.8_wp), (0.3_wp, -0.8_wp), (2.0_wp, 0.0_wp), (-0.1_wp, 0.0_wp), &
                                             (1.0e200_wp, 0.0_wp), (0.0_wp, 0.0_wp)]
      type(form_t) :: form
      type(signals_t) :: signals
      type(corner_t) :: corner
      complex(scalar) :: block(n, n)

      call save_cores(product, form, run)
      call restore_cores(product, form, train_spacing, run)
      call check_pencil("reduction")
      corner = corner_at(product, 1)
      block = factors(1, product%inverted, 1)
      call expect("corner", abs(block(1, 2) - corner%t12*corner%t_scale) + abs(block(2, 2) - corner%t22*corner%t_scale), limit)
      call chase_single_shifts(product, 1, n, shifts(3:), signals, 1)
      call check_pencil("single shifts")
      call chase_train(product, 1, n, shifts(:3*shifts_per_lane), signals, 1)
      call check_pencil("train")
      call iterate(product, 1, n, run)
      call expect("status", real(run%status, wp), 0.0_wp)
      call check_pencil("iteration")
   end subroutine check_iteration

   !> R X = X' R' for a factor of S, and the same with the inverse for one of T; then the way back.
   subroutine check_passing()
      complex(scalar) :: before(n, n), after(n, n), first(n, n), second(n, n)
      type(train_t) :: train
      integer :: factor

      do factor = 1, product%factors, max(1, k - 1)
         call start_train(train, 2, product%spacing)
         call board(train, 2, draw_misfit(1.0_wp))
         before = factors(factor, factor, 1)
         first = dense(misfit_in(train, train%first), 2, n)
         call pass_leftwards(product, factor, factor, train)
         after = factors(factor, factor, 1)
         second = dense(misfit_in(train, train%first), 2, n)
         if (factor > product%inverted) then
            call expect("pass-through", largest(abs(matmul(before, first) - matmul(second, after))), limit)
         else
            call expect("pass-through of an inverse", largest(abs(matmul(before, second) - matmul(first, after))), limit)
         end if
         call pass_rightwards(product, factor, factor, train)
         before = factors(factor, factor, 1)
         first = dense(misfit_in(train, train%first), 2, n)
         if (factor > product%inverted) then
            call expect("pass-through back", largest(abs(matmul(before, first) - matmul(second, after))), limit)
         else
            call expect("pass-through back of an inverse", largest(abs(matmul(before, second) - matmul(first, after))), limit)
         end if
      end do
   end subroutine check_passing

   !> The product of triangular factors of S or T, from left to right.
   function factors(first, last, step) result(a)
      integer, intent(in) :: first, last, step
      complex(scalar) :: a(n, n), carried(n, 2)
      integer :: factor

      a = eye(n)
      do factor = last, first, -step
         call apply_factor(product, factor, .false., 1, a, carried)
      end do
      a = transpose(a)
   end function factors

   subroutine check_pencil(what)
      character(len=*), intent(in) :: what
      complex(scalar) :: a(n, n), padded(0:n + 1, 0:n + 1), back(n, n)
      integer :: sequence, row, factor

      a = eye(n)
      do sequence = 1, product%sequences
         padded = eye(n + 2)
         do row = 0, n
            padded(:, row:row + 1) = matmul(padded(:, row:row + 1), dense(q_core(product, row, sequence), 1, 2))
         end do
         a = matmul(a, padded(1:n, 1:n))
         factor = product%factors + 1 - sequence
         if (product%interleaved) a = matmul(a, factors(factor, factor, 1))
      end do
      if (.not. product%interleaved) a = matmul(a, factors(product%factors, product%inverted + 1, -1))
      back = conj(transpose(product%right))
      call expect(what//" of S", largest(abs(matmul(product%left, matmul(a, back)) - s)), limit)
      call expect(what//" of T", largest(abs(matmul(product%left, matmul(factors(1, product%inverted, 1), back)) - t)), limit)
   end subroutine check_pencil

end program test_product
