!> A Chebyshev series in w is solved as a polynomial in z, where w = (z + 1/z) / 2. Each eigenvalue
!> w then appears twice, as z and 1/z. This module keeps one of the two.
module corechase_chebyshev
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, eps, infinity, is_finite, run_t
   use corechase_conjugates, only: find_partners
   use corechase_numbers, only: modulus, reciprocal
   use corechase_sorting, only: sort_order
   implicit none(type, external)
   private
   public :: fold

   real(wp), parameter :: rounding = 8*eps   ! the rounding error of the map from z to w
   complex(wp), parameter :: slant = exp((0.0_wp, -0.9_wp))   ! a direction that no usual spectrum is perpendicular to

contains

   !> Map the 2n eigenvalues z to the n eigenvalues w. For a real problem, the w are real or in exact conjugate pairs.
   subroutine fold(z, z_bounds, is_real, values, bounds, chosen, is_mirrored, has_moved, run)
      complex(wp), intent(in) :: z(:)          !! (2n), by ascending modulus
      real(wp), intent(in) :: z_bounds(:)      !! their absolute error bounds
      logical, intent(in) :: is_real
      complex(wp), intent(out) :: values(:)    !! (n), the w, in the order of `polyeig`
      real(wp), intent(out) :: bounds(:)       !! those of the w
      integer, intent(out) :: chosen(:)        !! the index of the z that each w comes from
      logical, intent(out) :: is_mirrored(:)   !! w is the conjugate of the image of that z
      logical, intent(out) :: has_moved(:)     !! w differs from the image and its conjugate by more than rounding
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: kept(:)
      real(wp), allocatable :: keys(:)
      integer, allocatable :: sources(:), order(:)
      complex(wp) :: w
      real(wp) :: moved
      integer :: n, infinite, i, stat

      n = size(values)
      allocate (kept(n), sources(2*n), keys(2*n), order(2*n), stat=stat)
      if (failed(run, stat)) return
      infinite = min(count(.not. is_finite(z)), n)
      associate (finite_nonzero => z(infinite + 1:2*n - infinite), m => 2*(n - infinite))
         if (is_real) then
            call choose_real(finite_nonzero, kept, sources, keys, order, run)
            if (run%status /= 0) return
         else
            ! Of z and 1/z, keep the one for which z - 1/z lies in a fixed half plane.
            keys(:m) = abs(aimag(log((finite_nonzero - joukowski(finite_nonzero))*slant)))
            call sort_order(keys(:m), sources(:m))
            do i = 1, m/2
               kept(i) = joukowski(finite_nonzero(sources(i)))
            end do
         end if
      end associate
      do i = 1, n
         sources(i) = merge(sources(i) + infinite, n + i, i <= n - infinite)
         if (i > n - infinite) kept(i) = complex_infinity
         keys(i) = abs(kept(i))
      end do
      call sort_order(keys(:n), order(:n))
      do i = 1, n
         chosen(i) = sources(order(i))
         values(i) = kept(order(i))
         w = joukowski(z(chosen(i)))
         is_mirrored(i) = values(i)%im*w%im < 0
         moved = modulus(values(i) - merge(conjg(w), w, is_mirrored(i)))
         has_moved(i) = moved > rounding*(1 + modulus(values(i)))
         bounds(i) = z_bounds(chosen(i))
         if (is_finite(w)) bounds(i) = image_radius(z(chosen(i)), bounds(i)) + moved + rounding/4*(1 + modulus(w))
      end do
   end subroutine fold

   !> Choose the values w of a real problem, `kept`, and the indices of their z, `sources`. Each w that is complex
   !> or lies in [-1, 1] has one z above the real axis. The real z are sorted by w, and every second one is kept.
   subroutine choose_real(z, kept, sources, keys, order, run)
      complex(wp), intent(in) :: z(:)
      complex(wp), intent(out) :: kept(:)
      integer, intent(out) :: sources(:)
      real(wp), contiguous, intent(out) :: keys(:)
      integer, contiguous, intent(out) :: order(:)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: upper(:)
      integer, allocatable :: partners(:)
      integer :: last, i, stat

      allocate (upper(size(z)), partners(size(z)), stat=stat)
      if (failed(run, stat)) return
      upper(:) = joukowski(z)
      do i = 1, size(z)
         keys(i) = merge(upper(i)%re, huge(eps), z(i)%im == 0)
         if (.not. (z(i)%im > 0 .and. abs(upper(i)%im) > rounding)) upper(i)%im = 0
      end do
      call find_partners(upper, partners, run)
      last = 0
      do i = 1, size(z)
         if (.not. z(i)%im > 0 .or. (partners(i) > 0 .and. upper(i)%im < 0)) cycle
         call keep(i, merge(upper(i), cmplx(upper(i)%re, 0, wp), partners(i) > 0))
         if (partners(i) > 0) call keep(i, conjg(upper(i)))
      end do
      call sort_order(keys(:size(z)), order(:size(z)))
      do i = 1, size(z) - 2*last, 2
         call keep(order(i), upper(order(i)))
      end do

   contains

      subroutine keep(source, value)
         integer, intent(in) :: source
         complex(wp), intent(in) :: value

         last = last + 1
         sources(last) = source
         kept(last) = value
      end subroutine keep

   end subroutine choose_real

   !> Three times the radius of the image of a disc round z. Two chosen discs may hold z and 1/z of one eigenvalue.
   !> Their images then overlap, and the factor brings in the eigenvalue that both missed.
   pure real(wp) function image_radius(z, radius)
      complex(wp), intent(in) :: z
      real(wp), intent(in) :: radius

      image_radius = infinity
      associate (length => modulus(z))
         if (radius < length) image_radius = 1.5_wp*radius*(modulus(z - reciprocal(z)) + radius)/(length - radius)
      end associate
   end function image_radius

   !> w = (z + 1/z) / 2, or the point at infinity if that is not finite.
   elemental complex(wp) function joukowski(z) result(w)
      complex(wp), intent(in) :: z

      w = z/2 + 0.5_wp/z
      if (.not. is_finite(w)) w = complex_infinity
   end function joukowski

end module corechase_chebyshev
