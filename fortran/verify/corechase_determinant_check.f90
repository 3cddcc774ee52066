!> The comparison of a set of eigenvalues with det P.
!>
!> det P(z) is a constant times the product of z - w over the finite eigenvalues. A missing, doubled or
!> misplaced one makes the quotient of the two vary with z, although every backward error is small.
module corechase_determinant_check
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, infinity, run_t
   use corechase_bounds, only: accurate
   use corechase_elimination, only: factors_t, factorise, make_factors, solve
   use corechase_entrywise, only: entries_t, evaluate_entries, expand_entries, multiply_moduli
   use corechase_inverse_iteration, only: find_determinants
   use corechase_measures, only: measure
   use corechase_multipole, only: log_distances
   use corechase_numbers, only: abs1, direction, golden, modulus, times
   use corechase_pairs, only: append_value, list_members, list_values, make_pairs
   use corechase_sorting, only: sort_order
   use corechase_tolerance, only: entry_noise
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t, tree_t, merged, undetermined
   implicit none(type, external)
   private
   public :: check_determinant, fits_bounds, probe, skeel_noise

   !> A point at which rounding could change log |det P| by more than this proves nothing.
   real(wp), parameter :: most_noise = 0.1_wp

   type, public :: fit_t
      logical :: is_known = .false.   !! det P was well above its rounding at two points or more
      real(wp) :: log_quotient = 0    !! the logarithm of the constant's modulus
      real(wp) :: mismatch = 0        !! how much that logarithm varies, beyond what rounding and small bounds explain
      complex(wp), allocatable :: values(:)   !! those that were compared, with their conjugates
   end type fit_t

