!> The records that pass between the stages, the same for every field and instruction set.
module corechase_types
   use corechase_base, only: wp, eps
   implicit none(type, external)
   private

   !> The companion pencil S - lambda T, by its last block columns:
   !>
   !>        | 0        -M_0     |        | I       N_1 |
   !>    S = | I        -M_1     |    T = |   ...   ... |
   !>        |   ...    ...      |        |       I ... |
   !>        |       I  -M_{d-1} |        |         N_d |
   type, public :: pencil_t
      complex(wp), allocatable :: s_columns(:, :)   !! (n, k): M_0 above M_1 and so on
      complex(wp), allocatable :: t_columns(:, :)   !! (n, k): N_1 above N_2 and so on
      logical :: is_real = .false.
      logical :: frobenius = .false.                !! factor S into Frobenius, not Gaussian, matrices
      !> T is left out if dividing by N_d keeps the norm below this. For eigenvalues only, with
      !> N_1 to N_{d-1} zero.
      real(wp) :: monic_limit = 0
      real(wp) :: negligible = eps   !! a sine of Q that deflates
   end type pencil_t

   !> The product S T^-1 = Q R_1 ... R_k T_k^-1 ... T_1^-1, with its rows in their natural order.
   type, public :: form_t
      integer :: inverted = 0                           !! how many of the triangular factors are T's
      complex(wp), allocatable :: cosines(:, :, :)      !! (row, sequence, factor), the rightmost factor first
      real(wp), allocatable :: sines(:, :, :)
      complex(wp), allocatable :: q_cosines(:), q_sines(:)   !! (0:n)
      complex(wp), allocatable :: left(:, :), right(:, :)    !! any rows of U and of V; none if unallocated
      complex(wp), allocatable :: eigenvalues(:)        !! in diagonal order
   end type form_t

   !> A polynomial without zero end coefficients, by its non-zero entries. It stands for the part
   !> w^lowest R^-1 Q(w^stride / 2^shift) C^-1 of the caller's, times a constant, where Q is held here.
   type, public :: polynomial_t
      integer :: k = 0, d = 0
      logical :: is_real = .false.
      integer, allocatable :: starts(:)            !! (k + 1), the first entry of each column
      integer, allocatable :: rows(:)              !! of each entry, ascending within a column
      complex(wp), allocatable :: entries(:, :)    !! (0:d, entry)
      real(wp), allocatable :: norms(:, :)         !! (0:d, 0:k): of each coefficient, then of each of its rows
      real(wp) :: reach = 1                        !! beyond this modulus the reversal is evaluated
      integer :: lowest = 0, stride = 1, scale_exponent = 0
      integer, allocatable :: line_exponents(:, :)          !! (k, 2), the exponents of R and C; none if both are I
      !> Complex multiplications for the value and slope of Q at one point, and for the LU of that value.
      real(wp) :: evaluation_cost = 0, elimination_cost = 0
      logical :: is_hermitian = .false.            !! every coefficient of Q is exactly Hermitian
      integer :: zeros = 0, infinite = 0           !! eigenvalues of Q
      integer :: rounded(2) = 0                    !! how many of each det P has only to within rounding
      logical :: is_tentative = .false.            !! those are so deep in the staircase that the census must agree
      logical :: is_singular = .false.
      logical :: has_cancellation = .false.        !! the counts rest on cancellation, not on the pattern of zeros
   end type polynomial_t

   !> What is known of one eigenpair. Distances are relative to the eigenvalue's modulus.
   type, public :: diagnostics_t
      complex(wp) :: correction = 0      !! the next value is w (1 - correction)
      real(wp) :: error = 0              !! the backward error, beside the norms of the coefficients
      real(wp) :: entry_error = 0        !! the same beside the entries; 0 where the value is sharp anyway
      real(wp) :: condition = 0
      real(wp) :: radius = 1             !! how far the true eigenvalue may be
      real(wp) :: gap = 0                !! how far the nearest other value is
      real(wp) :: pivot = 0              !! in Aberth's iteration: the smallest pivot of P(w), in units of roundoff
      real(wp) :: step = 0               !! in Aberth's iteration: the length of the last step
      real(wp) :: log_determinant = 0    !! of P(w), at the census's probes
      integer :: block = 1
      logical :: is_graded = .false.     !! the norms hide its vectors, and only the entries tell them
      logical :: mirrored = .false.      !! it stands for its conjugate too
   end type diagnostics_t

   !> Eigenpairs. Of a real problem's conjugate pairs only the upper one is held.
   type, public :: pairs_t
      integer :: count = 0
      logical :: two_sided = .false.     !! the errors cover the left vectors too
      complex(wp), allocatable :: values(:), right(:, :), left(:, :)
      type(diagnostics_t), allocatable :: diagnostics(:)
   end type pairs_t

end module corechase_types
