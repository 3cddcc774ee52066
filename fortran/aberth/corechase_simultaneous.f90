!> The Ehrlich-Aberth iteration on det P. It is a method of its own, and also refines the values of the other methods.
!>
!> A real problem has two phases. First each conjugate pair moves as one value, at half the cost, and stops
!> if it runs into the real axis. Then the stopped pairs and all other values move without any symmetry.
module corechase_simultaneous
   use corechase_allocation, only: failed
   use corechase_balancing, only: find_row_orders
   use corechase_base, only: wp, infinity, int64, run_t
   use corechase_conjugates, only: pair_conjugates
   use corechase_correction, only: find_corrections
   use corechase_correction_double_double_isa, only: find_corrections_dd => find_corrections
   use corechase_large_determinant, only: prefers_rows
   use corechase_large_determinant_double_double_isa, only: prefers_rows_dd => prefers_rows
   use corechase_multipole, only: build_tree, least_sums
   use corechase_numbers, only: abs1, times
   use corechase_pairs, only: append_value
   use corechase_polynomial, only: finite_nonzero_count
   use corechase_request, only: unlimited_steps
   use corechase_sharing, only: share
   use corechase_stepping, only: approximation_t, take_step
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t, tree_t
   implicit none(type, external)
   private
   public :: iterate, share_corrections, step_cost

   !> The most sweeps in each phase. Two values approach a distant pair of eigenvalues by a factor
   !> of 3 per sweep, so this many sweeps cross 140 decades.
   integer, parameter, public :: most_sweeps = 300
   !> Once half of the values are done, the limit on steps grows by this factor: the iteration then
   !> nearly always finishes before another method would.
   real(wp), parameter :: home_stretch = 3

   !> How the iteration is run.
   type, public :: effort_t
      logical :: double_double = .false.               !! evaluate det P in double-double arithmetic
      logical :: reports = .false.                     !! add converged values to the progress monitor
      integer(int64) :: most_steps = unlimited_steps   !! beyond this many steps it stops
   end type effort_t

