!> What the matrix P(w) says about one eigenvalue: its vectors, their error, its condition, a correction.
module corechase_inspection
   use corechase_base, only: wp, complex_infinity, infinity, run_t
   use corechase_elimination, only: factorise, solve, solve_adjoint
   use corechase_evaluation, only: batch
   use corechase_field, only: abs1, abs2
   implicit none(type, external)
   private
   public :: prepare, find_right_vector, find_left_vector, right_error, left_error, sensitivity, standardise

   !> Workspace for one batch of points.
   type, public :: bench_t
      complex(wp), allocatable :: values(:, :, :), slopes(:, :, :), lu(:, :)
      complex(wp), allocatable :: x(:), y(:), image(:)
      integer, allocatable :: pivots(:)
      real(wp) :: weights(batch)
   end type bench_t

contains

   subroutine prepare(bench, k, run)
      type(bench_t), intent(out) :: bench
      integer, intent(in) :: k
      type(run_t), intent(inout) :: run
      integer :: stat

      allocate (bench%values(k, k, batch), bench%slopes(k, k, batch), bench%lu(k, k), bench%x(k), bench%y(k), &
                bench%image(k), bench%pivots(k), stat=stat)
      call run%note_allocation(stat)
   end subroutine prepare

   !> A step of inverse iteration on P^H P, whose result has about the least residual there is. The
   !> start is real, to keep a real problem real, and differs with `seed`, to spread over an eigenspace.
   pure subroutine find_right_vector(bench, lane, seed)
      type(bench_t), intent(inout) :: bench
      integer, intent(in) :: lane, seed
      real(wp) :: angle
      integer :: i

      bench%lu(:, :) = bench%values(:, :, lane)
      call factorise(bench%lu, bench%pivots)
      do i = 1, size(bench%x)
         angle = 0.6180339887498949_wp*i*(real(seed, wp) + i)*(0.7548776662466927_wp + mod(seed, 64))
         bench%x(i) = angle - aint(angle) - 0.4999_wp
      end do
      call solve_adjoint(bench%lu, bench%pivots, bench%x)
      call solve(bench%lu, bench%pivots, bench%x)
   end subroutine find_right_vector

   pure subroutine find_left_vector(bench)
      type(bench_t), intent(inout) :: bench

      bench%y(:) = bench%x
      call solve_adjoint(bench%lu, bench%pivots, bench%y)
   end subroutine find_left_vector

   real(wp) function right_error(bench, lane)
      type(bench_t), intent(inout) :: bench
      integer, intent(in) :: lane

      call multiply(bench%values(:, :, lane), bench%x, bench%image)
      right_error = sqrt(sum(abs2(bench%image)))
      if (.not. right_error >= 0) right_error = infinity
   end function right_error

   pure real(wp) function left_error(bench, lane)
      type(bench_t), intent(in) :: bench
      integer, intent(in) :: lane
      integer :: j

      left_error = 0
      do j = 1, size(bench%y)
         left_error = left_error + abs2(dot_product(bench%y, bench%values(:, j, lane)))
      end do
      left_error = sqrt(left_error)
      if (.not. left_error >= 0) left_error = infinity
   end function left_error

   !> The condition number 1 / |y^H z P' x|, and Newton's correction of z relative to z.
   pure subroutine sensitivity(bench, lane, condition, correction)
      type(bench_t), intent(inout) :: bench
      integer, intent(in) :: lane
      real(wp), intent(out) :: condition
      complex(wp), intent(out) :: correction
      complex(wp) :: slope

      call multiply(bench%slopes(:, :, lane), bench%x, bench%image)
      slope = dot_product(bench%y, bench%image)
      condition = infinity
      correction = complex_infinity
      if (.not. abs1(slope) > tiny(condition)) return
      condition = 1/abs(slope)
      call multiply(bench%values(:, :, lane), bench%x, bench%image)
      correction = (dot_product(bench%y, bench%image)*condition)*(conjg(slope)*condition)
   end subroutine sensitivity

   !> Unit length, and the entry of largest modulus real and positive. The real part of a null
   !> vector of a real matrix is one too.
   pure subroutine standardise(x, make_real)
      complex(wp), contiguous, intent(inout) :: x(:)
      logical, intent(in) :: make_real
      complex(wp) :: peak
      integer :: top

      if (.not. maxval(abs1(x)) > tiny(1.0_wp)) x = 1
      x = x*(1/maxval(abs1(x)))
      top = maxloc(abs2(x), 1)
      peak = conjg(x(top))
      x = x*peak
      x(top)%im = 0
      if (make_real) x%im = 0
      x = x/sqrt(sum(abs2(x)))
   end subroutine standardise

   pure subroutine multiply(a, x, image)
      complex(wp), contiguous, intent(in) :: a(:, :), x(:)
      complex(wp), contiguous, intent(out) :: image(:)
      integer :: j

      image = 0
      do j = 1, size(x)
         image = image + a(:, j)*x(j)
      end do
   end subroutine multiply

end module corechase_inspection
