!> Error bounds for defective and ill-conditioned clusters, by counting the eigenvalues within circles.
module corechase_clusters
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, infinity, run_t
   use corechase_bounds, only: accurate
   use corechase_correction_double_double_isa, only: find_corrections_dd => find_corrections
   use corechase_determinant_check, only: fit_t, probe
   use corechase_multipole, only: build_tree
   use corechase_neighbours, only: line_t, scan_t, along_line, make_line, next_neighbour, scan_above
   use corechase_numbers, only: abs1, direction, golden, modulus, modulus_bound, times
   use corechase_pairs, only: append_value, find_gaps, list_members, make_pairs
   use corechase_polynomial, only: finite_nonzero_count
   use corechase_sharing, only: share
   use corechase_simultaneous, only: step_cost
   use corechase_sorting, only: sort_order
   use corechase_types, only: pairs_t, polynomial_t, tree_t, clustered, resolved, undetermined
   implicit none(type, external)
   private
   public :: bound_by_circles, count_in_double_double

   !> A value is alone if no other is within this relative distance.
   real(wp), parameter, public :: lone_gap = 0.1_wp
   !> A count holds if the quantity that should vanish is below this. A miscount makes it 1 or more.
   real(wp), parameter :: count_slack = 0.25_wp

   !> A circle round one or more values. Its radius is absolute.
   type :: circle_t
      complex(wp) :: centre
      real(wp) :: radius, scale   !! the scale is the largest modulus of those values
      integer :: members = 1
      logical :: holds = .false., is_new = .false.   !! a new one has just been joined from others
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
      integer, parameter :: nodes = 8, rounds = 16
      real(wp), parameter :: margin = 1.5_wp   ! for an eigenvalue between two nodes, just outside
      type(circle_t), allocatable :: circles(:)
      complex(wp), allocatable :: values(:)
      integer, allocatable :: owners(:), labels(:)   ! each value's pair, and its circle
      type(tree_t) :: tree
      real(wp) :: logs(nodes), noises(nodes), length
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
            circles(m) = circle_t(values(m), max(0.6_wp*pairs%diagnostics(i)%gap, sqrt(eps))*length, length)
         end do
      end do
      if (p%is_fast .and. m > 0) call build_tree(fit%values, tree, run)
      do round = 1, rounds
         call merge_circles(values(:m), labels(:m), circles(:m), run)
         do i = 1, m
            associate (c => circles(i))
               if (c%holds .or. labels(i) /= i .or. owners(i) == 0 .or. c%radius > min(largest/margin, 8.0_wp)*c%scale) cycle
               call probe(p, fit%values, tree, [(c%centre + times(direction((j + golden)/nodes), c%radius), j=1, nodes)], &
                          logs, noises, run)
               if (run%stopped()) return
               c%holds = all(noises <= count_slack .and. abs(logs - fit%log_quotient) <= count_slack)
               if (.not. c%holds) c%radius = c%radius*max(2, 8/c%members)
            end associate
         end do
      end do
      do i = 1, m
         if (owners(i) == 0 .or. .not. circles(labels(i))%holds) cycle
         associate (c => circles(labels(i)), own => pairs%diagnostics(owners(i)))
            own%bound = (modulus(values(i) - c%centre) + margin*c%radius)/modulus(values(i))
            if (own%bound <= accurate .and. own%has_small_error) own%status = clustered
         end associate
      end do
   end subroutine bound_by_circles

   !> Join circles that overlap, into one of twice the radius of their values. Circle i exists if labels(i) = i.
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
               if (c%is_new) c%radius = max(c%radius, 2*modulus_bound(values(i) - c%centre))
            end associate
         end do
      end do

   contains

      subroutine join(kept, dropped)
         integer, intent(in) :: kept, dropped

         associate (a => circles(kept), b => circles(dropped))
            if (modulus(a%centre - b%centre) >= a%radius + b%radius) return
            labels(dropped) = kept
            a = circle_t(a%centre + (b%centre - a%centre)*b%members/(a%members + b%members), max(a%radius, b%radius), &
                         max(a%scale, b%scale), a%members + b%members, is_new=.true.)
         end associate
      end subroutine join

   end subroutine merge_circles

   !> Mark as resolved the pairs from `first` on that have as many eigenvalues as values beside them, and
   !> as undetermined the lone ones that fail this count because they are so ill-conditioned.
   !> At a point z near w, (z - w) times the logarithmic derivative of det P over the product of the z - w_j
   !> is the difference of those two numbers. The reciprocal of that derivative is Aberth's correction.
   subroutine count_in_double_double(p, pairs, first, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: first
      type(run_t), intent(inout) :: run
      real(wp), parameter :: distance = accurate/10
      integer, allocatable :: members(:)
      type(pairs_t) :: everyone
      integer :: n, i

      n = finite_nonzero_count(p)
      call make_pairs(0, n + pairs%count, .false., everyone, run)
      call find_gaps(pairs, run)
      call list_members(n + first, n + pairs%count, members, run)
      if (run%status /= 0) return
      do i = 1, pairs%count
         call append_value(everyone, pairs%values(i), .false.)
         if (pairs%diagnostics(i)%mirrored) call append_value(everyone, conjg(pairs%values(i)), .false.)
         ! The points lie beyond the count, so that they are not among the w_j.
         everyone%values(n + i) = pairs%values(i)*(1 + times(direction(i*golden), distance))
      end do
      call share(find_corrections_dd, p, everyone, members, step_cost(p, .true.), run)
      do i = first, merge(pairs%count, 0, run%status == 0)
         associate (own => pairs%diagnostics(i), beside => everyone%diagnostics(n + i))
            if (own%gap >= lone_gap .and. (beside%is_noise .or. own%noise >= 1)) own%status = undetermined
            if (distance <= count_slack*abs1(beside%correction)) own%status = resolved
         end associate
      end do
   end subroutine count_in_double_double

end module corechase_clusters
