!> The logarithmic derivative of det P at a batch of points, one in each vector lane.
!>
!> Gaussian elimination on P(z) carries along the slope z d/dz of every number. The logarithmic derivative of det P is then the
!> sum of those of the pivots. The elimination is left-looking, so only L is stored, and it skips entries outside the band.
module corechase_determinant
   use corechase_allocation, only: failed
   use corechase_arithmetic, only: batch, limbs
   use corechase_base, only: wp, run_t
   use corechase_evaluation, only: points_t, evaluate_entry, evaluate_size
   use corechase_numbers, only: scale_factor
   use corechase_tangents, only: add_products, find_row_scales, multiply, pivot_slack, rescale, take_pivot
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: prepare, differentiate

   !> Workspace for the elimination.
   type, public :: tableau_t
      real(wp), allocatable :: lower(:, :, :, :, :)   !! (lane, limb, 2, column, row), the negated multipliers
      real(wp), allocatable :: column(:, :, :, :)     !! (lane, limb, 2, row)
      real(wp), allocatable :: scales(:, :)           !! (lane, row)
      integer, allocatable :: starts(:)               !! the first stored column in each row of L
      integer, allocatable :: exchanges(:, :)         !! (3, :), the row exchanges so far: a lane and two rows
      integer, allocatable :: used(:)                 !! the rows in which the present column of U is not zero
      integer, allocatable :: bottoms(:)              !! the last row that each step of the elimination reaches
      integer, allocatable :: oldest(:)               !! the first step that affects each column or a later one
      integer :: expired, exchanged                   !! the exchanges before that step, and all so far
   end type tableau_t

