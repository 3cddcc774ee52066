!> The test that follows an allocation. Every joined file has its own copy of this module, so that the test inlines.
!> Otherwise gfortran cannot see that a refused array is never used, and warns that it may be uninitialised.
module corechase_allocation
   use corechase_base, only: corechase_out_of_memory, corechase_success, run_t
   implicit none(type, external)
   private
   public :: failed

contains

   !> Note an allocation's `stat` in the run's status, and return true if that allocation or an earlier step has failed.
   logical function failed(run, stat)
      type(run_t), intent(inout) :: run
      integer, value :: stat

      if (stat /= 0) run%status = corechase_out_of_memory
      failed = stat /= 0 .or. run%status /= corechase_success
   end function failed

end module corechase_allocation
