!> The Hessenberg form of a dense matrix, by Householder's reflectors I - v v^H.
!>
!> The work is on a copy that zeros pad to whole vectors, and on four columns at a time, which share the loads of v.
module corechase_hessenberg
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_field, only: scalar, parts, abs2, conj
   use corechase_lapack, only: lapack_hessenberg
   use corechase_request, only: lapack_t, largest_own_size
   implicit none(type, external)
   private
   public :: reduce_to_hessenberg

   integer, parameter :: group = 4, lanes = 16/parts

contains

   !> Overwrite `h` with Q^H h Q, which is upper Hessenberg.
   subroutine reduce_to_hessenberg(lapack, h, q, run)
      type(lapack_t), intent(in) :: lapack
      complex(scalar), contiguous, intent(inout) :: h(:, :)
      complex(scalar), contiguous, intent(out) :: q(:, :)
      type(run_t), intent(inout) :: run
      complex(scalar), parameter :: zero = 0
      complex(scalar), allocatable :: a(:, :)   ! a finished column makes way for its reflector
      complex(scalar), allocatable :: work(:, :)
      integer :: n, m, p, j, stat

      n = size(h, 1)
      if (lapack%is_lent .and. n > largest_own_size) then
         call lapack_hessenberg(lapack, h, q, run)
      else
         m = lanes*((n + lanes - 1)/lanes)
         allocate (a(m, 0:n + group), work(m, group), source=zero, stat=stat)
         if (failed(run, stat)) return
         a(:n, 1:n) = h
         do p = 0, n - 2
            if (run%stopped()) return
            call take_step(p)
         end do
         h(:, n) = a(:n, n)
         do j = 1, n, group
            call accumulate(j)
         end do
      end if
      do p = 1, n - 2
         h(p + 2:, p) = 0
      end do

   contains

      !> Apply reflector p from both sides, make the next, and find the image of that while the columns are in the cache.
      subroutine take_step(p)
         integer, intent(in) :: p
         complex(scalar) :: factors(group, 3), coupling
         integer :: top, j

         top = 1 + lanes*(p/lanes)
         associate (v => a(:, p), image => work(:, 1 + mod(p, 2)), next => work(:, 2 - mod(p, 2)))
            coupling = sum(conj(v(top:))*image(top:))
            h(:, p + 1) = a(:n, p + 1) - image(:n)*conj(v(p + 1))
            h(:, p + 1) = h(:, p + 1) - v(:n)*sum(conj(v(top:n))*h(top:, p + 1))
            a(:, p + 1) = 0
            if (p < n - 2) call make_reflector(h(p + 2:, p + 1), a(p + 2:n, p + 1))
            next = 0
            do j = p + 2, n, group
               factors = 0
               factors(:min(group, n + 1 - j), 1) = conj(v(j:min(j + group - 1, n)))
               factors(:min(group, n + 1 - j), 3) = a(j:min(j + group - 1, n), p + 1)
               factors(:, 2) = products(m, top, v, a(:, j:)) - coupling*factors(:, 1)
               call update(m, image, v, factors, a(:, j:j + group - 1), next)
            end do
         end associate
      end subroutine take_step

      !> Form a group of the columns of Q, from column `first` on.
      subroutine accumulate(first)
         integer, intent(in) :: first
         integer :: last, top, p

         last = min(first + group - 1, n)
         work(:, :) = 0
         do p = first, last
            work(p, p - first + 1) = 1
         end do
         do p = min(last - 1, n - 2), 1, -1
            top = 1 + lanes*(p/lanes)
            call subtract(m, top, a(:, p), products(m, top, a(:, p), work), work)
         end do
         q(:, first:last) = work(:n, :last - first + 1)
      end subroutine accumulate

   end subroutine reduce_to_hessenberg

   !> The reflector that makes x a multiple of the first unit vector. That entry of x is set, and the others are left.
   pure subroutine make_reflector(x, v)
      complex(scalar), intent(inout) :: x(:)
      complex(scalar), intent(out) :: v(:)
      complex(scalar) :: phase
      real(wp) :: length

      length = sqrt(sum(abs2(x)))
      phase = 1
      if (abs2(x(1)) > tiny(eps)) phase = x(1)/sqrt(abs2(x(1)))
      v = x
      v(1) = x(1) + phase*length
      x(1) = -phase*length
      v = v*merge(1/sqrt(length*sqrt(abs2(v(1)))), 0.0_wp, length > sqrt(tiny(eps)))
   end subroutine make_reflector

   !> x^H a from row `top` on, in partial sums that stay in vector lanes.
   pure function products(m, top, x, a)
      integer, value :: m, top
      complex(scalar), intent(in) :: x(m), a(m, group)
      complex(scalar) :: products(group), sums(lanes, group)
      integer :: lane, i, j

      sums = 0
      do i = top - 1, m - lanes, lanes
         !GCC$ unroll 4
         do j = 1, group
            !GCC$ vector
            do lane = 1, lanes
               sums(lane, j) = sums(lane, j) + conj(x(i + lane))*a(i + lane, j)
            end do
         end do
      end do
      do j = 1, group
         sums(:lanes/2, j) = sums(:lanes/2, j) + sums(lanes/2 + 1:, j)
         sums(:lanes/4, j) = sums(:lanes/4, j) + sums(lanes/4 + 1:lanes/2, j)
         products(j) = sum(sums(:lanes/4, j))
      end do
   end function products

   !> a <- a - x f1^T - v f2^T, and then next <- next + a f3, for the three columns f of `factors`.
   pure subroutine update(m, x, v, factors, a, next)
      integer, value :: m
      complex(scalar), intent(in) :: x(m), v(m), factors(group, 3)
      complex(scalar), intent(inout) :: a(m, group), next(m)
      integer :: i, j

      !GCC$ ivdep
      !GCC$ vector
      do i = 1, m
         !GCC$ unroll 4
         do j = 1, group
            a(i, j) = a(i, j) - x(i)*factors(j, 1) - v(i)*factors(j, 2)
            next(i) = next(i) + a(i, j)*factors(j, 3)
         end do
      end do
   end subroutine update

   !> a <- a - v factors^T from row `top` on.
   pure subroutine subtract(m, top, v, factors, a)
      integer, value :: m, top
      complex(scalar), intent(in) :: v(m), factors(group)
      complex(scalar), intent(inout) :: a(m, group)
      integer :: i, j

      !GCC$ ivdep
      !GCC$ vector
      do i = top, m
         !GCC$ unroll 4
         do j = 1, group
            a(i, j) = a(i, j) - v(i)*factors(j)
         end do
      end do
   end subroutine subtract

end module corechase_hessenberg