contains

   !> Allocate the workspace of `differentiate`. A scalar polynomial needs none.
   subroutine prepare(tableau, p, run)
      type(tableau_t), intent(out) :: tableau
      type(polynomial_t), intent(in) :: p
      type(run_t), intent(inout) :: run
      integer :: k, j, stat

      k = p%k
      if (k == 1) return
      allocate (tableau%lower(batch, limbs, 2, k, k), tableau%column(batch, limbs, 2, k), tableau%scales(batch, k), &
                tableau%starts(k), tableau%used(k), tableau%bottoms(0:k), tableau%oldest(k + 1), &
                tableau%exchanges(3, batch*k), stat=stat)
      if (failed(run, stat)) return
      tableau%bottoms(0) = 0
      do j = 1, k
         tableau%bottoms(j) = max(tableau%bottoms(j - 1), j, p%rows(p%starts(j + 1) - 1))
      end do
      tableau%oldest(k + 1) = k
      do j = k, 1, -1
         tableau%oldest(j) = min(tableau%oldest(j + 1), j)
         do while (tableau%bottoms(tableau%oldest(j) - 1) >= p%rows(p%starts(j)))
            tableau%oldest(j) = tableau%oldest(j) - 1
         end do
      end do
   end subroutine prepare

   !> Compute z (det P)' / det P at each point, by LU with threshold pivoting. In lanes where
   !> points%reversed is set, P is the reversal and z = 1 / w. No column of P may be identically zero.
   subroutine differentiate(p, points, tableau, derivatives, least)
      type(polynomial_t), intent(in) :: p
      type(points_t), intent(in) :: points
      type(tableau_t), intent(inout) :: tableau        !! from `prepare`
      real(wp), intent(out) :: derivatives(batch, 2)   !! real and imaginary parts
      real(wp), intent(out) :: least(batch)            !! the smallest pivot, relative to the terms of its row; 1 at most
      real(wp) :: pivot(batch, limbs, 2), sizes(batch)
      integer :: top, first, count, i, j

      derivatives = 0
      least = 1
      if (p%k == 1) then
         call evaluate_size(p, 0, points, sizes)
         call evaluate_entry(p, 1, points, pivot)
         sizes = scale_factor(sizes)
         call rescale(pivot, sizes)
         call take_pivot(pivot, derivatives, least)
         return
      end if
      call find_row_scales(p, points, tableau%scales)
      tableau%exchanged = 0
      tableau%expired = 0
      do j = 1, p%k
         call evaluate_column(p, j, points, tableau, top)
         count = 0
         do i = top, tableau%bottoms(j)
            first = 1
            if (count > 0) first = max(count + 1 - (i - tableau%starts(i)), 1)
            do while (first <= count)
               if (tableau%used(first) >= tableau%starts(i)) exit
               first = first + 1
            end do
            if (first <= count) call add_products(tableau%used(first:count), tableau%lower(:, :, :, :, i), tableau%column, i)
            if (i >= j) cycle
            if (all(tableau%column(:, :, :, i) == 0)) cycle
            count = count + 1
            tableau%used(count) = i
         end do
         call choose_pivots(tableau, j)
         pivot = tableau%column(:, :, :, j)
         call take_pivot(pivot, derivatives, least)
         do i = j + 1, tableau%bottoms(j)
            call multiply(tableau%column(:, :, :, i), pivot, tableau%lower(:, :, :, j, i))
         end do
      end do
   end subroutine differentiate

   !> Evaluate column j into tableau%column, with each lane's rows scaled and exchanged. It is zero above row `top`.
   pure subroutine evaluate_column(p, j, points, tableau, top)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: j
      type(points_t), intent(in) :: points
      type(tableau_t), intent(inout) :: tableau
      integer, intent(out) :: top
      integer :: entry, i

      tableau%starts(tableau%bottoms(j - 1) + 1:tableau%bottoms(j)) = j
      if (p%starts(j + 1) - p%starts(j) < tableau%bottoms(j)) tableau%column(:, :, :, tableau%oldest(j):tableau%bottoms(j)) = 0
      do entry = p%starts(j), p%starts(j + 1) - 1
         i = p%rows(entry)
         call evaluate_entry(p, entry, points, tableau%column(:, :, :, i))
         call rescale(tableau%column(:, :, :, i), tableau%scales(:, i))
      end do
      top = p%rows(p%starts(j))
      do i = tableau%expired + 1, tableau%exchanged
         associate (lane => tableau%exchanges(1, i), upper => tableau%exchanges(2, i), lower => tableau%exchanges(3, i))
            if (upper < tableau%oldest(j)) tableau%expired = i
            if (lower < top) cycle
            top = min(top, upper)
            call exchange(lane, tableau%column(:, :, :, upper), tableau%column(:, :, :, lower))
         end associate
      end do
   end subroutine evaluate_column

   !> Choose each lane's pivot in column j, and exchange rows to bring it to the diagonal.
   pure subroutine choose_pivots(tableau, j)
      type(tableau_t), intent(inout) :: tableau
      integer, intent(in) :: j
      real(wp) :: largest(batch), rows(batch), candidate
      integer :: lane, i, c

      largest = (abs(tableau%column(:, 1, 1, j)) + abs(tableau%column(:, 2, 1, j)))/pivot_slack
      rows = j
      do i = j + 1, tableau%bottoms(j)
         !GCC$ vector
         do lane = 1, batch
            candidate = abs(tableau%column(lane, 1, 1, i)) + abs(tableau%column(lane, 2, 1, i))
            rows(lane) = merge(real(i, wp), rows(lane), candidate > largest(lane))
            largest(lane) = max(largest(lane), candidate)
         end do
      end do
      do lane = 1, batch
         i = int(rows(lane))
         if (i == j) cycle
         tableau%exchanged = tableau%exchanged + 1
         tableau%exchanges(:, tableau%exchanged) = [lane, j, i]
         call exchange(lane, tableau%column(:, :, :, j), tableau%column(:, :, :, i))
         tableau%starts(i) = max(tableau%starts(i), tableau%oldest(j))
         tableau%starts(j) = max(tableau%starts(j), tableau%oldest(j))
         tableau%lower(:, :, :, tableau%starts(i):tableau%starts(j) - 1, j) = 0
         tableau%lower(:, :, :, tableau%starts(j):tableau%starts(i) - 1, i) = 0
         tableau%starts(i) = min(tableau%starts(i), tableau%starts(j))
         tableau%starts(j) = tableau%starts(i)
         do c = tableau%starts(j), j - 1
            call exchange(lane, tableau%lower(:, :, :, c, j), tableau%lower(:, :, :, c, i))
         end do
      end do
   end subroutine choose_pivots

   !> Swap a and b in one lane.
   pure subroutine exchange(lane, a, b)
      integer, intent(in) :: lane
      real(wp), intent(inout) :: a(batch, 2*limbs), b(batch, 2*limbs)
      real(wp) :: moved(2*limbs)

      moved = a(lane, :)
      a(lane, :) = b(lane, :)
      b(lane, :) = moved
   end subroutine exchange

end module corechase_determinant
