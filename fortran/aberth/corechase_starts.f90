!> Where Aberth's iteration starts: on the circles of the Newton polygon, as Bini proposed.
module corechase_starts
   use corechase_arithmetic, only: batch
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: direction, full_turn, golden, times
   use corechase_pairs, only: append_value
   use corechase_polygon, only: polygon_t, find_grading, find_polygon, log_radius
   use corechase_polynomial, only: finite_nonzero_count
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: place_starts, moves_in_pairs

   !> With at most this many batches of values, moving conjugate pairs as one saves less than the second phase costs.
   integer, parameter :: paired_batches = 3

contains

   !> Fill `pairs` with starting values for all finite non-zero eigenvalues, evenly spaced on one circle for each
   !> edge of the Newton polygon. If `moves_in_pairs(p)`, one mirrored value stands for each conjugate pair.
   subroutine place_starts(p, pairs, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs   !! with room for all of them
      type(run_t), intent(inout) :: run
      type(polygon_t) :: polygon
      complex(wp) :: w, turn
      real(wp) :: radius, offset
      logical :: in_pairs
      integer :: count, edge, next, i

      pairs%count = 0
      call find_polygon(p%norms(:, 0), polygon, run)
      next = 1
      do while (next < polygon%count)
         edge = next
         next = next_corner(polygon, edge)
         count = min(p%k*polygon%powers(next), p%k*p%d - p%infinite) - max(p%k*polygon%powers(edge), p%zeros)
         if (count <= 0) cycle
         radius = exp(log(2.0_wp)*log_radius(polygon, edge, next))
         ! Rotate each circle differently, so that the points on neighbouring circles do not line up.
         offset = mod(edge*golden, 1.0_wp)
         in_pairs = count > 1 .and. moves_in_pairs(p)
         if (in_pairs) then
            offset = (0.3_wp + 0.4_wp*offset)/count
         else if (p%k == 1) then
            offset = (binomial_turns(p, polygon%powers(edge), polygon%powers(next)) + 0.02_wp*(1 + offset))/count
         else
            offset = offset + 0.07_wp/count
         end if
         w = times(direction(offset), radius)
         turn = direction(1.0_wp/count)
         do i = 1, merge((count + 1)/2, count, in_pairs)
            if (i > 1) w = w*turn
            call append_value(pairs, w, in_pairs .and. 2*i <= count)
         end do
      end do
   end subroutine place_starts

   !> The corner at which the edge from corner `first` ends. Smooth coefficients give a polygon with many corners. A circle
   !> for each would have too few points to spread them round it, so an edge skips the corners that hardly rise above it.
   pure integer function next_corner(polygon, first) result(last)
      type(polygon_t), intent(in) :: polygon
      integer, intent(in) :: first
      integer, parameter :: few_corners = 12
      real(wp) :: excess
      integer :: corner

      last = merge(first + 1, polygon%count, polygon%count <= few_corners)
      do
         call find_grading(polygon, first, last, corner, excess)
         if (excess <= 1) return
         last = corner
      end do
   end function next_corner

   !> True if P is real, and has enough eigenvalues for it to pay to move each conjugate pair as one value.
   pure logical function moves_in_pairs(p)
      type(polynomial_t), intent(in) :: p
      moves_in_pairs = p%is_real .and. finite_nonzero_count(p) > paired_batches*batch
   end function moves_in_pairs

   !> The argument, in turns, of w^(high - low) at the roots of P_low w^low + P_high w^high, for a scalar
   !> P. If the two powers span an edge of the Newton polygon, those roots are close to roots of P.
   pure real(wp) function binomial_turns(p, low, high) result(turns)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: low, high

      associate (a => p%entries(low, 1), b => p%entries(high, 1))
         turns = merge(0.5_wp, 0.0_wp, (a%re > 0) .eqv. (b%re > 0))
         if (.not. p%is_real) turns = 0.5_wp + (atan2(a%im, a%re) - atan2(b%im, b%re))/full_turn
      end associate
   end function binomial_turns

end module corechase_starts
