!> The promised backward error, and the two levels that the verify stage derives from it.
module corechase_tolerance
   use corechase_base, only: wp, eps
   implicit none(type, external)
   private
   public :: tolerance, goal, limit

   !> The relative change of each entry that an error bound covers. It covers the rounding in P(w) x too.
   real(wp), parameter, public :: entry_noise = 4*eps

contains

   !> The promised backward error at degree d. Rounding an eigenvalue alone costs up to d eps.
   pure real(wp) function tolerance(d)
      integer, intent(in) :: d
      tolerance = 1.0e-14_wp + 4*eps*d
   end function tolerance

   !> The backward error that refinement aims at.
   pure real(wp) function goal(d)
      integer, intent(in) :: d
      goal = 0.6_wp*tolerance(d)
   end function goal

   !> The largest measured backward error that passes. The margin covers rounding in the measurement.
   pure real(wp) function limit(d)
      integer, intent(in) :: d
      limit = 0.9_wp*tolerance(d)
   end function limit

end module corechase_tolerance
