!> The third stage for the methods that work on a companion pencil: the chase and the dense method.
!>
!> Their errors are small only relative to the largest coefficient. So a strongly graded polynomial
!> is cut at corners of its Newton polygon, and each piece is solved at its own scale.
module corechase_linearised
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, corechase_dense, eps, is_finite, run_t
   use corechase_companion, only: chase
   use corechase_dense_method_complex_isa, only: qz_complex => solve_by_qz, standard_complex => solve_standard
   use corechase_dense_method_complex_isa, only: triangularise_complex => triangularise_ends
   use corechase_dense_method_real_isa, only: qz_real => solve_by_qz, standard_real => solve_standard
   use corechase_dense_method_real_isa, only: triangularise_real => triangularise_ends
   use corechase_elimination, only: factors_t, factorise, make_factors, solve
   use corechase_numbers, only: abs1, floor_log2, is_finite_nonzero, modulus_bound, pseudo_random, scaled, times
   use corechase_pairs, only: copy_pair
   use corechase_polygon, only: polygon_t, find_grading, find_polygon, log_radius
   use corechase_polynomial, only: expand_coefficient
   use corechase_ranks, only: bound_right_basis, find_null_space, value_noise
   use corechase_request, only: request_t
   use corechase_sorting, only: sort_order
   use corechase_tolerance, only: goal
   use corechase_types, only: diagnostics_t, null_space_t, pairs_t, polynomial_t
   use corechase_vectors, only: standardise
   implicit none(type, external)
   private
   public :: solve_linearised, keep_upper_half

   !> The grading is log2 of how far a coefficient's norm rises above the line between the norms of the end
   !> coefficients. Up to `shortcut_grading` the chase may trade digits for speed. Up to `harmless_grading` enough
   !> digits remain for Newton's method. Beyond `most_grading` too few remain even to start Aberth's iteration.
   real(wp), parameter :: shortcut_grading = 20, harmless_grading = 30, most_grading = 60
   !> A corner is sharp if log2 of the ratio of the radii on its two sides is at least this. The sides then hardly interact.
   real(wp), parameter :: sharp_corner = 4
   !> From this k on, making the end coefficients triangular saves the chase more than the LAPACK call costs.
   integer, parameter :: least_triangular_size = 8
   !> A value that comes out as 0 or infinity at a cut belongs to the next piece, and restarts about this factor away.
   real(wp), parameter :: lost_distance = 2.0_wp**26

