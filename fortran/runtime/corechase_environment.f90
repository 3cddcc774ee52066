!> What a solve asks of the caller's process: its floating-point state, and its limits on threads and memory.
module corechase_environment
   use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_int64_t
   use omp_lib, only: omp_get_active_level, omp_get_max_active_levels, omp_get_max_threads, omp_get_thread_limit
   implicit none(type, external)
   private
   public :: set_arithmetic, restore_arithmetic, variable_is, allowed_threads, available_memory, fits_in_memory, has_room

   integer, parameter, public :: state_words = 8   !! 64-bit words that hold a saved floating-point state

   ! platform/corechase_platform.h declares these. All texts end in a null character.
   interface
      !> Save the floating-point state, then select rounding to nearest, gradual underflow and no traps.
      subroutine set_arithmetic(saved) bind(c, name="corechase_set_arithmetic")
         import :: c_int64_t, state_words
         implicit none(type, external)
         integer(c_int64_t), intent(out) :: saved(state_words)
      end subroutine set_arithmetic

      !> Restore the state that set_arithmetic saved, with its exception flags.
      subroutine restore_arithmetic(saved) bind(c, name="corechase_restore_arithmetic")
         import :: c_int64_t, state_words
         implicit none(type, external)
         integer(c_int64_t), intent(in) :: saved(state_words)
      end subroutine restore_arithmetic

      !> 1 if the environment variable has this value, else 0. An unset variable counts as empty.
      integer(c_int) function variable_is(name, value) bind(c, name="corechase_variable_is")
         import :: c_char, c_int
         implicit none(type, external)
         ! allow(assumed-size)
         character(kind=c_char), intent(in) :: name(*), value(*)
      end function variable_is

      !> A limit on the default number of threads that OpenMP does not know of, or infinity.
      real(c_double) function processor_limit() bind(c, name="corechase_processor_limit")
         import :: c_double
         implicit none(type, external)
      end function processor_limit

      !> The bytes that the machine has, or fewer if the process has a smaller quota.
      real(c_double) function available_memory() bind(c, name="corechase_available_memory")
         import :: c_double
         implicit none(type, external)
      end function available_memory

      !> 1 if the system would grant the process so many more bytes now, else 0.
      integer(c_int) function has_room(bytes) bind(c, name="corechase_has_room")
         import :: c_double, c_int
         implicit none(type, external)
         real(c_double), value :: bytes
      end function has_room
   end interface

contains

   !> The threads that OpenMP would give a parallel region here. The default also keeps within a CPU quota.
   integer function allowed_threads(asked) result(threads)
      integer, intent(in) :: asked   !! the caller's number of threads; below 1 for the default

      threads = merge(asked, omp_get_max_threads(), asked > 0)
      if (asked < 1 .and. threads > 1) threads = ceiling(min(real(threads, c_double), processor_limit()))
      threads = min(threads, omp_get_thread_limit())
      if (omp_get_active_level() >= max(omp_get_max_active_levels(), 1)) threads = 1
   end function allowed_threads

   !> True if so many bytes are available. Small amounts pass at once, since reading the quota takes time.
   logical function fits_in_memory(bytes)
      real(c_double), intent(in) :: bytes

      fits_in_memory = bytes < 1.0e8_c_double
      if (.not. fits_in_memory) fits_in_memory = bytes <= available_memory()
   end function fits_in_memory

end module corechase_environment
