!> Error bounds of first order, for simple eigenvalues and for semisimple multiple ones.
module corechase_bounds
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, infinity, run_t
   use corechase_eigenspaces, only: multiple_distance, separate_vectors
   use corechase_elimination, only: factors_t, factorise, make_factors, solve
   use corechase_entrywise, only: entries_t, evaluate_entries, multiply_entries, multiply_moduli
   use corechase_measures, only: entry_noise, is_settled, isolation
   use corechase_neighbours, only: line_t, scan_t, next_neighbour, scan_from, sort_along_line
   use corechase_numbers, only: abs1, modulus, modulus_bound
   use corechase_types, only: pairs_t, polynomial_t, clustered, isolated
   implicit none(type, external)
   private
   public :: bound_values

   !> The relative accuracy that is promised for an eigenvalue that the entries determine.
   real(wp), parameter, public :: accurate = 1.0e-6_wp

contains

   !> Set the bound of every measured pair as far as first order allows, and accept those that it can.
   !> A pair that was accepted before stays so, since its value has not moved.
   subroutine bound_values(p, pairs, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      logical, allocatable :: is_done(:)
      type(line_t) :: line
      integer :: i, stat

      call separate_vectors(p, pairs, run)
      allocate (is_done(pairs%count), stat=stat)
      if (failed(run, stat)) return
      do i = 1, pairs%count
         associate (own => pairs%diagnostics(i))
            own%bound = infinity
            is_done(i) = isolation*own%radius <= own%gap
            if (.not. is_done(i)) cycle
            ! The factor covers the term of second order.
            own%bound = own%radius*(1 + isolation*own%radius/own%gap)
            if (is_settled(own)) own%status = isolated
         end associate
      end do
      if (p%k == 1 .or. all(is_done)) return
      call sort_along_line(pairs%values(:pairs%count), line, run)
      do i = 1, pairs%count
         if (run%stopped()) return
         if (.not. is_done(line%order(i))) call bound_group(p, pairs, line, i, is_done, run)
      end do
   end subroutine bound_values

   !> Bound the values next to the one of this rank together, as one eigenvalue with independent vectors.
   subroutine bound_group(p, pairs, line, rank, is_done, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(line_t), intent(in) :: line                 !! of the values
      integer, intent(in) :: rank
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
         call find_block_radius(p, pairs%values(seed), x, y, radius, run)
      end if
      do j = 1, m
         associate (i => abs(members(j)), own => pairs%diagnostics(abs(members(j))))
            if (is_done(i)) cycle
            is_done(i) = .true.
            if (.not. isolation*radius <= outside) cycle
            own%bound = 2*radius + modulus(pairs%values(i) - pairs%values(seed))/modulus(pairs%values(i))
            if (own%bound <= accurate .and. own%has_small_error) own%status = clustered
         end associate
      end do
   end subroutine bound_group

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
