!> Complex pencils take their shifts one at a time.
module corechase_chase
   use corechase_single_shift, only: chase_train => chase_single_shifts
   implicit none(type, external)
   private
   public :: chase_train

   integer, parameter, public :: shifts_per_lane = 1

end module corechase_chase
