!> Operations on a list of eigenpairs.
module corechase_pairs
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_neighbours, only: line_t, scan_t, next_neighbour, scan_around, sort_along_line
   use corechase_numbers, only: abs1, is_finite_nonzero, modulus
   use corechase_types, only: diagnostics_t, pairs_t
   implicit none(type, external)
   private
   public :: make_pairs, move_pairs, append_value, copy_pair, send_pair, list_members, list_values, find_gaps

contains

   !> An empty list with room for n pairs, whose vectors have length k.
   subroutine make_pairs(k, n, two_sided, pairs, run)
      integer, intent(in) :: k, n
      logical, intent(in) :: two_sided   !! the backward errors are to cover the left vectors too
      type(pairs_t), intent(out) :: pairs
      type(run_t), intent(inout) :: run
      integer :: stat

      pairs%two_sided = two_sided
      allocate (pairs%values(n), pairs%diagnostics(n), pairs%right(k, n), pairs%left(k, n), stat=stat)
      call run%note_allocation(stat)
   end subroutine make_pairs

   !> Move a list without copying its arrays, which become unallocated in `from`.
   pure subroutine move_pairs(from, to)
      type(pairs_t), intent(inout) :: from
      type(pairs_t), intent(out) :: to

      to%count = from%count
      to%two_sided = from%two_sided
      call move_alloc(from%values, to%values)
      call move_alloc(from%diagnostics, to%diagnostics)
      call move_alloc(from%right, to%right)
      call move_alloc(from%left, to%left)
   end subroutine move_pairs

   !> Append an eigenvalue that has no vectors yet. The list must have room for it.
   pure subroutine append_value(pairs, value, mirrored)
      type(pairs_t), intent(inout) :: pairs
      complex(wp), intent(in) :: value
      logical, intent(in) :: mirrored   !! the value also stands for its conjugate

      pairs%count = pairs%count + 1
      pairs%values(pairs%count) = value
      pairs%diagnostics(pairs%count) = diagnostics_t(mirrored=mirrored)
   end subroutine append_value

   !> Overwrite the pair at index `to` with the one at `from`: its value, vectors and diagnostics.
   pure subroutine copy_pair(pairs, from, to)
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: from, to
      integer :: i

      if (from == to) return
      pairs%values(to) = pairs%values(from)
      pairs%diagnostics(to) = pairs%diagnostics(from)
      do i = 1, size(pairs%right, 1)
         pairs%right(i, to) = pairs%right(i, from)
         pairs%left(i, to) = pairs%left(i, from)
      end do
   end subroutine copy_pair

   !> As `copy_pair`, from one list to another.
   pure subroutine send_pair(source, from, pairs, to)
      type(pairs_t), intent(in) :: source
      integer, intent(in) :: from, to
      type(pairs_t), intent(inout) :: pairs

      pairs%values(to) = source%values(from)
      pairs%diagnostics(to) = source%diagnostics(from)
      pairs%right(:, to) = source%right(:, from)
      pairs%left(:, to) = source%left(:, from)
   end subroutine send_pair

   !> Allocate `members` and fill it with the indices `first` to `last`.
   subroutine list_members(first, last, members, run)
      integer, intent(in) :: first, last
      integer, allocatable, intent(out) :: members(:)
      type(run_t), intent(inout) :: run
      integer :: i, stat

      allocate (members(last - first + 1), stat=stat)
      if (failed(run, stat)) return
      do i = first, last
         members(i - first + 1) = i
      end do
   end subroutine list_members

   !> Allocate and list the values, each followed by its mirrored conjugate, and the index of each one's pair.
   !> That index is negative for a conjugate.
   subroutine list_values(pairs, values, owners, run)
      type(pairs_t), intent(in) :: pairs
      complex(wp), allocatable, intent(out) :: values(:)
      integer, allocatable, intent(out) :: owners(:)
      type(run_t), intent(inout) :: run
      integer :: n, side, i, stat

      n = pairs%count + count(pairs%diagnostics(:pairs%count)%mirrored)
      allocate (values(n), owners(n), stat=stat)
      if (failed(run, stat)) return
      n = 0
      do i = 1, pairs%count
         do side = 1, merge(2, 1, pairs%diagnostics(i)%mirrored)
            n = n + 1
            values(n) = merge(pairs%values(i), conjg(pairs%values(i)), side == 1)
            owners(n) = merge(i, -i, side == 1)
         end do
      end do
   end subroutine list_values

   !> Set each value's `gap`: the distance to the nearest other value or to its own mirrored conjugate, relative to
   !> its modulus and capped at 1. Zero and infinite values get 0.
   subroutine find_gaps(pairs, run)
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      type(line_t) :: line
      type(scan_t) :: scan
      real(wp) :: gap, length
      integer :: rank, j

      call sort_along_line(pairs%values(:pairs%count), line, run)
      if (run%status /= 0) return
      do rank = 1, pairs%count
         associate (w => pairs%values(line%order(rank)), diagnostics => pairs%diagnostics(line%order(rank)))
            diagnostics%gap = 0
            if (.not. is_finite_nonzero(w)) cycle
            length = modulus(w)
            gap = merge(min(2*w%im, length), length, diagnostics%mirrored)
            scan = scan_around(rank)
            do while (next_neighbour(line, scan, gap, j))
               gap = min(gap, abs1(pairs%values(j) - w))
            end do
            diagnostics%gap = gap/length
         end associate
      end do
   end subroutine find_gaps

end module corechase_pairs
