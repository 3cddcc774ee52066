!> Preparing a polynomial of high degree for corechase_series: its rings, and their grids.
!>
!> A ring's width in log |w| is inverse to the span of the powers that matter in it. Along the Newton polygon
!> those spans sum to a fixed multiple of the degree, and so do the grids (Imbach and Moroz).
module corechase_rings
   use corechase_allocation, only: failed
   use corechase_base, only: wp, eps, run_t
   use corechase_fourier, only: grid_size, transform
   use corechase_numbers, only: abs2, floor_log2, full_turn, max_part, modulus, scaled, times
   use corechase_polygon, only: polygon_t, find_polygon
   use corechase_series, only: decay, size_steps, taps
   use corechase_tasks, only: tasks_t, run_tasks
   use corechase_types, only: polynomial_t, ring_t, series_t
   implicit none(type, external)
   private
   public :: tabulate

   !> Up to this many terms are summed one by one.
   integer, parameter :: few_terms = 48
   !> A ring's width times its span of powers, and its grid points for each power. Its edges are then 4 grid steps
   !> from its centre. Further out, or on a coarser grid, the Gaussian's aliasing would exceed the grid's rounding.
   real(wp), parameter :: reach = 20, oversampling = 2.5_wp

   !> One task for each series, and then one for each ring.
   type, extends(tasks_t) :: parts_t
      type(polynomial_t), pointer :: p => null()
      type(run_t), pointer :: run => null()
      integer :: series = 0   !! whose rings are the tasks; 0 if the tasks are the series
   contains
      procedure :: perform => prepare_part
   end type parts_t

