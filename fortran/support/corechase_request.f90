!> What a solve is asked for, what it reports, and how it calls on its caller's LAPACK.
module corechase_request
   use, intrinsic :: iso_c_binding, only: c_double, c_double_complex, c_int
   use corechase_base, only: corechase_auto, corechase_cancelled, corechase_chase, dense_method, int64, wp
   implicit none(type, external)
   private
   public :: lapack_hook, is_too_large

   !> The hook's tasks: make the end coefficients triangular, run the dense method, or run a
   !> method as its authors give it, for a solve without refinement.
   integer, parameter, public :: triangular_ends = 1, dense_pairs = 2, plain_chase = 3, plain_qz = 4

   type, bind(c), public :: job_t
      integer(c_int) :: task, k, d, is_real
      integer(c_int) :: sides = 0                      !! vectors wanted, then given: none, right, or both
      integer(c_int) :: zeros = 0, infinite = 0        !! among the eigenvalues
      integer(c_int) :: shifts = 0                     !! that a plain chase took
      integer(c_int) :: status = corechase_cancelled   !! until the hook has come to its end
      integer(c_int) :: woke_blas = 0                  !! its threads may still be spinning
      real(c_double) :: goal = 0                       !! the backward error that the dense method aims at
   end type job_t

   abstract interface
      !> A real problem's conjugate eigenvalues must be exactly so.
      subroutine lapack_hook(job, coefficients, values, right, left) bind(c)
         import :: c_double_complex, job_t
         implicit none(type, external)
         type(job_t), intent(inout) :: job
         complex(c_double_complex), intent(inout) :: coefficients(job%k, job%k, 0:job%d)
         complex(c_double_complex), intent(inout), optional :: values(job%d*job%k)
         complex(c_double_complex), intent(inout), optional :: right(job%k, job%d*job%k), left(job%k, job%d*job%k)
      end subroutine lapack_hook
   end interface

   type, public :: request_t
      integer :: method = corechase_auto
      logical :: refine = .true.   !! false needs the hook
      logical :: right = .false., left = .false.
      procedure(lapack_hook), pointer, nopass :: hook => null()
   end type request_t

   !> The answer's arrays belong to the caller. Those that are not wanted stay null.
   type, public :: answer_t
      complex(wp), pointer :: values(:) => null(), right(:, :) => null(), left(:, :) => null()
      real(wp), pointer :: errors(:) => null(), conditions(:) => null()
      logical :: is_singular = .false.
      logical :: is_accurate = .true.    !! every backward error is within the tolerance
      logical :: is_complete = .true.    !! the values match det P
      logical :: is_in_range = .true.    !! no value has overflowed or underflowed
      integer :: found(corechase_chase:dense_method) = 0   !! values from each method
   end type answer_t

contains

   !> Whether an index could pass the default integers.
   pure logical function is_too_large(k, d)
      integer, intent(in) :: k, d
      is_too_large = int(k, int64)**2 > 2**27/max(d, 1) .and. d > 0
   end function is_too_large

end module corechase_request
