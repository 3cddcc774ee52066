!> From dense coefficients to the list of their non-zero entries, and back.
module corechase_polynomial
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: modulus_bound
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: gather, expand_coefficient, keep_matrices, find_entry, is_hermitian
   public :: finite_nonzero_count, full_shape, choose_evaluation

   !> From this degree on, fast evaluation pays for its tables.
   integer, parameter, public :: fast_degree = 1000

contains

   !> Store the square submatrix polynomial in the given rows and columns as `p`, without its leading and trailing
   !> zero coefficients. A zero polynomial gets degree 0 and no entries. The costs are set, but not the norms.
   subroutine gather(coefficients, rows, columns, with_stride, p, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      integer, contiguous, intent(in) :: rows(:), columns(:)
      logical, intent(in) :: with_stride   !! store a polynomial in w^g as one in that variable
      type(polynomial_t), intent(out) :: p
      type(run_t), intent(inout) :: run
      integer :: highest, count, pass, i, j, stat

      call find_powers(coefficients, rows, columns, p%lowest, highest, p%stride)
      if (.not. with_stride) p%stride = 1
      p%k = size(rows)
      p%rounded = 0   ! a default value for an array draws a false warning from gfortran 16
      p%d = (highest - p%lowest)/p%stride
      do pass = 1, 2
         count = 0
         do j = 1, p%k
            if (pass == 2) p%starts(j) = count + 1
            do i = 1, p%k
               if (all(coefficients(rows(i), columns(j), p%lowest:highest:p%stride) == 0)) cycle
               count = count + 1
               if (pass == 1) cycle
               p%rows(count) = i
               p%entries(:, count) = coefficients(rows(i), columns(j), p%lowest:highest:p%stride)
            end do
         end do
         if (pass == 2) exit
         allocate (p%starts(p%k + 1), p%rows(count), p%entries(0:p%d, count), stat=stat)
         if (failed(run, stat)) return
      end do
      p%starts(p%k + 1) = count + 1
      call set_costs(p)
   end subroutine gather

   !> The lowest and highest power, and the greatest common divisor of the steps between powers.
   pure subroutine find_powers(coefficients, rows, columns, lowest, highest, stride)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      integer, contiguous, intent(in) :: rows(:), columns(:)
      integer, intent(out) :: lowest, highest, stride
      integer :: power, step, rest

      lowest = -1
      highest = 0
      stride = 0
      do power = 0, ubound(coefficients, 3)
         if (is_absent(power)) cycle
         if (lowest < 0) lowest = power
         highest = power
         step = power - lowest
         do while (step > 0 .and. stride /= 1)
            rest = mod(stride, step)
            stride = step
            step = rest
         end do
      end do
      lowest = max(lowest, 0)
      stride = max(stride, 1)

   contains

      pure logical function is_absent(power)
         integer, intent(in) :: power
         integer :: i, j

         is_absent = .false.
         do j = 1, size(columns)
            do i = 1, size(rows)
               if (coefficients(rows(i), columns(j), power) /= 0) return
            end do
         end do
         is_absent = .true.
      end function is_absent

   end subroutine find_powers

   !> The coefficient of w^power as a dense matrix.
   pure subroutine expand_coefficient(p, power, a)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: power
      complex(wp), intent(out) :: a(p%k, p%k)
      integer :: j, entry

      a = 0
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            a(p%rows(entry), j) = p%entries(power, entry)
         end do
      end do
   end subroutine expand_coefficient

   !> Store the final entries as dense matrices too, if matrix products would measure the pairs faster.
   subroutine keep_matrices(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      integer, parameter :: least_size = 12, most_degree = 8
      integer :: j, entry, stat

      if (p%k < least_size .or. p%d > most_degree .or. 3*real(size(p%rows), wp) < real(p%k, wp)**2) return
      allocate (p%moduli(p%k, p%k, 0:p%d), source=0.0_wp, stat=stat)
      if (stat == 0 .and. p%is_real) allocate (p%real_matrices(p%k, p%k, 0:p%d), source=0.0_wp, stat=stat)
      if (stat == 0 .and. .not. p%is_real) allocate (p%complex_matrices(p%k, p%k, 0:p%d), source=(0.0_wp, 0.0_wp), stat=stat)
      if (failed(run, stat)) return
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            p%moduli(p%rows(entry), j, :) = modulus_bound(p%entries(:, entry))
            if (p%is_real) p%real_matrices(p%rows(entry), j, :) = real(p%entries(:, entry), wp)
            if (.not. p%is_real) p%complex_matrices(p%rows(entry), j, :) = p%entries(:, entry)
         end do
      end do
   end subroutine keep_matrices

   !> The index of the entry in this row and column, or 0 if it is zero.
   pure integer function find_entry(p, row, column) result(low)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: row, column
      integer :: high

      ! The rows ascend, so a column that is nearly full leaves few places for this one.
      low = max(p%starts(column), p%starts(column + 1) - 1 - (p%k - row))
      high = min(p%starts(column + 1) - 1, p%starts(column) + row - 1)
      do while (low < high)
         if (p%rows((low + high)/2) < row) then
            low = (low + high)/2 + 1
         else
            high = (low + high)/2
         end if
      end do
      if (low > high) low = 0
      if (low > 0) low = merge(low, 0, p%rows(low) == row)
   end function find_entry

   !> True if every coefficient is exactly Hermitian.
   pure logical function is_hermitian(p)
      type(polynomial_t), intent(in) :: p
      integer :: entry, opposite, j

      is_hermitian = .false.
      do j = 1, p%k
         do entry = p%starts(j), p%starts(j + 1) - 1
            opposite = find_entry(p, j, p%rows(entry))
            if (opposite == 0) return
            if (any(p%entries(:, opposite) /= conjg(p%entries(:, entry)))) return
         end do
      end do
      is_hermitian = .true.
   end function is_hermitian

   !> How many eigenvalues are neither zero nor infinite.
   pure integer function finite_nonzero_count(p)
      type(polynomial_t), intent(in) :: p
      finite_nonzero_count = p%k*p%d - p%zeros - p%infinite
   end function finite_nonzero_count

   !> A stand-in for cost estimates: it has the costs of a dense polynomial of size k and degree d, but no coefficients.
   pure type(polynomial_t) function full_shape(k, d, is_real) result(p)
      integer, intent(in) :: k, d
      logical, intent(in) :: is_real

      p = polynomial_t(k, d, is_real, rounded=0)
      call set_costs(p)
   end function full_shape

   !> Set the costs of evaluation and of elimination within the band. A `p` without entries counts as full.
   pure subroutine set_costs(p)
      type(polynomial_t), intent(inout) :: p
      real(wp) :: entries
      integer :: j, bottom

      entries = real(p%k, wp)**2
      p%elimination_cost = entries
      bottom = merge(0, p%k, allocated(p%rows))
      do j = 1, p%k
         if (allocated(p%rows)) then
            if (p%starts(j + 1) > p%starts(j)) bottom = max(bottom, p%rows(p%starts(j + 1) - 1))
         end if
         p%elimination_cost = p%elimination_cost + real(max(bottom - j, 0), wp)*min(2*(bottom - j), p%k - j)
      end do
      if (allocated(p%rows)) entries = size(p%rows)
      p%horner_cost = (p%d + 2)*(2*entries + p%k)
      call choose_evaluation(p, p%d >= fast_degree)
   end subroutine set_costs

   !> Choose between fast evaluation and Horner's rule, and set the cost to match.
   pure subroutine choose_evaluation(p, is_fast)
      type(polynomial_t), intent(inout) :: p
      logical, intent(in) :: is_fast
      real(wp), parameter :: fast_steps = 300   ! the steps of Horner's rule that take as long

      p%is_fast = is_fast
      p%evaluation_cost = p%horner_cost*merge(fast_steps/(p%d + 2), 1.0_wp, is_fast)
   end subroutine choose_evaluation

end module corechase_polynomial
