!> P(w) at one point as a sparse matrix, with its slope and its componentwise bound, and products with those.
module corechase_entrywise
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_numbers, only: modulus, modulus_bound, reciprocal, times
   use corechase_series, only: polar_t, sample_t, evaluate_series, polar_form, series_size
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: evaluate_entries, expand_entries, multiply_entries, multiply_moduli

   !> One number for each stored entry of P. Beyond the unit circle they are those of the reversal at z = 1 / w.
   !> All are divided by the sum of |z|^i norm(P_i).
   type, public :: entries_t
      complex(wp), allocatable :: values(:), slopes(:)   !! a slope is z times the derivative
      real(wp), allocatable :: bounds(:)                 !! the sums of the moduli of the terms
      real(wp) :: log_weight = 0                         !! the logarithm of |P(w)| over |values|
   end type entries_t

contains

   !> Evaluate at a finite w. The error of fast evaluation enters the bounds, in units of eps.
   subroutine evaluate_entries(p, w, at, run)
      type(polynomial_t), intent(in) :: p
      complex(wp), intent(in) :: w
      type(entries_t), intent(out) :: at
      type(run_t), intent(inout) :: run
      type(polar_t) :: point
      type(sample_t) :: sample
      complex(wp) :: z
      real(wp) :: length, weight
      logical :: reversed
      integer :: step, i, stat

      allocate (at%values(size(p%rows)), at%slopes(size(p%rows)), at%bounds(size(p%rows)), stat=stat)
      if (failed(run, stat)) return
      reversed = modulus(w) > 1
      z = merge(reciprocal(w), w, reversed)
      length = modulus(z)
      if (p%is_fast .and. allocated(p%series) .and. w /= 0) then
         point = polar_form(w, reversed)
         do i = 1, size(p%rows)
            sample = evaluate_series(p%series(i), point, .true.)
            at%values(i) = sample%value
            at%slopes(i) = sample%slope
            at%bounds(i) = sample%bound + sample%error/eps
         end do
         weight = series_size(p%series(size(p%series) - ubound(p%norms, 2)), point)
      else
         at%values(:) = 0
         at%slopes(:) = 0
         at%bounds(:) = 0
         weight = 0
         do step = 0, p%d
            i = merge(step, p%d - step, reversed)
            at%slopes(:) = at%slopes*z + at%values
            at%values(:) = at%values*z + p%entries(i, :)
            at%bounds(:) = at%bounds*length + modulus_bound(p%entries(i, :))
            weight = weight*length + p%norms(i, 0)
         end do
         at%slopes(:) = at%slopes*z
      end if
      weight = max(weight, tiny(weight))
      at%values(:) = times(at%values, 1/weight)
      at%slopes(:) = times(at%slopes, 1/weight)
      at%bounds(:) = at%bounds*(1/weight)
      at%log_weight = log(weight) - merge(p%d*log(length), 0.0_wp, reversed)
   end subroutine evaluate_entries

   !> The values, and the bounds if wanted, as dense matrices.
   pure subroutine expand_entries(p, at, a, bounds)
      type(polynomial_t), intent(in) :: p
      type(entries_t), intent(in) :: at
      complex(wp), intent(out) :: a(p%k, p%k)
      real(wp), intent(out), optional :: bounds(p%k, p%k)
      integer :: entry, j

      a = 0
      if (present(bounds)) bounds = 0
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            a(p%rows(entry), j) = at%values(entry)
            if (present(bounds)) bounds(p%rows(entry), j) = at%bounds(entry)
         end do
      end do
   end subroutine expand_entries

   !> A x or A^H x, where A has these entries in the pattern of P.
   pure subroutine multiply_entries(p, a, adjoint, x, image)
      type(polynomial_t), intent(in) :: p
      complex(wp), intent(in) :: a(size(p%rows)), x(p%k)
      logical, intent(in) :: adjoint
      complex(wp), intent(out) :: image(p%k)
      integer :: entry, j

      image = 0
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            if (adjoint) image(j) = image(j) + conjg(a(entry))*x(p%rows(entry))
            if (.not. adjoint) image(p%rows(entry)) = image(p%rows(entry)) + a(entry)*x(j)
         end do
      end do
   end subroutine multiply_entries

   !> A |x| or A^T |x|, where A has these entries in the pattern of P. The moduli may be 8% too large.
   pure subroutine multiply_moduli(p, a, adjoint, x, image)
      type(polynomial_t), intent(in) :: p
      real(wp), intent(in) :: a(size(p%rows))
      logical, intent(in) :: adjoint
      complex(wp), intent(in) :: x(p%k)
      real(wp), intent(out) :: image(p%k)
      integer :: entry, j

      image = 0
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            if (adjoint) image(j) = image(j) + a(entry)*modulus_bound(x(p%rows(entry)))
            if (.not. adjoint) image(p%rows(entry)) = image(p%rows(entry)) + a(entry)*modulus_bound(x(j))
         end do
      end do
   end subroutine multiply_moduli

end module corechase_entrywise
