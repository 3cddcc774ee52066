!> P(w)^-1 for every w, from one standard eigenproblem.
!>
!> With the companion pencil S - w T and a shift s, M = (S - s T)^-1 T has the eigenvalues t = 1 / (w - s)
!> and the eigenvectors (x, w x, w^2 x, ...), and takes only the inverse of P(s). The null spaces of P_0 and
!> P_d are invariant under M, and are left out. With H the Hessenberg form of what remains,
!>
!>    P(w)^-1 = (alpha inner + beta outer) (I - H / t)^-1 embed,   plus beta t P(s)^-1 if `has_remainder`.
module corechase_resolvent
   use corechase_allocation, only: failed
   use corechase_base, only: wp, infinity, run_t
   use corechase_dense_algebra, only: balance, hessenberg_eigenvalues, invert, is_positive_definite, multiply
   use corechase_field, only: scalar, abs1, conj, narrowed
   use corechase_hessenberg, only: reduce_to_hessenberg
   use corechase_lapack, only: lapack_definite
   use corechase_numbers, only: modulus, reciprocal
   use corechase_request, only: lapack_t, largest_own_size
   use corechase_types, only: null_space_t
   implicit none(type, external)
   private
   public :: make_resolvent, weights

   !> A shift at infinity is one at zero for the reversal. The ends come first: they keep the pencil sparse, and
   !> nothing cancels in s + 1 / t. The others are near 1, like the moduli, and are no usual eigenvalues.
   real(wp), parameter :: shifts(4) = [0.0_wp, 0.0_wp, 0.7310585786_wp, -1.3247179572_wp]
   !> The condition of P(s) that is good enough at each shift, and that beyond which corrections win nothing back.
   real(wp), parameter :: good_conditions(4) = [1.0e4_wp, 1.0e4_wp, 1.0e6_wp, 1.0e6_wp], worst_condition = 1.0e10_wp

   type, public :: resolvent_t
      complex(scalar), allocatable :: p(:, :, :)                 !! (k, k, 0:d), the polynomial or its reversal
      logical :: is_reversed = .false., is_definite = .false.    !! a definite pencil has real eigenvalues
      logical :: has_remainder = .false., is_symmetric = .false. !! P^T = P has the same vectors on both sides
      real(wp) :: shift = 0
      integer :: left_out(2) = 0                                 !! zero and infinite eigenvalues of `p`
      complex(wp), allocatable :: reciprocals(:)                 !! the eigenvalues t of H
      complex(scalar), allocatable :: h(:, :), flipped(:, :)     !! H, and H^T in reversed order; neither if H is diagonal
      complex(scalar), allocatable :: inner(:, :), outer(:, :), embed(:, :), inverse(:, :)
   end type resolvent_t

