!> The eigenvectors of the small pencil that P and its slope S, both at one point, have on given spans.
module corechase_projected
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_dense_algebra_complex_isa, only: hessenberg_eigenvalues, invert, multiply
   use corechase_duals, only: make_dual, project
   use corechase_elimination, only: factors_t, factorise, make_factors, solve
   use corechase_entrywise, only: entries_t
   use corechase_hessenberg_complex_isa, only: reduce_to_hessenberg
   use corechase_jacobi, only: singular_vectors
   use corechase_numbers, only: abs2, max_part, modulus, pseudo_random, scale_factor, times
   use corechase_request, only: lapack_t
   use corechase_types, only: polynomial_t
   use corechase_vectors, only: standardise
   implicit none(type, external)
   private
   public :: turn_to_definite_modes, turn_to_dual_modes

contains

   !> Turn orthonormal columns x into unit eigenvectors, and set y to the same. False unless S is definite on them.
   logical function turn_to_definite_modes(p, lapack, at, is_real, x, y, run) result(is_definite)
      type(polynomial_t), intent(in) :: p
      type(lapack_t), intent(in) :: lapack
      type(entries_t), intent(in) :: at
      logical, intent(in) :: is_real
      complex(wp), contiguous, intent(inout) :: x(:, :), y(:, :)
      type(run_t), intent(inout) :: run
      real(wp), parameter :: hermitian = 1.0e-6_wp
      complex(wp), allocatable :: g(:, :), v(:, :)
      complex(wp) :: phase   ! the factor that makes S positive
      real(wp) :: shift
      integer :: j, stat

      is_definite = .false.
      allocate (g(size(x, 2), size(x, 2)), v(size(x, 2), size(x, 2)), stat=stat)
      if (failed(run, stat)) return
      y = x
      call make_dual(p, at%slopes, lapack, x, y, run)
      call project(p, at%slopes, x, x, g, run)
      if (run%stopped()) return
      phase = times(conjg(g(1, 1)), 1/modulus(g(1, 1)))
      do j = 1, size(x, 2)
         y(:, j) = times(x(:, j), 1/sqrt(modulus(g(j, j))))
      end do
      call project(p, at%slopes, y, y, g, run)
      do j = 1, size(x, 2)
         g(j, j) = phase*g(j, j) - 1
      end do
      is_definite = all(modulus(g) <= hermitian)
      if (.not. is_definite) return
      ! Beside an axis the pencil's eigenvalues are real, and beside the unit circle imaginary. Both get a real part.
      phase = phase*(1.0_wp, 1.0_wp)
      call project(p, at%values, y, y, v, run)
      g(:, :) = phase*v + conjg(phase*transpose(v))
      if (is_real) g(:, :)%im = 0
      ! The singular vectors of a positive definite matrix are its eigenvectors.
      shift = 2*sqrt(sum(abs2(g))) + tiny(shift)
      do j = 1, size(x, 2)
         g(j, j) = g(j, j) + shift
      end do
      call singular_vectors(g, v, run)
      call multiply(lapack, y, v, x)
      do j = 1, size(x, 2)
         call standardise(x(:, j), is_real)
      end do
      y = x
   end function turn_to_definite_modes

   !> Turn orthonormal columns x and y into unit right and left eigenvectors. False if those are nearly dependent.
   logical function turn_to_dual_modes(p, lapack, at, is_real, x, y, run) result(is_regular)
      type(polynomial_t), intent(in) :: p
      type(lapack_t), intent(in) :: lapack
      type(entries_t), intent(in) :: at
      logical, intent(in) :: is_real
      complex(wp), contiguous, intent(inout) :: x(:, :), y(:, :)
      type(run_t), intent(inout) :: run
      real(wp), parameter :: dependent = 1.0e4_wp   ! an entry of the inverse of unit vectors; a Jordan chain gives 1e8
      complex(wp), allocatable :: a(:, :), b(:, :), v(:, :), inverse(:, :), old(:, :)
      integer :: m, j, stat

      is_regular = .false.
      m = size(x, 2)
      allocate (a(m, m), b(m, m), v(m, m), inverse(m, m), old(p%k, m), stat=stat)
      if (failed(run, stat)) return
      call project(p, at%slopes, x, y, b, run)
      if (.not. invert(lapack, b, inverse, run)) return
      call project(p, at%values, x, y, b, run)
      call multiply(lapack, inverse, b, a)
      if (.not. (run%status == 0 .and. all(max_part(a) < 1))) return
      if (.not. find_eigenvectors(lapack, a, is_real, v, run)) return
      old(:, :) = x
      call multiply(lapack, old, v, x)
      if (.not. invert(lapack, v, a, run)) return
      is_regular = all(max_part(a) < dependent)
      if (.not. is_regular) return
      call multiply(lapack, a, inverse, b)
      a(:, :) = conjg(transpose(b))
      old(:, :) = y
      call multiply(lapack, old, a, y)
      do j = 1, m
         call standardise(x(:, j), is_real)
         call standardise(y(:, j), is_real)
      end do
   end function turn_to_dual_modes

   !> Unit eigenvectors of `a`, which is destroyed, by inverse iteration. False if its eigenvalues are not found.
   logical function find_eigenvectors(lapack, a, is_real, v, run) result(is_found)
      type(lapack_t), intent(in) :: lapack
      complex(wp), contiguous, intent(inout) :: a(:, :)
      logical, intent(in) :: is_real   !! two conjugate vectors make way for a real basis of their span
      complex(wp), contiguous, intent(out) :: v(:, :)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: q(:, :), u(:, :), values(:)
      type(factors_t) :: factors
      real(wp) :: factor, shrunk
      integer :: m, i, j, stat

      is_found = .false.
      m = size(a, 1)
      call make_factors(m, factors, run)
      allocate (q(m, m), u(m, m), values(m), stat=stat)
      if (failed(run, stat)) return
      ! The entries are relative distances within a cluster. A change below their rounding parts exact copies.
      do j = 1, m
         a(j, j) = a(j, j) + eps*j/m
      end do
      factor = scale_factor(maxval(max_part(a)))
      a = times(a, factor)
      call reduce_to_hessenberg(lapack, a, q, run)
      if (run%stopped()) return
      u(:, :) = a
      if (.not. hessenberg_eigenvalues(lapack, u, values, run)) return
      do j = 1, m
         if (run%stopped()) return
         factors%lu(:, :) = a
         do i = 1, m
            factors%lu(i, i) = a(i, i) - values(j)
            u(i, j) = pseudo_random(i, j)
         end do
         call factorise(factors, .true.)
         call solve(factors, u(:, j), shrunk)
      end do
      call multiply(lapack, q, u, v)
      do j = 1, m
         call standardise(v(:, j), .false.)
         if (is_real) v(:, j) = real(v(:, j), wp) + aimag(v(:, j))
      end do
      is_found = .true.
   end function find_eigenvectors

end module corechase_projected
