!> The Newton polygon of the coefficients' norms. The slopes of its edges, the tropical roots, tell
!> the moduli of the eigenvalues if the coefficients are well conditioned.
module corechase_polygon
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   implicit none(type, external)
   private
   public :: find_polygon, log_radius, find_grading

   !> The `count` corners of the polygon, in order of ascending power.
   type, public :: polygon_t
      integer :: count = 0
      integer, allocatable :: powers(:)     !! the power i of each corner
      real(wp), allocatable :: heights(:)   !! log2 norm(P_i) at each corner
   end type polygon_t

contains

   !> The upper convex hull of the points (i, log2 norms(i)).
   subroutine find_polygon(norms, polygon, run)
      real(wp), contiguous, intent(in) :: norms(0:)
      type(polygon_t), intent(out) :: polygon
      type(run_t), intent(inout) :: run
      real(wp) :: height
      integer :: i, stat

      allocate (polygon%powers(size(norms)), polygon%heights(size(norms)), stat=stat)
      if (failed(run, stat)) return
      associate (n => polygon%count, powers => polygon%powers, heights => polygon%heights)
         do i = 0, ubound(norms, 1)
            if (norms(i) == 0 .and. i > 0 .and. i < ubound(norms, 1)) cycle
            height = log(max(norms(i), tiny(height)))*(1/log(2.0_wp))
            do while (n >= 2)
               if ((heights(n) - heights(n - 1))*(i - powers(n)) > (height - heights(n))*(powers(n) - powers(n - 1))) exit
               n = n - 1
            end do
            n = n + 1
            powers(n) = i
            heights(n) = height
         end do
      end associate
   end subroutine find_polygon

   !> log2 of the modulus at which the terms of the corners `first` and `last` have equal norms, clamped to [-1000, 1000].
   pure real(wp) function log_radius(polygon, first, last)
      type(polygon_t), intent(in) :: polygon
      integer, intent(in) :: first, last

      log_radius = (polygon%heights(first) - polygon%heights(last))/(polygon%powers(last) - polygon%powers(first))
      log_radius = min(max(log_radius, -1000.0_wp), 1000.0_wp)
   end function log_radius

   !> The corner that rises most above the chord between the corners `first` and `last`; `first` if none does.
   pure subroutine find_grading(polygon, first, last, corner, excess)
      type(polygon_t), intent(in) :: polygon
      integer, intent(in) :: first, last
      integer, intent(out) :: corner
      real(wp), intent(out) :: excess   !! its height above the chord, in log2 of the norm
      real(wp) :: height
      integer :: i

      corner = first
      excess = 0
      do i = first + 1, last - 1
         height = polygon%heights(i) - polygon%heights(first) &
                  + (polygon%powers(i) - polygon%powers(first))*log_radius(polygon, first, last)
         if (height > excess) corner = i
         excess = max(excess, height)
      end do
   end subroutine find_grading

end module corechase_polygon
