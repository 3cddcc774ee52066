!> The choice among the copies of the solver and the chase, one for each instruction set.
module corechase_dispatch
   use, intrinsic :: iso_c_binding, only: c_int, c_null_char
   use corechase_environment, only: variable_is
   use corechase_schur_real_generic, only: real_generic => decompose
   use corechase_schur_real_avx2, only: real_avx2 => decompose
   use corechase_schur_real_avx512, only: real_avx512 => decompose
   use corechase_schur_complex_generic, only: complex_generic => decompose
   use corechase_schur_complex_avx2, only: complex_avx2 => decompose
   use corechase_schur_complex_avx512, only: complex_avx512 => decompose
   use corechase_forms_complex_generic, only: reorder_generic => reorder, vectors_generic => find_vectors, expand
   use corechase_forms_complex_avx2, only: reorder_avx2 => reorder, vectors_avx2 => find_vectors
   use corechase_forms_complex_avx512, only: reorder_avx512 => reorder, vectors_avx512 => find_vectors
   use corechase_solver_generic, only: solve_generic => solve, count_eigenvalues
   use corechase_solver_avx2, only: solve_avx2 => solve
   use corechase_solver_avx512, only: solve_avx512 => solve
   use corechase_backward_error_generic, only: errors_generic => backward_errors, sample
   use corechase_backward_error_avx2, only: errors_avx2 => backward_errors
   use corechase_backward_error_avx512, only: errors_avx512 => backward_errors
   use corechase_unrefined_generic, only: unrefined_generic => deliver_unrefined
   use corechase_unrefined_avx2, only: unrefined_avx2 => deliver_unrefined
   use corechase_unrefined_avx512, only: unrefined_avx512 => deliver_unrefined
   use corechase_companion_generic, only: chase_generic => chase, norm_exponent
   use corechase_companion_avx2, only: chase_avx2 => chase
   use corechase_companion_avx512, only: chase_avx512 => chase
   use corechase_bounds_generic, only: accurate
   use corechase_chebyshev_generic, only: fold
   use corechase_costs_generic, only: cost_terms
   use corechase_dense_method_complex_generic, only: qz_complex => solve_by_qz, triangularise_complex => triangularise_ends
   use corechase_dense_method_real_generic, only: qz_real => solve_by_qz, triangularise_real => triangularise_ends
   use corechase_eigenspaces_generic, only: multiple_distance
   use corechase_measures_generic, only: entry_noise, is_settled, isolation, sharp
   use corechase_plan_generic, only: make_plan
   use corechase_polynomial_generic, only: full_shape
   implicit none(type, external)
   private
   public :: best_level, chosen_level, chosen_engine
   ! These gain nothing from wider vectors, so the generic copy serves every processor.
   public :: cost_terms, count_eigenvalues, expand, fold, full_shape, make_plan, norm_exponent, sample
   public :: accurate, entry_noise, is_settled, isolation, multiple_distance, sharp
   public :: qz_complex, qz_real, triangularise_complex, triangularise_real

   character(len=*), parameter :: names(3) = [character(len=8) :: "generic"//c_null_char, "avx2"//c_null_char, &
                                              "avx512"//c_null_char]

   !> The routines that are compiled for one instruction set.
   type, public :: engine_t
      procedure(solve_generic), pointer, nopass :: solve
      procedure(unrefined_generic), pointer, nopass :: deliver_unrefined
      procedure(errors_generic), pointer, nopass :: backward_errors
      procedure(chase_generic), pointer, nopass :: chase
      procedure(real_generic), pointer, nopass :: decompose_real, decompose_complex
      procedure(reorder_generic), pointer, nopass :: reorder
      procedure(vectors_generic), pointer, nopass :: find_vectors
   end type engine_t

   interface
      !> The best instruction set of this processor: 1 generic, 2 AVX2, 3 AVX-512.
      integer(c_int) function best_level() bind(c, name="corechase_cpu_level")
         import :: c_int
         implicit none(type, external)
      end function best_level
   end interface

contains

   !> The instruction set to use, numbered as in `best_level`: the processor's best, or a lower one that CORECHASE_ISA names.
   integer function chosen_level(n) result(level)
      integer, intent(in), optional :: n   !! the number of eigenvalues; small problems default to AVX2 at most
      integer, parameter :: short_trains = 128   ! up to this n, vector lanes beyond AVX2's would mostly idle

      do level = 1, best_level()
         if (variable_is("CORECHASE_ISA"//c_null_char, names(level)) == 1) return
      end do
      level = best_level()
      if (present(n)) level = min(level, merge(2, 3, n <= short_trains))
   end function chosen_level

   !> The routines for `chosen_level(n)`.
   type(engine_t) function chosen_engine(n) result(engine)
      integer, intent(in), optional :: n

      select case (chosen_level(n))
      case (3)
         engine = engine_t(solve_avx512, unrefined_avx512, errors_avx512, chase_avx512, real_avx512, complex_avx512, &
                           reorder_avx512, vectors_avx512)
      case (2)
         engine = engine_t(solve_avx2, unrefined_avx2, errors_avx2, chase_avx2, real_avx2, complex_avx2, &
                           reorder_avx2, vectors_avx2)
      case default
         engine = engine_t(solve_generic, unrefined_generic, errors_generic, chase_generic, real_generic, complex_generic, &
                           reorder_generic, vectors_generic)
      end select
   end function chosen_engine

end module corechase_dispatch
