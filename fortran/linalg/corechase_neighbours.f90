!> Finding the neighbours of points in the plane. Points are at least as far apart as their projections
!> on a line, so a scan along that line can stop at the first projection that is out of reach:
!>
!>    scan = scan_around(rank)
!>    do while (next_neighbour(line, scan, reach, j))
!>       ... point j may be within `reach` of point line%order(rank) ...
!>    end do
module corechase_neighbours
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_sorting, only: sort_order
   implicit none(type, external)
   private
   public :: along_line, make_line, sort_along_line, scan_around, scan_from, scan_above, next_neighbour

   !> Points in their order along the line.
   type, public :: line_t
      real(wp), allocatable :: positions(:)   !! of each point
      integer, allocatable :: order(:)        !! the point of each rank, so that positions(order) ascend
   end type line_t

   !> A scan that goes down the line from its centre, and then up.
   type, public :: scan_t
      private
      integer :: centre, last   ! the ranks of the centre and of the point visited last
      integer :: step           ! -1 or 1
   end type scan_t

contains

   !> The projection of z on a line that no usual spectrum is perpendicular to.
   elemental real(wp) function along_line(z)
      complex(wp), intent(in) :: z
      along_line = 0.57_wp*z%re + 0.41_wp*z%im
   end function along_line

   !> Allocate a line for n points. The caller sets their positions and their order.
   subroutine make_line(n, line, run)
      integer, intent(in) :: n
      type(line_t), intent(out) :: line
      type(run_t), intent(inout) :: run
      integer :: stat

      allocate (line%positions(n), line%order(n), stat=stat)
      call run%note_allocation(stat)
   end subroutine make_line

   !> Allocate a line, and put these points on it.
   subroutine sort_along_line(points, line, run)
      complex(wp), contiguous, intent(in) :: points(:)
      type(line_t), intent(out) :: line
      type(run_t), intent(inout) :: run
      integer :: stat

      allocate (line%positions(size(points)), line%order(size(points)), stat=stat)
      if (failed(run, stat)) return
      line%positions(:) = along_line(points)
      call sort_order(line%positions, line%order)
   end subroutine sort_along_line

   !> A scan of the points on both sides of the one with this rank.
   pure type(scan_t) function scan_around(rank)
      integer, intent(in) :: rank
      scan_around = scan_t(rank, rank, -1)
   end function scan_around

   !> A scan that visits the point with this rank first, and then those on both sides.
   pure type(scan_t) function scan_from(rank)
      integer, intent(in) :: rank
      scan_from = scan_t(rank, rank + 1, -1)
   end function scan_from

   !> A scan of the points above the one with this rank.
   pure type(scan_t) function scan_above(rank)
      integer, intent(in) :: rank
      scan_above = scan_t(rank, rank, 1)
   end function scan_above

   !> Advance to the next point whose position is less than `reach` from the centre's. False if none is left.
   logical function next_neighbour(line, scan, reach, point) result(is_found)
      type(line_t), intent(in) :: line
      type(scan_t), intent(inout) :: scan
      real(wp), intent(in) :: reach   !! it may shrink from one call to the next
      integer, intent(out) :: point   !! an index into the points, not a rank

      point = 0
      do
         scan%last = scan%last + scan%step
         is_found = scan%last >= 1 .and. scan%last <= size(line%order)
         if (is_found) then
            point = line%order(scan%last)
            is_found = .not. abs(line%positions(point) - line%positions(line%order(scan%centre))) >= reach
         end if
         if (is_found .or. scan%step > 0) return
         scan = scan_above(scan%centre)
      end do
   end function next_neighbour

end module corechase_neighbours
