!> The 2-norms of all coefficients at once, by Golub and Kahan's bidiagonalisation. They are
!> estimates from below, which can only overstate a backward error.
module corechase_norms
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_inner_product_real_isa, only: inner_product
   use corechase_numbers, only: abs1, abs2, modulus, pseudo_random, scale_factor, times
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: find_norms

   !> So many Lanczos steps give a 2-norm to 0.5%.
   integer, parameter :: lanczos_steps = 24
   !> Below this many coefficients, a loop over them is too short to fill vector lanes.
   integer, parameter :: few_terms = 6
   real(wp), parameter :: exhausted = 1.0e-10_wp   ! a shorter Lanczos vector is rounding

contains

   !> Allocate and fill `p%norms`: the 2-norm of each coefficient and, if k > 1, the largest entry of each of its rows.
   subroutine find_norms(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      integer :: entry, stat

      allocate (p%norms(0:p%d, 0:merge(0, p%k, p%k == 1)), source=0.0_wp, stat=stat)
      if (failed(run, stat) .or. size(p%rows) == 0) return
      if (p%k == 1) then
         p%norms(:, 0) = modulus(p%entries(:, 1))
         return
      end if
      do entry = 1, size(p%rows)
         p%norms(:, p%rows(entry)) = max(p%norms(:, p%rows(entry)), abs1(p%entries(:, entry)))
      end do
      if (allocated(p%real_matrices)) call bidiagonalise_real(p, run)
      if (.not. allocated(p%real_matrices)) call bidiagonalise(p, run)
   end subroutine find_norms

   !> As `bidiagonalise`, for real matrices. Each column serves both products of a step while it is in the cache.
   subroutine bidiagonalise_real(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: u(:), v(:), next(:)
      real(wp) :: lengths(0:2*lanczos_steps), factor
      integer :: steps, step, i, j, stat

      steps = 2*min(p%k, lanczos_steps)
      allocate (u(p%k), v(p%k), next(p%k), stat=stat)
      if (failed(run, stat)) return
      do i = 0, p%d
         factor = scale_factor(max(maxval(p%norms(i, 1:)), 2.0_wp**(-900)))
         v(:) = 0
         do j = 1, p%k
            next(j) = pseudo_random(j, 0)
         end do
         do step = 1, steps, 2
            if (run%stopped()) return
            lengths(step - 1) = length_of(next)
            u(:) = next*merge(1/max(lengths(step - 1), exhausted), 0.0_wp, lengths(step - 1) > 0)
            next(:) = 0
            do j = 1, p%k
               v(j) = factor*inner_product(p%k, p%real_matrices(:, j, i), u) - lengths(step - 1)*v(j)
               next(:) = next + p%real_matrices(:, j, i)*(factor*v(j))
            end do
            lengths(step) = length_of(v)
            v(:) = v*merge(1/max(lengths(step), exhausted), 0.0_wp, lengths(step) > 0)
            next(:) = next*merge(1/max(lengths(step), exhausted), 0.0_wp, lengths(step) > 0) - lengths(step)*u
         end do
         lengths(steps) = length_of(next)
         p%norms(i, 0) = largest_singular_value(lengths(1:steps))/factor
      end do

   contains

      pure real(wp) function length_of(x)
         real(wp), contiguous, intent(in) :: x(:)

         length_of = sqrt(inner_product(size(x), x, x))
         if (length_of <= exhausted) length_of = 0
      end function length_of

   end subroutine bidiagonalise_real

   !> Set p%norms(:, 0), by one Lanczos recurrence for each coefficient. The sizes of the rows must be set already.
   subroutine bidiagonalise(p, run)
      type(polynomial_t), intent(inout) :: p
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: u(:, :), v(:, :), factor(:)
      real(wp), allocatable :: lengths(:, :), scales(:)
      integer :: steps, step, i, j, stat

      steps = 2*min(p%k, lanczos_steps)
      allocate (u(0:p%d, p%k), v(0:p%d, p%k), factor(0:p%d), lengths(0:p%d, 0:steps), scales(0:p%d), stat=stat)
      if (failed(run, stat)) return
      do i = 0, p%d
         scales(i) = scale_factor(max(maxval(p%norms(i, 1:)), 2.0_wp**(-900)))
      end do
      u(:, :) = 0
      do j = 1, p%k
         v(:, j) = cmplx(pseudo_random(j, 0), pseudo_random(j, 1), wp)
      end do
      call normalise_all(v, lengths(:, 0))
      do step = 1, steps, 2
         if (run%stopped()) return
         do j = 1, p%k
            u(:, j) = times(u(:, j), -lengths(:, step - 1))
         end do
         do j = 1, p%k
            factor(:) = times(v(:, j), scales)
            call add_column(p%d + 1, p%k, p%starts(j), p%starts(j + 1) - 1, p%rows, p%entries, factor, u)
         end do
         call normalise_all(u, lengths(:, step))
         do j = 1, p%k
            call multiply_column(p%d + 1, p%k, p%starts(j), p%starts(j + 1) - 1, p%rows, p%entries, u, factor)
            v(:, j) = times(factor, scales) - times(v(:, j), lengths(:, step))
         end do
         call normalise_all(v, lengths(:, step + 1))
      end do
      do i = 0, p%d
         p%norms(i, 0) = largest_singular_value(lengths(i, 1:))/scales(i)
      end do
   end subroutine bidiagonalise

   !> For each of the m coefficients, add its entries `first` to `last`, times its factor, to its vector u.
   pure subroutine add_column(m, k, first, last, rows, entries, factors, u)
      integer, intent(in) :: m, k, first, last, rows(last)
      complex(wp), intent(in) :: entries(m, last), factors(m)
      complex(wp), intent(inout) :: u(m, k)
      integer :: entry, i

      ! The longer of the two loops goes inside.
      do i = 1, merge(m, 0, m < few_terms)
         do entry = first, last
            u(i, rows(entry)) = u(i, rows(entry)) + entries(i, entry)*factors(i)
         end do
      end do
      do entry = first, merge(0, last, m < few_terms)
         u(:, rows(entry)) = u(:, rows(entry)) + entries(:, entry)*factors
      end do
   end subroutine add_column

   !> For each of the m coefficients, the inner product of its entries `first` to `last` with its vector u.
   pure subroutine multiply_column(m, k, first, last, rows, entries, u, products)
      integer, intent(in) :: m, k, first, last, rows(last)
      complex(wp), intent(in) :: entries(m, last), u(m, k)
      complex(wp), intent(out) :: products(m)
      integer :: entry, i

      products = 0
      do i = 1, merge(m, 0, m < few_terms)
         do entry = first, last
            products(i) = products(i) + conjg(entries(i, entry))*u(i, rows(entry))
         end do
      end do
      do entry = first, merge(0, last, m < few_terms)
         products = products + conjg(entries(:, entry))*u(:, rows(entry))
      end do
   end subroutine multiply_column

   !> Scale each row of `vectors` to unit length, and return the old lengths. A negligible row becomes zero.
   pure subroutine normalise_all(vectors, lengths)
      complex(wp), contiguous, intent(inout) :: vectors(:, :)
      real(wp), contiguous, intent(out) :: lengths(:)
      integer :: j

      lengths = 0
      do j = 1, size(vectors, 2)
         lengths = lengths + abs2(vectors(:, j))
      end do
      lengths = merge(1/sqrt(max(lengths, exhausted**2)), 0.0_wp, lengths > exhausted**2)
      do j = 1, size(vectors, 2)
         vectors(:, j) = times(vectors(:, j), lengths)
      end do
      lengths = merge(1/max(lengths, tiny(lengths)), 0.0_wp, lengths > 0)
   end subroutine normalise_all

   !> A lower bound on the 2-norm of the bidiagonal matrix whose two diagonals alternate in `lengths`, by Sturm bisection.
   pure real(wp) function largest_singular_value(lengths) result(low)
      real(wp), intent(in) :: lengths(:)
      integer, parameter :: bits = 12
      real(wp) :: width, trial, minor, previous, next
      integer :: bit, i

      low = maxval(lengths)
      width = low
      do bit = 1, merge(bits, 0, low > 0)
         width = width/2
         trial = low + width
         previous = 1
         minor = trial
         do i = 1, size(lengths)
            next = trial*minor - lengths(i)**2*previous
            if (next < 0) exit
            previous = minor
            minor = next
         end do
         if (i <= size(lengths)) low = trial
      end do
   end function largest_singular_value

end module corechase_norms
