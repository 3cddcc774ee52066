!> Error bounds for defective and ill-conditioned clusters, by counting the eigenvalues within circles.
module corechase_clusters
   use corechase_allocation, only: failed
   use corechase_balancing, only: find_row_orders
   use corechase_base, only: wp, eps, infinity, run_t
   use corechase_bounds, only: accurate
   use corechase_determinant_check, only: fit_t, probe
   use corechase_measures, only: is_settled, isolation, sharp
   use corechase_multipole, only: build_tree
   use corechase_neighbours, only: line_t, scan_t, along_line, make_line, next_neighbour, scan_above
   use corechase_numbers, only: abs1, direction, golden, modulus, modulus_bound, times
   use corechase_pairs, only: append_value, find_gaps, list_members, make_pairs
   use corechase_polynomial, only: finite_nonzero_count
   use corechase_simultaneous, only: share_corrections
   use corechase_sorting, only: sort_order
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t, tree_t, clustered, merged, resolved, undetermined
   implicit none(type, external)
   private
   public :: bound_by_circles, confirm_bounds, count_in_double_double

   !> A value is alone if no other is within this relative distance.
   real(wp), parameter, public :: lone_gap = 0.1_wp
   !> A count holds if the quantity that should vanish is below this. A miscount makes it 1 or more.
   real(wp), parameter, public :: count_slack = 0.25_wp
   !> A bound is this much wider than its circle, for an eigenvalue between two nodes, just outside.
   real(wp), parameter, public :: circle_margin = 1.5_wp

   !> A circle round one or more values. Its radius is absolute.
   type :: circle_t
      complex(wp) :: centre
      real(wp) :: radius, scale   !! the scale is the largest modulus of those values
      real(wp) :: least           !! the least radius that is worth a try
      integer :: members = 1
      logical :: holds = .false., is_new = .false.   !! a new one has just been joined from others, or cut back
   end type circle_t

