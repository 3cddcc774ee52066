!> All eigenvalues and eigenvectors of a matrix polynomial, by core chasing.
!>
!> The method is that of Aurentz, Mach, Robol, Vandebril and Watkins, arXiv:1611.10142.
module corechase
   use, intrinsic :: iso_fortran_env, only: int64
   use corechase_base, only: wp, run_t, corechase_success, corechase_inaccurate, corechase_no_convergence, &
                             corechase_bad_shape, corechase_not_finite, corechase_singular, corechase_too_large, &
                             corechase_out_of_memory, corechase_bad_method, corechase_auto, corechase_chase, corechase_aberth, &
                             corechase_dense, message_number, messages
   ! The solver's modules are used within the routines, which keeps them out of the installed module file.
   implicit none(type, external)
   private
   public :: polyeig, roots, corechase_message
   public :: corechase_success, corechase_inaccurate, corechase_no_convergence, corechase_bad_shape
   public :: corechase_not_finite, corechase_singular, corechase_too_large, corechase_out_of_memory, corechase_bad_method
   public :: corechase_auto, corechase_chase, corechase_aberth, corechase_dense

   !> Solve P(w) x = 0 and y^H P(w) = 0, where P(w) is the sum of coefficients(:, :, i) w^i.
   interface polyeig
      module procedure :: polyeig_with_real, polyeig_with_complex
   end interface polyeig

   !> The roots of the sum of coefficients(i) w^i.
   interface roots
      module procedure :: roots_with_real, roots_with_complex
   end interface roots

