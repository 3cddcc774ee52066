!> Null spaces, decided entry by entry, so that the scaling of rows and columns do not matter.
!>
!> A comes with a componentwise bound E: for each entry, the size of the terms that it was summed from.
!> With X and Y the candidate null bases that elimination leaves, a perturbation |dA| <= noise E can make them
!> null only if |Y^T A X| <= noise |Y|^T E |X|. Pivots well above the noise are accepted without this test.
module corechase_ranks
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_numbers, only: abs1, modulus, reciprocal, scale_factor, times
   use corechase_types, only: null_space_t
   implicit none(type, external)
   private
   public :: find_null_space, bound_right_basis

   !> The rounding error of a computed P(w), relative to its componentwise bound.
   real(wp), parameter, public :: value_noise = 8*eps
   !> A pivot is accepted without the test only if it reaches this fraction of the largest entry.
   real(wp), parameter :: trusted_pivot = 2.0_wp**(-10)
   !> A pivot is accepted without the test only if it reaches this multiple of the noise, or is the largest entry.
   real(wp), parameter :: above_noise = 16
   !> After cancellation to this fraction of its terms, only exact arithmetic can tell a number from zero.
   real(wp), parameter :: doubtful_cancellation = 1.0e-8_wp

   !> A partial LU factorization of an equilibrated matrix. The pivots' rows and columns come first.
   type :: partial_t
      integer :: rank = 0
      complex(wp), allocatable :: lu(:, :)
      real(wp), allocatable :: row_factors(:), column_factors(:)
      integer, allocatable :: rows(:), columns(:), bottoms(:)   !! the two permutations; the last non-zero row of each column of L
   end type partial_t

