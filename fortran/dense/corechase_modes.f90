!> The eigenvectors of the dense method, and the correction of its pairs, one pair in each vector lane.
!>
!> Inverse iteration on the Hessenberg form gives both vectors. The transformation to that form has cost some
!> digits. Neumaier's residual inverse iteration wins them back: a Newton step for w, then x <- x - P(v)^-1 P(w) x
!> with v next to w. Nothing costs more than O(n^2) for each pair.
module corechase_modes
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, is_finite, run_t
   use corechase_dense_lanes, only: batch, add_multiple, apply, bilinear, moduli_product, solve_shifted, squares
   use corechase_field, only: parts, abs2
   use corechase_numbers, only: abs1, modulus, pseudo_random, reciprocal
   use corechase_resolvent, only: resolvent_t, weights
   use corechase_tasks, only: tasks_t, run_tasks
   implicit none(type, external)
   private
   public :: find_modes, original_value

   !> The relative distance of v from w. It bounds how much the step magnifies the other copies of a multiple eigenvalue.
   real(wp), parameter :: offset = 2.0_wp**(-27)
   !> The corrections also aim at this first-order radius, which spares the verify stage an LU.
   real(wp), parameter :: wanted_radius = 2.0e-8_wp
   integer, parameter :: most_corrections = 3

   !> One task for each batch of the chosen eigenvalues.
   type, extends(tasks_t) :: batches_t
      type(resolvent_t), pointer :: r => null()
      integer, contiguous, pointer :: chosen(:) => null(), bands(:) => null()
      complex(wp), contiguous, pointer :: values(:) => null(), right(:, :) => null(), left(:, :) => null()
      real(wp), contiguous, pointer :: norms(:) => null(), errors(:) => null()
      type(run_t), pointer :: run => null()
      real(wp) :: goal
      logical :: two_sided
   contains
      procedure :: perform => find_batch
   end type batches_t

