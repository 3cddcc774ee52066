!> What goes into the engine and what comes out, the same for every field and instruction set.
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

   !> A polynomial laid out for evaluation at many points.
   type, public :: polynomial_t
      complex(wp), allocatable :: entries(:, :, :)   !! (0:d, k, k)
      real(wp), allocatable :: norms(:)              !! (0:d), the 2-norms of the coefficients
   end type polynomial_t

   !> Eigenpairs and their measures.
   type, public :: pairs_t
      complex(wp), allocatable :: values(:)
      complex(wp), allocatable :: right(:, :), left(:, :)   !! (k, n), or (k, 0) where not wanted
      real(wp), allocatable :: errors(:), conditions(:)
      logical :: given = .false.      !! the vectors hold candidates, which are kept if good enough
      logical :: mirrored = .false.   !! a value below the real axis is the conjugate of the one before it
   end type pairs_t

end module corechase_types
