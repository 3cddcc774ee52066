!> What a solve is asked for, what it reports, and how it calls on its caller's LAPACK.
module corechase_request
   use, intrinsic :: iso_c_binding, only: c_double, c_double_complex, c_int
   use corechase_base, only: wp, corechase_auto, corechase_cancelled, corechase_chase, dense_method, infinity, int64
   implicit none(type, external)
   private
   public :: lapack_hook, is_too_large

   !> The hook's tasks: make P_0 and P_d triangular, or run the dense method.
   integer, parameter, public :: triangular_ends = 1, dense_pairs = 2

   integer(int64), parameter, public :: unlimited_steps = 2_int64**60

   !> One call of the hook, on a polynomial of size k and degree d. Python's hook.py has the same layout.
   type, bind(c), public :: job_t
      integer(c_int) :: task, k, d, is_real
      integer(c_int) :: sides = 0                      !! vectors wanted on entry, given on exit: 0 none, 1 right, 2 both
      integer(c_int) :: zeros = 0, infinite = 0        !! numbers of zero and infinite eigenvalues
      integer(c_int) :: status = corechase_cancelled   !! the hook sets 0 once it has finished
      integer(c_int) :: woke_blas = 0                  !! 1 if BLAS used threads, which may still be spinning
      real(c_double) :: goal = 0                       !! the backward error that the dense method aims at
   end type job_t

   abstract interface
      !> Run `job%task` with the caller's LAPACK: triangular_ends overwrites the coefficients, and dense_pairs
      !> returns eigenpairs. A real problem's complex eigenvalues must come in exactly conjugate pairs.
      subroutine lapack_hook(job, coefficients, values, right, left) bind(c)
         import :: c_double_complex, job_t
         implicit none(type, external)
         type(job_t), intent(inout) :: job
         complex(c_double_complex), intent(inout) :: coefficients(job%k, job%k, 0:job%d)
         complex(c_double_complex), intent(inout), optional :: values(job%d*job%k)
         complex(c_double_complex), intent(inout), optional :: right(job%k, job%d*job%k), left(job%k, job%d*job%k)
      end subroutine lapack_hook
   end interface

   !> The caller's options for one solve.
   type, public :: request_t
      integer :: method = corechase_auto
      logical :: refine = .true.
      logical :: right = .false., left = .false.   !! the vectors that are wanted
      logical :: has_lapack = .false.              !! the dense method is available, through the hook or in the caller
      procedure(lapack_hook), pointer, nopass :: hook => null()
   end type request_t

   !> How a polynomial will be solved, and what that should take.
   type, public :: plan_t
      integer(int64) :: aberth_steps = 0           !! most steps of Aberth's iteration; 0 to skip it
      integer :: pencil_method = corechase_chase   !! the chase or dense method, used if Aberth's fails or is skipped
      real(wp) :: stall_work = infinity            !! multiplications for refining Aberth's values, from which the chase is cheaper
      real(wp) :: most_work = 0                    !! the most multiplications for one refinement
      real(wp) :: seconds = 0, bytes = 0           !! estimated time and memory
      real(wp) :: tolerance = 0                    !! the promised backward error
   end type plan_t

   !> The results of one solve. The arrays belong to the caller, and those that are not wanted stay null.
   type, public :: answer_t
      complex(wp), pointer :: values(:) => null(), right(:, :) => null(), left(:, :) => null()
      real(wp), pointer :: errors(:) => null(), conditions(:) => null(), bounds(:) => null()
      logical :: is_singular = .false.
      logical :: is_accurate = .true.                      !! every backward error is within the tolerance
      logical :: is_verified = .true.                      !! the verify stage has accepted every pair
      logical :: is_exhausted = .false.                    !! it has not, and reached the limit on its work
      logical :: is_in_range = .true.                      !! no value has overflowed or underflowed
      integer :: found(corechase_chase:dense_method) = 0   !! how many eigenvalues each method found
   end type answer_t

contains

   !> True if d k^2 exceeds 2^27, beyond which an index could overflow a default integer.
   pure logical function is_too_large(k, d)
      integer, intent(in) :: k, d
      is_too_large = int(k, int64)**2 > 2**27/max(d, 1) .and. d > 0
   end function is_too_large

end module corechase_request
