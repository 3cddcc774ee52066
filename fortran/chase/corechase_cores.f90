!> Core transformations, fusion and turnover (paper, "Operating with core transformations").
module corechase_cores
   use corechase_base, only: wp
   use corechase_field, only: scalar, conj, abs1, abs2, defect
   implicit none(type, external)
   private
   public :: misfit_along, adjoint, rephased, fused, renormalised, rotate_columns
   public :: turn_over, turn_over_twice, first_column, refactor

   !> A sine below this counts as zero, since its square would come close to underflow.
   real(wp), parameter, public :: vanishing = sqrt(tiny(1.0_wp)/epsilon(1.0_wp))

   !> The rotation [c, -conj(s); s, conj(c)] of two adjacent rows.
   type, public :: misfit_t
      complex(scalar) :: c, s
   end type misfit_t

   !> A rotation in storage. Its sine is real, and turnovers keep it so, whatever the misfit.
   type, public :: core_t
      complex(scalar) :: c
      real(wp) :: s
   end type core_t

   !> The first column of a product of three rotations: the first half of a turnover.
   type, public :: column_t
      complex(scalar) :: top
      type(misfit_t) :: rest               !! the two entries below, not normalised
      real(wp) :: square, inverse          !! their length squared, and one over their length
      real(wp) :: length = 1, shrink = 1   !! the length of the whole column, and one over that
      real(wp) :: least = vanishing**2     !! a square up to this counts as zero
   end type column_t

   !> The conjugate transpose of a rotation, which is its inverse.
   interface adjoint
      module procedure :: adjoint_misfit, adjoint_core
   end interface adjoint

   !> One Newton step towards unit length, which stops drift.
   interface renormalised
      module procedure :: renormalised_misfit, renormalised_core
   end interface renormalised

