!> Calls of the LAPACK that the caller lends, for matrices of the field's type.
!>
!> Every integer goes as 64 bits. On a little-endian machine a LAPACK with 32-bit integers reads the
!> same value there, so both kinds are served. No routine here may be called unless `lapack%is_lent`.
module corechase_lapack
   use, intrinsic :: iso_c_binding, only: c_f_procpointer
   use corechase_allocation, only: failed
   use corechase_base, only: wp, int64, complex_infinity, is_finite, run_t
   use corechase_field, only: scalar, parts, conj
   use corechase_numbers, only: reciprocal
   use corechase_request, only: lapack_t, gehrd, gemm, gesdd, gesv, gges, ggev, hegvd, hseqr, unghr
   implicit none(type, external)
   private
   public :: lapack_product, lapack_inverse, lapack_hessenberg, lapack_eigenvalues, lapack_definite, lapack_qz, lapack_schur
   public :: lapack_singular_vectors

   integer(int64), parameter :: first = 1
   integer, parameter :: panel = 132   ! columns of workspace, enough for the blocked routines

contains

   !> c = a b.
   subroutine lapack_product(lapack, a, b, c)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(in) :: a(:, :), b(:, :)
      complex(scalar), contiguous, intent(out) :: c(:, :)
      complex(scalar), parameter :: one = 1, zero = 0
      procedure(), pointer :: routine

      call c_f_procpointer(lapack%routines(gemm, parts), routine)
      associate (m => size(a, 1, int64), inner => size(a, 2, int64))
         call routine("N", "N", m, size(b, 2, int64), inner, one, a, m, b, inner, zero, c, m)
      end associate
   end subroutine lapack_product

   !> Overwrite the identity `inverse` with the inverse of `a`, which is destroyed.
   logical function lapack_inverse(lapack, a, inverse, run) result(is_regular)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: a(:, :), inverse(:, :)
      type(run_t), intent(inout) :: run
      procedure(), pointer :: routine
      integer(int64), allocatable :: pivots(:)
      integer(int64) :: n, info
      integer :: stat

      n = size(a, 1)
      is_regular = .false.
      allocate (pivots(n), stat=stat)
      if (failed(run, stat)) return
      info = 0
      call c_f_procpointer(lapack%routines(gesv, parts), routine)
      call routine(n, n, a, n, pivots, inverse, n, info)
      is_regular = info == 0
   end function lapack_inverse

   !> Overwrite `h` with Q^H h Q, which is upper Hessenberg. What lies below its subdiagonal is undefined.
   subroutine lapack_hessenberg(lapack, h, q, run)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: h(:, :)
      complex(scalar), contiguous, intent(out) :: q(:, :)
      type(run_t), intent(inout) :: run
      procedure(), pointer :: routine
      complex(scalar), allocatable :: work(:), tau(:)
      integer(int64) :: n, info
      integer :: stat

      n = size(h, 1)
      allocate (work(panel*(n + 64)), tau(n), stat=stat)
      if (failed(run, stat)) return
      call c_f_procpointer(lapack%routines(gehrd, parts), routine)
      call routine(n, first, n, h, n, tau, work, size(work, 1, int64), info)
      if (run%stopped()) return
      q = h
      call c_f_procpointer(lapack%routines(unghr, parts), routine)
      call routine(n, first, n, q, n, tau, work, size(work, 1, int64), info)
   end subroutine lapack_hessenberg

   !> The eigenvalues of the Hessenberg matrix `h`, which is destroyed. False if the iteration fails.
   logical function lapack_eigenvalues(lapack, h, values, run) result(has_converged)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: h(:, :)
      complex(wp), contiguous, intent(out) :: values(:)
      type(run_t), intent(inout) :: run
      procedure(), pointer :: routine
      complex(scalar), allocatable :: work(:)
      real(wp), allocatable :: re(:), im(:)
      integer(int64) :: n, info
      integer :: stat

      n = size(h, 1)
      has_converged = .false.
      allocate (work(panel*(n + 64)), re(n), im(n), stat=stat)
      if (failed(run, stat)) return
      info = 0
      call c_f_procpointer(lapack%routines(hseqr, parts), routine)
      if (parts == 1) call routine("E", "N", n, first, n, h, n, re, im, work, first, work, size(work, 1, int64), info)
      if (parts == 1) values = cmplx(re, im, wp)
      if (parts == 2) call routine("E", "N", n, first, n, h, n, values, work, first, work, size(work, 1, int64), info)
      has_converged = info == 0
   end function lapack_eigenvalues

   !> Solve a X = b X diag(values) with X^H b X = I, for Hermitian matrices. X overwrites `a`, and `b` is
   !> destroyed. False unless `b` is positive definite.
   logical function lapack_definite(lapack, a, b, values, run) result(is_definite)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: a(:, :), b(:, :)
      complex(wp), contiguous, intent(out) :: values(:)
      type(run_t), intent(inout) :: run
      procedure(), pointer :: routine
      complex(scalar), allocatable :: work(:)
      real(wp), allocatable :: reals(:), re(:)
      integer(int64), allocatable :: integers(:)
      integer(int64) :: n, length, info
      integer :: stat

      n = size(a, 1)
      length = 2*n*n + 6*n + 1
      is_definite = .false.
      allocate (work(length), reals(length*(parts - 1)), re(n), integers(5*n + 3), stat=stat)
      if (failed(run, stat)) return
      info = 0
      call c_f_procpointer(lapack%routines(hegvd, parts), routine)
      if (parts == 1) call routine(first, "V", "L", n, a, n, b, n, re, work, length, integers, 5*n + 3, info)
      if (parts == 2) call routine(first, "V", "L", n, a, n, b, n, re, work, length, reals, length, integers, 5*n + 3, info)
      is_definite = info == 0
      if (is_definite) values = re
   end function lapack_definite

   !> The eigenvalues of s - w t, which are destroyed, and the vectors for which there is room. Those of a real
   !> conjugate pair are the real and the imaginary part, in adjacent columns. False if the iteration fails.
   logical function lapack_qz(lapack, s, t, values, right, left, run) result(has_converged)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: s(:, :), t(:, :)
      complex(wp), contiguous, intent(out) :: values(:)
      complex(scalar), contiguous, intent(out) :: right(:, :), left(:, :)   !! (n, n) or (n, 0)
      type(run_t), intent(inout) :: run
      procedure(), pointer :: routine
      complex(scalar), allocatable :: work(:), alpha(:), beta(:)
      real(wp), allocatable :: reals(:)
      integer(int64) :: n, length, info, i
      character :: jobs(2)
      integer :: stat

      n = size(s, 1)
      length = panel*(n + 64)
      has_converged = .false.
      allocate (work(length), alpha(n), beta(n), reals(8*n), stat=stat)
      if (failed(run, stat)) return
      info = 0
      jobs = merge("V", "N", [size(left), size(right)] > 0)
      call c_f_procpointer(lapack%routines(ggev, parts), routine)
      if (parts == 1) call routine(jobs(1), jobs(2), n, s, n, t, n, alpha, reals, beta, left, n, right, n, work, length, info)
      if (parts == 2) call routine(jobs(1), jobs(2), n, s, n, t, n, alpha, beta, left, n, right, n, work, length, reals, info)
      has_converged = info == 0
      do i = 1, merge(n, 0_int64, has_converged)
         values(i) = (alpha(i) + cmplx(0, merge(reals(i), 0.0_wp, parts == 1), wp))*reciprocal(cmplx(beta(i), kind=wp))
         if (.not. is_finite(values(i))) values(i) = complex_infinity
         if (parts == 1 .and. reals(i) < 0 .and. is_finite(values(i))) values(i) = conjg(values(max(i - 1, first)))
      end do
   end function lapack_qz

   !> Overwrite `s` and `t` with their generalized Schur form Q^H (s, t) Z. False if the iteration fails.
   logical function lapack_schur(lapack, s, t, q, z, run) result(has_converged)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: s(:, :), t(:, :)
      complex(scalar), contiguous, intent(out) :: q(:, :), z(:, :)
      type(run_t), intent(inout) :: run
      procedure(), pointer :: routine
      complex(scalar), allocatable :: work(:), alpha(:), beta(:)
      real(wp), allocatable :: reals(:)
      integer(int64) :: n, length, unused, info
      integer :: stat

      n = size(s, 1)
      length = panel*(n + 64)
      has_converged = .false.
      allocate (work(length), alpha(n), beta(n), reals(8*n), stat=stat)
      if (failed(run, stat)) return
      info = 0
      call c_f_procpointer(lapack%routines(gges, parts), routine)
      if (parts == 1) call routine("V", "V", "N", unused, n, s, n, t, n, unused, alpha, reals, beta, q, n, z, n, work, length, &
                                   unused, info)
      if (parts == 2) call routine("V", "V", "N", unused, n, s, n, t, n, unused, alpha, beta, q, n, z, n, work, length, reals, &
                                   unused, info)
      has_converged = info == 0
   end function lapack_schur

   !> Overwrite the square `a` with U, and set V, of its singular value decomposition. False if the iteration fails.
   logical function lapack_singular_vectors(lapack, a, v, run) result(has_converged)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: a(:, :)
      complex(scalar), contiguous, intent(out) :: v(:, :)
      type(run_t), intent(inout) :: run
      procedure(), pointer :: routine
      complex(scalar), allocatable :: work(:), adjoint(:, :)
      real(wp), allocatable :: values(:), reals(:)
      integer(int64), allocatable :: integers(:)
      integer(int64) :: n, info
      integer :: stat

      n = size(a, 1)
      has_converged = .false.
      allocate (work((6/parts*n + panel)*n), adjoint(n, n), values(n), reals(5*n*(n + 2)), integers(8*n), stat=stat)
      if (failed(run, stat)) return
      info = 0
      call c_f_procpointer(lapack%routines(gesdd, parts), routine)
      if (parts == 1) call routine("O", n, n, a, n, values, v, n, adjoint, n, work, size(work, 1, int64), integers, info)
      if (parts == 2) call routine("O", n, n, a, n, values, v, n, adjoint, n, work, size(work, 1, int64), reals, integers, info)
      v = conj(transpose(adjoint))
      has_converged = info == 0
   end function lapack_singular_vectors

end module corechase_lapack
