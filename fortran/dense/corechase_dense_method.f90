!> The dense method for one field: a standard eigenproblem if some shift allows that, and else QZ.
module corechase_dense_method
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, corechase_no_convergence, is_finite, run_t
   use corechase_dense_algebra, only: multiply
   use corechase_field, only: scalar, parts, conj, narrowed
   use corechase_lapack, only: lapack_qz, lapack_schur
   use corechase_modes, only: find_modes, original_value
   use corechase_numbers, only: modulus, reciprocal
   use corechase_request, only: lapack_t
   use corechase_resolvent, only: resolvent_t, make_resolvent
   use corechase_sorting, only: sort_order
   use corechase_types, only: null_space_t
   implicit none(type, external)
   private
   public :: solve_standard, solve_by_qz, triangularise_ends

contains

   !> All d k eigenvalues, and both vectors of those that are neither zero, infinite, nor below the real axis of a
   !> real problem. False if the transformation lost too much. The coefficients must have norms of about 1 at most.
   logical function solve_standard(coefficients, lapack, counts, spaces, goal, two_sided, values, right, left, run) &
      result(is_solved)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      type(lapack_t), intent(in) :: lapack
      integer, intent(in) :: counts(2)              !! of the zero and the infinite eigenvalues
      type(null_space_t), intent(in) :: spaces(2)   !! of P_0 and P_d, or parts of them
      real(wp), intent(in) :: goal                  !! the backward error to aim at
      logical, intent(in) :: two_sided              !! with the left vectors too
      complex(wp), contiguous, intent(out) :: values(:), right(:, :), left(:, :)
      type(run_t), intent(inout) :: run
      ! Above this backward error Newton's method takes several LUs. For more pairs than these, QZ is cheaper.
      real(wp), parameter :: hopeless = 1.0e-9_wp
      integer, parameter :: most_hopeless = 8
      real(wp), allocatable :: errors(:)
      integer, allocatable :: order(:)
      type(resolvent_t) :: r
      integer :: n, chosen, i, stat

      is_solved = .false.
      allocate (r%p(size(coefficients, 1), size(coefficients, 2), 0:ubound(coefficients, 3)), errors(size(values)), &
                order(size(values)), stat=stat)
      if (failed(run, stat)) return
      r%p(:, :, :) = narrowed(coefficients)
      if (.not. make_resolvent(lapack, counts, spaces, r, run)) return
      n = size(r%reciprocals)
      values(:n) = original_value(r, merge(r%shift + reciprocal(r%reciprocals), complex_infinity, r%reciprocals /= 0))
      values(n + 1:) = original_value(r, complex_infinity)
      values(n + 1:n + r%left_out(1)) = original_value(r, (0.0_wp, 0.0_wp))
      errors(:) = merge(modulus(values), huge(goal), is_finite(values))
      call sort_order(errors, order)
      chosen = 0
      do i = counts(1) + 1, size(values) - counts(2)
         if (order(i) > n .or. (parts == 1 .and. values(order(i))%im < 0)) cycle
         chosen = chosen + 1
         order(chosen) = order(i)
      end do
      errors(:) = 0
      right = 1
      left = 1
      call find_modes(r, order(:chosen), goal, two_sided, values, right, left, errors, run)
      is_solved = count(.not. errors <= hopeless) <= most_hopeless .or. r%is_definite
   end function solve_standard

   !> All d k eigenvalues by QZ on the companion pencil, and the vectors for which there are columns. LAPACK must be lent.
   subroutine solve_by_qz(coefficients, lapack, values, right, left, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)   !! with norms of about 1, like the identity blocks
      type(lapack_t), intent(in) :: lapack
      complex(wp), contiguous, intent(out) :: values(:), right(:, :), left(:, :)
      type(run_t), intent(inout) :: run
      complex(scalar), allocatable :: s(:, :), t(:, :), x(:, :), y(:, :)
      integer :: k, n, i, stat

      k = size(coefficients, 1)
      n = size(values)
      allocate (s(n, n), t(n, n), x(n, size(right, 2)), y(n, size(left, 2)), stat=stat)
      if (failed(run, stat)) return
      s(:, :) = 0
      t(:, :) = 0
      do i = 1, n - k
         s(i + k, i) = 1
         t(i, i) = 1
      end do
      do i = 0, n/k - 1
         s(i*k + 1:i*k + k, n - k + 1:) = -narrowed(coefficients(:, :, i))
      end do
      t(n - k + 1:, n - k + 1:) = narrowed(coefficients(:, :, n/k))
      if (.not. lapack_qz(lapack, s, t, values, x, y, run) .and. run%status == 0) run%status = corechase_no_convergence
      if (run%status /= 0) return
      do i = 1, size(right, 2)
         call unpack_block(x, n - k, right(:, i))
      end do
      ! The pencil's left vector is y times the powers of conj(w), and the largest block is the most accurate.
      do i = 1, size(left, 2)
         call unpack_block(y, merge(0, n - k, modulus(values(i)) <= 1), left(:, i))
      end do

   contains

      subroutine unpack_block(packed, before, vector)
         complex(scalar), intent(in) :: packed(:, :)
         integer, intent(in) :: before
         complex(wp), intent(out) :: vector(k)

         associate (rows => packed(before + 1:before + k, :))
            vector = rows(:, i)
            if (parts == 1 .and. values(i)%im > 0) vector = cmplx(real(rows(:, i), wp), real(rows(:, i + 1), wp), wp)
            if (parts == 1 .and. values(i)%im < 0) vector = cmplx(real(rows(:, i - 1), wp), -real(rows(:, i), wp), wp)
         end associate
      end subroutine unpack_block

   end subroutine solve_by_qz

   !> Replace each coefficient with Q^H P_i Z, where Q and Z make the first and the last triangular, apart from the
   !> 2-by-2 blocks of a real P_0. If QZ fails, both are the identity. LAPACK must be lent.
   subroutine triangularise_ends(coefficients, lapack, run, vectors)
      complex(wp), contiguous, intent(inout) :: coefficients(:, :, 0:)
      type(lapack_t), intent(in) :: lapack
      type(run_t), intent(inout) :: run
      complex(wp), intent(out), optional :: vectors(:, :, :)   !! (k, k, 2): Q and Z
      complex(scalar), allocatable :: a(:, :), b(:, :), q(:, :), z(:, :)
      integer :: k, d, i, stat

      k = size(coefficients, 1)
      d = ubound(coefficients, 3)
      allocate (a(k, k), b(k, k), q(k, k), z(k, k), stat=stat)
      if (failed(run, stat)) return
      a(:, :) = narrowed(coefficients(:, :, 0))
      b(:, :) = narrowed(coefficients(:, :, d))
      if (.not. lapack_schur(lapack, a, b, q, z, run)) then
         if (present(vectors)) vectors = 0
         do i = 1, merge(k, 0, present(vectors))
            vectors(i, i, :) = 1
         end do
         return
      end if
      coefficients(:, :, 0) = a
      coefficients(:, :, d) = b
      if (present(vectors)) vectors(:, :, 1) = q
      if (present(vectors)) vectors(:, :, 2) = z
      a(:, :) = conj(transpose(q))
      do i = 1, d - 1
         b(:, :) = narrowed(coefficients(:, :, i))
         call multiply(lapack, b, z, q)
         call multiply(lapack, a, q, b)
         coefficients(:, :, i) = b
      end do
   end subroutine triangularise_ends

end module corechase_dense_method
