!> The pairs at zero and infinity. Their vectors span the null space of an end coefficient.
module corechase_null_vectors
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, infinity, run_t
   use corechase_inverse_iteration, only: find_vectors
   use corechase_measures, only: measure
   use corechase_numbers, only: modulus
   use corechase_pairs, only: append_value, copy_pair, list_members
   use corechase_polynomial, only: expand_coefficient
   use corechase_ranks, only: find_null_space, value_noise
   use corechase_types, only: null_space_t, pairs_t, polynomial_t
   use corechase_vectors, only: orthonormalise
   implicit none(type, external)
   private
   public :: append_zero_or_infinite

contains

   !> Append `count` measured pairs at zero or infinity, with null vectors of P_0 or P_d. If there
   !> are fewer null vectors than pairs, the vectors repeat and the condition number is infinite.
   subroutine append_zero_or_infinite(p, at_infinity, count, is_absent, pairs, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: at_infinity
      integer, intent(in) :: count
      logical, intent(in) :: is_absent   !! the caller's coefficient is zero, and P does not hold it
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
      else
         call find_null_vectors(p, merge(p%d, 0, at_infinity), before, pairs, nullity, run)
         if (run%status /= 0) return
      end if
      do i = 1, count
         call copy_pair(pairs, before + 1 + mod(i - 1, nullity), before + i)
         if (nullity < count) pairs%diagnostics(before + i)%condition = infinity
      end do
   end subroutine append_zero_or_infinite

   !> Give the first pairs after `before` an orthonormal basis, and measure them.
   subroutine find_null_vectors(p, power, before, pairs, nullity, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: power, before
      type(pairs_t), intent(inout) :: pairs
      integer, intent(out) :: nullity
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: a(:, :)
      real(wp), allocatable :: bound(:, :)
      integer, allocatable :: members(:)
      type(null_space_t) :: space
      integer :: missing, last, i, stat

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
         call orthonormalise(pairs%right(:, before + 1:last), run)
         call orthonormalise(pairs%left(:, before + 1:last), run)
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

end module corechase_null_vectors
