!> The inner product of vectors of the field's type.
module corechase_inner_product
   use corechase_field, only: scalar, parts, conj
   implicit none(type, external)
   private
   public :: inner_product

contains

   !> x^H y, in partial sums that the compiler may keep in vector lanes.
   pure complex(scalar) function inner_product(n, x, y)
      integer, intent(in) :: n
      complex(scalar), intent(in) :: x(n), y(n)
      integer, parameter :: lanes = 32/parts
      complex(scalar) :: sums(lanes)
      integer :: i, lane

      sums = 0
      do i = 0, n - lanes, lanes
         !GCC$ vector
         do lane = 1, lanes
            sums(lane) = sums(lane) + conj(x(i + lane))*y(i + lane)
         end do
      end do
      do lane = 1, mod(n, lanes)
         sums(lane) = sums(lane) + conj(x(n - mod(n, lanes) + lane))*y(n - mod(n, lanes) + lane)
      end do
      sums(:lanes/2) = sums(:lanes/2) + sums(lanes/2 + 1:)
      sums(:lanes/4) = sums(:lanes/4) + sums(lanes/4 + 1:lanes/2)
      sums(:lanes/8) = sums(:lanes/8) + sums(lanes/8 + 1:lanes/4)
      inner_product = sum(sums(:lanes/8))
   end function inner_product

end module corechase_inner_product
