!> Whether a set of eigenvalues is complete.
!>
!> det P(z) is a constant times the product of z - w over the finite eigenvalues. A missing or
!> doubled one makes the quotient vary with z, although every backward error is small.
module corechase_census
   use corechase_base, only: wp, is_finite, run_t
   use corechase_elimination, only: log_determinant
   use corechase_evaluation, only: batch, evaluate, is_outside
   use corechase_field, only: abs1, abs2
   use corechase_inspection, only: bench_t, find_right_vector, prepare, right_error
   use corechase_sorting, only: sort_order
   use corechase_types, only: polynomial_t
   implicit none(type, external)
   private
   public :: take_census

   integer, parameter :: probes = 2*batch

contains

   subroutine take_census(polynomial, values, goal, mismatch, clearance, run)
      type(polynomial_t), intent(in) :: polynomial
      complex(wp), intent(in) :: values(:)
      real(wp), intent(in) :: goal         !! the backward error that excuses a variation
      real(wp), intent(out) :: mismatch    !! the unexcused variation of the quotient's logarithm
      real(wp), intent(out) :: clearance   !! the farthest that a probe is from being an eigenvalue
      type(run_t), intent(inout) :: run
      type(bench_t) :: bench
      complex(wp) :: points(probes)
      real(wp), dimension(probes) :: logs, errors, excuses
      integer :: k, first, lane, i

      k = size(polynomial%entries, 2)
      mismatch = 0
      clearance = 0
      call prepare(bench, k, run)
      call choose_probes(values, points, run)
      do first = 0, probes - 1, batch
         if (run%stopped()) return
         call evaluate(polynomial, points(first + 1:first + batch), bench%values, bench%slopes, bench%weights)
         do lane = 1, batch
            i = first + lane
            call find_right_vector(bench, lane, i)
            errors(i) = right_error(bench, lane)
            logs(i) = log_determinant(bench%lu) + k*log(bench%weights(lane)) - log_distances(points(i), values)
            if (is_outside(points(i))) logs(i) = logs(i) + k*ubound(polynomial%norms, 1)*log(abs(points(i)))
         end do
      end do
      clearance = maxval(errors)
      excuses = 10*k*goal/max(errors, tiny(goal))
      where (excuses > 0.1_wp) excuses = huge(goal)
      mismatch = max(0.0_wp, maxval(logs - excuses) - minval(logs + excuses))
   end subroutine take_census

   !> Points on circles through the quantiles of the moduli, and inside and outside of them all.
   subroutine choose_probes(values, points, run)
      complex(wp), intent(in) :: values(:)
      complex(wp), intent(out) :: points(probes)
      type(run_t), intent(inout) :: run
      integer :: i, first, last, stat
      complex(wp), parameter :: directions(probes) = [(exp(cmplx(0, 2.399963229728653_wp*i, wp)), i=1, probes)]
      real(wp), allocatable :: moduli(:)
      integer, allocatable :: order(:)
      real(wp) :: radii(probes)

      points = 0
      allocate (moduli(size(values)), order(size(values)), stat=stat)
      call run%note_allocation(stat)
      if (stat /= 0) return
      moduli(:) = abs1(values)
      call sort_order(moduli, order)
      first = 1 + count(values == 0)
      last = count(is_finite(values))
      radii = 1
      do i = 0, merge(probes - 5, -1, first <= last)
         radii(3 + i) = abs(values(order(first + nint(real(last - first, wp)*i/(probes - 5)))))
      end do
      radii(:2) = radii(3)*[0.1_wp, 0.5_wp]
      radii(probes - 1:) = radii(probes - 2)*[2, 10]
      points = min(max(radii, 1.0e-300_wp), 1.0e300_wp)*directions
   end subroutine choose_probes

   !> The sum of log |point - w| over the finite values, with few calls of log.
   pure real(wp) function log_distances(point, values) result(total)
      complex(wp), intent(in) :: point, values(:)
      real(wp), parameter :: safe = 1.0e100_wp
      real(wp) :: running, square
      integer :: i

      total = 0
      running = 1
      do i = 1, size(values)
         square = abs2(point - values(i))
         if (square < safe .and. square > 1/safe) then
            running = running*square
            if (running < safe .and. running > 1/safe) cycle
            total = total + log(running)/2
            running = 1
         else if (is_finite(values(i))) then
            total = total + log(max(abs(point - values(i)), tiny(total)))
         end if
      end do
      total = total + log(running)/2
   end function log_distances

end module corechase_census
