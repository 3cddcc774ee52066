!> Measuring every eigenpair, and Newton's method for those that miss and lie apart from the others.
module corechase_polishing
   use corechase_base, only: wp, infinity, is_finite, run_t
   use corechase_evaluation, only: batch, evaluate, is_outside
   use corechase_field, only: abs1
   use corechase_inspection, only: bench_t, find_left_vector, find_right_vector, left_error, prepare, right_error, &
                                   sensitivity, standardise
   use corechase_types, only: pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: polish

   integer, parameter :: max_steps = 6

contains

   !> A pair whose backward error is at most `goal` is left alone.
   subroutine polish(polynomial, pairs, goal, run)
      type(polynomial_t), intent(in) :: polynomial
      type(pairs_t), intent(inout) :: pairs
      real(wp), intent(in) :: goal
      type(run_t), intent(inout) :: run
      complex(wp), allocatable :: start(:)
      integer, allocatable :: own(:)
      integer :: count, taken, i, stat

      allocate (start(size(pairs%values)), own(size(pairs%values)), stat=stat)
      call run%note_allocation(stat)
      if (run%stopped()) return
      start(:) = pairs%values
      count = 0
      do i = 1, size(start)
         if (is_mirror_image(pairs, i)) cycle
         count = count + 1
         own(count) = i
      end do
      pairs%errors(:) = infinity
      taken = 0
      !$omp parallel num_threads(max(1, min(run%workers, count/batch)))
      call polish_share(polynomial, pairs, start, own(:count), goal, taken, run)
      !$omp end parallel
      do i = 2, size(start)
         if (is_mirror_image(pairs, i)) call mirror(pairs, i)
      end do
   end subroutine polish

   pure logical function is_mirror_image(pairs, i)
      type(pairs_t), intent(in) :: pairs
      integer, intent(in) :: i
      is_mirror_image = pairs%mirrored .and. pairs%values(i)%im < 0
   end function is_mirror_image

   pure subroutine mirror(pairs, i)
      type(pairs_t), intent(inout) :: pairs
      integer, intent(in) :: i

      pairs%values(i) = conjg(pairs%values(i - 1))
      pairs%errors(i) = pairs%errors(i - 1)
      pairs%conditions(i) = pairs%conditions(i - 1)
      if (size(pairs%right) > 0) pairs%right(:, i) = conjg(pairs%right(:, i - 1))
      if (size(pairs%left) > 0) pairs%left(:, i) = conjg(pairs%left(:, i - 1))
   end subroutine mirror

   !> One thread's share of the batches.
   subroutine polish_share(polynomial, pairs, start, own, goal, taken, run)
      type(polynomial_t), intent(in) :: polynomial
      type(pairs_t), intent(inout) :: pairs
      complex(wp), intent(in) :: start(:)
      integer, intent(in) :: own(:)
      real(wp), intent(in) :: goal
      integer, intent(inout) :: taken   !! by all threads so far
      type(run_t), intent(inout) :: run
      type(bench_t) :: bench
      integer :: last

      call prepare(bench, size(polynomial%entries, 2), run)
      do while (.not. run%stopped())
         !$omp atomic capture
         taken = taken + batch
         last = taken
         !$omp end atomic
         if (last - batch >= size(own)) return
         call polish_batch(polynomial, pairs, start, own(last - batch + 1:min(last, size(own))), goal, bench)
      end do
   end subroutine polish_share

   subroutine polish_batch(polynomial, pairs, start, members, goal, bench)
      type(polynomial_t), intent(in) :: polynomial
      type(pairs_t), intent(inout) :: pairs
      complex(wp), intent(in) :: start(:)
      integer, intent(in) :: members(:)
      real(wp), intent(in) :: goal
      type(bench_t), intent(inout) :: bench
      complex(wp) :: points(batch), next
      integer :: pending(batch), count, kept, step, lane, i

      count = size(members)
      pending(:count) = members
      points(:count) = start(members)
      do step = 0, max_steps
         if (count == 0) return
         call evaluate(polynomial, points(:count), bench%values, bench%slopes, bench%weights)
         kept = 0
         do lane = 1, count
            i = pending(lane)
            if (step == 0 .and. pairs%given) then
               if (keeps_given(bench, lane, pairs, i, goal)) cycle
            end if
            call improve(bench, lane, points(lane), pairs, i, goal, next)
            if (next == points(lane) .or. .not. is_safe(next, start, i, goal)) cycle
            kept = kept + 1
            pending(kept) = i
            points(kept) = next
         end do
         count = kept
      end do
   end subroutine polish_batch

   logical function keeps_given(bench, lane, pairs, i, goal)
      type(bench_t), intent(inout) :: bench
      integer, intent(in) :: lane, i
      type(pairs_t), intent(inout) :: pairs
      real(wp), intent(in) :: goal
      complex(wp) :: correction

      bench%x(:) = pairs%right(:, i)
      if (size(pairs%left) > 0) bench%y(:) = pairs%left(:, i)
      call record(bench, lane, pairs%values(i), pairs, i)
      if (size(pairs%left) > 0) call sensitivity(bench, lane, pairs%conditions(i), correction)
      keeps_given = pairs%errors(i) <= goal
   end function keeps_given

   !> Find vectors at `point`, keep them if they are the best so far, and propose the next point.
   subroutine improve(bench, lane, point, pairs, i, goal, next)
      type(bench_t), intent(inout) :: bench
      integer, intent(in) :: lane, i
      complex(wp), intent(in) :: point
      type(pairs_t), intent(inout) :: pairs
      real(wp), intent(in) :: goal
      complex(wp), intent(out) :: next
      complex(wp) :: correction
      real(wp) :: before, condition

      next = point
      before = pairs%errors(i)
      call find_right_vector(bench, lane, i)
      if (size(pairs%left) > 0) call find_left_vector(bench)
      call record(bench, lane, point, pairs, i)
      if (size(pairs%left) == 0) then
         if (pairs%errors(i) <= goal) return
         call find_left_vector(bench)
      end if
      call sensitivity(bench, lane, condition, correction)
      if (pairs%errors(i) < before) pairs%conditions(i) = condition
      if (pairs%errors(i) <= goal .or. point == 0 .or. .not. is_finite(point) .or. .not. abs1(correction) < 0.5_wp) return
      next = point + point*merge(correction/(1 - correction), -correction, is_outside(point))
   end subroutine improve

   !> Store the bench's pair as pair `i`, unless that is better already.
   subroutine record(bench, lane, point, pairs, i)
      type(bench_t), intent(inout) :: bench
      integer, intent(in) :: lane, i
      complex(wp), value :: point
      type(pairs_t), intent(inout) :: pairs
      real(wp) :: error

      if (size(pairs%right) > 0) call standardise(bench%x, pairs%mirrored .and. point%im == 0)
      error = right_error(bench, lane)
      if (size(pairs%left) > 0) then
         call standardise(bench%y, pairs%mirrored .and. point%im == 0)
         error = max(error, left_error(bench, lane))
      end if
      if (error > pairs%errors(i)) return
      pairs%values(i) = point
      pairs%errors(i) = error
      if (size(pairs%right) > 0) pairs%right(:, i) = bench%x
      if (size(pairs%left) > 0) pairs%left(:, i) = bench%y
   end subroutine record

   !> Two values cannot fall on one eigenvalue if each stays within a quarter of their first distance.
   !> A move of the order of the goal is harmless anywhere.
   pure logical function is_safe(point, start, i, goal)
      complex(wp), intent(in) :: point, start(:)
      integer, intent(in) :: i
      real(wp), intent(in) :: goal
      real(wp) :: moved

      moved = abs1(point - start(i))
      is_safe = (point%im > 0) .eqv. (start(i)%im > 0)
      if (moved <= 20*goal*abs1(point)) return
      is_safe = count(abs1(start - start(i)) <= 4*moved) == 1
   end function is_safe

end module corechase_polishing
