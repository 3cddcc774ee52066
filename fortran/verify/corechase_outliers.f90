!> Placing a few values from afar. With many zero or infinite eigenvalues, det P is lost in cancellation or underflow
!> towards that side. No step leads back from there, and no step finds an eigenvalue that lies there.
!>
!> But det P over the factors of all other values is a polynomial q of low degree, whose roots are the missing
!> eigenvalues. Its logarithmic derivative f is known wherever det P is, and q' = f q is linear in its coefficients.
module corechase_outliers
   use corechase_allocation, only: failed
   use corechase_balancing, only: find_row_orders
   use corechase_base, only: wp, infinity, run_t
   use corechase_companion, only: chase
   use corechase_elimination, only: factors_t, factorise, make_factors, solve
   use corechase_numbers, only: direction, golden, is_finite_nonzero, modulus, reciprocal, times
   use corechase_pairs, only: append_value, list_members, make_pairs
   use corechase_polynomial, only: finite_nonzero_count
   use corechase_simultaneous, only: share_corrections
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: place_outliers

   !> The roots of a q of higher degree would be too ill-conditioned.
   integer, parameter, public :: most_outliers = 32

contains

   !> Replace the values from `first` on by the roots of q, unless one of those is zero or not finite.
   !> With their conjugates, they may be `most_outliers` at most. Vectors are not updated.
   subroutine place_outliers(p, pairs, first, typical, run)
      type(polynomial_t), intent(inout) :: p   !! gets its row orders
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: first
      real(wp), intent(in) :: typical          !! a modulus at which det P is accurate
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: q(:, :, :)
      complex(wp) :: roots(most_outliers), terms(0:most_outliers)
      integer, allocatable :: points(:)
      type(pairs_t) :: list
      type(factors_t) :: equations
      real(wp) :: radius, shrunk
      integer :: fixed, m, i, j, stat

      call make_pairs(0, finite_nonzero_count(p), .false., list, run)
      call find_row_orders(p, run)
      if (run%status /= 0) return
      do i = 1, first - 1
         call append_value(list, pairs%values(i), .false.)
         if (pairs%diagnostics(i)%mirrored) call append_value(list, conjg(pairs%values(i)), .false.)
      end do
      fixed = list%count
      m = size(list%values) - fixed
      ! The nodes keep away from the other values, on the safe side if there is one.
      radius = typical*merge(0.8_wp, merge(1.25_wp, 1 + min(5.0_wp/p%d, 0.25_wp), p%infinite == 0), p%zeros == 0)
      do i = 1, m
         list%values(fixed + i) = times(direction((i + golden)/m), radius)
         list%diagnostics(fixed + i)%step = infinity
      end do
      call list_members(fixed + 1, fixed + m, points, run)
      call make_factors(m, equations, run)
      allocate (q(1, 1, 0:m), stat=stat)
      if (failed(run, stat)) return
      call share_corrections(p, list, points, .true., run)
      if (run%status /= 0) return
      do i = 1, m
         ! Aberth's relative correction at z is 1 / (z f).
         do j = 0, m
            terms(j) = (j - reciprocal(list%diagnostics(fixed + i)%correction))*direction(j*(i + golden)/m)
         end do
         equations%lu(i, :) = terms(:m - 1)
         roots(i) = -terms(m)
      end do
      call factorise(equations, .false.)
      call solve(equations, roots(:m), shrunk)
      q(1, 1, :) = [roots(:m), cmplx(shrunk, 0, wp)]
      if (p%is_real) q(1, 1, :) = real(q(1, 1, :), wp)
      q(1, 1, :) = times(q(1, 1, :), 1/maxval(modulus(q(1, 1, :))))
      if (.not. (is_finite_nonzero(q(1, 1, 0)) .and. is_finite_nonzero(q(1, 1, m)))) return
      call chase(q, p%is_real, .false., roots(:m), run)
      if (run%status /= 0 .or. .not. all(is_finite_nonzero(times(roots(:m), radius)))) return
      pairs%count = first - 1
      do i = 1, m
         if (p%is_real .and. roots(i)%im < 0) cycle
         call append_value(pairs, times(roots(i), radius), p%is_real .and. roots(i)%im > 0)
      end do
   end subroutine place_outliers

end module corechase_outliers
