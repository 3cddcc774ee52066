!> What a solve is asked for, what it reports, and the LAPACK that it may borrow.
module corechase_request
   use, intrinsic :: iso_c_binding, only: c_funptr, c_null_funptr
   use corechase_base, only: wp, corechase_auto, corechase_chase, corechase_dense, infinity, int64
   implicit none(type, external)
   private
   public :: is_too_large

   integer(int64), parameter, public :: unlimited_steps = 2_int64**60

   !> The lent routines, by their complex names. Python's lapack.py lists them in this order.
   integer, parameter, public :: gemm = 1, gesv = 2, gehrd = 3, unghr = 4, hseqr = 5, hegvd = 6, ggev = 7, gges = 8, gesdd = 9
   !> Up to about this many eigenvalues, the dense method's own loops are as fast as LAPACK.
   integer, parameter, public :: largest_own_size = 500

   !> The bits that say what is wrong with a pair. Python's `Status` has the same values.
   integer, parameter, public :: flag_inaccurate = 2     !! the backward error misses its limit
   integer, parameter, public :: flag_unverified = 4     !! the verify stage has not accepted the pair
   integer, parameter, public :: flag_out_of_range = 8   !! the value has overflowed or underflowed
   integer, parameter, public :: flag_exhausted = 16     !! it is unverified, and the refinement reached the limit on its work

   !> The LAPACK that the caller lends, as plain procedure pointers. The library links none itself.
   type, public :: lapack_t
      logical :: is_lent = .false.
      type(c_funptr) :: routines(gemm:gesdd, 2) = c_null_funptr   !! real, then complex
   end type lapack_t

   !> The caller's options for one solve.
   type, public :: request_t
      integer :: method = corechase_auto
      logical :: refine = .true.                   !! if false, LAPACK must be lent for QZ and for k > 1
      logical :: right = .false., left = .false.   !! the vectors that are wanted
      logical :: slopes = .false.                  !! these need both vectors, and make them dual
      logical :: tries_lanes = .true.              !! false if a very small problem has failed in a lane already
      type(lapack_t) :: lapack
   end type request_t

   !> How a polynomial will be solved, and what that should take.
   type, public :: plan_t
      integer(int64) :: aberth_steps = 0           !! most steps of Aberth's iteration; 0 to skip it
      integer :: pencil_method = corechase_chase   !! the chase or dense method, used if Aberth's fails or is skipped
      real(wp) :: stall_work = infinity            !! multiplications for refining Aberth's values, from which the chase is cheaper
      real(wp) :: most_work = 0                    !! the most multiplications for one refinement
      logical :: has_blas_threads = .false.        !! the lent LAPACK does most of the work, in its own threads
      real(wp) :: seconds = 0, bytes = 0           !! estimated time and memory
   end type plan_t

   !> The results of one solve. The arrays belong to the caller, and those that are not wanted stay null.
   type, public :: answer_t
      complex(wp), pointer :: values(:) => null(), right(:, :) => null(), left(:, :) => null(), slopes(:) => null()
      real(wp), pointer :: errors(:) => null(), conditions(:) => null(), bounds(:) => null()
      integer, pointer :: flags(:) => null()                  !! of each pair
      integer :: all_flags = 0                                !! the union of those
      logical :: is_singular = .false.                        !! det P vanishes everywhere
      integer :: found(corechase_chase:corechase_dense) = 0   !! how many eigenvalues each method found
   end type answer_t

contains

   !> True if d k^2 exceeds 2^27, beyond which an index could overflow a default integer.
   pure logical function is_too_large(k, d)
      integer, intent(in) :: k, d
      is_too_large = int(k, int64)**2 > 2**27/max(d, 1) .and. d > 0
   end function is_too_large

end module corechase_request
