!> The structure, Aberth, dense and verify stages on their own, against known spectra.
program test_stages
   use corechase_arithmetic_generic, only: batch
   use corechase_base, only: wp, eps, infinity, run_t
   use corechase_blocks_generic, only: blocks_t, find_blocks
   use corechase_counts_generic, only: count_zero_and_infinite
   use corechase_dense_method_complex_generic, only: standard_complex => solve_standard
   use corechase_dense_method_real_generic, only: standard_real => solve_standard
   use corechase_determinant_generic, only: tableau_t, differentiate, prepare
   use corechase_evaluation_generic, only: points_t, place
   use corechase_large_determinant_generic, only: differentiate_by_rows
   use corechase_neighbours_generic, only: line_t, scan_t, next_neighbour, scan_above, scan_around, scan_from, sort_along_line
   use corechase_numbers_generic, only: direction, pseudo_random
   use corechase_pairs_generic, only: append_value, make_pairs
   use corechase_ranks_generic, only: find_null_space
   use corechase_request, only: lapack_t, flag_exhausted, flag_unverified
   use corechase_scaling_generic, only: gather_whole
   use corechase_simultaneous_generic, only: effort_t, iterate
   use corechase_starts_generic, only: place_starts
   use corechase_types, only: null_space_t, pairs_t, polynomial_t, clustered, isolated, merged, unverified
   use corechase_verification_generic, only: verify, exhausted, miscounted, stalled, verified
   implicit none(type, external)

   complex(wp), parameter :: spectrum(5) = [(1.0_wp, 1.0_wp), (-2.0_wp, 0.5_wp), (3.0_wp, -1.0_wp), (0.25_wp, 0.0_wp), &
                                            (0.0_wp, -4.0_wp)]
   type(run_t) :: run
   integer :: degree, ranks

   call check_neighbours()
   call check_structure()
   call check_determinants(3, 2)
   call check_determinants(37, 20)
   call check_determinants(41, 3)
   call check_aberth()
   do degree = 1, 3
      do ranks = 0, 3
         call check_dense(degree, [3*mod(ranks, 2), 2*(ranks/2)], .true.)
         call check_dense(degree, [2*mod(ranks, 2), 3*(ranks/2)], .false.)
      end do
   end do
   call check_statuses()
   call check_spoiled("wrong", 2, spectrum(2)*(1 + 1.0e-5_wp))
   call check_spoiled("missing", 2, (1.0e6_wp, 3.0_wp))
   call check_spoiled("doubled", 2, spectrum(1))
   call check_false_zero()
   call check_wide_blur()

