!> A whole solve in the Chebyshev basis. With w = (z + 1/z) / 2, T_i(w) = (z^i + z^-i) / 2, so 2 z^d P(w) is a
!> palindromic polynomial in z with P's own coefficients. It has P's eigenvectors and backward errors.
module corechase_chebyshev
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, infinity, is_finite, run_t
   use corechase_delivery, only: write_sorted
   use corechase_eigenspaces, only: separate_vectors
   use corechase_folding, only: folded_t, fold, joukowski, to_circle
   use corechase_inverse_iteration, only: find_vectors
   use corechase_measures, only: measure
   use corechase_numbers, only: max_part, modulus, reciprocal, scaled, times
   use corechase_pairs, only: append_value, make_pairs
   use corechase_request, only: answer_t, request_t, flag_inaccurate
   use corechase_slopes, only: find_slopes
   use corechase_solver, only: solve_and_keep
   use corechase_tolerance, only: tolerance
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t
   use corechase_vectors, only: standardise
   implicit none(type, external)
   private
   public :: solve_chebyshev, chebyshev_tolerance

   !> The arrays behind the answer for the polynomial in z.
   type :: doubled_t
      complex(wp), allocatable :: values(:), right(:, :), left(:, :)
      real(wp), allocatable :: errors(:), conditions(:), bounds(:)
      integer, allocatable :: flags(:)
   end type doubled_t

