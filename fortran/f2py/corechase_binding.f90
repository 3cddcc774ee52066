!> What Python calls: explicit shapes, no derived types, and a status in place of every failure.
!> The last extent m counts the problems of a stack.
module corechase_binding
   use corechase_base, only: int64, wp
   implicit none(type, external)
   private
   public :: instruction_sets, allowed_threads, quotas, set_arithmetic, restore_arithmetic
   public :: solve, count_ends, sample, fold, chase, schur, reorder, eigenvectors, expand

contains

   subroutine instruction_sets(chosen, best)
      use corechase_dispatch, only: best_level, chosen_level
      integer, intent(out) :: chosen, best

      chosen = chosen_level()
      best = best_level()
   end subroutine instruction_sets

   subroutine allowed_threads(asked, threads)
      use corechase_guest, only: allowed => allowed_threads
      integer, intent(in) :: asked
      integer, intent(out) :: threads

      threads = allowed(asked)
   end subroutine allowed_threads

   subroutine quotas(root, processors, bytes)
      use, intrinsic :: iso_c_binding, only: c_null_char
      use corechase_guest, only: memory_quota, processor_quota
      character(len=512), intent(in) :: root
      real(wp), intent(out) :: processors, bytes
      character(len=len(root) + 1) :: text

      text = root
      text(len_trim(root) + 1:) = c_null_char
      processors = processor_quota(text)
      bytes = memory_quota(text)
   end subroutine quotas

   subroutine set_arithmetic(saved)
      use corechase_guest, only: set => set_arithmetic
      integer(int64), intent(out) :: saved(8)

      call set(saved)
   end subroutine set_arithmetic

   subroutine restore_arithmetic(saved)
      use corechase_guest, only: restore => restore_arithmetic
      integer(int64), intent(in) :: saved(8)

      call restore(saved)
   end subroutine restore_arithmetic

   !> `numbers` is NumPy's array of coefficients, with two reals for a complex entry. The bits of a
   !> problem's doubts say: singular, inaccurate, incomplete, out of range.
   subroutine solve(width, k, terms, m, numbers, method, refine, sides, hook, workers, monitor, &
                    values, right, left, errors, conditions, iterations, doubts, outcome)
      use, intrinsic :: iso_c_binding, only: c_f_procpointer, c_null_funptr
      use corechase_base, only: corechase_aberth, run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_request, only: answer_t, request_t
      use corechase_tasks, only: dismiss
      use corechase_transfer, only: import_coefficients
      !f2py threadsafe
      integer, intent(in) :: width, k, terms, m, method, sides, workers
      real(wp), intent(in) :: numbers(width, k, terms, m)
      logical, intent(in) :: refine
      integer(int64), intent(in) :: hook
      integer, target, intent(inout) :: monitor(2)
      complex(wp), target, intent(out) :: values(k*(terms - 1), m), right(k*min(sides, 1), k*(terms - 1), m)
      complex(wp), target, intent(out) :: left(k*max(sides - 1, 0), k*(terms - 1), m)
      real(wp), target, intent(out) :: errors(k*(terms - 1), m), conditions(k*(terms - 1)*max(sides - 1, 0), m)
      integer(int64), intent(out) :: iterations(m)
      integer, intent(out) :: doubts(m)
      ! The status, the last problem begun, the problems in doubt, and the values from each method.
      integer(int64), intent(out) :: outcome(6)
      complex(wp), allocatable :: p(:, :, :)
      type(engine_t) :: engine
      type(request_t) :: request
      type(answer_t) :: answer
      type(run_t) :: run
      integer :: i, stat

      engine = chosen_engine(k*(terms - 1))
      request = request_t(method, refine, sides > 0, sides > 1)
      call c_f_procpointer(transfer(hook, c_null_funptr), request%hook)
      outcome = 0
      allocate (p(k, k, terms), stat=stat)
      call run%note_allocation(stat)
      do i = 1, m
         if (run%status /= 0) exit
         run = run_t(workers, monitor, run%crew)
         answer = answer_t(values=values(:, i), errors=errors(:, i))
         if (request%right) answer%right => right(:, :, i)
         if (request%left) answer%left => left(:, :, i)
         if (request%left) answer%conditions => conditions(:, i)
         call import_coefficients(numbers(:, :, :, i), p)
         call engine%solve(p, request, answer, run)
         iterations(i) = merge(run%steps, run%shifts, maxloc(answer%found, 1) == corechase_aberth)
         doubts(i) = merge(1, 0, answer%is_singular) + merge(0, 2, answer%is_accurate) + merge(0, 4, answer%is_complete) &
                     + merge(0, 8, answer%is_in_range)
         outcome(2:3) = [int(i, int64), outcome(3) + min(doubts(i), 1)]
         outcome(4:) = outcome(4:) + answer%found
      end do
      call dismiss(run%crew)
      outcome(1) = run%status
   end subroutine solve

   subroutine count_ends(k, terms, p, monitor, ends, is_singular, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: count_eigenvalues
      !f2py threadsafe
      integer, intent(in) :: k, terms
      complex(wp), intent(in) :: p(k, k, terms)
      integer, target, intent(inout) :: monitor(2)
      integer, intent(out) :: ends(2), status
      logical, intent(out) :: is_singular
      type(run_t) :: run

      run = run_t(1, monitor)
      call count_eigenvalues(p, ends, is_singular, run)
      status = run%status
   end subroutine count_ends

   subroutine sample(k, terms, n, p, ratios, points, values, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      !f2py threadsafe
      integer, intent(in) :: k, terms, n
      complex(wp), intent(in) :: p(k, k, terms), points(n)
      real(wp), intent(in) :: ratios(terms)
      complex(wp), intent(out) :: values(k, k, n)
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(run_t) :: run

      engine = chosen_engine()
      call engine%sample(p, ratios, points, values, run)
      status = run%status
   end subroutine sample

   subroutine fold(twice, m, z, is_real, values, chosen, is_mirrored, has_moved, status)
      use corechase_base, only: run_t
      use corechase_folding, only: fold_one => fold
      integer, intent(in) :: twice, m
      complex(wp), intent(in) :: z(twice, m)
      logical, intent(in) :: is_real(m)
      complex(wp), intent(out) :: values(twice/2, m)
      integer, intent(out) :: chosen(twice/2, m), status   ! counted from 0, through the whole stack
      logical, intent(out) :: is_mirrored(twice/2, m), has_moved(twice/2, m)
      type(run_t) :: run
      integer :: i

      do i = 1, m
         call fold_one(z(:, i), is_real(i), values(:, i), chosen(:, i), is_mirrored(:, i), has_moved(:, i), run)
         if (run%status /= 0) exit
         chosen(:, i) = chosen(:, i) - 1 + twice*(i - 1)
      end do
      status = run%status
   end subroutine fold

   !> The bare chase, for tests and benchmarks.
   subroutine chase(k, terms, p, is_real, shortcuts, values, turnovers, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      !f2py threadsafe
      integer, intent(in) :: k, terms
      complex(wp), intent(in) :: p(k, k, terms)
      logical, intent(in) :: is_real, shortcuts
      complex(wp), intent(out) :: values(k*(terms - 1))
      integer(int64), intent(out) :: turnovers
      integer, intent(out) :: status
      complex(wp), allocatable :: copy(:, :, :)
      type(engine_t) :: engine
      type(run_t) :: run

      engine = chosen_engine(size(values))
      allocate (copy(k, k, 0:terms - 1), source=p, stat=status)
      if (.not. run%lacks(status)) call engine%chase(copy, is_real, shortcuts, values, run)
      turnovers = run%turnovers
      status = run%status
   end subroutine chase

   !> The triangular form. `paired` holds the eigenvalues from before a real form's blocks were split.
   subroutine schur(n, k, rows, s, t, is_real, frobenius, left, right, workers, monitor, cosines, sines, phases, values, &
                    paired, shifts, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_tasks, only: dismiss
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

      engine = chosen_engine(n)
      run = run_t(workers, monitor)
      pencil%is_real = is_real
      pencil%frobenius = frobenius
      allocate (pencil%s_columns, source=s, stat=status)
      if (status == 0) allocate (pencil%t_columns, source=t, stat=status)
      if (status == 0) allocate (selected(n), source=.false., stat=status)
      call run%note_allocation(status)
      call import_vectors(left, right, form, run)
      if (is_real .and. .not. run%stopped()) call engine%decompose_real(pencil, form, run)
      if (.not. (is_real .or. run%stopped())) call engine%decompose_complex(pencil, form, run)
      call dismiss(run%crew)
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