contains

   !> Set p%series, if p%is_fast and that has not been done: first one for each entry, then one for each column of p%norms.
   subroutine tabulate(p, run)
      type(polynomial_t), target, intent(inout) :: p
      type(run_t), target, intent(inout) :: run
      integer :: i, stat

      if (.not. p%is_fast .or. allocated(p%series) .or. run%stopped()) return
      allocate (p%series(size(p%rows) + merge(0, size(p%norms, 2), p%k == 1)), stat=stat)
      if (failed(run, stat)) return
      call run_tasks(parts_t(p, run), size(p%series), run%workers, run)
      do i = 1, size(p%series)
         if (run%stopped()) return
         call run_tasks(parts_t(p, run, i), p%series(i)%count, merge(run%workers, 1, size(p%series(i)%powers) > few_terms), run)
      end do
   end subroutine tabulate

   subroutine prepare_part(tasks, number)
      class(parts_t), intent(in) :: tasks
      integer, intent(in) :: number
      complex(wp), allocatable :: sizes(:)
      integer :: stat

      if (tasks%run%stopped()) return
      associate (p => tasks%p, entries => size(tasks%p%rows))
         if (tasks%series > 0) then
            call fill_ring(p%series(tasks%series), number, tasks%series <= entries, tasks%run)
         else if (number <= entries) then
            call lay_out(p%entries(:, number), p%series(number), tasks%run)
         else
            allocate (sizes(0:p%d), stat=stat)
            if (failed(tasks%run, stat)) return
            sizes(:) = p%norms(:, number - entries - 1)
            call lay_out(sizes, p%series(number), tasks%run)
         end if
      end associate
   end subroutine prepare_part

   !> Store the non-zero terms, and choose the rings from the inside out.
   subroutine lay_out(coefficients, series, run)
      complex(wp), contiguous, intent(in) :: coefficients(0:)
      type(series_t), intent(out) :: series
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: moduli(:)
      type(polygon_t) :: polygon
      type(ring_t) :: ring
      real(wp) :: edge, depth, low, high
      integer :: terms, pass, i, stat

      series%d = ubound(coefficients, 1)
      terms = count(coefficients /= 0)
      allocate (series%powers(terms), series%coefficients(terms), moduli(0:series%d), stat=stat)
      if (failed(run, stat)) return
      terms = 0
      do i = 0, series%d
         if (coefficients(i) == 0) cycle
         terms = terms + 1
         series%powers(terms) = i
         series%coefficients(terms) = coefficients(i)
      end do
      moduli(:) = modulus(coefficients)
      if (terms > few_terms) call find_polygon(moduli(series%powers(1):series%powers(terms)), polygon, run)
      if (run%stopped()) return
      ! Terms that are this far below the largest sum to less than its rounding, however many there are.
      depth = log(series%d/eps) - 3
      do pass = 1, 2
         series%count = 0
         ring = ring_t(1, merge(0, terms, terms > few_terms), width=1.0_wp/series%d)
         edge = -log(huge(edge)) - depth
         do while (series%count == 0 .or. (terms > few_terms .and. edge < log(huge(edge))))
            if (terms > few_terms) call widen()
            series%count = series%count + 1
            if (pass == 2) series%edges(series%count) = edge
            if (pass == 2) series%rings(series%count) = ring
         end do
         if (pass == 1) allocate (series%edges(series%count), series%rings(series%count), stat=stat)
         if (failed(run, stat)) return
      end do

   contains

      !> Make `ring` about the widest that may begin at `edge`, and move `edge` to its end.
      subroutine widen()
         real(wp) :: unused

         call find_span(polygon, edge, depth, low, unused)
         ring%first = terms_below(low) + 1
         ring%width = 4*ring%width
         do
            call find_span(polygon, edge + ring%width, depth, unused, high)
            ring%last = terms_below(high + 1)
            if (ring%last - ring%first < few_terms) exit
            if (ring%width*(series%powers(ring%last) - series%powers(ring%first)) <= reach) exit
            ring%width = 0.85_wp*ring%width
         end do
         ring%centre = edge + ring%width/2
         if (ring%last - ring%first >= few_terms) ring%pivot = series%powers(1) + best_pivot(polygon, ring%centre, low, high)
         edge = edge + ring%width
      end subroutine widen

      !> How many terms lie to the left of a place on the polygon.
      integer function terms_below(place) result(below)
         real(wp), intent(in) :: place
         integer :: bit

         below = 0
         do bit = bit_size(terms) - 1 - leadz(terms), 0, -1
            if (below + 2**bit > terms) cycle
            if (series%powers(below + 2**bit) - series%powers(1) < aint(place)) below = below + 2**bit
         end do
      end function terms_below

   end subroutine lay_out

   !> Where the polygon's terms at this log |w| are within exp(-depth) of the largest.
   pure subroutine find_span(polygon, log_modulus, depth, low, high)
      type(polygon_t), intent(in) :: polygon
      real(wp), intent(in) :: log_modulus, depth
      real(wp), intent(out) :: low, high
      real(wp) :: level, ends(-1:1)
      integer :: top, sense, bit, i

      ! The terms rise and then fall, so bisection finds the top and the last corner above the level on each side.
      top = 1
      do bit = bit_size(top) - leadz(polygon%count), 0, -1
         if (top + 2**bit > polygon%count) cycle
         if (term(top + 2**bit) > term(top + 2**bit - 1)) top = top + 2**bit
      end do
      level = term(top) - depth
      do sense = -1, 1, 2
         i = top
         do bit = bit_size(top) - leadz(polygon%count), 0, -1
            if (i + sense*2**bit < 1 .or. i + sense*2**bit > polygon%count) cycle
            if (term(i + sense*2**bit) >= level) i = i + sense*2**bit
         end do
         ends(sense) = polygon%powers(i)
         if (i + sense < 1 .or. i + sense > polygon%count) cycle
         ends(sense) = ends(sense) + (polygon%powers(i + sense) - polygon%powers(i))*(term(i) - level)/(term(i) - term(i + sense))
      end do
      low = ends(-1)
      high = ends(1)

   contains

      pure real(wp) function term(corner)
         integer, intent(in) :: corner
         term = polygon%heights(corner)*log(2.0_wp) + polygon%powers(corner)*log_modulus
      end function term

   end subroutine find_span

   !> The power to take out of a ring's terms, so that the largest grows least when the Gaussian is divided out.
   pure integer function best_pivot(polygon, log_modulus, low, high) result(pivot)
      type(polygon_t), intent(in) :: polygon
      real(wp), intent(in) :: log_modulus, low, high
      real(wp) :: bracket(2), largest, grown
      integer :: step, side, i

      bracket = [low, high]
      do step = 1, 8
         pivot = nint(sum(bracket)/2)
         largest = -huge(largest)
         side = 1
         do i = 1, polygon%count
            if (polygon%powers(i) < low .or. polygon%powers(i) > high) cycle
            grown = polygon%heights(i)*log(2.0_wp) + polygon%powers(i)*log_modulus &
                    + (full_turn/2*(polygon%powers(i) - pivot)/(high - low))**2/(4*decay)
            if (grown > largest) side = merge(1, 2, polygon%powers(i) > pivot)
            largest = max(largest, grown)
         end do
         bracket(side) = pivot
      end do
   end function best_pivot

   !> Give a ring with many terms its sizes and, if wanted, its grid with a bound on that grid's noise.
   subroutine fill_ring(series, number, with_grid, run)
      type(series_t), intent(inout) :: series
      integer, intent(in) :: number
      logical, intent(in) :: with_grid
      type(run_t), intent(inout) :: run
      real(wp), parameter :: transform_noise = 4   ! in eps times the 2-norm of the terms; the largest seen is half of that
      complex(wp), allocatable :: terms(:)
      integer, allocatable :: frequencies(:)
      real(wp) :: angle, squares, aliases, lift, steps
      integer :: n, i, stat

      associate (ring => series%rings(number), powers => series%powers(series%rings(number)%first:series%rings(number)%last))
         if (size(powers) <= few_terms) return
         n = grid_size(nint(oversampling*(powers(size(powers)) - powers(1))))
         allocate (terms(size(powers)), frequencies(size(powers)), ring%log_sizes(0:size_steps), stat=stat)
         if (stat == 0 .and. with_grid) allocate (ring%grid(-taps:n + taps - 1), stat=stat)
         if (failed(run, stat)) return
         frequencies(:) = powers - ring%pivot
         call scale_terms(series%coefficients(ring%first:ring%last), frequencies, ring, terms)
         call find_sizes(frequencies, terms, ring)
         if (.not. with_grid) return
         steps = ring%width/2*n/full_turn
         squares = 0
         aliases = 0
         do i = 1, size(terms)
            angle = abs(full_turn*frequencies(i)/n)
            lift = angle**2/(4*decay)
            terms(i) = times(terms(i), sqrt(2*decay/full_turn)*exp(lift))
            squares = squares + abs2(terms(i))*(transform_noise + abs(frequencies(i)*ring%centre)/2)**2
            aliases = aliases + sqrt(abs2(terms(i)))*exp(-decay*max((full_turn - angle)/(2*decay) - steps, 0.0_wp)**2)
         end do
         ! The interpolation's weights sum to sqrt(pi / decay).
         ring%noise = sqrt(full_turn/(2*decay))*(eps*sqrt(squares) + aliases)
         call transform(n, frequencies, terms, ring%grid(0:n - 1), run)
         do i = 1, taps
            ring%grid(-i) = ring%grid(n - i)
            ring%grid(n - 1 + i) = ring%grid(i - 1)
         end do
      end associate
   end subroutine fill_ring

   !> The terms at the ring's centre, over w^pivot, and over a power of two that becomes the ring's exponent.
   pure subroutine scale_terms(coefficients, frequencies, ring, terms)
      complex(wp), contiguous, intent(in) :: coefficients(:)
      integer, contiguous, intent(in) :: frequencies(:)
      type(ring_t), intent(inout) :: ring
      complex(wp), contiguous, intent(out) :: terms(:)
      real(wp) :: root
      integer :: i

      ring%exponent = nint(maxval(floor_log2(max_part(coefficients)) + frequencies*(ring%centre/log(2.0_wp))))
      do i = 1, size(terms)
         root = exp(frequencies(i)*ring%centre/2)
         terms(i) = times(scaled(times(coefficients(i), root), -ring%exponent), root)
      end do
   end subroutine scale_terms

   !> Share each term's modulus between the two nearest of a few evenly spaced powers, and sum those across the ring.
   pure subroutine find_sizes(frequencies, terms, ring)
      integer, contiguous, intent(in) :: frequencies(:)
      complex(wp), contiguous, intent(in) :: terms(:)
      type(ring_t), intent(inout) :: ring
      integer, parameter :: bins = 64
      real(wp) :: masses(0:bins + 1), spacing, position, offset, ratio, total
      integer :: bin, i

      masses = 0
      spacing = real(frequencies(size(terms)) - frequencies(1), wp)/bins
      do i = 1, size(terms)
         position = (frequencies(i) - frequencies(1))/spacing
         bin = int(position)
         masses(bin:bin + 1) = masses(bin:bin + 1) + sqrt(abs2(terms(i)))*[bin + 1 - position, position - bin]
      end do
      do i = 0, size_steps
         offset = (real(i, wp)/size_steps - 0.5_wp)*ring%width
         ratio = exp(spacing*offset)
         total = 0
         do bin = bins + 1, 0, -1
            total = total*ratio + masses(bin)
         end do
         ring%log_sizes(i) = log(total) + frequencies(1)*offset + ring%exponent*log(2.0_wp)
      end do
   end subroutine find_sizes

end module corechase_rings
