!> The factored storage of S T^-1 (paper, "Structured storage").
!>
!> A triangular factor is unitary plus rank one, and its unitary part determines the rest. That
!> part is an ascending sequence of n cores times a descending one:
!>
!>          A  D
!>        A      D
!>      A          D
!>
!> The inverse has the same shape, with the sequences exchanged and adjoint. Q is one descending
!> sequence, or k of them before the reduction. Its cores on rows 0 and n are diagonal sentinels,
!> so that the ends look like any other deflation.
module corechase_product
   use corechase_base, only: wp, eps, run_t
   use corechase_cores, only: core_t, misfit_t
   use corechase_field, only: scalar, parts, narrowed, split_phase
   use corechase_lanes, only: planes, width, load_core, store_core, load_scalar, store_scalar
   use corechase_types, only: form_t
   implicit none(type, external)
   private
   public :: lay_out, factor_core, set_factor_core, q_core, set_q_core, q_sine
   public :: save_cores, restore_cores, save_vectors, restore_vectors

   integer, parameter, public :: descending = 1, ascending = 2

   type, public :: product_t
      integer :: n = 0
      integer :: factors = 0             !! triangular factors, counted from the right
      integer :: inverted = 0            !! the first of them, which are inverses of T's factors
      integer :: sequences = 1           !! of Q, counted from the left
      logical :: interleaved = .false.   !! Q R_1 Q R_2 ..., not Q Q ... R_1 R_2 ...
      integer :: spacing = 0             !! rows this far apart are neighbours in memory
      real(wp) :: negligible = eps       !! a sine of Q below this is set to zero
      integer :: slots = 0
      integer, allocatable :: slot(:)    !! where each row is stored
      real(wp), allocatable :: triangular(:, :, :, :)   !! (slot, plane, sequence, factor)
      real(wp), allocatable :: unitary(:, :, :)         !! (slot, plane, sequence)
      real(wp), allocatable :: phases(:, :, :)          !! of Q's sines, which fusion makes complex
      complex(scalar), allocatable :: left(:, :), right(:, :)   !! the tracked rows of U and V
   end type product_t

