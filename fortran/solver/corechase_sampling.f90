!> The values of the caller's polynomial, for judging eigenpairs that came from anywhere.
module corechase_sampling
   use corechase_base, only: wp, run_t
   use corechase_matrices, only: matrices_t, evaluate_matrices, make_matrices
   use corechase_numbers, only: peak
   use corechase_pairs, only: list_members
   use corechase_scaling, only: gather_whole
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: sample

contains

   !> P(w) over the sum of |w|^i norm(P_i), times a phase.
   subroutine sample(coefficients, ratios, points, values, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:), points(:)
      real(wp), intent(in) :: ratios(0:)   !! of each norm to the largest real or imaginary part
      complex(wp), contiguous, intent(out) :: values(:, :, :)
      type(run_t), intent(inout) :: run
      integer, allocatable :: members(:)
      type(polynomial_t) :: p
      type(matrices_t) :: matrices
      integer :: first, last, i

      call gather_whole(coefficients, p, run)
      call list_members(1, size(points), members, run)
      if (run%status == 0) call make_matrices(p, size(points), matrices, run)
      if (run%status /= 0) return
      do i = 0, p%d
         p%norms(i, 0) = ratios(p%lowest + i)*maxval(peak(p%entries(i, :)))
      end do
      do first = 1, size(points), matrices%room
         last = min(first + matrices%room - 1, size(points))
         call evaluate_matrices(p, points, members(first:last), matrices)
         values(:, :, first:last) = matrices%at(:, :, :last - first + 1)
      end do
   end subroutine sample

end module corechase_sampling
