!> The first two stages for a diagonal block, and the counts of zero and infinite eigenvalues that they give.
module corechase_preparation
   use corechase_base, only: wp, run_t
   use corechase_blocks, only: blocks_t, find_blocks
   use corechase_counts, only: count_zero_and_infinite
   use corechase_polynomial, only: gather
   use corechase_scaling, only: scale_fully
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: prepare_block, zero_and_infinite_counts, count_eigenvalues

contains

   !> Gather diagonal block b into `p`, scale it, and count its zero and infinite eigenvalues.
   subroutine prepare_block(coefficients, blocks, b, p, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      type(blocks_t), intent(in) :: blocks
      integer, intent(in) :: b
      type(polynomial_t), intent(out) :: p
      type(run_t), intent(inout) :: run

      if (run%stopped()) return
      associate (first => blocks%starts(b), last => blocks%starts(b + 1) - 1)
         call gather(coefficients, blocks%rows(first:last), blocks%columns(first:last), .true., p, run)
      end associate
      p%is_real = blocks%is_real
      if (run%status == 0) call scale_fully(p, run)
      if (run%status == 0) call count_zero_and_infinite(p, run)
   end subroutine prepare_block

   !> How many zero and infinite eigenvalues a block gives a polynomial of degree d.
   pure function zero_and_infinite_counts(p, d)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: d
      integer :: zero_and_infinite_counts(2)

      zero_and_infinite_counts = p%k*[p%lowest, d - p%lowest - p%d*p%stride] + [p%zeros, p%infinite]*p%stride
   end function zero_and_infinite_counts

   !> Count the zero and the infinite eigenvalues, and test for singularity, without solving the problem.
   subroutine count_eigenvalues(coefficients, counts, is_singular, run)
      complex(wp), contiguous, intent(in) :: coefficients(:, :, 0:)
      integer, intent(out) :: counts(2)   !! zero, then infinite; not meaningful if P is singular
      logical, intent(out) :: is_singular
      type(run_t), intent(inout) :: run
      type(blocks_t) :: blocks
      type(polynomial_t) :: p
      integer :: b

      counts = 0
      is_singular = .false.
      call find_blocks(coefficients, blocks, run)
      do b = 1, blocks%count
         call prepare_block(coefficients, blocks, b, p, run)
         counts = counts + zero_and_infinite_counts(p, ubound(coefficients, 3))
         is_singular = is_singular .or. p%is_singular
      end do
   end subroutine count_eigenvalues

end module corechase_preparation