contains

   !> The eigenvalue of the caller's polynomial for the eigenvalue w of r%p.
   elemental complex(wp) function original_value(r, w)
      type(resolvent_t), intent(in) :: r
      complex(wp), intent(in) :: w

      original_value = w
      if (r%is_reversed) original_value = merge(reciprocal(w), (0.0_wp, 0.0_wp), is_finite(w))
      if (.not. is_finite(original_value)) original_value = complex_infinity
   end function original_value

   !> Set the value, both vectors and the backward error of each chosen eigenvalue of H. The vectors have any length.
   subroutine find_modes(r, chosen, goal, two_sided, values, right, left, errors, run)
      type(resolvent_t), target, intent(in) :: r
      integer, contiguous, target, intent(in) :: chosen(:)
      real(wp), intent(in) :: goal       !! the backward error at which the corrections stop
      logical, intent(in) :: two_sided   !! the goal holds for the left vectors too
      complex(wp), contiguous, target, intent(inout) :: values(:), right(:, :), left(:, :)
      real(wp), contiguous, target, intent(inout) :: errors(:)
      type(run_t), target, intent(inout) :: run
      integer, parameter :: least_shared = 64   ! the size of H from which a second thread pays
      real(wp), allocatable, target :: norms(:)
      integer, allocatable, target :: bands(:)
      integer :: count, power, i, j, stat

      allocate (norms(0:ubound(r%p, 3)), source=0.0_wp, stat=stat)
      if (stat == 0) allocate (bands(0:ubound(r%p, 3)), source=0, stat=stat)
      if (failed(run, stat)) return
      ! The 2-norm is at least the length of any column.
      do power = 0, ubound(r%p, 3)
         do j = 1, size(r%p, 2)
            norms(power) = max(norms(power), sqrt(sum(abs2(r%p(:, j, power)))))
            do i = 1, size(r%p, 1)
               if (r%p(i, j, power) /= 0) bands(power) = max(bands(power), abs(i - j))
            end do
         end do
      end do
      count = (size(chosen) + batch - 1)/batch
      call run_tasks(batches_t(r, chosen, bands, values, right, left, norms, errors, run, goal, two_sided), count, &
                     merge(run%workers, 1, size(r%reciprocals) >= least_shared), run)
   end subroutine find_modes

   subroutine find_batch(tasks, number)
      class(batches_t), intent(in) :: tasks
      integer, intent(in) :: number
      ! The left vectors are conjugated here, so that they are the right vectors of P^T.
      real(wp), allocatable, dimension(:, :, :) :: x, y, trial, residual, slope, part, u, other
      real(wp), allocatable :: work(:, :, :, :)
      complex(wp) :: t(batch), w(batch)
      real(wp) :: errors(batch), left_errors(batch)
      logical :: is_mirror, is_alone(batch)
      integer :: members(batch), k, d, n, lane, stat

      k = size(tasks%r%p, 1)
      d = ubound(tasks%r%p, 3)
      n = size(tasks%r%reciprocals)
      if (tasks%run%stopped()) return
      allocate (x(batch, 2, k), y(batch, 2, k), trial(batch, 2, k), residual(batch, 2, k), slope(batch, 2, k), part(batch, 2, k), &
                u(batch, 2, n), other(batch, 2, n), work(batch, 2, n, 2), stat=stat)
      if (failed(tasks%run, stat)) return
      do lane = 1, batch
         members(lane) = tasks%chosen(min((number - 1)*batch + lane, size(tasks%chosen)))
         t(lane) = tasks%r%reciprocals(members(lane))
      end do
      w = tasks%r%shift + reciprocal(t)
      ! Newton's method cannot narrow the radii within a cluster, and would spoil its mean.
      do lane = 1, batch
         is_alone(lane) = count(abs1(tasks%r%reciprocals - t(lane)) < 8*wanted_radius*abs1(t(lane))) <= 1
      end do
      is_mirror = tasks%r%is_definite .or. tasks%r%is_symmetric
      call iterate_inversely(.false., x)
      if (is_mirror) call mirror_right()
      if (.not. is_mirror) call iterate_inversely(.true., y)
      t = merge(reciprocal(w*(1 + offset) - tasks%r%shift), t, is_finite(w))
      call correct(.false., x, errors)
      if (is_mirror) call mirror_right()
      if (.not. is_mirror) call correct(.true., y, left_errors)
      do lane = 1, batch
         tasks%values(members(lane)) = original_value(tasks%r, w(lane))
         tasks%errors(members(lane)) = errors(lane)
         tasks%right(:, members(lane)) = cmplx(x(lane, 1, :), x(lane, 2, :), wp)
         tasks%left(:, members(lane)) = cmplx(y(lane, 1, :), -y(lane, 2, :), wp)
      end do

   contains

      subroutine mirror_right()
         y(:, 1, :) = x(:, 1, :)
         y(:, 2, :) = merge(-1, 1, tasks%r%is_definite)*x(:, 2, :)
      end subroutine mirror_right

      !> One step from a real start, which differs between the copies of a multiple eigenvalue.
      subroutine iterate_inversely(transposed, vectors)
         logical, intent(in) :: transposed
         real(wp), intent(out) :: vectors(batch, 2, k)
         integer :: i

         u(:, :, :) = 0
         do i = 1, n
            u(:, 1, i) = merge(1, 0, members == i)
            if (allocated(tasks%r%h)) u(:, 1, i) = pseudo_random(i, members)
         end do
         call finish(transposed, vectors)
      end subroutine iterate_inversely

      !> Solve with H - t I or its transpose for `u`, and map the result to vectors of P.
      subroutine finish(transposed, vectors)
         logical, intent(in) :: transposed
         real(wp), intent(out) :: vectors(batch, 2, k)
         complex(wp) :: factors(batch)
         integer :: i

         associate (r => tasks%r)
            if (.not. allocated(r%h)) then
               other(:, :, :) = 0
               do i = 1, n
                  factors = r%reciprocals(i) - t
                  call add_multiple(1, merge(reciprocal(factors), (1.0_wp, 0.0_wp), factors /= 0), u(:, :, i), other(:, :, i))
               end do
               u(:, :, :) = other
            else if (transposed) then
               other(:, :, :) = u(:, :, n:1:-1)
               call solve_shifted(n, r%flipped, t, other, work)
               u(:, :, :) = other(:, :, n:1:-1)
            else
               call solve_shifted(n, r%h, t, u, work)
            end if
            if (transposed) call apply(r%embed, .true., u, vectors)
            if (.not. transposed) call extract(.false., u, part, vectors)
         end associate
      end subroutine finish

      !> image = (alpha inner + beta outer) source, or the same with the transposes.
      subroutine extract(transposed, source, spare, image)
         logical, intent(in) :: transposed
         real(wp), contiguous, intent(in) :: source(:, :, :)
         real(wp), contiguous, intent(out) :: spare(:, :, :), image(:, :, :)
         complex(wp) :: factors(batch, 2)
         integer :: i

         do lane = 1, batch
            factors(lane, :) = weights(tasks%r, t(lane))
         end do
         image = 0
         do i = 1, 2
            if (all(factors(:, i) == 0)) cycle
            if (i == 1) call apply(tasks%r%inner, transposed, source, spare)
            if (i == 2) call apply(tasks%r%outer, transposed, source, spare)
            call add_multiple(size(image, 3), factors(:, i), spare, image)
         end do
      end subroutine extract

      !> Correct the vectors of one side, and with the right ones the values, in the lanes where that helps.
      subroutine correct(transposed, vectors, errors)
         logical, intent(in) :: transposed
         real(wp), intent(inout) :: vectors(batch, 2, k)
         real(wp), intent(out) :: errors(batch)
         complex(wp) :: next(batch), factors(batch), both(2)
         real(wp), dimension(batch) :: new, misses, new_misses
         logical :: is_active(batch)
         integer :: step

         call find_residuals(transposed, w, vectors, errors, misses)
         is_active = .true.
         do step = 1, most_corrections
            is_active = is_active .and. misses > 1
            if (.not. any(is_active)) return
            next = w
            if (.not. transposed) then
               factors = bilinear(k, y, residual)*reciprocal(bilinear(k, y, slope))
               if (tasks%r%is_definite) factors%im = 0
               ! A real polynomial's value must not cross the real axis.
               if (parts == 1) factors = merge((0.0_wp, 0.0_wp), factors, aimag(w - w*factors)*aimag(w) < 0)
               next = w - w*factors
               call add_multiple(k, -factors, slope, residual)
            end if
            if (transposed) call extract(.true., residual, other, u)
            if (.not. transposed) call apply(tasks%r%embed, .false., residual, u)
            call finish(transposed, slope)
            trial(:, :, :) = vectors
            call add_multiple(k, t, slope, trial)
            if (tasks%r%has_remainder) then
               call apply(tasks%r%inverse, transposed, residual, part)
               do lane = 1, batch
                  both = weights(tasks%r, t(lane))
                  factors(lane) = -both(2)*t(lane)
               end do
               call add_multiple(k, factors, part, trial)
            end if
            call find_residuals(transposed, next, trial, new, new_misses)
            is_active = is_active .and. new_misses < misses .and. new <= max(errors, tasks%goal)
            errors = merge(new, errors, is_active)
            w = merge(next, w, is_active)
            do lane = 1, batch
               if (is_active(lane)) vectors(lane, :, :) = trial(lane, :, :)
            end do
            is_active = is_active .and. new_misses < misses/4
            misses = new_misses
         end do
      end subroutine correct

      !> Set `residual` to P(z) x and `slope` to z P'(z) x, both over z^d beyond the unit circle, and give the backward errors.
      subroutine find_residuals(transposed, z, vectors, errors, misses)
         logical, intent(in) :: transposed
         complex(wp), intent(in) :: z(batch)
         real(wp), intent(in) :: vectors(batch, 2, k)
         real(wp), intent(out) :: errors(batch)
         real(wp), intent(out) :: misses(batch)   !! the factor by which the error or the radius misses its aim
         complex(wp) :: powers(batch), base(batch)
         logical :: is_outer(batch)
         integer :: power

         residual(:, :, :) = 0
         slope(:, :, :) = 0
         errors = 0
         is_outer = modulus(tasks%r%shift + reciprocal(t)) > 1
         base = merge(reciprocal(z), z, is_outer)
         do power = 0, d
            if (tasks%norms(power) == 0) cycle
            powers = base**merge(d - power, power, is_outer)
            call apply(tasks%r%p(:, :, power), transposed, vectors, part, tasks%bands(power))
            call add_multiple(k, powers, part, residual)
            if (power > 0) call add_multiple(k, power*powers, part, slope)
            errors = errors + tasks%norms(power)*modulus(powers)
         end do
         errors = sqrt(squares(k, residual)/squares(k, vectors))/errors
         if (transposed) then
            misses = moduli_product(k, x, residual)/modulus(bilinear(k, x, slope))/wanted_radius
         else
            misses = moduli_product(k, y, residual)/modulus(bilinear(k, y, slope))/wanted_radius
         end if
         misses = merge(misses, 0.0_wp, is_alone)
         if (tasks%two_sided .or. .not. transposed) misses = max(misses, errors/tasks%goal)
      end subroutine find_residuals

   end subroutine find_batch

end module corechase_modes
