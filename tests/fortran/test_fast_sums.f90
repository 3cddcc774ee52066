!> The transform, the series and the tree against direct sums, at sizes far below those that switch them on.
program test_fast_sums
   use, intrinsic :: iso_fortran_env, only: real128
   use corechase_arithmetic_generic, only: batch
   use corechase_base, only: wp, eps, run_t
   use corechase_fourier_generic, only: grid_size, transform
   use corechase_multipole_generic, only: build_tree, find_cauchy_sums, log_distances
   use corechase_numbers_generic, only: direction, pseudo_random, scale_factor
   use corechase_polynomial_generic, only: choose_evaluation
   use corechase_rings_generic, only: tabulate
   use corechase_scaling_generic, only: gather_whole
   use corechase_series_generic, only: sample_t, evaluate_series, polar_form
   use corechase_types, only: polynomial_t, tree_t
   implicit none(type, external)

   integer, parameter :: n = 600
   type(run_t) :: run
   complex(wp) :: noise(0:n)
   real(wp) :: x(0:n)
   integer :: i

   noise = [(cmplx(pseudo_random(i, 1), pseudo_random(i, 2), wp), i=0, n)]
   x = [(real(i, wp)/n, i=0, n)]
   do i = 1, 400, 13
      call check_transform(grid_size(i))
   end do
   call check_series("random", noise)
   call check_series("ramp", (x + 0.01_wp)*(1.0_wp, 0.0_wp))
   call check_series("decaying", noise*exp(-300*x))
   call check_series("bell", noise*exp(-1800*(x - 0.4_wp)**2))
   call check_series("hollow", noise*exp(200*(x - 0.5_wp)**2))
   call check_series("wild", noise*exp(40*pseudo_random([(i, i=0, n)], 3)))
   call check_series("peaked", noise/(1 + abs(n*(x - 0.5_wp))))
   call check_series("sparse", merge(noise, 0*noise, mod([(i*i, i=0, n)], 7) == 0 .or. x == 1))
   call check_series("few terms", merge(noise, 0*noise, mod([(i*i, i=0, n)], 75) == 0))
   call check_tree("circle", direction(x*0.999_wp)*(1 + noise/n))
   call check_tree("clusters", direction(aint(7*x)/8) + noise*10.0_wp**(-2*aint(7*x)))
   call check_tree("graded", noise*10.0_wp**(500*x - 250))
   call check_tree("line", cmplx(x + 1, 0, wp))

contains

   subroutine expect(what, error, limit)
      character(len=*), intent(in) :: what
      real(wp), intent(in) :: error, limit

      if (error <= limit .and. run%status == 0) return
      print "(a, ': ', es9.2, ' exceeds ', es9.2)", what, error, limit
      error stop 1
   end subroutine expect

   subroutine check_transform(length)
      integer, intent(in) :: length
      complex(wp) :: values(0:length - 1)
      integer :: frequencies(0:n), j

      frequencies = [(j - 250, j=0, n)]
      call transform(length, frequencies, noise, values, run)
      do j = 0, length - 1
         call expect("transform", abs(values(j) - sum(noise*direction(real(modulo(j*frequencies, length), wp)/length))), &
                     30*eps*norm2(abs(noise)))
      end do
   end subroutine check_transform

   !> At moduli from next to the unit circle to far from it, in both directions.
   subroutine check_series(what, coefficients)
      character(len=*), intent(in) :: what
      complex(wp), intent(in) :: coefficients(0:n)
      type(polynomial_t) :: p
      type(sample_t) :: sample
      integer, parameter :: wide = merge(real128, selected_real_kind(18), real128 > 0)   ! flang may lack real128
      complex(wide) :: z, value, slope
      real(wp) :: bound
      complex(wp) :: w
      logical :: reversed
      integer :: point, j

      call gather_whole(reshape(coefficients, [1, 1, n + 1]), p, run)
      call choose_evaluation(p, .true.)
      call tabulate(p, run)
      do point = 1, 400
         w = direction(pseudo_random(point, 4))*exp(sinh(8*pseudo_random(point, 5))/n)
         reversed = abs(w) > merge(1.0_wp, p%reach, mod(point, 2) == 0)
         sample = evaluate_series(p%series(1), polar_form(w, reversed), .true.)
         z = w
         if (reversed) z = 1/z
         value = 0
         slope = 0
         bound = 0
         do j = 0, p%d
            slope = slope*z + value
            value = value*z + p%entries(merge(j, p%d - j, reversed), 1)
            bound = bound*abs(cmplx(z, kind=wp)) + abs(p%entries(merge(j, p%d - j, reversed), 1))
         end do
         call expect(what//" value", abs(cmplx(sample%value - value, kind=wp)), sample%error)
         call expect(what//" error", sample%error, 4*n*eps*bound)
         call expect(what//" slope", abs(cmplx(sample%slope - slope*z, kind=wp))/bound, 4*n**2*eps)
         call expect(what//" bound", abs(sample%bound/bound - 1.004_wp), 0.0041_wp)
      end do
   end subroutine check_series

   subroutine check_tree(what, values)
      character(len=*), intent(in) :: what
      complex(wp), intent(in) :: values(0:n)
      type(tree_t) :: tree
      complex(wp) :: w(batch), terms(0:n)
      real(wp) :: sums(batch, 2)
      integer :: first, lane

      call build_tree(values, tree, run)
      do first = 0, n - batch, batch
         w = values(first:first + batch - 1)
         call find_cauchy_sums(values, tree, reshape([real(w, wp), aimag(w)], [batch, 2]), scale_factor(abs(w)), sums)
         do lane = 1, batch
            terms = merge(w(lane), 0*values, values /= w(lane))/merge(w(lane) - values, values, values /= w(lane))
            call expect(what//" sum", abs(cmplx(sums(lane, 1), sums(lane, 2), wp) - sum(terms)), 1.0e-4_wp*sum(abs(terms)))
         end do
         w(1) = w(1)*(1.0_wp, 1.0e-9_wp)
         call expect(what//" logarithm", abs(log_distances(values, tree, w(1)) - sum(log(abs(w(1) - values)))), 1.0e-3_wp)
      end do
   end subroutine check_tree

end program test_fast_sums
