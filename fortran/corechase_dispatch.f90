!> The choice among the copies of the engine, one for each instruction set.
module corechase_dispatch
   use, intrinsic :: iso_c_binding, only: c_int
   use corechase_base, only: run_t
   use corechase_types, only: form_t, pencil_t
   use corechase_schur_real_generic, only: real_generic => decompose
   use corechase_schur_real_avx2, only: real_avx2 => decompose
   use corechase_schur_real_avx512, only: real_avx512 => decompose
   use corechase_schur_complex_generic, only: complex_generic => decompose
   use corechase_schur_complex_avx2, only: complex_avx2 => decompose
   use corechase_schur_complex_avx512, only: complex_avx512 => decompose
   use corechase_forms_complex_generic, only: reorder_generic => reorder, vectors_generic => find_vectors, expand
   use corechase_forms_complex_avx2, only: reorder_avx2 => reorder, vectors_avx2 => find_vectors
   use corechase_forms_complex_avx512, only: reorder_avx512 => reorder, vectors_avx512 => find_vectors
   use corechase_polishing_complex_generic, only: polish_generic => polish
   use corechase_polishing_complex_avx2, only: polish_avx2 => polish
   use corechase_polishing_complex_avx512, only: polish_avx512 => polish
   use corechase_census_complex_generic, only: census_generic => take_census
   use corechase_census_complex_avx2, only: census_avx2 => take_census
   use corechase_census_complex_avx512, only: census_avx512 => take_census
   use corechase_evaluation_complex_generic, only: evaluate_generic => evaluate, batch
   use corechase_evaluation_complex_avx2, only: evaluate_avx2 => evaluate
   use corechase_evaluation_complex_avx512, only: evaluate_avx512 => evaluate
   implicit none(type, external)
   private
   public :: best_level, chosen_level, chosen_engine, decompose, expand, batch

   character(len=*), parameter :: names(3) = [character(len=7) :: "generic", "avx2", "avx512"]

   type, public :: engine_t
      procedure(real_generic), pointer, nopass :: decompose_real, decompose_complex
      procedure(reorder_generic), pointer, nopass :: reorder
      procedure(vectors_generic), pointer, nopass :: find_vectors
      procedure(polish_generic), pointer, nopass :: polish
      procedure(census_generic), pointer, nopass :: take_census
      procedure(evaluate_generic), pointer, nopass :: evaluate
   end type engine_t

   interface
      integer(c_int) function best_level() bind(c, name="corechase_cpu_level")
         import :: c_int
         implicit none(type, external)
      end function best_level
   end interface

contains

   !> The processor's best instruction set, or the lower one that CORECHASE_ISA names.
   integer function chosen_level(n) result(level)
      integer, intent(in), optional :: n   !! the number of eigenvalues
      integer, parameter :: short_trains = 128   ! up to here, lanes beyond AVX2's would mostly idle
      character(len=16) :: wanted

      call get_environment_variable("CORECHASE_ISA", wanted)
      do level = 1, best_level()
         if (wanted == names(level)) return
      end do
      level = best_level()
      if (present(n)) level = min(level, merge(2, 3, n <= short_trains))
   end function chosen_level

   type(engine_t) function chosen_engine(n) result(engine)
      integer, intent(in), optional :: n

      select case (chosen_level(n))
      case (3)
         engine = engine_t(real_avx512, complex_avx512, reorder_avx512, vectors_avx512, polish_avx512, census_avx512, &
                           evaluate_avx512)
      case (2)
         engine = engine_t(real_avx2, complex_avx2, reorder_avx2, vectors_avx2, polish_avx2, census_avx2, evaluate_avx2)
      case default
         engine = engine_t(real_generic, complex_generic, reorder_generic, vectors_generic, polish_generic, census_generic, &
                           evaluate_generic)
      end select
   end function chosen_engine

   !> The Schur form of a pencil, in the arithmetic of its field.
   subroutine decompose(pencil, form, run)
      type(pencil_t), intent(in) :: pencil
      type(form_t), intent(inout) :: form
      type(run_t), intent(inout) :: run
      type(engine_t) :: engine

      engine = chosen_engine(size(pencil%s_columns, 1))
      if (pencil%is_real) then
         call engine%decompose_real(pencil, form, run)
      else
         call engine%decompose_complex(pencil, form, run)
      end if
   end subroutine decompose

end module corechase_dispatch
