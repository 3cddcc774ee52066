!> Lengths, phases and angles of vectors.
module corechase_vectors
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: abs2, max_part, scale_factor, times
   implicit none(type, external)
   private
   public :: normalise, standardise, project_out, orthonormalise

contains

   !> Scale x to unit 2-norm. If x is zero or not finite, it becomes the unit vector with equal entries.
   pure subroutine normalise(x)
      complex(wp), contiguous, intent(inout) :: x(:)
      real(wp) :: square

      square = sum(abs2(x))
      if (.not. (square > sqrt(tiny(square)) .and. square < huge(square))) then
         square = scale_factor(maxval(max_part(x)))
         x = times(x, square)
         square = sum(abs2(x))
      end if
      if (.not. (square > 0 .and. square < huge(square))) then
         x = 1
         square = size(x)
      end if
      x = times(x, 1/sqrt(square))
   end subroutine normalise

   !> Scale x to unit 2-norm, with its entry of largest modulus real and positive.
   pure subroutine standardise(x, make_real, turn)
      complex(wp), contiguous, intent(inout) :: x(:)
      logical, intent(in) :: make_real   !! keep only the real part, which for a real matrix is a null vector too
      complex(wp), intent(out), optional :: turn   !! the factor of modulus 1 that x was multiplied by
      complex(wp) :: phase
      integer :: top

      call normalise(x)
      top = maxloc(abs2(x), 1)
      phase = conjg(x(top))
      if (present(turn)) turn = times(phase, 1/sqrt(abs2(phase)))
      x = x*phase
      x(top)%im = 0
      if (make_real) x%im = 0
      call normalise(x)
   end subroutine standardise

   !> Make x a unit vector orthogonal to the orthonormal columns of `basis`, by two passes of Gram-Schmidt.
   pure subroutine project_out(basis, x, supports)
      complex(wp), contiguous, intent(in) :: basis(:, :)
      complex(wp), contiguous, intent(inout) :: x(:)
      integer, intent(in), optional :: supports(2, size(basis, 2))   !! the first and last non-zero row of each column
      complex(wp) :: overlap
      integer :: pass, j, first, last

      first = 1
      last = size(x)
      call normalise(x)
      do pass = 1, merge(2, 0, size(basis, 2) > 0)
         do j = 1, size(basis, 2)
            if (present(supports)) first = supports(1, j)
            if (present(supports)) last = supports(2, j)
            overlap = dot_product(basis(first:last, j), x(first:last))
            if (overlap /= 0) x(first:last) = x(first:last) - basis(first:last, j)*overlap
         end do
         call normalise(x)
      end do
   end subroutine project_out

   !> Orthonormalise the columns in order, by Gram-Schmidt. Their leading and trailing zeros are skipped,
   !> so coordinate vectors, which zero rows and columns of a matrix give, cost little.
   subroutine orthonormalise(vectors, run, make_real)
      complex(wp), contiguous, intent(inout) :: vectors(:, :)
      type(run_t), intent(inout) :: run
      logical, intent(in), optional :: make_real   !! their span has a real basis, and that is wanted
      integer, allocatable :: supports(:, :)
      integer :: first, last, j, stat

      allocate (supports(2, size(vectors, 2)), stat=stat)
      if (failed(run, stat)) return
      do j = 1, size(vectors, 2)
         if (run%stopped()) return
         call project_out(vectors(:, :j - 1), vectors(:, j), supports)
         if (present(make_real)) then
            if (make_real) call standardise(vectors(:, j), .true.)
         end if
         do first = 1, size(vectors, 1) - 1
            if (vectors(first, j) /= 0) exit
         end do
         do last = size(vectors, 1), first + 1, -1
            if (vectors(last, j) /= 0) exit
         end do
         supports(:, j) = [first, last]
      end do
   end subroutine orthonormalise

end module corechase_vectors