contains

   !> The null spaces of the square matrix `a`, if each entry is uncertain by `noise` times its entry of `bound`.
   subroutine find_null_space(a, bound, noise, space, run)
      complex(wp), contiguous, intent(in) :: a(:, :)
      real(wp), contiguous, intent(in) :: bound(:, :)
      real(wp), intent(in) :: noise
      type(null_space_t), intent(out) :: space
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: rest(:, :)
      real(wp), allocatable :: rest_bound(:, :)

      call narrow(a, bound, noise, space, run)
      do while (.not. run%stopped())
         call project(a, bound, space, rest, rest_bound, run)
         if (run%stopped()) return
         if (all(abs1(rest) <= doubtful_cancellation*rest_bound)) space%is_doubtful = .true.
         if (all(modulus(rest) <= noise*rest_bound)) return
         if (space%nullity == 1) exit
         call narrow(rest, rest_bound, noise, space, run)
      end do
      space%nullity = 0
   end subroutine find_null_space

   !> Choose other free columns, until no entry of the right basis is much above 1. A projection along it then loses no digits.
   !> Each exchange divides the basis's volume by the entry, so they soon end (Knuth's semi-optimal bases).
   pure subroutine bound_right_basis(space)
      type(null_space_t), intent(inout) :: space
      complex(wp) :: share
      logical :: is_bounded
      integer :: c, i, j, row

      do
         is_bounded = .true.
         do c = 1, space%nullity
            i = maxloc(abs1(space%right(:, c)), 1)
            if (.not. (abs1(space%right(i, c)) > 2 .and. abs1(space%right(i, c)) < huge(1.0_wp))) cycle
            is_bounded = .false.
            share = reciprocal(space%right(i, c))
            space%right(:, c) = space%right(:, c)*share
            space%right(i, c) = 1
            space%free_columns(c) = i
            do j = 1, space%nullity
               share = space%right(i, j)
               do row = 1, merge(size(space%right, 1), 0, j /= c .and. share /= 0)
                  space%right(row, j) = space%right(row, j) - share*space%right(row, c)
               end do
            end do
         end do
         if (is_bounded) return
      end do
   end subroutine bound_right_basis

   !> Shrink the candidate bases by eliminating the clear pivots of `a`, which is Y^T A X, or A itself at first.
   !> At least one vector remains, for the componentwise test.
   subroutine narrow(a, bound, noise, space, run)
      complex(wp), contiguous, intent(in) :: a(:, :)
      real(wp), contiguous, intent(in) :: bound(:, :)
      real(wp), intent(in) :: noise
      type(null_space_t), intent(inout) :: space
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: right(:, :), left(:, :), x(:)
      type(partial_t) :: partial
      integer :: m, j, stat

      m = size(a, 1)
      allocate (partial%lu(m, m), partial%row_factors(m), partial%column_factors(m), partial%rows(m), partial%columns(m), &
                partial%bottoms(m), x(m), stat=stat)
      if (failed(run, stat)) return
      call equilibrate(a, bound, noise, partial)
      call eliminate(partial, noise, x, run)
      space%nullity = m - partial%rank
      allocate (right(m, space%nullity), left(m, space%nullity), stat=stat)
      if (failed(run, stat)) return
      do j = 1, space%nullity
         call complete_vectors(partial, partial%rank + j, x, right(:, j), left(:, j))
      end do
      call compose(space%right, space%free_columns, right, partial%columns(partial%rank + 1:), run)
      call compose(space%left, space%free_rows, left, partial%rows(partial%rank + 1:), run)
   end subroutine narrow

   !> Copy `a` into `partial`, scaled so that each row and column of `bound` peaks near 1. Entries within the noise become 0.
   pure subroutine equilibrate(a, bound, noise, partial)
      complex(wp), contiguous, intent(in) :: a(:, :)
      real(wp), contiguous, intent(in) :: bound(:, :)
      real(wp), intent(in) :: noise
      type(partial_t), intent(inout) :: partial
      real(wp), parameter :: least = 1.0e-290_wp
      integer :: j

      partial%row_factors(:) = least
      do j = 1, size(a, 2)
         partial%row_factors(:) = max(partial%row_factors, bound(:, j))
      end do
      partial%row_factors(:) = scale_factor(partial%row_factors)
      do j = 1, size(a, 2)
         partial%column_factors(j) = scale_factor(max(maxval(bound(:, j)*partial%row_factors), least))
         partial%lu(:, j) = times(times(a(:, j), partial%row_factors), &
                                  merge(partial%column_factors(j), 0.0_wp, abs1(a(:, j)) > noise*bound(:, j)))
         partial%rows(j) = j
         partial%columns(j) = j
      end do
   end subroutine equilibrate

   !> Elimination with row exchanges, column by column. A column without a clear pivot is passed over.
   subroutine eliminate(partial, noise, x, run)
      type(partial_t), intent(inout) :: partial
      real(wp), intent(in) :: noise
      complex(wp), contiguous, intent(out) :: x(:)
      type(run_t), intent(inout) :: run
      real(wp) :: largest, least
      integer :: m, i, j

      m = size(x)
      largest = maxval(abs1(partial%lu))
      least = max(min(largest, max(trusted_pivot*largest, above_noise*noise)), tiny(least))
      associate (lu => partial%lu, r => partial%rank)
         do j = 1, m
            if (r == m - 1 .or. run%stopped()) return
            x = lu(:, j)
            call apply_lower(partial, x)
            i = r + maxloc(abs1(x(r + 1:)), 1)
            if (abs1(x(i)) < least) cycle
            r = r + 1
            call exchange_columns(partial, r, j, x)
            call exchange_rows(partial, r, i)
            lu(r, r) = reciprocal(lu(r, r))
            x(r) = lu(r, r)
            lu(r + 1:, r) = lu(r + 1:, r)*x(r)
            do i = m, r + 1, -1
               if (lu(i, r) /= 0) exit
            end do
            partial%bottoms(r) = i
         end do
      end associate
   end subroutine eliminate

   !> Exchange columns j and r, taking x as the updated column j.
   pure subroutine exchange_columns(partial, r, j, x)
      type(partial_t), intent(inout) :: partial
      integer, intent(in) :: r, j
      complex(wp), contiguous, intent(in) :: x(:)
      integer :: i

      do i = 1, size(x)
         partial%lu(i, j) = partial%lu(i, r)
         partial%lu(i, r) = x(i)
      end do
      i = partial%columns(j)
      partial%columns(j) = partial%columns(r)
      partial%columns(r) = i
   end subroutine exchange_columns

   pure subroutine exchange_rows(partial, r, i)
      type(partial_t), intent(inout) :: partial
      integer, intent(in) :: r, i
      complex(wp) :: moved
      integer :: j

      if (i == r) return
      do j = 1, size(partial%lu, 2)
         moved = partial%lu(r, j)
         partial%lu(r, j) = partial%lu(i, j)
         partial%lu(i, j) = moved
         if (j < r .and. moved /= 0) partial%bottoms(j) = max(partial%bottoms(j), i)
      end do
      j = partial%rows(i)
      partial%rows(i) = partial%rows(r)
      partial%rows(r) = j
   end subroutine exchange_rows

   !> x <- L^-1 x.
   pure subroutine apply_lower(partial, x)
      type(partial_t), intent(in) :: partial
      complex(wp), contiguous, intent(inout) :: x(:)
      complex(wp) :: known
      integer :: j, bottom

      do j = 1, partial%rank
         known = x(j)
         bottom = partial%bottoms(j)
         if (known /= 0) x(j + 1:bottom) = x(j + 1:bottom) - partial%lu(j + 1:bottom, j)*known
      end do
   end subroutine apply_lower

   !> The right and left null vectors with a 1 in the non-pivot column and row `free`, by substitution. x is workspace.
   pure subroutine complete_vectors(partial, free, x, right, left)
      type(partial_t), intent(in) :: partial
      integer, intent(in) :: free
      complex(wp), contiguous, intent(out) :: x(:), right(:), left(:)
      complex(wp) :: known
      integer :: j

      associate (lu => partial%lu, r => partial%rank, rows => partial%rows, columns => partial%columns)
         right = 0
         left = 0
         right(columns(free)) = 1
         left(rows(free)) = 1
         x = -lu(:, free)
         call apply_lower(partial, x)
         do j = r, 1, -1
            if (x(j) == 0) cycle
            known = x(j)*lu(j, j)
            x(:j - 1) = x(:j - 1) - lu(:j - 1, j)*known
            right(columns(j)) = times(known, partial%column_factors(columns(j))/partial%column_factors(columns(free)))
         end do
         x(:r) = -lu(free, :r)
         if (all(x(:r) == 0)) return
         do j = r, 1, -1
            x(j) = x(j) - sum(lu(j + 1:min(r, partial%bottoms(j)), j)*x(j + 1:min(r, partial%bottoms(j))))
            left(rows(j)) = times(x(j), partial%row_factors(rows(j))/partial%row_factors(rows(free)))
         end do
      end associate
   end subroutine complete_vectors

   !> Multiply `basis` by `within`, which is consumed, and update its free rows. An unallocated basis is the identity.
   subroutine compose(basis, free, within, chosen, run)
      complex(wp), allocatable, intent(inout) :: basis(:, :), within(:, :)
      integer, allocatable, intent(inout) :: free(:)
      integer, intent(in) :: chosen(:)   !! the free rows of `within`
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: product(:, :)
      integer, allocatable :: kept(:)
      integer :: i, j, stat

      allocate (kept, source=chosen, stat=stat)
      if (failed(run, stat)) return
      if (allocated(basis)) then
         allocate (product(size(basis, 1), size(chosen)), source=(0.0_wp, 0.0_wp), stat=stat)
         if (failed(run, stat)) return
         do j = 1, size(chosen)
            kept(j) = free(chosen(j))
            do i = 1, size(within, 1)
               if (within(i, j) /= 0) product(:, j) = product(:, j) + basis(:, i)*within(i, j)
            end do
         end do
         call move_alloc(product, within)
      end if
      call move_alloc(within, basis)
      call move_alloc(kept, free)
   end subroutine compose

   !> rest = Y^T A X and rest_bound = |Y|^T E |X|, for the bases X and Y in `space`.
   subroutine project(a, bound, space, rest, rest_bound, run)
      complex(wp), contiguous, intent(in) :: a(:, :)
      real(wp), contiguous, intent(in) :: bound(:, :)
      type(null_space_t), intent(in) :: space
      complex(wp), allocatable, intent(out) :: rest(:, :)
      real(wp), allocatable, intent(out) :: rest_bound(:, :)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: image(:), left(:, :)
      real(wp), allocatable :: sizes(:), left_moduli(:, :)
      integer :: m, i, j, stat

      m = space%nullity
      allocate (rest(m, m), rest_bound(m, m), image(size(a, 1)), sizes(size(a, 1)), left(m, size(a, 1)), &
                left_moduli(m, size(a, 1)), stat=stat)
      if (failed(run, stat)) return
      left(:, :) = transpose(space%left)
      left_moduli(:, :) = modulus(left)
      rest(:, :) = 0
      rest_bound(:, :) = 0
      do j = 1, m
         if (run%stopped()) return
         image(:) = 0
         sizes(:) = 0
         do i = 1, size(a, 2)
            if (space%right(i, j) == 0) cycle
            image(:) = image + a(:, i)*space%right(i, j)
            sizes(:) = sizes + bound(:, i)*modulus(space%right(i, j))
         end do
         do i = 1, size(a, 1)
            if (sizes(i) == 0) cycle
            rest(:, j) = rest(:, j) + left(:, i)*image(i)
            rest_bound(:, j) = rest_bound(:, j) + left_moduli(:, i)*sizes(i)
         end do
      end do
   end subroutine project

end module corechase_ranks
