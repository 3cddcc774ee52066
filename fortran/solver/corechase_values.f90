!> The third stage: the choice of a method, and its values.
module corechase_values
   use corechase_simultaneous, only: effort_t, iterate
   use corechase_base, only: wp, corechase_aberth, corechase_auto, corechase_chase, dense_method, run_t
   use corechase_conjugates, only: pair_conjugates
   use corechase_linearised, only: solve_linearised
   use corechase_polynomial, only: ordinary_count
   use corechase_request, only: answer_t, request_t
   use corechase_starts, only: place_starts
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: find_values, linearised_method

contains

   !> The values that are neither zero nor infinite.
   subroutine find_values(p, request, pairs, has_vectors, answer, run)
      type(polynomial_t), intent(in) :: p
      type(request_t), intent(in) :: request
      type(pairs_t), intent(inout) :: pairs
      logical, intent(out) :: has_vectors
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      integer :: method

      method = linearised_method(p, request)
      call solve_linearised(p, method, request, pairs, has_vectors, run)
      answer%found(method) = answer%found(method) + ordinary_count(p)*p%stride
   end subroutine find_values

   !> The chase, from the degree at which it was measured to beat the dense method.
   pure integer function linearised_method(p, request) result(method)
      type(polynomial_t), intent(in) :: p
      type(request_t), intent(in) :: request
      real(wp) :: least_degree

      method = merge(dense_method, corechase_chase, request%method == dense_method)
      if (request%method /= corechase_auto .or. p%k == 1 .or. .not. associated(request%hook)) return
      least_degree = merge(min(8.0_wp, 3.2_wp + 12/sqrt(real(p%k, wp))), min(6.0_wp, 2 + 8/sqrt(real(p%k, wp))), p%is_real)
      if (p%d < least_degree) method = dense_method
   end function linearised_method

end module corechase_values
