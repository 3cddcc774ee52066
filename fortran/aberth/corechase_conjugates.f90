!> Aberth's iteration moves some of a real problem's values freely, since it does not know which
!> are real. This gives them back their symmetry.
module corechase_conjugates
   use corechase_base, only: wp, run_t
   use corechase_numbers, only: abs1
   use corechase_pairs, only: along_line
   use corechase_sorting, only: sort_order
   use corechase_thresholds, only: sure_conjugates
   use corechase_types, only: facts_t
   implicit none(type, external)
   private
   public :: pair_conjugates

contains

   !> Of each pair keep the one that has converged better, in the upper half plane. Make the others real.
   subroutine pair_conjugates(values, facts, kept, run)
      complex(wp), contiguous, intent(inout) :: values(:)
      type(facts_t), contiguous, intent(inout) :: facts(:)
      integer, intent(out) :: kept
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: positions(:)
      integer, allocatable :: order(:), partners(:)
      integer :: pass, i, stat

      kept = 0
      allocate (positions(size(values)), order(size(values)), partners(size(values)), stat=stat)
      if (run%lacks(stat)) return
      positions(:) = along_line(cmplx(real(values, wp), abs(aimag(values)), wp))
      call sort_order(positions, order)
      partners(:) = 0
      do pass = 1, 3
         do i = 1, size(values)
            if (partners(order(i)) == 0) call find_partner(i, reach(pass, values(order(i)), facts(order(i))%radius))
         end do
      end do
      do i = 1, size(values)
         if (partners(i) > i) then
            if (facts(partners(i))%radius < facts(i)%radius) values(i) = values(partners(i))
         else if (partners(i) > 0) then
            cycle
         end if
         kept = kept + 1
         if (partners(i) > 0) then
            values(kept) = cmplx(values(i)%re, abs(values(i)%im), wp)
         else
            values(kept) = merge(values(i)%re, values(i)%im, values(i)%re /= 0)
         end if
         facts(kept) = facts_t(mirrored=partners(i) > 0)
      end do

   contains

      subroutine find_partner(i, most)
         integer, intent(in) :: i
         real(wp), intent(in) :: most
         real(wp) :: nearest
         integer :: partner, step, j

         nearest = most
         partner = 0
         associate (w => values(order(i)))
            do step = -1, 1, 2
               do j = i + step, merge(size(values), 1, step > 0), step
                  if (abs(positions(order(j)) - positions(order(i))) >= nearest) exit
                  if (partners(order(j)) > 0 .or. .not. sign(1.0_wp, w%im)*values(order(j))%im < 0) cycle
                  if (abs1(conjg(values(order(j))) - w) >= nearest) cycle
                  partner = order(j)
                  nearest = abs1(conjg(values(partner)) - w)
               end do
            end do
         end associate
         if (partner == 0) return
         partners(order(i)) = partner
         partners(partner) = order(i)
      end subroutine find_partner

   end subroutine pair_conjugates

   !> How far a partner may be. First come the sure ones, then any that is nearer than the real axis,
   !> and last any at all for a value that cannot be real.
   pure real(wp) function reach(pass, w, radius)
      integer, intent(in) :: pass
      complex(wp), intent(in) :: w
      real(wp), intent(in) :: radius

      reach = abs(w%im)
      if (pass == 1) reach = min(reach, sure_conjugates*abs1(w))
      if (pass == 3) reach = merge(2*abs1(w), 0.0_wp, reach > max(4*radius, sure_conjugates)*abs1(w))
   end function reach

end module corechase_conjugates
