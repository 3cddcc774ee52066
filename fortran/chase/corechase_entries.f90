!> Entries of the product, recovered from its cores.
module corechase_entries
   use corechase_base, only: wp
   use corechase_cores, only: core_t, misfit_t, adjoint, vanishing
   use corechase_field, only: scalar, abs1, conj
   use corechase_product, only: product_t, ascending, descending, factor_core, q_core
   implicit none(type, external)
   private
   public :: diagonal, corner_at, hessenberg_corner, start_dense, apply_factor, apply_unitary

   !> Two rows and columns of the pencil: S = Q R and T. R and T are scaled to a largest entry of about 1.
   type, public :: corner_t
      complex(scalar) :: q(3, 2), r12, t12
      real(wp) :: r11, r22, t11, t22
      real(wp) :: r_scale, t_scale
   end type corner_t

contains

   !> The cores B and C of a factor C^H (B + e1 y^T) of S or of T.
   pure subroutine get_cores(product, row, factor, b, c)
      type(product_t), intent(in) :: product
      integer, intent(in) :: row, factor
      type(core_t), intent(out) :: b, c

      if (factor > product%inverted) then
         b = factor_core(product, row, descending, factor)
         c = adjoint(factor_core(product, row, ascending, factor))
      else
         b = adjoint(factor_core(product, row, ascending, factor))
         c = factor_core(product, row, descending, factor)
      end if
   end subroutine get_cores

   !> The diagonal entries of R and of T.
   pure subroutine diagonal(product, row, r, t)
      type(product_t), intent(in) :: product
      integer, intent(in) :: row
      real(wp), intent(out) :: r, t
      type(core_t) :: b, c
      integer :: factor

      r = 1
      t = 1
      do factor = 1, product%factors
         call get_cores(product, row, factor, b, c)
         if (factor > product%inverted) then
            r = r*(b%s/c%s)
         else
            t = t*(b%s/c%s)
         end if
      end do
   end subroutine diagonal

   !> The corner that begins at `row`, below a deflation. T is never inverted, and a partial product
   !> of factors is no larger than S or T, so nothing overflows however the eigenvalues range.
   pure type(corner_t) function corner_at(product, row) result(corner)
      type(product_t), intent(in) :: product
      integer, intent(in) :: row
      type(misfit_t) :: above, upper, lower

      above = q_core(product, row - 1, 1)
      upper = q_core(product, row, 1)
      lower = q_core(product, row + 1, 1)
      corner%q(1, :) = conj(above%c)*[upper%c, -conj(upper%s)*lower%c]
      corner%q(2, :) = [upper%s, conj(upper%c)*lower%c]
      corner%q(3, 1) = 0
      corner%q(3, 2) = lower%s
      call multiply_out(product, row, product%factors, product%inverted + 1, -1, &
                        corner%r11, corner%r12, corner%r22, corner%r_scale)
      call multiply_out(product, row, 1, product%inverted, 1, corner%t11, corner%t12, corner%t22, corner%t_scale)
   end function corner_at

   pure subroutine multiply_out(product, row, first, last, step, a11, a12, a22, largest)
      type(product_t), intent(in) :: product
      integer, intent(in) :: row, first, last, step
      real(wp), intent(out) :: a11, a22, largest
      complex(scalar), intent(out) :: a12
      type(core_t) :: b1, c1, b2, c2
      real(wp) :: f22, inverse
      integer :: factor

      a11 = 1
      a12 = 0
      a22 = 1
      do factor = first, last, step
         call get_cores(product, row, factor, b1, c1)
         call get_cores(product, row + 1, factor, b2, c2)
         f22 = b2%s/c2%s
         inverse = 1/c1%s
         a12 = a12*f22 + (conj(b1%c)*b2%c - conj(c1%c)*c2%c*f22)*(a11*inverse)
         a11 = a11*(b1%s*inverse)
         a22 = a22*f22
      end do
      largest = max(abs(a11), abs1(a12), abs(a22), tiny(largest))
      inverse = 1/largest
      a11 = a11*inverse
      a12 = a12*inverse
      a22 = a22*inverse
   end subroutine multiply_out

   !> The first two columns of Q R adj(T), which is S T^-1 times t11 t22 t_scale / r_scale.
   pure function hessenberg_corner(corner) result(h)
      type(corner_t), intent(in) :: corner
      complex(scalar) :: h(3, 2)

      h(:, 1) = corner%q(:, 1)*(corner%r11*corner%t22)
      h(:, 2) = corner%q(:, 1)*(corner%r12*corner%t11 - corner%r11*corner%t12) + corner%q(:, 2)*(corner%r22*corner%t11)
   end function hessenberg_corner

   !> Set a square block to the identity, ready for apply_factor and apply_unitary.
   pure subroutine start_dense(a)
      complex(scalar), intent(out) :: a(:, :)
      integer :: i

      a = 0
      do i = 1, size(a, 1)
         a(i, i) = 1
      end do
   end subroutine start_dense

   !> Multiply an upper triangular block that begins at row `first` by a factor of S or T, or by its
   !> inverse. Blocks are stored transposed, so that the loops run along rows.
   pure subroutine apply_factor(product, factor, invert, first, a, carried)
      type(product_t), intent(in) :: product
      integer, intent(in) :: factor, first
      logical, intent(in) :: invert
      complex(scalar), contiguous, intent(inout) :: a(:, :)
      complex(scalar), contiguous, intent(out) :: carried(:, :)   !! two columns of workspace
      type(core_t) :: b, c
      complex(scalar) :: old
      real(wp) :: inverse
      integer :: i, j

      ! B x and C R x agree except in their first row, which gives R x from the bottom up.
      carried = 0
      do i = size(a, 2), 1, -1
         if (invert) then
            call get_cores(product, first + i - 1, factor, c, b)
         else
            call get_cores(product, first + i - 1, factor, b, c)
         end if
         inverse = 1/sign(max(abs(c%s), vanishing), c%s)
         do j = i, size(a, 1)
            old = a(j, i)
            a(j, i) = (b%s*old + conj(b%c)*carried(j, 1) - conj(c%c)*carried(j, 2))*inverse
            carried(j, 1) = b%c*old - b%s*carried(j, 1)
            carried(j, 2) = c%c*a(j, i) - c%s*carried(j, 2)
         end do
      end do
   end subroutine apply_factor

   !> Multiply a transposed upper triangular block that ends at a deflation by Q. Its first row comes
   !> out right only if it also begins at one.
   pure subroutine apply_unitary(product, first, a)
      type(product_t), intent(in) :: product
      integer, intent(in) :: first
      complex(scalar), contiguous, intent(inout) :: a(:, :)
      type(misfit_t) :: core
      complex(scalar) :: old
      integer :: m, i, j

      m = size(a, 2)
      core = q_core(product, first + m - 1, 1)
      a(m, m) = a(m, m)*core%c
      do i = m - 1, 1, -1
         core = q_core(product, first + i - 1, 1)
         do j = i, m
            old = a(j, i)
            a(j, i) = core%c*old - conj(core%s)*a(j, i + 1)
            a(j, i + 1) = core%s*old + conj(core%c)*a(j, i + 1)
         end do
      end do
      core = q_core(product, first - 1, 1)
      a(:, 1) = a(:, 1)*conj(core%c)
   end subroutine apply_unitary

end module corechase_entries
