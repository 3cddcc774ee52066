!> What Python calls: explicit shapes, no derived types, and a status in place of every failure. Throughout, k is the size
!> of the coefficients and `terms` is the degree plus 1. Through `monitor`, another thread can watch and cancel a call.
module corechase_binding
   use corechase_base, only: int64, wp
   implicit none(type, external)
   private
   public :: spread_over_places, instruction_sets, allowed_threads, has_room, memory, set_arithmetic, restore_arithmetic
   public :: plan, cost_terms, constants, error_levels, settled
   public :: solve, count_zero_and_infinite, deliver_unrefined, backward_errors, sample, fold
   public :: norm_exponent, triangularise_ends, qz, chase, schur, reorder, eigenvectors, expand

contains

   !> Let the calling thread run in all of OpenMP's places, if there are any.
   subroutine spread_over_places()
      use corechase_tasks, only: spread_self

      call spread_self()
   end subroutine spread_over_places

   !> The instruction set in use, and the best one of this processor: 1 generic, 2 AVX2, 3 AVX-512.
   subroutine instruction_sets(chosen, best)
      use corechase_dispatch, only: best_level, chosen_level
      integer, intent(out) :: chosen, best

      chosen = chosen_level()
      best = best_level()
   end subroutine instruction_sets

   !> The number of threads that a solve may use here, if it asks for `asked`. A request below 1 means the default.
   subroutine allowed_threads(asked, threads)
      use corechase_environment, only: allowed => allowed_threads
      integer, intent(in) :: asked
      integer, intent(out) :: threads

      threads = allowed(asked)
   end subroutine allowed_threads

   !> Whether the system would grant the process so many more bytes now.
   subroutine has_room(bytes, is_granted)
      use corechase_environment, only: would_grant => has_room
      real(wp), intent(in) :: bytes
      logical, intent(out) :: is_granted

      is_granted = would_grant(bytes) == 1
   end subroutine has_room

   !> Whether so many bytes fit in memory. If they do not, `available` says how many would.
   subroutine memory(bytes, fits, available)
      use corechase_environment, only: available_memory, fits_in_memory
      real(wp), intent(in) :: bytes
      logical, intent(out) :: fits
      real(wp), intent(out) :: available

      fits = fits_in_memory(bytes)
      available = bytes
      if (.not. fits) available = available_memory()
   end subroutine memory

   !> Set the floating-point state that the solver needs in this thread, and return the previous state in `saved`.
   subroutine set_arithmetic(saved)
      use corechase_environment, only: set => set_arithmetic
      integer(int64), intent(out) :: saved(8)

      call set(saved)
   end subroutine set_arithmetic

   !> Restore the floating-point state that `set_arithmetic` saved.
   subroutine restore_arithmetic(saved)
      use corechase_environment, only: restore => restore_arithmetic
      integer(int64), intent(in) :: saved(8)

      call restore(saved)
   end subroutine restore_arithmetic

   !> Plan a solve for coefficients of this shape with no zero entry. Return the method for the
   !> companion pencil (chase or dense), and the expected time and memory.
   subroutine plan(k, d, is_real, method, refine, workers, pencil_method, has_blas_threads, seconds, bytes)
      use corechase_dispatch, only: full_shape, make_plan
      use corechase_request, only: lapack_t, plan_t, request_t
      integer, intent(in) :: k, d, method, workers
      logical, intent(in) :: is_real, refine
      integer, intent(out) :: pencil_method
      logical, intent(out) :: has_blas_threads
      real(wp), intent(out) :: seconds, bytes
      type(plan_t) :: made

      made = make_plan(full_shape(k, d, is_real), request_t(method, refine, lapack=lapack_t(.true.)), workers)
      pencil_method = made%pencil_method
      has_blas_threads = made%has_blas_threads
      seconds = made%seconds
      bytes = made%bytes
   end subroutine plan

   !> The terms of a method's cost for full coefficients, for the benchmark that fits their rates.
   subroutine cost_terms(k, d, is_real, method, terms)
      use corechase_dispatch, only: full_shape, terms_of => cost_terms
      integer, intent(in) :: k, d, method
      logical, intent(in) :: is_real
      real(wp), intent(out) :: terms(3)

      terms = terms_of(full_shape(k, d, is_real), method)
   end subroutine cost_terms

   !> The constants of the verify stage, in the order of Python's `rules`.
   subroutine constants(values)
      use corechase_dispatch, only: accurate, entry_noise, isolation, multiple_distance, sharp
      real(wp), intent(out) :: values(5)

      values = [accurate, entry_noise, isolation, multiple_distance, sharp]
   end subroutine constants

   !> The backward errors at degree d that refinement aims at, that pass, and that are promised.
   subroutine error_levels(d, levels)
      use corechase_tolerance, only: goal, limit, tolerance
      integer, intent(in) :: d
      real(wp), intent(out) :: levels(3)

      levels = [goal(d), limit(d), tolerance(d)]
   end subroutine error_levels

   !> Which of n pairs need no refinement, if their backward errors pass. The three inputs are relative to each value.
   subroutine settled(n, radii, noises, corrections, are_settled)
      use corechase_dispatch, only: is_settled
      use corechase_types, only: diagnostics_t
      integer, intent(in) :: n
      real(wp), intent(in) :: radii(n), noises(n), corrections(n)
      logical, intent(out) :: are_settled(n)
      integer :: i

      do i = 1, n
         are_settled(i) = is_settled(diagnostics_t(corrections(i), radius=radii(i), noise=noises(i), has_small_error=.true.))
      end do
   end subroutine settled

   !> Solve a stack of m problems, with no vectors, right ones or both, for `sides` 0, 1 or 2. Stop at the first failure.
   !> `numbers` is NumPy's array of coefficients, with two reals for a complex entry, and `lapack` holds the addresses
   !> of the lent routines. From the lowest bit up, a problem's warning flags mean: singular, inaccurate, unverified,
   !> out of range, limit on work reached.
   subroutine solve(width, k, terms, m, numbers, method, sides, lapack, workers, monitor, &
                    values, right, left, errors, bounds, conditions, iterations, flags, outcome)
      use corechase_base, only: corechase_aberth, run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_request, only: answer_t, request_t
      use corechase_tasks, only: end_pool
      use corechase_transfer, only: import_coefficients, import_lapack
      !f2py threadsafe
      integer, intent(in) :: width, k, terms, m, method, sides, workers
      real(wp), intent(in) :: numbers(width, k, terms, m)
      integer(int64), intent(in) :: lapack(16)
      integer, target, intent(inout) :: monitor(2)
      complex(wp), target, intent(out) :: values(k*(terms - 1), m), right(k*min(sides, 1), k*(terms - 1), m)
      complex(wp), target, intent(out) :: left(k*max(sides - 1, 0), k*(terms - 1), m)
      real(wp), target, intent(out) :: errors(k*(terms - 1), m), bounds(k*(terms - 1), m)
      real(wp), target, intent(out) :: conditions(k*(terms - 1)*max(sides - 1, 0), m)
      integer(int64), intent(out) :: iterations(m)
      integer, intent(out) :: flags(m)
      ! `outcome` holds the status, the last problem begun, and how many values each of the three methods found.
      integer(int64), intent(out) :: outcome(5)
      complex(wp), allocatable :: p(:, :, :)
      type(engine_t) :: engine
      type(request_t) :: request
      type(answer_t) :: answer
      type(run_t) :: run
      integer :: i, stat

      engine = chosen_engine(k*(terms - 1))
      request = request_t(method, right=sides > 0, left=sides > 1, lapack=import_lapack(lapack))
      outcome = 0
      allocate (p(k, k, terms), stat=stat)
      call run%note_allocation(stat)
      do i = 1, m
         if (run%status /= 0) exit
         run = run_t(workers, monitor, run%pool)
         answer = answer_t(values=values(:, i), errors=errors(:, i), bounds=bounds(:, i))
         if (request%right) answer%right => right(:, :, i)
         if (request%left) answer%left => left(:, :, i)
         if (request%left) answer%conditions => conditions(:, i)
         call import_coefficients(numbers(:, :, :, i), p)
         call engine%solve(p, request, answer, run)
         iterations(i) = merge(run%steps, run%shifts, maxloc(answer%found, 1) == corechase_aberth)
         flags(i) = merge(1, 0, answer%is_singular) + merge(0, 2, answer%is_accurate) + merge(0, 4, answer%is_verified) &
                     + merge(0, 8, answer%is_in_range) + merge(16, 0, answer%is_exhausted)
         outcome(2) = i
         outcome(3:) = outcome(3:) + answer%found
      end do
      call end_pool(run%pool)
      outcome(1) = run%status
   end subroutine solve

   !> Count the zero and the infinite eigenvalues, in that order, and test for singularity, without solving the problem.
   subroutine count_zero_and_infinite(k, terms, p, monitor, counts, is_singular, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: count_eigenvalues
      !f2py threadsafe
      integer, intent(in) :: k, terms
      complex(wp), intent(in) :: p(k, k, terms)
      integer, target, intent(inout) :: monitor(2)
      integer, intent(out) :: counts(2), status
      logical, intent(out) :: is_singular
      type(run_t) :: run

      run = run_t(1, monitor)
      call count_eigenvalues(p, counts, is_singular, run)
      status = run%status
   end subroutine count_zero_and_infinite

   !> Measure and sort the m - 1 pairs that a method found without refinement. `counts` comes from
   !> `count_zero_and_infinite`, and `sides` is 0, 1 or 2 for no vectors, right ones or both.
   subroutine deliver_unrefined(k, terms, m, p, counts, sides, found, found_right, found_left, &
                                values, right, left, errors, bounds, conditions, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_request, only: answer_t
      !f2py threadsafe
      integer, intent(in) :: k, terms, m, counts(2), sides
      ! The three `found` arrays end in one unused pair, since f2py takes no empty array.
      complex(wp), intent(in) :: p(k, k, terms), found(m), found_right(k, m), found_left(k, m)
      complex(wp), target, intent(out) :: values(k*(terms - 1)), right(k*min(sides, 1), k*(terms - 1))
      complex(wp), target, intent(out) :: left(k*max(sides - 1, 0), k*(terms - 1))
      real(wp), target, intent(out) :: errors(k*(terms - 1)), bounds(k*(terms - 1)), conditions(k*(terms - 1)*max(sides - 1, 0))
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(answer_t) :: answer
      type(run_t) :: run

      engine = chosen_engine(size(values))
      answer = answer_t(values=values, errors=errors, bounds=bounds)
      if (sides > 0) answer%right => right
      if (sides > 1) answer%left => left
      if (sides > 1) answer%conditions => conditions
      call engine%deliver_unrefined(p, counts, found(:m - 1), found_right(:, :m - 1), found_left(:, :m - 1), answer, run)
      status = run%status
   end subroutine deliver_unrefined

   !> The backward errors of n values with unit right vectors. `ratios` holds each coefficient's
   !> 2-norm over its largest real or imaginary part.
   subroutine backward_errors(k, terms, n, p, ratios, values, vectors, errors, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      !f2py threadsafe
      integer, intent(in) :: k, terms, n
      complex(wp), intent(in) :: p(k, k, terms), values(n), vectors(k, n)
      real(wp), intent(in) :: ratios(terms)
      real(wp), intent(out) :: errors(n)
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(run_t) :: run

      engine = chosen_engine()
      call engine%backward_errors(p, ratios, values, vectors, errors, run)
      status = run%status
   end subroutine backward_errors

   !> P(w) / sum |w|^i norm(P_i) at n points, up to a factor of modulus 1. `ratios` is as for `backward_errors`.
   subroutine sample(k, terms, n, p, ratios, points, values, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: sample_matrices => sample
      !f2py threadsafe
      integer, intent(in) :: k, terms, n
      complex(wp), intent(in) :: p(k, k, terms), points(n)
      real(wp), intent(in) :: ratios(terms)
      complex(wp), intent(out) :: values(k, k, n)
      integer, intent(out) :: status
      type(run_t) :: run

      call sample_matrices(p, ratios, points, values, run)
      status = run%status
   end subroutine sample

   !> The exponent of the power of two nearest the Frobenius norm of all coefficients together.
   subroutine norm_exponent(k, terms, p, power)
      use corechase_dispatch, only: exponent_of => norm_exponent
      integer, intent(in) :: k, terms
      complex(wp), intent(in) :: p(k, k, terms)
      integer, intent(out) :: power

      power = exponent_of(p)
   end subroutine norm_exponent

   !> Overwrite each coefficient with Q^H P_i Z, where the two `vectors` Q and Z make the end coefficients triangular.
   subroutine triangularise_ends(k, terms, p, is_real, lapack, vectors, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: triangularise_complex, triangularise_real
      use corechase_transfer, only: import_lapack
      !f2py threadsafe
      integer, intent(in) :: k, terms
      complex(wp), intent(inout) :: p(k, k, terms)
      logical, intent(in) :: is_real
      integer(int64), intent(in) :: lapack(16)
      complex(wp), intent(out) :: vectors(k, k, 2)
      integer, intent(out) :: status
      type(run_t) :: run

      if (is_real) call triangularise_real(p, import_lapack(lapack), run, vectors)
      if (.not. is_real) call triangularise_complex(p, import_lapack(lapack), run, vectors)
      status = run%status
   end subroutine triangularise_ends

   !> The eigenvalues by QZ on the companion pencil, and the vectors of so many sides.
   subroutine qz(k, terms, p, is_real, sides, lapack, values, right, left, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: qz_complex, qz_real
      use corechase_transfer, only: import_lapack
      !f2py threadsafe
      integer, intent(in) :: k, terms, sides
      complex(wp), intent(in) :: p(k, k, terms)
      logical, intent(in) :: is_real
      integer(int64), intent(in) :: lapack(16)
      complex(wp), intent(out) :: values(k*(terms - 1)), right(k, k*(terms - 1)*min(sides, 1))
      complex(wp), intent(out) :: left(k, k*(terms - 1)*max(sides - 1, 0))
      integer, intent(out) :: status
      type(run_t) :: run

      if (is_real) call qz_real(p, import_lapack(lapack), values, right, left, run)
      if (.not. is_real) call qz_complex(p, import_lapack(lapack), values, right, left, run)
      status = run%status
   end subroutine qz

   !> Map the eigenvalues z of m Chebyshev problems to w = (z + 1/z) / 2, keeping one of each z and 1/z.
   !> `chosen` is the index of each w's z, from 0 and through the whole stack. `is_mirrored` marks a w that
   !> is the conjugate of that z's image, and `has_moved` one that differs from both by more than rounding.
   subroutine fold(twice, m, z, z_bounds, is_real, values, bounds, chosen, is_mirrored, has_moved, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: fold_one => fold
      integer, intent(in) :: twice, m
      complex(wp), intent(in) :: z(twice, m)
      real(wp), intent(in) :: z_bounds(twice, m)
      logical, intent(in) :: is_real(m)
      real(wp), intent(out) :: bounds(twice/2, m)
      complex(wp), intent(out) :: values(twice/2, m)
      integer, intent(out) :: chosen(twice/2, m), status
      logical, intent(out) :: is_mirrored(twice/2, m), has_moved(twice/2, m)
      type(run_t) :: run
      integer :: i

      do i = 1, m
         call fold_one(z(:, i), z_bounds(:, i), is_real(i), values(:, i), bounds(:, i), chosen(:, i), is_mirrored(:, i), &
                       has_moved(:, i), run)
         if (run%status /= 0) exit
         chosen(:, i) = chosen(:, i) - 1 + twice*(i - 1)
      end do
      status = run%status
   end subroutine fold

   !> The eigenvalues by core chasing alone, without scaling or refinement, for tests and
   !> benchmarks. The entries must be of about 1 at most. `shortcuts` trades a few digits for speed.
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
      call run%note_allocation(status)
      if (status == 0) call engine%chase(copy, is_real, shortcuts, values, run)
      turnovers = run%turnovers
      status = run%status
   end subroutine chase

   !> The triangular Schur form of the companion pencil with the last block columns s and t, as cores
   !> (`cosines`, `sines`) and the diagonal of Q (`phases`). The given rows of U and V, `left` and `right`,
   !> are updated. `paired` holds the eigenvalues from before a real form's 2-by-2 blocks were split.
   subroutine schur(n, k, rows, s, t, is_real, frobenius, left, right, workers, monitor, cosines, sines, phases, values, &
                    paired, shifts, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_tasks, only: end_pool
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
      pencil%frobenius = frobenius
      allocate (pencil%s_columns, source=s, stat=status)
      if (status == 0) allocate (pencil%t_columns, source=t, stat=status)
      if (status == 0) allocate (selected(n), source=.false., stat=status)
      call run%note_allocation(status)
      call import_vectors(left, right, form, run)
      if (is_real .and. .not. run%stopped()) call engine%decompose_real(pencil, form, run)
      if (.not. (is_real .or. run%stopped())) call engine%decompose_complex(pencil, form, run)
      call end_pool(run%pool)
      shifts = run%shifts
      status = run%status
      if (run%stopped()) return
      paired = form%eigenvalues
      if (is_real) call engine%reorder(form, selected, splitting)
      status = splitting%status
      if (status == 0) call export_form(form, cosines, sines, phases, left, right, values)
   end subroutine schur

   !> Move the selected eigenvalues to the top of a form from `schur`, and update the rows of U and V in `left` and `right`.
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

   !> The right or left eigenvectors of a form from `schur`, in diagonal order. Only the rows that
   !> correspond to `tracked`, which holds rows of the Schur vectors on that side, are computed.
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

   !> The transposes of the dense triangular S and T of a form from `schur`.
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
