!> The assignment problem, by shortest augmenting paths (Jonker and Volgenant).
module corechase_assignment
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   implicit none(type, external)
   private
   public :: assign

   !> A perfect matching: column j has the row row_of(j), and row i the column column_of(i).
   type, public :: matching_t
      integer, allocatable :: row_of(:), column_of(:)
      !> weights(i, j) + row_duals(i) + column_duals(j) is at most 0, and is 0 on the matching.
      real(wp), allocatable :: row_duals(:), column_duals(:)
   end type matching_t

contains

   !> The perfect matching of greatest total weight in a square matrix of finite weights, with its dual variables.
   !> It starts from the diagonal entries that are largest in their columns.
   subroutine assign(weights, matching, run)
      real(wp), contiguous, intent(in) :: weights(:, :)
      type(matching_t), intent(out) :: matching
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: distances(:)
      integer, allocatable :: reached_from(:)
      logical, allocatable :: visited(:)
      integer :: k, j, stat

      k = size(weights, 1)
      allocate (matching%row_of(k), matching%column_of(k), matching%row_duals(k), matching%column_duals(k), distances(k), &
                reached_from(k), visited(k), stat=stat)
      if (failed(run, stat)) return
      matching%row_duals(:) = 0
      do j = 1, k
         matching%column_duals(j) = -maxval(weights(:, j))
         matching%row_of(j) = merge(j, 0, weights(j, j) + matching%column_duals(j) == 0)
         matching%column_of(j) = matching%row_of(j)
      end do
      do j = 1, k
         if (matching%row_of(j) > 0) cycle
         if (run%stopped()) return
         call augment(weights, j, matching, distances, reached_from, visited)
      end do
   end subroutine assign

   !> Match the column `start`, along the shortest path to a free row.
   pure subroutine augment(weights, start, matching, distances, reached_from, visited)
      real(wp), contiguous, intent(in) :: weights(:, :)
      integer, intent(in) :: start
      type(matching_t), intent(inout) :: matching
      real(wp), contiguous, intent(out) :: distances(:)
      integer, contiguous, intent(out) :: reached_from(:)
      logical, contiguous, intent(out) :: visited(:)
      real(wp) :: so_far, distance, least
      integer :: column, row, i

      distances = huge(so_far)
      visited = .false.
      so_far = 0
      column = start
      row = 0
      do while (column > 0)
         least = huge(least)
         do i = 1, size(distances)
            if (visited(i)) cycle
            distance = so_far - (weights(i, column) + matching%row_duals(i) + matching%column_duals(column))
            if (distance < distances(i)) then
               distances(i) = distance
               reached_from(i) = column
            end if
            if (distances(i) > least .or. (distances(i) == least .and. matching%column_of(i) > 0)) cycle
            least = distances(i)
            row = i
         end do
         so_far = least
         visited(row) = .true.
         column = matching%column_of(row)
      end do
      matching%column_duals(start) = matching%column_duals(start) + so_far
      do i = 1, size(distances)
         if (.not. visited(i) .or. i == row) cycle
         matching%row_duals(i) = matching%row_duals(i) - (so_far - distances(i))
         matching%column_duals(matching%column_of(i)) = matching%column_duals(matching%column_of(i)) + (so_far - distances(i))
      end do
      do while (row > 0)
         column = reached_from(row)
         matching%column_of(row) = column
         i = matching%row_of(column)
         matching%row_of(column) = row
         row = i
      end do
   end subroutine augment

end module corechase_assignment
