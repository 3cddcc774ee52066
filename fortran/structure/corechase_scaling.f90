!> The second stage: scaling of the variable, the rows and the columns. Powers of two make it exact.
module corechase_scaling
   use corechase_balancing, only: choose_units
   use corechase_base, only: wp, run_t
   use corechase_norms, only: find_norms
   use corechase_numbers, only: binade, no_binade, peak, scaled
   use corechase_pairs, only: list_members
   use corechase_polynomial, only: gather
   use corechase_thresholds, only: harmless_range, largest_entry, largest_sum
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: scale_fully, gather_whole

contains

   !> Balance the rows and columns, and bring the end coefficients to one size.
   subroutine scale_fully(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      integer :: slope

      call choose_units(p, run)
      if (run%status /= 0) return
      slope = height(p, 0) - height(p, p%d)
      if (abs(slope) > merge(harmless_range, 0, p%k == 1)) p%shift = nint(real(slope, wp)/p%d)
      call scale_into_range(p, run)
   end subroutine scale_fully

   !> The caller's polynomial, in its own variable and units.
   subroutine gather_whole(coefficients, p, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      type(polynomial_t), intent(out) :: p
      type(run_t), intent(inout) :: run
      integer, allocatable :: lines(:)

      call list_members(1, size(coefficients, 1), lines, run)
      if (run%status == 0) call gather(coefficients, lines, lines, .false., p, run)
      p%is_real = all(aimag(coefficients) == 0)
      if (run%status == 0) call scale_into_range(p, run)
   end subroutine gather_whole

   !> Apply the units and the shift, with a factor that puts 1 midway between the largest
   !> coefficient and the smaller end. Then find the norms.
   subroutine scale_into_range(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      integer :: top, centre, growth, entry, offset, i, j

      top = no_binade
      do i = 0, p%d
         top = max(top, height(p, i))
      end do
      centre = max((top + min(height(p, 0), height(p, p%d)))/2, top - largest_entry)
      if (abs(centre) <= harmless_range .and. top <= largest_entry) centre = 0
      do j = 1, merge(p%k, 0, centre /= 0 .or. p%shift /= 0 .or. allocated(p%units))
         do entry = p%starts(j), p%starts(j + 1) - 1
            offset = unit_power(p, entry, j) - centre
            do i = 0, p%d
               p%entries(i, entry) = scaled(p%entries(i, entry), offset + i*p%shift)
            end do
         end do
      end do
      growth = largest_sum - (top - centre)
      if (p%d <= growth/8) then
         p%reach = real(scaled((1.0_wp, 0.0_wp), growth/max(p%d, 1)), wp)
      else
         p%reach = 2**(real(growth, wp)/p%d)
      end if
      call find_norms(p, run)
   end subroutine scale_into_range

   !> The binade that a coefficient's largest entry will have in the new units and variable.
   pure integer function height(p, power)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: power
      integer :: entry, j

      height = no_binade
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            height = max(height, binade(peak(p%entries(power, entry))) + unit_power(p, entry, j))
         end do
      end do
      height = height + power*p%shift
   end function height

   pure integer function unit_power(p, entry, column)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: entry, column

      unit_power = 0
      if (allocated(p%units)) unit_power = p%units(p%rows(entry), 1) + p%units(column, 2)
   end function unit_power

end module corechase_scaling
