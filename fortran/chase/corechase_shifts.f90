!> The choice of shifts for a sweep.
module corechase_shifts
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, is_finite, run_t
   use corechase_chase, only: shifts_per_lane
   use corechase_entries, only: apply_factor, apply_unitary, corner_at, diagonal, start_dense
   use corechase_field, only: scalar, parts
   use corechase_francis, only: first_to_deflate
   use corechase_lanes, only: width
   use corechase_product, only: product_t
   implicit none(type, external)
   private
   public :: train_shifts, window_shifts, splitting_shift, exceptional_shift

   integer, parameter :: most_lanes = 32
   integer, parameter, public :: max_shifts = most_lanes*shifts_per_lane

contains

   !> Choose `count` shifts for one sweep over the rows `lo` to `hi`; 0 if no finite ones are found.
   !> Many shifts fill the lanes, and a window wider than their number makes them better. Both pay
   !> only when a sweep is long. The plan never depends on the threads, so neither does the result.
   subroutine train_shifts(product, lo, hi, shifts, count, run)
      type(product_t), intent(in) :: product
      integer, intent(in) :: lo, hi
      complex(wp), intent(out) :: shifts(:)
      integer, intent(out) :: count
      type(run_t), intent(inout) :: run
      integer, parameter :: usual_lanes = min(max(4*width, 16), most_lanes), long = 2500
      integer :: length, lanes, window
      real(wp) :: work

      length = hi - lo + 1
      work = real(length, wp)*(2*product%factors + 1)
      ! The longest trains are a little slower on short pencils, but measurably more accurate in T.
      lanes = merge(most_lanes, usual_lanes, length > long .or. product%negligible <= eps)
      lanes = min(int(0.3_wp*sqrt(work)), length/(3*shifts_per_lane), lanes)
      if (lanes > 2) lanes = 4*((lanes + 1)/4)
      ! Each of two threads gets whole vectors.
      if (lanes > 2*width) lanes = 2*width*((lanes + width - 1)/(2*width))
      lanes = max(lanes, 1)
      window = merge(4, 3, (lanes <= 16 .and. lanes > 8) .or. length > 4*long)*lanes*shifts_per_lane/2
      window = min(length, window + merge(2, parts - 1, lanes > 1))
      ! A part of a 4-by-4 block can give shifts that lie midway between two nearly double eigenvalues.
      if (length <= 4) window = length
      call window_shifts(product, lo, hi, window, lanes*shifts_per_lane, shifts, count, run)
   end subroutine train_shifts

   !> Up to `wanted` eigenvalues of the trailing block of S T^-1; for a real pencil, in real or conjugate pairs.
   subroutine window_shifts(product, lo, hi, window, wanted, shifts, count, run)
      type(product_t), intent(in) :: product
      integer, intent(in) :: lo, hi, window, wanted
      complex(wp), intent(out) :: shifts(:)
      integer, intent(out) :: count
      type(run_t), intent(inout) :: run
      complex(scalar), allocatable :: block(:, :), carried(:, :), h(:, :)
      complex(wp) :: values(max_shifts + 1)
      integer, parameter :: patience = 20   ! sweeps; a poor shift does no harm
      integer :: m, factor, found, stat

      count = 0
      m = min(window + 1, hi - lo + 1)
      allocate (block(m, m), carried(m, 2), h(window, window), stat=stat)
      if (failed(run, stat)) return
      call start_dense(block)
      do factor = 1, product%factors
         call apply_factor(product, factor, factor <= product%inverted, hi - m + 1, block, carried)
      end do
      call apply_unitary(product, hi - m + 1, block)
      h(:, :) = transpose(block(m - window + 1:, m - window + 1:))
      ! Shifts less accurate than the deflations would stall on a cluster.
      call first_to_deflate(h, product%negligible, patience, wanted, values, found)
      if (.not. all(is_finite(values(:found)))) return
      if (parts == 1) then
         call pair_up(values(:found), shifts(:wanted), count)
      else
         count = min(found, wanted)
         shifts(:count) = values(:count)
      end if
   end subroutine window_shifts

   !> Bring real values together in twos, between the conjugate pairs. An odd one out is taken twice.
   pure subroutine pair_up(values, shifts, count)
      complex(wp), intent(in) :: values(:)
      complex(wp), intent(out) :: shifts(:)
      integer, intent(out) :: count
      integer :: i, vacant

      count = 0
      vacant = 0
      do i = 1, size(values)
         if (values(i)%im == 0 .and. vacant > 0) then
            shifts(vacant) = values(i)
            vacant = 0
         else if (values(i)%im >= 0 .and. count < size(shifts)) then
            shifts(count + 1:count + 2) = [values(i), conjg(values(i))]
            count = count + 2
            if (values(i)%im == 0) vacant = count
         end if
      end do
   end subroutine pair_up

   !> The eigenvalue to send to the bottom of a 2-by-2 block. A much larger one would not stay
   !> there; of two similar ones, the nearer needs the smaller rotation.
   pure complex(wp) function splitting_shift(product, lo, values) result(shift)
      type(product_t), intent(in) :: product
      integer, intent(in) :: lo
      complex(wp), intent(in) :: values(2)   !! the larger first
      complex(wp) :: bottom

      shift = values(2)
      if (.not. is_finite(shift)) shift = 0
      if (.not. abs(values(1)) < 2*abs(shift)) return
      associate (corner => corner_at(product, lo))
         bottom = corner%q(2, 2)*corner%r22*corner%r_scale
         if (abs(bottom - values(1)*corner%t22*corner%t_scale) < abs(bottom - shift*corner%t22*corner%t_scale)) shift = values(1)
      end associate
   end function splitting_shift

   !> A point of about the modulus of the last eigenvalue, at an angle that no symmetry prefers.
   pure complex(wp) function exceptional_shift(product, hi, attempt) result(shift)
      type(product_t), intent(in) :: product
      integer, intent(in) :: hi, attempt
      real(wp), parameter :: golden_angle = 2.399963229728653_wp
      real(wp) :: r, t, modulus

      call diagonal(product, hi, r, t)
      modulus = 1
      if (min(abs(r), abs(t)) > 1.0e-100_wp*max(abs(r), abs(t))) modulus = abs(r/t)
      shift = modulus*(1 + 0.25_wp*cos(1.0_wp*attempt))*exp(cmplx(0, golden_angle*attempt, wp))
   end function exceptional_shift

end module corechase_shifts