contains

   !> `polyeig` for complex coefficients. The outputs are usable if the status is corechase_success or corechase_inaccurate.
   subroutine polyeig_with_complex(coefficients, eigenvalues, status, right, left, backward_errors, workers, conditions, method, &
                                   error_bounds, slopes, method_used)
      complex(wp), intent(in) :: coefficients(:, :, 0:)       !! (k, k, 0:d), ascending powers
      complex(wp), intent(out) :: eigenvalues(:)              !! (d k), by ascending modulus
      integer, intent(out) :: status                          !! one of the corechase_* codes
      complex(wp), intent(out), optional :: right(:, :)       !! (k, d k), the vectors x
      complex(wp), intent(out), optional :: left(:, :)        !! (k, d k), the vectors y
      real(wp), intent(out), optional :: backward_errors(:)   !! (d k)
      integer, intent(in), optional :: workers                !! most threads; OpenMP's default if absent or below 1
      real(wp), intent(out), optional :: conditions(:)        !! (d k)
      integer, intent(in), optional :: method                 !! corechase_auto if absent
      real(wp), intent(out), optional :: error_bounds(:)      !! (d k), radii within which the true eigenvalues lie
      complex(wp), intent(out), optional :: slopes(:)         !! (d k), y^H P'(w) x; the vectors of copies are then dual
      integer, intent(out), optional :: method_used           !! the one that gave most values; corechase_auto if none did
      complex(wp), allocatable :: p(:, :, :)

      call allocate_copy(shape(coefficients), p, status)
      if (status == corechase_success) p(:, :, :) = coefficients
      call solve_copy(p, eigenvalues, status, right, left, backward_errors, workers, conditions, method, error_bounds, slopes, &
                      method_used)
   end subroutine polyeig_with_complex

   !> `polyeig` for real coefficients, with the arguments of `polyeig_with_complex`. Conjugate eigenvalues are exactly conjugate.
   subroutine polyeig_with_real(coefficients, eigenvalues, status, right, left, backward_errors, workers, conditions, method, &
                                error_bounds, slopes, method_used)
      real(wp), intent(in) :: coefficients(:, :, 0:)
      complex(wp), intent(out) :: eigenvalues(:)
      integer, intent(out) :: status
      complex(wp), intent(out), optional :: right(:, :), left(:, :)
      real(wp), intent(out), optional :: backward_errors(:), conditions(:), error_bounds(:)
      integer, intent(in), optional :: workers, method
      complex(wp), intent(out), optional :: slopes(:)
      integer, intent(out), optional :: method_used
      complex(wp), allocatable :: p(:, :, :)

      call allocate_copy(shape(coefficients), p, status)
      if (status == corechase_success) p(:, :, :) = coefficients
      call solve_copy(p, eigenvalues, status, right, left, backward_errors, workers, conditions, method, error_bounds, slopes, &
                      method_used)
   end subroutine polyeig_with_real

   !> `roots` for complex coefficients. The arguments without a comment are those of `polyeig_with_complex`.
   subroutine roots_with_complex(coefficients, values, status, backward_errors, workers, conditions, method, error_bounds, &
                                 slopes, method_used)
      complex(wp), intent(in) :: coefficients(0:)             !! (0:d), ascending powers
      complex(wp), intent(out) :: values(:)                   !! (d), by ascending modulus
      integer, intent(out) :: status
      real(wp), intent(out), optional :: backward_errors(:)   !! (d)
      integer, intent(in), optional :: workers
      real(wp), intent(out), optional :: conditions(:)        !! (d)
      integer, intent(in), optional :: method
      real(wp), intent(out), optional :: error_bounds(:)      !! (d)
      complex(wp), intent(out), optional :: slopes(:)         !! (d)
      integer, intent(out), optional :: method_used
      complex(wp), allocatable :: p(:, :, :)

      call allocate_copy([1, 1, size(coefficients)], p, status)
      if (status == corechase_success) p(1, 1, :) = coefficients
      call solve_copy(p, values, status, backward_errors=backward_errors, workers=workers, conditions=conditions, method=method, &
                      error_bounds=error_bounds, slopes=slopes, method_used=method_used)
   end subroutine roots_with_complex

   !> `roots` for real coefficients, with the arguments of `roots_with_complex`.
   subroutine roots_with_real(coefficients, values, status, backward_errors, workers, conditions, method, error_bounds, &
                              slopes, method_used)
      real(wp), intent(in) :: coefficients(0:)
      complex(wp), intent(out) :: values(:)
      integer, intent(out) :: status
      real(wp), intent(out), optional :: backward_errors(:), conditions(:), error_bounds(:)
      integer, intent(in), optional :: workers, method
      complex(wp), intent(out), optional :: slopes(:)
      integer, intent(out), optional :: method_used
      complex(wp), allocatable :: p(:, :, :)

      call allocate_copy([1, 1, size(coefficients)], p, status)
      if (status == corechase_success) p(1, 1, :) = coefficients
      call solve_copy(p, values, status, backward_errors=backward_errors, workers=workers, conditions=conditions, method=method, &
                      error_bounds=error_bounds, slopes=slopes, method_used=method_used)
   end subroutine roots_with_real

   !> The text for a status code. It is empty if it cannot be allocated.
   pure function corechase_message(status) result(message)
      integer, intent(in) :: status
      character(len=:), allocatable :: message
      integer :: i, stat

      i = message_number(status)
      allocate (character(len=len_trim(messages(i))) :: message, stat=stat)
      if (stat == 0) message(:) = messages(i)
      ! allow(unchecked-stat)
      if (stat /= 0) allocate (character(len=0) :: message, stat=stat)
   end function corechase_message

   !> Check the shape and size of the coefficients, and allocate `p` for a complex copy of them.
   subroutine allocate_copy(extents, p, status)
      use corechase_request, only: is_too_large
      integer, intent(in) :: extents(3)
      complex(wp), allocatable, intent(out) :: p(:, :, :)
      integer, intent(out) :: status

      status = corechase_bad_shape
      if (any(extents < 1) .or. extents(1) /= extents(2)) return
      status = corechase_too_large
      if (is_too_large(extents(1), extents(3) - 1)) return
      allocate (p(extents(1), extents(2), 0:extents(3) - 1), stat=status)
      if (status /= 0) status = corechase_out_of_memory
   end subroutine allocate_copy

   !> Check the other arguments, solve, and set `status`. Do nothing if `status` reports a failure already.
   subroutine solve_copy(p, eigenvalues, status, right, left, backward_errors, workers, conditions, method, error_bounds, slopes, &
                         method_used)
      use corechase_dispatch, only: chosen_engine, engine_t, full_shape, make_plan
      use corechase_environment, only: allowed_threads, restore_arithmetic, set_arithmetic, state_words
      use corechase_request, only: answer_t, plan_t, request_t
      use corechase_tasks, only: end_pool
      complex(wp), allocatable, intent(in) :: p(:, :, :)
      complex(wp), target, intent(out) :: eigenvalues(:)
      integer, intent(inout) :: status
      complex(wp), target, intent(out), optional :: right(:, :), left(:, :), slopes(:)
      real(wp), target, intent(out), optional :: backward_errors(:), conditions(:), error_bounds(:)
      integer, intent(in), optional :: workers, method
      integer, intent(out), optional :: method_used
      real(wp), parameter :: worth_threads = 1.0e-3_wp   ! seconds; a shorter solve gains nothing from threads
      type(plan_t) :: plan
      type(engine_t) :: engine
      type(request_t) :: request
      type(answer_t) :: answer
      type(run_t) :: run
      integer(int64) :: callers_arithmetic(state_words)
      integer :: k, n

      if (present(method_used)) method_used = corechase_auto
      if (status /= corechase_success) return
      k = size(p, 1)
      n = k*(size(p, 3) - 1)
      status = corechase_bad_shape
      if (size(eigenvalues) /= n .or. is_misshapen(right, k, n) .or. is_misshapen(left, k, n)) return
      if (is_misfitting(backward_errors, n) .or. is_misfitting(conditions, n) .or. is_misfitting(error_bounds, n)) return
      if (present(slopes)) then
         if (size(slopes) /= n) return
         answer%slopes => slopes
      end if
      status = corechase_bad_method
      if (present(method)) request%method = method
      if (all(request%method /= [corechase_auto, corechase_chase, corechase_aberth, corechase_dense])) return
      answer%values => eigenvalues
      if (present(right)) answer%right => right
      if (present(left)) answer%left => left
      if (present(backward_errors)) answer%errors => backward_errors
      if (present(conditions)) answer%conditions => conditions
      if (present(error_bounds)) answer%bounds => error_bounds
      request%slopes = present(slopes)
      request%left = present(left) .or. present(slopes)
      request%right = present(right) .or. request%left .or. present(conditions)
      call set_arithmetic(callers_arithmetic)
      run%workers = 0
      if (present(workers)) run%workers = workers
      plan = make_plan(full_shape(k, n/k, .false.), request, 1)
      if (plan%seconds < worth_threads) run%workers = 1
      run%workers = allowed_threads(run%workers)
      engine = chosen_engine(n)
      call engine%solve(p, request, answer, run)
      call end_pool(run%pool)
      call restore_arithmetic(callers_arithmetic)
      status = run%status
      if (status /= corechase_success) return
      if (present(method_used) .and. any(answer%found > 0)) method_used = maxloc(answer%found, 1)
      if (answer%all_flags /= 0) status = corechase_inaccurate
      if (answer%is_singular) status = corechase_singular
   end subroutine solve_copy

   !> True if `numbers` is present and its size is not n.
   pure logical function is_misfitting(numbers, n)
      real(wp), intent(in), optional :: numbers(:)
      integer, intent(in) :: n

      is_misfitting = .false.
      if (present(numbers)) is_misfitting = size(numbers) /= n
   end function is_misfitting

   !> True if `vectors` is present and its shape is not (k, n).
   pure logical function is_misshapen(vectors, k, n)
      complex(wp), intent(in), optional :: vectors(:, :)
      integer, intent(in) :: k, n

      is_misshapen = .false.
      if (present(vectors)) is_misshapen = any(shape(vectors) /= [k, n])
   end function is_misshapen

end module corechase
