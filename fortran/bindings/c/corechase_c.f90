!> The C interface; see corechase.h. A NULL pointer arrives as an absent argument, and each solver returns a status code.
module corechase_c
   use, intrinsic :: iso_c_binding, only: c_char, c_double, c_double_complex, c_int, c_loc, c_null_char, c_ptr
   use corechase, only: polyeig, corechase_bad_shape, corechase_success, corechase_too_large
   use corechase_base, only: message_number, messages
   use corechase_request, only: is_too_large
   implicit none(type, external)
   private
   public :: solve_real, solve_complex, message

contains

   !> All d k eigenvalues of a real k-by-k polynomial of degree d, and whichever other outputs are not NULL.
   integer(c_int) function solve_real(k, d, coefficients, eigenvalues, right, left, backward_errors, conditions, &
                                       error_bounds, slopes, method_used, method, workers) &
      result(status) bind(c, name="corechase_fortran_real")
      integer(c_int), value :: k, d, method, workers
      real(c_double), intent(in), optional :: coefficients(k, k, 0:d)
      complex(c_double_complex), intent(out), optional :: eigenvalues(d*k), right(k, d*k), left(k, d*k), slopes(d*k)
      real(c_double), intent(out), optional :: backward_errors(d*k), conditions(d*k), error_bounds(d*k)
      integer(c_int), intent(out), optional :: method_used
      complex(c_double_complex) :: no_values(0)

      status = admit(k, d, present(coefficients) .and. (present(eigenvalues) .or. d == 0))
      if (status /= corechase_success) return
      if (d == 0) call polyeig(coefficients, no_values, status, method=method, method_used=method_used)
      if (d == 0) return
      call polyeig(coefficients, eigenvalues, status, right, left, backward_errors, workers, conditions, method, error_bounds, &
                   slopes, method_used)
   end function solve_real

   !> All d k eigenvalues of a complex k-by-k polynomial of degree d, and whichever other outputs are not NULL.
   integer(c_int) function solve_complex(k, d, coefficients, eigenvalues, right, left, backward_errors, conditions, &
                                          error_bounds, slopes, method_used, method, workers) &
      result(status) bind(c, name="corechase_fortran_complex")
      integer(c_int), value :: k, d, method, workers
      complex(c_double_complex), intent(in), optional :: coefficients(k, k, 0:d)
      complex(c_double_complex), intent(out), optional :: eigenvalues(d*k), right(k, d*k), left(k, d*k), slopes(d*k)
      real(c_double), intent(out), optional :: backward_errors(d*k), conditions(d*k), error_bounds(d*k)
      integer(c_int), intent(out), optional :: method_used
      complex(c_double_complex) :: no_values(0)

      status = admit(k, d, present(coefficients) .and. (present(eigenvalues) .or. d == 0))
      if (status /= corechase_success) return
      if (d == 0) call polyeig(coefficients, no_values, status, method=method, method_used=method_used)
      if (d == 0) return
      call polyeig(coefficients, eigenvalues, status, right, left, backward_errors, workers, conditions, method, error_bounds, &
                   slopes, method_used)
   end function solve_complex

   !> A pointer to the static, null-terminated text for a status code.
   type(c_ptr) function message(status) bind(c, name="corechase_status_message")
      integer(c_int), value :: status
      integer :: i
      ! Never written to; C needs an address that outlives the call.
      character(kind=c_char, len=len(messages) + 1), target, save :: texts(size(messages)) = &
         [character(len=len(messages) + 1) :: (trim(messages(i))//c_null_char, i=1, size(messages))]

      message = c_loc(texts(message_number(status)))
   end function message

   !> Check the sizes and the required pointers of a call, and return a status code.
   pure integer function admit(k, d, has_arrays) result(status)
      integer, intent(in) :: k, d
      logical, intent(in) :: has_arrays

      status = corechase_success
      if (is_too_large(k, d)) status = corechase_too_large
      if (k < 1 .or. d < 0 .or. .not. has_arrays) status = corechase_bad_shape
   end function admit

end module corechase_c