contains

   !> The rotation whose first column is a positive multiple of (a, b); the identity if both are zero.
   elemental type(misfit_t) function misfit_along(a, b) result(misfit)
      complex(scalar), intent(in) :: a, b
      real(wp) :: factor

      misfit = misfit_t(1, 0)
      factor = max(abs1(a), abs1(b))
      if (.not. factor > 0) return
      factor = 1/max(factor, tiny(factor))
      misfit = misfit_t(a*factor, b*factor)
      factor = 1/sqrt(abs2(misfit%c) + abs2(misfit%s))
      misfit = renormalised(misfit_t(misfit%c*factor, misfit%s*factor))
   end function misfit_along

   elemental type(misfit_t) function adjoint_misfit(misfit)
      type(misfit_t), intent(in) :: misfit
      adjoint_misfit = misfit_t(conj(misfit%c), -misfit%s)
   end function adjoint_misfit

   elemental type(core_t) function adjoint_core(core)
      type(core_t), intent(in) :: core
      adjoint_core = core_t(conj(core%c), -core%s)
   end function adjoint_core

   !> diag(1, phase) G diag(1, conj(phase)): what G becomes on passing a diagonal matrix.
   elemental type(misfit_t) function rephased(misfit, phase)
      type(misfit_t), intent(in) :: misfit
      complex(scalar), intent(in) :: phase
      rephased = misfit_t(misfit%c, misfit%s*phase)
   end function rephased

   !> The product of two rotations of the same rows.
   elemental type(misfit_t) function fused(left, right)
      type(misfit_t), intent(in) :: left, right
      fused = renormalised(misfit_t(left%c*right%c - conj(left%s)*right%s, left%s*right%c + conj(left%c)*right%s))
   end function fused

   !> Move a misfit X from the right of two cores to their left:
   !>
   !>    A   X          A               B        X   B
   !>      B     ->   X   B    and    A   X  ->    A
   !>
   !> The same arithmetic serves the pattern and its mirror image. There is no branch, so that a
   !> loop of turnovers vectorises.
   elemental subroutine turn_over(a, b, x)
      type(core_t), intent(inout) :: a, b
      type(misfit_t), intent(inout) :: x
      call refactor(first_column(a, b, x), a, b, x)
      x = renormalised(x)
   end subroutine turn_over

   !> The first half of a turnover: the first column of the product A B X.
   elemental type(column_t) function first_column(a, b, x) result(column)
      type(core_t), intent(in) :: a, b
      type(misfit_t), intent(in) :: x
      complex(scalar) :: middle
      real(wp) :: square

      middle = b%c*x%s
      column%top = a%c*x%c - a%s*middle
      column%rest = misfit_t(a%s*x%c + conj(a%c)*middle, b%s*x%s)
      column%square = abs2(column%rest%c) + abs2(column%rest%s)
      square = max(column%square, vanishing**2)
      ! The root and the quotient overlap in the processor; 1/sqrt would run them in turn.
      column%inverse = sqrt(square)*(1/square)
   end function first_column

   !> The second half of a turnover. The new sine of B is a product and a quotient, never a sum:
   !> the rank-one part of a triangular factor lives in the product of the sines and needs its
   !> relative accuracy. A zero sine therefore stays exact, and ends up in B. The misfit is left
   !> for the caller to renormalise: square roots next to 1 round one way, and the next turnover would
   !> pass that on to its sines.
   elemental subroutine refactor(column, a, b, x)
      type(column_t), intent(in) :: column
      type(core_t), intent(inout) :: a, b
      type(misfit_t), intent(out) :: x
      complex(scalar) :: corner
      real(wp) :: inverse
      logical :: regular

      ! If the first column is e1 already, all that is left goes into the misfit. A misfit that
      ! died on a zero eigenvalue thus comes back to life and carries the zero down.
      regular = column%square > column%least
      corner = a%c*b%s
      x = misfit_t(merge(column%rest%c*column%inverse, b%c, regular), merge(column%rest%s*column%inverse, corner, regular))
      inverse = merge(column%inverse, 0.0_wp, regular)
      b = renormalised(core_t(conj(x%s)*corner + conj(x%c)*b%c, a%s*(column%length*inverse)*b%s))
      a = renormalised(core_t(column%top*column%shrink, column%square*inverse*column%shrink))
   end subroutine refactor

   !> Turn X over with A and B, and then with C and D, without renormalising X. The second turnover starts from the first
   !> one's column before that has unit length, so their square roots overlap. A constant factor keeps it from underflow.
   elemental subroutine turn_over_twice(a, b, c, d, x)
      type(core_t), intent(inout) :: a, b, c, d
      type(misfit_t), intent(inout) :: x
      type(column_t) :: first, second
      logical :: regular

      first = first_column(a, b, x)
      regular = first%square > first%least
      second = first_column(c, d, misfit_t(merge(first%rest%c*(1/vanishing), b%c, regular), &
                                           merge(first%rest%s*(1/vanishing), a%c*b%s, regular)))
      second%length = merge(first%square*first%inverse*(1/vanishing), 1.0_wp, regular)
      second%shrink = merge(first%inverse*vanishing, 1.0_wp, regular)
      second%least = max(first%square, first%least)
      call refactor(first, a, b, x)
      call refactor(second, c, d, x)
   end subroutine turn_over_twice

   !> [left, right] <- [left, right] G.
   pure subroutine rotate_columns(left, right, misfit)
      complex(scalar), intent(inout) :: left(:), right(:)
      type(misfit_t), intent(in) :: misfit
      complex(scalar) :: old
      integer :: i

      do i = 1, size(left)
         old = left(i)
         left(i) = old*misfit%c + right(i)*misfit%s
         right(i) = right(i)*conj(misfit%c) - old*conj(misfit%s)
      end do
   end subroutine rotate_columns

   elemental type(misfit_t) function renormalised_misfit(misfit)
      type(misfit_t), intent(in) :: misfit
      real(wp) :: growth

      growth = 0.5_wp*defect(defect(1.0_wp, misfit%c), misfit%s)
      renormalised_misfit = misfit_t(misfit%c + misfit%c*growth, misfit%s + misfit%s*growth)
   end function renormalised_misfit

   elemental type(core_t) function renormalised_core(core)
      type(core_t), intent(in) :: core
      real(wp) :: growth

      growth = 0.5_wp*(defect(1.0_wp, core%c) - core%s*core%s)
      renormalised_core = core_t(core%c + core%c*growth, core%s + core%s*growth)
   end function renormalised_core

end module corechase_cores