contains

   !> Run Aberth's iteration on pairs%values(first:), with the earlier values fixed. The list must
   !> stand for all finite non-zero eigenvalues. For a real problem the moved values may change in
   !> order and number, as conjugate pairs form or split. Vectors are not updated.
   subroutine iterate(p, pairs, first, effort, unconverged, run)
      type(polynomial_t), intent(inout) :: p   !! gets its row orders
      type(pairs_t), intent(inout) :: pairs   !! with room for the conjugates
      integer, intent(in) :: first
      type(effort_t), intent(in) :: effort
      integer, intent(out) :: unconverged     !! how many values did not meet the stopping test within the limits
      type(run_t), intent(inout) :: run
      type(approximation_t), allocatable :: moving(:)
      integer, allocatable :: members(:), images(:)
      integer(int64) :: before
      logical :: is_stalled
      integer :: own, count, i, stat

      unconverged = pairs%count
      call find_row_orders(p, run)
      own = pairs%count
      allocate (moving(finite_nonzero_count(p)), members(finite_nonzero_count(p)), images(own), stat=stat)
      if (failed(run, stat)) return
      before = run%steps
      is_stalled = .false.
      count = 0
      do i = 1, own
         if (pairs%diagnostics(i)%mirrored) call append_value(pairs, conjg(pairs%values(i)), .false.)
         images(i) = merge(pairs%count, 0, pairs%diagnostics(i)%mirrored)
         if (i >= first .and. images(i) > 0) call enlist(i, images(i))
      end do
      call take_sweeps()
      do i = 1, count
         pairs%diagnostics(moving(i)%index)%mirrored = .false.
      end do
      count = 0
      do i = first, own
         if (pairs%diagnostics(i)%mirrored) cycle
         call enlist(i, 0)
         if (images(i) == 0) cycle
         call enlist(images(i), 0)
         call break_symmetry(pairs%values(i), pairs%values(images(i)))
      end do
      call take_sweeps()
      unconverged = merge(pairs%count, count, is_stalled)
      if (p%is_real) call restore_symmetry(pairs, first, images, run)

   contains

      !> Add the value at `index` to the moving ones. `image` is the index of a conjugate that moves with it, or 0.
      subroutine enlist(index, image)
         integer, intent(in) :: index, image

         count = count + 1
         moving(count) = approximation_t(index, image)
         pairs%diagnostics(index)%step = infinity
      end subroutine enlist

      !> Sweep until every value has stopped, or a limit on sweeps or steps is reached.
      subroutine take_sweeps()
         integer :: sweep

         do sweep = 1, most_sweeps
            if (count == 0 .or. is_stalled .or. run%status /= 0) exit
            is_stalled = run%steps - before + count > effort%most_steps*merge(home_stretch, 1.0_wp, 2*count <= own - first + 1)
            if (is_stalled) exit
            run%steps = run%steps + count
            call take_sweep(p, pairs, moving, members, count, effort, run)
         end do
      end subroutine take_sweeps

   end subroutine iterate

   !> The complex multiplications for one step of one value.
   pure real(wp) function step_cost(p, double_double)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: double_double
      real(wp), parameter :: double_double_multiplication = 12, aberth_sum_term = 1.5_wp, sum_in_tree = 1500

      step_cost = p%evaluation_cost + 3*p%elimination_cost + merge(sum_in_tree, aberth_sum_term*p%k*p%d, p%is_fast)
      if (double_double) step_cost = (p%horner_cost + 3*p%elimination_cost)*double_double_multiplication + aberth_sum_term*p%k*p%d
   end function step_cost

   !> Run `find_corrections` in one arithmetic, on as many threads as pay.
   subroutine share_corrections(p, pairs, members, double_double, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: members(:)
      logical, intent(in) :: double_double
      type(run_t), intent(inout) :: run

      if (double_double) then
         call share(find_corrections_dd, p, pairs, members, step_cost(p, .true.), run, prefers_rows_dd(p, size(members)))
      else
         ! A few values at high degree have no tree for their sums.
         call share(find_corrections, p, pairs, members, step_cost(p, .false.) &
                    + merge(pairs%count, 0, p%is_fast .and. size(members) < least_sums), run, prefers_rows(p, size(members)))
      end if
   end subroutine share_corrections

   !> Take one step for each approximation in moving(:count), and remove those that have stopped.
   subroutine take_sweep(p, pairs, moving, members, count, effort, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(approximation_t), contiguous, intent(inout) :: moving(:)
      integer, contiguous, intent(out) :: members(:)   !! workspace
      integer, intent(inout) :: count
      type(effort_t), intent(in) :: effort
      type(run_t), intent(inout) :: run
      real(wp), parameter :: near_enough = 0.01_wp, costly = 1.0e7_wp
      integer, parameter :: few = 4
      logical :: hands_over
      integer :: kept, found, i

      ! Newton's method takes over the last values of a large matrix early, since their vectors need its factors anyway.
      hands_over = p%elimination_cost > costly .and. count <= few .and. .not. effort%double_double
      do i = 1, count
         members(i) = moving(i)%index
      end do
      if (p%is_fast .and. count >= least_sums .and. .not. effort%double_double) then
         call build_tree(pairs%values(:pairs%count), pairs%tree, run)
      end if
      call share_corrections(p, pairs, members(:count), effort%double_double, run)
      pairs%tree = tree_t()
      kept = 0
      found = 0
      do i = 1, count
         associate (approximation => moving(i), w => pairs%values(members(i)), diagnostics => pairs%diagnostics(members(i)))
            call take_step(w, diagnostics, approximation, p%d)
            if (hands_over) then
               if (diagnostics%step < near_enough*relative_gap(pairs, members(i))) approximation%steps_left = 0
            end if
            if (approximation%image > 0) pairs%values(approximation%image) = conjg(w)
            if (approximation%steps_left == 0) found = found + merge(merge(2, 0, diagnostics%mirrored), 1, approximation%image > 0)
            if (approximation%steps_left == 0) cycle
         end associate
         kept = kept + 1
         if (kept < i) moving(kept) = moving(i)
      end do
      count = kept
      if (effort%reports .and. found > 0) call run%report(found)
   end subroutine take_sweep

   !> The distance from value i to the next, relative to its modulus and 1 at most.
   pure real(wp) function relative_gap(pairs, i) result(gap)
      type(pairs_t), intent(in) :: pairs
      integer, intent(in) :: i

      associate (w => pairs%values(:pairs%count))
         gap = min(minval(abs1(w(:i - 1) - w(i))), minval(abs1(w(i + 1:) - w(i))), abs1(w(i)))/abs1(w(i))
      end associate
   end function relative_gap

   !> Rotate a conjugate pair about its centre, so that it can converge to two real values.
   pure subroutine break_symmetry(upper, lower)
      complex(wp), intent(inout) :: upper, lower
      complex(wp), parameter :: tilt = (0.8_wp, 0.6_wp)

      lower = upper%re - times(tilt, upper%im)
      upper = upper%re + times(tilt, upper%im)
   end subroutine break_symmetry

   !> Drop the lower values of the pairs that stayed conjugate, and pair up the values that moved independently.
   subroutine restore_symmetry(pairs, first, images, run)
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: first
      integer, contiguous, intent(in) :: images(:)   !! the index of each value's appended conjugate, or 0
      type(run_t), intent(inout) :: run
      type(diagnostics_t) :: diagnostics
      complex(wp) :: w
      integer :: last, free, kept, i

      last = size(images)
      free = first
      do i = first, size(images)
         w = pairs%values(i)
         diagnostics = pairs%diagnostics(i)
         if (diagnostics%mirrored) then
            pairs%values(i) = pairs%values(free)
            pairs%diagnostics(i) = pairs%diagnostics(free)
            pairs%values(free) = w
            pairs%diagnostics(free) = diagnostics_t(mirrored=.true.)
            free = free + 1
         else if (images(i) > 0) then
            last = last + 1
            pairs%values(last) = pairs%values(images(i))
            pairs%diagnostics(last) = pairs%diagnostics(images(i))
         end if
      end do
      call pair_conjugates(pairs%values(free:last), pairs%diagnostics(free:last), kept, run)
      pairs%count = free - 1 + kept
   end subroutine restore_symmetry

end module corechase_simultaneous
