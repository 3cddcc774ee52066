!> A whole solve, for every method and language: structure, scale, values, verify.
module corechase_solver
   use corechase_base, only: wp, corechase_aberth, corechase_not_finite, corechase_singular, infinity, int64, is_finite, run_t
   use corechase_batches, only: is_short, most_entries, solve_short
   use corechase_blocks, only: blocks_t, find_blocks
   use corechase_delivery, only: deliver
   use corechase_eigenspaces, only: separate_vectors
   use corechase_lifting, only: couple_vectors, lift
   use corechase_minors, only: most_degree, most_size
   use corechase_mirrors, only: imaginary_axis, inversion, real_axis, unit_circle
   use corechase_neighbour_duals, only: part_neighbours
   use corechase_pairs, only: make_pairs, move_pairs
   use corechase_plan, only: make_plan
   use corechase_polishing, only: from_bounds, polish
   use corechase_polynomial, only: finite_nonzero_count
   use corechase_preparation, only: prepare_block, zero_and_infinite_counts
   use corechase_reflection, only: reflect
   use corechase_request, only: answer_t, plan_t, request_t
   use corechase_rings, only: tabulate
   use corechase_scaling, only: gather_whole
   use corechase_symmetry, only: find_mirrors
   use corechase_types, only: pairs_t, polynomial_t
   use corechase_unrefined, only: solve_unrefined
   use corechase_values, only: find_values
   use corechase_verification, only: miscounted, stalled, verified, verify
   implicit none(type, external)
   private
   public :: solve, solve_and_keep