contains

   subroutine expect(what, holds)
      character(len=*), intent(in) :: what
      logical, intent(in) :: holds

      if (holds .and. run%status == 0) return
      print *, "failed: ", what
      error stop 1
   end subroutine expect

   !> Each scan visits every point within reach on its sides once, and no other.
   subroutine check_neighbours()
      integer, parameter :: n = 30
      real(wp), parameter :: reach = 0.2_wp
      type(line_t) :: line
      type(scan_t) :: scans(3)
      logical :: is_wanted(n, 3)
      integer :: visits(n), rank, kind, j

      call sort_along_line([(cmplx(pseudo_random(mod(j, 20), 0), pseudo_random(mod(j, 20), 1), wp), j=1, n)], line, run)
      do rank = 1, n
         scans = [scan_from(rank), scan_around(rank), scan_above(rank)]
         is_wanted = spread(abs(line%positions - line%positions(line%order(rank))) < reach, 2, 3)
         is_wanted(line%order(rank), 2) = .false.
         is_wanted(line%order(:rank), 3) = .false.
         do kind = 1, 3
            visits = 0
            do while (next_neighbour(line, scans(kind), reach, j))
               visits(j) = visits(j) + 1
            end do
            call expect("neighbours", all(visits == merge(1, 0, is_wanted(:, kind))))
         end do
      end do
   end subroutine check_neighbours

   !> L (J - w I) U with small integers in L and U. J has `chain` ones above its diagonal.
   function pencil(diagonal, chain) result(c)
      complex(wp), intent(in) :: diagonal(:)
      integer, intent(in) :: chain
      complex(wp) :: c(size(diagonal), size(diagonal), 0:1), lower(size(diagonal), size(diagonal))
      integer :: i, j

      c = 0
      do j = 1, size(diagonal)
         lower(:, j) = [(merge(1, merge(mod(i + 2*j, 3) - 1, 0, i > j), i == j), i=1, size(diagonal))]
         c(j, j, :) = [diagonal(j), (-1.0_wp, 0.0_wp)]
         if (j <= chain) c(j, j + 1, 0) = 1
      end do
      do i = 0, 1
         c(:, :, i) = matmul(lower, matmul(c(:, :, i), transpose(lower)))
      end do
   end function pencil

   !> True if every true eigenvalue is within this distance of a value.
   logical function are_found(truth, pairs, distance)
      complex(wp), intent(in) :: truth(:)
      type(pairs_t), intent(in) :: pairs
      real(wp), intent(in) :: distance
      integer :: i

      are_found = pairs%count == size(truth) .and. &
                  all([(any(abs(pairs%values(:pairs%count) - truth(i)) <= distance), i=1, size(truth))])
   end function are_found

   subroutine run_verify(p, values, most_work, pairs, outcome)
      type(polynomial_t), intent(inout) :: p
      complex(wp), intent(in) :: values(:)
      real(wp), intent(in) :: most_work
      type(pairs_t), intent(out) :: pairs
      integer, intent(out) :: outcome
      integer :: i

      call make_pairs(p%k, p%k, .false., pairs, run)
      do i = 1, size(values)
         call append_value(pairs, values(i), .false.)
      end do
      call verify(p, pairs, .false., infinity, most_work, outcome, run)
   end subroutine run_verify

   subroutine check_structure()
      complex(wp) :: c(5, 5, 0:1)
      type(blocks_t) :: blocks
      type(polynomial_t) :: p

      c = 1
      c([2, 4], [1, 2, 5], :) = 0
      call find_blocks(c, blocks, run)
      call expect("two blocks", blocks%count == 2 .and. all(blocks%rows == [1, 3, 5, 2, 4]) &
                  .and. all(blocks%columns == [1, 2, 5, 3, 4]))
      c = pencil([0*spectrum(:3), spectrum(4:)], 1)
      call gather_whole(c, p, run)
      call count_zero_and_infinite(p, run)
      call expect("chains at zero", p%zeros == 3 .and. p%infinite == 0 .and. all(p%rounded == 0))
      call gather_whole(c(:, :, [1, 0])/3, p, run)
      call count_zero_and_infinite(p, run)
      call expect("rounded chains at infinity", p%zeros == 0 .and. p%infinite == 3 .and. .not. p%is_singular)
      c(:, 1, :) = c(:, 2, :) - 2*c(:, 5, :)
      call gather_whole(c, p, run)
      call count_zero_and_infinite(p, run)
      call expect("singular", p%is_singular)
   end subroutine check_structure

   !> Both eliminations on L (D - w I) U, with bands of this width and rows exchanged, whose determinant is known.
   subroutine check_determinants(k, band)
      integer, intent(in) :: k, band
      complex(wp), parameter :: z = (0.3_wp, 0.4_wp)
      complex(wp) :: c(k, k, 0:1), lower(k, k), diagonal(k)
      real(wp) :: derivatives(batch, 2, 2), least(batch)
      type(polynomial_t) :: p
      type(points_t) :: points
      type(tableau_t) :: tableau
      integer :: i, j

      diagonal = [(i*direction(0.3_wp*i)/k, i=1, k)]
      do j = 1, k
         lower(:, j) = [(merge(1.0_wp, merge(pseudo_random(i, j)/band, 0.0_wp, i > j .and. i <= j + band), i == j), i=1, k)]
      end do
      c(:, :, 0) = matmul(lower*spread(diagonal, 1, k), transpose(lower))
      c(:, :, 1) = -matmul(lower, transpose(lower))
      do i = 1, k - band, 2
         c([i, i + band], :, :) = c([i + band, i], :, :)
      end do
      call gather_whole(c, p, run)
      call place(p, [z], [1], points)
      call prepare(tableau, p, run)
      call differentiate(p, points, tableau, derivatives(:, :, 1), least)
      call differentiate_by_rows(p, points, derivatives(:, :, 2), least, run)
      call expect("derivatives", all(abs(cmplx(derivatives(:, 1, :), derivatives(:, 2, :), wp) - sum(z/(z - diagonal))) < 1e-11_wp))
   end subroutine check_determinants

   !> The second pencil is so far from normal that its last pivot is below rounding over the whole spectrum.
   subroutine check_aberth()
      integer, parameter :: k = 40
      complex(wp) :: c(k, k, 0:1)
      type(polynomial_t) :: p
      type(pairs_t) :: pairs
      integer :: unconverged, i

      call gather_whole(pencil(spectrum, 0), p, run)
      call make_pairs(0, size(spectrum), .false., pairs, run)
      call place_starts(p, pairs, run)
      call iterate(p, pairs, 1, effort_t(most_steps=7), unconverged, run)
      call expect("the limit on steps", unconverged > 0 .and. run%steps <= 7)
      call iterate(p, pairs, 1, effort_t(), unconverged, run)
      call expect("convergence", unconverged == 0 .and. are_found(spectrum, pairs, 1.0e-13_wp))
      c = 0
      do i = 1, k
         c(i, i, :) = [(3.0_wp, 1.0_wp), (-1.0_wp, 0.0_wp)]
         if (i < k) c(i + 1, i, 0) = 16
         if (i < k) c(i, i + 1, 0) = 0.0625_wp
      end do
      call gather_whole(c, p, run)
      call make_pairs(0, k, .false., pairs, run)
      call place_starts(p, pairs, run)
      call iterate(p, pairs, 1, effort_t(), unconverged, run)
      call expect("tiny pivots", unconverged == 0 .and. &
                  are_found([(c(1, 1, 0) + 2*cos(i*acos(-1.0_wp)/(k + 1)), i=1, k)], pairs, 1.0e-12_wp))
   end subroutine check_aberth

   !> The dense method's own pairs, with null spaces of these sizes at the two ends. P_0 and P_d are ill-conditioned
   !> enough that the pairs are this good only after their corrections.
   subroutine check_dense(d, counts, is_real)
      integer, intent(in) :: d, counts(2)
      logical, intent(in) :: is_real
      integer, parameter :: k = 21
      complex(wp) :: c(k, k, 0:d), w(k*d), x(k, k*d), y(k, k*d), a(k, k), slope(k, k)
      type(null_space_t) :: spaces(2)
      logical :: is_solved
      integer :: side, i, j

      c = reshape([(cmplx(pseudo_random(i, d), merge(0.0_wp, pseudo_random(i, 9), is_real), wp), i=1, size(c))], shape(c))/k
      do side = 1, 2
         associate (e => c(:, :, d*(side - 1)))
            e(:, k) = e(:, k - 1) + e(:, k)/50
            e(:, side:side + counts(side) - 1) = e(:, 8:7 + counts(side)) - 2*e(:, 12:11 + counts(side))
            call find_null_space(e, abs(e), 8*eps, spaces(side), run)
         end associate
      end do
      if (is_real) is_solved = standard_real(c, lapack_t(), counts, spaces, 2*eps, .true., w, x, y, run)
      if (.not. is_real) is_solved = standard_complex(c, lapack_t(), counts, spaces, 2*eps, .true., w, x, y, run)
      call expect("dense", is_solved .and. all(spaces%nullity == counts))
      do j = 1, k*d
         if (count(abs(w) < abs(w(j))) < counts(1) .or. count(abs(w) > abs(w(j))) < counts(2)) cycle
         if (is_real .and. w(j)%im < 0) cycle
         a = c(:, :, d)
         slope = 0
         do i = d - 1, 0, -1
            slope = slope*w(j) + a
            a = a*w(j) + c(:, :, i)
         end do
         x(:, j) = x(:, j)/norm2(abs(x(:, j)))
         y(:, j) = y(:, j)/norm2(abs(y(:, j)))
         associate (noise => eps*max(1.0_wp, abs(w(j)))**d, turned => matmul(conjg(y(:, j)), slope))
            call expect("dense right vectors", norm2(abs(matmul(a, x(:, j)))) < 6*noise)
            ! The left vector tends to that of the exact eigenvalue, which differs from w by its condition times eps.
            call expect("dense left vectors", norm2(abs(matmul(conjg(y(:, j)), a))) < &
                        noise*(3 + norm2(abs(turned))/abs(sum(turned*x(:, j)))))
         end associate
         call expect("distinct values", count(abs(w - w(j)) < 1.0e-6_wp) == 1)
      end do
   end subroutine check_dense

   !> A Jordan block of size 3, a semisimple double eigenvalue, and a simple one.
   subroutine check_statuses()
      complex(wp), parameter :: truth(6) = spectrum([1, 1, 1, 2, 2, 3])
      type(polynomial_t) :: p
      type(pairs_t) :: pairs
      integer :: outcome, i

      call gather_whole(pencil(truth, 2), p, run)
      call run_verify(p, truth + [(1.0e-9_wp*i, i=1, 6)]*[1.0e4_wp, 1.0e4_wp, 1.0e4_wp, eps, eps, 1.0_wp], 1.0e9_wp, pairs, outcome)
      call expect("statuses", outcome == verified .and. &
                  all([(count(pairs%diagnostics%status == i), i=isolated, merged)] == [1, 2, 0, 0, 3]))
      do i = 1, 6
         associate (own => pairs%diagnostics(i), w => pairs%values(i))
            call expect("bounds hold", minval(abs(truth - w)) <= own%bound*abs(w))
            call expect("bounds are tight", own%bound < merge(1.0e-3_wp, 1.0e-11_wp, own%status > clustered))
         end associate
      end do
   end subroutine check_statuses

   !> A spoiled value must be mended, and must not be accepted if there is no work to mend it with.
   subroutine check_spoiled(what, i, w)
      character(len=*), intent(in) :: what
      integer, intent(in) :: i
      complex(wp), intent(in) :: w
      complex(wp) :: values(size(spectrum))
      type(polynomial_t) :: p
      type(pairs_t) :: pairs
      integer :: outcome

      values = spectrum
      values(i) = w
      call gather_whole(pencil(spectrum, 0), p, run)
      call run_verify(p, values, 1.0e9_wp, pairs, outcome)
      call expect(what//" is mended", outcome == verified .and. are_found(spectrum, pairs, 1.0e-12_wp))
      ! Newton's method, which has no limit, mends a value that is nearly right.
      if (abs(w - spectrum(i)) < 0.1_wp) return
      call run_verify(p, values, 0.0_wp, pairs, outcome)
      call expect(what//" is caught", outcome == exhausted .and. any(pairs%diagnostics%status == unverified))
      call expect(what//" alone is flagged", any(pairs%diagnostics%flags == 0) .and. &
                  all(pairs%diagnostics%flags == merge(flag_unverified + flag_exhausted, 0, &
                                                       pairs%diagnostics%status == unverified)))
   end subroutine check_spoiled

   !> An eigenvalue that was taken for zero, although all other values are right.
   subroutine check_false_zero()
      type(polynomial_t) :: p
      type(pairs_t) :: pairs
      integer :: outcome, i

      do i = 0, 40, 8
         call gather_whole(pencil([spectrum(:4), spectrum(5)/2.0_wp**i], 0), p, run)
         p%zeros = 1
         p%rounded(1) = 1
         call run_verify(p, spectrum(:4), 1.0e9_wp, pairs, outcome)
         call expect("a false zero", outcome == miscounted)
      end do
   end subroutine check_false_zero

   !> Values that have stopped anywhere round a root of order 40. Each has a tiny backward error, but their sum is wrong.
   subroutine check_wide_blur()
      integer, parameter :: d = 40
      complex(wp) :: c(1, 1, 0:d)
      type(polynomial_t) :: p
      type(pairs_t) :: pairs
      integer :: outcome, i

      c(1, 1, :) = [1, (0, i=1, d)]
      do i = 1, d
         c(1, 1, 1:) = c(1, 1, 1:) + (0.0_wp, 1.0_wp)*c(1, 1, :d - 1)
      end do
      call gather_whole(c, p, run)
      call make_pairs(1, d, .false., pairs, run)
      do i = 1, d
         call append_value(pairs, (0.0_wp, 1.1_wp) + direction(real(i, wp)/d)/5, .false.)
      end do
      call verify(p, pairs, .false., 1.0e4_wp, 1.0e9_wp, outcome, run)
      call expect("a stall", outcome == stalled .and. all(pairs%diagnostics%has_small_error))
   end subroutine check_wide_blur

end program test_stages
