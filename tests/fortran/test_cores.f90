!> Fusion and turnover against dense products.
program test_cores
   use checks, only: seed, expect, largest, dense, draw_core, draw_misfit
   use corechase_base, only: wp, eps
   use corechase_cores, only: core_t, misfit_t, fused, turn_over, turn_over_twice, vanishing
   use corechase_field, only: scalar, abs2
   use corechase_lanes, only: train_t, board, load_core, misfit_in, planes, start_train, store_core, turn_over_train
   implicit none(type, external)

   ! Zero, underflowing, tiny, ordinary and nearly-one sines.
   real(wp), parameter :: ratios(*) = [0.0_wp, 1.0e-300_wp, 1.0e-160_wp, 1.0e-70_wp, 1.0e-17_wp, 1.0e-8_wp, 1.0_wp, &
                                       1.0e8_wp, 1.0e17_wp, 1.0e300_wp]
   integer :: trial, i, j, l, m

   call seed()
   do trial = 1, 10
      do i = 1, size(ratios)
         do j = 1, size(ratios)
            call check_fusion(draw_misfit(ratios(i)), draw_misfit(ratios(j)))
            do l = 1, size(ratios)
               call check_turnover(draw_core(ratios(i)), draw_core(ratios(j)), draw_misfit(ratios(l)))
               do m = 1, size(ratios)
                  call check_twice([draw_core(ratios(i)), draw_core(ratios(j)), draw_core(ratios(m)), draw_core(ratios(trial))], &
                                   draw_misfit(ratios(l)))
               end do
            end do
         end do
      end do
   end do
   call check_drift(1.0_wp)
   call check_drift(1.0e-9_wp)
   call check_drift(1.0e9_wp)
   do i = 0, 999
      call check_train(1 + mod(i, 20))
   end do

contains

   subroutine check_fusion(left, right)
      type(misfit_t), intent(in) :: left, right
      call expect("fusion", largest(abs(dense(fused(left, right), 1, 2) - matmul(dense(left, 1, 2), dense(right, 1, 2)))), 4*eps)
   end subroutine check_fusion

   function triple(first, second, third)
      complex(scalar), intent(in) :: first(3, 3), second(3, 3), third(3, 3)
      complex(scalar) :: triple(3, 3)
      triple = matmul(first, matmul(second, third))
   end function triple

   subroutine check_turnover(a0, b0, x0)
      type(core_t), intent(in) :: a0, b0
      type(misfit_t), intent(in) :: x0
      type(core_t) :: a, b
      type(misfit_t) :: x

      a = a0
      b = b0
      x = x0
      call turn_over(a, b, x)
      call check_result(a0, b0, x0, a, b, x)
   end subroutine check_turnover

   subroutine check_result(a0, b0, x0, a, b, x)
      type(core_t), intent(in) :: a0, b0, a, b
      type(misfit_t), intent(in) :: x0, x
      integer :: outer, inner

      do outer = 1, 2
         inner = 3 - outer
         call expect("turnover", largest(abs(triple(dense(a0, outer, 3), dense(b0, inner, 3), dense(x0, outer, 3)) &
                                             - triple(dense(x, inner, 3), dense(a, outer, 3), dense(b, inner, 3)))), 8*eps)
      end do
      if (abs(a0%s*b0%s) > 10*vanishing .or. a0%s == 0 .or. b0%s == 0) then
         call expect("product of sines", abs(a%s*b%s - a0%s*b0%s), 8*eps*abs(a0%s*b0%s))
      end if
   end subroutine check_result

   !> C D A B X = X' C' D' A' B', as in a triangular factor.
   subroutine check_twice(old, x0)
      type(core_t), intent(in) :: old(4)
      type(misfit_t), intent(in) :: x0
      type(core_t) :: new(4)
      type(misfit_t) :: x
      integer :: first

      new = old
      x = x0
      call turn_over_twice(new(1), new(2), new(3), new(4), x)
      call expect("two turnovers", largest(abs(matmul(factor(old), dense(x0, 1, 3)) - matmul(dense(x, 1, 3), factor(new)))), 16*eps)
      call expect("lengths after two turnovers", maxval(abs(abs2(new%c) + new%s**2 - 1)), 3*eps)
      do first = 1, 3, 2
         associate (before => old(first)%s*old(first + 1)%s, after => new(first)%s*new(first + 1)%s)
            if (abs(before) > 10*vanishing) call expect("sines after two turnovers", abs(after - before), 16*eps*abs(before))
         end associate
      end do
   end subroutine check_twice

   function factor(cores)
      type(core_t), intent(in) :: cores(4)
      complex(scalar) :: factor(3, 3)

      factor = triple(dense(cores(4), 1, 3), dense(cores(1), 1, 3), dense(cores(2), 2, 3))
      factor = matmul(dense(cores(3), 2, 3), factor)
   end function factor

   !> Back and forth: the cores keep unit length, and the error grows no faster than a random walk.
   !> A tiny sine adds a bias: its cosine is next to 1, where the numbers above and below are spaced unequally.
   subroutine check_drift(ratio)
      real(wp), intent(in) :: ratio
      integer, parameter :: trips = 100000
      type(core_t) :: a, b
      type(misfit_t) :: x
      real(wp) :: sines
      integer :: trip, bias

      a = draw_core(ratio)
      b = draw_core(1.0_wp)
      sines = a%s*b%s
      do trip = 1, trips
         x = draw_misfit(1.0_wp)
         call turn_over(a, b, x)
         call turn_over(b, a, x)
      end do
      call expect("length of A", abs(abs2(a%c) + a%s**2 - 1), 3*eps)
      call expect("length of B", abs(abs2(b%c) + b%s**2 - 1), 3*eps)
      bias = merge(trips/4, 0, abs(sines) < 0.01_wp)
      call expect("drift of the sines", abs(a%s*b%s/sines - 1), (20*sqrt(real(trips, wp)) + bias)*eps)
   end subroutine check_drift

   !> Each busy lane does a turnover, and nothing else changes. Its rotations need not be those of a lone
   !> turnover: the compiler fuses other products there, and the misfit magnifies that by one over A's new sine.
   subroutine check_train(count)
      integer, intent(in) :: count
      integer, parameter :: slots = 64, offset = 32
      real(wp) :: cores(slots, planes), expected(slots, planes)
      type(misfit_t) :: misfits(count)
      type(core_t) :: a, b
      type(train_t) :: train
      integer :: lane

      do lane = 1, slots
         call store_core(cores, slots, lane, draw_core(ratios(1 + mod(lane*count, size(ratios)))))
      end do
      expected = cores
      call start_train(train, 1, 2)
      do lane = count, 1, -1
         misfits(lane) = draw_misfit(ratios(1 + mod(lane, size(ratios))))
         call board(train, 2*lane, misfits(lane), mod(lane, 5) /= 3)
      end do
      call turn_over_train(cores, slots, 1, 1 + offset, train)
      do lane = 1, count
         if (mod(lane, 5) == 3) cycle
         a = load_core(cores, slots, lane)
         b = load_core(cores, slots, lane + offset)
         call check_result(load_core(expected, slots, lane), load_core(expected, slots, lane + offset), misfits(lane), &
                           a, b, misfit_in(train, train%first + lane - 1))
         call store_core(expected, slots, lane, a)
         call store_core(expected, slots, lane + offset, b)
      end do
      call expect("cores beside the busy lanes", largest(abs(cores - expected)), 0.0_wp)
   end subroutine check_train

end program test_cores
