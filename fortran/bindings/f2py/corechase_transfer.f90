!> Coefficients and triangular Schur forms, from and to the plain arrays that Python keeps.
module corechase_transfer
   use corechase_base, only: wp, int64, run_t
   use corechase_request, only: lapack_t, gesdd
   use corechase_types, only: form_t
   implicit none(type, external)
   private
   public :: import_lapack, import_coefficients, import_cores, import_vectors, export_form

contains

   !> The lent routines from their addresses, the real ones first. Zeros mean that none is lent.
   type(lapack_t) function import_lapack(addresses) result(lapack)
      integer(int64), intent(in) :: addresses(gesdd, 2)
      integer :: routine, field

      lapack%is_lent = all(addresses /= 0)
      do field = 1, 2
         do routine = 1, size(addresses, 1)
            lapack%routines(routine, field) = transfer(addresses(routine, field), lapack%routines(routine, field))
         end do
      end do
   end function import_lapack

   !> Copy one problem's real or complex coefficients from NumPy's row-major layout into p(row, column, power).
   pure subroutine import_coefficients(numbers, p)
      real(wp), contiguous, intent(in) :: numbers(:, :, :)   !! (k or 2 k, row, power): a complex entry takes two reals
      complex(wp), contiguous, intent(out) :: p(:, :, :)
      integer :: power, i

      do power = 1, size(p, 3)
         do i = 1, size(p, 1)
            if (size(numbers, 1) == size(p, 1)) then
               p(i, :, power) = numbers(:, i, power)
            else
               p(i, :, power) = cmplx(numbers(1::2, i, power), numbers(2::2, i, power), wp)
            end if
         end do
      end do
   end subroutine import_coefficients

   !> Copy the cores of a triangular Schur form into `form`, which must have none yet. The factor Q
   !> is diagonal, and `phases` holds its cosines. Half of the triangular factors belong to T.
   subroutine import_cores(cosines, sines, phases, form, run)
      complex(wp), intent(in) :: cosines(:, :, :), phases(0:)
      real(wp), intent(in) :: sines(:, :, :)
      type(form_t), intent(inout) :: form
      type(run_t), intent(inout) :: run
      integer :: stat

      form%inverted = size(sines, 3)/2
      allocate (form%cosines, source=cosines, stat=stat)
      if (stat == 0) allocate (form%sines, source=sines, stat=stat)
      if (stat == 0) allocate (form%q_cosines(0:ubound(phases, 1)), source=phases, stat=stat)
      if (stat == 0) allocate (form%q_sines(0:ubound(phases, 1)), source=(0.0_wp, 0.0_wp), stat=stat)
      call run%note_allocation(stat)
   end subroutine import_cores

   !> Copy the tracked rows of U (`left`) and V (`right`) into `form`, which must have none yet.
   subroutine import_vectors(left, right, form, run)
      complex(wp), intent(in) :: left(:, :), right(:, :)
      type(form_t), intent(inout) :: form
      type(run_t), intent(inout) :: run
      integer :: stat

      allocate (form%left, source=left, stat=stat)
      if (stat == 0) allocate (form%right, source=right, stat=stat)
      call run%note_allocation(stat)
   end subroutine import_vectors

   !> Copy the cores, the tracked rows of U and V, and the eigenvalues of a triangular `form` into arrays of matching shape.
   subroutine export_form(form, cosines, sines, phases, left, right, values)
      type(form_t), intent(in) :: form
      complex(wp), intent(out) :: cosines(:, :, :), phases(:), left(:, :), right(:, :), values(:)
      real(wp), intent(out) :: sines(:, :, :)

      cosines = form%cosines
      sines = form%sines
      phases = form%q_cosines
      left = form%left
      right = form%right
      values = form%eigenvalues
   end subroutine export_form

end module corechase_transfer
