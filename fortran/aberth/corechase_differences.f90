!> Aberth's correction from two determinants, for the last few values of a large problem.
!>
!> Elimination in lanes costs as much for one value as for a full batch, and 16 times the memory of one LU.
!> det P over the factors of all other values is nearly linear in w, so a difference quotient serves as well.
module corechase_differences
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_elimination, only: factors_t, factorise, log_determinant, make_factors
   use corechase_entrywise, only: entries_t, evaluate_entries, expand_entries
   use corechase_numbers, only: abs1, full_turn, modulus, reciprocal
   use corechase_sharing, only: portion
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: correct_by_differences, prefers_differences

   !> The second point is as far off as the last step was long, and at least this far, since the determinants round.
   real(wp), parameter :: distance = 2.0_wp**(-14)
   !> A correction below this share of the distance to the next value leaves the rest to Newton's method.
   real(wp), parameter :: near_enough = 0.01_wp

contains

   !> True if so many values are corrected faster by differences than in lanes.
   pure logical function prefers_differences(p, count)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: count
      prefers_differences = count <= 4 .and. p%elimination_cost > max(portion, p%evaluation_cost)
   end function prefers_differences

   !> Set the members' relative corrections, and `is_noise` for those that Newton's method can take over.
   subroutine correct_by_differences(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs   !! must list both values of each conjugate pair
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run
      type(factors_t) :: factors
      complex(wp) :: second, ratio
      real(wp) :: step, gap
      integer :: i, j

      call make_factors(p%k, factors, run)
      do i = 1, size(members)
         associate (w => pairs%values(members(i)), own => pairs%diagnostics(members(i)))
            ! Both points lie on one side of the unit circle, where the reversal takes over.
            step = merge(1, -1, modulus(w) > 1)*min(max(own%step, distance), 0.75_wp)
            second = w*(1 + step)
            ratio = log_determinant_at(p, second, factors, run)
            ratio = exp(ratio - log_determinant_at(p, w, factors, run) - p%zeros*log(1 + step))
            if (run%stopped()) return
            gap = 1
            do j = 1, pairs%count
               if (pairs%values(j) == w) cycle
               ratio = ratio*((w - pairs%values(j))*reciprocal(second - pairs%values(j)))
               gap = min(gap, abs1(w - pairs%values(j))/abs1(w))
            end do
            own%correction = step*reciprocal(ratio - 1)
            own%is_noise = abs1(own%correction) < max(near_enough*gap, 16*eps)
         end associate
      end do
   end subroutine correct_by_differences

   !> The complex logarithm of det P(w), apart from a phase that depends only on that of w.
   complex(wp) function log_determinant_at(p, w, factors, run) result(total)
      type(polynomial_t), intent(in) :: p
      complex(wp), intent(in) :: w
      type(factors_t), intent(inout) :: factors   !! workspace
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: sizes(:)
      type(entries_t) :: at
      integer :: j, stat

      total = 0
      allocate (sizes(p%k), source=0.0_wp, stat=stat)
      call evaluate_entries(p, w, at, run)
      if (failed(run, stat)) return
      do j = 1, size(p%rows)
         sizes(p%rows(j)) = sizes(p%rows(j)) + at%bounds(j)
      end do
      do j = 1, merge(p%k, 0, allocated(p%row_orders))
         sizes(j) = sizes(j)/max(min(modulus(w), 1/modulus(w))**p%row_orders(j, merge(2, 1, modulus(w) > 1)), 1.0e-100_wp)
      end do
      call expand_entries(p, at, factors%lu)
      call factorise(factors, .false., sizes)
      total = log_determinant(factors) + p%k*at%log_weight
      do j = 1, p%k
         total%im = total%im - atan2(factors%lu(j, j)%im, factors%lu(j, j)%re) + merge(0.0_wp, full_turn/2, factors%pivots(j) == j)
      end do
   end function log_determinant_at

end module corechase_differences
