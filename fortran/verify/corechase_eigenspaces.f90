!> Orthonormal vectors for a multiple eigenvalue, if it has that many.
module corechase_eigenspaces
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_duals, only: make_dual_at
   use corechase_inverse_iteration, only: span_eigenspace
   use corechase_measures, only: isolation, measure
   use corechase_neighbours, only: line_t, scan_t, next_neighbour, scan_around, sort_along_line
   use corechase_numbers, only: abs1, is_finite_nonzero, modulus
   use corechase_pairs, only: find_gaps, list_members, make_pairs, send_pair
   use corechase_request, only: lapack_t
   use corechase_ritz, only: find_ritz_pairs
   use corechase_tolerance, only: goal
   use corechase_types, only: pairs_t, polynomial_t, merged
   use corechase_vectors, only: orthonormalise
   implicit none(type, external)
   private
   public :: separate_vectors

   !> Values that are further apart than this, relative to their modulus, are never one multiple eigenvalue.
   real(wp), parameter, public :: multiple_distance = 1.0e-8_wp

contains

   !> Find the groups of measured pairs whose values coincide within their radii, and give each group orthonormal
   !> vectors if those meet the tolerance. A conjugate pair may become two real values. The gaps are set too.
   subroutine separate_vectors(p, pairs, run, dual_by, keeps_spans)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      type(lapack_t), intent(in), optional :: dual_by   !! if present, the right and left vectors become dual too
      logical, intent(in), optional :: keeps_spans      !! if true, no group gets new vectors
      logical, allocatable :: is_waiting(:)   ! the pair has a close neighbour, and is in no group yet
      integer, allocatable :: group(:), ranks(:)
      type(line_t) :: line
      type(scan_t) :: scan
      logical :: may_renew
      integer :: n, rank, last, member, j, stat

      may_renew = .true.
      if (present(keeps_spans)) may_renew = .not. keeps_spans
      call find_gaps(pairs, run)
      n = pairs%count
      if (p%k == 1 .or. all(pairs%diagnostics(:n)%gap > multiple_distance)) return
      call sort_along_line(pairs%values(:n), line, run)
      allocate (is_waiting(n), group(n), ranks(n), stat=stat)
      if (failed(run, stat)) return
      do rank = 1, n
         j = line%order(rank)
         ranks(j) = rank
         is_waiting(j) = .not. pairs%diagnostics(j)%gap > multiple_distance .and. is_finite_nonzero(pairs%values(j)) &
                         .and. pairs%diagnostics(j)%status /= merged
      end do
      do rank = 1, n
         if (.not. is_waiting(line%order(rank))) cycle
         if (run%stopped()) return
         last = 1
         group(1) = line%order(rank)
         is_waiting(group(1)) = .false.
         ! Every member brings in its own neighbours, or the edge of a group could part two copies of a value.
         do member = 1, n
            if (member > last) exit
            associate (w => pairs%values(group(member)), radius => pairs%diagnostics(group(member))%radius)
               scan = scan_around(ranks(group(member)))
               do while (next_neighbour(line, scan, multiple_distance*abs1(w), j))
                  if (.not. is_waiting(j)) cycle
                  if (.not. coincide(w, pairs%values(j), radius + pairs%diagnostics(j)%radius)) cycle
                  last = last + 1
                  group(last) = j
                  is_waiting(j) = .false.
               end do
            end associate
         end do
         call separate_group(p, pairs, group(:last), may_renew, run, dual_by)
      end do
      call find_gaps(pairs, run)
   end subroutine separate_vectors

   pure logical function coincide(v, w, radius)
      complex(wp), intent(in) :: v, w
      real(wp), intent(in) :: radius
      coincide = abs1(v - w) <= min(isolation*radius + goal(0), multiple_distance)*abs1(v)
   end function coincide

   !> Try the group's own vectors, and then new ones at one value. If neither meet the tolerance, the
   !> eigenvalue is defective, or the group holds several.
   recursive subroutine separate_group(p, pairs, group, may_renew, run, dual_by)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(inout) :: group(:)
      logical, intent(in) :: may_renew   !! if false, the vectors keep their span
      type(run_t), intent(inout) :: run
      type(lapack_t), intent(in), optional :: dual_by
      integer, parameter :: attempts = 3
      integer, allocatable :: everyone(:)
      type(pairs_t) :: trial
      complex(wp) :: w
      integer :: attempt, best

      call make_pairs(p%k, 2*size(group), pairs%two_sided, trial, run)
      if (run%status /= 0) return
      call copy_group(p, pairs, group, trial)
      if (trial%count == 1 .or. trial%count > p%k) return
      call list_members(1, trial%count, everyone, run)
      if (run%status /= 0) return
      call orthonormalise(trial%right(:, :trial%count), run, pairs%has_real_vectors)
      call orthonormalise(trial%left(:, :trial%count), run, pairs%has_real_vectors)
      associate (own => trial%diagnostics(:trial%count), values => trial%values(:trial%count))
         do attempt = 1, attempts
            if (present(dual_by)) call make_dual_at(p, dual_by, trial, run)
            call measure(p, trial, everyone, run)
            if (run%stopped()) return
            if (all(own%has_small_error)) exit
            ! No better value mends errors this large.
            if (attempt > 1 .and. any(own%error > multiple_distance)) return
            if (attempt == attempts .or. .not. may_renew) then
               call part_group()
               return
            end if
            best = minloc(own%condition, 1)
            w = values(best)
            if (attempt > 1 .and. abs1(own(best)%correction) <= multiple_distance) w = w - w*own(best)%correction
            own%bound = own%bound + modulus(values - w)/modulus(w)
            values = w
            call span_eigenspace(p, trial, run)
            if (pairs%has_real_vectors) call orthonormalise(trial%right(:, :trial%count), run, .true.)
            if (pairs%has_real_vectors) call orthonormalise(trial%left(:, :trial%count), run, .true.)
         end do
      end associate
      call keep_trial()

   contains

      subroutine keep_trial()
         integer :: i

         do i = 1, trial%count
            if (i > size(group)) pairs%count = pairs%count + 1
            call send_pair(trial, i, pairs, merge(pairs%count, group(min(i, size(group))), i > size(group)))
         end do
      end subroutine keep_trial

      !> Cut the group in two, after giving it Ritz pairs if it has them. New vectors for a part would be skew to the rest.
      recursive subroutine part_group()
         type(lapack_t), target :: lapack
         type(lapack_t), pointer :: by   ! null stands for an absent `dual_by`
         logical :: has_ritz_pairs
         integer :: kept

         if (present(dual_by)) lapack = dual_by
         has_ritz_pairs = .not. may_renew
         if (may_renew) then
            trial%count = 0
            call copy_group(p, pairs, group, trial)
            has_ritz_pairs = find_ritz_pairs(p, lapack, .true., trial, everyone, run)
            if (has_ritz_pairs) call keep_trial()
         end if
         kept = cut_group(pairs%values, group)
         if (kept == size(group)) return
         by => null()
         if (has_ritz_pairs .or. present(dual_by)) by => lapack
         call separate_group(p, pairs, group(:kept), .not. has_ritz_pairs, run, by)
         call separate_group(p, pairs, group(kept + 1:), .not. has_ritz_pairs, run, by)
      end subroutine part_group

   end subroutine separate_group

   !> Bring to the front, and count, the members that are nearer to the first than to the one furthest from it.
   integer function cut_group(values, group) result(kept)
      complex(wp), contiguous, intent(in) :: values(:)
      integer, contiguous, intent(inout) :: group(:)
      complex(wp) :: near, far
      integer :: i

      near = values(group(1))
      far = near
      do i = 2, size(group)
         if (abs1(values(group(i)) - near) > abs1(far - near)) far = values(group(i))
      end do
      kept = 1
      do i = 2, size(group)
         if (abs1(values(group(i)) - near) > abs1(values(group(i)) - far)) cycle
         kept = kept + 1
         call exchange(group(kept), group(i))
      end do
   end function cut_group

   pure subroutine exchange(a, b)
      integer, intent(inout) :: a, b
      integer :: moved

      moved = a
      a = b
      b = moved
   end subroutine exchange

   !> Copy the group's pairs. On the real axis a conjugate pair becomes two real values, with the parts of its vectors.
   pure subroutine copy_group(p, pairs, group, trial)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(in) :: pairs
      integer, contiguous, intent(in) :: group(:)
      type(pairs_t), intent(inout) :: trial
      logical :: is_real
      integer :: part, i

      is_real = .false.
      do i = 1, merge(size(group), 0, p%is_real)
         associate (w => pairs%values(group(i)))
            is_real = is_real .or. coincide(w, conjg(w), 2*pairs%diagnostics(group(i))%radius)
         end associate
      end do
      do i = 1, size(group)
         do part = 1, merge(2, 1, is_real .and. pairs%diagnostics(group(i))%mirrored)
            trial%count = trial%count + 1
            associate (w => trial%values(trial%count), own => trial%diagnostics(trial%count), &
                       x => trial%right(:, trial%count), y => trial%left(:, trial%count))
               w = pairs%values(group(i))
               own = pairs%diagnostics(group(i))
               x = pairs%right(:, group(i))
               y = pairs%left(:, group(i))
               if (.not. is_real) cycle
               own%mirrored = .false.
               own%bound = own%bound + w%im/modulus(w)
               w%im = 0
               x = merge(real(x, wp), aimag(x), part == 1)
               y = merge(real(y, wp), aimag(y), part == 1)
            end associate
         end do
      end do
   end subroutine copy_group

end module corechase_eigenspaces
