!> The copies of a defective eigenvalue. Rounding scatters them, but their mean is well conditioned.
!>
!> On a wide circle round m scattered values, the logarithmic derivative of det P gives the power sums of the
!> eigenvalues inside (Delves and Lyness). If those are the sums of m equal numbers to within rounding, and det P
!> follows (z - mean)^m inwards until rounding takes over, nothing tells the copies apart. Each then gets the mean.
module corechase_copies
   use corechase_allocation, only: failed
   use corechase_balancing, only: find_row_orders
   use corechase_base, only: wp, eps, infinity, run_t
   use corechase_clusters, only: circle_margin, count_slack
   use corechase_determinant_check, only: probe, skeel_noise
   use corechase_inverse_iteration, only: find_vectors, span_eigenspace
   use corechase_measures, only: isolation, measure
   use corechase_multipole, only: build_tree
   use corechase_neighbours, only: line_t, scan_t, next_neighbour, scan_from, sort_along_line
   use corechase_numbers, only: direction, golden, modulus, reciprocal, times
   use corechase_pairs, only: append_value, list_members, list_values, make_pairs
   use corechase_polynomial, only: finite_nonzero_count
   use corechase_simultaneous, only: share_corrections, step_cost
   use corechase_types, only: pairs_t, polynomial_t, tree_t, merged
   implicit none(type, external)
   private
   public :: merge_copies

   !> The values of a cluster lie this many times nearer to their centre than any other value does.
   real(wp), parameter :: separation = 6
   !> The wide circle has `many_nodes`, or `few_nodes` where each costs a large elimination.
   integer, parameter :: many_nodes = 32, few_nodes = 4, largest_small_size = 24
   !> The widest relative bound of a mean whose copies rounding has parted.
   real(wp), parameter :: widest_rounded = 3.0e-3_wp
   !> Up to this many multiplications, double-double arithmetic gives the means their last bits.
   real(wp), parameter :: cheap_work = 1.0e6_wp

   !> Values that lie close together, and far from the others. Lengths are absolute.
   type :: cluster_t
      complex(wp) :: centre
      real(wp) :: spread, gap       !! from the centre to the furthest member, and to the nearest other value
      integer :: first, count       !! its members are members(first:first + count - 1)
      logical :: is_real = .false.  !! it is its own conjugate
      real(wp) :: radius = 0        !! of the wide circle
      real(wp) :: misfit = 0        !! how far the power sums are from those of equal copies, in units of that radius
      real(wp) :: last_misfit = 0   !! the same for the last sum, which only a small circle can test against rounding
   end type cluster_t