contains

   !> Probe among and beyond the values, and towards zero or infinity if values there rest on rounding.
   subroutine check_determinant(p, pairs, fit, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(in) :: pairs
      type(fit_t), intent(out) :: fit
      type(run_t), intent(inout) :: run
      integer, parameter :: probes = 8
      real(wp), parameter :: least_slack = accurate/2
      real(wp), allocatable :: heights(:)
      integer, allocatable :: order(:), owners(:)
      real(wp) :: noises(probes), span(2), low, high, least, good, bad, depth
      logical :: descends(2)
      integer :: n, side, i, stat

      call list_values(pairs, fit%values, owners, run)
      allocate (heights(pairs%count + 1), order(pairs%count + 1), stat=stat)
      if (failed(run, stat)) return
      descends = p%rounded > 0
      n = 1
      heights(1) = 0
      do i = 1, pairs%count
         heights(n + 1) = log(modulus(pairs%values(i)))
         if (pairs%diagnostics(i)%status == undetermined) descends(merge(1, 2, heights(n + 1) < 0)) = .true.
         if (pairs%diagnostics(i)%status /= undetermined) n = n + 1
      end do
      call sort_order(heights(:n), order(:n))
      span = [heights(order(1)) - 2, heights(order(n)) + 2]
      low = -huge(low)
      high = huge(high)
      least = infinity
      call take_probes([span, (heights(order(1 + nint((n - 1.0_wp)*i/(probes - 3)))), i=0, probes - 3)])
      ! An eigenvalue that was wrongly taken for zero shows most clearly just before det P sinks into its rounding.
      do side = 1, 2
         good = 0
         bad = infinity
         do i = 1, merge(probes, 0, descends(side))
            depth = min(2*good + 8, (good + bad)/2)
            call take_probes([span(side) + merge(-depth, depth, side == 1)])
            if (noises(1) > most_noise) bad = depth
            if (noises(1) <= most_noise) good = depth
            if (noises(1) <= most_noise .and. noises(1) > 10*least_slack) exit
         end do
      end do
      if (fit%is_known) fit%mismatch = max(low - high, 0.0_wp)

   contains

      !> Narrow the range from `low` to `high` of the constant, with points whose moduli have these logarithms.
      subroutine take_probes(logs_of_moduli)
         real(wp), intent(in) :: logs_of_moduli(:)
         complex(wp) :: points(probes)
         real(wp) :: logs(probes), slack
         integer :: m, i, j

         m = size(logs_of_moduli)
         do i = 1, m
            points(i) = times(direction((i + 1)*golden), exp(min(max(logs_of_moduli(i), -690.0_wp), 690.0_wp)))
         end do
         call probe(p, fit%values, tree_t(), points(:m), 4*sqrt(eps), logs(:m), noises(:m), run)
         ! Each of the k singular values adds its own rounding, and a settled value may be off by a few times as much.
         noises(:m) = 8*sqrt(real(p%k, wp))*noises(:m)
         do i = 1, m
            if (.not. noises(i) <= most_noise) cycle
            slack = least_slack + noises(i)
            do j = 1, pairs%count
               associate (w => pairs%values(j), bound => pairs%diagnostics(j)%bound)
                  if (is_trusted(j)) slack = slack + 4*bound*abs1(w)/min(abs1(points(i) - w), abs1(conjg(points(i)) - w))
               end associate
            end do
            low = max(low, logs(i) - slack)
            high = min(high, logs(i) + slack)
            fit%is_known = least < infinity
            if (noises(i) <= least) fit%log_quotient = logs(i)
            least = min(least, noises(i))
         end do
      end subroutine take_probes

      !> True if a pair's value is final, so that its bound may explain a part of the variation.
      logical function is_trusted(j)
         integer, intent(in) :: j

         associate (own => pairs%diagnostics(j))
            is_trusted = own%bound <= merge(huge(accurate), accurate, p%is_fast .or. own%status == merged)
         end associate
      end function is_trusted

   end subroutine check_determinant

   !> The witness that needs no vectors: whether the quotient is constant as closely as the bounds claim.
   !> It takes three points, beside the smallest, the largest and a middling value.
   logical function fits_bounds(p, pairs, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(in) :: pairs
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: values(:)
      integer, allocatable :: owners(:)
      complex(wp) :: points(3)
      real(wp) :: ends(2), logs(3), slacks(3), length
      integer :: i

      fits_bounds = .true.
      call list_values(pairs, values, owners, run)
      if (run%status /= 0 .or. pairs%count == 0) return
      ends = [infinity, 0.0_wp]
      do i = 1, pairs%count
         ends = [min(ends(1), abs1(pairs%values(i))), max(ends(2), abs1(pairs%values(i)))]
      end do
      points = times(direction([1, 2, 3]*golden), [ends(1)/2, sqrt(ends(1))*sqrt(ends(2)), 1.5_wp*ends(2)])
      call probe(p, values, tree_t(), points, 4*sqrt(eps), logs, slacks, run)
      ! The second term is the rounding of the logarithms, which grow with the number and the range of the values.
      slacks = 8*sqrt(real(p%k, wp))*slacks + 4*eps*(abs(logs) + size(values)*(2 + maxval(abs(log(ends)))))
      do i = 1, size(values)
         length = 2*min(pairs%diagnostics(abs(owners(i)))%bound, 1.0_wp)*abs1(values(i))
         slacks = slacks + length/abs1(points - values(i))
      end do
      fits_bounds = .not. maxval(logs - slacks, slacks <= most_noise) > minval(logs + slacks, slacks <= most_noise)
   end function fits_bounds

   !> At each point, the logarithm of |det P| over the product of the |z - w|, and about how much a change
   !> of each entry by `entry_noise` could alter that logarithm.
   subroutine probe(p, values, tree, points, enough, logs, noises, run)
      type(polynomial_t), intent(in) :: p
      complex(wp), contiguous, intent(in) :: values(:)   !! all the w
      type(tree_t), intent(in) :: tree                   !! of those, if an error of 0.01 does not matter; else empty
      complex(wp), intent(in) :: points(:)
      real(wp), intent(in) :: enough                     !! a smaller noise is not worth a closer look
      real(wp), intent(out) :: logs(:), noises(:)
      type(run_t), intent(inout) :: run
      integer, allocatable :: members(:)
      type(pairs_t) :: probes
      integer :: graded, i

      logs = 0
      noises = infinity
      call make_pairs(p%k, size(points), .false., probes, run)
      call list_members(1, size(points), members, run)
      if (run%status /= 0) return
      do i = 1, size(points)
         call append_value(probes, points(i), .false.)
      end do
      call find_determinants(p, probes, members, run)
      call measure(p, probes, members, run)
      ! Where P(z) is nearly singular in norm, only the single entries tell whether its determinant is accurate.
      graded = 0
      do i = 1, merge(size(points), 0, p%k > 1)
         if (enough*probes%diagnostics(i)%error > entry_noise) cycle
         probes%diagnostics(i) = diagnostics_t(is_graded=.true.)
         graded = graded + 1
         members(graded) = i
      end do
      call find_determinants(p, probes, members(:graded), run)
      call measure(p, probes, members(:graded), run)
      do i = 1, merge(size(points), 0, run%status == 0)
         associate (own => probes%diagnostics(i))
            logs(i) = own%log_determinant - log_distances(values, tree, points(i)) - p%zeros*log(modulus(points(i)))
            noises(i) = (entry_noise + own%blur)/max(own%error, tiny(logs))
            if (own%is_graded) noises(i) = entry_noise/max(own%entry_error, tiny(logs))
            if (.not. own%log_determinant > -infinity) noises(i) = infinity
         end associate
      end do
   end subroutine probe

   !> `entry_noise` times the spectral radius of |P(z)^-1| E, with E the sum of |z|^i |P_i|. Below 1, no such change of
   !> the entries makes P(z) singular (Bauer and Skeel). Unlike `probe`, this sees changes that only act together.
   real(wp) function skeel_noise(p, z, run) result(noise)
      type(polynomial_t), intent(in) :: p
      complex(wp), intent(in) :: z
      type(run_t), intent(inout) :: run
      integer, parameter :: steps = 12   ! the growth may repeat with a period of 2, 3 or 4
      complex(wp), allocatable :: x(:)
      real(wp), allocatable :: inverse(:, :), sizes(:), image(:)
      type(entries_t) :: at
      type(factors_t) :: factors
      real(wp) :: shrunk
      integer :: j, step, stat

      noise = infinity
      call make_factors(p%k, factors, run)
      call evaluate_entries(p, z, at, run)
      allocate (x(p%k), inverse(p%k, p%k), sizes(p%k), image(p%k), stat=stat)
      if (failed(run, stat)) return
      call expand_entries(p, at, factors%lu)
      call factorise(factors, .false.)
      do j = 1, p%k
         x(:) = 0
         x(j) = 1
         call solve(factors, x, shrunk)
         inverse(:, j) = modulus(x)/shrunk
      end do
      x(:) = 1
      noise = entry_noise
      do step = 1, 2*steps
         call multiply_moduli(p, at%bounds, .false., x, sizes)
         image(:) = 0
         do j = 1, p%k
            image(:) = image + inverse(:, j)*sizes(j)
         end do
         if (step > steps) noise = noise*maxval(image)**(1.0_wp/steps)
         x(:) = image/maxval(image)
      end do
      if (.not. noise >= 0) noise = infinity
   end function skeel_noise

end module corechase_determinant_check