contains

   !> As `solve`, for the coefficients of T_0 to T_d. The monitor counts each eigenvalue twice.
   !> Values near w = 0 have only an absolute accuracy, since z + 1/z cancels there.
   subroutine solve_chebyshev(coefficients, request, answer, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      type(request_t), intent(in) :: request
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      type(doubled_t) :: z
      type(folded_t), allocatable :: w(:)
      type(polynomial_t) :: p
      type(pairs_t) :: pairs
      real(wp), allocatable :: moduli(:)
      real(wp) :: common_factor
      integer :: d, n, i, stat

      d = ubound(coefficients, 3)
      ! The middle coefficient in z is doubled, and must not overflow.
      common_factor = merge(1.0_wp, 0.25_wp, maxval(max_part(coefficients)) < 1.0e300_wp)
      call solve_palindromic(coefficients, common_factor, request, p, z, answer, run)
      if (run%status /= 0 .or. d == 0) return
      allocate (w(p%k*d), moduli(p%k*d), stat=stat)
      call make_pairs(p%k, p%k*d, request%left, pairs, run)
      if (failed(run, stat)) return
      call fold(z%values, z%bounds, z%flags, p%is_real, w, n, run)
      if (run%status == 0) call take_pairs(p, d, z, request, w(:n), pairs, run)
      if (run%status == 0 .and. (request%right .or. request%refine)) call measure_again(p, request%right, w(:n), pairs, run)
      if (run%status /= 0) return
      if (request%slopes) call find_slopes(p, 2*d, -d, pairs, run)
      do i = 1, n
         associate (own => pairs%diagnostics(i), value => w(i)%value)
            if (request%left) call change_variable(p, d, value, pairs%right(:, i), pairs%left(:, i), own)
            own%slope = times(own%slope, 1/common_factor)
            own%bound = w(i)%bound
            own%flags = iand(w(i)%flags, not(flag_inaccurate))
            ! The tolerance takes two square roots, and is never below the first of these two.
            if (request%refine .and. .not. own%error <= tolerance(2*d)) then
               if (.not. own%error <= chebyshev_tolerance(d, value)) own%flags = ior(own%flags, flag_inaccurate)
            end if
            pairs%values(i) = value
            moduli(i) = abs(value)
         end associate
      end do
      call write_sorted(p%is_real, pairs, moduli(:n), answer, run)
   end subroutine solve_chebyshev

   !> The promised backward error of w for a series of degree d. Near 1 and -1, rounding w alone costs d^2 eps.
   elemental real(wp) function chebyshev_tolerance(d, w)
      integer, intent(in) :: d
      complex(wp), intent(in) :: w
      real(wp) :: steepness

      steepness = 2
      if (is_finite(w)) steepness = min(real(d, wp), 1 + abs(w)/max(sqrt(abs(w - 1))*sqrt(abs(w + 1)), eps))
      chebyshev_tolerance = tolerance(0) + (tolerance(2*d) - tolerance(0))*steepness
   end function chebyshev_tolerance

   !> Solve the polynomial `p` in z. Of `answer`, only `is_singular` and `found` are set.
   subroutine solve_palindromic(coefficients, factor, request, p, z, answer, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      real(wp), intent(in) :: factor   !! of all coefficients
      type(request_t), intent(in) :: request
      type(polynomial_t), intent(out) :: p
      type(doubled_t), target, intent(out) :: z
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: palindromic(:, :, :)
      type(answer_t) :: in_z
      integer :: k, d, n, i, stat

      k = size(coefficients, 1)
      d = ubound(coefficients, 3)
      n = 2*d*k
      allocate (palindromic(k, k, -d:d), z%values(n), z%errors(n), z%conditions(n), z%bounds(n), z%flags(n), &
                z%right(k, merge(n, 0, request%right)), z%left(k, merge(n, 0, request%left)), stat=stat)
      if (failed(run, stat)) return
      do i = -d, d
         palindromic(:, :, i) = times(coefficients(:, :, abs(i)), merge(2*factor, factor, i == 0))
      end do
      in_z = answer_t(values=z%values, errors=z%errors, conditions=z%conditions, bounds=z%bounds, flags=z%flags)
      if (request%right) in_z%right => z%right
      if (request%left) in_z%left => z%left
      call solve_and_keep(palindromic, request, .false., p, in_z, run)
      answer%is_singular = in_z%is_singular
      answer%found = in_z%found/2
   end subroutine solve_palindromic

   !> Give each w the pair of its source, at the z of modulus 1 or more. A real problem's real values move to the
   !> front of `w`, and get real vectors.
   subroutine take_pairs(p, d, z, request, w, pairs, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: d
      type(doubled_t), intent(in) :: z
      type(request_t), intent(in) :: request
      type(folded_t), contiguous, intent(inout) :: w(:)
      type(pairs_t), intent(inout) :: pairs   !! empty on entry
      type(run_t), intent(inout) :: run
      type(folded_t) :: moved
      integer :: reals, i

      reals = 0
      do i = 1, size(w)
         if (.not. (p%is_real .and. w(i)%value%im == 0 .and. is_finite(w(i)%value))) cycle
         reals = reals + 1
         moved = w(reals)
         w(reals) = w(i)
         w(i) = moved
      end do
      do i = 1, size(w)
         call append_value(pairs, to_circle(w(i)%value), p%is_real .and. w(i)%value%im > 0)
         associate (source => w(i)%source, own => pairs%diagnostics(i))
            own%error = z%errors(source)
            own%condition = z%conditions(source)
            if (i <= reals) own%radius = z%bounds(source)/modulus(z%values(source))
            if (request%right) pairs%right(:, i) = z%right(:, source)
            if (request%right) pairs%left(:, i) = z%right(:, source)
            if (pairs%two_sided) pairs%left(:, i) = z%left(:, source)
         end associate
         if (i == reals .and. request%right .and. p%k > 1) call make_vectors_real(p, d, request, w(:reals), pairs, run)
      end do
   end subroutine take_pairs

   !> Give real vectors to the pairs, whose w are all real. Those of a multiple value are orthonormal if
   !> it has that many, which may move its copies to one point.
   subroutine make_vectors_real(p, d, request, w, pairs, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: d
      type(request_t), intent(in) :: request
      type(folded_t), contiguous, intent(inout) :: w(:)
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      real(wp) :: moved
      integer :: i

      do i = 1, size(w)
         pairs%values(i) = grouping_point(w(i)%value)
      end do
      pairs%has_real_vectors = .true.
      if (request%slopes) call separate_vectors(p, pairs, run, request%lapack)
      if (.not. request%slopes) call separate_vectors(p, pairs, run)
      do i = 1, size(w)
         if (pairs%values(i) /= grouping_point(w(i)%value)) then
            moved = real(joukowski(pairs%values(i)), wp)
            w(i)%bound = w(i)%bound + abs(moved - w(i)%value%re)
            w(i)%value = moved
         end if
         pairs%values(i) = to_circle(w(i)%value)
         call standardise(pairs%right(:, i), .true.)
         call standardise(pairs%left(:, i), .true.)
      end do

   contains

      !> The z of w. At 1 and -1, the rounding in w would put the z of its copies too far apart.
      complex(wp) function grouping_point(w)
         complex(wp), intent(in) :: w
         grouping_point = merge(cmplx(sign(1.0_wp, w%re), 0, wp), to_circle(w), is_at_end(d, w))
      end function grouping_point

   end subroutine make_vectors_real

   !> Measure the finite pairs at the values that the caller gets. Without vectors, the error at
   !> the computed z will do for a value that has not moved.
   subroutine measure_again(p, has_vectors, w, pairs, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: has_vectors
      type(folded_t), contiguous, intent(in) :: w(:)
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      integer, allocatable :: members(:)
      integer :: m, i, stat

      allocate (members(size(w)), stat=stat)
      if (failed(run, stat)) return
      m = 0
      do i = 1, size(w)
         if (.not. (is_finite(w(i)%value) .and. (has_vectors .or. w(i)%has_moved))) cycle
         m = m + 1
         members(m) = i
      end do
      if (m == 0) return
      if (.not. has_vectors) call find_vectors(p, pairs, members(:m), run)
      if (run%status == 0) call measure(p, pairs, members(:m), run)
   end subroutine measure_again

   !> The condition number and the slope of w, from those of its z by the chain rule. At 1 and -1, z is a double
   !> eigenvalue, so the second derivative of `p` takes the place of the first.
   pure subroutine change_variable(p, d, w, x, y, own)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: d
      complex(wp), intent(in) :: w, x(p%k), y(p%k)
      type(diagnostics_t), intent(inout) :: own
      complex(wp) :: slope, z
      real(wp) :: weight, total
      integer :: degree, entry, i, j

      if (.not. is_finite(w)) then
         own%condition = 2*own%condition
         own%slope = scaled(own%slope, d - 2)
         return
      end if
      z = to_circle(w)
      own%condition = own%condition*(modulus(z - reciprocal(z))/2/merge(1.0_wp, modulus(w), w == 0))
      own%slope = own%slope*reciprocal(1 - reciprocal(z)**2)
      if (.not. is_at_end(d, w)) return
      total = sum(p%norms(:, 0))
      slope = 0
      do i = 0, p%d
         degree = p%lowest + i - d
         weight = real(degree, wp)**2*sign(1.0_wp, w%re)**degree/total
         do j = 1, p%k
            do entry = p%starts(j), p%starts(j + 1) - 1
               slope = slope + conjg(y(p%rows(entry)))*times(p%entries(i, entry), weight)*x(j)
            end do
         end do
      end do
      own%condition = infinity
      if (slope /= 0) own%condition = 1/modulus(slope)
      own%slope = scaled(times(slope, sign(total/2, w%re)), p%common_exponent)
   end subroutine change_variable

   !> True if w is 1 or -1, to within the rounding of a series of degree d.
   pure logical function is_at_end(d, w)
      integer, intent(in) :: d
      complex(wp), intent(in) :: w
      is_at_end = modulus(w - sign(1.0_wp, w%re)) <= 4*eps*d
   end function is_at_end

end module corechase_chebyshev
