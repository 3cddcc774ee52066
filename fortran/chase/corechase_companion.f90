!> The eigenvalues of a polynomial, by chasing on its companion pencil.
module corechase_companion
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_numbers, only: abs2, floor_log2, max_part, scaled, times
   use corechase_schur_complex_isa, only: decompose_complex => decompose
   use corechase_schur_real_isa, only: decompose_real => decompose
   use corechase_types, only: form_t, pencil_t
   implicit none(type, external)
   private
   public :: chase, norm_exponent

   !> The chase divides by the leading coefficient if the quotient's norm stays below this.
   real(wp), parameter :: monic_limit = 1.0e5_wp

contains

   !> The d k eigenvalues of the polynomial with coefficients(:, :, 0:d), whose entries must be of about 1 at most.
   !> A real polynomial's conjugate pairs are adjacent, with the upper one first.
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
      if (failed(run, stat)) return
      factor = scale(1.0_wp, -norm_exponent(coefficients))
      do i = 0, d - 1
         pencil%s_columns(i*k + 1:i*k + k, :) = times(coefficients(:, :, i), factor)
      end do
      pencil%t_columns(d*k - k + 1:, :) = times(coefficients(:, :, d), factor)
      deallocate (coefficients)
      if (shortcuts) pencil%monic_limit = monic_limit
      if (shortcuts) pencil%negligible = early_deflation(k, d)
      if (is_real) then
         call decompose_real(pencil, form, run)
      else
         call decompose_complex(pencil, form, run)
      end if
      if (.not. run%stopped()) values = form%eigenvalues
   end subroutine chase

   !> The paper's scaling: its error bound holds for coefficients that are divided by 2 to this power,
   !> the one nearest their joint Frobenius norm. They must be finite, and not all zero.
   pure integer function norm_exponent(coefficients)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, :)
      integer :: rough

      rough = floor_log2(maxval(max_part(coefficients)))
      norm_exponent = rough + nint(log(sum(abs2(scaled(coefficients, -rough))))/log(4.0_wp))
   end function norm_exponent

   !> The sine at which the chase may deflate, where Newton's method follows: its steps are cheaper than
   !> the last sweeps. A start must lie well within the distance to the next eigenvalue, which shrinks
   !> with their number. Each step costs a factorization, so a low degree affords one step, or none.
   pure real(wp) function early_deflation(k, d) result(negligible)
      integer, intent(in) :: k, d

      negligible = eps
      if (k*d < 16 .or. k > 8*d) return
      negligible = 1.0e-9_wp
      if (k <= d .and. k*d >= 32) negligible = min(3.0e-6_wp, 0.01_wp/(k*d))
   end function early_deflation

end module corechase_companion
