!> Gaussian elimination for inverse iteration: the matrix has norm 1 at most, may be singular, and
!> only the direction of a solution matters.
module corechase_elimination
   use corechase_base, only: wp
   use corechase_field, only: abs1, abs2
   implicit none(type, external)
   private
   public :: factorise, solve, solve_adjoint, log_determinant

   real(wp), parameter :: least_pivot = 1.0e-120_wp, large = 1.0e20_wp

contains

   !> LU with row exchanges, in place. The diagonal holds the reciprocal pivots.
   pure subroutine factorise(a, pivots)
      complex(wp), contiguous, intent(inout) :: a(:, :)
      integer, intent(out) :: pivots(:)
      integer :: k, first, last, j

      k = size(a, 1)
      do first = 1, k, 4
         last = min(first + 3, k)
         call factorise_panel(a, first, last, pivots)
         do j = last + 1, k
            call update_column(k - first + 1, a(first:, first), a(first:, first + 1), a(first:, first + 2), &
                               a(first:, last), a(first:, j))
         end do
      end do
   end subroutine factorise

   pure subroutine factorise_panel(a, first, last, pivots)
      complex(wp), contiguous, intent(inout) :: a(:, :)
      integer, intent(in) :: first, last
      integer, intent(inout) :: pivots(:)
      complex(wp) :: moved
      integer :: p, i, j

      do p = first, last
         pivots(p) = p
         do i = p + 1, size(a, 1)
            if (abs1(a(i, p)) > abs1(a(pivots(p), p))) pivots(p) = i
         end do
         do j = 1, merge(size(a, 2), 0, pivots(p) > p)
            moved = a(p, j)
            a(p, j) = a(pivots(p), j)
            a(pivots(p), j) = moved
         end do
         if (abs1(a(p, p)) < least_pivot) a(p, p) = least_pivot
         a(p, p) = conjg(a(p, p))*(1/abs2(a(p, p)))
         moved = a(p, p)
         a(p + 1:, p) = a(p + 1:, p)*moved
         do j = p + 1, last
            moved = a(p, j)
            a(p + 1:, j) = a(p + 1:, j) - a(p + 1:, p)*moved
         end do
      end do
   end subroutine factorise_panel

   !> Four steps of elimination on one column, which is read and written once.
   pure subroutine update_column(m, l1, l2, l3, l4, x)
      integer, intent(in) :: m
      complex(wp), intent(in) :: l1(m), l2(m), l3(m), l4(m)
      complex(wp), intent(inout) :: x(m)
      complex(wp) :: u(4)

      x(2:4) = x(2:4) - l1(2:4)*x(1)
      x(3:4) = x(3:4) - l2(3:4)*x(2)
      x(4) = x(4) - l3(4)*x(3)
      u = x(:4)
      if (any(u /= 0)) x(5:) = x(5:) - l1(5:)*u(1) - l2(5:)*u(2) - l3(5:)*u(3) - l4(5:)*u(4)
   end subroutine update_column

   !> x <- A^-1 x, scaled to unit length.
   pure subroutine solve(lu, pivots, x)
      complex(wp), contiguous, intent(in) :: lu(:, :)
      integer, intent(in) :: pivots(:)
      complex(wp), contiguous, intent(inout) :: x(:)
      complex(wp) :: known
      integer :: j

      do j = 1, size(x)
         call exchange(x, j, pivots(j))
      end do
      do j = 1, size(x) - 1
         known = x(j)
         x(j + 1:) = x(j + 1:) - lu(j + 1:, j)*known
      end do
      do j = size(x), 1, -1
         x(j) = x(j)*lu(j, j)
         if (abs1(x(j)) > large) x = x*(1/abs1(x(j)))
         known = x(j)
         x(:j - 1) = x(:j - 1) - lu(:j - 1, j)*known
      end do
      x = x*(1/sqrt(sum(abs2(x))))
   end subroutine solve

   !> x <- A^-H x, scaled to unit length.
   pure subroutine solve_adjoint(lu, pivots, x)
      complex(wp), contiguous, intent(in) :: lu(:, :)
      integer, intent(in) :: pivots(:)
      complex(wp), contiguous, intent(inout) :: x(:)
      integer :: j

      do j = 1, size(x)
         x(j) = (x(j) - dot_product(lu(:j - 1, j), x(:j - 1)))*conjg(lu(j, j))
         if (abs1(x(j)) > large) x = x*(1/abs1(x(j)))
      end do
      do j = size(x) - 1, 1, -1
         x(j) = x(j) - dot_product(lu(j + 1:, j), x(j + 1:))
      end do
      do j = size(x), 1, -1
         call exchange(x, j, pivots(j))
      end do
      x = x*(1/sqrt(sum(abs2(x))))
   end subroutine solve_adjoint

   !> log |det A|.
   pure real(wp) function log_determinant(lu)
      complex(wp), intent(in) :: lu(:, :)
      integer :: j

      log_determinant = 0
      do j = 1, size(lu, 1)
         log_determinant = log_determinant - log(abs2(lu(j, j)))/2
      end do
   end function log_determinant

   pure subroutine exchange(x, i, j)
      complex(wp), intent(inout) :: x(:)
      integer, intent(in) :: i, j
      complex(wp) :: moved

      moved = x(i)
      x(i) = x(j)
      x(j) = moved
   end subroutine exchange

end module corechase_elimination