contains

   !> Find the finite non-zero eigenvalues of a scaled block from companion pencils. Of a real
   !> problem's conjugate pairs, only the upper value is kept.
   subroutine solve_linearised(p, method, request, pairs, has_vectors, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: method           !! the chase or the dense method
      type(request_t), intent(in) :: request
      type(pairs_t), intent(inout) :: pairs   !! with room for k d pairs
      logical, intent(out) :: has_vectors     !! the method gave right and left vectors too
      type(run_t), intent(inout) :: run
      type(polygon_t) :: polygon
      real(wp) :: excess
      logical :: has_regular_ends
      integer :: first, last, corner

      has_vectors = .false.
      has_regular_ends = p%zeros + p%infinite == 0 .and. .not. p%has_cancellation
      pairs%count = 0
      call find_polygon(p%norms(:, 0), polygon, run)
      first = 1
      do while (first < polygon%count .and. run%status == 0)
         corner = polygon%count
         do
            last = corner
            call find_grading(polygon, first, last, corner, excess)
            if (.not. is_cut(p, polygon, corner, excess, run)) exit
         end do
         call solve_piece(first, last, excess <= shortcut_grading)
         first = last
      end do
      if (run%stopped()) return
      call keep_upper_half(p%is_real, has_vectors, pairs)
      call drop_zero_and_infinite(p, polygon, pairs, run)

   contains

      !> Append the eigenvalues of the terms of P between the corners `first` and `last` of the Newton polygon.
      subroutine solve_piece(first, last, is_mild)
         integer, intent(in) :: first, last
         logical, intent(in) :: is_mild   !! the grading allows the chase's shortcuts
         complex(wp), allocatable :: piece(:, :, :)
         real(wp) :: slope
         logical :: is_solved
         integer :: d, i

         d = polygon%powers(last) - polygon%powers(first)
         slope = log_radius(polygon, first, last)
         ! Prefer a power of two, which scales exactly, if that unbalances the end coefficients by at most a factor of 4.
         if (d*abs(slope - anint(slope)) <= 2) slope = anint(slope)
         call extract_piece(p, polygon%powers(first), d, slope, piece, run)
         if (run%stopped()) return
         associate (values => pairs%values(pairs%count + 1:pairs%count + p%k*d))
            is_solved = .false.
            if (method == corechase_dense) call solve_densely(p, piece, request, pairs, is_solved, run)
            has_vectors = is_solved .and. d == p%d
            if (.not. (is_solved .or. run%stopped())) then
               if (request%lapack%is_lent .and. p%k >= least_triangular_size) then
                  if (p%is_real) call triangularise_real(piece, request%lapack, run)
                  if (.not. p%is_real) call triangularise_complex(piece, request%lapack, run)
               end if
               call chase(piece, p%is_real, is_mild .and. d == p%d .and. has_regular_ends, values, run)
            end if
            do i = 1, size(values)
               if (values(i) == 0 .and. first > 1) values(i) = (2 + pseudo_random(i, first))/lost_distance
               if (.not. is_finite(values(i)) .and. last < polygon%count) values(i) = (2 + pseudo_random(i, first))*lost_distance
               values(i) = merge(times(values(i), 2**slope), complex_infinity, is_finite(values(i)))
            end do
         end associate
         pairs%count = pairs%count + p%k*d
      end subroutine solve_piece

   end subroutine solve_linearised

   !> Write the eigenpairs of a piece of `p` after the last of `pairs`, by the dense method. If the standard
   !> eigenproblem does not serve and no LAPACK is lent, the piece is not solved.
   subroutine solve_densely(p, piece, request, pairs, is_solved, run)
      type(polynomial_t), intent(in) :: p
      complex(wp), contiguous, intent(in) :: piece(:, :, 0:)
      type(request_t), intent(in) :: request
      type(pairs_t), intent(inout) :: pairs
      logical, intent(out) :: is_solved
      type(run_t), intent(inout) :: run
      procedure(standard_real), pointer :: solve_standard
      procedure(qz_real), pointer :: solve_by_qz
      type(null_space_t) :: spaces(2)
      integer :: counts(2), d, first, last, side

      d = ubound(piece, 3)
      counts = merge([p%zeros, p%infinite], 0, d == p%d)
      do side = 1, 2
         if (counts(side) > 0) call find_end_space(piece(:, :, d*(side - 1)), counts(side), spaces(side), run)
      end do
      solve_standard => standard_complex
      solve_by_qz => qz_complex
      if (p%is_real) solve_standard => standard_real
      if (p%is_real) solve_by_qz => qz_real
      first = pairs%count + 1
      last = pairs%count + p%k*d
      is_solved = .false.
      if (run%stopped()) return
      is_solved = solve_standard(piece, request%lapack, counts, spaces, goal(p%d)/2, request%left, pairs%values(first:last), &
                                 pairs%right(:, first:last), pairs%left(:, first:last), run)
      if (request%lapack%is_lent .and. .not. (is_solved .or. run%stopped())) then
         call solve_by_qz(piece, request%lapack, pairs%values(first:last), pairs%right(:, first:last), &
                          pairs%left(:, first:last), run)
         is_solved = .true.
      end if
      if (is_solved) call run%report(p%k*d)
   end subroutine solve_densely

   !> The null space of an end coefficient that gives `count` eigenvalues, or nothing if it seems larger than that.
   subroutine find_end_space(a, count, space, run)
      complex(wp), contiguous, intent(in) :: a(:, :)
      integer, intent(in) :: count
      type(null_space_t), intent(out) :: space
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: bound(:, :)
      integer :: stat

      allocate (bound(size(a, 1), size(a, 2)), stat=stat)
      if (failed(run, stat)) return
      bound(:, :) = modulus_bound(a)
      call find_null_space(a, bound, value_noise, space, run)
      if (space%nullity > count) space%nullity = 0
      if (run%status == 0) call bound_right_basis(space)
   end subroutine find_end_space

   !> True if the polygon should be cut at this corner, whose grading is `excess`. A piece has about the
   !> eigenvalues of the whole only if the corner is sharp, the more so the worse its coefficient's condition (Pellet).
   logical function is_cut(p, polygon, corner, excess, run)
      type(polynomial_t), intent(in) :: p
      type(polygon_t), intent(in) :: polygon
      integer, intent(in) :: corner
      real(wp), intent(in) :: excess
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: x(:)
      type(factors_t) :: factors
      real(wp) :: sharpness, shrunk
      integer :: i, stat

      is_cut = excess > most_grading
      if (is_cut .or. excess <= harmless_grading) return
      sharpness = log_radius(polygon, corner, corner + 1) - log_radius(polygon, corner - 1, corner) - sharp_corner
      if (sharpness < 0) return
      allocate (x(p%k), stat=stat)
      call make_factors(p%k, factors, run)
      if (failed(run, stat)) return
      call expand_coefficient(p, polygon%powers(corner), factors%lu)
      factors%lu(:, :) = times(factors%lu, 1/p%norms(polygon%powers(corner), 0))
      call factorise(factors, .true.)
      do i = 1, p%k
         x(i) = pseudo_random(i, 0)/p%k
      end do
      call solve(factors, x, shrunk)
      is_cut = sharpness >= 2*floor_log2(maxval(abs1(x))/shrunk)
   end function is_cut

   !> Copy the coefficients `low` to `low + d` of P(2^slope z), scaled to norms of about 1 at most. A
   !> singular polynomial is perturbed at rounding level to a regular one, on which the iterations converge.
   subroutine extract_piece(p, low, d, slope, piece, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: low, d
      real(wp), intent(in) :: slope
      complex(wp), allocatable, intent(out) :: piece(:, :, :)
      type(run_t), intent(inout) :: run
      real(wp) :: top, power
      integer :: i, j, row, stat

      allocate (piece(p%k, p%k, 0:d), stat=stat)
      if (failed(run, stat)) return
      top = -huge(top)
      do i = 0, d
         if (p%norms(low + i, 0) > 0) top = max(top, anint(exponent(p%norms(low + i, 0)) + i*slope))
      end do
      do i = 0, d
         call expand_coefficient(p, low + i, piece(:, :, i))
         do j = 1, merge(p%k, 0, p%is_singular)
            do row = 1, p%k
               piece(row, j, i) = piece(row, j, i) + value_noise/p%k*p%norms(low + i, 0)*pseudo_random(row + p%k*j, i)
            end do
         end do
         power = i*slope - top
         piece(:, :, i) = scaled(piece(:, :, i), floor(power))
         if (power /= floor(power)) piece(:, :, i) = times(piece(:, :, i), 2**(power - floor(power)))
      end do
   end subroutine extract_piece

   !> Reset the diagnostics of a method's pairs, and standardise any vectors. For a real problem, whose
   !> conjugates must be exact, drop the values below the real axis and mark those above it as mirrored.
   pure subroutine keep_upper_half(is_real, has_vectors, pairs)
      logical, intent(in) :: is_real, has_vectors
      type(pairs_t), intent(inout) :: pairs
      integer :: kept, i

      kept = 0
      do i = 1, pairs%count
         if (is_real .and. pairs%values(i)%im < 0) cycle
         kept = kept + 1
         if (has_vectors) then
            call copy_pair(pairs, i, kept)
            call standardise(pairs%right(:, kept), is_real .and. pairs%values(i)%im == 0)
            call standardise(pairs%left(:, kept), is_real .and. pairs%values(i)%im == 0)
         end if
         pairs%values(kept) = pairs%values(i)
         pairs%diagnostics(kept) = diagnostics_t(mirrored=is_real .and. pairs%values(i)%im > 0)
      end do
      pairs%count = kept
   end subroutine keep_upper_half

   !> Drop the p%zeros smallest and the p%infinite largest values. Any other value that was computed as
   !> zero or infinity was lost to rounding, and is replaced by a starting value for the refinement.
   subroutine drop_zero_and_infinite(p, polygon, pairs, run)
      type(polynomial_t), intent(in) :: p
      type(polygon_t), intent(in) :: polygon
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: moduli(:)
      integer, allocatable :: order(:), shares(:)
      integer :: n, before, after, i, stat

      n = pairs%count
      if (p%zeros + p%infinite == 0 .and. all(is_finite_nonzero(pairs%values(:n)))) return
      allocate (moduli(n), order(n), shares(n), stat=stat)
      if (failed(run, stat)) return
      moduli(:) = abs(pairs%values(:n))
      call sort_order(moduli, order)
      after = 0
      do i = 1, n
         before = after
         after = before + merge(2, 1, pairs%diagnostics(order(i))%mirrored)
         shares(order(i)) = min(after, p%k*p%d - p%infinite) - max(before, p%zeros)
      end do
      pairs%count = 0
      do i = 1, n
         if (shares(i) <= 0) cycle
         pairs%count = pairs%count + 1
         call copy_pair(pairs, i, pairs%count)
         associate (w => pairs%values(pairs%count), diagnostics => pairs%diagnostics(pairs%count))
            if (.not. is_finite_nonzero(w)) then
               if (w == 0) w = (2 + pseudo_random(i, 0))*max(2**log_radius(polygon, 1, 2)*eps, tiny(moduli))
               if (.not. is_finite(w)) w = (2 + pseudo_random(i, 0))/eps &
                                           *2**min(log_radius(polygon, polygon%count - 1, polygon%count), 900.0_wp)
               if (shares(i) == 2) w%im = w%re
            else if (diagnostics%mirrored .and. shares(i) == 1) then
               w = sign(moduli(i), w%re)
            end if
            diagnostics%mirrored = shares(i) == 2
         end associate
      end do
   end subroutine drop_zero_and_infinite

end module corechase_linearised
