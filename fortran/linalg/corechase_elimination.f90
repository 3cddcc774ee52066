!> Gaussian elimination for a matrix that may be singular, with entries of about 1 at most.
module corechase_elimination
   use corechase_base, only: wp, eps, run_t
   use corechase_numbers, only: abs1, abs2, scale_factor, times
   implicit none(type, external)
   private
   public :: make_factors, factorise, solve, solve_adjoint, log_determinant, has_underflowed

   ! Floors for a row's size and for a pivot, and the size at which a solution is rescaled. They keep every product in range.
   real(wp), parameter :: least_row = 1.0e-250_wp, least_pivot = 1.0e-120_wp, large = 1.0e20_wp

   !> The LU factorization of diag(scales) A, with row exchanges. The diagonal of `lu` holds the reciprocals of U's.
   type, public :: factors_t
      complex(wp), allocatable :: lu(:, :)
      real(wp), allocatable :: scales(:)
      integer, allocatable :: pivots(:)
      integer :: k = 0   !! the leading rows and columns that are in use
   end type factors_t

contains

   !> Allocate the factors of a k-by-k matrix. The caller then puts the matrix into `factors%lu`.
   subroutine make_factors(k, factors, run)
      integer, intent(in) :: k
      type(factors_t), intent(out) :: factors
      type(run_t), intent(inout) :: run
      integer :: stat

      factors%k = k
      allocate (factors%lu(k, k), factors%scales(k), factors%pivots(k), stat=stat)
      call run%note_allocation(stat)
   end subroutine make_factors

   !> Overwrite the matrix in `factors%lu` with its LU factors, by row scaling and partial pivoting. Zeros below
   !> its band are skipped. A tiny pivot is raised to a floor, so a singular matrix can be solved with too.
   pure subroutine factorise(factors, flat, sizes)
      type(factors_t), intent(inout) :: factors
      !> If true, scale no row up and raise pivots to eps / 8, so that all null vectors get about the same
      !> weight in a solution. If false, scale each row by its largest entry.
      logical, intent(in) :: flat
      real(wp), intent(in), optional :: sizes(factors%k)   !! scale the rows by these sizes instead
      real(wp), parameter :: most_boost = 1.0e120_wp        !! no entry exceeds about this after scaling by `sizes`
      integer, parameter :: cached_columns = 16   ! so many columns of L are applied to each later column in one go
      integer :: outer, edge, first, last, bottom, i, j

      associate (a => factors%lu, k => factors%k, scales => factors%scales)
         scales(:k) = merge(1.0_wp, least_row, flat)
         do j = 1, k
            scales(:k) = max(scales(:k), abs1(a(:k, j)))
         end do
         if (present(sizes)) scales(:k) = max(sizes, scales(:k)/most_boost)
         scales(:k) = scale_factor(scales(:k))
         do j = 1, k
            a(:k, j) = times(a(:k, j), scales(:k))
         end do
         bottom = 0
         do outer = 1, k, cached_columns
            edge = min(outer + cached_columns - 1, k)
            do first = outer, edge, 4
               last = min(first + 3, k)
               do i = k, max(bottom, last) + 1, -1
                  if (any(a(i, first:last) /= 0)) exit
               end do
               bottom = max(i, bottom, last)
               call factorise_panel(a, k, first, last, bottom, merge(eps/8, least_pivot, flat), factors%pivots)
               do j = last + 1, edge
                  call update_column(bottom - first + 1, a(first:, first), a(first:, first + 1), a(first:, first + 2), &
                                     a(first:, first + 3), a(first:, j))
               end do
            end do
            do j = edge + 1, k, 2
               do first = outer, edge, 4
                  if (j == k) then
                     call update_column(bottom - first + 1, a(first:, first), a(first:, first + 1), a(first:, first + 2), &
                                        a(first:, first + 3), a(first:, j))
                  else
                     call update_columns(bottom - first + 1, a(first:, first), a(first:, first + 1), a(first:, first + 2), &
                                         a(first:, first + 3), a(first:, j), a(first:, j + 1))
                  end if
               end do
            end do
         end do
      end associate
   end subroutine factorise

   !> Eliminate in the columns `first` to `last`, which are zero below row `bottom`. Pivots are raised to `least`.
   pure subroutine factorise_panel(a, k, first, last, bottom, least, pivots)
      complex(wp), contiguous, intent(inout) :: a(:, :)
      integer, intent(in) :: k, first, last, bottom
      real(wp), intent(in) :: least
      integer, intent(inout) :: pivots(k)
      complex(wp) :: moved
      integer :: p, i, j

      do p = first, last
         pivots(p) = p
         do i = p + 1, bottom
            if (abs1(a(i, p)) > abs1(a(pivots(p), p))) pivots(p) = i
         end do
         do j = 1, merge(k, 0, pivots(p) > p)
            moved = a(p, j)
            a(p, j) = a(pivots(p), j)
            a(pivots(p), j) = moved
         end do
         if (abs1(a(p, p)) < least) a(p, p) = least
         a(p, p) = times(conjg(a(p, p)), 1/abs2(a(p, p)))
         moved = a(p, p)
         a(p + 1:bottom, p) = a(p + 1:bottom, p)*moved
         do j = p + 1, last
            moved = a(p, j)
            a(p + 1:bottom, j) = a(p + 1:bottom, j) - a(p + 1:bottom, p)*moved
         end do
      end do
   end subroutine factorise_panel

   !> Four steps of elimination on one column, which is read and written once.
   pure subroutine update_column(m, l1, l2, l3, l4, x)
      integer, intent(in) :: m
      complex(wp), intent(in) :: l1(m), l2(m), l3(m), l4(m)
      complex(wp), intent(inout) :: x(m)
      complex(wp) :: u(4)

      if (all(x(:4) == 0)) return
      u = eliminated(l1, l2, l3, x)
      x(:4) = u
      x(5:) = less_terms(x(5:), l1(5:), l2(5:), l3(5:), l4(5:), u(1), u(2), u(3), u(4))
   end subroutine update_column

   !> The same on two columns, which share the loads of L.
   pure subroutine update_columns(m, l1, l2, l3, l4, x, y)
      integer, intent(in) :: m
      complex(wp), intent(in) :: l1(m), l2(m), l3(m), l4(m)
      complex(wp), intent(inout) :: x(m), y(m)
      complex(wp) :: u(4), v(4)
      integer :: i

      if (all(x(:4) == 0 .and. y(:4) == 0)) return
      u = eliminated(l1, l2, l3, x)
      v = eliminated(l1, l2, l3, y)
      x(:4) = u
      y(:4) = v
      do i = 5, m
         x(i) = less_terms(x(i), l1(i), l2(i), l3(i), l4(i), u(1), u(2), u(3), u(4))
         y(i) = less_terms(y(i), l1(i), l2(i), l3(i), l4(i), v(1), v(2), v(3), v(4))
      end do
   end subroutine update_columns

   !> A column's four entries of U.
   pure function eliminated(l1, l2, l3, x) result(u)
      complex(wp), intent(in) :: l1(4), l2(4), l3(4), x(4)
      complex(wp) :: u(4)

      u = x
      u(2:4) = u(2:4) - l1(2:4)*x(1)
      u(3) = u(3) - l2(3)*u(2)
      u(4) = u(4) - l2(4)*u(2) - l3(4)*u(3)
   end function eliminated

   !> x less four products. With real factors, the two parts change places in the vector registers once, not four times.
   elemental complex(wp) function less_terms(x, l1, l2, l3, l4, u1, u2, u3, u4)
      complex(wp), intent(in) :: x, l1, l2, l3, l4, u1, u2, u3, u4
      complex(wp) :: across

      across = times(l1, u1%im) + times(l2, u2%im) + times(l3, u3%im) + times(l4, u4%im)
      less_terms = x - times(l1, u1%re) - times(l2, u2%re) - times(l3, u3%re) - times(l4, u4%re) - cmplx(-across%im, across%re, wp)
   end function less_terms

   !> Overwrite x with shrunk A^-1 x. The factor `shrunk` is at most 1, and is chosen to prevent overflow.
   pure subroutine solve(factors, x, shrunk)
      type(factors_t), intent(in) :: factors
      complex(wp), intent(inout) :: x(factors%k)
      real(wp), intent(out) :: shrunk
      complex(wp) :: known
      integer :: j

      associate (lu => factors%lu, k => factors%k)
         shrunk = 1
         x = times(x, factors%scales(:k))
         call contain(x, maxval(abs1(x)), shrunk)
         do j = 1, k
            call exchange(x, j, factors%pivots(j))
         end do
         do j = 1, k - 1
            known = x(j)
            if (known /= 0) x(j + 1:) = x(j + 1:) - lu(j + 1:k, j)*known
         end do
         do j = k, 1, -1
            x(j) = x(j)*lu(j, j)
            call contain(x, abs1(x(j)), shrunk)
            known = x(j)
            x(:j - 1) = x(:j - 1) - lu(:j - 1, j)*known
         end do
      end associate
   end subroutine solve

   !> Overwrite x with shrunk A^-H x. The factor `shrunk` is at most 1, and is chosen to prevent overflow.
   pure subroutine solve_adjoint(factors, x, shrunk)
      type(factors_t), intent(in) :: factors
      complex(wp), intent(inout) :: x(factors%k)
      real(wp), intent(out) :: shrunk
      integer :: j

      associate (lu => factors%lu, k => factors%k)
         shrunk = 1
         do j = 1, k
            x(j) = (x(j) - dot_product(lu(:j - 1, j), x(:j - 1)))*conjg(lu(j, j))
            call contain(x, abs1(x(j)), shrunk)
         end do
         do j = k - 1, 1, -1
            x(j) = x(j) - dot_product(lu(j + 1:k, j), x(j + 1:))
         end do
         do j = k, 1, -1
            call exchange(x, j, factors%pivots(j))
         end do
         x = times(x, factors%scales(:k))
         call contain(x, maxval(abs1(x)), shrunk)
      end associate
   end subroutine solve_adjoint

   !> The natural logarithm of |det A|, with tiny pivots as `factorise` raised them.
   pure real(wp) function log_determinant(factors)
      type(factors_t), intent(in) :: factors
      integer :: j

      log_determinant = 0
      do j = 1, factors%k
         log_determinant = log_determinant - log(abs2(factors%lu(j, j)))/2 - log(factors%scales(j))
      end do
   end function log_determinant

   !> True if a row or a pivot is as small as its floor, so that underflow may have decided the determinant.
   pure logical function has_underflowed(factors)
      type(factors_t), intent(in) :: factors
      integer :: j

      has_underflowed = any(factors%scales(:factors%k) >= 0.5_wp/least_row)
      do j = 1, factors%k
         has_underflowed = has_underflowed .or. abs1(factors%lu(j, j)) >= 0.5_wp/least_pivot
      end do
   end function has_underflowed

   !> If `largest` exceeds `large`, multiply x and `shrunk` by the power of two that brings it to about 1.
   pure subroutine contain(x, largest, shrunk)
      complex(wp), contiguous, intent(inout) :: x(:)
      real(wp), value :: largest
      real(wp), intent(inout) :: shrunk

      if (largest <= large) return
      x = times(x, scale_factor(largest))
      shrunk = shrunk*scale_factor(largest)
   end subroutine contain

   pure subroutine exchange(x, i, j)
      complex(wp), contiguous, intent(inout) :: x(:)
      integer, intent(in) :: i, j
      complex(wp) :: moved

      moved = x(i)
      x(i) = x(j)
      x(j) = moved
   end subroutine exchange

end module corechase_elimination
