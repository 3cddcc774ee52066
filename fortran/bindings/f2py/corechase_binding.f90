!> What Python calls: explicit shapes, no derived types, and a status in place of every failure. Throughout, k is the size
!> of the coefficients and `terms` is the degree plus 1. Through `monitor`, another thread can watch and cancel a call.
module corechase_binding
   use corechase_base, only: int64, wp
   implicit none(type, external)
   private
   public :: spread_over_places, instruction_sets, allowed_threads, has_room, memory, set_arithmetic, restore_arithmetic
   public :: plan, cost_terms, constants, error_levels, chebyshev_tolerances, settled
   public :: mirror_signs, match_images, definite_group, parallel_vectors
   public :: solve, backward_errors, sample, multiply_sparse
   public :: norm_exponent, chase, schur, reorder, expand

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

   !> Plan a solve for coefficients of this shape with no zero entry. Return whether the BLAS brings its
   !> own threads, and the expected time and memory.
   subroutine plan(k, d, is_real, method, refine, workers, has_blas_threads, seconds, bytes)
      use corechase_dispatch, only: full_shape, make_plan
      use corechase_request, only: lapack_t, plan_t, request_t
      integer, intent(in) :: k, d, method, workers
      logical, intent(in) :: is_real, refine
      logical, intent(out) :: has_blas_threads
      real(wp), intent(out) :: seconds, bytes
      type(plan_t) :: made

      made = make_plan(full_shape(k, d, is_real), request_t(method, refine, lapack=lapack_t(.true.)), workers)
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

   !> The constants of the structure and verify stages, in the order of Python's `rules`.
   subroutine constants(values)
      use corechase_dispatch, only: accurate, isolation, multiple_distance, rank_noise, sharp, unrounded_bits
      use corechase_tolerance, only: entry_noise
      real(wp), intent(out) :: values(7)

      values = [accurate, entry_noise, isolation, multiple_distance, sharp, rank_noise, real(unrounded_bits, wp)]
   end subroutine constants

   !> The backward errors at degree d that refinement aims at, that pass, and that are promised.
   subroutine error_levels(d, levels)
      use corechase_tolerance, only: goal, limit, tolerance
      integer, intent(in) :: d
      real(wp), intent(out) :: levels(3)

      levels = [goal(d), limit(d), tolerance(d)]
   end subroutine error_levels

   !> The promised backward errors of n eigenvalues of a Chebyshev series of degree d.
   subroutine chebyshev_tolerances(d, n, values, tolerances)
      use corechase_dispatch, only: chebyshev_tolerance
      integer, intent(in) :: d, n
      complex(wp), intent(in) :: values(n)
      real(wp), intent(out) :: tolerances(n)

      tolerances = chebyshev_tolerance(d, values)
   end subroutine chebyshev_tolerances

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

   !> Whether n entries allow a mirror with the sign 1, and with -1. Each comes with its opposite, and with the
   !> diagonal entries of its row and its column.
   subroutine mirror_signs(mirror, terms, n, entries, signs)
      use corechase_dispatch, only: are_mirrored
      integer, intent(in) :: mirror, terms, n
      complex(wp), intent(in) :: entries(terms, 4, n)
      logical, intent(out) :: signs(2)
      integer :: i

      signs = .true.
      do i = 1, n
         call are_mirrored(mirror, entries(:, 1, i), entries(:, 2, i), entries(:, 3, i), entries(:, 4, i), signs)
      end do
   end subroutine mirror_signs

   !> The groups and sources of n values with relative bounds, counted from 1, and the point that each source gives.
   subroutine match_images(mirror, n, values, bounds, groups, sources, targets, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: fixed_point, image, match => match_images
      integer, intent(in) :: mirror, n
      complex(wp), intent(in) :: values(n)
      real(wp), intent(in) :: bounds(n)
      integer, intent(out) :: groups(n), sources(n), status
      complex(wp), intent(out) :: targets(n)
      type(run_t) :: run
      integer :: i

      call match(mirror, values, bounds, groups, sources, run)
      targets = values
      do i = 1, n
         if (sources(i) > 0) targets(i) = merge(fixed_point(mirror, values(i)), image(mirror, values(sources(i))), sources(i) == i)
      end do
      status = run%status
   end subroutine match_images

   !> Whether m values that are their own images lie on the curve; see `is_definite` in corechase_mirrors.
   subroutine definite_group(m, g, sizes, width, d, is_on_curve)
      use corechase_dispatch, only: is_definite
      integer, intent(in) :: m, d
      complex(wp), intent(inout) :: g(m, m)
      real(wp), intent(in) :: sizes(m), width
      logical, intent(out) :: is_on_curve

      is_on_curve = is_definite(g, sizes, width, d)
   end subroutine definite_group

   !> Whether two unit vectors differ only in phase.
   subroutine parallel_vectors(k, x, y, holds)
      use corechase_dispatch, only: are_parallel
      integer, intent(in) :: k
      complex(wp), intent(in) :: x(k), y(k)
      logical, intent(out) :: holds

      holds = are_parallel(x, y)
   end subroutine parallel_vectors

   !> y = A x for the arrays of a square matrix in CSR form. The first index of x and y is the column's.
   subroutine multiply_sparse(k, width, n, starts, indices, entries, x, transposed, y)
      use corechase_sparse, only: multiply_columns, multiply_rows
      !f2py threadsafe
      integer, intent(in) :: k, width, n, starts(k + 1), indices(n)
      real(wp), intent(in) :: entries(n), x(width, k)
      logical, intent(in) :: transposed
      real(wp), intent(out) :: y(width, k)

      if (transposed) then
         call multiply_columns(k, width, starts, indices, entries, x, y)
      else
         call multiply_rows(k, width, starts, indices, entries, x, y)
      end if
   end subroutine multiply_sparse

   !> Solve a stack of m problems, with no vectors, right ones or both, for `sides` 0, 1 or 2. Stop at the first failure.
   !> `numbers` is NumPy's array of coefficients, with two reals for a complex entry, and `lapack` holds the addresses
   !> of the lent routines. Each pair gets the `flags` that corechase_request lists.
   subroutine solve(width, k, terms, m, numbers, is_chebyshev, method, refine, sides, lapack, workers, monitor, &
                    values, right, left, errors, bounds, conditions, slopes, flags, iterations, is_singular, outcome)
      use corechase_base, only: corechase_aberth, run_t
      use corechase_dispatch, only: chosen_engine, engine_t, is_short
      use corechase_request, only: answer_t, request_t
      use corechase_tasks, only: end_pool
      use corechase_transfer, only: import_coefficients, import_lapack
      !f2py threadsafe
      integer, intent(in) :: width, k, terms, m, method, sides, workers
      real(wp), intent(in) :: numbers(width, k, terms, m)
      logical, intent(in) :: is_chebyshev, refine
      integer(int64), intent(in) :: lapack(18)
      integer, target, intent(inout) :: monitor(2)
      complex(wp), target, intent(out) :: values(k*(terms - 1), m), right(k*min(sides, 1), k*(terms - 1), m)
      complex(wp), target, intent(out) :: left(k*max(sides - 1, 0), k*(terms - 1), m)
      real(wp), target, intent(out) :: errors(k*(terms - 1), m), bounds(k*(terms - 1), m)
      real(wp), target, intent(out) :: conditions(k*(terms - 1)*max(sides - 1, 0), m)
      complex(wp), target, intent(out) :: slopes(k*(terms - 1)*max(sides - 1, 0), m)
      integer, target, intent(out) :: flags(k*(terms - 1), m)
      integer(int64), intent(out) :: iterations(m)
      logical, intent(out) :: is_singular(m)
      ! `outcome` holds the status, the last problem begun, and how many values each of the three methods found.
      integer(int64), intent(out) :: outcome(5)
      complex(wp), allocatable :: p(:, :, :)
      type(engine_t) :: engine, wide
      type(request_t) :: request
      type(answer_t) :: answer
      type(run_t) :: run
      integer :: i, stat

      engine = chosen_engine(k*(terms - 1)*merge(2, 1, is_chebyshev))
      if (is_chebyshev) engine%solve => engine%solve_chebyshev
      request = request_t(method, refine, right=sides > 0, left=sides > 1, slopes=sides > 1, lapack=import_lapack(lapack))
      outcome = 0
      allocate (p(k, k, terms), stat=stat)
      call run%note_allocation(stat)
      iterations = 0
      if (is_short(k, terms - 1, request) .and. .not. is_chebyshev) then
         request%tries_lanes = .false.
         run = run_t(workers, monitor, status=run%status)
         wide = chosen_engine()
         call wide%solve_short(width/k, k, terms - 1, m, numbers, values, right, left, errors, bounds, conditions, slopes, &
                               iterations, run)
         flags = 0
         is_singular = .false.
         outcome(2 + corechase_aberth) = k*(terms - 1)*count(iterations > 0, kind=int64)
      end if
      do i = 1, m
         if (run%status /= 0) exit
         if (iterations(i) > 0) cycle
         run = run_t(workers, monitor, run%pool)
         answer = answer_t(values=values(:, i), errors=errors(:, i), bounds=bounds(:, i), flags=flags(:, i))
         if (request%right) answer%right => right(:, :, i)
         if (request%left) answer%left => left(:, :, i)
         if (request%left) answer%conditions => conditions(:, i)
         if (request%left) answer%slopes => slopes(:, i)
         call import_coefficients(numbers(:, :, :, i), p)
         call engine%solve(p, request, answer, run)
         iterations(i) = merge(run%steps, run%shifts, maxloc(answer%found, 1) == corechase_aberth)
         is_singular(i) = answer%is_singular
         outcome(2) = i
         outcome(3:) = outcome(3:) + answer%found
      end do
      call end_pool(run%pool)
      outcome(1) = run%status
   end subroutine solve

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

   !> The triangular Schur form of a companion pencil of degree d, as cores (`cosines`, `sines`) and the diagonal of Q
   !> (`phases`), with the `tracked` rows of U and V in `left` and `right`. The 2 d `blocks` are the coefficients,
   !> and then T's shares of the middle ones. Rows count from 1.
   subroutine schur(k, twice_d, rows, blocks, is_real, tracked, frobenius, lapack, workers, monitor, &
                    cosines, sines, phases, left, right, values, is_singular, status)
      use corechase_base, only: run_t
      use corechase_dispatch, only: chosen_engine, engine_t
      use corechase_tasks, only: end_pool
      use corechase_transfer, only: export_form, import_lapack
      use corechase_types, only: form_t
      !f2py threadsafe
      integer, intent(in) :: k, twice_d, rows, tracked(rows), workers
      complex(wp), intent(in) :: blocks(k, k, twice_d)
      logical, intent(in) :: is_real, frobenius
      integer(int64), intent(in) :: lapack(18)
      integer, target, intent(inout) :: monitor(2)
      complex(wp), intent(out) :: cosines(k*twice_d/2, 2, 2*k), phases(k*twice_d/2 + 1), values(k*twice_d/2)
      real(wp), intent(out) :: sines(k*twice_d/2, 2, 2*k)
      complex(wp), intent(out) :: left(rows, k*twice_d/2), right(rows, k*twice_d/2)
      logical, intent(out) :: is_singular
      integer, intent(out) :: status
      type(engine_t) :: engine
      type(run_t) :: run
      type(form_t) :: form

      engine = chosen_engine(size(values))
      run = run_t(workers, monitor)
      call engine%labelled_form(blocks(:, :, :twice_d/2 + 1), blocks(:, :, twice_d/2 + 2:), is_real, tracked, frobenius, &
                                import_lapack(lapack), form, is_singular, run)
      call end_pool(run%pool)
      if (.not. run%stopped()) call export_form(form, cosines, sines, phases, left, right, values)
      status = run%status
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
