!> The public module: results, edge cases and status codes.
program test_interface
   use, intrinsic :: iso_fortran_env, only: wp => real64
   use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
   use corechase, only: polyeig, roots, corechase_message, corechase_bad_shape, corechase_inaccurate, &
                        corechase_not_finite, corechase_singular, corechase_success, corechase_bad_method, corechase_chase, &
                        corechase_aberth, corechase_dense
   implicit none(type, external)

   real(wp) :: p(2, 2, 0:3), errors(6)
   complex(wp) :: w(6), x(2, 6), y(2, 6)
   integer :: status, i

   call random_seed(size=status)
   call random_seed(put=[(104729*i, i=1, status)])
   call check_random(1, 70, 1.0_wp, 1.0_wp)
   call check_random(3, 12, 1.0e250_wp, 1.0e-20_wp)
   call check_random(12, 3, 1.0e-250_wp, 1.0e30_wp)
   call check_random(4, 100, 1.0_wp, 1.0_wp)

   p = 0
   p(:, :, 1) = reshape([2, 0, 1, 3], [2, 2])
   p(:, :, 2) = reshape([1, 0, 0, 1], [2, 2])
   call polyeig(p, w, status, x, y, errors)
   call expect("zero end coefficients", status == corechase_success .and. all(w(:2) == 0) &
               .and. all(abs(w(3:4) + [2, 3]) < 1.0e-14_wp) .and. all(w(5:)%re > huge(1.0_wp)))
   call polyeig(p(:, :, 1:1), w(:0), status)
   call expect("constant", status == corechase_success)
   call polyeig(p, w(:5), status)
   call expect("short result", status == corechase_bad_shape)
   call polyeig(p, w, status, left=y(:1, :))
   call expect("short vectors", status == corechase_bad_shape)
   call polyeig(p(:1, :, :), w, status)
   call expect("not square", status == corechase_bad_shape)
   p(:, 1, :) = p(:, 2, :)
   call polyeig(p, w, status)
   call expect("dependent columns", status == corechase_singular)
   call polyeig(0*p, w, status)
   call expect("zero polynomial", status == corechase_singular)
   p(1, 1, 1) = ieee_value(1.0_wp, ieee_quiet_nan)
   call polyeig(p, w, status)
   call expect("NaN", status == corechase_not_finite .and. index(corechase_message(status), "NaN") > 0)
   call expect("unknown status", corechase_message(99) == "unknown status")
   call roots([2.0_wp, -3.0_wp, 1.0_wp], w(:2), status)
   call expect("roots", status == corechase_success .and. all(abs(w(:2) - [1, 2]) < 1.0e-14_wp))
   call roots([1.0e300_wp, 1.0e-300_wp], w(:1), status)
   call expect("root out of range", status == corechase_inaccurate)
   call roots([2.0_wp, -3.0_wp, 1.0_wp], w(:2), status, conditions=errors(:2), method=corechase_chase)
   call expect("conditions", status == corechase_success .and. all(abs(errors(:2) - 6) < 1.0e-12_wp))
   call roots([2.0_wp, -2.0_wp, 1.0_wp], w(:2), status, method=corechase_aberth)
   call expect("aberth", status == corechase_success .and. abs(w(1) - (1, 1)) < 1.0e-14_wp .and. w(2) == conjg(w(1)))
   call roots([2.0_wp, -2.0_wp, 1.0_wp], w(:2), status, method=corechase_dense)
   call expect("dense", status == corechase_success .and. abs(w(1) - (1, 1)) < 1.0e-14_wp .and. w(2) == conjg(w(1)))
   call roots([2.0_wp, -5.0_wp, 4.0_wp, -1.0_wp], w(:3), status, error_bounds=errors(:3))
   call expect("error bounds", status == corechase_success .and. all(abs(w(:3) - [1, 1, 2]) <= errors(:3)) &
               .and. all(errors(:3) < [1.0e-5_wp, 1.0e-5_wp, 1.0e-12_wp]) .and. all(errors(:2) > 1.0e-8_wp))
   call polyeig(p, w, status, error_bounds=errors(:5))
   call expect("short error bounds", status == corechase_bad_shape)
   call roots([2.0_wp, -3.0_wp, 1.0_wp], w(:2), status, conditions=errors)
   call expect("long conditions", status == corechase_bad_shape)
   call roots([2.0_wp, -3.0_wp, 1.0_wp], w(:2), status, slopes=w(3:4), method=corechase_dense, method_used=i)
   call expect("slopes", status == corechase_success .and. all(abs(w(3:4) - [-1, 1]) < 1.0e-13_wp) .and. i == corechase_dense)
   call roots([2.0_wp, -3.0_wp, 1.0_wp], w(:2), status, slopes=w(3:))
   call expect("long slopes", status == corechase_bad_shape)
   p(:, :, :2) = reshape([3, 1, 1, 2, 0, -1, 1, 0, 5, 2, 2, 7], [2, 2, 3])
   call polyeig(p(:, :, :2), w(:4), status)
   call expect("stable rotor", status == corechase_success .and. all(w(:4)%re == 0))
   call roots([2.0_wp, -3.0_wp, 1.0_wp], w(:2), status, method=4)
   call expect("unknown method", status == corechase_bad_method .and. index(corechase_message(status), "method") > 0)

   p = 0
   p(:, :, 1) = reshape([1, 2, 2, 4], [2, 2])
   call polyeig(p(:, :, :2), w(:4), status)
   call expect("one singular coefficient", status == corechase_singular)
   p = 0
   p(:, 1, 0) = -2
   p(2, :, 2) = [2, -2]
   call polyeig(p(:, :, :2), w(:4), status, x(:, :4), y(:, :4))
   call expect("regular with singular counts", status == corechase_success .and. all(w(:2) == 0) &
               .and. all(w(3:4)%re > huge(1.0_wp)))

