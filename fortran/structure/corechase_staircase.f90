!> The order of det P at zero or infinity, for entries that are known only to within rounding.
!>
!> A row or column without a constant term is divided by w, which takes one zero out of det P. A
!> null vector of the constant term makes such a column. This goes on until that term is regular.
!>
!> A computed number counts as zero if it is at rounding level relative to its componentwise bound. Worst-case
!> bounds would grow by orders of magnitude with each step. So every number carries its first-order response
!> to one random perturbation of the entries and of each sum, and its bound is derived from that response.
module corechase_staircase
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_elimination, only: factors_t, factorise, make_factors, solve
   use corechase_numbers, only: modulus, pseudo_random, scale_factor, times
   use corechase_polynomial, only: expand_coefficient
   use corechase_ranks, only: find_null_space
   use corechase_types, only: null_space_t, polynomial_t
   implicit none(type, external)
   private
   public :: find_rounded_order

   !> A matrix counts as rank deficient if this relative change of each entry could make it so. A
   !> larger threshold would mistake the mode of a soft spring for a rigid-body mode.
   real(wp), parameter, public :: rank_noise = 2.5_wp*eps
   !> A bound is this multiple of the response, since one random response is rarely that much smaller than a typical one.
   real(wp), parameter :: responses_in_bound = 16

   integer, parameter, public :: unbounded = huge(1)   !! the order of a determinant that vanishes

   !> A polynomial or its reversal, with each entry's response and componentwise bound. The arrays have shape (k, k, 0:d).
   type :: stairs_t
      complex(wp), allocatable :: a(:, :, :), response(:, :, :)
      real(wp), allocatable :: bound(:, :, :)
      integer :: changes = 0   !! the seed of the last pseudo-random perturbation
   end type stairs_t

