!> Making the bounded values of a symmetric spectrum their own mirror image, as far as their discs prove it.
!>
!> P at the image of w is a multiple of the adjoint or the transpose of P(w), so the image's right vector is the left one
!> of w, and the other way round. A group moves only if all its backward errors pass afterwards.
module corechase_reflection
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_duals, only: make_dual_at, project
   use corechase_entrywise, only: entries_t, evaluate_entries, multiply_moduli
   use corechase_inverse_iteration, only: find_vectors, span_eigenspace
   use corechase_measures, only: measure
   use corechase_mirrors, only: fixed_point, image, is_definite, match_images, unit_circle
   use corechase_numbers, only: modulus, modulus_bound, scaled
   use corechase_pairs, only: list_members, list_values, make_pairs, send_pair
   use corechase_request, only: lapack_t
   use corechase_sorting, only: sort_order
   use corechase_types, only: pairs_t, polynomial_t, merged
   implicit none(type, external)
   private
   public :: reflect

contains

   !> Move the finite non-zero pairs of the whole polynomial onto the mirror's curve, or onto the images of others.
   subroutine reflect(p, mirror, lapack, pairs, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: mirror
      type(lapack_t), intent(in) :: lapack
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      integer, allocatable :: members(:), sources(:), starts(:), everyone(:)
      type(pairs_t) :: moved
      integer :: groups, g, i, stat

      allocate (members(2*pairs%count), sources(2*pairs%count), starts(2*pairs%count + 1), stat=stat)
      if (failed(run, stat)) return
      call list_groups(p, mirror, pairs, members, sources, starts, groups, run)
      if (groups == 0 .or. run%status /= 0) return
      call make_pairs(p%k, starts(groups + 1) - 1, pairs%two_sided, moved, run)
      call list_members(1, starts(groups + 1) - 1, everyone, run)
      if (run%status /= 0) return
      moved%count = size(everyone)
      do i = 1, moved%count
         call send_pair(pairs, sources(i), moved, i)
         call move(p, mirror, sources(i) == members(i), moved, i)
      end do
      call measure(p, moved, everyone, run)
      call renew_vectors(p, lapack, starts(:groups + 1), moved, everyone, run)
      do g = 1, merge(groups, 0, run%status == 0)
         if (.not. all(moved%diagnostics(starts(g):starts(g + 1) - 1)%has_small_error)) cycle
         do i = starts(g), starts(g + 1) - 1
            call send_pair(moved, i, pairs, members(i))
         end do
      end do
   end subroutine reflect

   !> The groups that should move. Group g has the pairs members(starts(g):starts(g + 1) - 1), and each has a source.
   subroutine list_groups(p, mirror, pairs, members, sources, starts, groups, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: mirror
      type(pairs_t), intent(in) :: pairs
      integer, contiguous, intent(out) :: members(:), sources(:), starts(:)   !! with room for the conjugates
      integer, intent(out) :: groups
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: values(:)
      real(wp), allocatable :: keys(:)
      integer, allocatable :: owners(:), labels(:), origins(:), order(:)
      logical :: is_needed, is_allowed
      integer :: n, last, rank, i, stat

      groups = 0
      call list_values(pairs, values, owners, run)
      if (run%status /= 0) return
      n = size(values)
      allocate (keys(n), labels(n), origins(n), order(n), stat=stat)
      if (failed(run, stat)) return
      do i = 1, n
         values(i) = scaled(values(i), p%scale_exponent)
         keys(i) = pairs%diagnostics(abs(owners(i)))%bound
      end do
      call match_images(mirror, values, keys, labels, origins, run)
      keys(:) = labels
      call sort_order(keys, order)
      starts(1) = 1
      last = 0
      is_needed = .false.
      is_allowed = .true.
      do rank = 1, merge(n, 0, run%status == 0)
         i = order(rank)
         ! A conjugate follows its pair, so a group that has one stays.
         is_allowed = is_allowed .and. origins(i) > 0 .and. owners(i) > 0
         if (is_allowed) then
            last = last + 1
            members(last) = owners(i)
            sources(last) = owners(origins(i))
            is_allowed = sources(last) > 0 .and. pairs%diagnostics(owners(i))%flags == 0
            ! Separately found vectors could get different phases, and a slope the wrong sign.
            is_needed = is_needed .or. (pairs%two_sided .and. p%k > 1)
            is_needed = is_needed .or. values(i) /= merge(fixed_point(mirror, values(i)), image(mirror, values(origins(i))), &
                                                          origins(i) == i)
         end if
         if (rank < n) then
            if (labels(order(rank + 1)) == labels(i)) cycle
         end if
         is_allowed = is_allowed .and. is_needed
         if (is_allowed .and. origins(i) == i .and. last > starts(groups + 1)) then
            is_allowed = mirror <= unit_circle
            if (is_allowed) is_allowed = has_definite_slope(p, pairs, members(starts(groups + 1):last), run)
         end if
         if (is_allowed) groups = groups + 1
         if (is_allowed) starts(groups + 1) = last + 1
         last = starts(groups + 1) - 1
         is_needed = .false.
         is_allowed = .true.
      end do
   end subroutine list_groups

   !> True if the vectors of a group that is its own image prove that it lies on the curve. The slope of P or that of its
   !> reversal may do so. Each lacks one end coefficient, whose terms may cancel, as those of a stiffness do in a low mode.
   logical function has_definite_slope(p, pairs, group, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(in) :: pairs
      integer, contiguous, intent(in) :: group(:)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: x(:, :), g(:, :)
      real(wp), allocatable :: moduli(:), sizes(:), images(:)
      type(entries_t) :: at
      real(wp) :: width
      integer :: m, side, j, stat

      m = size(group)
      has_definite_slope = .false.
      if (m > p%k) return
      call evaluate_entries(p, pairs%values(group(1)), at, run)
      allocate (x(p%k, m), g(m, m), moduli(size(p%rows)), sizes(m), images(p%k), stat=stat)
      if (failed(run, stat)) return
      width = eps
      do j = 1, m
         if (pairs%diagnostics(group(j))%status == merged) return
         x(:, j) = pairs%right(:, group(j))
         width = max(width, modulus(pairs%values(group(j))/pairs%values(group(1)) - 1) + pairs%diagnostics(group(j))%bound)
      end do
      do side = 1, 2
         if (side == 2) at%slopes(:) = p%d*at%values - at%slopes
         ! The sizes are multiplied by the width, so the second term covers the rounding of the slopes.
         moduli(:) = modulus_bound(at%slopes) + 4*eps/width*at%bounds
         do j = 1, m
            call multiply_moduli(p, moduli, .false., x(:, j), images)
            sizes(j) = sum(modulus_bound(x(:, j))*images)
         end do
         call project(p, at%slopes, x, x, g, run)
         if (run%status == 0) has_definite_slope = is_definite(g, sizes, width, p%d)
         if (has_definite_slope) return
      end do
   end function has_definite_slope

   !> Put pair i on the curve, or turn it into its image.
   pure subroutine move(p, mirror, is_fixed, pairs, i)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: mirror, i
      logical, intent(in) :: is_fixed
      type(pairs_t), intent(inout) :: pairs
      complex(wp) :: w, x
      integer :: row

      w = scaled(pairs%values(i), p%scale_exponent)
      associate (own => pairs%diagnostics(i), next => merge(fixed_point(mirror, w), image(mirror, w), is_fixed))
         if (is_fixed) own%bound = own%bound + modulus(next - w)/modulus(w)
         own%bound = own%bound/(1 - own%bound) + 2*eps
         own%is_graded = .false.
         pairs%values(i) = scaled(next, -p%scale_exponent)
      end associate
      do row = 1, p%k
         x = merge(pairs%right(row, i), conjg(pairs%right(row, i)), mirror <= unit_circle)
         if (.not. is_fixed) pairs%right(row, i) = merge(pairs%left(row, i), conjg(pairs%left(row, i)), mirror <= unit_circle)
         pairs%left(row, i) = x
      end do
   end subroutine move

   !> Find new vectors for the groups whose backward errors fail. The copies in such a group move to one value.
   subroutine renew_vectors(p, lapack, starts, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(lapack_t), intent(in) :: lapack
      integer, contiguous, intent(in) :: starts(:)
      type(pairs_t), intent(inout) :: pairs
      integer, intent(out) :: members(pairs%count)   !! workspace
      type(run_t), intent(inout) :: run
      type(pairs_t) :: copies
      integer :: lone, failing, g, i

      lone = 0
      failing = pairs%count + 1
      do g = 1, size(starts) - 1
         associate (first => starts(g), m => starts(g + 1) - starts(g))
            if (all(pairs%diagnostics(first:first + m - 1)%has_small_error) .or. m > p%k) cycle
            if (m == 1) lone = lone + 1
            if (m == 1) members(lone) = first
            if (m == 1) cycle
            call make_pairs(p%k, m, pairs%two_sided, copies, run)
            if (run%status /= 0) return
            copies%count = m
            copies%values(:) = pairs%values(first)
            call span_eigenspace(p, copies, run)
            call make_dual_at(p, lapack, copies, run)
            do i = 1, m
               copies%diagnostics(i) = pairs%diagnostics(first + i - 1)
               copies%diagnostics(i)%bound = copies%diagnostics(i)%bound + modulus(pairs%values(first + i - 1)/copies%values(i) - 1)
               call send_pair(copies, i, pairs, first + i - 1)
               failing = failing - 1
               members(failing) = first + i - 1
            end do
         end associate
      end do
      call find_vectors(p, pairs, members(:lone), run)
      call measure(p, pairs, members(:lone), run)
      call measure(p, pairs, members(failing:), run)
   end subroutine renew_vectors

end module corechase_reflection
