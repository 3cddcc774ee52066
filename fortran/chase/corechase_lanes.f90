!> Cores laid out for vector instructions, and the turnovers of a whole train of misfits.
!>
!> An array of cores has one column for each real that a core consists of, so that neighbours in
!> the array fill a vector. Loops cover whole vectors and write back what idle lanes held: every
!> lane then sees the same instructions, and rounds alike wherever it lies.
module corechase_lanes
   use corechase_base, only: wp
   use corechase_cores, only: core_t, misfit_t, column_t, first_column, refactor, renormalised, rephased, turn_over_twice
   use corechase_field, only: scalar, parts, compose, conj, imaginary
   implicit none(type, external)
   private
   public :: load_scalar, store_scalar, load_core, store_core, misfit_in, put_misfit
   public :: start_train, board, alight, lanes, padded_lanes, front_row, reach, rephase_train
   public :: turn_over_train, turn_over_factor

   !> If the deflation threshold exceeds this, misfits are not renormalised: their drift is far below that threshold.
   real(wp), parameter, public :: rough_deflation = 1.0e-10_wp

   integer, parameter, public :: planes = parts + 1   !! reals in a stored core
   integer, parameter, public :: width = 8            !! reals in a vector; set per instruction set
   integer, parameter, public :: max_lanes = 64
   integer, parameter :: train_slots = max_lanes + width
   !> Only with AVX-512's registers does the processor overlap whole turnovers. Their halves always overlap.
   logical, parameter :: in_halves = width < 8

   !> Misfits on the rows row, row + spacing, ..., held in lanes first, first + 1, ..., last.
   !> A train boards at its rear, which is the top, so it starts from the highest lane.
   type, public :: train_t
      real(wp) :: cosines(train_slots, parts), sines(train_slots, parts)
      real(wp) :: busy(train_slots)   !! 1 or 0; every instruction set can compare reals in vectors
      logical :: has_gaps             !! an idle lane lies between busy ones
      logical :: is_rough             !! the misfits are not renormalised; see rough_deflation
      integer :: first, last, row, spacing
   end type train_t

