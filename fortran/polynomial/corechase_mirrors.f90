!> The mirrors that a spectrum may have, and what discs round its values prove about them.
!>
!> Discs that meet hold as many eigenvalues as values, and the image of an eigenvalue is one too. So join all discs
!> and their images that meet. A lone disc that is joined to its own image holds a fixed point of the mirror. A group
!> that is joined to the images of as many other discs holds the images of their eigenvalues.
module corechase_mirrors
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_neighbours, only: line_t, scan_t, next_neighbour, scan_around, sort_along_line
   use corechase_numbers, only: abs1, is_finite_nonzero, modulus, reciprocal
   implicit none(type, external)
   private
   public :: image, fixed_point, match_images, join_discs, is_definite

   !> They take w to conj(w), -conj(w), 1 / conj(w), -w and 1 / w. The first three have the curve of their name.
   integer, parameter, public :: real_axis = 1, imaginary_axis = 2, unit_circle = 3, negation = 4, inversion = 5
   !> Values that are relatively further apart have dual vectors to 1e-8, even if those were found one by one.
   real(wp), parameter, public :: near = 1.0e-6_wp

contains

   !> The image of a finite non-zero w.
   elemental complex(wp) function image(mirror, w)
      integer, intent(in) :: mirror
      complex(wp), intent(in) :: w

      image = merge(conjg(w), w, mirror <= unit_circle)
      if (mirror == imaginary_axis .or. mirror == negation) image = -image
      if (mirror == unit_circle .or. mirror == inversion) image = reciprocal(image)
   end function image

   !> The nearest point to w that is its own image.
   elemental complex(wp) function fixed_point(mirror, w)
      integer, intent(in) :: mirror
      complex(wp), intent(in) :: w

      fixed_point = 0
      if (mirror == real_axis) fixed_point%re = w%re
      if (mirror == imaginary_axis) fixed_point%im = w%im
      if (mirror == unit_circle) fixed_point = cmplx(w%re/abs(w), w%im/abs(w), wp)
      if (mirror == inversion) fixed_point%re = sign(1.0_wp, w%re)
   end function fixed_point

   !> Group the values, and find the source of each. That is itself if its group is its own image, or a value
   !> whose image should replace it, or else 0. Of two groups, the one with the smaller bounds is the source.
   !> Near values count with their widest bound, since vectors from different sides would not be dual.
   subroutine match_images(mirror, values, bounds, groups, sources, run)
      integer, intent(in) :: mirror
      complex(wp), contiguous, intent(in) :: values(:)
      real(wp), intent(in) :: bounds(size(values))      !! relative
      integer, intent(out) :: groups(size(values))      !! the first member of each value's group
      integer, intent(out) :: sources(size(values))
      type(run_t), intent(inout) :: run
      real(wp), parameter :: widest = 0.25_wp, most_gaps = 30   ! a wider disc proves nothing, and only spoils its group
      complex(wp), allocatable :: points(:)   ! the values, and then their images
      real(wp), allocatable :: radii(:), reaches(:)
      real(wp), allocatable :: shared(:)      ! the widest bound among each value's near ones
      integer, allocatable :: roots(:), next(:)
      integer :: n, i, stat

      n = size(values)
      groups = 0
      sources = 0
      allocate (points(2*n), radii(2*n), reaches(n), shared(n), roots(2*n), next(2*n), stat=stat)
      if (failed(run, stat)) return
      points(:) = 0
      radii(:) = 0
      do i = 1, n
         if (.not. is_finite_nonzero(values(i))) cycle
         if (.not. is_finite_nonzero(image(mirror, values(i)))) cycle
         points(i) = values(i)
         points(n + i) = image(mirror, values(i))
         if (bounds(i) < min(widest, most_gaps/n)) radii(i::n) = (bounds(i)/(1 - bounds(i)) + 2*eps)*modulus(points(i::n))
      end do
      reaches(:) = near/2*modulus(points(:n))
      call join_discs(points(:n), reaches, roots(:n), next(:n), run)
      if (run%status /= 0) return
      shared(:) = 0
      do i = 1, n
         shared(roots(i)) = max(shared(roots(i)), bounds(i))
      end do
      do i = 1, n
         shared(i) = shared(roots(i))
      end do
      call join_discs(points, radii, roots, next, run)
      if (run%status /= 0) return
      groups = roots(:n)
      do i = 1, n
         if (roots(i) == i) call choose_sources(i)
      end do

   contains

      subroutine choose_sources(first)
         integer, intent(in) :: first
         real(wp) :: widths(0:1)
         integer :: counts(0:1), first_image, member, other

         widths = 0
         counts = 0
         first_image = 0
         member = first
         do while (member > 0)
            if (radii(member) == 0) return
            other = (member - 1)/n
            if (other == 1 .and. first_image == 0) first_image = member
            counts(other) = counts(other) + 1
            widths(other) = max(widths(other), shared(member - other*n))
            member = next(member)
         end do
         if (counts(0) /= counts(1)) return
         if (first_image /= first + n) then
            if (widths(0) < widths(1)) return
            if (widths(0) == widths(1) .and. is_preferred(values(first), values(first_image - n))) return
         end if
         member = first
         other = first_image
         do while (other > 0)
            sources(member) = other - n
            member = next(member)
            other = next(other)
         end do
      end subroutine choose_sources

      !> Of two images with equal bounds, one is the source. Their conjugates make the same choice.
      logical function is_preferred(v, w)
         complex(wp), intent(in) :: v, w

         select case (mirror)
         case (unit_circle, inversion)
            is_preferred = abs(v) < abs(w) .or. (abs(v) == abs(w) .and. v%im > w%im)
         case (real_axis)
            is_preferred = v%im > w%im
         case default
            is_preferred = v%re > w%re .or. (v%re == w%re .and. v%im > w%im)
         end select
      end function is_preferred

   end subroutine match_images

   !> Group the discs that a chain of overlaps joins. `roots` gets each one's first member, and `next` the next one, or 0.
   subroutine join_discs(centres, radii, roots, next, run)
      complex(wp), contiguous, intent(in) :: centres(:)
      real(wp), intent(in) :: radii(size(centres))
      integer, intent(out) :: roots(size(centres)), next(size(centres))
      type(run_t), intent(inout) :: run
      type(line_t) :: line
      type(scan_t) :: scan
      integer :: rank, i, j, a, b

      call sort_along_line(centres, line, run)
      if (run%status /= 0) return
      do i = 1, size(centres)
         roots(i) = i
      end do
      do rank = 1, size(centres)
         i = line%order(rank)
         scan = scan_around(rank)
         do while (next_neighbour(line, scan, 2*radii(i), j))
            if (modulus(centres(j) - centres(i)) > radii(i) + radii(j)) cycle
            a = root_of(i)
            b = root_of(j)
            roots(max(a, b)) = min(a, b)
            roots(i) = min(a, b)
         end do
      end do
      do i = 1, size(centres)
         roots(i) = roots(roots(i))
      end do
      next = 0
      do i = size(centres), 1, -1
         if (roots(i) == i) cycle
         next(i) = next(roots(i))
         next(roots(i)) = i
      end do

   contains

      pure integer function root_of(member) result(root)
         integer, intent(in) :: member

         root = member
         do while (roots(root) /= root)
            root = roots(root)
         end do
      end function root_of

   end subroutine join_discs

   !> True if a group that is its own image lies on the curve. Its vectors X must make g = X^H P'(w) X definite, up to a
   !> phase, all over the group: an eigenvalue off the curve has x^H P' x = 0. It destroys g.
   logical function is_definite(g, sizes, width, d)
      complex(wp), contiguous, intent(inout) :: g(:, :)
      real(wp), intent(in) :: sizes(size(g, 1))   !! |x|^T |P'(w)| |x| for each vector
      real(wp), intent(in) :: width               !! the relative distance from w within which the group's discs lie
      integer, intent(in) :: d
      integer :: m, i, j

      m = size(g, 1)
      is_definite = .false.
      if (.not. abs1(g(1, 1)) > tiny(eps)) return
      g = g*(conjg(g(1, 1))/modulus(g(1, 1)))
      do j = 1, m
         g(j, j) = g(j, j) - m*(d*width + 4*eps)*sizes(j)
         do i = j + 1, m
            g(i, j) = (g(i, j) + conjg(g(j, i)))/2
         end do
      end do
      do j = 1, m
         if (.not. g(j, j)%re > 0) return
         do i = j + 1, m
            g(i:, i) = g(i:, i) - g(i:, j)*(conjg(g(i, j))/g(j, j)%re)
         end do
      end do
      is_definite = .true.
   end function is_definite

end module corechase_mirrors
