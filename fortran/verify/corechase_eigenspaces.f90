!> Orthonormal vectors for a multiple eigenvalue, if it has that many.
module corechase_eigenspaces
   use corechase_base, only: wp, run_t
   use corechase_inverse_iteration, only: span_eigenspace
   use corechase_measures, only: measure, multiple_distance, multiple_radii
   use corechase_numbers, only: abs1, is_finite_nonzero
   use corechase_pairs, only: append_value, find_gaps, list_members, make_pairs
   use corechase_tolerance, only: goal, limit
   use corechase_types, only: pairs_t, polynomial_t
   use corechase_vectors, only: orthonormalise
   implicit none(type, external)
   private
   public :: separate_vectors

contains

   !> Give each group of coinciding values orthonormal vectors, if those meet the tolerance. The pairs must have
   !> been measured. A conjugate pair on the real axis may become two real pairs, so the list needs room to grow.
   subroutine separate_vectors(p, pairs, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      integer, allocatable :: waiting(:), group(:)
      integer :: count, members, left_over, i, stat

      call find_gaps(pairs, run)
      allocate (waiting(pairs%count), group(pairs%count), stat=stat)
      if (run%failed(stat)) return
      count = 0
      do i = 1, pairs%count
         if (pairs%diagnostics(i)%gap > multiple_distance .or. .not. is_finite_nonzero(pairs%values(i))) cycle
         count = count + 1
         waiting(count) = i
      end do
      do while (count > 0)
         group(1) = waiting(1)
         members = 1
         left_over = 0
         do i = 2, count
            if (coincide(pairs%values(group(1)), pairs%values(waiting(i)), &
                         pairs%diagnostics(group(1))%radius + pairs%diagnostics(waiting(i))%radius, p%d)) then
               members = members + 1
               group(members) = waiting(i)
            else
               left_over = left_over + 1
               waiting(left_over) = waiting(i)
            end if
         end do
         count = left_over
         call separate_group(p, pairs, group(:members), run)
         if (run%stopped()) return
      end do
   end subroutine separate_vectors

   pure logical function coincide(v, w, radius, d)
      complex(wp), intent(in) :: v, w
      real(wp), intent(in) :: radius
      integer, intent(in) :: d
      coincide = abs1(v - w) <= min(multiple_radii*radius + goal(d), multiple_distance)*abs1(v)
   end function coincide

   !> The group's own vectors are tried first, and then new ones at one value. If neither meet the
   !> tolerance, the eigenvalue is defective and all stays as it is.
   subroutine separate_group(p, pairs, group, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: group(:)
      type(run_t), intent(inout) :: run
      integer, parameter :: attempts = 3
      integer, allocatable :: everyone(:)
      type(pairs_t) :: trial
      complex(wp) :: w
      integer :: attempt, best, i

      call make_pairs(p%k, 2*size(group), pairs%two_sided, trial, run)
      if (run%status /= 0) return
      call copy_group(p, pairs, group, trial)
      if (trial%count == 1 .or. trial%count > p%k) return
      call list_members(1, trial%count, everyone, run)
      call orthonormalise(trial%right(:, :trial%count), run)
      call orthonormalise(trial%left(:, :trial%count), run)
      do attempt = 1, attempts
         call measure(p, trial, everyone, run)
         if (run%stopped()) return
         if (all(trial%diagnostics(:trial%count)%error <= limit(p%d))) exit
         ! No better value mends errors this large.
         if (attempt == attempts .or. (attempt > 1 .and. any(trial%diagnostics(:trial%count)%error > multiple_distance))) return
         best = 1
         do i = 2, trial%count
            if (trial%diagnostics(i)%condition < trial%diagnostics(best)%condition) best = i
         end do
         w = trial%values(best)
         if (attempt > 1 .and. abs1(trial%diagnostics(best)%correction) <= multiple_distance) then
            w = w - w*trial%diagnostics(best)%correction
         end if
         trial%values(:) = w
         call span_eigenspace(p, trial, run)
      end do
      do i = 1, trial%count
         if (i > size(group)) pairs%count = pairs%count + 1
         best = merge(pairs%count, group(min(i, size(group))), i > size(group))
         pairs%values(best) = trial%values(i)
         pairs%diagnostics(best) = trial%diagnostics(i)
         pairs%right(:, best) = trial%right(:, i)
         pairs%left(:, best) = trial%left(:, i)
      end do
   end subroutine separate_group

   !> On the real axis a conjugate pair becomes two real values, with the parts of its vectors.
   pure subroutine copy_group(p, pairs, group, trial)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(in) :: pairs
      integer, contiguous, intent(in) :: group(:)
      type(pairs_t), intent(inout) :: trial
      logical :: is_real
      integer :: i, j

      is_real = .false.
      do i = 1, merge(size(group), 0, p%is_real)
         associate (w => pairs%values(group(i)))
            is_real = is_real .or. coincide(w, conjg(w), 2*pairs%diagnostics(group(i))%radius, p%d)
         end associate
      end do
      do i = 1, size(group)
         j = group(i)
         if (is_real) then
            call append_value(trial, cmplx(pairs%values(j)%re, 0, wp), .false.)
            trial%right(:, trial%count) = real(pairs%right(:, j), wp)
            trial%left(:, trial%count) = real(pairs%left(:, j), wp)
            if (.not. pairs%diagnostics(j)%mirrored) cycle
            call append_value(trial, cmplx(pairs%values(j)%re, 0, wp), .false.)
            trial%right(:, trial%count) = aimag(pairs%right(:, j))
            trial%left(:, trial%count) = aimag(pairs%left(:, j))
         else
            call append_value(trial, pairs%values(j), pairs%diagnostics(j)%mirrored)
            trial%right(:, trial%count) = pairs%right(:, j)
            trial%left(:, trial%count) = pairs%left(:, j)
         end if
      end do
   end subroutine copy_group

end module corechase_eigenspaces
