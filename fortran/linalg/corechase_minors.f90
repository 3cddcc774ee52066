!> Determinants, null vectors and norms of very small matrices, one in each vector lane.
!> The second index of a complex array is 1 for real parts and 2 for imaginary ones.
module corechase_minors
   use corechase_arithmetic, only: batch
   use corechase_base, only: wp
   implicit none(type, external)
   private
   public :: expand_determinant, find_null_vectors, two_norms, add_product

   integer, parameter, public :: most_size = 4, most_degree = 16   ! of a matrix, and of its determinant

contains

   !> c <- c + sense a b.
   pure subroutine add_product(sense, a, b, c)
      real(wp), value :: sense
      real(wp), intent(in) :: a(batch, 2), b(batch, 2)
      real(wp), intent(inout) :: c(batch, 2)
      integer :: lane

      !GCC$ vector
      do lane = 1, batch
         c(lane, 1) = c(lane, 1) + sense*(a(lane, 1)*b(lane, 1) - a(lane, 2)*b(lane, 2))
         c(lane, 2) = c(lane, 2) + sense*(a(lane, 1)*b(lane, 2) + a(lane, 2)*b(lane, 1))
      end do
   end subroutine add_product

   !> Laplace's expansion along the first m rows, without the row `skipped`. Bit j - 1 of the last index of `minors` says
   !> that column j is taken. With `sense` 1 they are permanents, and with -1 determinants.
   pure subroutine expand(k, d, a, m, skipped, sense, minors)
      integer, value :: k, d, m, skipped
      real(wp), intent(in) :: a(batch, 2, 0:d, k, k), sense
      real(wp), intent(out) :: minors(batch, 2, 0:k*d, 0:2**k - 1)
      real(wp) :: factor
      integer :: columns, taken, row, i, j, power

      minors(:, 1, 0, 0) = 1
      minors(:, 2, 0, 0) = 0
      do columns = 1, 2**k - 1
         taken = popcnt(columns)
         if (taken > m) cycle
         row = merge(taken + 1, taken, taken >= skipped)
         minors(:, :, :taken*d, columns) = 0
         factor = 1
         do j = k, 1, -1
            if (.not. btest(columns, j - 1)) cycle
            do i = 0, (taken - 1)*d
               do power = 0, d
                  call add_product(factor, a(:, :, power, row, j), minors(:, :, i, ibclr(columns, j - 1)), &
                                   minors(:, :, i + power, columns))
               end do
            end do
            factor = factor*sense
         end do
      end do
   end subroutine expand

   !> The coefficients of det P, and for each the sum of the moduli of its terms.
   pure subroutine expand_determinant(k, d, p, coefficients, sizes)
      integer, intent(in) :: k, d
      real(wp), intent(in) :: p(batch, 2, 0:d, k, k)
      real(wp), intent(out) :: coefficients(batch, 2, 0:k*d), sizes(batch, 0:k*d)
      real(wp) :: moduli(batch, 2, (most_degree + most_size)*most_size), minors(batch, 2, (most_degree + 1)*2**most_size)
      integer :: first

      if (k == 1) then
         coefficients = p(:, :, :, 1, 1)
         sizes = sqrt(coefficients(:, 1, :)**2 + coefficients(:, 2, :)**2)
         return
      end if
      first = (k*d + 1)*(2**k - 1) + 1
      call expand(k, d, p, k, k + 1, -1.0_wp, minors)
      coefficients = minors(:, :, first:first + k*d)
      call take_moduli((d + 1)*k*k, p, moduli)
      call expand(k, d, moduli, k, k + 1, 1.0_wp, minors)
      sizes = minors(:, 1, first:first + k*d)
   end subroutine expand_determinant

   pure subroutine take_moduli(n, z, moduli)
      integer, intent(in) :: n
      real(wp), intent(in) :: z(batch, 2, n)
      real(wp), intent(out) :: moduli(batch, 2, n)

      moduli(:, 1, :) = sqrt(z(:, 1, :)**2 + z(:, 2, :)**2)
      moduli(:, 2, :) = 0
   end subroutine take_moduli

   !> The longest column x of the adjugate of a nearly singular A, and the length of A x over that of x. That is
   !> infinite or NaN if x is too short to measure. `reaches` bounds det A to first order, after any `changes` of the entries.
   pure subroutine find_null_vectors(k, a, changes, x, residuals, reaches)
      integer, intent(in) :: k
      real(wp), intent(in) :: a(batch, 2, k, k), changes(batch, k, k)
      real(wp), intent(out) :: x(batch, 2, k), residuals(batch), reaches(batch)
      real(wp), parameter :: shortest = 1.0e-200_wp
      real(wp) :: minors(batch, 2, 0:2**most_size - 1), image(batch, 2), lengths(batch, most_size)
      real(wp), dimension(batch) :: squares, longest, moduli
      integer :: part, i, j

      x = 0
      longest = 0
      reaches = 0
      do i = 1, k
         call expand(k, 0, a, k - 1, i, -1.0_wp, minors)
         squares = 0
         lengths(:, i) = 0
         do j = 1, k
            squares = squares + (minors(:, 1, ibclr(2**k - 1, j - 1))**2 + minors(:, 2, ibclr(2**k - 1, j - 1))**2)
            moduli = abs(minors(:, 1, ibclr(2**k - 1, j - 1))) + abs(minors(:, 2, ibclr(2**k - 1, j - 1)))
            lengths(:, i) = lengths(:, i) + moduli
            reaches = reaches + moduli*changes(:, i, j)
         end do
         do j = 1, k
            do part = 1, 2
               x(:, part, j) = merge((1 - 2*mod(j, 2))*minors(:, part, ibclr(2**k - 1, j - 1)), x(:, part, j), squares > longest)
            end do
         end do
         longest = max(longest, squares)
      end do
      longest = merge(longest, 0.0_wp, longest > shortest .and. longest < 1/shortest)
      longest = 1/sqrt(longest)
      residuals = 0
      do i = 1, k
         image = 0
         do j = 1, k
            call add_product(1.0_wp, a(:, :, i, j), x(:, :, j), image)
         end do
         residuals = residuals + ((image(:, 1)*longest)**2 + (image(:, 2)*longest)**2)
         ! The adjugate times A x is det(A) x, whatever errors x has.
         reaches = reaches + lengths(:, i)*((abs(image(:, 1)) + abs(image(:, 2)))*longest)
      end do
      residuals = sqrt(residuals)
   end subroutine find_null_vectors

   !> The 2-norm from below, to about 1%: a ratio of the traces of two high powers of A^H A.
   pure subroutine two_norms(k, a, norms)
      integer, intent(in) :: k
      real(wp), intent(in) :: a(batch, 2, k, k)
      real(wp), intent(out) :: norms(batch)
      integer, parameter :: squarings = 5
      real(wp) :: b(batch, 2, most_size, most_size), c(batch, 2, most_size, most_size), adjoint(batch, 2), total(batch)
      integer :: step, i, j, inner

      b(:, :, :k, :k) = a
      do step = 0, squarings
         total = tiny(total)
         do j = 1, k
            do i = 1, j
               c(:, :, i, j) = 0
               do inner = 1, k
                  adjoint(:, 1) = b(:, 1, inner, i)
                  adjoint(:, 2) = -b(:, 2, inner, i)
                  call add_product(1.0_wp, adjoint, b(:, :, inner, j), c(:, :, i, j))
               end do
            end do
            total = total + c(:, 1, j, j)
         end do
         total = 1/total
         do j = 1, k
            do i = 1, j
               b(:, 1, j, i) = c(:, 1, i, j)*total
               b(:, 2, j, i) = -c(:, 2, i, j)*total
               b(:, 1, i, j) = b(:, 1, j, i)
               b(:, 2, i, j) = -b(:, 2, j, i)
            end do
         end do
      end do
      ! Now b has the trace 1, so the trace of A b A^H is a mean of the squares of the singular values.
      norms = 0
      do i = 1, k
         do j = 1, k
            adjoint = 0
            do inner = 1, k
               call add_product(1.0_wp, a(:, :, i, inner), b(:, :, inner, j), adjoint)
            end do
            norms = norms + (adjoint(:, 1)*a(:, 1, i, j) + adjoint(:, 2)*a(:, 2, i, j))
         end do
      end do
      norms = sqrt(norms)
   end subroutine two_norms

end module corechase_minors
