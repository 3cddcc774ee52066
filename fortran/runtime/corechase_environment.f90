!> What a solve asks of the caller's process: its floating-point state, and its limits on threads.
module corechase_environment
   use, intrinsic :: iso_c_binding, only: c_char, c_double, c_int, c_int64_t, c_null_char
   use omp_lib, only: omp_get_active_level, omp_get_max_active_levels, omp_get_max_threads, omp_get_thread_limit
   use corechase_base, only: int64
   implicit none(type, external)
   private
   public :: set_arithmetic, restore_arithmetic, variable_is, processor_quota, memory_quota, allowed_threads
   public :: available_memory, fits_in_memory

   integer, parameter, public :: state_words = 8   !! 64-bit words that hold a saved floating-point state

   ! All texts end in a null character.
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

      !> The machine's memory in bytes.
      real(c_double) function physical_memory() bind(c, name="corechase_physical_memory")
         import :: c_double
         implicit none(type, external)
      end function physical_memory
   end interface

   abstract interface
      !> The limit that Linux's control groups set on this process, or infinity if there is none.
      !> `root` is a prefix for the paths that are read, and is empty except in tests.
      real(c_double) function quota(root) bind(c)
         import :: c_char, c_double
         implicit none(type, external)
         ! allow(assumed-size)
         character(kind=c_char), intent(in) :: root(*)
      end function quota
   end interface
   procedure(quota), bind(c, name="corechase_processor_quota") :: processor_quota   !! in processors
   procedure(quota), bind(c, name="corechase_memory_quota") :: memory_quota         !! in bytes

contains

   !> The threads that OpenMP would give a parallel region here. The default also keeps within a CPU quota.
   integer function allowed_threads(asked) result(threads)
      integer, intent(in) :: asked   !! the caller's number of threads; below 1 for the default

      threads = merge(asked, omp_get_max_threads(), asked > 0)
      if (asked < 1 .and. threads > 1) then
         if (variable_is("OMP_NUM_THREADS"//c_null_char, c_null_char) == 1) then
            threads = ceiling(min(real(threads, c_double), processor_quota(c_null_char)))
         end if
      end if
      threads = min(threads, omp_get_thread_limit())
      if (omp_get_active_level() >= max(omp_get_max_active_levels(), 1)) threads = 1
   end function allowed_threads

   !> The bytes that the machine has, or fewer if the process's control group allows fewer.
   real(c_double) function available_memory()
      available_memory = min(physical_memory(), memory_quota(c_null_char))
   end function available_memory

   !> True if so many bytes are available. Small amounts pass at once, since reading the quota takes time.
   logical function fits_in_memory(bytes)
      real(c_double), intent(in) :: bytes

      fits_in_memory = bytes < 1.0e8_c_double
      if (.not. fits_in_memory) fits_in_memory = bytes <= available_memory()
   end function fits_in_memory

end module corechase_environment
