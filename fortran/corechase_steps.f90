!> The steps of a solve on plain coefficient arrays, shared by the Fortran and Python interfaces.
module corechase_steps
   use corechase_base, only: wp, eps, run_t
   use corechase_dispatch, only: decompose
   use corechase_types, only: form_t, pairs_t, pencil_t, polynomial_t
   implicit none(type, external)
   private
   public :: chase_eigenvalues, make_polynomial, make_pairs

contains

   !> The eigenvalues of the companion pencil, conjugate pairs adjacent with the upper one first.
   subroutine chase_eigenvalues(coefficients, is_real, shortcuts, values, run)
      complex(wp), intent(in) :: coefficients(:, :, 0:)
      logical, intent(in) :: is_real
      logical, intent(in) :: shortcuts   !! trade a few digits for speed; Newton's method wins them back
      complex(wp), intent(out) :: values(:)
      type(run_t), intent(inout) :: run
      type(pencil_t) :: pencil
      type(form_t) :: form
      real(wp) :: factor
      integer :: k, d, i, stat

      k = size(coefficients, 1)
      d = ubound(coefficients, 3)
      values = 0
      allocate (pencil%s_columns(d*k, k), pencil%t_columns(d*k, k), source=(0.0_wp, 0.0_wp), stat=stat)
      call run%note_allocation(stat)
      if (run%stopped()) return
      ! The paper's bound needs a norm of about 1.
      factor = scale(1.0_wp, -exponent(hypot(norm2(real(coefficients, wp)), norm2(aimag(coefficients)))))
      do i = 0, d - 1
         pencil%s_columns(i*k + 1:i*k + k, :) = factor*coefficients(:, :, i)
      end do
      pencil%t_columns(d*k - k + 1:, :) = factor*coefficients(:, :, d)
      pencil%is_real = is_real
      if (shortcuts) pencil%monic_limit = 1.0e5_wp
      if (shortcuts) pencil%negligible = early_deflation(k, d)
      call decompose(pencil, form, run)
      if (.not. run%stopped()) values = form%eigenvalues
   end subroutine chase_eigenvalues

   !> For scalar and for small problems, a Newton step is cheaper than the last sweep before a deflation.
   !> It needs a start well within the distance to the next eigenvalue, which shrinks with the degree.
   pure real(wp) function early_deflation(k, d) result(negligible)
      integer, intent(in) :: k, d

      negligible = eps
      if (k <= 6 .and. k*d >= 16 .and. k*d <= 64) negligible = 1.0e-8_wp
      if (k == 1 .and. d >= 32) negligible = min(max(3/real(d, wp)**3, 1.0e-9_wp), 3.0e-6_wp)
   end function early_deflation

   subroutine make_polynomial(coefficients, norms, polynomial, run)
      complex(wp), intent(in) :: coefficients(:, :, 0:)
      real(wp), intent(in) :: norms(0:)
      type(polynomial_t), intent(out) :: polynomial
      type(run_t), intent(inout) :: run
      integer :: k, d, i, stat

      k = size(coefficients, 1)
      d = ubound(coefficients, 3)
      allocate (polynomial%entries(0:d, k, k), polynomial%norms(0:d), stat=stat)
      call run%note_allocation(stat)
      if (stat /= 0) return
      polynomial%norms(:) = norms
      do i = 0, d
         polynomial%entries(i, :, :) = coefficients(:, :, i)
      end do
   end subroutine make_polynomial

   !> Room for n pairs. Left vectors need right ones.
   subroutine make_pairs(k, n, right, left, pairs, run)
      integer, intent(in) :: k, n
      logical, intent(in) :: right, left
      type(pairs_t), intent(out) :: pairs
      type(run_t), intent(inout) :: run
      integer :: stat

      allocate (pairs%values(n), pairs%errors(n), pairs%conditions(n), pairs%right(k, merge(n, 0, right .or. left)), &
                pairs%left(k, merge(n, 0, left)), stat=stat)
      call run%note_allocation(stat)
      if (stat == 0) pairs%conditions(:) = 0
   end subroutine make_pairs

end module corechase_steps
