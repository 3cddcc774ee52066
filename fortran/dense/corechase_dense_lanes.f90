!> Matrices of the field's type, applied to a batch of complex vectors, one in each vector lane.
!> A batch is an array (lane, 2, entry) of real and imaginary parts.
module corechase_dense_lanes
   use corechase_base, only: wp, eps
   use corechase_field, only: scalar, parts, imaginary
   implicit none(type, external)
   private
   public :: apply, solve_shifted, add_multiple, bilinear, moduli_product, squares

   integer, parameter :: width = 4
   integer, parameter, public :: batch = 2*width

contains

   !> y = a x, or a^T x.
   pure subroutine apply(a, transposed, x, y, band)
      complex(scalar), contiguous, intent(in) :: a(:, :)
      logical, intent(in) :: transposed
      real(wp), contiguous, intent(in) :: x(:, :, :)
      real(wp), contiguous, intent(out) :: y(:, :, :)
      integer, intent(in), optional :: band   !! no entry is further from the diagonal
      integer :: reach

      reach = size(a, 1) + size(a, 2)
      if (present(band)) reach = band
      y = 0
      if (transposed) then
         call add_product(size(a, 2), size(a, 1), size(a, 1), 1, reach, size(a), a, x, y)
      else if (4*reach < size(a, 1)) then
         call add_product(size(a, 1), size(a, 2), 1, size(a, 1), reach, size(a), a, x, y)
      else
         call add_in_tiles(size(a, 1), a, x, y)
      end if
   end subroutine apply

   !> y <- y + A x, for the first m rows of `a`. The processor fetches ahead only along a few columns, so tiles are copied first.
   pure subroutine add_in_tiles(m, a, x, y, other_x, other_y)
      integer, intent(in) :: m
      complex(scalar), contiguous, intent(in) :: a(:, :)
      real(wp), intent(in) :: x(2*batch, size(a, 2))
      real(wp), intent(inout) :: y(2*batch, m)
      real(wp), intent(in), optional :: other_x(2*batch, size(a, 2))   !! for a second product with the same A
      real(wp), intent(inout), optional :: other_y(2*batch, m)
      integer, parameter :: height = 256/parts, length = 32
      complex(scalar) :: tile(height, length)
      integer :: rows, columns, i, j

      do j = 1, size(a, 2), length
         columns = min(length, size(a, 2) + 1 - j)
         do i = 1, m, height
            rows = min(height, m + 1 - i)
            tile(:rows, :columns) = a(i:i + rows - 1, j:j + columns - 1)
            call add_product(rows, columns, 1, height, height + length, size(tile), tile, x(:, j:), y(:, i:))
            if (present(other_x)) call add_product(rows, columns, 1, height, height + length, size(tile), tile, other_x(:, j:), &
                                                   other_y(:, i:))
         end do
      end do
   end subroutine add_in_tiles

   !> y <- y + A x, for an m-by-n A with these strides in `a`. Several real rows share each pass over x, and their
   !> sums stay in registers. The parts of a complex row count as two.
   pure subroutine add_product(m, n, down, across, band, entries, a, x, y)
      integer, value :: m, n, down, across, band, entries
      complex(scalar), intent(in) :: a(0:entries - 1)
      real(wp), intent(in) :: x(2*batch, 0:n - 1)
      real(wp), intent(inout) :: y(2*batch, 0:m - 1)
      integer, parameter :: real_rows = merge(4, 2, width == 8), rows = real_rows/parts, cached_columns = 64
      real(wp) :: sums(2*batch, real_rows), factor
      integer :: offsets(rows), start, last, lane, row, i, j

      do start = 0, n - 1, cached_columns
         last = min(start + cached_columns, n) - 1
         do i = max(start - band, 0), min(last + band, m - 1), rows
            do row = 1, rows
               offsets(row) = min(i + row - 1, m - 1)*down
            end do
            sums = 0
            do j = max(i - band, start), min(i + rows - 1 + band, last)
               !GCC$ unroll 4
               do row = 1, real_rows
                  associate (z => a(offsets(1 + (row - 1)/parts) + j*across))
                     factor = merge(imaginary(z), real(z, wp), mod(row - 1, parts) == 1)
                  end associate
                  !GCC$ vector
                  do lane = 1, 2*batch
                     sums(lane, row) = sums(lane, row) + factor*x(lane, j)
                  end do
               end do
            end do
            do row = 1, min(rows, m - i)
               y(:, i + row - 1) = y(:, i + row - 1) + sums(:, parts*(row - 1) + 1)
               if (parts == 1) cycle
               y(:batch, i + row - 1) = y(:batch, i + row - 1) - sums(batch + 1:, parts*row)
               y(batch + 1:, i + row - 1) = y(batch + 1:, i + row - 1) + sums(:batch, parts*row)
            end do
         end do
      end do
   end subroutine add_product

   !> b <- (H - t I)^-1 b, with each lane's own t, for an upper Hessenberg H. As in Henry's method, rotations of the
   !> columns make the matrix triangular from the right, and each column is used at once, so no factor is stored.
   !> The rows above a panel of columns wait for all its rotations, whose joint effect is two matrix products.
   pure subroutine solve_shifted(n, h, t, b, work)
      integer, intent(in) :: n
      complex(scalar), intent(in) :: h(n, n)
      complex(wp), intent(in) :: t(batch)
      real(wp), intent(inout) :: b(batch, 2, n)
      real(wp), intent(out) :: work(batch, 2, n, 2)   !! the column being carried, then the rotations
      real(wp), dimension(batch, 2) :: shift, c, s, by_h, by_v, old
      integer, parameter :: panel = 32
      complex(scalar), parameter :: first_unit(panel + 1) = [1, spread(0, 1, panel)]
      ! What the panel's columns of H, and then the column that was carried into it, have added to v and to b.
      real(wp), dimension(batch, 2, panel + 1) :: in_v, in_b
      real(wp) :: least(batch), inverse(batch)
      integer :: top, bottom, lane, i, j

      shift(:, 1) = real(t, wp)
      shift(:, 2) = aimag(t)
      least = eps*(abs(shift(:, 1)) + abs(shift(:, 2))) + sqrt(tiny(eps))/eps
      associate (v => work(:, :, :, 1), sines => work(:, :, :, 2))
         do j = 1, n
            v(:, 1, j) = real(h(j, n), wp)
            v(:, 2, j) = imaginary(h(j, n))
         end do
         v(:, :, n) = v(:, :, n) - shift
         top = n
         bottom = n
         do j = n, 1, -1
            if (j == top) then
               bottom = j
               top = merge(j - panel, 0, j > 3*panel)
               in_v = 0
               in_b = 0
               in_v(:, 1, panel + 1) = 1
            end if
            s(:, 1) = merge(real(h(j, max(j - 1, 1)), wp), 0.0_wp, j > 1)
            s(:, 2) = merge(imaginary(h(j, max(j - 1, 1))), 0.0_wp, j > 1)
            c = v(:, :, j)
            !GCC$ vector
            do lane = 1, batch
               inverse(lane) = abs(c(lane, 1)) + abs(c(lane, 2)) + abs(s(lane, 1)) + abs(s(lane, 2))
               c(lane, 1) = merge(c(lane, 1), least(lane), inverse(lane) >= least(lane))
               inverse(lane) = 1/sqrt(c(lane, 1)**2 + c(lane, 2)**2 + s(lane, 1)**2 + s(lane, 2)**2)
               c(lane, :) = c(lane, :)*inverse(lane)
               s(lane, :) = s(lane, :)*inverse(lane)
               b(lane, :, j) = b(lane, :, j)*inverse(lane)
            end do
            by_h = times(conjugate(s), b(:, :, j))
            by_v = times(conjugate(c), b(:, :, j))
            v(:, :, j) = c
            sines(:, :, j) = s
            if (j == 1) then
               b(:, :, 1) = by_v
               exit
            end if
            i = max(top, 1)
            call rotate_column(j - i, h(i:j - 1, j - 1), c, s, by_h, by_v, work(:, :, i:, 1), b(:, :, i:))
            v(:, :, j - 1) = v(:, :, j - 1) - times(c, shift)
            b(:, :, j - 1) = b(:, :, j - 1) + times(by_h, shift)
            if (top == 0) cycle
            i = j - top
            call rotate_column(panel + 2 - i, first_unit, c, s, by_h, by_v, in_v(:, :, i:), in_b(:, :, i:))
            if (j - 1 > top) cycle
            do i = 1, top - 1
               b(:, :, i) = b(:, :, i) + times(in_b(:, :, panel + 1), v(:, :, i))
               v(:, :, i) = times(in_v(:, :, panel + 1), v(:, :, i))
            end do
            call add_in_tiles(top - 1, h(:, top:bottom - 1), in_v, work, in_b, b)
         end do
         do j = 2, n
            old = b(:, :, j - 1)
            c = v(:, :, j)
            s = sines(:, :, j)
            b(:, :, j - 1) = times(c, old) + times(conjugate(s), b(:, :, j))
            b(:, :, j) = times(conjugate(c), b(:, :, j)) - times(s, old)
         end do
      end associate
   end subroutine solve_shifted

   !> b <- b - by_h h - by_v v, and v <- c h - s v.
   pure subroutine rotate_column(m, h, c, s, by_h, by_v, v, b)
      integer, intent(in) :: m
      complex(scalar), intent(in) :: h(m)
      real(wp), dimension(batch, 2), intent(in) :: c, s, by_h, by_v
      real(wp), intent(inout) :: v(batch, 2, m), b(batch, 2, m)
      real(wp) :: re, im
      integer :: lane, i

      do i = 1, m
         !GCC$ vector
         do lane = 1, batch
            re = v(lane, 1, i)
            im = v(lane, 2, i)
            b(lane, 1, i) = b(lane, 1, i) - by_h(lane, 1)*real(h(i), wp) - by_v(lane, 1)*re + by_v(lane, 2)*im
            b(lane, 2, i) = b(lane, 2, i) - by_h(lane, 2)*real(h(i), wp) - by_v(lane, 1)*im - by_v(lane, 2)*re
            v(lane, 1, i) = c(lane, 1)*real(h(i), wp) - s(lane, 1)*re
            v(lane, 2, i) = c(lane, 2)*real(h(i), wp) - s(lane, 1)*im
            if (parts == 1) cycle
            b(lane, 1, i) = b(lane, 1, i) + by_h(lane, 2)*imaginary(h(i))
            b(lane, 2, i) = b(lane, 2, i) - by_h(lane, 1)*imaginary(h(i))
            v(lane, 1, i) = v(lane, 1, i) - c(lane, 2)*imaginary(h(i)) + s(lane, 2)*im
            v(lane, 2, i) = v(lane, 2, i) + c(lane, 1)*imaginary(h(i)) - s(lane, 2)*re
         end do
      end do
   end subroutine rotate_column

   pure function times(a, b)
      real(wp), intent(in) :: a(batch, 2), b(batch, 2)
      real(wp) :: times(batch, 2)

      times(:, 1) = a(:, 1)*b(:, 1) - a(:, 2)*b(:, 2)
      times(:, 2) = a(:, 1)*b(:, 2) + a(:, 2)*b(:, 1)
   end function times

   pure function conjugate(a)
      real(wp), intent(in) :: a(batch, 2)
      real(wp) :: conjugate(batch, 2)

      conjugate(:, 1) = a(:, 1)
      conjugate(:, 2) = -a(:, 2)
   end function conjugate

   !> y <- y + factors x, with a factor for each lane.
   pure subroutine add_multiple(n, factors, x, y)
      integer, intent(in) :: n
      complex(wp), intent(in) :: factors(batch)
      real(wp), intent(in) :: x(batch, 2, n)
      real(wp), intent(inout) :: y(batch, 2, n)
      real(wp) :: split(batch, 2)
      integer :: i

      split(:, 1) = real(factors, wp)
      split(:, 2) = aimag(factors)
      do i = 1, n
         y(:, :, i) = y(:, :, i) + times(split, x(:, :, i))
      end do
   end subroutine add_multiple

   !> x^T y in each lane.
   pure function bilinear(n, x, y)
      integer, intent(in) :: n
      real(wp), intent(in) :: x(batch, 2, n), y(batch, 2, n)
      complex(wp) :: bilinear(batch)
      real(wp) :: total(batch, 2)
      integer :: i

      total = 0
      do i = 1, n
         total = total + times(x(:, :, i), y(:, :, i))
      end do
      bilinear = cmplx(total(:, 1), total(:, 2), wp)
   end function bilinear

   !> |x|^T |y| in each lane, within a factor of two.
   pure function moduli_product(n, x, y)
      integer, intent(in) :: n
      real(wp), intent(in) :: x(batch, 2, n), y(batch, 2, n)
      real(wp) :: moduli_product(batch)
      integer :: i

      moduli_product = 0
      do i = 1, n
         moduli_product = moduli_product + (abs(x(:, 1, i)) + abs(x(:, 2, i)))*(abs(y(:, 1, i)) + abs(y(:, 2, i)))
      end do
   end function moduli_product

   !> The squared length of x in each lane.
   pure function squares(n, x)
      integer, intent(in) :: n
      real(wp), intent(in) :: x(batch, 2, n)
      real(wp) :: squares(batch)
      integer :: i

      squares = 0
      do i = 1, n
         squares = squares + (x(:, 1, i)**2 + x(:, 2, i)**2)
      end do
   end function squares

end module corechase_dense_lanes
