!> What Python calls: explicit shapes, no derived types, and a status in place of every failure.
!> The last extent m counts the problems of a stack.
module corechase_binding
   use corechase_base, only: int64, wp
   implicit none(type, external)
   private
   public :: configuration, chase, polish, census, evaluate, extended_derivative, schur, reorder, eigenvectors, expand

contains

   subroutine configuration(chosen, best, threads)
      use corechase_dispatch, only: best_level, chosen_level
      use omp_lib, only: omp_get_max_threads
      integer, intent(out) :: chosen, best, threads

      chosen = chosen_level()
      best = best_level()
      threads = omp_get_max_threads()
   end subroutine configuration

   subroutine chase(k, terms, m, p, is_real, shortcuts, workers, monitor, values, work, status)
      use corechase_base, only: run_t
      use corechase_steps, only: chase_eigenvalues
      !f2py threadsafe
      integer, intent(in) :: k, terms, m, workers
      complex(wp), intent(in) :: p(k, k, terms, m)
      logical, intent(in) :: is_real, shortcuts
      integer, target, intent(inout) :: monitor(2)
      complex(wp), intent(out) :: values(k*(terms - 1), m)
      integer(int64), intent(out) :: work(2, m)   ! shifts and turnovers
      integer, intent(out) :: status(m)
      type(run_t) :: run
      integer :: i

      do i = 1, m
         run = run_t(workers, monitor)
         call chase_eigenvalues(p(:, :, :, i), is_real, shortcuts, values(:, i), run)
         work(:, i) = [run%shifts, run%turnovers]
         status(i) = run%status
      end do
   end subroutine chase

   subroutine polish(k, terms, m, n, n_right, n_left, p, norms, values, right, left, given, mirrored, goal, workers, &
                     monitor, errors, conditions, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_steps, only: make_pairs, make_polynomial
      use corechase_types, only: pairs_t, polynomial_t
      !f2py threadsafe
      integer, intent(in) :: k, terms, m, n, n_right, n_left, workers
      complex(wp), intent(in) :: p(k, k, terms, m)
      real(wp), intent(in) :: norms(terms, m), goal
      complex(wp), intent(inout) :: values(n, m), right(k, n_right, m), left(k, n_left, m)
      logical, intent(in) :: given, mirrored
      integer, target, intent(inout) :: monitor(2)
      real(wp), intent(out) :: errors(n, m), conditions(n, m)
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(run_t) :: run
      type(polynomial_t) :: polynomial
      type(pairs_t) :: pairs
      integer :: i

      engine = chosen_engine(n)
      run = run_t(workers, monitor)
      call make_pairs(k, n, n_right > 0, n_left > 0, pairs, run)
      pairs%given = given
      pairs%mirrored = mirrored
      do i = 1, m
         call make_polynomial(p(:, :, :, i), norms(:, i), polynomial, run)
         if (run%stopped()) exit
         pairs%values(:) = values(:, i)
         pairs%right(:, :) = right(:, :, i)
         pairs%left(:, :) = left(:, :, i)
         call engine%polish(polynomial, pairs, goal, run)
         values(:, i) = pairs%values
         right(:, :, i) = pairs%right
         left(:, :, i) = pairs%left
         errors(:, i) = pairs%errors
         conditions(:, i) = pairs%conditions
      end do
      status = run%status
   end subroutine polish

   subroutine census(k, terms, m, n, p, norms, values, goal, monitor, mismatch, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_steps, only: make_polynomial
      use corechase_types, only: polynomial_t
      !f2py threadsafe
      integer, intent(in) :: k, terms, m, n
      complex(wp), intent(in) :: p(k, k, terms, m), values(n, m)
      real(wp), intent(in) :: norms(terms, m), goal
      integer, target, intent(inout) :: monitor(2)
      real(wp), intent(out) :: mismatch(m)
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(run_t) :: run
      type(polynomial_t) :: polynomial
      real(wp) :: clearance
      integer :: i

      engine = chosen_engine(n)
      run = run_t(1, monitor)
      do i = 1, m
         call make_polynomial(p(:, :, :, i), norms(:, i), polynomial, run)
         if (run%stopped()) exit
         call engine%take_census(polynomial, values(:, i), goal, mismatch(i), clearance, run)
      end do
      status = run%status
   end subroutine census

   subroutine evaluate(k, terms, n, p, norms, points, values, slopes, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: batch, chosen_engine, engine_t
      use corechase_steps, only: make_polynomial
      use corechase_types, only: polynomial_t
      !f2py threadsafe
      integer, intent(in) :: k, terms, n
      complex(wp), intent(in) :: p(k, k, terms), points(n)
      real(wp), intent(in) :: norms(terms)
      complex(wp), intent(out) :: values(k, k, n), slopes(k, k, n)
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(run_t) :: run
      type(polynomial_t) :: polynomial
      real(wp) :: weights(batch)
      integer :: first, last

      engine = chosen_engine()
      call make_polynomial(p, norms, polynomial, run)
      status = run%status
      if (run%stopped()) return
      do first = 1, n, batch
         last = min(first + batch - 1, n)
         call engine%evaluate(polynomial, points(first:last), values(:, :, first:last), slopes(:, :, first:last), weights)
      end do
   end subroutine evaluate

   subroutine extended_derivative(k, terms, p, point, derivative, status)
      use corechase_base, only: run_t
      use corechase_extended, only: logarithmic_derivative
      !f2py threadsafe
      integer, intent(in) :: k, terms
      complex(wp), intent(in) :: p(k, k, terms), point
      complex(wp), intent(out) :: derivative
      integer, intent(out) :: status
      type(run_t) :: run

      call logarithmic_derivative(p, point, derivative, status)
      call run%note_allocation(status)
      status = run%status
   end subroutine extended_derivative

   !> The triangular form. `paired` holds the eigenvalues from before a real form's blocks were split.
   subroutine schur(n, k, rows, s, t, is_real, frobenius, left, right, workers, monitor, cosines, sines, phases, values, &
                    paired, shifts, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, decompose, engine_t
      use corechase_transfer, only: export_form, import_vectors
      use corechase_types, only: form_t, pencil_t
      !f2py threadsafe
      integer, intent(in) :: n, k, rows, workers
      complex(wp), intent(in) :: s(n, k), t(n, k)
      logical, intent(in) :: is_real, frobenius
      complex(wp), intent(inout) :: left(rows, n), right(rows, n)
      integer, target, intent(inout) :: monitor(2)
      complex(wp), intent(out) :: cosines(n, 2, 2*k), phases(n + 1), values(n), paired(n)
      real(wp), intent(out) :: sines(n, 2, 2*k)
      integer(int64), intent(out) :: shifts
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(run_t) :: run, splitting
      type(pencil_t) :: pencil
      type(form_t) :: form
      logical, allocatable :: selected(:)

      engine = chosen_engine()
      run = run_t(workers, monitor)
      pencil%is_real = is_real
      pencil%frobenius = frobenius
      allocate (pencil%s_columns, source=s, stat=status)
      if (status == 0) allocate (pencil%t_columns, source=t, stat=status)
      if (status == 0) allocate (selected(n), source=.false., stat=status)
      call run%note_allocation(status)
      call import_vectors(left, right, form, run)
      if (.not. run%stopped()) call decompose(pencil, form, run)
      shifts = run%shifts
      status = run%status
      if (run%stopped()) return
      paired = form%eigenvalues
      if (is_real) call engine%reorder(form, selected, splitting)
      status = splitting%status
      if (status == 0) call export_form(form, cosines, sines, phases, left, right, values)
   end subroutine schur

   subroutine reorder(n, factors, rows, cosines, sines, phases, left, right, selected, monitor, values, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_transfer, only: export_form, import_cores, import_vectors
      use corechase_types, only: form_t
      !f2py threadsafe
      integer, intent(in) :: n, factors, rows
      complex(wp), intent(inout) :: cosines(n, 2, factors), phases(n + 1), left(rows, n), right(rows, n)
      real(wp), intent(inout) :: sines(n, 2, factors)
      logical, intent(inout) :: selected(n)
      integer, target, intent(inout) :: monitor(2)
      complex(wp), intent(out) :: values(n)
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(run_t) :: run
      type(form_t) :: form

      engine = chosen_engine()
      run = run_t(1, monitor)
      call import_cores(cosines, sines, phases, form, run)
      call import_vectors(left, right, form, run)
      if (.not. run%stopped()) call engine%reorder(form, selected, run)
      if (.not. run%stopped()) call export_form(form, cosines, sines, phases, left, right, values)
      status = run%status
   end subroutine reorder

   subroutine eigenvectors(n, factors, rows, cosines, sines, phases, tracked, right, monitor, vectors, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_transfer, only: import_cores, import_vectors
      use corechase_types, only: form_t
      !f2py threadsafe
      integer, intent(in) :: n, factors, rows
      complex(wp), intent(in) :: cosines(n, 2, factors), phases(n + 1), tracked(rows, n)
      real(wp), intent(in) :: sines(n, 2, factors)
      logical, intent(in) :: right
      integer, target, intent(inout) :: monitor(2)
      complex(wp), intent(out) :: vectors(rows, n)
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(run_t) :: run
      type(form_t) :: form

      engine = chosen_engine()
      run = run_t(1, monitor)
      call import_cores(cosines, sines, phases, form, run)
      call import_vectors(tracked, tracked, form, run)
      if (.not. run%stopped()) call engine%find_vectors(form, right, vectors, run)
      status = run%status
   end subroutine eigenvectors

   subroutine expand(n, factors, cosines, sines, phases, s, t, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: expand_form => expand
      use corechase_transfer, only: import_cores
      use corechase_types, only: form_t
      !f2py threadsafe
      integer, intent(in) :: n, factors
      complex(wp), intent(in) :: cosines(n, 2, factors), phases(n + 1)
      real(wp), intent(in) :: sines(n, 2, factors)
      complex(wp), intent(out) :: s(n, n), t(n, n)
      integer, intent(out) :: status
      type(run_t) :: run
      type(form_t) :: form

      call import_cores(cosines, sines, phases, form, run)
      if (.not. run%stopped()) call expand_form(form, s, t, run)
      status = run%status
   end subroutine expand

end module corechase_binding
