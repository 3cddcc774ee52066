!> The answer as callers get it: in their variable, by ascending modulus, with conjugates adjacent and the upper one first.
module corechase_delivery
   use corechase_allocation, only: failed
   use corechase_base, only: wp, complex_infinity, eps, infinity, int64, is_finite, run_t
   use corechase_null_vectors, only: append_zero_or_infinite
   use corechase_numbers, only: is_finite_nonzero, scaled
   use corechase_request, only: answer_t, request_t, flag_inaccurate, flag_out_of_range
   use corechase_slopes, only: find_slopes
   use corechase_sorting, only: sort_order
   use corechase_tolerance, only: limit
   use corechase_types, only: pairs_t, polynomial_t
   use corechase_vectors, only: standardise
   implicit none(type, external)
   private
   public :: deliver, write_sorted, mirror

contains

   !> Add the zero and infinite eigenvalues to the measured `pairs` of the whole polynomial `p`, and
   !> write all to the arrays that `answer` points to.
   subroutine deliver(p, d, counts, request, is_dual, is_hermitian, pairs, answer, run)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: d            !! the caller's degree
      integer, intent(in) :: counts(2)    !! how many zero and how many infinite eigenvalues to add
      type(request_t), intent(in) :: request
      logical, intent(in) :: is_dual      !! the null vectors of P_0 are to be dual, even without slopes
      logical, intent(in) :: is_hermitian   !! each coefficient is Hermitian or skew
      type(pairs_t), intent(inout) :: pairs
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: moduli(:)
      integer :: i, stat

      call append_zero_or_infinite(p, .false., counts(1), p%lowest > 0, is_dual, is_hermitian, request%lapack, pairs, run)
      call append_zero_or_infinite(p, .true., counts(2), p%lowest + p%d < d, request%slopes, is_hermitian, request%lapack, &
                                   pairs, run)
      if (request%slopes .and. run%status == 0) call find_slopes(p, d, 0, pairs, run)
      allocate (moduli(pairs%count), stat=stat)
      if (failed(run, stat)) return
      if (p%scale_exponent /= 0) call undo_scaling(p%scale_exponent, pairs)
      do i = 1, pairs%count
         associate (own => pairs%diagnostics(i))
            moduli(i) = abs(pairs%values(i))
            own%bound = absolute_bound(own%bound, moduli(i), answer%is_singular)
            if (request%refine .and. .not. own%error <= limit(d)) own%flags = ior(own%flags, flag_inaccurate)
         end associate
      end do
      call write_sorted(p%is_real, pairs, moduli, answer, run)
   end subroutine deliver

   !> Write finished pairs, and the conjugates of the mirrored ones, to the arrays that `answer` points to.
   subroutine write_sorted(is_real, pairs, moduli, answer, run)
      logical, intent(in) :: is_real
      type(pairs_t), intent(inout) :: pairs         !! in the caller's variable, with absolute bounds
      real(wp), intent(in) :: moduli(pairs%count)   !! of the values
      type(answer_t), intent(inout) :: answer
      type(run_t), intent(inout) :: run
      integer, allocatable :: order(:)
      complex(wp) :: turns(2)
      logical :: has_slopes, has_real_vectors
      integer :: last, side, i, j, stat

      turns = 1
      has_slopes = associated(answer%slopes)
      allocate (order(pairs%count), stat=stat)
      if (failed(run, stat)) return
      call sort_order(moduli, order)
      last = 0
      do i = 1, pairs%count
         j = order(i)
         associate (diagnostics => pairs%diagnostics(j))
            has_real_vectors = is_real .and. .not. diagnostics%mirrored
            if (associated(answer%right) .or. has_slopes) call standardise(pairs%right(:, j), has_real_vectors, turns(1))
            if (associated(answer%left) .or. has_slopes) call standardise(pairs%left(:, j), has_real_vectors, turns(2))
            if (has_slopes .and. is_finite(diagnostics%slope)) diagnostics%slope = diagnostics%slope*(turns(1)*conjg(turns(2)))
            if (has_slopes .and. has_real_vectors) diagnostics%slope%im = 0
            answer%all_flags = ior(answer%all_flags, diagnostics%flags)
            do side = 1, merge(2, 1, diagnostics%mirrored)
               last = last + 1
               answer%values(last) = mirror(pairs%values(j), side)
               if (associated(answer%right)) answer%right(:, last) = mirror(pairs%right(:, j), side)
               if (associated(answer%left)) answer%left(:, last) = mirror(pairs%left(:, j), side)
               if (has_slopes) answer%slopes(last) = mirror(diagnostics%slope, side)
               if (associated(answer%errors)) answer%errors(last) = diagnostics%error
               if (associated(answer%conditions)) answer%conditions(last) = diagnostics%condition
               if (associated(answer%bounds)) answer%bounds(last) = diagnostics%bound
               if (associated(answer%flags)) answer%flags(last) = diagnostics%flags
            end do
         end associate
      end do
   end subroutine write_sorted

   !> The radius that the caller gets. A value that has left the range has none, and nor has any of a singular P.
   pure real(wp) function absolute_bound(bound, length, is_singular)
      real(wp), intent(in) :: bound, length   !! relative, and the modulus of the value
      logical, intent(in) :: is_singular

      absolute_bound = infinity
      if (length >= tiny(length) .and. length < infinity) absolute_bound = max(bound*length, tiny(length)*eps)
      if (bound == 0) absolute_bound = 0
      if (is_singular) absolute_bound = infinity
   end function absolute_bound

   !> Multiply the values by 2^scale_exponent. This is exact unless a value overflows or underflows.
   !> The loss then enters its backward error, and flags the pair if it exceeds eps.
   pure subroutine undo_scaling(scale_exponent, pairs)
      integer, intent(in) :: scale_exponent
      type(pairs_t), intent(inout) :: pairs
      complex(wp) :: w
      real(wp) :: lost
      integer :: i

      do i = 1, pairs%count
         associate (diagnostics => pairs%diagnostics(i), scaled_value => pairs%values(i))
            if (.not. is_finite_nonzero(scaled_value)) then
               ! At zero and infinity the condition number refers to an absolute error, so it scales too.
               diagnostics%condition = scale(diagnostics%condition, merge(scale_exponent, -scale_exponent, scaled_value == 0))
               cycle
            end if
            w = scaled(scaled_value, scale_exponent)
            if (scaled(w, -scale_exponent) /= scaled_value) then
               if (.not. is_finite(w)) w = complex_infinity
               lost = merge(abs(scaled(w, -scale_exponent) - scaled_value)/abs(scaled_value), 1.0_wp, is_finite(w))
               diagnostics%error = max(diagnostics%error, lost)
               diagnostics%bound = infinity
               if (lost > epsilon(lost)) diagnostics%flags = ior(diagnostics%flags, flag_out_of_range)
            end if
            scaled_value = w
         end associate
      end do
   end subroutine undo_scaling

   !> z for side 1, and its conjugate for side 2. A zero part is always +0, since -0 would move z across branch cuts.
   elemental complex(wp) function mirror(z, side)
      complex(wp), intent(in) :: z
      integer, intent(in) :: side

      mirror = cmplx(unsigned(z%re), unsigned(merge(z%im, -z%im, side == 1)), wp)
   end function mirror

   !> x, with -0 replaced by +0. This works on the bits, since the compiler is told to ignore the sign of zero.
   elemental real(wp) function unsigned(x)
      real(wp), intent(in) :: x

      unsigned = transfer(merge(0_int64, transfer(x, 0_int64), shiftl(transfer(x, 0_int64), 1) == 0), x)
   end function unsigned

end module corechase_delivery
