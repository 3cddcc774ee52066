!> Backward errors of arbitrary eigenpairs, relative to 2-norms of the coefficients that the caller supplies.
module corechase_backward_error
   use corechase_base, only: wp, run_t
   use corechase_matrices, only: matrices_t, evaluate_matrices, make_matrices
   use corechase_measures, only: measure
   use corechase_numbers, only: max_part
   use corechase_pairs, only: list_members, make_pairs
   use corechase_polynomial, only: fast_degree
   use corechase_rings, only: tabulate
   use corechase_scaling, only: gather_whole
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: backward_errors, sample

contains

   !> Compute the normwise backward error of each value with its right vector. The vectors must have unit length.
   subroutine backward_errors(coefficients, ratios, values, vectors, errors, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:), values(:), vectors(:, :)
      real(wp), intent(in) :: ratios(0:)   !! each coefficient's 2-norm over its largest real or imaginary part
      real(wp), intent(out) :: errors(:)
      type(run_t), intent(inout) :: run
      integer, allocatable :: members(:)
      type(polynomial_t) :: p
      type(pairs_t) :: pairs

      call gather_with_norms(coefficients, ratios, size(values), p, run)
      call list_members(1, size(values), members, run)
      call make_pairs(p%k, size(values), .false., pairs, run)
      if (run%status /= 0) return
      pairs%count = size(values)
      pairs%values(:) = values
      pairs%right(:, :) = vectors
      pairs%left(:, :) = vectors
      call measure(p, pairs, members, run)
      errors = pairs%diagnostics%error
   end subroutine backward_errors

   !> Evaluate P(w) / sum |w|^i norm(P_i) at each point, up to a factor of modulus 1. The smallest
   !> singular value of that matrix is the backward error of w, minimised over all vectors.
   subroutine sample(coefficients, ratios, points, values, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:), points(:)
      real(wp), intent(in) :: ratios(0:)                        !! as for `backward_errors`
      complex(wp), contiguous, intent(out) :: values(:, :, :)   !! (k, k, size(points))
      type(run_t), intent(inout) :: run
      integer, allocatable :: members(:)
      type(polynomial_t) :: p
      type(matrices_t) :: matrices
      integer :: first, last

      call gather_with_norms(coefficients, ratios, size(points), p, run)
      call list_members(1, size(points), members, run)
      if (run%status == 0) call make_matrices(p, size(points), matrices, run)
      if (run%status /= 0) return
      do first = 1, size(points), matrices%room
         last = min(first + matrices%room - 1, size(points))
         call evaluate_matrices(p, points, members(first:last), matrices)
         values(:, :, first:last) = matrices%at(:, :, :last - first + 1)
      end do
   end subroutine sample

   !> Build `p` from the whole polynomial, with the caller's norms in place of the estimates.
   subroutine gather_with_norms(coefficients, ratios, points, p, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      real(wp), intent(in) :: ratios(0:)
      integer, intent(in) :: points   !! how many p will be evaluated at
      type(polynomial_t), intent(out) :: p
      type(run_t), intent(inout) :: run
      integer :: i

      call gather_whole(coefficients, p, run)
      do i = 0, merge(p%d, -1, run%status == 0)
         p%norms(i, 0) = ratios(p%lowest + i)*maxval(max_part(p%entries(i, :)))
      end do
      if (points >= fast_degree) call tabulate(p, run)
   end subroutine gather_with_norms

end module corechase_backward_error