contains

   !> The scalar in row `slot` of an array that has one column for each real part.
   pure complex(scalar) function load_scalar(array, slots, slot)
      integer, intent(in) :: slots, slot
      real(wp), intent(in) :: array(slots, parts)
      load_scalar = compose(array(slot, 1), array(slot, parts))
   end function load_scalar

   !> Put z into row `slot` of an array that has one column for each real part.
   pure subroutine store_scalar(array, slots, slot, z)
      integer, intent(in) :: slots, slot
      real(wp), intent(inout) :: array(slots, parts)
      complex(scalar), intent(in) :: z

      if (parts == 2) array(slot, parts) = imaginary(z)
      array(slot, 1) = real(z, wp)
   end subroutine store_scalar

   !> The core in row `slot` of an array of cores.
   pure type(core_t) function load_core(cores, slots, slot)
      integer, intent(in) :: slots, slot
      real(wp), intent(in) :: cores(slots, planes)
      load_core = core_t(load_scalar(cores, slots, slot), cores(slot, planes))
   end function load_core

   !> Put a core into row `slot` of an array of cores.
   pure subroutine store_core(cores, slots, slot, core)
      integer, intent(in) :: slots, slot
      real(wp), intent(inout) :: cores(slots, planes)
      type(core_t), intent(in) :: core

      call store_scalar(cores, slots, slot, core%c)
      cores(slot, planes) = core%s
   end subroutine store_core

   !> The misfit in one lane of a train.
   pure type(misfit_t) function misfit_in(train, lane)
      type(train_t), intent(in) :: train
      integer, intent(in) :: lane
      misfit_in = misfit_t(load_scalar(train%cosines, train_slots, lane), load_scalar(train%sines, train_slots, lane))
   end function misfit_in

   !> Overwrite the misfit in one lane of a train.
   pure subroutine put_misfit(train, lane, misfit)
      type(train_t), intent(inout) :: train
      integer, intent(in) :: lane
      type(misfit_t), intent(in) :: misfit

      call store_scalar(train%cosines, train_slots, lane, misfit%c)
      call store_scalar(train%sines, train_slots, lane, misfit%s)
   end subroutine put_misfit

   !> An empty train that will start from `row`.
   pure subroutine start_train(train, row, spacing)
      type(train_t), intent(out) :: train
      integer, intent(in) :: row, spacing

      train%cosines = 0
      train%cosines(:, 1) = 1
      train%sines = 0
      train%busy = 0
      train%has_gaps = .false.
      train%is_rough = .false.
      train%first = max_lanes + 1
      train%last = max_lanes
      train%row = row
      train%spacing = spacing
   end subroutine start_train

   !> Add a lane at the rear. `row` lies one spacing above the present rear.
   pure subroutine board(train, row, misfit, busy)
      type(train_t), intent(inout) :: train
      integer, intent(in) :: row
      type(misfit_t), intent(in) :: misfit
      logical, intent(in), optional :: busy   !! false for a lane that only keeps the spacing

      train%first = train%first - 1
      train%row = row
      train%busy(train%first) = 1
      if (present(busy)) train%busy(train%first) = merge(1, 0, busy)
      if (present(busy)) train%has_gaps = .true.
      call put_misfit(train, train%first, misfit)
   end subroutine board

   !> Take the front misfit off.
   pure subroutine alight(train, misfit)
      type(train_t), intent(inout) :: train
      type(misfit_t), intent(out) :: misfit

      misfit = misfit_in(train, train%last)
      train%busy(train%last) = 0
      train%last = train%last - 1
   end subroutine alight

   !> The number of lanes from the train's rear to its front, idle ones included.
   pure integer function lanes(train)
      type(train_t), intent(in) :: train
      lanes = train%last - train%first + 1
   end function lanes

   !> The number of lanes, rounded up to whole vectors.
   pure integer function padded_lanes(train)
      type(train_t), intent(in) :: train
      padded_lanes = iand(lanes(train) + width - 1, -width)
   end function padded_lanes

   !> The row of the front misfit, which is the farthest down.
   pure integer function front_row(train)
      type(train_t), intent(in) :: train
      front_row = train%row + (train%last - train%first)*train%spacing
   end function front_row

   !> A row beyond the cache lines that the next round touches, idle lanes included.
   pure integer function reach(train)
      type(train_t), intent(in) :: train
      reach = front_row(train) + (width + 16)*train%spacing
   end function reach

   !> Turn each misfit over with two cores of a sequence; the rear one's are in `slot_a` and `slot_b`.
   !> Full trains and others share one call of the kernel. A second copy could fuse other products, and round differently.
   pure subroutine turn_over_train(cores, slots, slot_a, slot_b, train)
      integer, value :: slots, slot_a, slot_b
      real(wp), intent(inout) :: cores(slots, planes)
      type(train_t), intent(inout) :: train
      real(wp) :: old(width, 2, planes, train_slots/width)
      integer :: full

      full = full_lanes(train)
      if (full < lanes(train)) call keep_idle(cores, slots, planes, slot_a, slot_b, train, full, old)
      call turn_over_lanes(cores, slots, slot_a, slot_b, train)
      if (full < lanes(train)) call restore_idle(cores, slots, planes, slot_a, slot_b, train, full, old)
   end subroutine turn_over_train

   !> The same with both sequences of a triangular factor. In the second, the two slots change roles.
   pure subroutine turn_over_factor(cores, slots, slot_a, slot_b, train)
      integer, value :: slots, slot_a, slot_b
      real(wp), intent(inout) :: cores(slots, planes, 2)
      type(train_t), intent(inout) :: train
      real(wp) :: old(width, 2, 2*planes, train_slots/width)
      integer :: full

      full = full_lanes(train)
      if (full < lanes(train)) call keep_idle(cores, slots, 2*planes, slot_a, slot_b, train, full, old)
      call turn_over_lanes_twice(cores, slots, slot_a, slot_b, train)
      if (full < lanes(train)) call restore_idle(cores, slots, 2*planes, slot_a, slot_b, train, full, old)
   end subroutine turn_over_factor

   !> How many lanes from the rear on make up vectors that have no idle lane.
   pure integer function full_lanes(train)
      type(train_t), intent(in) :: train
      full_lanes = merge(0, iand(lanes(train), -width), train%has_gaps)
   end function full_lanes

   !> Copy the cores of the vectors beyond the `full` lanes.
   pure subroutine keep_idle(cores, slots, depth, slot_a, slot_b, train, full, old)
      integer, value :: slots, depth, slot_a, slot_b, full
      real(wp), intent(in) :: cores(slots, depth)
      type(train_t), intent(in) :: train
      real(wp), intent(out) :: old(width, 2, depth, train_slots/width)
      integer :: start, plane

      do start = full, lanes(train) - 1, width
         do plane = 1, depth
            old(:, 1, plane, 1 + start/width) = cores(slot_a + start:slot_a + start + width - 1, plane)
            old(:, 2, plane, 1 + start/width) = cores(slot_b + start:slot_b + start + width - 1, plane)
         end do
      end do
   end subroutine keep_idle

   !> Give the idle lanes of those vectors their old cores.
   pure subroutine restore_idle(cores, slots, depth, slot_a, slot_b, train, full, old)
      integer, value :: slots, depth, slot_a, slot_b, full
      real(wp), intent(inout) :: cores(slots, depth)
      type(train_t), intent(in) :: train
      real(wp), intent(in) :: old(width, 2, depth, train_slots/width)
      integer :: start, plane

      do start = full, lanes(train) - 1, width
         do plane = 1, depth
            call put_back(cores(slot_a + start, plane), old(:, 1, plane, 1 + start/width), train%busy(train%first + start))
            call put_back(cores(slot_b + start, plane), old(:, 2, plane, 1 + start/width), train%busy(train%first + start))
         end do
      end do
   end subroutine restore_idle

   !> The turnovers with a triangular factor in whole vectors, which spoils the cores of idle lanes.
   pure subroutine turn_over_lanes_twice(cores, slots, slot_a, slot_b, train)
      integer, value :: slots, slot_a, slot_b
      real(wp), intent(inout) :: cores(slots, planes, 2)
      type(train_t), intent(inout) :: train
      type(core_t) :: a, b, c, d
      type(misfit_t) :: x
      integer :: i, first

      if (in_halves .or. .not. train%is_rough) then
         call turn_over_lanes(cores(:, :, 1), slots, slot_a, slot_b, train)
         call turn_over_lanes(cores(:, :, 2), slots, slot_b, slot_a, train)
         return
      end if
      first = train%first
      !GCC$ ivdep
      do i = 0, padded_lanes(train) - 1
         a = load_core(cores(:, :, 1), slots, slot_a + i)
         b = load_core(cores(:, :, 1), slots, slot_b + i)
         c = load_core(cores(:, :, 2), slots, slot_b + i)
         d = load_core(cores(:, :, 2), slots, slot_a + i)
         x = misfit_in(train, first + i)
         call turn_over_twice(a, b, c, d, x)
         call put_misfit(train, first + i, x)
         call store_core(cores(:, :, 1), slots, slot_a + i, a)
         call store_core(cores(:, :, 1), slots, slot_b + i, b)
         call store_core(cores(:, :, 2), slots, slot_b + i, c)
         call store_core(cores(:, :, 2), slots, slot_a + i, d)
      end do
   end subroutine turn_over_lanes_twice

   !> The same with one sequence.
   pure subroutine turn_over_lanes(cores, slots, slot_a, slot_b, train)
      integer, value :: slots, slot_a, slot_b
      real(wp), intent(inout) :: cores(slots, planes)
      type(train_t), intent(inout) :: train
      real(wp) :: tops(train_slots, parts), squares(train_slots), inverses(train_slots)
      type(column_t) :: column
      type(core_t) :: a, b
      type(misfit_t) :: x
      integer :: i, first, count, halved

      first = train%first
      count = padded_lanes(train)
      halved = merge(count, 0, in_halves)
      !GCC$ ivdep
      do i = 0, halved - 1
         column = first_column(load_core(cores, slots, slot_a + i), load_core(cores, slots, slot_b + i), &
                               misfit_in(train, first + i))
         call store_scalar(tops, train_slots, 1 + i, column%top)
         call put_misfit(train, first + i, column%rest)
         squares(1 + i) = column%square
         inverses(1 + i) = column%inverse
      end do
      !GCC$ ivdep
      do i = 0, count - 1
         a = load_core(cores, slots, slot_a + i)
         b = load_core(cores, slots, slot_b + i)
         if (in_halves) then
            column = column_t(load_scalar(tops, train_slots, 1 + i), misfit_in(train, first + i), squares(1 + i), inverses(1 + i))
         else
            column = first_column(a, b, misfit_in(train, first + i))
         end if
         call refactor(column, a, b, x)
         call put_misfit(train, first + i, x)
         call store_core(cores, slots, slot_a + i, a)
         call store_core(cores, slots, slot_b + i, b)
      end do
      !GCC$ ivdep
      do i = 0, merge(0, count, train%is_rough) - 1
         call put_misfit(train, first + i, renormalised(misfit_in(train, first + i)))
      end do
   end subroutine turn_over_lanes

   !> Multiply the sines of a train by the phases from `slot` on, or by their conjugates.
   pure subroutine rephase_train(phases, slots, slot, train, conjugate)
      integer, value :: slots, slot
      real(wp), intent(in) :: phases(slots, parts)
      type(train_t), intent(inout) :: train
      logical, value :: conjugate
      complex(scalar) :: phase
      integer :: i, first

      if (parts == 1) return
      first = train%first
      !GCC$ ivdep
      do i = 0, padded_lanes(train) - 1
         phase = load_scalar(phases, slots, slot + i)
         if (conjugate) phase = conj(phase)
         call put_misfit(train, first + i, rephased(misfit_in(train, first + i), phase))
      end do
   end subroutine rephase_train

   !> Give the idle lanes of one vector their old contents.
   pure subroutine put_back(vector, old, busy)
      real(wp), intent(inout) :: vector(width)
      real(wp), intent(in) :: old(width), busy(width)
      integer :: i

      !GCC$ vector
      do i = 1, width
         vector(i) = merge(vector(i), old(i), busy(i) /= 0)
      end do
   end subroutine put_back

end module corechase_lanes
