!> The values of a trigonometric polynomial on an even grid, by the fast Fourier transform.
module corechase_fourier
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: direction
   implicit none(type, external)
   private
   public :: grid_size, transform

   !> A grid has 8 to 15 interleaved parts, whose length is a power of two. So its size is within 1/8 of any wish.
   integer, parameter :: least_parts = 8

contains

   !> The least size that `transform` takes and that is not below `wanted`. It is a multiple of 4.
   pure integer function grid_size(wanted)
      integer, intent(in) :: wanted
      integer :: length

      length = 4
      do while ((2*least_parts - 1)*length < wanted)
         length = 2*length
      end do
      grid_size = length*max((wanted - 1)/length + 1, least_parts)
   end function grid_size

   !> values(i) = the sum of terms(j) exp(2 pi sqrt(-1) i frequencies(j) / n), where n comes from `grid_size`.
   subroutine transform(n, frequencies, terms, values, run)
      integer, intent(in) :: n
      integer, contiguous, intent(in) :: frequencies(:)
      complex(wp), contiguous, intent(in) :: terms(:)
      complex(wp), intent(out) :: values(0:n - 1)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: twiddles(:)
      complex(wp) :: roots(0:2*least_parts - 1, 0:2*least_parts - 1), moved
      integer :: length, parts, place, bit, i, j, stat

      length = 2**(bit_size(n) - 1 - leadz(n/least_parts))
      parts = n/length
      allocate (twiddles(0:length/2 - 1), stat=stat)
      if (failed(run, stat)) return
      do i = 0, length/2 - 1
         twiddles(i) = direction(real(i, wp)/length)
      end do
      do j = 0, parts - 1
         roots(:, j) = direction(real(mod([(i*j, i=0, 2*least_parts - 1)], parts), wp)/parts)
      end do
      ! Part r holds the values r, r + parts, and so on. Its frequencies fold onto 0 to length - 1.
      values = 0
      do j = 1, size(terms)
         i = modulo(frequencies(j), n)
         place = mod(i, length)*parts
         values(place:place + parts - 1) = values(place:place + parts - 1) + terms(j)*roots(:parts - 1, i/length)
      end do
      place = 0   ! i with its bits reversed
      do i = 1, length - 1
         bit = 2**(trailz(length) - 1 - trailz(i))
         place = iand(place, bit - 1) + bit
         do j = 1, parts - 1
            values(i*parts + j) = values(i*parts + j)*direction(real(i*j, wp)/n)
         end do
         if (place > i) cycle
         do j = 0, parts - 1
            moved = values(i*parts + j)
            values(i*parts + j) = values(place*parts + j)
            values(place*parts + j) = moved
         end do
      end do
      call combine(parts, length, twiddles, values)
   end subroutine transform

   !> The butterflies of Cooley and Tukey on all parts at once, from bit-reversed order. Recursion keeps them in the cache.
   pure recursive subroutine combine(parts, length, twiddles, values)
      integer, intent(in) :: parts, length
      complex(wp), contiguous, intent(in) :: twiddles(0:)
      complex(wp), intent(inout) :: values(parts, 0:length/2 - 1, 2)
      complex(wp) :: twiddle, turned
      integer :: part, i

      if (length > 2) call combine(parts, length/2, twiddles, values(:, :, 1))
      if (length > 2) call combine(parts, length/2, twiddles, values(:, :, 2))
      do i = 0, length/2 - 1
         twiddle = twiddles(i*(2*size(twiddles)/length))
         do part = 1, parts
            turned = values(part, i, 2)*twiddle
            values(part, i, 2) = values(part, i, 1) - turned
            values(part, i, 1) = values(part, i, 1) + turned
         end do
      end do
   end subroutine combine

end module corechase_fourier