contains

   subroutine expect(what, holds)
      character(len=*), intent(in) :: what
      logical, intent(in) :: holds
      if (.not. holds) error stop what
   end subroutine expect

   !> Coefficients of size `first` times growth^i, real and then complex.
   subroutine check_random(k, d, first, growth)
      integer, intent(in) :: k, d
      real(wp), intent(in) :: first, growth
      real(wp) :: parts(k, k, 0:d, 2), sizes(k, k, 0:d), measured(d*k)
      complex(wp) :: plain(k, k, 0:d), values(d*k), right(k, d*k), left(k, d*k), value(k, k), z
      integer :: field, j, power

      call random_number(parts)
      parts = parts - 0.5_wp
      sizes(:, :, 0) = first
      do power = 1, d
         sizes(:, :, power) = sizes(:, :, power - 1)*growth
      end do
      do field = 0, 1
         plain = cmplx(parts(:, :, :, 1), field*parts(:, :, :, 2), wp)
         if (field == 0) call polyeig(sizes*parts(:, :, :, 1), values, status, right, left, measured)
         if (field == 1) call polyeig(sizes*plain, values, status, right, left, measured, workers=2, method=corechase_chase)
         call expect("status", status == corechase_success .and. all(measured < 1.0e-14_wp + 4*d*epsilon(first)))
         call expect("order", all(abs(values(2:)) >= abs(values(:d*k - 1))))
         do j = 1, d*k
            z = values(j)*growth
            value = 0
            do power = 0, d
               value = value + plain(:, :, power)*merge(z, 1/z, abs(z) < 1)**merge(power, d - power, abs(z) < 1)
            end do
            call expect("right residual", norm2(abs(matmul(value, right(:, j)))) < 1.0e-11_wp)
            call expect("left residual", norm2(abs(matmul(conjg(left(:, j)), value))) < 1.0e-11_wp)
            call expect("length", abs(norm2(abs(right(:, j))) - 1) < 1.0e-14_wp)
         end do
      end do
   end subroutine check_random

end program test_interface
