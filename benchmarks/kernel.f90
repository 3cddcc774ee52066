!> Prints the nanoseconds per turnover of a full train whose cores are in the first-level cache.
program kernel
   use, intrinsic :: iso_fortran_env, only: int64
   use corechase_base, only: wp
   use corechase_cores, only: core_t, misfit_along
   use corechase_field, only: compose
   use corechase_lanes, only: train_t, board, planes, start_train, store_core, turn_over_train
   implicit none(type, external)

   integer, parameter :: count = 32, slots = 16*count, rounds = 50000
   real(wp) :: cores(slots, planes), first_cores(slots, planes), best
   type(train_t) :: train, first_train
   integer(int64) :: start, finish, rate
   integer :: i, trial, slot

   do i = 1, slots
      call store_core(cores, slots, i, core_t(compose(cos(1.0_wp*i), 0.0_wp), sin(1.0_wp*i)))
   end do
   call start_train(train, 1, 2)
   do i = count, 1, -1
      call board(train, 2*i, misfit_along(compose(1.0_wp, 0.1_wp*i), compose(0.3_wp*i, 1.0_wp)))
   end do
   best = huge(best)
   first_cores = cores
   first_train = train
   do trial = 1, 20
      call system_clock(start, rate)
      do i = 1, rounds
         ! Left to itself, the repetition converges, and its sines become subnormal.
         if (mod(i, 64) == 0) call restart()
         slot = 1 + mod(2*count*i, slots)
         call turn_over_train(cores, slots, slot, slot + count, train)
      end do
      call system_clock(finish)
      best = min(best, 1.0e9_wp*(finish - start)/rate/rounds/count)
   end do
   if (.not. all(abs(cores) < 2)) error stop "the cores have lost their unit length"
   print "(f8.2)", best

contains

   subroutine restart()
      cores = first_cores
      train = first_train
   end subroutine restart

end program kernel
