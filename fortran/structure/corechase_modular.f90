!> The exact order of det P at zero or infinity.
!>
!> Doubles are rationals, so the staircase can run modulo a prime, where nothing is rounded. The
!> result is too large only if the prime divides a coefficient of det P.
module corechase_modular
   use corechase_allocation, only: failed
   use corechase_base, only: wp, int64, run_t
   use corechase_staircase, only: unbounded
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: find_exact_order

   !> Modulo each of these primes, 2 is a primitive root and -1 has a square root.
   integer(int64), parameter, public :: primes(2) = [1999999973_int64, 1987654421_int64]

contains

   !> Find the multiplicity of zero or infinity as a root of det P modulo `prime`, by column reduction.
   subroutine find_exact_order(p, at_infinity, prime, order, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: at_infinity
      integer(int64), intent(in) :: prime   !! one of `primes`
      integer, intent(out) :: order         !! `unbounded` if det P vanishes identically
      type(run_t), intent(inout) :: run
      integer, allocatable :: a(:, :), pivots(:)   ! each column holds its coefficients one below the other
      integer(int64) :: factor
      integer :: i, j, stat

      order = 0
      allocate (a(p%k*(p%d + 1), p%k), pivots(p%k), source=0, stat=stat)
      if (failed(run, stat)) return
      call reduce_entries(p, at_infinity, prime, a)
      do j = 1, p%k
         do
            if (run%stopped()) return
            do i = 1, j - 1
               factor = prime - a(pivots(i), j)
               if (factor < prime) call add_multiple(a(:, j), factor, a(:, i), prime)
            end do
            pivots(j) = findloc(a(:, j) /= 0, .true., 1)
            order = order + (pivots(j) - 1)/p%k
            if (pivots(j) == 0 .or. order > p%k*p%d) then
               order = unbounded
               return
            end if
            if (pivots(j) <= p%k) exit
            call move_up(a(:, j), (pivots(j) - 1)/p%k*p%k)
         end do
         factor = power(int(a(pivots(j), j), int64), prime - 2, prime)
         a(:, j) = int(mod(a(:, j)*factor, prime))
      end do
   end subroutine find_exact_order

   !> Store the residues of the entries of P, or of its reversal, in a(row, power, column), which must be zero on entry.
   pure subroutine reduce_entries(p, reversed, prime, a)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: reversed
      integer(int64), intent(in) :: prime
      integer, intent(inout) :: a(p%k, 0:p%d, p%k)
      integer(int64) :: imaginary_unit
      integer :: entry, i, j

      imaginary_unit = power(2_int64, (prime - 1)/4, prime)
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            do i = 0, p%d
               associate (z => p%entries(merge(p%d - i, i, reversed), entry))
                  a(p%rows(entry), i, j) = int(mod(residue(z%re, prime) + imaginary_unit*residue(z%im, prime), prime))
               end associate
            end do
         end do
      end do
   end subroutine reduce_entries

   !> The residue of 2^s x modulo `prime`, where the fixed power 2^s makes every double an integer.
   pure integer(int64) function residue(x, prime)
      real(wp), intent(in) :: x
      integer(int64), intent(in) :: prime

      residue = 0
      if (x == 0) return
      residue = modulo(int(scale(fraction(x), digits(x)), int64), prime)
      residue = mod(residue*power(2_int64, int(exponent(x) - minexponent(x) + digits(x), int64), prime), prime)
   end function residue

   !> base^exponent modulo `prime`, by repeated squaring.
   pure integer(int64) function power(base, exponent, prime)
      integer(int64), intent(in) :: base, exponent, prime
      integer :: bit

      power = 1
      do bit = 63 - leadz(exponent), 0, -1
         power = mod(power*power, prime)
         if (btest(exponent, bit)) power = mod(power*base, prime)
      end do
   end function power

   !> y = y + factor x modulo `prime`.
   pure subroutine add_multiple(y, factor, x, prime)
      integer, contiguous, intent(inout) :: y(:)
      integer(int64), intent(in) :: factor, prime
      integer, contiguous, intent(in) :: x(:)
      integer :: i

      do i = 1, size(y)
         if (x(i) /= 0) y(i) = int(mod(y(i) + factor*x(i), prime))
      end do
   end subroutine add_multiple

   !> Move the elements of x up by `distance`, and fill with zeros. This divides a column by a power of w.
   pure subroutine move_up(x, distance)
      integer, contiguous, intent(inout) :: x(:)
      integer, intent(in) :: distance
      integer :: i

      do i = 1, size(x) - distance
         x(i) = x(i + distance)
      end do
      x(size(x) - distance + 1:) = 0
   end subroutine move_up

end module corechase_modular