contains

   !> Find the multiplicity of zero or infinity as a root of det P, treating numbers at rounding level as zero.
   subroutine find_rounded_order(p, at_infinity, order, first_order, is_doubtful, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: at_infinity
      integer, intent(out) :: order          !! `unbounded` if det P vanishes identically
      integer, intent(out) :: first_order    !! the part of it that the first null space shows, which is the surest
      logical, intent(out) :: is_doubtful    !! the pattern of zeros alone did not settle the order
      type(run_t), intent(inout) :: run
      integer, allocatable :: lowest(:, :)
      type(stairs_t) :: stairs
      type(null_space_t) :: space
      integer :: stat

      order = 0
      first_order = 0
      is_doubtful = .false.
      allocate (lowest(p%k, 2), stat=stat)
      if (failed(run, stat)) return
      call expand(p, at_infinity, 0, stairs, run)
      do while (.not. run%stopped())
         call find_lowest_powers(stairs%a, lowest)
         if (all(lowest == 0)) then
            call find_null_space(stairs%a(:, :, 0), stairs%bound(:, :, 0), rank_noise, space, run)
            is_doubtful = is_doubtful .or. space%is_doubtful
            if (space%nullity == 0) return
         end if
         ! Expand the other coefficients only now, since most problems have a regular constant term.
         if (ubound(stairs%a, 3) < p%d) then
            call expand(p, at_infinity, p%d, stairs, run)
            if (run%stopped()) return
            call find_lowest_powers(stairs%a, lowest)
         end if
         if (any(lowest > p%d) .or. order > p%k*p%d) then
            order = unbounded
            is_doubtful = .true.
            return
         end if
         if (all(lowest == 0)) then
            if (.not. allocated(stairs%response)) first_order = order + space%nullity
            if (.not. allocated(stairs%response)) call start_response(stairs, run)
            call combine_columns(stairs, space, run)
         else
            call divide_lines(stairs, lowest, order)
         end if
      end do
   end subroutine find_rounded_order

   !> Start the staircase with dense copies of the coefficients 0 to `last` of P or its reversal.
   subroutine expand(p, reversed, last, stairs, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: reversed
      integer, intent(in) :: last
      type(stairs_t), intent(out) :: stairs
      type(run_t), intent(inout) :: run
      integer :: i, stat

      allocate (stairs%a(p%k, p%k, 0:last), stairs%bound(p%k, p%k, 0:last), stat=stat)
      if (failed(run, stat)) return
      do i = 0, last
         call expand_coefficient(p, merge(p%d - i, i, reversed), stairs%a(:, :, i))
      end do
      stairs%bound(:, :, :) = modulus(stairs%a)
   end subroutine expand

   !> Start each response as a pseudo-random perturbation of the size of the entry's bound.
   subroutine start_response(stairs, run)
      type(stairs_t), intent(inout) :: stairs
      type(run_t), intent(inout) :: run
      integer :: power, j, stat

      allocate (stairs%response, mold=stairs%a, stat=stat)
      if (failed(run, stat)) return
      stairs%response(:, :, :) = 0
      do power = 0, ubound(stairs%a, 3)
         do j = 1, size(stairs%a, 2)
            call add_change(stairs%response(:, j, power), stairs%bound(:, j, power), stairs%changes)
         end do
      end do
   end subroutine start_response

   !> Add to each response(i) a pseudo-random complex number of about the size sizes(i), and advance the seed `changes`.
   pure subroutine add_change(response, sizes, changes)
      complex(wp), contiguous, intent(inout) :: response(:)
      real(wp), contiguous, intent(in) :: sizes(:)
      integer, intent(inout) :: changes
      integer :: i

      changes = mod(changes, 2**29) + 2
      do i = 1, size(sizes)
         if (sizes(i) > 0) response(i) = response(i) &
                                         + times(cmplx(pseudo_random(i, changes), pseudo_random(i, changes + 1), wp), sizes(i))
      end do
   end subroutine add_change

   !> Find the lowest power of w in each row, lowest(:, 1), and in each column, lowest(:, 2). It is size(a, 3) if all are zero.
   pure subroutine find_lowest_powers(a, lowest)
      complex(wp), contiguous, intent(in) :: a(:, :, 0:)
      integer, contiguous, intent(out) :: lowest(:, :)
      integer :: power, j

      lowest = size(a, 3)
      do power = 0, ubound(a, 3)
         do j = 1, size(a, 2)
            if (any(a(:, j, power) /= 0)) lowest(j, 2) = min(lowest(j, 2), power)
            lowest(:, 1) = merge(min(lowest(:, 1), power), lowest(:, 1), a(:, j, power) /= 0)
         end do
         if (all(lowest <= power)) return
      end do
   end subroutine find_lowest_powers

   !> Divide the rows or the columns by their lowest powers of w, whichever removes more, and add those powers to `order`.
   pure subroutine divide_lines(stairs, lowest, order)
      type(stairs_t), intent(inout) :: stairs
      integer, contiguous, intent(in) :: lowest(:, :)
      integer, intent(inout) :: order
      logical :: by_rows
      real(wp) :: kept
      integer :: d, power, source, i, j

      d = ubound(stairs%a, 3)
      by_rows = sum(lowest(:, 1)) > sum(lowest(:, 2))
      order = order + sum(lowest(:, merge(1, 2, by_rows)))
      do power = 0, d
         do j = 1, size(lowest, 1)
            do i = 1, size(lowest, 1)
               source = power + merge(lowest(i, 1), lowest(j, 2), by_rows)
               kept = merge(1, 0, source <= d)
               stairs%a(i, j, power) = times(stairs%a(i, j, min(source, d)), kept)
               stairs%bound(i, j, power) = stairs%bound(i, j, min(source, d))*kept
               if (allocated(stairs%response)) stairs%response(i, j, power) = times(stairs%response(i, j, min(source, d)), kept)
            end do
         end do
      end do
   end subroutine divide_lines

   !> Replace each free column by P times its null vector, and set the entries at rounding level to zero.
   subroutine combine_columns(stairs, space, run)
      type(stairs_t), intent(inout) :: stairs
      type(null_space_t), intent(in) :: space
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: moves(:, :), total(:), response(:)
      real(wp), allocatable :: terms(:)
      integer :: free, power, c, j, stat

      allocate (total(size(stairs%a, 1)), response(size(stairs%a, 1)), terms(size(stairs%a, 1)), stat=stat)
      if (failed(run, stat)) return
      call find_moves(stairs, space, moves, run)
      do c = 1, space%nullity
         if (run%stopped()) return
         free = space%free_columns(c)
         stairs%a(:, free, 0) = 0
         do power = 1, ubound(stairs%a, 3)
            total(:) = 0
            response(:) = 0
            terms(:) = 0
            do j = 1, size(total)
               associate (column => stairs%a(:, j, power), x => space%right(j, c))
                  if (x == 0 .and. moves(j, c) == 0) cycle
                  total(:) = total + column*x
                  response(:) = response + stairs%response(:, j, power)*x + column*moves(j, c)
                  terms(:) = terms + modulus(column*x)
               end associate
            end do
            call add_change(response, terms, stairs%changes)
            terms(:) = max(terms, responses_in_bound*modulus(response))
            stairs%a(:, free, power) = merge(total, (0.0_wp, 0.0_wp), modulus(total) > rank_noise*terms)
            stairs%response(:, free, power) = response
            stairs%bound(:, free, power) = terms
         end do
      end do
   end subroutine combine_columns

   !> Find the responses -A^-1 R X of the null vectors X. A is the constant term restricted to its
   !> pivot rows and columns, and R is the response of that term.
   subroutine find_moves(stairs, space, moves, run)
      type(stairs_t), intent(in) :: stairs
      type(null_space_t), intent(in) :: space
      complex(wp), allocatable, intent(out) :: moves(:, :)
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: scales(:)
      type(factors_t) :: factors
      real(wp) :: shrunk
      integer :: k, c, j, stat

      k = size(stairs%a, 1)
      allocate (moves(k, space%nullity), scales(k), stat=stat)
      call make_factors(k, factors, run)
      if (failed(run, stat)) return
      moves(:, :) = 0
      do j = 1, k
         scales(j) = scale_factor(maxval(stairs%bound(:, j, 0)))
         factors%lu(:, j) = times(stairs%a(:, j, 0), scales(j))
      end do
      do c = 1, space%nullity
         do j = 1, k
            if (space%right(j, c) /= 0) moves(:, c) = moves(:, c) - stairs%response(:, j, 0)*space%right(j, c)
         end do
         factors%lu(:, space%free_columns(c)) = 0
         factors%lu(space%free_rows(c), :) = 0
         factors%lu(space%free_rows(c), space%free_columns(c)) = 1
      end do
      do c = 1, space%nullity
         moves(space%free_rows(c), :) = 0
      end do
      call factorise(factors, .false.)
      do c = 1, space%nullity
         call solve(factors, moves(:, c), shrunk)
         moves(:, c) = times(moves(:, c), scales/max(shrunk, tiny(shrunk)))
      end do
   end subroutine find_moves

end module corechase_staircase
