!> The step of Ehrlich and Aberth: Newton's for det P, divided by the factors of all other values.
module corechase_correction
   use corechase_arithmetic, only: batch, roundoff
   use corechase_base, only: wp, eps, run_t
   use corechase_determinant, only: tableau_t, differentiate, prepare
   use corechase_evaluation, only: points_t, place
   use corechase_large_determinant, only: differentiate_by_rows, prefers_rows
   use corechase_multipole, only: find_cauchy_sums
   use corechase_numbers, only: abs1, reciprocal
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: find_corrections

contains

   !> For each w in pairs%values(members), set the relative Aberth correction: the next value is w (1 - correction).
   !> Also set `is_noise` if that is mostly rounding, and not below half of the value's last step.
   subroutine find_corrections(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs   !! must list both values of each conjugate pair
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run
      ! A correction is suspect if it is short or a pivot is tiny. That proves nothing: steps into a tight
      ! cluster are short, and a non-normal matrix has tiny pivots far from any eigenvalue. It is noise if
      ! shaking the last bits of the entries changes it by this share.
      real(wp), parameter :: short_step = 1.0e-6_wp, tiny_pivot = 1.0e3_wp*roundoff, noisy_share = 0.25_wp
      type(tableau_t) :: tableau
      type(points_t) :: points
      complex(wp), dimension(batch) :: corrections, shaken
      real(wp) :: least(batch), lengths(batch), aberth_sums(batch, 2)
      logical, dimension(batch) :: is_noise, is_suspect
      logical :: by_rows
      integer :: first, count, lane

      by_rows = prefers_rows(p, size(members))
      if (.not. by_rows) call prepare(tableau, p, run)
      do first = 1, size(members), merge(1, batch, by_rows)
         if (run%status /= 0) return
         count = min(merge(1, batch, by_rows), size(members) - first + 1)
         call place(p, pairs%values, members(first:first + count - 1), points)
         call find_cauchy_sums(pairs%values(:pairs%count), pairs%tree, points%w, points%scales, aberth_sums)
         call correct(corrections)
         lengths = abs1(corrections)
         is_suspect = .false.
         do lane = 1, count
            is_suspect(lane) = .not. lengths(lane) < pairs%diagnostics(members(first + lane - 1))%step/2
         end do
         ! Two cases are noise without the test: a correction of a few eps, and a scalar P(w) below its rounding.
         is_noise = is_suspect .and. (lengths <= 16*eps .or. (p%k == 1 .and. least**2 <= 4*(p%d + 4)*roundoff**2))
         is_suspect = is_suspect .and. .not. is_noise .and. (lengths < short_step .or. least < tiny_pivot)
         if (any(is_suspect)) then
            points%shake = 2*roundoff
            call correct(shaken)
            is_noise = is_noise .or. (is_suspect .and. .not. abs1(shaken - corrections) < noisy_share*lengths)
         end if
         do lane = 1, count
            pairs%diagnostics(members(first + lane - 1))%correction = corrections(lane)
            pairs%diagnostics(members(first + lane - 1))%is_noise = is_noise(lane)
         end do
      end do

   contains

      !> The corrections at `points`, and the smallest pivots.
      subroutine correct(found)
         complex(wp), intent(out) :: found(batch)
         real(wp) :: derivatives(batch, 2)

         if (by_rows) then
            call differentiate_by_rows(p, points, derivatives, least, run)
         else
            call differentiate(p, points, tableau, derivatives, least)
         end if
         found = cmplx(derivatives(:, 1), derivatives(:, 2), wp)
         found = merge(p%k*p%d - found, found, points%reversed)
         found = found - p%zeros - cmplx(aberth_sums(:, 1), aberth_sums(:, 2), wp)
         found = reciprocal(merge(found, cmplx(eps**2, 0, wp), found /= 0))
      end subroutine correct

   end subroutine find_corrections

end module corechase_correction