contains

   !> Bound the values that have no bound yet, by Rouche's theorem. A circle holds as many eigenvalues
   !> as values if, along it, det P is well above its rounding and fits the product of the z - w.
   !> Circles start round single values, grow until they hold, and merge where they meet.
   subroutine bound_by_circles(p, pairs, fit, largest, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(fit_t), intent(in) :: fit
      real(wp), intent(in) :: largest   !! the widest relative bound that is of use
      type(run_t), intent(inout) :: run
      integer, parameter :: nodes = 8, rounds = 24
      type(circle_t), allocatable :: circles(:)
      complex(wp), allocatable :: values(:)
      integer, allocatable :: owners(:), labels(:)   ! each value's pair, and its circle
      type(tree_t) :: tree
      real(wp) :: logs(0:nodes), noises(0:nodes), length, radius
      integer :: m, round, side, i, j, stat

      allocate (circles(2*pairs%count), values(2*pairs%count), owners(2*pairs%count), labels(2*pairs%count), stat=stat)
      if (failed(run, stat) .or. .not. fit%is_known) return
      m = 0
      do side = 1, 2
         do i = 1, pairs%count
            if (pairs%diagnostics(i)%bound < infinity .or. (side == 2 .and. .not. pairs%diagnostics(i)%mirrored)) cycle
            m = m + 1
            values(m) = merge(pairs%values(i), conjg(pairs%values(i)), side == 1)
            owners(m) = merge(i, 0, side == 1)
            labels(m) = m
            length = modulus(values(m))
            ! A value that first order isolates starts with its own disc, and any other meets its neighbour's circle.
            associate (own => pairs%diagnostics(i))
               radius = max(min(0.6_wp*own%gap, isolation*own%radius), sqrt(eps))*length
            end associate
            circles(m) = circle_t(values(m), radius, length, radius)
         end do
      end do
      if (p%is_fast .and. m > 0) call build_tree(fit%values, tree, run)
      do round = 1, rounds
         call merge_circles(values(:m), labels(:m), circles(:m), run)
         do i = 1, m
            associate (c => circles(i))
               if (c%holds .or. labels(i) /= i .or. owners(i) == 0 .or. c%radius > min(largest/circle_margin, 8.0_wp)*c%scale) cycle
               ! On one circle, a wrong count could match the constant by chance. The point further out shows it.
               call probe(p, fit%values, tree, &
                          [(c%centre + times(direction((j + golden)/nodes), merge(2, 1, j == 0)*c%radius), j=0, nodes)], &
                          count_slack, logs, noises, run)
               if (run%stopped()) return
               c%holds = all(noises <= count_slack .and. abs(logs - fit%log_quotient) <= count_slack)
               c%least = merge(1.0_wp, 1.2_wp, c%holds)*c%radius
               if (.not. c%holds) c%radius = c%radius*max(2, 8/c%members)
            end associate
         end do
      end do
      do i = 1, m
         if (owners(i) == 0 .or. .not. circles(labels(i))%holds) cycle
         associate (c => circles(labels(i)), own => pairs%diagnostics(owners(i)))
            own%bound = (modulus(values(i) - c%centre) + circle_margin*c%radius)/modulus(values(i))
            if (own%bound <= accurate .and. own%has_small_error) own%status = clustered
            ! A scalar that is lost in its rounding just inside the circle determines no root there.
            if (p%k == 1 .and. p%is_fast .and. is_settled(own) .and. own%radius > sharp) own%status = clustered
         end associate
      end do
   end subroutine bound_by_circles

   !> Join circles that overlap, into one of twice the radius of their values. Circle i exists if labels(i) = i.
   !> Joining widens the bounds, so a circle first tries what room there is beside one that holds.
   subroutine merge_circles(values, labels, circles, run)
      complex(wp), contiguous, intent(in) :: values(:)
      integer, contiguous, intent(inout) :: labels(:)
      type(circle_t), contiguous, intent(inout) :: circles(:)
      type(run_t), intent(inout) :: run
      type(line_t) :: line   ! of the points where the circles begin
      type(scan_t) :: scan
      integer :: rank, i, j

      call make_line(size(values), line, run)
      do while (.not. run%stopped())
         do i = 1, size(values)
            circles(i)%is_new = .false.
            line%positions(i) = merge(along_line(circles(i)%centre) - circles(i)%radius, infinity, labels(i) == i)
         end do
         call sort_order(line%positions, line%order)
         do rank = 1, size(values)
            i = line%order(rank)
            scan = scan_above(rank)
            do while (next_neighbour(line, scan, 2*circles(i)%radius, j))
               if (labels(i) /= i) exit
               if (labels(j) == j) call join(min(i, j), max(i, j))
            end do
         end do
         if (.not. any(circles%is_new)) return
         ! A label is never above its index, so one pass follows each chain to its end.
         do i = 1, size(values)
            labels(i) = labels(labels(i))
            associate (c => circles(labels(i)))
               if (c%is_new) c%least = max(c%least, 2*modulus_bound(values(i) - c%centre))
               c%radius = max(c%radius, c%least)
            end associate
         end do
      end do

   contains

      subroutine join(kept, dropped)
         integer, intent(in) :: kept, dropped
         real(wp) :: overlap

         associate (a => circles(kept), b => circles(dropped), loose => circles(merge(dropped, kept, circles(kept)%holds)))
            overlap = a%radius + b%radius - modulus(a%centre - b%centre)
            if (overlap <= 0) return
            if ((a%holds .or. b%holds) .and. 0.99_wp*(loose%radius - overlap) > loose%least) then
               loose%radius = 0.99_wp*(loose%radius - overlap)
               loose%is_new = .true.
               return
            end if
            labels(dropped) = kept
            a = circle_t(a%centre + (b%centre - a%centre)*b%members/(a%members + b%members), max(a%radius, b%radius), &
                         max(a%scale, b%scale), max(a%least, b%least), a%members + b%members, is_new=.true.)
         end associate
      end subroutine join

   end subroutine merge_circles

   !> Mark as resolved the pairs from `first` on that have as many eigenvalues as values beside them, and
   !> as undetermined the lone ones that fail this count because they are so ill-conditioned.
   subroutine count_in_double_double(p, pairs, first, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: first
      type(run_t), intent(inout) :: run
      real(wp), parameter :: distance = accurate/10
      integer, allocatable :: members(:)
      type(pairs_t) :: beside
      integer :: n, i

      n = finite_nonzero_count(p)
      call find_gaps(pairs, run)
      call list_beside(pairs, n, beside, run)
      call list_members(n + first, n + pairs%count, members, run)
      if (run%status /= 0) return
      do i = first, pairs%count
         beside%values(n + i) = pairs%values(i)*(1 + times(direction(i*golden), distance))
      end do
      call share_corrections(p, beside, members, .true., run)
      if (run%status /= 0) return
      do i = first, pairs%count
         associate (own => pairs%diagnostics(i), there => beside%diagnostics(n + i))
            if (own%gap >= lone_gap .and. (there%is_noise .or. own%noise >= 1)) own%status = undetermined
            if (distance <= count_slack*abs1(there%correction)) own%status = resolved
         end associate
      end do
   end subroutine count_in_double_double

   !> Count the eigenvalues beside each value that has a first-order bound, which trusts its vectors and its gap.
   !> Where the count fails, the pair loses its bound and its status, and gets a radius that calls for refinement.
   subroutine confirm_bounds(p, pairs, is_doubted, run)
      type(polynomial_t), intent(inout) :: p   !! gets its row orders
      type(pairs_t), intent(inout) :: pairs
      logical, intent(in) :: is_doubted        !! if false, count only for groups whose wide bounds could hide from the witness
      type(run_t), intent(inout) :: run
      real(wp), parameter :: least_bound = 64*eps   ! nearer than a few of these, rounding would spoil the count
      integer, allocatable :: members(:)
      type(pairs_t) :: beside
      integer :: n, count, i

      if (.not. (is_doubted .or. any(is_wide_group(pairs%diagnostics(:pairs%count))))) return
      n = finite_nonzero_count(p)
      call find_row_orders(p, run)
      call list_beside(pairs, n, beside, run)
      call list_members(1, pairs%count, members, run)
      if (run%status /= 0) return
      count = 0
      do i = 1, pairs%count
         associate (own => pairs%diagnostics(i))
            if (own%status == merged .or. own%status == resolved .or. .not. own%bound < infinity) cycle
            if (.not. (is_doubted .or. is_wide_group(own))) cycle
            count = count + 1
            members(count) = n + i
            beside%values(n + i) = pairs%values(i)*(1 + times(direction(i*golden), isolation*max(own%bound, least_bound)))
         end associate
      end do
      if (p%is_fast) call build_tree(beside%values(:n), beside%tree, run)
      call share_corrections(p, beside, members(:count), .false., run)
      if (run%status /= 0) return
      do i = 1, count
         associate (own => pairs%diagnostics(members(i) - n), correction => beside%diagnostics(members(i))%correction)
            if (isolation*max(own%bound, least_bound) <= 2*count_slack*abs1(correction)) cycle
            own = diagnostics_t(mirrored=own%mirrored, error=own%error, condition=own%condition, radius=max(own%radius, own%gap/4))
         end associate
      end do
   end subroutine confirm_bounds

   elemental logical function is_wide_group(own)
      type(diagnostics_t), intent(in) :: own
      is_wide_group = own%status == clustered .and. own%bound > sharp
   end function is_wide_group

   !> A list of all n values w_j, with room beyond its count for a point z beside each pair's value w. Aberth's correction at z
   !> is the reciprocal of the logarithmic derivative of det P over the product of the z - w_j. And z - w times that
   !> derivative is the number of eigenvalues near w less the number of values.
   subroutine list_beside(pairs, n, beside, run)
      type(pairs_t), intent(in) :: pairs
      integer, intent(in) :: n
      type(pairs_t), intent(out) :: beside
      type(run_t), intent(inout) :: run
      integer :: i

      call make_pairs(0, n + pairs%count, .false., beside, run)
      if (run%status /= 0) return
      do i = 1, pairs%count
         call append_value(beside, pairs%values(i), .false.)
         if (pairs%diagnostics(i)%mirrored) call append_value(beside, conjg(pairs%values(i)), .false.)
      end do
   end subroutine list_beside

end module corechase_clusters
