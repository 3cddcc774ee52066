!> The block upper triangular form of Dulmage and Mendelsohn: a matching, then Tarjan's strong components.
module corechase_blocks
   use corechase_allocation, only: failed
   use corechase_assignment, only: matching_t, assign
   use corechase_base, only: wp, run_t
   implicit none(type, external)
   private
   public :: find_blocks

   !> Block b consists of the rows and columns listed at positions starts(b) to starts(b + 1) - 1.
   !> Within a block they keep their original order, which preserves any band or symmetry.
   type, public :: blocks_t
      integer :: count = 1
      logical :: is_real = .false.   !! true if every coefficient is real
      integer, allocatable :: starts(:), rows(:), columns(:)
   end type blocks_t

contains

   !> Find row and column permutations that make all coefficients block upper triangular, with
   !> irreducible diagonal blocks. Only the pattern of zeros matters.
   subroutine find_blocks(coefficients, blocks, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      type(blocks_t), intent(out) :: blocks
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: pattern(:, :)
      integer, allocatable :: labels(:)
      type(matching_t) :: matching
      integer :: k, i, j, stat

      k = size(coefficients, 1)
      allocate (blocks%starts(k + 1), blocks%rows(k), blocks%columns(k), stat=stat)
      if (failed(run, stat)) return
      blocks%is_real = all(aimag(coefficients) == 0)
      blocks%starts(:2) = [1, k + 1]
      do i = 1, k
         blocks%rows(i) = i
         blocks%columns(i) = i
      end do
      if (k == 1 .or. all(coefficients(:, :, 0) /= 0)) return
      allocate (pattern(k, k), labels(k), stat=stat)
      if (failed(run, stat)) return
      pattern(:, :) = 0
      do i = 0, ubound(coefficients, 3)
         do j = 1, k
            pattern(:, j) = merge(1.0_wp, pattern(:, j), coefficients(:, j, i) /= 0)
         end do
      end do
      call assign(pattern, matching, run)
      if (.not. run%stopped()) call label_components(pattern, matching%column_of, labels, blocks%count, run)
      if (.not. run%stopped()) call list_by_label(labels, matching%column_of, blocks)
   end subroutine find_blocks

   !> Label each column with its strong component, by Tarjan's algorithm. The graph has an edge from
   !> column j to column_of(i) for each non-zero (i, j). No edge leads to a higher label.
   subroutine label_components(pattern, column_of, labels, count, run)
      real(wp), contiguous, intent(in) :: pattern(:, :)
      integer, contiguous, intent(in) :: column_of(:)
      integer, contiguous, intent(out) :: labels(:)
      integer, intent(out) :: count
      type(run_t), intent(inout) :: run
      integer, allocatable :: depths(:), stack(:)
      integer :: height, lowest, j, stat

      allocate (depths(size(labels)), stack(size(labels)), source=0, stat=stat)
      if (failed(run, stat)) return
      labels = 0
      count = 0
      height = 0
      do j = 1, size(labels)
         if (depths(j) == 0) call visit(j, lowest)
      end do

   contains

      !> Search depth first from `column`, and label each component that the search completes.
      recursive subroutine visit(column, lowest)
         integer, intent(in) :: column
         integer, intent(out) :: lowest   !! the least stack depth reachable from the column
         integer :: reached, i

         height = height + 1
         stack(height) = column
         depths(column) = height
         lowest = height
         do i = 1, size(labels)
            if (pattern(i, column) == 0 .or. labels(column_of(i)) > 0) cycle
            reached = depths(column_of(i))
            if (reached == 0) call visit(column_of(i), reached)
            lowest = min(lowest, reached)
         end do
         if (lowest < depths(column)) return
         count = count + 1
         do i = lowest, height
            labels(stack(i)) = count
         end do
         height = lowest - 1
      end subroutine visit

   end subroutine label_components

   !> List the rows and columns of each block. A row belongs to the block of its matched column.
   pure subroutine list_by_label(labels, column_of, blocks)
      integer, contiguous, intent(in) :: labels(:), column_of(:)
      type(blocks_t), intent(inout) :: blocks
      integer :: rows, columns, b, i

      rows = 0
      columns = 0
      do b = 1, blocks%count
         do i = 1, size(labels)
            if (labels(column_of(i)) == b) then
               rows = rows + 1
               blocks%rows(rows) = i
            end if
            if (labels(i) == b) then
               columns = columns + 1
               blocks%columns(columns) = i
            end if
         end do
         blocks%starts(b + 1) = rows + 1
      end do
   end subroutine list_by_label

end module corechase_blocks
