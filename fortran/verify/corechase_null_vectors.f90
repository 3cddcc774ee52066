!> The pairs at zero and infinity. Their vectors span the null space of an end coefficient.
module corechase_null_vectors
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, infinity, run_t
   use corechase_bounds, only: accurate
   use corechase_duals, only: make_dual
   use corechase_inverse_iteration, only: find_vectors
   use corechase_measures, only: measure
   use corechase_numbers, only: modulus
   use corechase_pairs, only: append_value, copy_pair, list_members
   use corechase_polynomial, only: expand_coefficient
   use corechase_ranks, only: find_null_space, value_noise
   use corechase_request, only: lapack_t
   use corechase_types, only: null_space_t, pairs_t, polynomial_t
   use corechase_vectors, only: orthonormalise
   implicit none(type, external)
   private
   public :: append_zero_or_infinite, are_parallel

contains

   !> Append `count` measured pairs at zero or infinity, with null vectors of P_0 or P_d. If there
   !> are fewer null vectors than pairs, the vectors repeat and the condition number is infinite.
   subroutine append_zero_or_infinite(p, at_infinity, count, is_absent, is_dual, is_hermitian, lapack, pairs, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: at_infinity
      integer, intent(in) :: count
      logical, intent(in) :: is_absent   !! the caller's coefficient is zero, and P does not hold it
      logical, intent(in) :: is_dual     !! make the vectors dual for the first derivative that does not vanish on them
      logical, intent(in) :: is_hermitian   !! each coefficient is Hermitian or skew, so both null spaces are one
      type(lapack_t), intent(in) :: lapack
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      integer :: before, nullity, i

      if (count == 0 .or. run%status /= 0) return
      before = pairs%count
      do i = 1, count
         call append_value(pairs, merge(complex_infinity, (0.0_wp, 0.0_wp), at_infinity), .false.)
         pairs%diagnostics(pairs%count)%bound = 0
      end do
      if (is_absent) then
         nullity = p%k
         do i = 1, nullity
            pairs%right(:, before + i) = 0
            pairs%right(i, before + i) = 1
            pairs%left(:, before + i) = pairs%right(:, before + i)
         end do
         if (is_dual) call turn(p, merge(p%d, 0, at_infinity), lapack, before + 1, before + nullity, pairs, run)
      else
         call find_null_vectors(p, merge(p%d, 0, at_infinity), is_dual, is_hermitian, lapack, before, pairs, nullity, run)
      end if
      if (run%status /= 0) return
      do i = before + 1, before + nullity
         associate (x => pairs%right(:, i), y => pairs%left(:, i))
            if (is_hermitian .and. are_parallel(x, y)) y = x
         end associate
      end do
      do i = 1, count
         call copy_pair(pairs, before + 1 + mod(i - 1, nullity), before + i)
         if (nullity < count) pairs%diagnostics(before + i)%condition = infinity
      end do
   end subroutine append_zero_or_infinite

   !> Whether the unit vectors x and y differ only in phase. For a Hermitian problem, y should then become x:
   !> if their largest entries tie, they could get different phases, and a modal mass the wrong sign.
   pure logical function are_parallel(x, y)
      complex(wp), contiguous, intent(in) :: x(:), y(:)

      are_parallel = 1 - modulus(dot_product(y, x)) <= accurate**2
   end function are_parallel

   !> Give the first pairs after `before` an orthonormal basis, and measure them.
   subroutine find_null_vectors(p, power, is_dual, is_hermitian, lapack, before, pairs, nullity, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: power, before
      logical, intent(in) :: is_dual, is_hermitian
      type(lapack_t), intent(in) :: lapack
      type(pairs_t), intent(inout) :: pairs
      integer, intent(out) :: nullity
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: a(:, :)
      real(wp), allocatable :: bound(:, :)
      integer, allocatable :: members(:)
      type(null_space_t) :: space
      integer :: missing, last, chain, i, stat

      nullity = 1
      allocate (a(p%k, p%k), bound(p%k, p%k), stat=stat)
      if (failed(run, stat)) return
      call expand_coefficient(p, power, a)
      bound(:, :) = modulus(a)
      call find_null_space(a, bound, value_noise, space, run)
      nullity = max(1, min(space%nullity, pairs%count - before))
      last = before + nullity
      call list_members(before + 1, last, members, run)
      if (run%stopped()) return
      missing = nullity
      if (space%nullity > 0) then
         pairs%right(:, before + 1:last) = space%right(:, :nullity)
         pairs%left(:, before + 1:last) = conjg(space%left(:, :nullity))
         if (is_hermitian) pairs%left(:, before + 1:last) = space%right(:, :nullity)
         call orthonormalise(pairs%right(:, before + 1:last), run)
         call orthonormalise(pairs%left(:, before + 1:last), run)
         chain = (pairs%count - before)/nullity
         if (is_dual .and. chain <= p%d) call turn(p, abs(power - chain), lapack, before + 1, last, pairs, run)
         call measure(p, pairs, members, run)
         missing = 0
         do i = before + 1, last
            if (pairs%diagnostics(i)%has_small_error) cycle
            missing = missing + 1
            members(missing) = i
         end do
      end if
      call find_vectors(p, pairs, members(:missing), run)
      call measure(p, pairs, members(:missing), run)
   end subroutine find_null_vectors

   !> Make the orthonormal vectors of the pairs from `first` to `last` dual for the coefficient of w^power.
   subroutine turn(p, power, lapack, first, last, pairs, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: power, first, last
      type(lapack_t), intent(in) :: lapack
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: entries(:)
      integer :: stat

      if (last == first) return
      allocate (entries(size(p%rows)), stat=stat)
      if (failed(run, stat)) return
      entries(:) = p%entries(power, :)
      call make_dual(p, entries, lapack, pairs%right(:, first:last), pairs%left(:, first:last), run)
   end subroutine turn

end module corechase_null_vectors
