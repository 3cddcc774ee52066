!> Restoring conjugate symmetry. Aberth's iteration moves some values of a real problem
!> independently of their conjugates, since it does not know in advance which eigenvalues are real.
module corechase_conjugates
   use corechase_allocation, only: failed
   use corechase_base, only: wp, run_t
   use corechase_neighbours, only: line_t, scan_t, along_line, make_line, next_neighbour, scan_around
   use corechase_numbers, only: abs1
   use corechase_sorting, only: sort_order
   use corechase_types, only: diagnostics_t
   implicit none(type, external)
   private
   public :: pair_conjugates, find_partners

   !> Values within this relative distance of each other's conjugates are paired first.
   real(wp), parameter :: sure_conjugates = 1.0e-7_wp

contains

   !> Make the values symmetric about the real axis. Each conjugate pair is replaced by its better
   !> converged member, placed in the upper half plane and marked as mirrored. Unpaired values become real.
   subroutine pair_conjugates(values, diagnostics, kept, run)
      complex(wp), contiguous, intent(inout) :: values(:)
      type(diagnostics_t), contiguous, intent(inout) :: diagnostics(:)   !! `step` is read; all but `mirrored` is then reset
      integer, intent(out) :: kept                                       !! the result is values(:kept)
      type(run_t), intent(inout) :: run
      integer, allocatable :: partners(:)
      integer :: i, stat

      kept = 0
      allocate (partners(size(values)), stat=stat)
      if (.not. failed(run, stat)) call find_partners(values, partners, run, diagnostics)
      if (run%status /= 0) return
      do i = 1, size(values)
         if (partners(i) > i) then
            if (diagnostics(partners(i))%step < diagnostics(i)%step) values(i) = values(partners(i))
         else if (partners(i) > 0) then
            cycle
         end if
         kept = kept + 1
         if (partners(i) > 0) then
            values(kept) = cmplx(values(i)%re, abs(values(i)%im), wp)
         else
            values(kept) = merge(values(i)%re, values(i)%im, values(i)%re /= 0)
         end if
         diagnostics(kept) = diagnostics_t(mirrored=partners(i) > 0)
      end do
   end subroutine pair_conjugates

   !> Pair each value with the nearest conjugate of another, in three passes: within `sure_conjugates`,
   !> then within its distance to the real axis, then further out for a value that cannot be real. The
   !> last pass skips better converged values that may be real, since pairing would duplicate them.
   subroutine find_partners(values, partners, run, diagnostics)
      complex(wp), contiguous, intent(in) :: values(:)
      integer, contiguous, intent(out) :: partners(:)                          !! the index of each value's partner; 0 for none
      type(run_t), intent(inout) :: run
      type(diagnostics_t), intent(in), optional :: diagnostics(size(values))   !! if absent, the last pass is skipped
      type(line_t) :: line
      real(wp) :: reach
      integer :: pass, i

      partners = 0
      call make_line(size(values), line, run)
      if (run%status /= 0) return
      line%positions(:) = along_line(cmplx(real(values, wp), abs(aimag(values)), wp))
      call sort_order(line%positions, line%order)
      do pass = 1, merge(3, 2, present(diagnostics))
         do i = 1, size(values)
            if (partners(line%order(i)) > 0) cycle
            associate (w => values(line%order(i)))
               reach = abs(w%im)
               if (pass == 1) reach = min(reach, sure_conjugates*abs1(w))
               if (pass == 3) reach = merge(0.0_wp, 2*abs1(w), may_be_real(line%order(i)))
            end associate
            call take_nearest(i, reach)
         end do
      end do

   contains

      !> True if the imaginary part of values(i) is within the uncertainty that its last step suggests.
      logical function may_be_real(i)
         integer, intent(in) :: i
         may_be_real = abs(values(i)%im) <= max(4*diagnostics(i)%step, sure_conjugates)*abs1(values(i))
      end function may_be_real

      !> Pair the value of this rank with the unpaired value whose conjugate is nearest, if the distance is below `most`.
      subroutine take_nearest(rank, most)
         integer, intent(in) :: rank
         real(wp), intent(in) :: most
         type(scan_t) :: scan
         real(wp) :: nearest
         integer :: own, partner, j

         own = line%order(rank)
         nearest = most
         partner = 0
         scan = scan_around(rank)
         do while (next_neighbour(line, scan, nearest, j))
            if (partners(j) > 0 .or. .not. sign(1.0_wp, values(own)%im)*values(j)%im < 0) cycle
            if (abs1(conjg(values(j)) - values(own)) >= nearest) cycle
            if (pass == 3) then
               if (may_be_real(j) .and. diagnostics(j)%step < diagnostics(own)%step) cycle
            end if
            partner = j
            nearest = abs1(conjg(values(j)) - values(own))
         end do
         if (partner == 0) return
         partners(own) = partner
         partners(partner) = own
      end subroutine take_nearest

   end subroutine find_partners

end module corechase_conjugates
