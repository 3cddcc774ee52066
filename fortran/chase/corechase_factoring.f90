!> From the companion pencil to a product of cores (paper, "Factoring matrix polynomials").
module corechase_factoring
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_cores, only: core_t, misfit_t, adjoint, misfit_along, renormalised, rotate_columns
   use corechase_field, only: scalar, abs2, conj, narrowed, split_phase
   use corechase_product, only: product_t, ascending, descending, lay_out, set_factor_core, set_q_core
   use corechase_reduction, only: chase_away
   use corechase_types, only: pencil_t
   implicit none(type, external)
   private
   public :: factor_pencil, store_spike

contains

   !> Factor S T^-1 into k sequences of Q and the triangular factors, updating any tracked rows of U and V.
   !> M_0 and N_d may be full; triangular ones save a little work.
   subroutine factor_pencil(pencil, product, run)
      type(pencil_t), intent(in) :: pencil
      type(product_t), intent(inout) :: product
      type(run_t), intent(inout) :: run
      complex(scalar), allocatable :: s(:, :), t(:, :), spare(:, :)
      type(misfit_t), allocatable :: rotations(:)
      integer, allocatable :: rows(:)
      integer :: n, k, i, stat

      n = size(pencil%s_columns, 1)
      k = size(pencil%s_columns, 2)
      allocate (s(n, k), t(n, k), spare(n, k), stat=stat)
      if (failed(run, stat)) return
      allocate (rotations(k*(k + 1)/2), rows(k*(k + 1)/2), stat=stat)
      if (failed(run, stat)) return
      s(:, :) = narrowed(pencil%s_columns)
      t(:, :) = narrowed(pencil%t_columns)
      call triangularise_leading(s, t, product%right)
      product%inverted = k
      if (pencil%monic_limit > 0) call try_monic(s, t(n - k + 1:, :), pencil%monic_limit, spare, product%inverted)
      call triangularise_trailing(s(:k, :), pencil%frobenius, rotations, rows)

      product%n = n
      product%negligible = pencil%negligible
      product%factors = product%inverted + k
      product%sequences = k
      product%interleaved = pencil%frobenius
      call lay_out(product, k + 1, run)
      if (run%stopped()) return
      call store_factors(product, s, t, spare(:, 1))
      call set_q_core(product, 0, 1, rotations(size(rotations)))
      do i = 1, size(rotations) - 1
         if (run%stopped()) return
         call chase_away(product, rows(i), rotations(i))
      end do
   end subroutine factor_pencil

   !> Transform the last block columns from the right, until N_d is upper triangular with a real diagonal.
   pure subroutine triangularise_leading(s, t, right)
      complex(scalar), intent(inout) :: s(:, :), t(:, :)
      complex(scalar), allocatable, intent(inout) :: right(:, :)
      type(misfit_t) :: rotation
      complex(scalar) :: phase
      real(wp) :: length
      integer :: offset, i, j

      offset = size(t, 1) - size(t, 2)
      do i = size(t, 2), 1, -1
         do j = 1, i - 1
            if (t(offset + i, j) == 0) cycle
            rotation = misfit_along(t(offset + i, i), -t(offset + i, j))
            call rotate_columns(s(:, j), s(:, i), rotation)
            call rotate_columns(t(:, j), t(:, i), rotation)
            if (allocated(right)) call rotate_columns(right(:, offset + j), right(:, offset + i), rotation)
            t(offset + i, j) = 0
         end do
         call split_phase(t(offset + i, i), length, phase)
         s(:, i) = s(:, i)*conj(phase)
         t(:, i) = t(:, i)*conj(phase)
         if (allocated(right)) right(:, offset + i) = right(:, offset + i)*conj(phase)
      end do
   end subroutine triangularise_leading

   !> Divide by the triangular leading coefficient if the quotient stays small. That halves the work.
   pure subroutine try_monic(s, leading, limit, quotient, inverted)
      complex(scalar), intent(inout) :: s(:, :)
      complex(scalar), intent(in) :: leading(:, :)
      real(wp), intent(in) :: limit
      complex(scalar), intent(out) :: quotient(:, :)
      integer, intent(inout) :: inverted
      real(wp) :: total
      integer :: k, offset, i, j

      k = size(leading, 1)
      quotient = s
      total = 0
      do j = 1, k
         do offset = 0, size(s, 1) - k, k
            do i = k, 1, -1
               if (.not. abs(real(leading(i, i), wp))*limit > sqrt(abs2(quotient(offset + i, j)))) return
               quotient(offset + i, j) = quotient(offset + i, j)/real(leading(i, i), wp)
               quotient(offset + 1:offset + i - 1, j) = quotient(offset + 1:offset + i - 1, j) &
                                                        - leading(:i - 1, i)*quotient(offset + i, j)
               total = total + abs2(quotient(offset + i, j))
            end do
         end do
      end do
      if (total > limit**2) return
      s = quotient
      inverted = 0
   end subroutine try_monic

   !> Write M_0 as a product of rotations and a triangular matrix with a real diagonal, which replaces it.
   !> The last rotation is a diagonal one on row 0, and holds the phase of the determinant.
   pure subroutine triangularise_trailing(m, lower, rotations, rows)
      complex(scalar), intent(inout) :: m(:, :)
      logical, intent(in) :: lower
      type(misfit_t), intent(out) :: rotations(:)
      integer, intent(out) :: rows(:)
      type(misfit_t) :: rotation
      complex(scalar) :: phase
      real(wp) :: length
      integer :: k, count, pass, step, i, j

      k = size(m, 1)
      count = 0
      do pass = 1, k - 1
         do step = 1, k - pass
            i = merge(step, k - step, lower)
            j = merge(k + 1 - pass, pass, lower)
            count = count + 1
            rows(count) = i
            rotations(count) = misfit_t(1, 0)
            if (m(merge(i, i + 1, lower), j) == 0) cycle
            rotation = merge(misfit_along(conj(m(i + 1, j)), -conj(m(i, j))), misfit_along(m(i, j), m(i + 1, j)), lower)
            call rotate_columns(m(i, :), m(i + 1, :), misfit_t(conj(rotation%c), conj(rotation%s)))
            m(merge(i, i + 1, lower), j) = 0
            rotations(count) = rotation
         end do
      end do
      rotation = misfit_t(1, 0)
      do i = k, 1, -1
         call split_phase(m(i, i), length, phase)
         m(i, :) = m(i, :)*conj(phase)
         rotation = renormalised(misfit_t(rotation%c*conj(phase), 0))
         count = count + 1
         rotations(count) = rotation
         rows(count) = i - 1
      end do
   end subroutine triangularise_trailing

   !> Each Q is the cyclic downshift, except that its corner is (-1)^(n-1). Undoing the shifts turns
   !> the columns of S into the spikes of triangular factors.
   pure subroutine store_factors(product, s, t, spike)
      type(product_t), intent(inout) :: product
      complex(scalar), intent(in) :: s(:, :), t(:, :)
      complex(scalar), intent(out) :: spike(:)
      integer :: n, k, j, row

      n = size(s, 1)
      k = size(s, 2)
      do j = 1, product%inverted
         call store_spike(product, k + 1 - j, t(:n - k + j, j))
      end do
      do j = 1, k
         do row = 1, n - 1
            call set_q_core(product, row, j, misfit_t(0, 1))
         end do
         if (product%interleaved) then
            spike = 0
            spike(:n - j) = -s(j + 1:, j)
            spike(n) = (-1)**n*s(j, j)
            call store_spike(product, product%factors + 1 - j, spike)
         else
            spike(:n - k) = -s(k + 1:, j)
            spike(n - k + 1:) = (-1)**n*s(:k, j)
            call store_spike(product, product%inverted + j, spike(:n - k + j))
         end if
      end do
   end subroutine store_factors

   !> Store the identity with one column replaced by `spike`, which ends on the diagonal with a real
   !> entry. The factor is C^H (B + e1 y^T), where C rolls the spike, with a 1 appended, up into e1.
   pure subroutine store_spike(product, factor, spike)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: factor
      complex(scalar), intent(in) :: spike(:)
      type(core_t) :: b, c
      real(wp) :: below, length
      integer :: row

      length = 1
      do row = product%n, 1, -1
         c = core_t(0, -1)
         if (row <= size(spike)) then
            below = length
            length = sqrt(below**2 + abs2(spike(row)))
            c = renormalised(core_t(conj(spike(row))/length, -below/length))
         end if
         b = c
         if (row == size(spike)) then
            c%c = real(c%c, wp)
            b = core_t(c%s, -real(c%c, wp))
         end if
         call set_factor_core(product, row, descending, factor, merge(c, b, factor <= product%inverted))
         call set_factor_core(product, row, ascending, factor, adjoint(merge(b, c, factor <= product%inverted)))
      end do
   end subroutine store_spike

end module corechase_factoring
