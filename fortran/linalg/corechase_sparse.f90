!> Products of a sparse matrix with a few columns. The sums stay in registers, which SciPy's do not.
module corechase_sparse
   use corechase_base, only: wp
   implicit none(type, external)
   private
   public :: multiply_rows, multiply_columns

contains

   !> y = A x for a k-by-k matrix in CSR form, whose valid `starts` and `indices` count from 0. The first index of x and y
   !> is the column's.
   pure subroutine multiply_rows(k, width, starts, indices, entries, x, y)
      integer, intent(in) :: k, width, starts(0:k)
      integer, intent(in) :: indices(starts(k))
      real(wp), intent(in) :: entries(starts(k)), x(width, 0:k - 1)
      real(wp), intent(out) :: y(width, 0:k - 1)
      real(wp) :: sums(8)
      integer :: i, j, e, wide, second, third, fourth

      wide = width - mod(width, 8)
      do i = 0, k - 1
         do j = 1, wide, 8
            sums = 0
            do e = starts(i) + 1, starts(i + 1)
               sums = sums + entries(e)*x(j:j + 7, indices(e))
            end do
            y(j:j + 7, i) = sums
         end do
         do j = wide + 1, width, 4
            ! The last column stands in for any that are missing.
            second = min(j + 1, width)
            third = min(j + 2, width)
            fourth = min(j + 3, width)
            sums = 0
            do e = starts(i) + 1, starts(i + 1)
               sums(1) = sums(1) + entries(e)*x(j, indices(e))
               sums(2) = sums(2) + entries(e)*x(second, indices(e))
               sums(3) = sums(3) + entries(e)*x(third, indices(e))
               sums(4) = sums(4) + entries(e)*x(fourth, indices(e))
            end do
            y(j:fourth, i) = sums(:fourth - j + 1)
         end do
      end do
   end subroutine multiply_rows

   !> The same for the transpose of A.
   pure subroutine multiply_columns(k, width, starts, indices, entries, x, y)
      integer, intent(in) :: k, width, starts(0:k)
      integer, intent(in) :: indices(starts(k))
      real(wp), intent(in) :: entries(starts(k)), x(width, 0:k - 1)
      real(wp), intent(out) :: y(width, 0:k - 1)
      integer :: i, e

      y = 0
      do i = 0, k - 1
         do e = starts(i) + 1, starts(i + 1)
            y(:, indices(e)) = y(:, indices(e)) + entries(e)*x(:, i)
         end do
      end do
   end subroutine multiply_columns

end module corechase_sparse
