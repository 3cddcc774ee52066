!> The slope y^H P'(w) x of each pair, in the caller's units.
module corechase_slopes
   use corechase_allocation, only: failed
   use corechase_arithmetic, only: batch
   use corechase_base, only: wp, run_t
   use corechase_entrywise, only: multiply_entries
   use corechase_evaluation, only: points_t, evaluate_size, place
   use corechase_numbers, only: direction, floor_log2, full_turn, is_finite_nonzero, scaled, times
   use corechase_pairs, only: list_members
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: find_slopes

contains

   !> Replace the relative slopes of the measured pairs of the whole polynomial `p`. At infinity it is the
   !> slope of the reversal at 0.
   subroutine find_slopes(p, d, power, pairs, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: d       !! the caller's degree
      integer, intent(in) :: power   !! at finite non-zero values, the slopes are those of w^power P(w)
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: next(:, :), image(:)
      integer, allocatable :: members(:)
      type(points_t) :: points
      real(wp) :: weights(batch)
      integer :: terms(2), side, lane, i, stat

      call list_members(1, pairs%count, members, run)
      allocate (next(size(p%rows), 2), image(p%k), stat=stat)
      if (failed(run, stat)) return
      terms(1) = 1 - p%lowest
      terms(2) = d - 1 - p%lowest
      next(:, :) = 0
      do side = 1, 2
         if (terms(side) >= 0 .and. terms(side) <= p%d) next(:, side) = p%entries(terms(side), :)
      end do
      do i = 1, pairs%count
         lane = 1 + mod(i - 1, batch)
         if (lane == 1) call place(p, pairs%values, members(i:min(i + batch - 1, pairs%count)), points)
         if (lane == 1) call evaluate_size(p, 0, points, weights)
         associate (w => pairs%values(i), slope => pairs%diagnostics(i)%slope)
            if (is_finite_nonzero(w)) then
               slope = times_power(slope*scaled(cmplx(weights(lane), 0, wp), -floor_log2(weights(lane))), w, &
                                   p%lowest + power - 1 + merge(p%d, 0, points%reversed(lane)), &
                                   p%common_exponent + (p%lowest + power - 1)*p%scale_exponent + floor_log2(weights(lane)))
            else
               side = merge(1, 2, w == 0)
               call multiply_entries(p, next(:, side), .false., pairs%right(:, i), image)
               slope = scaled(dot_product(pairs%left(:, i), image), p%common_exponent - terms(side)*p%scale_exponent)
            end if
         end associate
      end do
   end subroutine find_slopes

   !> z w^n 2^exponent, which overflows only if the result does.
   pure complex(wp) function times_power(z, w, n, exponent)
      complex(wp), intent(in) :: z, w
      integer, intent(in) :: n, exponent
      real(wp), parameter :: beyond = 1.0e4_wp
      real(wp) :: bits

      bits = max(-beyond, min(beyond, n*(log(abs(w))/log(2.0_wp)) + exponent))
      times_power = scaled(times(z*direction(n*(atan2(w%im, w%re)/full_turn)), 2**(bits - floor(bits))), floor(bits))
   end function times_power

end module corechase_slopes
