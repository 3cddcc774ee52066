!> The eigenvalues of a polynomial, by chasing on its companion pencil.
module corechase_companion
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: abs2, times
   use corechase_schur_complex_isa, only: decompose_complex => decompose
   use corechase_schur_real_isa, only: decompose_real => decompose
   use corechase_thresholds, only: early_deflation, monic_limit
   use corechase_types, only: form_t, pencil_t
   implicit none(type, external)
   private
   public :: chase

contains

   !> Conjugate pairs are adjacent, with the upper one first. The entries must be of about 1 at most.
   subroutine chase(coefficients, is_real, shortcuts, values, run)
      complex(wp), allocatable, intent(inout) :: coefficients(:, :, :)   !! freed before the iteration
      logical, intent(in) :: is_real
      logical, intent(in) :: shortcuts   !! trade a few digits for speed; Newton's method wins them back
      complex(wp), contiguous, intent(out) :: values(:)
      type(run_t), intent(inout) :: run
      type(pencil_t) :: pencil
      type(form_t) :: form
      real(wp) :: factor
      integer :: k, d, i, stat

      k = size(coefficients, 1)
      d = ubound(coefficients, 3)
      values = 0
      allocate (pencil%s_columns(d*k, k), pencil%t_columns(d*k, k), source=(0.0_wp, 0.0_wp), stat=stat)
      if (run%lacks(stat)) return
      ! The paper's bound needs a norm of about 1.
      factor = scale(1.0_wp, -exponent(sqrt(sum(abs2(coefficients)))))
      do i = 0, d - 1
         pencil%s_columns(i*k + 1:i*k + k, :) = times(coefficients(:, :, i), factor)
      end do
      pencil%t_columns(d*k - k + 1:, :) = times(coefficients(:, :, d), factor)
      deallocate (coefficients)
      pencil%is_real = is_real
      if (shortcuts) pencil%monic_limit = monic_limit
      if (shortcuts) pencil%negligible = early_deflation(k, d)
      if (is_real) then
         call decompose_real(pencil, form, run)
      else
         call decompose_complex(pencil, form, run)
      end if
      if (.not. run%stopped()) values = form%eigenvalues
   end subroutine chase

end module corechase_companion
