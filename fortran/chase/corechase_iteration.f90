!> The product QR iteration, from Hessenberg-triangular form to Schur form (paper, "Product
!> eigenvalue problem" and "Removing infinite and zero eigenvalues").
module corechase_iteration
   use, intrinsic :: iso_fortran_env, only: int64
   use corechase_base, only: wp, eps, run_t, corechase_no_convergence, quotient
   use corechase_chase, only: chase_train, shifts_per_lane
   use corechase_cores, only: misfit_t, vanishing
   use corechase_entries, only: corner_at, diagonal
   use corechase_field, only: parts, conj
   use corechase_lanes, only: planes
   use corechase_passing, only: deflate
   use corechase_product, only: product_t, ascending, descending, q_core, q_sine
   use corechase_shifts, only: max_shifts, exceptional_shift, splitting_shift, train_shifts, window_shifts
   use corechase_single_shift, only: chase_single_shifts
   use corechase_small, only: block_eigenvalues
   use corechase_tasks, only: tasks_t, run_tasks
   use corechase_pipeline, only: max_trains, pacer_t, signals_t
   implicit none(type, external)
   private
   public :: iterate, read_eigenvalues

   integer, parameter, public :: train_spacing = shifts_per_lane + 1
   integer, parameter :: max_stalls = 400   !! sweeps in a row without a deflation
   integer, parameter :: no_remedy = 0, zero_shift = 1, exceptional = 2, one_shift = 3

   !> The shifts for a sweep over the rows `lo` to `hi`, and what their choice depends on.
   type :: sweep_plan_t
      integer :: lo, hi, stalls
      integer :: unfinished   !! the short blocks below, down to this row, have been put off
      integer :: count = 0
      complex(wp) :: shifts(max_shifts)
   end type sweep_plan_t

   !> Before a sweep, one task finds its shifts, and another finishes the short blocks.
   type, extends(tasks_t) :: preparation_t
      type(product_t), pointer :: product => null()
      type(sweep_plan_t), pointer :: plan => null()
      type(run_t), pointer :: runs(:) => null()   !! one for each task
   contains
      procedure :: perform => prepare
   end type preparation_t

   !> One sweep, with its shifts dealt out to the trains.
   type, extends(tasks_t) :: sweep_t
      type(product_t), pointer :: product => null()
      type(sweep_plan_t), pointer :: plan => null()
      type(signals_t), pointer :: signals => null()
      integer :: trains
   contains
      procedure :: perform => chase_share
   end type sweep_t

contains

   !> Deflate the rows `first` to `last`, down to single rows and, in a real pencil, conjugate pairs.
   recursive subroutine iterate(product, first, last, run, short)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: first, last
      type(run_t), intent(inout) :: run
      integer, intent(in), optional :: short   !! blocks of up to so many rows are put off, to fill the time before a sweep
      type(pacer_t) :: pacer
      complex(wp) :: pair(2)
      real(wp) :: negligible
      integer :: lo, hi, unfinished, longest_put_off, length, stalls
      logical :: singular

      longest_put_off = 2*max_shifts
      if (present(short)) longest_put_off = short
      hi = last
      unfinished = last
      length = 0
      stalls = 0
      singular = .true.
      do while (hi >= first)
         ! Within a multiple eigenvalue, each sweep's own rounding keeps the sines above eps.
         negligible = max(product%negligible, eps*sqrt(real(product%factors + 2, wp))*min(stalls, 32)/2)
         do lo = hi, first + 1, -1
            if (q_sine(product, lo - 1) < negligible) exit
         end do
         if (lo > first) call deflate(product, lo - 1)
         stalls = merge(stalls + 1, 0, hi - lo + 1 == length)
         if (hi - lo + 1 > length .or. stalls > 3) singular = .true.
         length = hi - lo + 1
         if (length <= longest_put_off) then
            hi = lo - 1
            length = 0
            cycle
         end if
         if (length == 2) pair = block_eigenvalues(corner_at(product, lo))
         if (length == 1 .or. (length == 2 .and. parts == 1 .and. pair(1)%im /= 0)) then
            call run%report(length)
            hi = lo - 1
            unfinished = hi
            length = 0
            cycle
         end if
         if (stalls > max_stalls) run%status = corechase_no_convergence
         if (run%stopped()) return
         if (singular) singular = has_zero(product, lo, hi)
         if (singular .or. is_infinite(product, lo) .or. remedy(stalls) == zero_shift) then
            call single_step(product, lo, hi, (0.0_wp, 0.0_wp), run)
         else if (length == 2) then
            if (remedy(stalls) == exceptional) pair(2) = exceptional_shift(product, hi, stalls)
            call single_step(product, lo, hi, splitting_shift(product, lo, pair), run)
         else
            call shifted_sweep(product, lo, hi, unfinished, stalls, pacer, run)
            unfinished = hi
         end if
      end do
      if (unfinished >= first) call iterate(product, first, unfinished, run, short=0)
   end subroutine iterate

   !> What to try after so many sweeps without a deflation. A nearly zero eigenvalue can hide one,
   !> a symmetric spectrum gives useless shifts, and a graded window inaccurate ones.
   pure integer function remedy(stalls)
      integer, intent(in) :: stalls
      integer, parameter :: turns(0:11) = [no_remedy, no_remedy, no_remedy, no_remedy, zero_shift, exceptional, &
                                           no_remedy, no_remedy, zero_shift, one_shift, one_shift, one_shift]
      remedy = turns(mod(stalls, size(turns)))
   end function remedy

   !> Whether R has a zero on its diagonal. Misfits would die there; a zero shift moves it down and out.
   pure logical function has_zero(product, lo, hi)
      type(product_t), intent(in) :: product
      integer, intent(in) :: lo, hi
      integer :: factor, row

      has_zero = .true.
      do factor = product%inverted + 1, product%factors
         do row = lo, hi
            if (abs(product%triangular(product%slot(row), planes, descending, factor)) < vanishing) return
         end do
      end do
      has_zero = .false.
   end function has_zero

   !> Whether T has a zero on `row`. Every misfit lifts such a zero by one row, and at the top a zero shift deflates it.
   pure logical function is_infinite(product, row)
      type(product_t), intent(in) :: product
      integer, intent(in) :: row
      is_infinite = any(abs(product%triangular(product%slot(row), planes, ascending, :product%inverted)) < vanishing)
   end function is_infinite

   subroutine single_step(product, lo, hi, shift, run)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: lo, hi
      complex(wp), intent(in) :: shift
      type(run_t), intent(inout) :: run
      type(signals_t) :: signals

      call chase_single_shifts(product, lo, hi, [shift], signals, 1)
      run%shifts = run%shifts + 1
      run%turnovers = run%turnovers + int(hi - lo, int64)*(2*product%factors + 1)
   end subroutine single_step

   !> Choose shifts and chase them, as one train or as one for each thread.
   recursive subroutine shifted_sweep(product, lo, hi, unfinished, stalls, pacer, run)
      type(product_t), target, intent(inout) :: product
      integer, intent(in) :: lo, hi, unfinished, stalls
      type(pacer_t), intent(inout) :: pacer
      type(run_t), intent(inout) :: run
      integer, parameter :: least_lanes = 8, least_work = 20000   ! per thread
      type(sweep_plan_t), target :: plan
      type(run_t), target :: runs(2)
      type(signals_t), target :: signals
      integer(int64) :: work
      integer :: lanes, threads

      plan%lo = lo
      plan%hi = hi
      plan%unfinished = unfinished
      plan%stalls = stalls
      runs = run_t(1, run%monitor)
      call run_tasks(preparation_t(product, plan, runs), merge(2, 1, unfinished > hi), pacer%threads_in_use(), run)
      run%status = merge(runs(1)%status, runs(2)%status, runs(1)%status /= 0)
      lanes = plan%count/shifts_per_lane
      work = int(plan%count, int64)*(hi - lo)*(2*product%factors + 1)
      call pacer%start(int(min(work/least_work, int(min(run%workers, max_trains, lanes/least_lanes, &
                                                        (hi - lo)/(2*lanes*train_spacing)), int64))), threads)
      call run_tasks(sweep_t(product, plan, signals, threads), threads, threads, run)
      call pacer%finish(work)
      run%shifts = run%shifts + runs(2)%shifts + plan%count
      run%turnovers = run%turnovers + runs(2)%turnovers + work
   end subroutine shifted_sweep

   recursive subroutine prepare(tasks, number)
      class(preparation_t), intent(in) :: tasks
      integer, intent(in) :: number

      associate (product => tasks%product, plan => tasks%plan, run => tasks%runs(number))
         if (number == 2) then
            call iterate(product, plan%hi + 1, plan%unfinished, run, short=0)
            return
         end if
         if (remedy(plan%stalls) == no_remedy) call train_shifts(product, plan%lo, plan%hi, plan%shifts, plan%count, run)
         if (remedy(plan%stalls) == one_shift) then
            call window_shifts(product, plan%lo, plan%hi, 2, shifts_per_lane, plan%shifts, plan%count, run)
         end if
         if (plan%count > 0) return
         plan%count = shifts_per_lane
         plan%shifts(1) = exceptional_shift(product, plan%hi, plan%stalls + 1)
         plan%shifts(2) = conjg(plan%shifts(1))
      end associate
   end subroutine prepare

   subroutine chase_share(tasks, number)
      class(sweep_t), intent(in) :: tasks
      integer, intent(in) :: number
      integer :: limits(2)

      associate (plan => tasks%plan)
         limits = [number - 1, number]*(plan%count/shifts_per_lane)/tasks%trains*shifts_per_lane
         call chase_train(tasks%product, plan%lo, plan%hi, plan%shifts(limits(1) + 1:limits(2)), tasks%signals, number)
      end associate
   end subroutine chase_share

   !> The eigenvalues of a deflated product, in diagonal order.
   pure subroutine read_eigenvalues(product, values)
      type(product_t), intent(in) :: product
      complex(wp), intent(out) :: values(:)
      type(misfit_t) :: above, below
      real(wp) :: r, t
      integer :: row

      row = 1
      do while (row <= product%n)
         if (q_sine(product, row) > 0) then
            values(row:row + 1) = block_eigenvalues(corner_at(product, row))
            row = row + 2
         else
            above = q_core(product, row - 1, 1)
            below = q_core(product, row, 1)
            call diagonal(product, row, r, t)
            values(row) = quotient(cmplx(conj(above%c)*below%c*r, kind=wp), t)
            row = row + 1
         end if
      end do
   end subroutine read_eigenvalues

end module corechase_iteration