contains

   !> Make room for trains of the given spacing, and set every core to the identity.
   subroutine lay_out(product, spacing, run)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: spacing
      type(run_t), intent(inout) :: run
      integer :: stride, row, stat

      if (allocated(product%slot)) deallocate (product%slot, product%triangular, product%unitary, product%phases)
      stride = (product%n + 1)/spacing + width + 1
      product%spacing = spacing
      product%slots = stride*spacing
      allocate (product%slot(0:product%n + 1), product%triangular(product%slots, planes, 2, product%factors), &
                product%unitary(product%slots, planes, product%sequences), &
                product%phases(product%slots, parts, product%sequences), stat=stat)
      call run%note_allocation(stat)
      if (stat /= 0) return
      do row = 0, product%n + 1
         product%slot(row) = mod(row, spacing)*stride + row/spacing + 1
      end do
      product%triangular(:, 1, :, :) = 1
      product%triangular(:, 2:, :, :) = 0
      product%unitary(:, 1, :) = 1
      product%unitary(:, 2:, :) = 0
      product%phases(:, 1, :) = 1
      product%phases(:, 2:, :) = 0
   end subroutine lay_out

   !> The core on `row` in the descending or ascending `sequence` of a triangular factor.
   pure type(core_t) function factor_core(product, row, sequence, factor)
      type(product_t), intent(in) :: product
      integer, intent(in) :: row, sequence, factor
      factor_core = load_core(product%triangular(:, :, sequence, factor), product%slots, product%slot(row))
   end function factor_core

   !> Store the core on `row` in the descending or ascending `sequence` of a triangular factor.
   pure subroutine set_factor_core(product, row, sequence, factor, core)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: row, sequence, factor
      type(core_t), intent(in) :: core
      call store_core(product%triangular(:, :, sequence, factor), product%slots, product%slot(row), core)
   end subroutine set_factor_core

   !> The core on `row` in a sequence of Q, with the phase of its sine multiplied in.
   pure type(misfit_t) function q_core(product, row, sequence)
      type(product_t), intent(in) :: product
      integer, intent(in) :: row, sequence
      type(core_t) :: core

      core = load_core(product%unitary(:, :, sequence), product%slots, product%slot(row))
      q_core = misfit_t(core%c, core%s*load_scalar(product%phases(:, :, sequence), product%slots, product%slot(row)))
   end function q_core

   !> Store the core on `row` in a sequence of Q, splitting its sine into a real number and a phase.
   pure subroutine set_q_core(product, row, sequence, core)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: row, sequence
      type(misfit_t), intent(in) :: core
      complex(scalar) :: phase
      real(wp) :: sine

      call split_phase(core%s, sine, phase)
      call store_core(product%unitary(:, :, sequence), product%slots, product%slot(row), core_t(core%c, sine))
      call store_scalar(product%phases(:, :, sequence), product%slots, product%slot(row), phase)
   end subroutine set_q_core

   !> The modulus of a sine of Q.
   pure real(wp) function q_sine(product, row)
      type(product_t), intent(in) :: product
      integer, intent(in) :: row
      q_sine = abs(product%unitary(product%slot(row), planes, 1))
   end function q_sine

   !> Copy the triangular factors and the first sequence of Q into `form`.
   subroutine save_cores(product, form, run)
      type(product_t), intent(in) :: product
      type(form_t), intent(inout) :: form
      type(run_t), intent(inout) :: run
      type(core_t) :: core
      type(misfit_t) :: q
      integer :: row, sequence, factor, stat

      if (.not. allocated(form%cosines)) then
         allocate (form%cosines(product%n, 2, product%factors), form%sines(product%n, 2, product%factors), &
                   form%q_cosines(0:product%n), form%q_sines(0:product%n), stat=stat)
         call run%note_allocation(stat)
         if (stat /= 0) return
      end if
      form%inverted = product%inverted
      do factor = 1, product%factors
         do sequence = descending, ascending
            do row = 1, product%n
               core = factor_core(product, row, sequence, factor)
               form%cosines(row, sequence, factor) = core%c
               form%sines(row, sequence, factor) = core%s
            end do
         end do
      end do
      do row = 0, product%n
         q = q_core(product, row, 1)
         form%q_cosines(row) = q%c
         form%q_sines(row) = q%s
      end do
   end subroutine save_cores

   !> Rebuild the product from the cores in `form`, laid out for trains of the given spacing.
   subroutine restore_cores(product, form, spacing, run)
      type(product_t), intent(inout) :: product
      type(form_t), intent(in) :: form
      integer, intent(in) :: spacing
      type(run_t), intent(inout) :: run
      integer :: row, sequence, factor

      if (run%stopped()) return
      product%n = size(form%sines, 1)
      product%factors = size(form%sines, 3)
      product%inverted = form%inverted
      product%sequences = 1
      product%interleaved = .false.
      call lay_out(product, spacing, run)
      if (run%stopped()) return
      do factor = 1, product%factors
         do sequence = descending, ascending
            do row = 1, product%n
               call set_factor_core(product, row, sequence, factor, &
                                    core_t(narrowed(form%cosines(row, sequence, factor)), form%sines(row, sequence, factor)))
            end do
         end do
      end do
      do row = 0, product%n
         call set_q_core(product, row, 1, misfit_t(narrowed(form%q_cosines(row)), narrowed(form%q_sines(row))))
      end do
   end subroutine restore_cores

   !> Copy the tracked rows of U and V into `form`, if it tracks any.
   subroutine save_vectors(product, form)
      type(product_t), intent(in) :: product
      type(form_t), intent(inout) :: form

      if (.not. allocated(form%left)) return
      form%left(:, :) = product%left
      form%right(:, :) = product%right
   end subroutine save_vectors

   !> Allocate the product's tracked rows of U and V and copy them from `form`, if it tracks any.
   subroutine restore_vectors(product, form, run)
      type(product_t), intent(inout) :: product
      type(form_t), intent(in) :: form
      type(run_t), intent(inout) :: run
      integer :: stat

      if (.not. allocated(form%left)) return
      allocate (product%left(size(form%left, 1), size(form%left, 2)), &
                product%right(size(form%right, 1), size(form%right, 2)), stat=stat)
      call run%note_allocation(stat)
      if (stat /= 0) return
      product%left(:, :) = narrowed(form%left)
      product%right(:, :) = narrowed(form%right)
   end subroutine restore_vectors

end module corechase_product