contains

   !> Fill in `r`, whose polynomial must be set and have norms of about 1 at most. False if no shift serves.
   logical function make_resolvent(lapack, counts, spaces, r, run) result(is_made)
      type(lapack_t), intent(in) :: lapack
      integer, intent(in) :: counts(2)              !! of the zero and the infinite eigenvalues
      type(null_space_t), intent(in) :: spaces(2)   !! of P_0 and P_d, or parts of them; only the right vectors are read
      type(resolvent_t), intent(inout) :: r
      type(run_t), intent(inout) :: run
      complex(scalar), allocatable :: q(:, :)
      integer :: n, j, stat

      is_made = .false.
      r%is_symmetric = .true.
      do j = 1, size(r%p, 1)
         if (r%is_symmetric) r%is_symmetric = all(r%p(j:, j, :) == r%p(j, j:, :))
      end do
      if (ubound(r%p, 3) == 1) call find_definite_shift(lapack, counts, r, run)
      if (allocated(r%reciprocals)) then
         is_made = run%status == 0
         return
      end if
      if (.not. choose_shift(lapack, counts, r, run)) return
      if (r%is_reversed) call form_matrix(lapack, spaces(2), spaces(1), r, run)
      if (.not. r%is_reversed) call form_matrix(lapack, spaces(1), spaces(2), r, run)
      if (run%stopped()) return
      n = size(r%h, 1)
      allocate (q(n, n), r%reciprocals(n), stat=stat)
      if (.not. failed(run, stat)) call change_basis(lapack, q, r, run)
      if (run%stopped()) return
      q(:, :) = r%h
      is_made = hessenberg_eigenvalues(lapack, q, r%reciprocals, run)
      if (r%is_definite) r%reciprocals(:)%im = 0
      do j = 1, n
         q(:, j) = r%h(n + 1 - j, n:1:-1)
      end do
      call move_alloc(q, r%flipped)
   end function make_resolvent

   !> The factors alpha and beta at w = s + 1 / t, and times w^d beyond the unit circle.
   pure function weights(r, t)
      type(resolvent_t), intent(in) :: r
      complex(wp), intent(in) :: t
      complex(wp) :: weights(2), w

      w = r%shift + reciprocal(t)
      if (r%left_out(1) > 0) then
         weights = [1.0_wp, r%shift]*reciprocal(t*w)
      else if (r%has_remainder) then
         weights = [(0.0_wp, 0.0_wp), reciprocal(t)]
      else if (modulus(w) > 1 .and. allocated(r%outer)) then
         ! The last block of the eigenvector is the largest.
         weights = [(0.0_wp, 0.0_wp), w]
         return
      else
         weights = [1, 0]
      end if
      if (modulus(w) > 1) weights = weights*w**ubound(r%p, 3)
   end function weights

   !> P at shift number i; for the first, the leading coefficient.
   pure subroutine evaluate(p, i, a)
      complex(scalar), contiguous, intent(in) :: p(:, :, 0:)
      integer, intent(in) :: i
      complex(scalar), contiguous, intent(out) :: a(:, :)
      integer :: power

      a = p(:, :, merge(0, ubound(p, 3), i == 2))
      do power = merge(ubound(p, 3) - 1, -1, i > 2), 0, -1
         a = a*shifts(i) + p(:, :, power)
      end do
   end subroutine evaluate

   subroutine take_shift(i, r)
      integer, intent(in) :: i
      type(resolvent_t), intent(inout) :: r
      complex(scalar) :: moved
      integer :: d, power, row, j

      r%shift = shifts(i)
      r%is_reversed = i == 1
      d = ubound(r%p, 3)
      do power = 0, merge((d - 1)/2, -1, r%is_reversed)
         do j = 1, size(r%p, 2)
            do row = 1, size(r%p, 1)
               moved = r%p(row, j, power)
               r%p(row, j, power) = r%p(row, j, d - power)
               r%p(row, j, d - power) = moved
            end do
         end do
      end do
   end subroutine take_shift

   !> Mark a Hermitian pencil that is definite at some shift. If it is large, LAPACK completes `r` with a diagonal H.
   subroutine find_definite_shift(lapack, counts, r, run)
      type(lapack_t), intent(in) :: lapack
      integer, intent(in) :: counts(2)
      type(resolvent_t), intent(inout) :: r
      type(run_t), intent(inout) :: run
      complex(scalar), allocatable :: a(:, :), b(:, :)
      complex(wp), allocatable :: values(:)
      real(wp) :: sense
      integer :: k, i, j, stat

      k = size(r%p, 1)
      do j = 1, k
         if (any(r%p(j:, j, :) /= conj(r%p(j, j:, :)))) return
      end do
      allocate (a(k, k), b(k, k), values(k), stat=stat)
      do i = 1, size(shifts)
         if (failed(run, stat) .or. r%is_definite) return
         if (is_eigenvalue(i, counts)) cycle
         call evaluate(r%p, i, b)
         sense = sign(1.0_wp, real(b(1, 1), wp))
         b(:, :) = sense*b
         if (.not. (lapack%is_lent .and. k > largest_own_size/4)) then
            r%is_definite = is_positive_definite(b)
            cycle
         end if
         a(:, :) = -sense*r%p(:, :, merge(0, 1, i == 1))
         r%is_definite = lapack_definite(lapack, a, b, values, run)
         if (.not. r%is_definite) cycle
         call take_shift(i, r)
         do j = 1, k
            b(:, j) = sense*conj(a(j, :))
         end do
         call move_alloc(a, r%inner)
         call move_alloc(b, r%embed)
         call move_alloc(values, r%reciprocals)
      end do
   end subroutine find_definite_shift

   !> True if shift number i is known to be an eigenvalue.
   pure logical function is_eigenvalue(i, counts)
      integer, intent(in) :: i, counts(2)
      is_eigenvalue = (i == 1 .and. counts(2) > 0) .or. (i == 2 .and. counts(1) > 0)
   end function is_eigenvalue

   !> Take the first shift at which P is well conditioned, or else the best, with its inverse. False if all are bad.
   logical function choose_shift(lapack, counts, r, run) result(is_chosen)
      type(lapack_t), intent(in) :: lapack
      integer, intent(in) :: counts(2)
      type(resolvent_t), intent(inout) :: r
      type(run_t), intent(inout) :: run
      complex(scalar), allocatable :: a(:, :), inverse(:, :)
      real(wp) :: condition, least
      integer :: k, best, power, i, stat

      k = size(r%p, 1)
      least = worst_condition
      best = 0
      do i = 1, size(shifts)
         if (is_eigenvalue(i, counts) .or. run%stopped()) cycle
         stat = 0
         if (.not. allocated(a)) allocate (a(k, k), stat=stat)
         if (.not. allocated(inverse) .and. stat == 0) allocate (inverse(k, k), stat=stat)
         if (failed(run, stat)) exit
         call evaluate(r%p, i, a)
         condition = norm(a)
         do power = 0, merge(ubound(r%p, 3), -1, i > 2)
            condition = max(condition, abs(shifts(i))**power*norm(r%p(:, :, power)))
         end do
         if (.not. invert(lapack, a, inverse, run)) cycle
         condition = condition*norm(inverse)
         if (.not. condition < least) cycle
         least = condition
         best = i
         call move_alloc(inverse, r%inverse)
         if (condition <= good_conditions(i)) exit
      end do
      is_chosen = best > 0 .and. run%status == 0
      if (is_chosen) call take_shift(best, r)
   end function choose_shift

   !> The 1-norm, or infinity if there is a NaN.
   pure real(wp) function norm(a)
      complex(scalar), contiguous, intent(in) :: a(:, :)
      real(wp) :: column
      integer :: j

      norm = 0
      do j = 1, size(a, 2)
         column = sum(abs1(a(:, j)))
         norm = max(norm, merge(column, infinity, column >= 0))
      end do
   end function norm

   !> Set r%h to M, and the maps to and from it, all without the free columns of the two null spaces.
   subroutine form_matrix(lapack, at_zero, at_infinity, r, run)
      type(lapack_t), intent(in) :: lapack
      type(null_space_t), intent(in) :: at_zero, at_infinity
      type(resolvent_t), intent(inout) :: r
      type(run_t), intent(inout) :: run
      complex(scalar), allocatable :: sums(:, :), rows(:, :)   ! `rows` is one block row of M, and then of the embedding
      logical, allocatable :: is_kept(:, :)
      integer, allocatable :: places(:, :)
      integer :: k, d, n, block, power, i, stat

      k = size(r%p, 1)
      d = ubound(r%p, 3)
      r%left_out = [at_zero%nullity, at_infinity%nullity]
      if (d == 1) r%left_out(minloc(r%left_out, 1)) = 0
      r%has_remainder = r%left_out(1) > 0 .or. (d == 1 .and. r%left_out(2) > 0)
      n = k*d - sum(r%left_out)
      allocate (is_kept(k, 0:d - 1), places(k, 0:d - 1), sums(k, n), rows(k, n + k), r%h(n, n), r%embed(n, k), &
                r%inner(k, n), stat=stat)
      if (stat == 0 .and. (r%has_remainder .or. (d > 1 .and. r%left_out(2) == 0))) allocate (r%outer(k, n), stat=stat)
      if (failed(run, stat)) return
      is_kept(:, :) = .true.
      do i = 1, k
         if (i <= r%left_out(1)) is_kept(at_zero%free_columns(i), 0) = .false.
         if (i <= r%left_out(2)) is_kept(at_infinity%free_columns(i), d - 1) = .false.
      end do
      ! The first block row of M is -P(s)^-1 times the partial sums of Horner's rule at s.
      n = 0
      do block = 0, d - 1
         do i = 1, k
            if (.not. is_kept(i, block)) cycle
            n = n + 1
            places(i, block) = n
            sums(:, n) = 0
            do power = merge(block + 1, d, r%shift == 0), block + 1, -1
               sums(:, n) = sums(:, n)*r%shift - r%p(:, i, power)
            end do
         end do
      end do
      call multiply(lapack, r%inverse, sums, rows(:, :n))
      rows(:, n + 1:) = r%inverse
      r%inner(:, :) = 0
      if (allocated(r%outer)) r%outer(:, :) = merge(rows(:, :n), r%inner, r%has_remainder)
      do block = 0, d - 1
         if (block == 0 .and. r%left_out(1) > 0) call project(at_zero)
         if (block == d - 1 .and. r%left_out(2) > 0) call project(at_infinity)
         if (count(is_kept(:, block)) == k) call project(null_space_t())
         rows(:, :) = r%shift*rows
         do i = 1, k
            if (.not. is_kept(i, block)) cycle
            rows(i, places(i, block)) = rows(i, places(i, block)) + 1
            if (block == 0) r%inner(i, places(i, block)) = 1
            if (block == d - 1 .and. allocated(r%outer) .and. .not. r%has_remainder) r%outer(i, places(i, block)) = 1
         end do
      end do

   contains

      !> Store the present block row, projected along a null space onto the kept rows.
      subroutine project(space)
         type(null_space_t), intent(in) :: space
         complex(scalar), allocatable :: basis(:, :), free(:, :), shares(:, :)
         integer :: m, first, kept, i, j

         m = k - space%nullity
         allocate (basis(m, space%nullity), free(space%nullity, n + k), shares(m, n + k), stat=stat)
         if (failed(run, stat) .or. m == 0) return
         first = minval(places(:, block), is_kept(:, block)) - 1
         do j = 1, space%nullity
            do i = 1, k
               if (is_kept(i, block)) basis(places(i, block) - first, j) = narrowed(space%right(i, j))
            end do
         end do
         shares(:, :) = 0
         if (any(basis /= 0)) then
            do j = 1, n + k
               do i = 1, space%nullity
                  free(i, j) = rows(space%free_columns(i), j)
               end do
            end do
            call multiply(lapack, basis, free, shares)
         end if
         do j = 1, n + k
            kept = 0
            do i = 1, k
               if (.not. is_kept(i, block)) cycle
               kept = kept + 1
               shares(kept, j) = rows(i, j) - shares(kept, j)
            end do
         end do
         r%h(first + 1:first + m, :) = shares(:, :n)
         r%embed(first + 1:first + m, :) = shares(:, n + 1:)
      end subroutine project

   end subroutine form_matrix

   !> Balance M and bring it to Hessenberg form, and carry the maps along.
   subroutine change_basis(lapack, q, r, run)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(out) :: q(:, :)   !! workspace of the size of M
      type(resolvent_t), intent(inout) :: r
      type(run_t), intent(inout) :: run
      complex(scalar), allocatable :: by_rows(:, :), product(:, :)
      real(wp), allocatable :: d(:)
      integer :: n, k, j, stat

      n = size(q, 1)
      k = size(r%p, 1)
      allocate (d(n), by_rows(k, n), product(k, n), stat=stat)
      if (failed(run, stat)) return
      call balance(r%h, d)
      call reduce_to_hessenberg(lapack, r%h, q, run)
      if (run%stopped()) return
      do j = 1, n
         by_rows(:, j) = conj(r%embed(j, :))/d(j)
      end do
      call times_q(by_rows)
      do j = 1, k
         r%embed(:, j) = conj(by_rows(j, :))
      end do
      do j = 1, n
         q(:, j) = q(:, j)*d
      end do
      call times_q(r%inner)
      if (allocated(r%outer)) call times_q(r%outer)

   contains

      !> a <- a q. A map that picks rows is only a copy.
      subroutine times_q(a)
         complex(scalar), contiguous, intent(inout) :: a(:, :)
         integer :: i

         if (count(a /= 0) > 2*k) then
            call multiply(lapack, a, q, product)
         else
            product(:, :) = 0
            do j = 1, n
               do i = 1, k
                  if (a(i, j) /= 0) product(i, :) = product(i, :) + a(i, j)*q(j, :)
               end do
            end do
         end if
         a = product
      end subroutine times_q

   end subroutine change_basis

end module corechase_resolvent