contains

   !> Solve the polynomial with these coefficients, and fill in the arrays that `answer` points to.
   !> Bad coefficients, a lack of memory and a failure to converge are reported in `run%status`.
   subroutine solve(coefficients, request, answer, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)   !! (k, k, 0:d), ascending powers
      type(request_t), intent(in) :: request
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      type(polynomial_t) :: p

      if (request%tries_lanes .and. is_short(size(coefficients, 1), ubound(coefficients, 3), request)) then
         if (solve_as_batch(size(coefficients, 1), ubound(coefficients, 3), coefficients, request, answer, run)) return
      end if
      call solve_and_keep(coefficients, request, .true., p, answer, run)
   end subroutine solve

   !> Give one short polynomial the results that it would have in a batch. False if it is not accepted there.
   logical function solve_as_batch(k, d, coefficients, request, answer, run) result(is_solved)
      integer, intent(in) :: k, d
      complex(wp), intent(in) :: coefficients(k, k, 0:d)
      type(request_t), intent(in) :: request
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      real(wp) :: numbers(2, most_entries), errors(most_degree), bounds(most_degree), conditions(most_degree, 1)
      complex(wp) :: values(most_degree), slopes(most_degree, 1)
      complex(wp), target :: vectors(most_size*most_degree, 2)
      complex(wp), contiguous, pointer :: right(:, :, :), left(:, :, :)
      integer(int64) :: steps(1)
      integer :: n, power, i

      n = k*d
      do power = 0, d
         do i = 1, k
            numbers(1, (power*k + i - 1)*k + 1:(power*k + i)*k) = real(coefficients(i, :, power), wp)
            numbers(2, (power*k + i - 1)*k + 1:(power*k + i)*k) = aimag(coefficients(i, :, power))
         end do
      end do
      right(1:k, 1:n, 1:1) => vectors(:, 1)
      left(1:merge(k, 0, request%left .or. associated(answer%conditions)), 1:n, 1:1) => vectors(:, 2)
      call solve_short(2, k, d, 1, numbers, values, right, left, errors, bounds, conditions, slopes, steps, run)
      is_solved = steps(1) > 0
      if (.not. is_solved) return
      run%steps = steps(1)
      answer%found(corechase_aberth) = n
      answer%values = values(:n)
      do i = 1, n
         if (associated(answer%right)) answer%right(:, i) = vectors((i - 1)*k + 1:i*k, 1)
         if (associated(answer%left)) answer%left(:, i) = vectors((i - 1)*k + 1:i*k, 2)
      end do
      if (associated(answer%errors)) answer%errors = errors(:n)
      if (associated(answer%bounds)) answer%bounds = bounds(:n)
      if (associated(answer%conditions)) answer%conditions = conditions(:n, 1)
      if (associated(answer%slopes)) answer%slopes = slopes(:n, 1)
      if (associated(answer%flags)) answer%flags = 0
   end function solve_as_batch

   !> As `solve`, but also return the whole polynomial on which the pairs were measured.
   subroutine solve_and_keep(coefficients, request, keeps_symmetry, p, answer, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      type(request_t), intent(in) :: request
      logical, intent(in) :: keeps_symmetry
      type(polynomial_t), intent(out) :: p   !! its variable is scaled only if the end coefficients differ in size
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      type(pairs_t) :: pairs
      logical :: mirrors(real_axis:inversion), is_dual
      integer :: counts(2), mirror

      if (all(coefficients == 0)) run%status = corechase_singular
      if (.not. all(is_finite(coefficients))) run%status = corechase_not_finite
      if (run%stopped()) return
      is_dual = request%slopes
      mirrors = .false.
      if (request%refine) then
         if (keeps_symmetry) call find_mirrors(coefficients, mirrors)
         ! Dual vectors of a Hermitian problem are orthogonal in its mass matrix, which is wanted without left ones too.
         is_dual = is_dual .or. (request%right .and. any(mirrors(:unit_circle)))
         call solve_blocks(coefficients, request, is_dual, p, pairs, counts, answer, run)
         if (run%status /= 0) return
         if (is_dual .and. p%k > 1) call part_neighbours(p, mirrors(:unit_circle), request%lapack, pairs, run)
         do mirror = real_axis, merge(unit_circle, inversion, p%is_real)
            if (run%status /= 0 .or. answer%is_singular) exit
            ! The pairs of a real problem stand for their conjugates, so the real axis concerns only their left vectors.
            if (p%is_real .and. mirror == real_axis .and. .not. request%left) cycle
            if (mirrors(mirror)) call reflect(p, mirror, request%lapack, pairs, run)
         end do
      else
         call solve_unrefined(coefficients, request, p, pairs, counts, answer, run)
      end if
      call deliver(p, ubound(coefficients, 3), counts, request, is_dual, any(mirrors(:imaginary_axis)), pairs, answer, run)
   end subroutine solve_and_keep

   !> Find the finite non-zero eigenpairs of the whole polynomial `p` block by block, and count the zero and infinite ones.
   subroutine solve_blocks(coefficients, request, is_dual, p, pairs, counts, answer, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      type(request_t), intent(in) :: request
      logical, intent(in) :: is_dual   !! make the vectors of copies dual
      type(polynomial_t), intent(out) :: p
      type(pairs_t), intent(out) :: pairs
      integer, intent(out) :: counts(2)
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      type(blocks_t) :: blocks
      type(pairs_t) :: found
      logical :: is_whole
      integer :: k, d, b

      k = size(coefficients, 1)
      d = ubound(coefficients, 3)
      counts = 0
      is_whole = .false.
      call find_blocks(coefficients, blocks, run)
      do b = 1, blocks%count
         call prepare_block(coefficients, blocks, b, p, run)
         if (run%status /= 0) return
         is_whole = blocks%count == 1 .and. p%stride == 1 .and. .not. allocated(p%line_exponents)
         call make_pairs(p%k, p%k*merge(d, p%d, is_whole), request%left, found, run)
         call solve_block(p, request, found, answer, run)
         counts = counts + zero_and_infinite_counts(p, d)
         if (b == 1 .and. .not. is_whole) call make_pairs(k, k*d, request%left, pairs, run)
         if (run%status /= 0) return
         if (is_whole) call move_pairs(found, pairs)
         if (.not. is_whole) call lift(p, found, blocks, b, pairs)
      end do
      if (.not. is_whole) then
         call gather_whole(coefficients, p, run)
         call tabulate(p, run)
         if (run%status == 0) call couple_vectors(p, blocks, pairs, run)
         call polish(p, pairs, 1, .true., from_bounds, run)
      end if
      if (run%status /= 0 .or. p%k == 1) return
      if (is_dual) call separate_vectors(p, pairs, run, request%lapack)
      if (request%right .and. .not. (is_dual .or. is_whole)) call separate_vectors(p, pairs, run)
   end subroutine solve_blocks

   !> Find and verify the finite non-zero eigenpairs of a prepared block. Start again if Aberth's
   !> iteration stalls, or if the determinant check refutes the counts of zero and infinite eigenvalues.
   subroutine solve_block(p, request, pairs, answer, run)
      type(polynomial_t), intent(inout) :: p
      type(request_t), intent(in) :: request
      type(pairs_t), intent(inout) :: pairs
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      type(plan_t) :: plan
      logical :: has_vectors
      integer :: method, outcome

      answer%is_singular = answer%is_singular .or. p%is_singular
      plan = make_plan(p, request, run%workers)
      call tabulate(p, run)
      do while (run%status == 0 .and. finite_nonzero_count(p) + sum(p%rounded) > 0)
         call find_values(p, request, plan, pairs, has_vectors, method, run)
         outcome = verified
         if (p%is_singular) then
            call polish(p, pairs, 1, has_vectors, from_bounds, run)
            call separate_vectors(p, pairs, run)
         else
            call verify(p, pairs, has_vectors, merge(plan%stall_work, infinity, method == corechase_aberth), plan%most_work, &
                        outcome, run)
         end if
         if (run%status /= 0) return
         select case (outcome)
         case (stalled)
            plan%aberth_steps = 0
         case (miscounted)
            p%zeros = p%zeros - p%rounded(1)
            p%infinite = p%infinite - p%rounded(2)
            p%rounded = 0
            plan = make_plan(p, request, run%workers)
         case default
            answer%found(method) = answer%found(method) + finite_nonzero_count(p)*p%stride
            return
         end select
      end do
   end subroutine solve_block

end module corechase_solver
