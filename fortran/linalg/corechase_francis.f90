!> The eigenvalues of a dense Hessenberg matrix, by Francis's double-shift iteration.
module corechase_francis
   use corechase_base, only: wp
   use corechase_field, only: scalar, abs1, abs2, conj, narrowed
   implicit none(type, external)
   private
   public :: first_to_deflate, double_shift_column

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
   pure subroutine first_to_deflate(h, negligible, patience, wanted, values, found)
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
            if (mod(tries, 10) == 8) pair = h(hi, hi) + abs1(h(hi, hi - 1))*[(0.7_wp, 0.6_wp), (0.7_wp, -0.6_wp)]
            call francis_step(h, lo, hi, double_shift_column(h(lo:lo + 2, lo:lo + 1), pair))
         end if
      end do
   end subroutine first_to_deflate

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
   pure subroutine francis_step(h, lo, hi, column)
      complex(scalar), contiguous, intent(inout) :: h(:, :)
      integer, intent(in) :: lo, hi
      complex(scalar), intent(in) :: column(3)
      complex(scalar) :: x(3), tau, v2, v3, total
      real(wp) :: beta
      integer :: row, third, i

      x = column
      do row = lo, hi - 1
         third = min(row + 2, hi)   ! in the last step v3 is zero, and any row will do
         if (row > lo) x = [h(row, row - 1), h(row + 1, row - 1), h(third, row - 1)*(third - row - 1)]
         beta = -sign(sqrt(sum(abs2(x))), real(x(1), wp))
         if (beta == 0) cycle
         tau = (beta - x(1))/beta
         total = conj(x(1) - beta)/abs2(x(1) - beta)
         v2 = x(2)*total
         v3 = x(3)*total
         do i = max(row - 1, lo), hi
            total = conj(tau)*(h(row, i) + conj(v2)*h(row + 1, i) + conj(v3)*h(third, i))
            h(row, i) = h(row, i) - total
            h(row + 1, i) = h(row + 1, i) - total*v2
            h(third, i) = h(third, i) - total*v3
         end do
         do i = lo, min(row + 3, hi)
            total = tau*(h(i, row) + h(i, row + 1)*v2 + h(i, third)*v3)
            h(i, row) = h(i, row) - total
            h(i, row + 1) = h(i, row + 1) - total*conj(v2)
            h(i, third) = h(i, third) - total*conj(v3)
         end do
      end do
   end subroutine francis_step

end module corechase_francis
