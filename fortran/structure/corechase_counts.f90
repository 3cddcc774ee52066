!> How many eigenvalues of a block are zero and infinite, and whether it is singular.
module corechase_counts
   use corechase_allocation, only: failed
   use corechase_base, only: wp, int64, run_t
   use corechase_entrywise, only: entries_t, evaluate_entries, expand_entries
   use corechase_modular, only: find_exact_order, primes
   use corechase_numbers, only: direction, floor_log2, golden, max_part, times
   use corechase_ranks, only: find_null_space, value_noise
   use corechase_staircase, only: find_rounded_order, unbounded
   use corechase_types, only: null_space_t, polynomial_t
   implicit none(type, external)
   private
   public :: count_zero_and_infinite

   !> If every entry ends in this many zero bits, the data are taken as exact, and only exact ranks count.
   integer, parameter, public :: unrounded_bits = 10

contains

   !> Set p%zeros and p%infinite, or p%is_singular. The counts are those of the exact det P, plus the eigenvalues that are zero or
   !> infinite to within rounding of the entries; p%rounded says how many of those there are. The block must be scaled already.
   subroutine count_zero_and_infinite(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      integer :: rounded(2), exact(2), first_stair(2), order, side, i
      logical :: is_doubtful(2)

      p%is_singular = size(p%rows) == 0
      if (p%k == 1) return
      do side = 1, 2
         call find_rounded_order(p, side == 2, rounded(side), first_stair(side), is_doubtful(side), run)
         exact(side) = merge(unbounded, rounded(side), is_doubtful(side))
         ! Accept an exact order above the rounded one only if both primes give it.
         do i = 1, merge(size(primes), 0, is_doubtful(side))
            call find_exact_order(p, side == 2, primes(i), order, run)
            exact(side) = min(exact(side), order)
            if (exact(side) <= rounded(side) .and. exact(side) < unbounded) exit
         end do
      end do
      if (run%stopped()) return
      p%has_cancellation = any(is_doubtful)
      p%is_singular = any(exact == unbounded)
      if (.not. p%has_cancellation .or. all(is_short(p%entries))) then
         rounded = exact
      else if (all(is_doubtful) .and. .not. p%is_singular) then
         call probe_for_singularity(p, run)
      end if
      if (p%is_singular) return
      ! The staircase amplifies rounding at each step. If it took a regular P for singular, only its first step counts.
      rounded = max(exact, merge(first_stair, rounded, rounded == unbounded))
      if (sum(rounded) > p%k*p%d) rounded = exact
      p%zeros = rounded(1)
      p%infinite = rounded(2)
      p%rounded = rounded - exact
   end subroutine count_zero_and_infinite

   !> True if both parts of z end in `unrounded_bits` zero bits, which suggests that z was never rounded.
   elemental logical function is_short(z)
      complex(wp), intent(in) :: z
      is_short = min(trailz(transfer(z%re, 1_int64)), trailz(transfer(z%im, 1_int64))) >= unrounded_bits
   end function is_short

   !> Set p%is_singular if P(z) is singular to within rounding at every probe z. The moduli of the
   !> probes cover the range over which different terms of P can dominate.
   subroutine probe_for_singularity(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: a(:, :)
      real(wp), allocatable :: bound(:, :)
      type(null_space_t) :: space
      type(entries_t) :: at
      real(wp) :: height, spread
      integer :: probe, stat

      allocate (a(p%k, p%k), bound(p%k, p%k), stat=stat)
      if (failed(run, stat)) return
      spread = floor_log2(maxval(max_part(p%entries))) - floor_log2(minval(max_part(p%entries), mask=p%entries /= 0))
      height = 0
      probe = 0
      do while (height <= min(2*spread + 8, 1000.0_wp))
         probe = probe + 1
         call evaluate_entries(p, times(direction(probe*golden), 2**merge(height, -height, mod(probe, 2) == 1)), at, run)
         if (run%stopped()) return
         call expand_entries(p, at, a, bound)
         call find_null_space(a, bound, value_noise, space, run)
         if (space%nullity == 0 .or. run%stopped()) return
         if (p%d == 0) exit
         if (mod(probe, 2) == 1) height = 1.4_wp*height + 4.0_wp/p%d
      end do
      p%is_singular = .true.
   end subroutine probe_for_singularity

end module corechase_counts
