!> A diagonal similarity that gives opposite entries equal sizes.
!>
!> A discretised convection term makes each entry a fixed multiple of its opposite. The rows and columns look
!> balanced, yet the eigenvectors grow exponentially along them, and a dense eigensolver loses every digit.
module corechase_symmetrising
   use corechase_allocation, only: failed
   use corechase_base, only: wp, infinity, run_t
   use corechase_numbers, only: floor_log2, max_part
   use corechase_polynomial, only: find_entry
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: symmetrise

   !> A similarity whose factors span fewer powers of two than this is not worth its cost.
   real(wp), parameter :: least_spread = 20

contains

   !> Add the similarity to p%line_exponents, if it is large and raises no entry above the present largest.
   !> It is exact along a spanning tree of the pattern, at the modulus 2^scale_exponent.
   subroutine symmetrise(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: powers(:)
      integer, allocatable :: queue(:)
      real(wp) :: before, after
      integer :: last, next, entry, opposite, i, j, stat

      if (p%k < 3) return
      allocate (powers(p%k), queue(p%k), stat=stat)
      if (failed(run, stat)) return
      powers(:) = infinity
      powers(1) = 0
      queue(1) = 1
      last = 1
      do next = 1, p%k
         if (next > last .or. last == p%k) exit
         j = queue(next)
         do entry = p%starts(j), p%starts(j + 1) - 1
            i = p%rows(entry)
            if (powers(i) < infinity) cycle
            opposite = find_entry(p, j, i)
            if (opposite == 0) cycle
            powers(i) = powers(j) + (level(opposite, i) - level(entry, j))/2
            last = last + 1
            queue(last) = i
         end do
      end do
      if (last < p%k .or. maxval(powers) - minval(powers) < least_spread) return
      before = -infinity
      after = -infinity
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            before = max(before, level(entry, j))
            after = max(after, level(entry, j) + powers(p%rows(entry)) - powers(j))
         end do
      end do
      if (after > before + 1) return
      if (.not. allocated(p%line_exponents)) allocate (p%line_exponents(p%k, 2), source=0, stat=stat)
      if (failed(run, stat)) return
      p%line_exponents(:, 1) = p%line_exponents(:, 1) + nint(powers)
      p%line_exponents(:, 2) = p%line_exponents(:, 2) - nint(powers)

   contains

      !> log2 of the largest term of an entry, with the scaling chosen so far.
      pure real(wp) function level(entry, column)
         integer, intent(in) :: entry, column
         integer :: top, i

         top = 0
         do i = 1, p%d
            if (floor_log2(max_part(p%entries(i, entry))) + (i - top)*p%scale_exponent > &
                floor_log2(max_part(p%entries(top, entry)))) top = i
         end do
         level = log(max_part(p%entries(top, entry)))/log(2.0_wp) + top*p%scale_exponent
         if (allocated(p%line_exponents)) level = level + p%line_exponents(p%rows(entry), 1) + p%line_exponents(column, 2)
      end function level

   end subroutine symmetrise

end module corechase_symmetrising
