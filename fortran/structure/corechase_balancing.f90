!> Row and column scale factors under which no entry dwarfs those that dominate det P.
module corechase_balancing
   use corechase_allocation, only: failed
   use corechase_assignment, only: matching_t, assign
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: floor_log2, log2_of_zero, max_part
   use corechase_polynomial, only: is_hermitian
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: choose_line_exponents, find_row_orders

   !> Skip balancing if the sizes of the rows and columns differ by at most this many powers of two.
   integer, parameter :: harmless_spread = 5
   !> The most steps of each balancing iteration. A step halves the imbalance in the exponents, which is below 2^12.
   integer, parameter :: balancing_steps = 12

   !> The weight of a zero entry. It lies below any sum of true weights, and sums with it are still exact.
   real(wp), parameter :: absent = -1.0e13_wp

contains

   !> Set p%line_exponents, log2 of the row and column scale factors, without applying them. They stay unallocated
   !> if P is balanced already or structurally singular. A Hermitian P gets the same factors for rows and columns.
   subroutine choose_line_exponents(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: weights(:, :), powers(:, :), sums(:, :)
      type(matching_t) :: matching
      real(wp) :: slope
      integer :: j, stat

      if (p%k == 1) return
      allocate (powers(p%k, 2), sums(p%k, 2), stat=stat)
      if (failed(run, stat)) return
      if (has_even_ends(p, sums)) return
      allocate (weights(p%k, p%k), stat=stat)
      if (failed(run, stat)) return
      call find_mean_radius(p, weights, slope, run)
      if (run%stopped() .or. slope == absent) return
      call weigh(p, slope, weights)
      powers(:, :) = 0
      call equalise_peaks(p, weights, powers, sums)
      call assign(weights, matching, run)
      if (run%stopped()) return
      sums(:, 1) = matching%row_duals
      sums(:, 2) = matching%column_duals
      call apply(p, sums, weights, powers)
      call equalise_sums(p, weights, powers, sums)
      if (is_hermitian(p)) then
         powers(:, 1) = (powers(:, 1) + powers(:, 2))/2
         powers(:, 2) = powers(:, 1)
      end if
      if (maxval(powers(:, 1)) - minval(powers(:, 1)) + maxval(powers(:, 2)) - minval(powers(:, 2)) <= harmless_spread) return
      allocate (p%line_exponents(p%k, 2), stat=stat)
      if (failed(run, stat)) return
      do j = 1, 2
         p%line_exponents(:, j) = nint(powers(:, j) - powers(1, j))
      end do
   end subroutine choose_line_exponents

   !> Set p%row_orders, if P has zero or infinite eigenvalues. Near zero (column 1) or infinity (column 2),
   !> elimination is stable only if each row, once normalised, is multiplied by this power of w or of 1 / w.
   !> The powers are the duals of the assignment that gives the lowest or the highest term of det P.
   subroutine find_row_orders(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: weights(:, :)
      type(matching_t) :: matching
      integer :: side, entry, j, stat

      if (p%zeros + p%infinite == 0 .or. allocated(p%row_orders)) return
      allocate (weights(p%k, p%k), p%row_orders(p%k, 2), stat=stat)
      if (failed(run, stat)) return
      do side = 1, 2
         weights(:, :) = absent
         do j = 1, p%k
            do entry = p%starts(j), p%starts(j + 1) - 1
               weights(p%rows(entry), j) = merge(-1, 1, side == 1)*findloc(p%entries(:, entry) /= 0, .true., 1, back=side == 2)
            end do
         end do
         do j = 1, p%k
            weights(j, :) = weights(j, :) - maxval(weights(j, :))
         end do
         call assign(weights, matching, run)
         if (run%stopped()) return
         p%row_orders(:, side) = nint(maxval(matching%row_duals) - matching%row_duals)
      end do
   end subroutine find_row_orders

   !> True if every row and column of P_0 and of P_d has an entry near the largest of that coefficient.
   logical function has_even_ends(p, peaks)
      type(polynomial_t), intent(in) :: p
      real(wp), intent(out) :: peaks(p%k, 2)   !! workspace
      integer :: power, entry, j

      has_even_ends = .true.
      do power = 0, p%d, max(p%d, 1)
         peaks = 0
         do j = 1, p%k
            do entry = p%starts(j), p%starts(j + 1) - 1
               peaks(p%rows(entry), 1) = max(peaks(p%rows(entry), 1), max_part(p%entries(power, entry)))
               peaks(j, 2) = max(peaks(j, 2), max_part(p%entries(power, entry)))
            end do
         end do
         has_even_ends = floor_log2(maxval(peaks)) - floor_log2(minval(peaks)) <= harmless_spread
         if (.not. has_even_ends) return
      end do
   end function has_even_ends

   !> Estimate log2 of the geometric mean of the eigenvalues' moduli, from the largest products of entries
   !> in the lowest and the highest term of det P. The estimate is invariant under row and column scaling.
   subroutine find_mean_radius(p, weights, slope, run)
      type(polynomial_t), intent(in) :: p
      real(wp), intent(out) :: weights(p%k, p%k)   !! workspace
      real(wp), intent(out) :: slope               !! the estimate; `absent` if P is structurally singular
      type(run_t), intent(inout) :: run
      type(matching_t) :: matching
      real(wp) :: per_power, total, orders(2), heights(2)
      integer :: side, j

      slope = absent
      per_power = 4400.0_wp*p%k   ! outweighs the exponents of any product
      do side = 1, 2
         call weigh(p, merge(-per_power, per_power, side == 1), weights)
         call assign(weights, matching, run)
         if (run%stopped()) return
         total = 0
         do j = 1, p%k
            if (weights(matching%row_of(j), j) == absent) return
            total = total + weights(matching%row_of(j), j)
         end do
         orders(side) = anint(total/per_power)
         heights(side) = total - orders(side)*per_power
      end do
      slope = (heights(1) - heights(2))/max(sum(orders), 1.0_wp)
   end subroutine find_mean_radius

   !> Set each entry's weight to log2 of its largest term at |w| = 2^slope.
   pure subroutine weigh(p, slope, weights)
      type(polynomial_t), intent(in) :: p
      real(wp), intent(in) :: slope
      real(wp), intent(out) :: weights(p%k, p%k)
      integer :: height, entry, i, j

      weights = absent
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            do i = 0, p%d
               height = floor_log2(max_part(p%entries(i, entry)))
               if (height > log2_of_zero) weights(p%rows(entry), j) = max(weights(p%rows(entry), j), height + i*slope)
            end do
         end do
      end do
   end subroutine weigh

   !> Ruiz's iteration: scale the largest entry of each row and column towards 1. Rows and columns
   !> take half steps at the same time, which preserves symmetry.
   pure subroutine equalise_peaks(p, weights, powers, steps)
      type(polynomial_t), intent(in) :: p
      real(wp), intent(inout) :: weights(p%k, p%k), powers(p%k, 2)
      real(wp), intent(out) :: steps(p%k, 2)
      integer :: step, entry, j

      do step = 1, balancing_steps
         steps = -absent
         do j = 1, p%k
            do entry = p%starts(j), p%starts(j + 1) - 1
               steps(p%rows(entry), 1) = min(steps(p%rows(entry), 1), -weights(p%rows(entry), j)/2)
               steps(j, 2) = min(steps(j, 2), -weights(p%rows(entry), j)/2)
            end do
         end do
         call apply(p, steps, weights, powers)
         if (maxval(abs(steps)) < 0.25_wp) return
      end do
   end subroutine equalise_peaks

   !> Sinkhorn's iteration: scale each row sum and column sum towards 1. This moves the dual
   !> variables of the assignment problem away from their extreme values.
   pure subroutine equalise_sums(p, weights, powers, steps)
      type(polynomial_t), intent(in) :: p
      real(wp), intent(inout) :: weights(p%k, p%k), powers(p%k, 2)
      real(wp), intent(out) :: steps(p%k, 2)
      real(wp) :: term
      integer :: step, entry, j

      do step = 1, balancing_steps
         steps = 0
         do j = 1, p%k
            do entry = p%starts(j), p%starts(j + 1) - 1
               term = exp(log(2.0_wp)*weights(p%rows(entry), j))
               steps(p%rows(entry), 1) = steps(p%rows(entry), 1) + term
               steps(j, 2) = steps(j, 2) + term
            end do
         end do
         steps = -log(steps)/log(4.0_wp)
         call apply(p, steps, weights, powers)
         if (maxval(abs(steps)) < 0.125_wp) return
      end do
   end subroutine equalise_sums

   !> Scale row i by 2^steps(i, 1) and column j by 2^steps(j, 2): update the weights, and the totals in `powers`.
   pure subroutine apply(p, steps, weights, powers)
      type(polynomial_t), intent(in) :: p
      real(wp), intent(in) :: steps(p%k, 2)
      real(wp), intent(inout) :: weights(p%k, p%k), powers(p%k, 2)
      integer :: entry, j

      powers = powers + steps
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            weights(p%rows(entry), j) = weights(p%rows(entry), j) + (steps(p%rows(entry), 1) + steps(j, 2))
         end do
      end do
   end subroutine apply

end module corechase_balancing
