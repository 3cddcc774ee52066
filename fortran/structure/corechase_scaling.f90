!> The second stage: scaling of the variable, the rows and the columns. Powers of two make it exact.
module corechase_scaling
   use corechase_balancing, only: choose_line_exponents
   use corechase_base, only: wp, run_t
   use corechase_norms, only: find_norms
   use corechase_numbers, only: floor_log2, log2_of_zero, max_part, scaled
   use corechase_pairs, only: list_members
   use corechase_polynomial, only: gather, is_hermitian, keep_matrices
   use corechase_symmetrising, only: symmetrise
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: scale_fully, gather_whole

   !> Coefficients within this many powers of two of 1 are safe from overflow and underflow, and need no common factor.
   integer, parameter :: harmless_range = 64
   !> Bounds on log2 of a scaled entry, and of a term in Horner's rule. Where a term would be larger, the reversal
   !> is evaluated instead. Both leave room for the derivative's sums and for splitting in double-double arithmetic.
   integer, parameter :: largest_entry = 850, largest_sum = 910

contains

   !> Scale P in place: balance its rows and columns, and scale the variable so that P_0 and P_d are
   !> of about equal size. Also set p%norms, p%reach and p%is_hermitian.
   subroutine scale_fully(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      integer :: slope

      call choose_line_exponents(p, run)
      if (run%status /= 0) return
      slope = height(p, 0) - height(p, p%d)
      if (abs(slope) > merge(harmless_range, 0, p%k == 1)) p%scale_exponent = nint(real(slope, wp)/p%d)
      call symmetrise(p, run)
      call scale_into_range(p, run)
      p%is_hermitian = is_hermitian(p)
   end subroutine scale_fully

   !> Build `p`, with its norms, from the whole of the caller's polynomial. Zero end coefficients are dropped,
   !> and a common factor keeps the entries in range, but the variable, rows and columns are not scaled.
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

   !> Apply the scale factors and the scale exponent, and a common factor that puts 1 midway between
   !> the largest coefficient and the smaller of P_0 and P_d. Then set p%reach and p%norms.
   subroutine scale_into_range(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      integer :: top, centre, growth, entry, offset, i, j

      top = log2_of_zero
      do i = 0, p%d
         top = max(top, height(p, i))
      end do
      centre = max((top + min(height(p, 0), height(p, p%d)))/2, top - largest_entry)
      if (abs(centre) <= harmless_range .and. top <= largest_entry) centre = 0
      p%common_exponent = centre
      do j = 1, merge(p%k, 0, centre /= 0 .or. p%scale_exponent /= 0 .or. allocated(p%line_exponents))
         do entry = p%starts(j), p%starts(j + 1) - 1
            offset = line_exponent(p, entry, j) - centre
            do i = 0, p%d
               p%entries(i, entry) = scaled(p%entries(i, entry), offset + i*p%scale_exponent)
            end do
         end do
      end do
      growth = largest_sum - (top - centre)
      if (p%d <= growth/8) then
         p%reach = real(scaled((1.0_wp, 0.0_wp), growth/max(p%d, 1)), wp)
      else
         p%reach = 2**(real(growth, wp)/p%d)
      end if
      call keep_matrices(p, run)
      if (run%status == 0) call find_norms(p, run)
   end subroutine scale_into_range

   !> The floor of log2 of the largest entry of P_power, once the scale factors and the scale exponent are applied.
   pure integer function height(p, power)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: power
      integer :: entry, j

      height = log2_of_zero
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            height = max(height, floor_log2(max_part(p%entries(power, entry))) + line_exponent(p, entry, j))
         end do
      end do
      height = height + power*p%scale_exponent
   end function height

   !> log2 of the product of an entry's row and column scale factors.
   pure integer function line_exponent(p, entry, column)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: entry, column

      line_exponent = 0
      if (allocated(p%line_exponents)) line_exponent = p%line_exponents(p%rows(entry), 1) + p%line_exponents(column, 2)
   end function line_exponent

end module corechase_scaling
