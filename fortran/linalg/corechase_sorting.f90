!> Sorting.
module corechase_sorting
   use corechase_base, only: wp
   implicit none(type, external)
   private
   public :: sort_order

contains

   !> The permutation that makes keys(order) ascend, by Shell's method. Equal keys keep their order.
   pure subroutine sort_order(keys, order)
      real(wp), intent(in) :: keys(:)
      integer, intent(out) :: order(:)
      integer, parameter :: few = 12   ! up to this length, plain insertion is fastest
      integer :: gap, moving, i, j

      do i = 1, size(keys)
         order(i) = i
      end do
      gap = size(keys)
      do while (gap > 1)
         gap = merge(1, 4*(gap/9) + 1, gap <= few)
         do i = gap + 1, size(keys)
            moving = order(i)
            do j = i, gap + 1, -gap
               associate (other => order(j - gap))
                  if (keys(other) < keys(moving) .or. (keys(other) == keys(moving) .and. other < moving)) exit
                  order(j) = other
               end associate
            end do
            order(j) = moving
         end do
      end do
   end subroutine sort_order

end module corechase_sorting
