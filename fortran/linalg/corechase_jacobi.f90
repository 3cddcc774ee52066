!> The singular vectors of a square matrix, by the one-sided form of Jacobi's method (Hestenes).
module corechase_jacobi
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: abs2, max_part, modulus, scale_factor, times
   use corechase_vectors, only: orthonormalise
   implicit none(type, external)
   private
   public :: singular_vectors

contains

   !> Overwrite `a` with a unitary U, and set a unitary V, so that U^H a V is diagonal.
   subroutine singular_vectors(a, v, run)
      complex(wp), contiguous, intent(inout) :: a(:, :)
      complex(wp), contiguous, intent(out) :: v(:, :)
      type(run_t), intent(inout) :: run
      integer, parameter :: most_sweeps = 40
      real(wp), parameter :: orthogonal = 1.0e-14_wp   ! a cosine
      complex(wp) :: overlap, sine
      real(wp) :: first, second, ratio, tangent, cosine
      logical :: has_turned
      integer :: sweep, i, j

      cosine = scale_factor(maxval(max_part(a)))
      a = times(a, cosine)
      v = 0
      do j = 1, size(a, 2)
         v(j, j) = 1
      end do
      do sweep = 1, most_sweeps
         has_turned = .false.
         do j = 2, size(a, 2)
            if (run%stopped()) return
            do i = 1, j - 1
               overlap = dot_product(a(:, i), a(:, j))
               first = sum(abs2(a(:, i)))
               second = sum(abs2(a(:, j)))
               if (.not. abs2(overlap) > max(orthogonal**2*first*second, tiny(first))) cycle
               has_turned = .true.
               ratio = (second - first)/(2*modulus(overlap))
               tangent = sign(1.0_wp, ratio)/(abs(ratio) + hypot(1.0_wp, ratio))
               cosine = 1/sqrt(1 + tangent**2)
               sine = times(overlap, cosine*tangent/modulus(overlap))
               call rotate(a(:, i), a(:, j))
               call rotate(v(:, i), v(:, j))
            end do
         end do
         if (.not. has_turned) exit
      end do
      call orthonormalise(a, run)

   contains

      pure subroutine rotate(x, y)
         complex(wp), contiguous, intent(inout) :: x(:), y(:)
         complex(wp) :: old
         integer :: row

         do row = 1, size(x)
            old = x(row)
            x(row) = times(old, cosine) - conjg(sine)*y(row)
            y(row) = times(y(row), cosine) + sine*old
         end do
      end subroutine rotate

   end subroutine singular_vectors

end module corechase_jacobi
