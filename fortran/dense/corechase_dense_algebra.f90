!> Products, inverses and eigenvalues of dense matrices. Large ones go to LAPACK, if it is lent.
!> Small ones never do: our loops are as fast there, and wake no threads.
module corechase_dense_algebra
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_field, only: scalar, abs1, abs2, conj
   use corechase_francis, only: first_to_deflate
   use corechase_inner_product, only: inner_product
   use corechase_lapack, only: lapack_eigenvalues, lapack_inverse, lapack_product
   use corechase_numbers, only: scale_factor
   use corechase_request, only: lapack_t, largest_own_size
   implicit none(type, external)
   private
   public :: multiply, invert, is_positive_definite, balance, hessenberg_eigenvalues

contains

   !> c = a b. Zeros in b cost next to nothing.
   subroutine multiply(lapack, a, b, c)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(in) :: a(:, :), b(:, :)
      complex(scalar), contiguous, intent(out) :: c(:, :)
      integer :: j

      if (lapack%is_lent .and. real(size(a), wp)*size(b, 2) > (largest_own_size/2.0_wp)**3) then
         call lapack_product(lapack, a, b, c)
         return
      end if
      do j = 1, size(b, 2)
         call combine(size(a, 1), size(a, 2), a, b(:, j), c(:, j))
      end do
   end subroutine multiply

   !> y = a x, four columns at a time.
   pure subroutine combine(m, n, a, x, y)
      integer, intent(in) :: m, n
      complex(scalar), intent(in) :: a(m, n), x(n)
      complex(scalar), intent(out) :: y(m)
      integer :: j

      y = 0
      do j = 1, n - 3, 4
         if (any(x(j:j + 3) /= 0)) y = y + a(:, j)*x(j) + a(:, j + 1)*x(j + 1) + a(:, j + 2)*x(j + 2) + a(:, j + 3)*x(j + 3)
      end do
      do j = n - mod(n, 4) + 1, n
         y = y + a(:, j)*x(j)
      end do
   end subroutine combine

   !> The inverse of `a`, which is destroyed, by Gauss and Jordan's elimination on columns. False if a pivot is zero.
   logical function invert(lapack, a, inverse, run) result(is_regular)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: a(:, :)
      complex(scalar), contiguous, intent(out) :: inverse(:, :)
      type(run_t), intent(inout) :: run
      complex(scalar) :: factor
      integer :: k, pivot, p, j

      k = size(a, 1)
      inverse = 0
      do j = 1, k
         inverse(j, j) = 1
      end do
      if (lapack%is_lent .and. k > largest_own_size/2) then
         is_regular = lapack_inverse(lapack, a, inverse, run)
         return
      end if
      is_regular = .true.
      do p = 1, k
         pivot = p - 1 + maxloc(abs1(a(p, p:)), 1)
         is_regular = abs2(a(p, pivot)) > tiny(eps)
         if (.not. is_regular) return
         factor = 1/a(p, pivot)
         call exchange(a(p:, p), a(p:, pivot), factor)
         call exchange(inverse(:, p), inverse(:, pivot), factor)
         do j = 1, k
            factor = a(p, j)
            if (j == p .or. factor == 0) cycle
            call subtract(k - p, factor, a(p + 1:, p), a(p + 1:, j))
            call subtract(k, factor, inverse(:, p), inverse(:, j))
         end do
      end do

   contains

      !> Exchange two columns, which may be the same, and multiply the first by `factor`.
      subroutine exchange(x, y, factor)
         complex(scalar), target, intent(inout) :: x(:), y(:)
         complex(scalar), intent(in) :: factor
         complex(scalar) :: moved
         integer :: i

         do i = 1, size(x)
            moved = y(i)
            y(i) = x(i)
            x(i) = moved*factor
         end do
      end subroutine exchange

   end function invert

   !> y <- y - factor x.
   pure subroutine subtract(n, factor, x, y)
      integer, intent(in) :: n
      complex(scalar), intent(in) :: factor, x(n)
      complex(scalar), intent(inout) :: y(n)
      y = y - factor*x
   end subroutine subtract

   !> True if Cholesky's factorization of the Hermitian `a` succeeds. It destroys `a`.
   logical function is_positive_definite(a)
      complex(scalar), contiguous, intent(inout) :: a(:, :)
      integer :: p, j

      is_positive_definite = .true.
      do p = 1, size(a, 1)
         is_positive_definite = real(a(p, p), wp) > 0
         if (.not. is_positive_definite) return
         do j = p + 1, size(a, 1)
            if (a(j, p) /= 0) call subtract(size(a, 1) - j + 1, conj(a(j, p))/real(a(p, p), wp), a(j:, p), a(j:, j))
         end do
      end do
   end function is_positive_definite

   !> Replace `a` with D^-1 a D, whose rows and columns have like norms (Osborne). D holds powers of two.
   pure subroutine balance(a, d)
      complex(scalar), contiguous, intent(inout) :: a(:, :)
      real(wp), contiguous, intent(out) :: d(:)
      integer, parameter :: most_sweeps = 10
      real(wp) :: row, column, factor
      logical :: has_changed
      integer :: sweep, i

      d = 1
      do sweep = 1, most_sweeps
         has_changed = .false.
         do i = 1, size(a, 1)
            row = sum(abs2(a(i, :)))
            column = real(inner_product(size(a, 1), a(:, i), a(:, i)), wp)
            if (min(row, column) == 0) cycle
            factor = scale_factor(sqrt(2*sqrt(column/row)))
            if (column*factor**2 + row/factor**2 > 0.8_wp*(column + row)) cycle
            has_changed = .true.
            d(i) = d(i)*factor
            a(:, i) = a(:, i)*factor
            a(i, :) = a(i, :)*(1/factor)
         end do
         if (.not. has_changed) return
      end do
   end subroutine balance

   !> The eigenvalues of the Hessenberg matrix `h`, which is destroyed. False if the iteration fails.
   logical function hessenberg_eigenvalues(lapack, h, values, run) result(has_converged)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: h(:, :)
      complex(wp), contiguous, intent(out) :: values(:)
      type(run_t), intent(inout) :: run
      integer, parameter :: patience = 100   ! sweeps for one eigenvalue; a long Jordan chain needs dozens
      integer :: found

      has_converged = .true.
      if (lapack%is_lent .and. size(h, 1) > 2*largest_own_size) then
         has_converged = lapack_eigenvalues(lapack, h, values, run)
      else
         call first_to_deflate(h, eps, patience, size(values), values, found)
      end if
   end function hessenberg_eigenvalues

end module corechase_dense_algebra
