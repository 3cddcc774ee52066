!> The matrices P(w) at several points, each divided by the sum of |w|^i norm(P_i).
module corechase_matrices
   use corechase_arithmetic, only: batch, limbs
   use corechase_base, only: wp, run_t
   use corechase_evaluation, only: points_t, evaluate_entry, evaluate_size, place
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: make_matrices, evaluate_matrices, log_weight

   type, public :: matrices_t
      integer :: room = 0                       !! the most points that fit
      complex(wp), allocatable :: at(:, :, :)   !! (k, k, room): P(w), or its reversal at 1 / w, over its weight
      type(points_t) :: points
      real(wp) :: weights(batch)                !! what each matrix was divided by
   end type matrices_t

contains

   !> Allocate room for P(w) at up to `count` points at a time. `matrices%room` says how many fit.
   subroutine make_matrices(p, count, matrices, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: count
      type(matrices_t), intent(out) :: matrices
      type(run_t), intent(inout) :: run
      integer, parameter :: cached_entries = 2**16
      integer :: stat

      ! Large matrices get no more room than the coefficients take.
      matrices%room = min(count, batch, max(p%d, cached_entries/p%k/p%k, 1))
      allocate (matrices%at(p%k, p%k, matrices%room), source=(0.0_wp, 0.0_wp), stat=stat)
      call run%note_allocation(stat)
   end subroutine make_matrices

   !> Set matrices%at(:, :, i) to the normalised P(w) at w = values(members(i)), for up to `matrices%room` members.
   !> Only the stored entries of p are written; the others must still be zero.
   pure subroutine evaluate_matrices(p, values, members, matrices)
      type(polynomial_t), intent(in) :: p
      complex(wp), contiguous, intent(in) :: values(:)
      integer, contiguous, intent(in) :: members(:)
      type(matrices_t), intent(inout) :: matrices
      real(wp) :: sums(batch, limbs, 2), factors(batch)
      integer :: entry, lane, j

      call place(p, values, members, matrices%points)
      call evaluate_size(p, 0, matrices%points, matrices%weights)
      factors = 1/matrices%weights
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            call evaluate_entry(p, entry, matrices%points, sums)
            do lane = 1, size(members)
               matrices%at(p%rows(entry), j, lane) = cmplx(sums(lane, 1, 1)*factors(lane), sums(lane, 2, 1)*factors(lane), wp)
            end do
         end do
      end do
   end subroutine evaluate_matrices

   !> The natural logarithm of |P(w) / matrices%at| in one lane: its weight, times |w|^d if it is reversed.
   pure real(wp) function log_weight(p, matrices, lane)
      type(polynomial_t), intent(in) :: p
      type(matrices_t), intent(in) :: matrices
      integer, intent(in) :: lane

      log_weight = log(matrices%weights(lane))
      if (matrices%points%reversed(lane)) log_weight = log_weight - p%d*log(matrices%points%moduli(lane))
   end function log_weight

end module corechase_matrices
