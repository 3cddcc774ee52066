!> The logarithmic derivative of det P in quadruple precision, for eigenvalues so ill-conditioned
!> that rounding in P(w) hides where they are.
module corechase_extended
   use corechase_base, only: wp, complex_infinity
   implicit none(type, external)
   private
   public :: logarithmic_derivative

   integer, parameter :: xp = selected_real_kind(30)

contains

   !> trace(P(z)^-1 z P'(z)), which is infinite at an eigenvalue.
   pure subroutine logarithmic_derivative(coefficients, point, derivative, stat)
      complex(wp), intent(in) :: coefficients(:, :, 0:), point
      complex(wp), intent(out) :: derivative
      integer, intent(out) :: stat
      complex(xp), allocatable :: a(:, :)   ! P beside z P'
      complex(xp) :: z, total
      integer :: k, d, i
      logical :: reversed

      k = size(coefficients, 1)
      d = ubound(coefficients, 3)
      derivative = complex_infinity
      allocate (a(k, 2*k), source=(0.0_xp, 0.0_xp), stat=stat)
      if (stat /= 0) return
      reversed = abs(point) > 1
      z = point
      if (reversed) z = 1/z
      do i = d, 0, -1
         a(:, k + 1:) = (a(:, k + 1:) + a(:, :k))*z
         a(:, :k) = a(:, :k)*z + coefficients(:, :, merge(d - i, i, reversed))
      end do
      total = 0
      do i = 1, k
         call choose_pivot(a(i:, i:))
         if (a(i, i) == 0) return
         total = total + a(i, k + i)/a(i, i)
         call eliminate(a(i:, i:k), a(i:, k + i:))
      end do
      derivative = cmplx(merge(k*d - total, total, reversed), kind=wp)
   end subroutine logarithmic_derivative

   !> Bring the largest entry of the first column to the top.
   pure subroutine choose_pivot(a)
      complex(xp), intent(inout) :: a(:, :)
      integer :: pivot

      pivot = maxloc(abs(real(a(:, 1), xp)) + abs(aimag(a(:, 1))), 1)
      if (pivot > 1) a([1, pivot], :) = a([pivot, 1], :)
   end subroutine choose_pivot

   !> One step of Gaussian elimination, and its derivative.
   pure subroutine eliminate(a, slope)
      complex(xp), intent(inout) :: a(:, :), slope(:, :)
      complex(xp) :: multiplier, multiplier_slope
      integer :: i

      do i = 2, size(a, 1)
         if (a(i, 1) == 0 .and. slope(i, 1) == 0) cycle
         multiplier = a(i, 1)/a(1, 1)
         multiplier_slope = (slope(i, 1) - multiplier*slope(1, 1))/a(1, 1)
         slope(i, 2:) = slope(i, 2:) - multiplier*slope(1, 2:) - multiplier_slope*a(1, 2:)
         a(i, 2:) = a(i, 2:) - multiplier*a(1, 2:)
      end do
   end subroutine eliminate

end module corechase_extended
