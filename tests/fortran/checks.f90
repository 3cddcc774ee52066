!> Random input and dense matrices for the tests.
module checks
   use corechase_base, only: wp
   use corechase_cores, only: core_t, misfit_t, misfit_along, rotate_columns
   use corechase_field, only: scalar, compose
   implicit none(type, external)
   private
   public :: seed, expect, largest, draw, draw_misfit, draw_core, eye, dense

   interface dense
      module procedure :: dense_misfit, dense_core
   end interface dense

contains

   subroutine seed()
      integer :: length, i

      call random_seed(size=length)
      call random_seed(put=[(7919*i, i=1, length)])
   end subroutine seed

   subroutine expect(what, error, limit)
      character(len=*), intent(in) :: what
      real(wp), intent(in) :: error, limit

      if (error <= limit) return
      print "(a, ': ', es9.2, ' exceeds ', es9.2)", what, error, limit
      error stop 1
   end subroutine expect

   !> The largest error, or a huge number if there is a NaN, which maxval would pass over.
   pure real(wp) function largest(errors)
      real(wp), intent(in) :: errors(:, :)

      largest = merge(maxval(errors), huge(errors), all(errors >= 0))
   end function largest

   complex(scalar) function draw()
      real(wp) :: u(2)

      call random_number(u)
      draw = compose(2*u(1) - 1, 2*u(2) - 1)
   end function draw

   !> A rotation whose sine is about `ratio` times its cosine.
   type(misfit_t) function draw_misfit(ratio)
      real(wp), intent(in) :: ratio
      complex(scalar) :: c

      c = draw()
      draw_misfit = misfit_along(c, ratio*draw())
   end function draw_misfit

   type(core_t) function draw_core(ratio)
      real(wp), intent(in) :: ratio
      type(misfit_t) :: misfit

      misfit = draw_misfit(ratio)
      draw_core = core_t(misfit%c, sign(abs(misfit%s), real(misfit%s, wp)))
   end function draw_core

   pure function eye(n)
      integer, intent(in) :: n
      complex(scalar) :: eye(n, n)
      integer :: i, j

      eye = reshape([((merge(1, 0, i == j), i=1, n), j=1, n)], [n, n])
   end function eye

   pure function dense_misfit(misfit, row, n) result(a)
      type(misfit_t), intent(in) :: misfit
      integer, intent(in) :: row, n
      complex(scalar) :: a(n, n)

      a = eye(n)
      call rotate_columns(a(:, row), a(:, row + 1), misfit)
   end function dense_misfit

   pure function dense_core(core, row, n) result(a)
      type(core_t), intent(in) :: core
      integer, intent(in) :: row, n
      complex(scalar) :: a(n, n)

      a = dense(misfit_t(core%c, core%s), row, n)
   end function dense_core

end module checks
