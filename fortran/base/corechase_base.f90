!> The working precision, the status codes, and the record that steers one solve.
module corechase_base
   use, intrinsic :: iso_c_binding, only: c_null_ptr, c_ptr
   use, intrinsic :: iso_fortran_env, only: int64, real64
   implicit none(type, external)
   private
   public :: int64, is_finite, quotient, homogeneous, message_number

   integer, parameter, public :: wp = real64
   real(wp), parameter, public :: eps = epsilon(1.0_wp)
   ! Infinity is built from its bits, since using ieee_arithmetic makes a procedure save and restore the processor's state.
   real(wp), parameter, public :: infinity = transfer(int(z"7FF0000000000000", int64), 1.0_wp)
   complex(wp), parameter, public :: complex_infinity = transfer([infinity, 0.0_wp], (1.0_wp, 0.0_wp))

   integer, parameter, public :: corechase_success = 0
   integer, parameter, public :: corechase_inaccurate = 1
   integer, parameter, public :: corechase_no_convergence = 2
   integer, parameter, public :: corechase_bad_shape = 3
   integer, parameter, public :: corechase_not_finite = 4
   integer, parameter, public :: corechase_singular = 5
   integer, parameter, public :: corechase_too_large = 6
   integer, parameter, public :: corechase_out_of_memory = 7
   integer, parameter, public :: corechase_bad_method = 8
   integer, parameter, public :: corechase_cancelled = -1   !! only Python can ask for this

   integer, parameter, public :: corechase_auto = 0, corechase_chase = 1, corechase_aberth = 2, corechase_dense = 3

   character(len=*), parameter, public :: messages(11) = [character(len=80) :: &
      "success", &
      "some eigenpairs miss the promised backward error, or could not be verified", &
      "the iteration did not converge", &
      "the coefficients are not square, or an array has the wrong size", &
      "a coefficient holds NaN or infinity", &
      "the polynomial is singular to working precision", &
      "the problem is too large: d k^2 may be 2^27 at most", &
      "out of memory", &
      "the method is none of auto, chase, aberth and dense", &
      "a struct has a size below its first member, or a member that is unknown here", &
      "unknown status"]

   !> Entries of the monitor array, through which another thread watches and stops a solve.
   integer, parameter, public :: monitor_found = 1, monitor_cancel = 2

   !> The state of one solve: its threads, its status and its counts of work.
   type, public :: run_t
      integer :: workers = 1             !! most threads to use
      integer, pointer :: monitor(:) => null()
      type(c_ptr) :: pool = c_null_ptr   !! the helper threads, once there are any
      integer :: status = corechase_success
      integer(int64) :: shifts = 0       !! shifts chased so far
      integer(int64) :: turnovers = 0    !! turnovers in the reduction and the iteration
      integer(int64) :: steps = 0        !! Aberth steps so far, over all eigenvalues
   contains
      procedure :: stopped, report, note_allocation
   end type run_t

contains

   !> The index of a status code's text in `messages`. An unknown code gets the last text.
   pure integer function message_number(status)
      integer, intent(in) :: status
      message_number = merge(status + 1, size(messages), status >= 0 .and. status < size(messages))
   end function message_number

   !> True if neither part of z is infinite or NaN.
   elemental logical function is_finite(z)
      complex(wp), intent(in) :: z
      is_finite = abs(z%re) <= huge(eps) .and. abs(z%im) <= huge(eps)
   end function is_finite

   !> alpha / beta, or complex_infinity if beta is zero or the quotient is not finite.
   elemental complex(wp) function quotient(alpha, beta)
      complex(wp), intent(in) :: alpha
      real(wp), intent(in) :: beta

      quotient = complex_infinity
      if (beta /= 0) quotient = cmplx(alpha%re/beta, alpha%im/beta, wp)
      if (.not. is_finite(quotient)) quotient = complex_infinity
   end function quotient

   !> Write a finite z as alpha / beta, where neither beta nor a part of alpha exceeds 1.
   elemental subroutine homogeneous(z, alpha, beta)
      complex(wp), intent(in) :: z
      complex(wp), intent(out) :: alpha
      real(wp), intent(out) :: beta

      beta = 1/max(1.0_wp, abs(z%re), abs(z%im))
      alpha = z*beta
   end subroutine homogeneous

   !> True if the solve has failed or been cancelled. A request to cancel in the monitor sets the status.
   logical function stopped(run)
      class(run_t), intent(inout) :: run
      integer :: cancel

      if (associated(run%monitor)) then
         !$omp atomic read
         cancel = run%monitor(monitor_cancel)
         if (cancel /= 0) run%status = corechase_cancelled
      end if
      stopped = run%status /= corechase_success
   end function stopped

   !> Add `found` eigenvalues to the monitor's count.
   subroutine report(run, found)
      class(run_t), intent(inout) :: run
      integer, intent(in) :: found

      if (.not. associated(run%monitor)) return
      !$omp atomic update
      run%monitor(monitor_found) = run%monitor(monitor_found) + found
   end subroutine report

   !> Set the status to out of memory if an allocation has failed.
   subroutine note_allocation(run, stat)
      class(run_t), intent(inout) :: run
      integer, intent(in) :: stat   !! of an allocate statement

      if (stat /= 0) run%status = corechase_out_of_memory
   end subroutine note_allocation

end module corechase_base
