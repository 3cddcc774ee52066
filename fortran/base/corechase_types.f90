!> The records that pass between the stages, the same for every field and instruction set.
module corechase_types
   use corechase_base, only: wp, eps, infinity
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
      logical :: frobenius = .false.                !! factor S into Frobenius, not Gaussian, matrices
      !> Divide S by N_d and leave T out if the quotient's norm is below this limit; 0 for never.
      !> That is valid only for eigenvalues, and only if N_1 to N_{d-1} are zero.
      real(wp) :: monic_limit = 0
      real(wp) :: negligible = eps   !! a sine of Q below this is set to zero
   end type pencil_t

   !> The product S T^-1 = Q R_1 ... R_k T_k^-1 ... T_1^-1, with its rows in their natural order.
   type, public :: form_t
      integer :: inverted = 0                                !! how many of the triangular factors are T's
      complex(wp), allocatable :: cosines(:, :, :)           !! (row, sequence, factor), the rightmost factor first
      real(wp), allocatable :: sines(:, :, :)
      complex(wp), allocatable :: q_cosines(:), q_sines(:)   !! (0:n)
      complex(wp), allocatable :: left(:, :), right(:, :)    !! tracked rows of the Schur vectors U and V, if allocated
      complex(wp), allocatable :: eigenvalues(:)             !! in diagonal order
   end type form_t

   !> A ring of the plane, and the terms of a series that matter in it; see corechase_series.
   type, public :: ring_t
      integer :: first, last                   !! its terms
      integer :: pivot = 0, exponent = 0       !! the grid holds their sum over w^pivot 2^exponent
      real(wp) :: centre = 0, width = 0        !! in log |w|
      real(wp) :: noise = 0                    !! a bound on the error that the grid brings to an interpolation
      real(wp), allocatable :: log_sizes(:)    !! unallocated, like the grid, if the terms are few
      complex(wp), allocatable :: grid(:)      !! at evenly spaced points of the central circle
   end type ring_t

   !> A scalar polynomial of degree d, prepared for fast evaluation.
   type, public :: series_t
      integer :: d = 0, count = 0                     !! `count` rings, from the inside out
      integer, allocatable :: powers(:)               !! of the non-zero terms, ascending
      complex(wp), allocatable :: coefficients(:)
      real(wp), allocatable :: edges(:)               !! log |w| at the outer edge of each ring
      type(ring_t), allocatable :: rings(:)
   end type series_t

   !> A k-by-k polynomial Q of degree d with Q_0 and Q_d non-zero, stored as compressed sparse columns.
   !> The caller's polynomial or one of its diagonal blocks is
   !> 2^common_exponent w^lowest R^-1 Q(w^stride / 2^scale_exponent) C^-1, where R and C are diagonal scale factors.
   type, public :: polynomial_t
      integer :: k = 0, d = 0
      logical :: is_real = .false.
      integer, allocatable :: starts(:)              !! (k + 1), the first entry of each column
      integer, allocatable :: rows(:)                !! the row of each entry, ascending within a column
      complex(wp), allocatable :: entries(:, :)      !! (0:d, entry)
      !> (k, k, 0:d), for a large and nearly full Q of low degree: its coefficients, real or complex, and bounds on their moduli.
      real(wp), allocatable :: real_matrices(:, :, :), moduli(:, :, :)
      complex(wp), allocatable :: complex_matrices(:, :, :)
      real(wp), allocatable :: norms(:, :)           !! (i, 0): 2-norm of Q_i; (i, j): largest entry in its row j, if k > 1
      real(wp) :: reach = 1                          !! beyond this modulus the reversal is evaluated
      integer :: lowest = 0, stride = 1, scale_exponent = 0, common_exponent = 0
      integer, allocatable :: line_exponents(:, :)   !! (k, 2), log2 of the diagonals of R and C; unallocated if both are I
      integer, allocatable :: row_orders(:, :)       !! (k, 2), see find_row_orders; unallocated if not needed
      !> Complex multiplications for the value and derivative of Q at one point, and for the LU of that value.
      real(wp) :: evaluation_cost = 0, elimination_cost = 0
      real(wp) :: horner_cost = 0                    !! the evaluation's cost if it is not fast
      logical :: is_fast = .false.                   !! evaluate Q from `series`, and sum over the values in a tree
      type(series_t), allocatable :: series(:)       !! see corechase_rings
      logical :: is_hermitian = .false.       !! every coefficient of Q is exactly Hermitian
      integer :: zeros = 0, infinite = 0      !! numbers of zero and infinite eigenvalues of Q
      integer :: rounded(2)                   !! how many of those two counts hold only to within rounding; `gather` clears it
      logical :: is_singular = .false.        !! det Q vanishes everywhere, to working precision
      logical :: has_jitter = .true.          !! double-double arithmetic perturbs the entries; see its `jitter`
      logical :: has_cancellation = .false.   !! the counts rest on cancellation, not on the pattern of zeros
   end type polynomial_t

   !> Bases of the right and left null spaces of a square matrix A. They are valid only if nullity > 0.
   type, public :: null_space_t
      integer :: nullity = 0
      !> (k, nullity): A right = 0 and left^T A = 0. Both have the identity in their free rows.
      complex(wp), allocatable :: right(:, :), left(:, :)
      integer, allocatable :: free_columns(:), free_rows(:)   !! the columns and rows of A without a pivot
      logical :: is_doubtful = .false.                        !! A is singular, or nearly
   end type null_space_t

   !> The grounds on which a pair is accepted; see corechase_verification.
   integer, parameter, public :: unverified = 0, isolated = 1, clustered = 2, resolved = 3, undetermined = 4, merged = 5

   !> What is known of one eigenpair. Distances are relative to the eigenvalue's modulus.
   type, public :: diagnostics_t
      complex(wp) :: correction = 0          !! the next value is w (1 - correction)
      complex(wp) :: slope = 0               !! y^H w P'(w) x over the terms' norms and any power of w that reverses P
      real(wp) :: error = 0                  !! the normwise backward error
      real(wp) :: entry_error = 0            !! |y^H P x| over its componentwise bound
      real(wp) :: condition = 0              !! the eigenvalue's relative condition number
      real(wp) :: radius = 1                 !! the distance to the true eigenvalue, to first order
      real(wp) :: noise = 0                  !! the part of the radius that rounding the entries causes
      real(wp) :: blur = 0                   !! a bound on what fast evaluation adds to `error`
      real(wp) :: bound = infinity           !! the error bound that the caller gets
      real(wp) :: gap = 0                    !! the distance to the nearest other computed eigenvalue
      real(wp) :: step = 0                   !! in Aberth's iteration: the length of the last step
      real(wp) :: log_determinant = 0        !! log |det P(w)|, which the determinant check reads at its probes
      integer :: block = 1                   !! the diagonal block of P that has this eigenvalue
      integer :: status = unverified
      integer :: flags = 0                   !! what the caller is told is wrong; see corechase_request
      logical :: has_small_error = .false.   !! the backward error is within the tolerance
      logical :: is_noise = .false.          !! in Aberth's iteration: rounding may dominate the correction
      logical :: is_graded = .false.         !! the vectors need a componentwise, not a normwise, computation
      logical :: is_ritz = .false.           !! it is one of the Ritz pairs of a cluster, whose vectors are independent
      logical :: mirrored = .false.          !! the pair also stands for its complex conjugate
   end type diagnostics_t

   integer, parameter, public :: moment_count = 10

   !> A disc round some values; see corechase_multipole.
   type, public :: disc_t
      complex(wp) :: centre
      real(wp) :: radius
      integer :: range(2)                          !! its first and last value
      integer :: child, next                       !! the first of its two halves, and the disc to visit after it; 0 for none
      complex(wp) :: moments(0:moment_count - 1)   !! the sums of the powers of (v - centre) / radius
   end type disc_t

   !> Values in nested discs, of which the first holds all. Both arrays are unallocated if there is no tree.
   type, public :: tree_t
      complex(wp), allocatable :: values(:)
      type(disc_t), allocatable :: discs(:)
   end type tree_t

   !> A list of eigenpairs. Of a real problem's conjugate eigenvalues, only the one in the upper half-plane is held.
   type, public :: pairs_t
      integer :: count = 0
      logical :: two_sided = .false.          !! the errors cover the left vectors too
      logical :: has_real_vectors = .false.   !! each P(w) is a multiple of a real matrix, so eigenspaces get real bases
      complex(wp), allocatable :: values(:), right(:, :), left(:, :)
      type(diagnostics_t), allocatable :: diagnostics(:)
      type(tree_t) :: tree                    !! of the values, during a sweep of Aberth's iteration
   end type pairs_t

end module corechase_types
