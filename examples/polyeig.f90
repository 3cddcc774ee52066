!> The modes of two damped masses, from Fortran.
!>
!>    gfortran polyeig.f90 $(pkg-config --cflags --libs corechase)
program example
   use, intrinsic :: iso_fortran_env, only: wp => real64
   use corechase, only: polyeig, corechase_message, corechase_success
   implicit none(type, external)

   real(wp) :: p(2, 2, 0:2), errors(4)
   complex(wp) :: w(4), x(2, 4), exact(4)
   integer :: status, j

   p(:, :, 0) = reshape([6, -4, -4, 6], [2, 2])   ! stiffness, with eigenvalues 2 and 10
   p(:, :, 1) = reshape([2, 0, 0, 2], [2, 2])     ! damping
   p(:, :, 2) = reshape([1, 0, 0, 1], [2, 2])     ! mass
   call polyeig(p, w, status, right=x, backward_errors=errors)
   if (status /= corechase_success) error stop corechase_message(status)

   exact = cmplx(-1, [1, -1, 3, -3], wp)
   do j = 1, 4
      print "(2f10.6, '   backward error', es9.1)", w(j), errors(j)
      if (abs(w(j) - exact(j)) > 1.0e-13_wp) error stop "wrong eigenvalue"
      if (norm2(abs(matmul(p(:, :, 0) + w(j)*p(:, :, 1) + w(j)**2*p(:, :, 2), x(:, j)))) > 1.0e-12_wp) error stop "wrong vector"
   end do
end program example
