!> Right and left bases of an eigenspace that are both orthonormal and dual: the singular vectors of Y^H P' X.
module corechase_duals
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_dense_algebra_complex_isa, only: multiply
   use corechase_entrywise, only: entries_t, evaluate_entries, multiply_entries
   use corechase_jacobi, only: singular_vectors
   use corechase_lapack_complex_isa, only: lapack_singular_vectors
   use corechase_request, only: lapack_t
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: make_dual, make_dual_at, project

contains

   !> Turn the orthonormal vectors of a list of copies, so that P' at the first value is diagonal on them.
   subroutine make_dual_at(p, lapack, copies, run)
      type(polynomial_t), intent(in) :: p
      type(lapack_t), intent(in) :: lapack
      type(pairs_t), intent(inout) :: copies
      type(run_t), intent(inout) :: run
      type(entries_t) :: at

      call evaluate_entries(p, copies%values(1), at, run)
      if (run%status == 0) call make_dual(p, at%slopes, lapack, copies%right(:, :copies%count), copies%left(:, :copies%count), run)
   end subroutine make_dual_at

   !> Turn the orthonormal columns of X and Y, so that Y^H A X is diagonal. A has these entries in the pattern of P.
   subroutine make_dual(p, a, lapack, x, y, run)
      type(polynomial_t), intent(in) :: p
      complex(wp), contiguous, intent(in) :: a(:)
      type(lapack_t), intent(in) :: lapack
      complex(wp), contiguous, intent(inout) :: x(:, :), y(:, :)
      type(run_t), intent(inout) :: run
      integer, parameter :: most_own = 32   ! for more copies LAPACK is much faster
      complex(wp), allocatable :: u(:, :), v(:, :), old(:, :)
      integer :: m, stat

      m = size(x, 2)
      allocate (u(m, m), v(m, m), old(p%k, m), stat=stat)
      if (failed(run, stat)) return
      call project(p, a, x, y, u, run)
      if (run%stopped()) return
      if (lapack%is_lent .and. m > most_own) then
         if (.not. lapack_singular_vectors(lapack, u, v, run)) return
      else
         call singular_vectors(u, v, run)
      end if
      if (run%stopped()) return
      old(:, :) = x
      call multiply(lapack, old, v, x)
      old(:, :) = y
      call multiply(lapack, old, u, y)
   end subroutine make_dual

   !> g = Y^H A X, where A has these entries in the pattern of P.
   subroutine project(p, a, x, y, g, run)
      type(polynomial_t), intent(in) :: p
      complex(wp), contiguous, intent(in) :: a(:), x(:, :), y(:, :)
      complex(wp), contiguous, intent(out) :: g(:, :)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: adjoint(:, :), images(:, :)
      integer :: j, stat

      allocate (adjoint(size(y, 2), p%k), images(p%k, size(x, 2)), stat=stat)
      if (failed(run, stat)) return
      do j = 1, size(x, 2)
         call multiply_entries(p, a, .false., x(:, j), images(:, j))
         adjoint(j, :) = conjg(y(:, j))
      end do
      call multiply(lapack_t(), adjoint, images, g)
   end subroutine project

end module corechase_duals
