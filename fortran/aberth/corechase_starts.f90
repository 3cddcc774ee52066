!> Where Aberth's iteration starts: on the circles of the Newton polygon, as Bini proposed.
module corechase_starts
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: direction, golden, times
   use corechase_pairs, only: append_value
   use corechase_polygon, only: polygon_t, find_polygon, log_radius
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: place_starts

contains

   subroutine place_starts(p, pairs, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      type(polygon_t) :: polygon
      complex(wp) :: w, turn
      integer :: count, edge, i

      pairs%count = 0
      call find_polygon(p, polygon, run)
      do edge = 1, polygon%count - 1
         count = min(p%k*polygon%powers(edge + 1), p%k*p%d - p%infinite) - max(p%k*polygon%powers(edge), p%zeros)
         if (count <= 0) cycle
         ! No circle lines up with the next, or with the real axis.
         w = times(direction(edge*golden + 0.07_wp/count), 2**log_radius(polygon, edge, edge + 1))
         if (count > 1) turn = direction(1.0_wp/count)
         do i = 1, count
            if (i > 1) w = w*turn
            call append_value(pairs, w, .false.)
         end do
      end do
   end subroutine place_starts

end module corechase_starts
