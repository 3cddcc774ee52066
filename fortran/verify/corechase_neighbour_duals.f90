!> Dual vectors for eigenvalues that are close, but distinct.
!>
!> Exact vectors give y_i^H D x_j = 0, where D is P's divided difference between the two values. Vectors that were found one
!> by one miss that by their backward error over the gap. Taking that much of a neighbour out of each costs only a like error.
module corechase_neighbour_duals
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, infinity, run_t
   use corechase_eigenspaces, only: separate_vectors
   use corechase_entrywise, only: entries_t, evaluate_entries, multiply_entries
   use corechase_measures, only: measure, sharp
   use corechase_mirrors, only: fixed_point, join_discs, near, real_axis, unit_circle
   use corechase_numbers, only: is_finite_nonzero, modulus, scaled, times
   use corechase_pairs, only: list_members, make_pairs, send_pair
   use corechase_request, only: lapack_t
   use corechase_ritz, only: find_ritz_pairs
   use corechase_types, only: pairs_t, polynomial_t, merged
   use corechase_vectors, only: normalise
   implicit none(type, external)
   private
   public :: part_neighbours

   real(wp), parameter :: dual = 1.0e-11_wp   ! a share of a neighbour that is not worth taking out
   integer, parameter :: most_steps = 5

contains

   !> Improve the vectors of close pairs, where their backward errors allow it. Copies must be dual, and the gaps set.
   subroutine part_neighbours(p, curves, lapack, pairs, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: curves(real_axis:unit_circle)   !! the mirrors of P, on whose curves both vectors are equal
      type(lapack_t), intent(in) :: lapack
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      !> Ritz pairs need a narrow group, so the tight parts of a wide one go first.
      real(wp), parameter :: reaches(2) = [near/1000, near]
      real(wp), allocatable :: radii(:)
      integer, allocatable :: roots(:), next(:), group(:)
      logical :: has_changed
      integer :: n, m, level, first, i, stat

      has_changed = .false.
      n = pairs%count
      if (all(pairs%diagnostics(:n)%gap > near)) return
      allocate (radii(n), roots(n), next(n), group(n), stat=stat)
      if (failed(run, stat)) return
      do level = 1, size(reaches)
         radii(:) = merge(min(reaches(level), 1.0e-3_wp/p%d)/2*modulus(pairs%values(:n)), 0.0_wp, &
                          is_finite_nonzero(pairs%values(:n)))
         call join_discs(pairs%values(:n), radii, roots, next, run)
         do first = 1, n
            if (run%stopped()) return
            m = 0
            i = merge(first, 0, roots(first) == first)
            do while (i > 0)
               m = m + 1
               group(m) = i
               if (.not. pairs%diagnostics(i)%bound < infinity .or. radii(i) == 0) exit
               i = next(i)
            end do
            if (i == 0 .and. m > 1 .and. m <= p%k) call make_group_dual(p, curves, lapack, group(:m), pairs, has_changed, run)
         end do
      end do
      ! Copies that have lost shares of one neighbour are no longer quite orthogonal.
      if (has_changed) call separate_vectors(p, pairs, run, lapack, keeps_spans=.true.)
   end subroutine part_neighbours

   !> Where the shares are too large to take out, a group may still have Ritz pairs.
   subroutine make_group_dual(p, curves, lapack, group, pairs, has_changed, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: curves(real_axis:unit_circle)
      type(lapack_t), intent(in) :: lapack
      integer, contiguous, intent(in) :: group(:)
      type(pairs_t), intent(inout) :: pairs
      logical, intent(inout) :: has_changed
      type(run_t), intent(inout) :: run
      integer, allocatable :: everyone(:)
      type(pairs_t) :: trial
      logical :: is_on_curve, is_parted
      integer :: m, mirror, steps, j

      m = size(group)
      call make_pairs(p%k, m, pairs%two_sided, trial, run)
      call list_members(1, m, everyone, run)
      if (run%status /= 0) return
      call load_trial()
      is_on_curve = .false.
      do mirror = real_axis, unit_circle
         is_on_curve = is_on_curve .or. (curves(mirror) .and. all(lies_on_curve(scaled(trial%values, p%scale_exponent), &
                                                                                trial%diagnostics%bound)))
      end do
      is_parted = .false.
      if (all(trial%diagnostics%status /= merged)) then
         ! Copies are dual already. With a wide bound, they may be one pair that was found twice.
         if (all(modulus(trial%values/trial%values(1) - 1) <= 4*eps .and. trial%diagnostics%bound <= sharp)) return
         call take_out_shares(p, is_on_curve, trial, steps, run)
         if (steps == 0) return
         if (steps < most_steps) call measure(p, trial, everyone, run)
         is_parted = steps < most_steps .and. all(trial%diagnostics%has_small_error)
      end if
      if (any(trial%diagnostics%mirrored .neqv. trial%diagnostics(1)%mirrored) .and. .not. is_parted) return
      if (.not. is_parted .and. (is_on_curve .or. pairs%two_sided)) then
         call load_trial()
         is_parted = find_ritz_pairs(p, lapack, is_on_curve, trial, everyone, run)
      end if
      do j = 1, merge(m, 0, is_parted .and. run%status == 0)
         call send_pair(trial, j, pairs, group(j))
         has_changed = .true.
      end do

   contains

      subroutine load_trial()
         trial%count = m
         do j = 1, m
            call send_pair(pairs, group(j), trial, j)
         end do
      end subroutine load_trial

      elemental logical function lies_on_curve(w, bound)
         complex(wp), intent(in) :: w
         real(wp), intent(in) :: bound
         lies_on_curve = modulus(fixed_point(mirror, w)/w - 1) <= bound
      end function lies_on_curve

   end subroutine make_group_dual

   !> Each step takes half of each neighbour's share out of the right vectors, and half out of the left ones.
   subroutine take_out_shares(p, is_on_curve, trial, steps, run)
      type(polynomial_t), intent(in) :: p
      logical, intent(in) :: is_on_curve
      type(pairs_t), intent(inout) :: trial
      integer, intent(out) :: steps   !! that made the vectors dual, or `most_steps` if none did
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: g(:, :), x(:, :), y(:, :)
      logical :: is_dual
      integer :: m, i, j, stat

      steps = 0
      m = trial%count
      allocate (g(m, m), x(p%k, m), y(p%k, m), stat=stat)
      if (failed(run, stat)) return
      do steps = 0, most_steps - 1
         if (is_on_curve) trial%left(:, :) = trial%right
         call project_differences(p, trial, g, run)
         if (run%stopped()) return
         x(:, :) = trial%right
         y(:, :) = trial%left
         is_dual = .true.
         do j = 1, m
            do i = 1, m
               if (i == j .or. modulus(g(i, j)) <= dual*min(modulus(g(i, i)), modulus(g(j, j)))) cycle
               is_dual = .false.
               trial%right(:, j) = trial%right(:, j) - x(:, i)*(g(i, j)/(2*g(i, i)))
               trial%left(:, i) = trial%left(:, i) - y(:, j)*conjg(g(i, j)/(2*g(j, j)))
            end do
         end do
         if (is_dual) return
         do j = 1, m
            call normalise(trial%right(:, j))
            call normalise(trial%left(:, j))
         end do
      end do
   end subroutine take_out_shares

   !> g(i, j) = y_i^H D x_j up to a common factor, with the mean of the slopes at both values for D.
   subroutine project_differences(p, pairs, g, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(in) :: pairs
      complex(wp), contiguous, intent(out) :: g(:, :)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: image(:), adjoint(:)
      type(entries_t) :: at
      integer :: i, j, stat

      g = 0
      allocate (image(p%k), adjoint(p%k), stat=stat)
      if (failed(run, stat)) return
      do j = 1, pairs%count
         associate (w => pairs%values(j))
            call evaluate_entries(p, w, at, run)
            if (run%status /= 0) return
            ! Beyond the unit circle the slopes are those of the reversal.
            if (modulus(w) > 1) at%slopes(:) = at%slopes*(-times(w, 1/modulus(w))**p%d)
         end associate
         call multiply_entries(p, at%slopes, .false., pairs%right(:, j), image)
         call multiply_entries(p, at%slopes, .true., pairs%left(:, j), adjoint)
         do i = 1, pairs%count
            g(i, j) = g(i, j) + dot_product(pairs%left(:, i), image)
            g(j, i) = g(j, i) + dot_product(adjoint, pairs%right(:, i))
         end do
      end do
   end subroutine project_differences

end module corechase_neighbour_duals
