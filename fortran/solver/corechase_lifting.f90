!> Turning the eigenpairs of a scaled diagonal block into those of the whole problem.
module corechase_lifting
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, eps, is_finite, run_t
   use corechase_blocks, only: blocks_t
   use corechase_elimination, only: factors_t, factorise, make_factors, solve, solve_adjoint
   use corechase_matrices, only: matrices_t, evaluate_matrices, make_matrices
   use corechase_numbers, only: direction, floor_log2, full_turn, max_part, scaled, times
   use corechase_pairs, only: append_value
   use corechase_request, only: flag_out_of_range
   use corechase_types, only: pairs_t, polynomial_t
   use corechase_vectors, only: normalise
   implicit none(type, external)
   private
   public :: lift, couple_vectors

contains

   !> Append the eigenpairs `found` of block b to `pairs`, with the scaling undone. A block in w^g gives g
   !> values for each one found. The vectors are zero outside the block, until `couple_vectors` completes them.
   subroutine lift(block, found, blocks, b, pairs)
      type(polynomial_t), intent(in) :: block
      type(pairs_t), intent(in) :: found
      type(blocks_t), intent(in) :: blocks
      integer, intent(in) :: b
      type(pairs_t), intent(inout) :: pairs
      complex(wp) :: w
      logical :: is_lower
      integer :: branch, i

      do i = 1, found%count
         do branch = 0, block%stride - 1
            w = root(found%values(i), block%scale_exponent, block%stride, branch)
            is_lower = block%is_real .and. w%im < 0
            if (is_lower .and. .not. found%diagnostics(i)%mirrored) cycle
            if (is_lower) w = conjg(w)
            call append_value(pairs, w, found%diagnostics(i)%mirrored .or. (block%is_real .and. w%im > 0))
            pairs%diagnostics(pairs%count)%block = b
            pairs%diagnostics(pairs%count)%status = found%diagnostics(i)%status
            pairs%diagnostics(pairs%count)%flags = found%diagnostics(i)%flags
            pairs%diagnostics(pairs%count)%bound = root_bound(found%diagnostics(i)%bound, block%stride)
            associate (last => pairs%count, first_line => blocks%starts(b), last_line => blocks%starts(b + 1) - 1)
               pairs%values(last) = scaled(w, quotient_floor(block%scale_exponent + floor_log2(max_part(found%values(i))), &
                                                             block%stride))
               if (.not. is_finite(pairs%values(last))) pairs%values(last) = complex_infinity
               if (max_part(pairs%values(last)) < tiny(1.0_wp) .or. .not. is_finite(pairs%values(last))) then
                  pairs%diagnostics(last)%flags = ior(pairs%diagnostics(last)%flags, flag_out_of_range)
               end if
               call embed(block, found%right(:, i), 2, blocks%columns(first_line:last_line), is_lower, pairs%right(:, last))
               call embed(block, found%left(:, i), 1, blocks%rows(first_line:last_line), is_lower, pairs%left(:, last))
            end associate
         end do
      end do
   end subroutine lift

   !> The relative error bound of the g-th root of a number with this one. It covers the root's own rounding.
   pure real(wp) function root_bound(bound, g)
      real(wp), intent(in) :: bound
      integer, intent(in) :: g

      root_bound = bound
      if (g == 1) return
      root_bound = 1 + (1 + bound)**(1.0_wp/g)
      if (bound < 1) root_bound = min(bound, bound/(g*(1 - bound))) + 4*eps
   end function root_bound

   !> The g-th root number `branch` of z 2^scale_exponent, divided by 2^floor(e / g) so that it
   !> cannot overflow. Here e = scale_exponent + floor_log2(max_part(z)).
   pure complex(wp) function root(z, scale_exponent, g, branch)
      complex(wp), intent(in) :: z
      integer, intent(in) :: scale_exponent, g, branch
      real(wp) :: turns
      integer :: rest

      root = scaled(z, -floor_log2(max_part(z)))
      if (g == 1) return
      rest = modulo(scale_exponent + floor_log2(max_part(z)), g)
      if (g == 2) then
         root = sqrt(scaled(root, rest))*(1 - 2*branch)
         return
      end if
      turns = merge(merge(0.0_wp, 0.5_wp, z%re > 0), atan2(z%im, z%re)/full_turn, z%im == 0)
      root = times(direction((turns + merge(branch - g, branch, 2*branch > g))/g), abs(root)**(1.0_wp/g)*2**(real(rest, wp)/g))
   end function root

   !> floor(a / b), for b > 0.
   pure integer function quotient_floor(a, b)
      integer, intent(in) :: a, b
      quotient_floor = (a - modulo(a, b))/b
   end function quotient_floor

   !> Set x(lines) to the block's unit vector `part`, with the row or column scaling undone, and the rest of x to zero.
   pure subroutine embed(block, part, side, lines, conjugated, x)
      type(polynomial_t), intent(in) :: block
      complex(wp), contiguous, intent(in) :: part(:)
      integer, intent(in) :: side   !! 1 for rows, 2 for columns
      integer, contiguous, intent(in) :: lines(:)
      logical, intent(in) :: conjugated
      complex(wp), contiguous, intent(out) :: x(:)
      integer :: top, i

      x = 0
      top = 0
      if (allocated(block%line_exponents)) top = maxval(floor_log2(max_part(part)) + block%line_exponents(:, side))
      do i = 1, size(lines)
         x(lines(i)) = merge(conjg(part(i)), part(i), conjugated)
         if (allocated(block%line_exponents)) x(lines(i)) = scaled(x(lines(i)), block%line_exponents(i, side) - top)
      end do
      if (allocated(block%line_exponents)) call normalise(x)
   end subroutine embed

   !> Complete the vectors that `lift` left zero outside their own block, by substitution in the
   !> block triangular P(w). Here `p` is the whole polynomial. The vectors keep unit length.
   subroutine couple_vectors(p, blocks, pairs, run)
      type(polynomial_t), intent(in) :: p
      type(blocks_t), intent(in) :: blocks
      type(pairs_t), intent(inout) :: pairs
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: residual(:), part(:)
      type(matrices_t) :: matrices
      type(factors_t) :: factors
      integer :: members(16), first, count, lane, i, stat

      if (pairs%count == 0 .or. .not. is_coupled(p, blocks, run)) return
      allocate (residual(p%k), part(p%k), stat=stat)
      call make_matrices(p, min(pairs%count, size(members)), matrices, run)
      call make_factors(p%k, factors, run)
      if (failed(run, stat)) return
      do first = 1, pairs%count, matrices%room
         if (run%stopped()) return
         count = min(matrices%room, pairs%count - first + 1)
         do lane = 1, count
            members(lane) = first + lane - 1
         end do
         call evaluate_matrices(p, pairs%values, members(:count), matrices)
         do lane = 1, count
            i = members(lane)
            call substitute(matrices%at(:, :, lane), pairs%diagnostics(i)%block, .false., blocks%rows, blocks%columns, &
                            pairs%right(:, i))
            call substitute(matrices%at(:, :, lane), pairs%diagnostics(i)%block, .true., blocks%columns, blocks%rows, &
                            pairs%left(:, i))
         end do
      end do

   contains

      !> Extend x from block `own` to a null vector of `a` by back substitution, or of its adjoint by forward substitution.
      subroutine substitute(a, own, adjoint, equations, unknowns, x)
         complex(wp), contiguous, intent(in) :: a(:, :)
         integer, intent(in) :: own
         logical, intent(in) :: adjoint
         integer, contiguous, intent(in) :: equations(:), unknowns(:)
         complex(wp), contiguous, intent(inout) :: x(:)
         real(wp) :: shrunk
         integer :: b, offset, i, j

         residual(:) = 0
         do b = own, merge(blocks%count, 1, adjoint), merge(1, -1, adjoint)
            offset = blocks%starts(b) - 1
            factors%k = blocks%starts(b + 1) - blocks%starts(b)
            if (b /= own) then
               do i = 1, factors%k
                  part(i) = residual(equations(offset + i))
               end do
               if (all(part(:factors%k) == 0)) cycle
               do j = 1, factors%k
                  do i = 1, factors%k
                     factors%lu(i, j) = a(blocks%rows(offset + i), blocks%columns(offset + j))
                  end do
               end do
               call factorise(factors, .false.)
               if (adjoint) call solve_adjoint(factors, part, shrunk)
               if (.not. adjoint) call solve(factors, part, shrunk)
               if (shrunk < 1) x = times(x, shrunk)
               if (shrunk < 1) residual(:) = times(residual, shrunk)
            end if
            do i = 1, factors%k
               j = unknowns(offset + i)
               if (b /= own) x(j) = part(i)
               if (adjoint) residual(:) = residual - conjg(a(j, :))*x(j)
               if (.not. adjoint) residual(:) = residual - a(:, j)*x(j)
            end do
         end do
         call normalise(x)
      end subroutine substitute

   end subroutine couple_vectors

   !> True if P has a non-zero entry outside the diagonal blocks.
   logical function is_coupled(p, blocks, run)
      type(polynomial_t), intent(in) :: p
      type(blocks_t), intent(in) :: blocks
      type(run_t), intent(inout) :: run
      integer, allocatable :: labels(:)
      integer :: b, i, entry, stat

      is_coupled = .false.
      if (blocks%count == 1) return
      allocate (labels(p%k), source=0, stat=stat)
      if (failed(run, stat)) return
      do b = 1, blocks%count
         do i = blocks%starts(b), blocks%starts(b + 1) - 1
            labels(blocks%rows(i)) = b
         end do
         do i = blocks%starts(b), blocks%starts(b + 1) - 1
            do entry = p%starts(blocks%columns(i)), p%starts(blocks%columns(i) + 1) - 1
               is_coupled = is_coupled .or. labels(p%rows(entry)) /= b
            end do
         end do
      end do
   end function is_coupled

end module corechase_lifting
