!> The eigenvalues of a dense Hessenberg matrix, by Francis's double-shift iteration.
module corechase_francis
   use corechase_base, only: wp
   use corechase_field, only: scalar, parts, abs1, abs2, compose, conj, imaginary, narrowed
   implicit none(type, external)
   private
   public :: first_to_deflate, double_shift_column

   !> A window has so many rows, which fill whole vectors of reals.
   integer, parameter :: reals = 16, window = reals/parts
   !> A large matrix takes its shifts from a trailing block of this size.
   integer, parameter :: corner = 32

contains

   !> The direction of (H - shift_1)(H - shift_2) e1, from the first two columns of H.
   pure function double_shift_column(h, shifts) result(column)
      complex(scalar), intent(in) :: h(:, :)
      complex(wp), intent(in) :: shifts(2)
      complex(scalar) :: column(3), below
      complex(wp) :: gaps(2)
      real(wp) :: inverse

      gaps = h(1, 1) - shifts
      inverse = 1/max(abs(gaps(2)%re) + abs(gaps(2)%im) + abs1(h(2, 1)), tiny(inverse))
      below = h(2, 1)*inverse
      column(1) = narrowed(gaps(1)*(gaps(2)*inverse)) + h(1, 2)*below
      column(2) = below*narrowed(gaps(1) + (h(2, 2) - shifts(2)))
      column(3) = below*h(3, 2)
   end function double_shift_column

   !> The eigenvalues of a Hessenberg matrix in the order in which Francis's iteration finds them,
   !> until there are `wanted`.
   pure recursive subroutine first_to_deflate(h, negligible, patience, wanted, values, found)
      complex(scalar), contiguous, intent(inout) :: h(:, :)
      real(wp), intent(in) :: negligible   !! relative size of a subdiagonal entry that deflates
      integer, intent(in) :: patience      !! after so many sweeps, the last two rows deflate as they are
      integer, intent(in) :: wanted
      complex(wp), intent(out) :: values(:)
      integer, intent(out) :: found
      complex(wp) :: pair(2)
      integer :: lo, hi, tries

      found = 0
      tries = 0
      hi = size(h, 1)
      do while (found < wanted .and. hi >= 1)
         do lo = hi, 2, -1
            if (abs1(h(lo, lo - 1)) <= negligible*(abs1(h(lo, lo)) + abs1(h(lo - 1, lo - 1)))) exit
         end do
         pair = h(hi, hi)
         if (lo < hi) pair = trailing_eigenvalues(h(hi - 1:hi, hi - 1:hi))
         tries = tries + 1
         if (lo >= hi - 1 .or. tries > patience) then
            lo = max(lo, hi - 1)
            values(found + 1:found + 1 + hi - lo) = pair(:1 + hi - lo)
            found = found + 1 + hi - lo
            hi = lo - 1
            tries = 0
         else
            if (hi - lo > 3*corner) pair = corner_eigenvalues(h(hi - corner + 1:hi, hi - corner + 1:hi))
            if (mod(tries, 10) == 8) pair = h(hi, hi) + abs1(h(hi, hi - 1))*[(0.7_wp, 0.6_wp), (0.7_wp, -0.6_wp)]
            call francis_step(h, lo, hi, double_shift_column(h(lo:lo + 2, lo:lo + 1), pair))
         end if
      end do
   end subroutine first_to_deflate

   !> The two that deflate first in a trailing block. As shifts they need far fewer sweeps than those of the last two rows.
   pure recursive function corner_eigenvalues(h) result(pair)
      complex(scalar), intent(in) :: h(:, :)
      complex(wp) :: pair(2), values(3)
      integer, parameter :: patience = 8
      complex(scalar) :: copy(corner, corner)
      integer :: found

      copy = h
      call first_to_deflate(copy, 1.0e-12_wp, patience, 2, values, found)
      pair = values(:2)
      ! A real matrix's shifts are both real, or conjugate.
      if (parts == 1 .and. found == 3) pair = merge(values(1), pair, values(2)%im /= 0)
   end function corner_eigenvalues

   !> The eigenvalues of a 2-by-2 matrix, first the one nearer its last entry.
   pure function trailing_eigenvalues(h) result(values)
      complex(scalar), intent(in) :: h(:, :)
      complex(wp) :: values(2), root
      complex(scalar) :: half_gap

      half_gap = (h(1, 1) - h(2, 2))/2
      root = sqrt(cmplx(half_gap**2 + h(1, 2)*h(2, 1), kind=wp))
      if (real(conj(half_gap)*root, wp) < 0) root = -root
      values = h(2, 2) + [half_gap - root, half_gap + root]
   end function trailing_eigenvalues

   !> Chase the bulge that `column` starts, with reflectors I - tau v v^H, v = (1, v2, v3).
   !> The columns beyond a window wait for the product of its reflectors, and the rows above it take them all in one pass.
   pure subroutine francis_step(h, lo, hi, column)
      complex(scalar), contiguous, intent(inout) :: h(:, :)
      integer, intent(in) :: lo, hi
      complex(scalar), intent(in) :: column(3)
      integer, parameter :: least_waiting = 12
      complex(scalar) :: x(3), tau, v2, v3, total, u(window, window), factors(5, window - 2)
      real(wp) :: beta
      integer :: first, edge, top, row, third, i

      x = column
      do first = lo, hi - 1, window - 2
         edge = first + window - 1
         if (hi - edge < least_waiting) edge = hi
         top = merge(first, lo, first + window - 1 <= hi)
         factors = 0
         do i = 1, merge(window, 0, edge < hi)
            u(:, i) = 0
            u(i, i) = 1
         end do
         do row = first, min(first + window - 3, hi - 1)
            third = min(row + 2, hi)   ! in the last step v3 is zero, and any row will do
            if (row > lo) x = [h(row, row - 1), h(row + 1, row - 1), h(third, row - 1)*(third - row - 1)]
            beta = -sign(sqrt(sum(abs2(x))), real(x(1), wp))
            if (beta == 0) cycle
            tau = (beta - x(1))/beta
            total = conj(x(1) - beta)/abs2(x(1) - beta)
            v2 = x(2)*total
            v3 = x(3)*total
            do i = max(row - 1, lo), edge
               total = conj(tau)*(h(row, i) + conj(v2)*h(row + 1, i) + conj(v3)*h(third, i))
               h(row, i) = h(row, i) - total
               h(row + 1, i) = h(row + 1, i) - total*v2
               h(third, i) = h(third, i) - total*v3
            end do
            associate (own => factors(:, row - first + 1), place => row - first + 1)
               own = [v2, v3, tau, conj(v2), conj(v3)]
               if (edge < hi) call reflect_columns(window, own, u(:, place), u(:, place + 1), u(:, place + 2))
            end associate
            if (third > row + 1) then
               call reflect_columns(min(row + 3, hi) - top + 1, factors(:, row - first + 1), h(top:, row), h(top:, row + 1), &
                                    h(top:, third))
            else
               do i = lo, hi
                  total = tau*(h(i, row) + h(i, hi)*v2)
                  h(i, row) = h(i, row) - total
                  h(i, hi) = h(i, hi) - total*conj(v2)
               end do
            end if
         end do
         if (top > lo) call reflect_above(size(h, 1), lo, top - 1, factors, h(:, first:first + window - 1))
         if (edge < hi) call turn_rows(size(h, 1), hi - edge, u, first, h(:, edge + 1:hi))
      end do
   end subroutine francis_step

   !> The factors are v2, v3, tau, and the conjugates of v2 and v3. gfortran 12 vectorises no complex sum in parentheses.
   pure subroutine reflect(factors, a, b, c)
      complex(scalar), intent(in) :: factors(5)
      complex(scalar), intent(inout) :: a, b, c
      complex(scalar) :: total

      total = a + b*factors(1) + c*factors(2)
      total = factors(3)*total
      a = a - total
      b = b - total*factors(4)
      c = c - total*factors(5)
   end subroutine reflect

   pure subroutine reflect_columns(m, factors, a, b, c)
      integer, value :: m
      complex(scalar), intent(in) :: factors(5)
      complex(scalar), intent(inout) :: a(m), b(m), c(m)
      integer :: i

      !GCC$ vector
      do i = 1, m
         call reflect(factors, a(i), b(i), c(i))
      end do
   end subroutine reflect_columns

   !> All reflectors of a window on the rows from `top` to `bottom`. Each entry is read and written once.
   pure subroutine reflect_above(n, top, bottom, factors, h)
      integer, value :: n, top, bottom
      complex(scalar), intent(in) :: factors(5, window - 2)
      complex(scalar), intent(inout) :: h(n, window)
      complex(scalar) :: a, b, c
      integer :: i, j

      !GCC$ ivdep
      !GCC$ vector
      do i = top, bottom
         a = h(i, 1)
         b = h(i, 2)
         !GCC$ unroll 14
         do j = 1, window - 2
            c = h(i, j + 2)
            call reflect(factors(:, j), a, b, c)
            h(i, j) = a
            a = b
            b = c
         end do
         h(i, window - 1) = a
         h(i, window) = b
      end do
   end subroutine reflect_above

   !> Multiply a window of the rows of h, from `first` on, by u^H. That is a real matrix on the parts of each column.
   pure subroutine turn_rows(n, m, u, first, h)
      integer, value :: n, m, first
      complex(scalar), intent(in) :: u(window, window)
      complex(scalar), intent(inout) :: h(n, m)
      real(wp) :: matrix(reals, reals), new(reals), even, odd
      integer :: column, lane, i, j

      do j = 1, window
         do i = 1, window
            matrix(parts*i, parts*j) = real(u(j, i), wp)
            if (parts == 1) cycle
            matrix(parts*i - parts + 1, parts*j - parts + 1) = real(u(j, i), wp)
            matrix(parts*i, parts*j - parts + 1) = -imaginary(u(j, i))
            matrix(parts*i - parts + 1, parts*j) = imaginary(u(j, i))
         end do
      end do
      do column = 1, m
         !GCC$ vector
         do lane = 1, reals
            odd = 0
            even = 0
            !GCC$ unroll 8
            do j = 1, reals/2
               associate (a => h(first + (2*j - 2)/parts, column), b => h(first + (2*j - 1)/parts, column))
                  odd = odd + real(a, wp)*matrix(lane, 2*j - 1)
                  even = even + merge(imaginary(b), real(b, wp), parts == 2)*matrix(lane, 2*j)
               end associate
            end do
            new(lane) = odd + even
         end do
         do i = 1, window
            h(first + i - 1, column) = compose(new(parts*(i - 1) + 1), new(parts*i))
         end do
      end do
   end subroutine turn_rows

end module corechase_francis
