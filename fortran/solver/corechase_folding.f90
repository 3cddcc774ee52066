!> A Chebyshev series in w is solved as a polynomial in z, where w = (z + 1/z) / 2. Each eigenvalue
!> w then appears twice, as z and 1/z. This module keeps one of the two.
module corechase_folding
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, eps, infinity, is_finite, run_t
   use corechase_conjugates, only: find_partners
   use corechase_neighbours, only: line_t, scan_t, next_neighbour, scan_around, sort_along_line
   use corechase_numbers, only: abs1, modulus, reciprocal
   use corechase_request, only: flag_inaccurate, flag_out_of_range
   use corechase_sorting, only: sort_order
   implicit none(type, external)
   private
   public :: fold, joukowski, to_circle

   real(wp), parameter :: rounding = 8*eps   ! the rounding error of the map from z to w
   complex(wp), parameter :: slant = exp((0.0_wp, -0.9_wp))   ! a direction that no usual spectrum is perpendicular to

   !> An eigenvalue w, and where it comes from.
   type, public :: folded_t
      complex(wp) :: value
      integer :: source                !! the index of its z
      real(wp) :: bound = infinity     !! absolute
      integer :: flags = 0             !! those of z and of 1/z
      logical :: has_moved = .false.   !! w differs from the image of z by more than rounding
   end type folded_t

contains

   !> Map the 2n eigenvalues z to the n eigenvalues w, with the infinite ones last. Of a real problem's
   !> conjugate values, only the one in the upper half-plane is kept.
   subroutine fold(z, z_bounds, z_flags, is_real, w, kept, run)
      complex(wp), contiguous, intent(in) :: z(:)       !! (2n), by ascending modulus
      real(wp), intent(in) :: z_bounds(size(z))         !! their absolute error bounds
      integer, intent(in) :: z_flags(size(z))
      logical, intent(in) :: is_real
      type(folded_t), contiguous, intent(out) :: w(:)   !! (n)
      integer, intent(out) :: kept                      !! the result is w(:kept)
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: keys(:)
      integer, allocatable :: order(:)
      complex(wp) :: image
      real(wp) :: moved
      integer :: n, infinite, i, stat

      n = size(w)
      kept = 0
      infinite = min(count(.not. is_finite(z)), n)
      allocate (keys(2*(n - infinite)), order(2*(n - infinite)), stat=stat)
      if (failed(run, stat)) return
      associate (finite_nonzero => z(infinite + 1:2*n - infinite))
         if (is_real) then
            call choose_real(finite_nonzero, w, kept, keys, order, run)
            if (run%status /= 0) return
         else
            ! Of z and 1/z, keep the one for which z - 1/z lies in a fixed half plane.
            keys(:) = abs(aimag(log((finite_nonzero - joukowski(finite_nonzero))*slant)))
            call sort_order(keys, order)
            kept = n - infinite
            do i = 1, kept
               w(i) = folded_t(joukowski(finite_nonzero(order(i))), order(i))
            end do
         end if
      end associate
      w(:kept)%source = w(:kept)%source + infinite
      do i = 2*n - infinite + 1, 2*n
         kept = kept + 1
         w(kept) = folded_t(complex_infinity, i)
      end do
      do i = 1, kept
         associate (own => w(i), source => w(i)%source)
            own%flags = z_flags(source)
            own%bound = z_bounds(source)
            image = joukowski(z(source))
            if (.not. is_finite(image)) cycle
            moved = modulus(own%value - image)
            own%has_moved = moved > rounding*(1 + modulus(own%value))
            own%bound = image_radius(z(source), own%bound) + moved + rounding/4*(1 + modulus(image))
         end associate
      end do
      if (any(iand(z_flags, not(flag_inaccurate)) /= 0)) call pass_on_flags(z, z_flags, is_real, w(:kept), run)
   end subroutine fold

   !> Choose the values w of a real problem. Each w that is complex or lies in [-1, 1] has one z above
   !> the real axis. The real z are sorted by w, and every second one is kept.
   subroutine choose_real(z, w, kept, keys, order, run)
      complex(wp), intent(in) :: z(:)
      type(folded_t), contiguous, intent(inout) :: w(:)
      integer, intent(out) :: kept
      real(wp), intent(out) :: keys(size(z))   !! workspace, like the order
      integer, intent(out) :: order(size(z))
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: upper(:)
      integer, allocatable :: partners(:)
      integer :: i, stat

      kept = 0
      allocate (upper(size(z)), partners(size(z)), stat=stat)
      if (failed(run, stat)) return
      upper(:) = joukowski(z)
      do i = 1, size(z)
         keys(i) = merge(upper(i)%re, huge(eps), z(i)%im == 0)
         if (.not. (z(i)%im > 0 .and. abs(upper(i)%im) > rounding)) upper(i)%im = 0
      end do
      call find_partners(upper, partners, run)
      do i = 1, size(z)
         if (.not. z(i)%im > 0 .or. (partners(i) > 0 .and. upper(i)%im < 0)) cycle
         kept = kept + 1
         w(kept) = folded_t(merge(upper(i), cmplx(upper(i)%re, 0, wp), partners(i) > 0), i)
      end do
      call sort_order(keys, order)
      do i = 1, size(z) - 2*count(aimag(z) > 0), 2
         kept = kept + 1
         w(kept) = folded_t(upper(order(i)), order(i))
      end do
   end subroutine choose_real

   !> Add the flags of each z to the w nearest its image, since a doubt about the z that was dropped concerns w too.
   subroutine pass_on_flags(z, z_flags, is_real, w, run)
      complex(wp), contiguous, intent(in) :: z(:)
      integer, intent(in) :: z_flags(size(z))
      logical, intent(in) :: is_real
      type(folded_t), contiguous, intent(inout) :: w(:)
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: points(:)   ! the images of the z, and then the w
      type(line_t) :: line
      type(scan_t) :: scan
      real(wp) :: distance
      integer :: nearest, rank, i, j, stat

      allocate (points(size(z) + size(w)), stat=stat)
      if (failed(run, stat)) return
      points(:size(z)) = joukowski(z)
      points(size(z) + 1:) = w%value
      if (is_real) points%im = abs(points%im)
      call sort_along_line(points, line, run)
      if (run%status /= 0) return
      do rank = 1, size(points)
         i = line%order(rank)
         if (i > size(z)) cycle
         ! If z is out of range then so is 1 / z, which has that flag itself.
         if (iand(z_flags(i), not(flag_out_of_range)) == 0) cycle
         ! An infinite image is near no w, and belongs to the last one.
         nearest = size(w)
         distance = merge(infinity, 0.0_wp, is_finite(points(i)))
         scan = scan_around(rank)
         do while (next_neighbour(line, scan, distance, j))
            if (j <= size(z) .or. .not. abs1(points(j) - points(i)) < distance) cycle
            distance = abs1(points(j) - points(i))
            nearest = j - size(z)
         end do
         w(nearest)%flags = ior(w(nearest)%flags, z_flags(i))
      end do
   end subroutine pass_on_flags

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

   !> The z of modulus 1 or more whose image is w.
   elemental complex(wp) function to_circle(w) result(z)
      complex(wp), intent(in) :: w

      z = w + sqrt(w - 1)*sqrt(w + 1)
      if (.not. is_finite(z)) z = complex_infinity
   end function to_circle

end module corechase_folding
