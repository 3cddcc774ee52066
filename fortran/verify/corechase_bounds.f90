!> Error bounds of first order, for simple eigenvalues and for semisimple multiple ones.
module corechase_bounds
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, infinity, run_t
   use corechase_eigenspaces, only: multiple_distance, separate_vectors
   use corechase_elimination, only: factors_t, factorise, make_factors, solve
   use corechase_entrywise, only: entries_t, evaluate_entries, multiply_entries, multiply_moduli
   use corechase_measures, only: has_converged, is_settled, isolation
   use corechase_neighbours, only: line_t, scan_t, next_neighbour, scan_from, sort_along_line
   use corechase_numbers, only: abs1, modulus, modulus_bound
   use corechase_powers, only: short_sum
   use corechase_tolerance, only: entry_noise
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t, clustered, isolated, merged, resolved, unverified
   implicit none(type, external)
   private
   public :: bound_values, widen_covered_bounds

   !> The relative accuracy that is promised for an eigenvalue that the entries determine.
   real(wp), parameter, public :: accurate = 1.0e-6_wp

contains

   !> Set the bound of every measured pair as far as first order allows, and accept those that it can.
   !> A pair that was accepted before stays so, since its value has not moved. Merged copies keep their bounds.
   subroutine bound_values(p, pairs, is_refined, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      logical, intent(in) :: is_refined   !! Aberth's iteration has had its chance to part values that coincide
      type(run_t), intent(inout) :: run
      logical, allocatable :: is_done(:)
      type(line_t) :: line
      integer :: i, stat

      call separate_vectors(p, pairs, run)
      allocate (is_done(pairs%count), stat=stat)
      if (failed(run, stat)) return
      do i = 1, pairs%count
         associate (own => pairs%diagnostics(i))
            is_done(i) = own%status == merged .or. isolation*own%radius <= linear_range(p, own)
            if (own%status == merged) cycle
            own%bound = infinity
            if (.not. is_done(i) .or. (own%status == unverified .and. .not. is_settled(own))) cycle
            ! A matrix's value that has not converged may lie midway between two others, where its vectors mislead.
            if (own%status == unverified .and. p%k > 1 .and. own%gap < 100*own%radius .and. .not. has_converged(own)) cycle
            ! The factor covers the term of second order, and the errors of the vectors.
            own%bound = own%radius*(merge(1.125_wp, 1.0_wp, p%k > 1) + isolation*own%radius/linear_range(p, own)) &
                        + power_rounding(p)*own%noise
         end associate
      end do
      if (any(.not. pairs%diagnostics(:pairs%count)%bound < infinity)) then
         call sort_along_line(pairs%values(:pairs%count), line, run)
         do i = 1, pairs%count
            if (run%stopped()) return
            if (p%k > 1 .and. .not. is_done(line%order(i))) call bound_group(p, pairs, line, i, is_refined, is_done, run)
         end do
         call invalidate_nearby_bounds(p, pairs, line, is_done, run)
      end if
      do i = 1, pairs%count
         associate (own => pairs%diagnostics(i))
            if (own%status /= unverified .or. .not. own%bound < infinity) cycle
            if (isolation*own%radius <= linear_range(p, own)) then
               own%status = isolated
            else if (own%bound <= accurate .and. own%has_small_error) then
               own%status = clustered
            end if
         end associate
      end do
   end subroutine bound_values

   !> The relative distance over which P is nearly linear beside a value. The next value ends that, and so does
   !> the growth of the powers of w, which gives a slope to a P that is lost in its rounding.
   pure real(wp) function linear_range(p, own)
      type(polynomial_t), intent(in) :: p
      type(diagnostics_t), intent(in) :: own
      linear_range = min(own%gap, 2.0_wp/p%d)
   end function linear_range

   !> What the rounding in a matrix's table of powers adds to `entry_noise`, in units of that. Near 1 and -1 all
   !> products may round the same way, so w^i is off by up to i eps / 2. Other evaluations bound their own errors.
   pure real(wp) function power_rounding(p)
      type(polynomial_t), intent(in) :: p
      power_rounding = merge(max(real(p%d, wp)/short_sum - 1, 0.0_wp), 0.0_wp, p%k > 1 .and. .not. p%is_fast)
   end function power_rounding

   !> Take the bound from each value that lies in the disc of one without a bound. An eigenvalue may be nearer to it
   !> than its gap says. And in a matrix, a cluster spoils the vectors of the values inside it, and so their radii.
   !> Once double-double arithmetic has resolved both, the term of second order between them is added instead.
   subroutine invalidate_nearby_bounds(p, pairs, line, is_source, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(line_t), intent(in) :: line                  !! of the values
      logical, intent(out) :: is_source(pairs%count)    !! workspace
      type(run_t), intent(inout) :: run
      real(wp), parameter :: widest = 1.0e-2_wp         ! the radius of a nearly exact double value means nothing
      type(scan_t) :: scan
      real(wp) :: reach
      integer :: rank, i, j

      do j = 1, pairs%count
         is_source(j) = .not. pairs%diagnostics(j)%bound < infinity .and. (p%k > 1 .or. .not. is_settled(pairs%diagnostics(j)))
      end do
      do rank = 1, pairs%count
         i = line%order(rank)
         if (.not. is_source(i)) cycle
         reach = min(isolation*pairs%diagnostics(i)%radius, widest, 10.0_wp/p%d)*abs1(pairs%values(i))
         scan = scan_from(rank)
         do while (next_neighbour(line, scan, reach, j))
            associate (own => pairs%diagnostics(j), distance => abs1(pairs%values(j) - pairs%values(i)))
               if (own%status == merged .or. distance >= reach .or. .not. own%bound < infinity) cycle
               if (own%status == resolved .and. pairs%diagnostics(i)%status == resolved) then
                  own%bound = own%bound + isolation*coupling(p, pairs, i, j, run)*abs1(pairs%values(j))/distance
                  if (isolation*own%bound <= own%gap) cycle
               end if
               own%bound = infinity
            end associate
         end do
      end do
   end subroutine invalidate_nearby_bounds

   !> A cluster's disc may cover a value that first order isolates. That value's vectors then depend on eigenvalues
   !> that may be much nearer than its gap says, so it gets the cluster's bound.
   subroutine widen_covered_bounds(pairs, run)
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      type(line_t) :: line
      type(scan_t) :: scan
      integer :: rank, j

      if (.not. any(is_cluster(pairs%diagnostics(:pairs%count)))) return
      call sort_along_line(pairs%values(:pairs%count), line, run)
      do rank = 1, merge(pairs%count, 0, run%status == 0)
         associate (w => pairs%values(line%order(rank)), cluster => pairs%diagnostics(line%order(rank)))
            if (.not. is_cluster(cluster)) cycle
            scan = scan_from(rank)
            do while (next_neighbour(line, scan, cluster%bound*abs1(w), j))
               if (pairs%diagnostics(j)%status /= isolated .or. modulus(pairs%values(j) - w) > cluster%bound*modulus(w)) cycle
               pairs%diagnostics(j)%bound = max(pairs%diagnostics(j)%bound, cluster%bound)
            end do
         end associate
      end do
   end subroutine widen_covered_bounds

   elemental logical function is_cluster(own)
      type(diagnostics_t), intent(in) :: own
      is_cluster = own%status /= isolated .and. own%bound <= accurate
   end function is_cluster

   !> How strongly rounding the entries ties two close eigenvalues: the product of the two terms that join them.
   !> Over their relative distance, it is how far that moves each.
   real(wp) function coupling(p, pairs, i, j, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(in) :: pairs
      integer, intent(in) :: i, j
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: sizes(:)
      type(entries_t) :: at
      integer :: stat

      coupling = infinity
      call evaluate_entries(p, pairs%values(j), at, run)
      allocate (sizes(p%k), stat=stat)
      if (failed(run, stat)) return
      call multiply_moduli(p, at%bounds, .false., pairs%right(:, j), sizes)
      coupling = entry_noise*sum(modulus_bound(pairs%left(:, i))*sizes)*pairs%diagnostics(i)%condition
      call multiply_moduli(p, at%bounds, .false., pairs%right(:, i), sizes)
      coupling = coupling*entry_noise*sum(modulus_bound(pairs%left(:, j))*sizes)*pairs%diagnostics(j)%condition
   end function coupling

   !> Bound the values next to the one of this rank together, as one eigenvalue with independent vectors.
   subroutine bound_group(p, pairs, line, rank, is_refined, is_done, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(line_t), intent(in) :: line                 !! of the values
      integer, intent(in) :: rank
      logical, intent(in) :: is_refined
      logical, intent(inout) :: is_done(pairs%count)   !! the pair needs no further attempt
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: x(:, :), y(:, :)
      integer, allocatable :: members(:)   ! negative for a conjugate
      type(scan_t) :: scan
      real(wp) :: reach, outside, distance, radius
      integer :: seed, m, side, j, stat

      allocate (members(2*pairs%count), stat=stat)
      if (failed(run, stat)) return
      seed = line%order(rank)
      reach = min(multiple_distance + isolation*pairs%diagnostics(seed)%radius, accurate/4)
      outside = 1
      m = 0
      scan = scan_from(rank)
      do while (next_neighbour(line, scan, outside*abs1(pairs%values(seed)), j))
         associate (w => pairs%values(seed), other => pairs%values(j))
            do side = 1, merge(2, 1, pairs%diagnostics(j)%mirrored)
               distance = abs1(merge(other, conjg(other), side == 1) - w)/abs1(w)
               if (distance > reach) outside = min(outside, distance)
               if (distance > reach) cycle
               m = m + 1
               members(m) = merge(j, -j, side == 1)
            end do
         end associate
      end do
      radius = infinity
      if (m > 1 .and. m <= p%k) then
         allocate (x(p%k, m), y(p%k, m), stat=stat)
         if (failed(run, stat)) return
         do j = 1, m
            x(:, j) = merge(pairs%right(:, abs(members(j))), conjg(pairs%right(:, abs(members(j)))), members(j) > 0)
            y(:, j) = merge(pairs%left(:, abs(members(j))), conjg(pairs%left(:, abs(members(j)))), members(j) > 0)
         end do
         ! A method may give an eigenvalue one copy too many, and its neighbour none. The vectors are then dependent.
         if (is_refined .or. pairs%diagnostics(seed)%is_ritz .or. are_independent(x)) then
            call find_block_radius(p, pairs%values(seed), x, y, radius, run)
         end if
      end if
      do j = 1, m
         associate (i => abs(members(j)), own => pairs%diagnostics(abs(members(j))))
            if (is_done(i)) cycle
            is_done(i) = .true.
            if (.not. isolation*radius <= outside) cycle
            own%bound = 2*radius + modulus(pairs%values(i) - pairs%values(seed))/modulus(pairs%values(i))
         end associate
      end do
   end subroutine bound_group

   !> True if the Gram matrix of these unit columns is diagonally dominant by a factor of 2.
   pure logical function are_independent(x)
      complex(wp), contiguous, intent(in) :: x(:, :)
      integer :: i, j

      are_independent = .false.
      do j = 2, size(x, 2)
         do i = 1, j - 1
            if (2*(size(x, 2) - 1)*modulus(dot_product(x(:, i), x(:, j))) > 1) return
         end do
      end do
      are_independent = .true.
   end function are_independent

   !> The relative distance from w within which P has as many eigenvalues as X and Y have columns.
   !> With G = Y^H w P'(w) X, it is a norm of |G^-1| |Y|^T (|P(w) X| + rounding), or of its twin for Y^H P(w).
   subroutine find_block_radius(p, w, x, y, radius, run)
      type(polynomial_t), intent(in) :: p
      complex(wp), intent(in) :: w
      complex(wp), contiguous, intent(in) :: x(:, :), y(:, :)   !! the right and the left vectors, of unit length
      real(wp), intent(inout) :: radius                         !! unchanged if there is no memory
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: image(:)
      real(wp), allocatable :: sizes(:), residuals(:, :), rows(:), weights(:, :)
      type(entries_t) :: at
      type(factors_t) :: g
      real(wp) :: shrunk, by_columns
      integer :: m, i, j, stat

      m = size(x, 2)
      call make_factors(m, g, run)
      call evaluate_entries(p, w, at, run)
      allocate (image(p%k), sizes(p%k), residuals(p%k, 2), rows(m), weights(m, 2), stat=stat)
      if (failed(run, stat)) return
      residuals(:, :) = 0
      do j = 1, m
         call multiply_entries(p, at%slopes, .false., x(:, j), image)
         do i = 1, m
            g%lu(i, j) = dot_product(y(:, i), image)
         end do
         call multiply_entries(p, at%values, .false., x(:, j), image)
         call multiply_moduli(p, at%bounds, .false., x(:, j), sizes)
         residuals(:, 1) = residuals(:, 1) + modulus_bound(image) + entry_noise*sizes
         call multiply_entries(p, at%values, .true., y(:, j), image)
         call multiply_moduli(p, at%bounds, .true., y(:, j), sizes)
         residuals(:, 2) = residuals(:, 2) + modulus_bound(image) + entry_noise*sizes
      end do
      do j = 1, m
         weights(j, :) = [sum(modulus_bound(y(:, j))*residuals(:, 1)), sum(modulus_bound(x(:, j))*residuals(:, 2))]
      end do
      call factorise(g, .false.)
      rows(:) = 0
      by_columns = 0
      do j = 1, m
         image(:m) = 0
         image(j) = 1
         call solve(g, image(:m), shrunk)
         rows(:) = rows + modulus_bound(image(:m))*weights(j, 1)/shrunk
         by_columns = max(by_columns, sum(modulus_bound(image(:m))*weights(:, 2))/shrunk)
      end do
      radius = max(maxval(rows), by_columns) + eps
   end subroutine find_block_radius

end module corechase_bounds
