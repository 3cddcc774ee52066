!> The third stage for the methods that work on a companion pencil: the chase and the dense method.
!>
!> Their errors are small only beside the largest coefficient. So a strongly graded polynomial is cut
!> at corners of its Newton polygon, and each piece is solved at its own scale.
module corechase_linearised
   use corechase_base, only: wp, complex_infinity, dense_method, is_finite, run_t
   use corechase_companion, only: chase
   use corechase_numbers, only: is_finite_nonzero, pseudo_random, scaled, times
   use corechase_pairs, only: copy_pair
   use corechase_polygon, only: polygon_t, find_grading, find_polygon, log_radius
   use corechase_polynomial, only: expand_coefficient
   use corechase_ranks, only: value_noise
   use corechase_request, only: job_t, request_t, dense_pairs, triangular_ends
   use corechase_sorting, only: sort_order
   use corechase_tolerance, only: goal
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t
   use corechase_vectors, only: standardise
   implicit none(type, external)
   private
   public :: solve_linearised, keep_upper_half

   !> The grading is log2 of how far a norm rises above those of the ends. Up to the first, the chase
   !> may take its shortcuts, whose loss Newton's method wins back. Up to the second, enough digits
   !> are left for that method. Beyond the third, none are left even for a start of Aberth's.
   real(wp), parameter :: shortcut_grading = 20, harmless_grading = 30, most_grading = 60
   !> log2 of the ratio of the radii on both sides of a corner, from which the two sides hardly interact.
   real(wp), parameter :: sharp_corner = 4
   !> From this size on, triangular ends save the chase more than a call of LAPACK costs.
   integer, parameter :: least_triangular_size = 8
   !> A value that came out as 0 or infinity, and is neither, starts again this far from the others.
   real(wp), parameter :: lost_distance = 2.0_wp**26
   !> After a call, a BLAS's threads spin for milliseconds. Less work than this would only wait for them.
   real(wp), parameter :: work_after_blas = 5.0e7_wp

contains

   !> The values that are neither zero nor infinite, in a list that has room for all.
   subroutine solve_linearised(p, method, request, pairs, has_vectors, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: method
      type(request_t), intent(in) :: request
      type(pairs_t), intent(inout) :: pairs
      logical, intent(out) :: has_vectors
      type(run_t), intent(inout) :: run
      type(polygon_t) :: polygon
      real(wp) :: excess
      logical :: has_regular_ends
      integer :: first, last, corner

      has_vectors = .false.
      has_regular_ends = p%zeros + p%infinite == 0 .and. .not. p%has_cancellation
      pairs%count = 0
      call find_polygon(p, polygon, run)
      first = 1
      do while (first < polygon%count .and. run%status == 0)
         corner = polygon%count
         do
            last = corner
            call find_grading(polygon, first, last, corner, excess)
            if (.not. is_cut(polygon, corner, excess)) exit
         end do
         call solve_piece(first, last, excess <= shortcut_grading)
         first = last
      end do
      if (run%stopped()) return
      call keep_upper_half(p%is_real, has_vectors, pairs)
      call drop_zero_and_infinite(p, polygon, pairs, run)

   contains

      subroutine solve_piece(first, last, is_mild)
         integer, intent(in) :: first, last
         logical, intent(in) :: is_mild
         complex(wp), allocatable :: piece(:, :, :)
         type(job_t) :: job
         real(wp) :: slope
         integer :: i

         job = job_t(triangular_ends, p%k, polygon%powers(last) - polygon%powers(first), merge(1, 0, p%is_real))
         slope = log_radius(polygon, first, last)
         ! A power of two rounds nothing, and is near enough at a low degree.
         if (job%d*abs(slope - anint(slope)) <= 2) slope = anint(slope)
         call level(p, polygon%powers(first), job%d, slope, piece, run)
         if (run%stopped()) return
         associate (values => pairs%values(pairs%count + 1:pairs%count + p%k*job%d))
            if (method == dense_method) then
               job%task = dense_pairs
               if (job%d == p%d) job = job_t(dense_pairs, p%k, p%d, job%is_real, merge(2, 1, request%left), p%zeros, &
                                             p%infinite, goal=goal(p%d)/2)
               call request%hook(job, piece, values, pairs%right, pairs%left)
               run%status = job%status
               if (job%woke_blas /= 0) run%least_shared = work_after_blas
               has_vectors = job%sides == 2
               call run%report(size(values))
            else
               if (associated(request%hook) .and. p%k >= least_triangular_size) then
                  call request%hook(job, piece)
                  run%status = job%status
               end if
               call chase(piece, p%is_real, is_mild .and. job%d == p%d .and. has_regular_ends, values, run)
            end if
            do i = 1, size(values)
               if (values(i) == 0 .and. first > 1) values(i) = (2 + pseudo_random(i, first))/lost_distance
               if (.not. is_finite(values(i)) .and. last < polygon%count) values(i) = (2 + pseudo_random(i, first))*lost_distance
               values(i) = merge(times(values(i), 2**slope), complex_infinity, is_finite(values(i)))
            end do
         end associate
         pairs%count = pairs%count + p%k*job%d
      end subroutine solve_piece

   end subroutine solve_linearised

   !> A piece has about the eigenvalues of the whole only if it ends at a sharp corner.
   pure logical function is_cut(polygon, corner, excess)
      type(polygon_t), intent(in) :: polygon
      integer, intent(in) :: corner
      real(wp), intent(in) :: excess

      is_cut = excess > most_grading
      if (is_cut .or. excess <= harmless_grading) return
      is_cut = log_radius(polygon, corner, corner + 1) - log_radius(polygon, corner - 1, corner) >= sharp_corner
   end function is_cut

   !> The powers from `low` on of P(2^slope z), with norms of 1 at most. A singular polynomial is
   !> replaced with a regular neighbour, on which the iterations converge.
   subroutine level(p, low, d, slope, piece, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: low, d
      real(wp), intent(in) :: slope
      complex(wp), allocatable, intent(out) :: piece(:, :, :)
      type(run_t), intent(inout) :: run
      real(wp) :: top, power
      integer :: i, j, row, stat

      allocate (piece(p%k, p%k, 0:d), stat=stat)
      if (run%failed(stat)) return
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
   end subroutine level

   !> Start the facts of a method's values, and of a real problem's drop those below the real axis.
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

   !> Drop the smallest and the largest values, which stand for the zero and infinite ones. Any other
   !> that came out so was lost to rounding, and becomes a start for the refinement.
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
      if (run%failed(stat)) return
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
               if (w == 0) w = (2 + pseudo_random(i, 0))*max(2**log_radius(polygon, 1, 2)/lost_distance, tiny(moduli))
               if (.not. is_finite(w)) w = (2 + pseudo_random(i, 0))*2**log_radius(polygon, polygon%count - 1, polygon%count)
               if (shares(i) == 2) w%im = w%re
            else if (diagnostics%mirrored .and. shares(i) == 1) then
               w = sign(moduli(i), w%re)
            end if
            diagnostics%mirrored = shares(i) == 2
         end associate
      end do
   end subroutine drop_zero_and_infinite

end module corechase_linearised
