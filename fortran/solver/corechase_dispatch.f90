!> The choice among the copies of the solver and the chase, one for each instruction set.
module corechase_dispatch
   use, intrinsic :: iso_c_binding, only: c_int, c_null_char
   use corechase_environment, only: variable_is
   use corechase_schur_form_generic, only: schur_generic => labelled_form
   use corechase_schur_form_avx2, only: schur_avx2 => labelled_form
   use corechase_schur_form_avx512, only: schur_avx512 => labelled_form
   use corechase_forms_complex_generic, only: reorder_generic => reorder, vectors_generic => find_vectors, expand
   use corechase_forms_complex_avx2, only: reorder_avx2 => reorder, vectors_avx2 => find_vectors
   use corechase_forms_complex_avx512, only: reorder_avx512 => reorder, vectors_avx512 => find_vectors
   use corechase_solver_generic, only: solve_generic => solve
   use corechase_solver_avx2, only: solve_avx2 => solve
   use corechase_solver_avx512, only: solve_avx512 => solve
   use corechase_batches_generic, only: short_generic => solve_short, is_short
   use corechase_batches_avx2, only: short_avx2 => solve_short
   use corechase_batches_avx512, only: short_avx512 => solve_short
   use corechase_backward_error_generic, only: errors_generic => backward_errors, sample
   use corechase_backward_error_avx2, only: errors_avx2 => backward_errors
   use corechase_backward_error_avx512, only: errors_avx512 => backward_errors
   use corechase_chebyshev_generic, only: chebyshev_generic => solve_chebyshev, chebyshev_tolerance
   use corechase_chebyshev_avx2, only: chebyshev_avx2 => solve_chebyshev
   use corechase_chebyshev_avx512, only: chebyshev_avx512 => solve_chebyshev
   use corechase_companion_generic, only: chase_generic => chase, norm_exponent
   use corechase_companion_avx2, only: chase_avx2 => chase
   use corechase_companion_avx512, only: chase_avx512 => chase
   use corechase_bounds_generic, only: accurate
   use corechase_costs_generic, only: cost_terms
   use corechase_eigenspaces_generic, only: multiple_distance
   use corechase_counts_generic, only: unrounded_bits
   use corechase_staircase_generic, only: rank_noise
   use corechase_measures_generic, only: is_settled, isolation, sharp
   use corechase_mirrors_generic, only: fixed_point, image, is_definite, match_images
   use corechase_null_vectors_generic, only: are_parallel
   use corechase_plan_generic, only: make_plan
   use corechase_polynomial_generic, only: full_shape
   use corechase_symmetry_generic, only: are_mirrored
   implicit none(type, external)
   private
   public :: best_level, chosen_level, chosen_engine
   ! These gain nothing from wider vectors, so the generic copy serves every processor.
   public :: chebyshev_tolerance, cost_terms, expand, full_shape, is_short, make_plan, norm_exponent, sample
   public :: accurate, is_settled, isolation, multiple_distance, rank_noise, sharp, unrounded_bits
   public :: are_mirrored, are_parallel, fixed_point, image, is_definite, match_images

   character(len=*), parameter :: names(3) = [character(len=8) :: "generic"//c_null_char, "avx2"//c_null_char, &
                                              "avx512"//c_null_char]

   !> The routines that are compiled for one instruction set.
   type, public :: engine_t
      procedure(solve_generic), pointer, nopass :: solve, solve_chebyshev
      procedure(errors_generic), pointer, nopass :: backward_errors
      procedure(chase_generic), pointer, nopass :: chase
      procedure(schur_generic), pointer, nopass :: labelled_form
      procedure(reorder_generic), pointer, nopass :: reorder
      procedure(vectors_generic), pointer, nopass :: find_vectors
      procedure(short_generic), pointer, nopass :: solve_short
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
         engine = engine_t(solve_avx512, chebyshev_avx512, errors_avx512, chase_avx512, schur_avx512, reorder_avx512, &
                           vectors_avx512, short_avx512)
      case (2)
         engine = engine_t(solve_avx2, chebyshev_avx2, errors_avx2, chase_avx2, schur_avx2, reorder_avx2, vectors_avx2, short_avx2)
      case default
         engine = engine_t(solve_generic, chebyshev_generic, errors_generic, chase_generic, schur_generic, reorder_generic, &
                           vectors_generic, short_generic)
      end select
   end function chosen_engine

end module corechase_dispatch
