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
      integer, intent(in), optional :: band   !! `a` may be sparse, and no entry is further from the diagonal
      integer :: reach

      reach = size(a, 1) + size(a, 2)
      if (present(band)) reach = band
      if (transposed) call apply_strided(size(a, 2), size(a, 1), size(a, 1), 1, reach, present(band), a, x, y)
      if (.not. transposed) call apply_strided(size(a, 1), size(a, 2), 1, size(a, 1), reach, present(band), a, x, y)
   end subroutine apply

   !> Two real rows share each pass over x: two rows of a real matrix, or the parts of one complex row.
   pure subroutine apply_strided(m, n, down, across, band, is_sparse, a, x, y)
      integer, value :: m, n, down, across, band
      logical, value :: is_sparse
      complex(scalar), intent(in) :: a(0:m*n - 1)
      real(wp), intent(in) :: x(2*batch, 0:n - 1)
      real(wp), intent(out) :: y(2*batch, 0:m - 1)
      real(wp) :: upper(2*batch), lower(2*batch), first, second
      integer, parameter :: cached_columns = 64
      integer :: start, last, next, lane, i, j

      y = 0
      do start = 0, n - 1, cached_columns
         last = min(start + cached_columns, n) - 1
         do i = max(start - band, 0)/2*2, min(last + band, m - 1), 3 - parts
            next = min(i + 1, m - 1)
            upper = 0
            lower = 0
            do j = max(i - band, start), min(next + band, last)
               first = real(a(i*down + j*across), wp)
               second = merge(real(a(next*down + j*across), wp), imaginary(a(i*down + j*across)), parts == 1)
               if (is_sparse .and. abs(first) + abs(second) == 0) cycle
               !GCC$ vector
               do lane = 1, 2*batch
                  upper(lane) = upper(lane) + first*x(lane, j)
                  lower(lane) = lower(lane) + second*x(lane, j)
               end do
            end do
            y(:, i) = y(:, i) + upper
            if (parts == 1 .and. next > i) y(:, next) = y(:, next) + lower
            if (parts == 2) y(:batch, i) = y(:batch, i) - lower(batch + 1:)
            if (parts == 2) y(batch + 1:, i) = y(batch + 1:, i) + lower(:batch)
         end do
      end do
   end subroutine apply_strided

   !> b <- (H - t I)^-1 b, with each lane's own t, for an upper Hessenberg H. As in Henry's method, rotations of the
   !> columns make the matrix triangular from the right, and each column is used at once, so no factor is stored.
   pure subroutine solve_shifted(n, h, t, b, work)
      integer, intent(in) :: n
      complex(scalar), intent(in) :: h(n, n)
      complex(wp), intent(in) :: t(batch)
      real(wp), intent(inout) :: b(batch, 2, n)
      real(wp), intent(out) :: work(batch, 2, n, 2)   !! the column being carried, then the rotations
      real(wp), dimension(batch, 2) :: shift, c, s, by_h, by_v, old
      real(wp) :: least(batch), inverse(batch)
      integer :: lane, j

      shift(:, 1) = real(t, wp)
      shift(:, 2) = aimag(t)
      least = eps*(abs(shift(:, 1)) + abs(shift(:, 2))) + sqrt(tiny(eps))/eps
      associate (v => work(:, :, :, 1), sines => work(:, :, :, 2))
         do j = 1, n
            v(:, 1, j) = real(h(j, n), wp)
            v(:, 2, j) = imaginary(h(j, n))
         end do
         v(:, :, n) = v(:, :, n) - shift
         do j = n, 1, -1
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
            call rotate_column(j - 1, h(:, j - 1), c, s, by_h, by_v, work, b)
            v(:, :, j - 1) = v(:, :, j - 1) - times(c, shift)
            b(:, :, j - 1) = b(:, :, j - 1) + times(by_h, shift)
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
