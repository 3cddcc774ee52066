!> The time that each method takes: three terms that count its work, each with a fitted rate.
!>
!> The rates are seconds, for real and for complex coefficients. benchmarks/choice.py --fit rewrites them.
module corechase_costs
   use corechase_base, only: wp, corechase_aberth, corechase_chase, corechase_dense
   use corechase_polynomial, only: finite_nonzero_count
   use corechase_simultaneous, only: step_cost
   use corechase_starts, only: moves_in_pairs
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: cost_terms, seconds, step_seconds

   !> The method code for plain QZ, which stands for the dense method when there is no refinement.
   integer, parameter, public :: plain_qz = corechase_dense + 1

   real(wp), parameter :: chase_per_value(2) = [1.77e-06_wp, 2.95e-06_wp]
   real(wp), parameter :: chase_per_reduction_step(2) = [0.00e+00_wp, 2.98e-08_wp]
   real(wp), parameter :: chase_per_iteration_step(2) = [1.34e-08_wp, 2.10e-08_wp]
   real(wp), parameter :: aberth_per_call(2) = [0.00e+00_wp, 0.00e+00_wp]
   real(wp), parameter :: aberth_per_value(2) = [1.74e-06_wp, 2.93e-06_wp]
   real(wp), parameter :: aberth_per_multiplication(2) = [2.78e-10_wp, 2.63e-10_wp]
   real(wp), parameter :: dense_per_call(2) = [1.14e-05_wp, 4.12e-06_wp]
   real(wp), parameter :: dense_per_square(2) = [2.43e-07_wp, 5.73e-07_wp]
   real(wp), parameter :: dense_per_cube(2) = [2.40e-10_wp, 1.31e-09_wp]
   real(wp), parameter :: qz_per_call(2) = [8.10e-06_wp, 1.29e-05_wp]
   real(wp), parameter :: qz_per_square(2) = [3.78e-07_wp, 6.05e-07_wp]
   real(wp), parameter :: qz_per_cube(2) = [5.50e-09_wp, 2.82e-08_wp]

   !> All rates, indexed by (real or complex, term, method).
   real(wp), parameter :: rates(2, 3, corechase_chase:plain_qz) = &
      reshape([chase_per_value, chase_per_reduction_step, chase_per_iteration_step, &
               aberth_per_call, aberth_per_value, aberth_per_multiplication, &
               dense_per_call, dense_per_square, dense_per_cube, qz_per_call, qz_per_square, qz_per_cube], [2, 3, 4])

contains

   !> The expected seconds for `method` on `p`. Only the shape, the counts and the costs of `p` are read.
   pure real(wp) function seconds(p, method)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: method
      seconds = sum(rates(merge(1, 2, p%is_real), :, method)*cost_terms(p, method))
   end function seconds

   !> The amounts of work that a method's three rates multiply.
   pure function cost_terms(p, method) result(terms)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: method
      real(wp) :: terms(3), n, steps

      n = p%k*p%d
      select case (method)
      case (corechase_chase)
         ! Every misfit passes the k triangular factors, and Q.
         terms = (p%k + 1.5_wp)*n*[1.0_wp, real(p%k, wp), n]
      case (corechase_aberth)
         ! The starts are further from the eigenvalues at large k and at low degree.
         steps = (6 + p%k/4.0_wp)*(1 + 1.5_wp/max(p%d, 1))*merge(0.55_wp, 1.0_wp, moves_in_pairs(p))
         ! Idle vector lanes cost as much as busy ones.
         steps = steps*max(finite_nonzero_count(p), min(8, p%k*p%d))
         terms = [1.0_wp, n, steps*step_work(p)]
      case default
         terms = [1.0_wp, n**2, n**3]
      end select
   end function cost_terms

   !> The time for one step of one value in Aberth's iteration.
   pure real(wp) function step_seconds(p)
      type(polynomial_t), intent(in) :: p
      step_seconds = aberth_per_multiplication(merge(1, 2, p%is_real))*step_work(p)
   end function step_seconds

   !> The multiplications of one Aberth step, discounted because a large elimination runs nearer the processor's peak.
   pure real(wp) function step_work(p)
      type(polynomial_t), intent(in) :: p
      real(wp), parameter :: doubling_size = 4.0e4_wp, best_gain = 3.25_wp

      step_work = step_cost(p, .false.)/min(1 + p%elimination_cost/doubling_size, best_gain)
   end function step_work

end module corechase_costs