contains

   !> Replace each cluster that has a value without a bound by copies of its mean, if nothing tells its eigenvalues apart.
   !> The copies get their vectors, diagnostics and bounds, and the status `merged`.
   subroutine merge_copies(p, pairs, has_merged, run)
      type(polynomial_t), intent(inout) :: p   !! gets its row orders
      type(pairs_t), intent(inout) :: pairs
      logical, intent(out) :: has_merged
      type(run_t), intent(inout) :: run
      type(cluster_t), allocatable :: clusters(:)
      complex(wp), allocatable :: values(:)
      integer, allocatable :: owners(:), members(:)
      real(wp), allocatable :: reaches(:)   ! a value's next cluster must be wider than this
      type(tree_t) :: tree
      real(wp) :: bound
      integer :: count, pass, i, stat

      has_merged = .false.
      if (run%status /= 0 .or. all(pairs%diagnostics(:pairs%count)%bound < infinity)) return
      count = finite_nonzero_count(p)
      allocate (clusters(count), members(count), reaches(count), stat=stat)
      if (failed(run, stat)) return
      reaches(:) = 0
      ! A part of a cluster can look like a whole one. It fails its tests, and the next pass takes a wider one.
      do pass = 1, 2
         call list_values(pairs, values, owners, run)
         if (run%status /= 0) return
         call find_clusters(pairs, max(2*p%k, many_nodes/2), values, owners, reaches, clusters, members, count, run)
         if (count == 0) return
         call find_means(p, values, members, clusters(:count), run)
         if (p%is_fast) call build_tree(values, tree, run)
         do i = 1, count
            if (run%stopped()) return
            if (has_own_place(pairs, clusters(i), members, owners)) cycle
            bound = follow_inwards(p, values, tree, clusters(i), run)
            if (bound < infinity) call take_mean(p, pairs, clusters(i), members, owners, bound, has_merged, run)
         end do
      end do
   end subroutine merge_copies

   !> Find the least cluster round each value that has no bound, and is wider than that value's reach.
   subroutine find_clusters(pairs, most, values, owners, reaches, clusters, members, count, run)
      type(pairs_t), intent(in) :: pairs
      integer, intent(in) :: most                        !! values in a cluster
      complex(wp), contiguous, intent(in) :: values(:)   !! from `list_values`, like the owners
      integer, contiguous, intent(in) :: owners(:)
      real(wp), contiguous, intent(inout) :: reaches(:)  !! for each pair
      type(cluster_t), contiguous, intent(out) :: clusters(:)
      integer, contiguous, intent(out) :: members(:)     !! indices into the values
      integer, intent(out) :: count
      type(run_t), intent(inout) :: run
      logical, allocatable :: is_taken(:)
      type(line_t) :: line
      type(scan_t) :: scan
      complex(wp) :: centre
      real(wp) :: reach, outside, spread
      integer :: used, rank, seed, m, j, stat

      count = 0
      call sort_along_line(values, line, run)
      allocate (is_taken(size(values)), source=.false., stat=stat)
      if (failed(run, stat)) return
      used = 0
      do rank = 1, size(values)
         seed = line%order(rank)
         if (owners(seed) < 0 .or. is_taken(seed)) cycle
         if (pairs%diagnostics(owners(seed))%bound < infinity) cycle
         reach = max(reaches(owners(seed)), eps*modulus(values(seed)))
         growth: do while (reach < modulus(values(seed))/2)
            outside = modulus(values(seed))
            m = 0
            scan = scan_from(rank)
            do while (next_neighbour(line, scan, outside, j))
               if (modulus(values(j) - values(seed)) > reach) then
                  outside = min(outside, modulus(values(j) - values(seed)))
               else if (is_taken(j) .or. m == most .or. pairs%diagnostics(abs(owners(j)))%status == merged) then
                  exit growth
               else
                  m = m + 1
                  members(used + m) = j
               end if
            end do
            reach = 1.5_wp*outside
            centre = values(seed)
            spread = 0
            do j = used + 1, used + m
               centre = centre + (values(members(j)) - values(seed))/m
            end do
            do j = used + 1, used + m
               spread = max(spread, modulus(values(members(j)) - centre))
            end do
            if (m == 1 .or. (separation + 1)*spread > outside) cycle growth
            count = count + 1
            clusters(count) = cluster_t(centre, spread, outside - spread, used + 1, m)
            do j = used + 1, used + m
               is_taken(members(j)) = .true.
               reaches(abs(owners(members(j)))) = reach
            end do
            used = used + m
            exit growth
         end do growth
      end do
   end subroutine find_clusters

   !> Move each cluster's centre to the mean of the eigenvalues in its wide circle, and set its misfit. Its values
   !> move there too. The trapezoidal rule errs by a power of the circle's radius over the gap.
   subroutine find_means(p, values, members, clusters, run)
      type(polynomial_t), intent(inout) :: p
      complex(wp), contiguous, intent(inout) :: values(:)
      integer, contiguous, intent(in) :: members(:)
      type(cluster_t), contiguous, intent(inout) :: clusters(:)
      type(run_t), intent(inout) :: run
      integer, allocatable :: points(:)
      type(pairs_t) :: list
      complex(wp) :: sums(0:many_nodes/2), term, shift
      real(wp) :: ratio, stray
      integer :: nodes, fixed, last, i, j, power

      nodes = merge(many_nodes, few_nodes, p%k <= largest_small_size .or. p%is_fast)
      ratio = merge(1/3.0_wp, 1/8.0_wp, nodes == many_nodes)
      ! Few nodes suffice only if the other values are divided out of det P.
      fixed = merge(0, size(values), p%is_fast)
      call make_pairs(0, fixed + nodes*size(clusters), .false., list, run)
      call find_row_orders(p, run)
      if (run%status /= 0) return
      do i = 1, size(clusters)
         associate (c => clusters(i))
            c%is_real = p%is_real .and. abs(c%centre%im) <= c%spread
            if (c%is_real) c%centre%im = 0
            c%radius = ratio*c%gap
            do j = c%first, c%first + c%count - 1
               values(members(j)) = c%centre
            end do
         end associate
      end do
      do i = 1, fixed
         call append_value(list, values(i), .false.)
      end do
      do i = 1, size(clusters)
         do j = 1, merge(nodes/2, nodes, clusters(i)%is_real)
            call append_value(list, clusters(i)%centre + times(direction((j - 0.5_wp)/nodes), clusters(i)%radius), .false.)
            list%diagnostics(list%count)%step = infinity
         end do
      end do
      call list_members(fixed + 1, list%count, points, run)
      if (run%status /= 0) return
      ! The nodes lie beyond the count, so that they are not among the values that are divided out.
      list%count = fixed
      call share_corrections(p, list, points, size(points)*step_cost(p, .true.) <= cheap_work, run)
      last = fixed
      stray = maxval(clusters%spread/modulus(clusters%centre))
      do i = 1, size(clusters)
         associate (c => clusters(i))
            sums = 0
            do j = 1, merge(nodes/2, nodes, c%is_real)
               last = last + 1
               ! Aberth's relative correction at z is 1 / (z f), with f the logarithmic derivative.
               term = (list%values(last) - c%centre)*reciprocal(list%values(last))*reciprocal(list%diagnostics(last)%correction)
               do power = 0, nodes/2
                  sums(power) = sums(power) + term/nodes
                  term = term*direction((j - 0.5_wp)/nodes)
               end do
            end do
            if (c%is_real) sums = 2*sums%re
            if (fixed > 0) sums(0) = sums(0) + c%count
            shift = sums(1)/c%count
            power = min(c%count, nodes/2)
            c%last_misfit = modulus(sums(power)/c%count - shift**power)
            do power = 0, min(c%count - 1, nodes/2)
               c%misfit = max(c%misfit, modulus(sums(power)/c%count - shift**power) &
                              - 4*ratio**(nodes - power)*merge(stray*modulus(c%centre)/c%gap, 1.0_wp, fixed > 0))
            end do
            if (.not. (modulus(shift) < 0.5_wp .and. modulus(sums(0) - c%count) < count_slack)) c%misfit = infinity
            if (c%misfit < infinity) c%centre = c%centre + times(shift, c%radius)
            do j = c%first, c%first + c%count - 1
               values(members(j)) = c%centre
            end do
         end associate
      end do
   end subroutine find_means

   !> True if a member's own radius keeps it away from the mean, as that of a simple eigenvalue inside a cluster does.
   pure logical function has_own_place(pairs, c, members, owners)
      type(pairs_t), intent(in) :: pairs
      type(cluster_t), intent(in) :: c
      integer, contiguous, intent(in) :: members(:), owners(:)
      integer :: i

      has_own_place = .false.
      do i = c%first, c%first + c%count - 1
         if (owners(members(i)) < 0) cycle
         associate (w => pairs%values(owners(members(i))), own => pairs%diagnostics(owners(members(i))))
            if (isolation*c%count*own%radius*modulus(w) < modulus(w - c%centre)) has_own_place = .true.
         end associate
      end do
   end function has_own_place

   !> The absolute bound of a cluster whose eigenvalues cannot be told apart, or else infinity. It comes from the circle
   !> on which rounding changes det P by about `count_slack`, if det P still fits there (Rouche).
   real(wp) function follow_inwards(p, values, tree, c, run) result(bound)
      type(polynomial_t), intent(in) :: p
      complex(wp), contiguous, intent(in) :: values(:)   !! with the cluster's mean for its members
      type(tree_t), intent(in) :: tree
      type(cluster_t), intent(in) :: c
      type(run_t), intent(inout) :: run
      integer, parameter :: attempts = 8, most_nodes = 7
      real(wp), parameter :: wanted = 0.6_wp*count_slack
      real(wp) :: wide(1), wide_noise(1), logs(most_nodes), noises(most_nodes), radius, order, last(2)
      complex(wp) :: circle(2:most_nodes)
      logical :: is_small
      integer :: attempt, nodes, j

      is_small = p%k > 1 .and. p%k <= largest_small_size
      bound = infinity
      if (.not. c%misfit < count_slack) return
      call probe(p, values, tree, [c%centre + times(direction(golden), c%radius)], eps**0.25_wp, wide, wide_noise, run)
      if (.not. (wide_noise(1) < wanted/4 .and. c%misfit <= 8*c%count*wide_noise(1))) return
      ! The noise grows like the power -order of the radius, where the order is that of the longest Jordan chain.
      order = c%count
      radius = c%radius
      noises(1) = wide_noise(1)
      last = [radius, noises(1)]
      do attempt = 1, attempts
         radius = max(radius*(min(noises(1), 1/eps)/wanted)**(1/order), 4*eps*modulus(c%centre))
         call probe(p, values, tree, [c%centre + times(direction(golden), radius)], wanted/4, logs(:1), noises(:1), run)
         if (is_small) noises(1) = skeel_noise(p, c%centre + times(direction(golden), radius), run)
         if (noises(1) <= count_slack .and. .not. abs(logs(1) - wide(1)) <= count_slack) return
         if (noises(1) <= count_slack .and. noises(1) >= wanted/4) exit
         if (attempt == attempts .or. .not. radius < c%radius) return
         order = min(max(log(noises(1)/last(2))/log(last(1)/radius), 1.0_wp), real(c%count, wp))
         last = [radius, noises(1)]
      end do
      nodes = min(2*c%count - 1, most_nodes)
      do j = 2, nodes
         circle(j) = c%centre + times(direction(golden + real(j - 1, wp)/nodes), radius)
      end do
      call probe(p, values, tree, circle(2:nodes), count_slack, logs(2:nodes), noises(2:nodes), run)
      if (.not. all(abs(logs(:nodes) - wide(1)) <= count_slack)) return
      ! Each noise is an estimate from below, and from one pair of vectors, although each copy adds its own.
      bound = circle_margin*radius*(c%count*max(maxval(noises(:nodes)), wanted)/count_slack)**(1/order)
      ! The mean may be a whole bound away from the eigenvalues, so a wide cluster must be one point in the data as they are.
      if (bound > widest_rounded*modulus(c%centre) .and. max(c%misfit, c%last_misfit) > wide_noise(1)/1024) bound = infinity
   end function follow_inwards

   !> Overwrite a cluster's pairs with its mean, if that has a small backward error. The null vectors repeat as needed.
   subroutine take_mean(p, pairs, c, members, owners, bound, has_merged, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(cluster_t), intent(in) :: c
      integer, contiguous, intent(in) :: members(:), owners(:)
      real(wp), intent(in) :: bound
      logical, intent(inout) :: has_merged
      type(run_t), intent(inout) :: run
      integer, allocatable :: everyone(:)
      type(pairs_t) :: trial
      integer :: nullity, i, j

      call make_pairs(p%k, min(c%count, p%k), pairs%two_sided, trial, run)
      call list_members(1, min(c%count, p%k), everyone, run)
      if (run%status /= 0) return
      do i = 1, size(everyone)
         call append_value(trial, c%centre, p%is_real .and. .not. c%is_real)
      end do
      if (p%k > 1) call span_eigenspace(p, trial, run)
      if (p%k == 1) call find_vectors(p, trial, everyone, run)
      call measure(p, trial, everyone, run)
      nullity = 0
      do i = 1, trial%count
         if (trial%diagnostics(i)%has_small_error) nullity = nullity + 1
         if (trial%diagnostics(i)%has_small_error) everyone(nullity) = i
      end do
      if (nullity == 0 .or. run%status /= 0) return
      do i = 1, c%count
         j = owners(members(c%first + i - 1))
         if (j < 0) pairs%count = pairs%count + 1
         if (j < 0) j = pairs%count
         associate (source => everyone(1 + mod(i - 1, nullity)))
            pairs%values(j) = c%centre
            pairs%right(:, j) = trial%right(:, source)
            pairs%left(:, j) = trial%left(:, source)
            pairs%diagnostics(j) = trial%diagnostics(source)
         end associate
         pairs%diagnostics(j)%bound = bound/modulus(c%centre)
         pairs%diagnostics(j)%status = merged
      end do
      has_merged = .true.
   end subroutine take_mean

end module corechase_copies
