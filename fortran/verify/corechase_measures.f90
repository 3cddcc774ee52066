!> What its vectors say about an eigenvalue: the backward errors, the condition, Newton's correction.
!> One pair is in each vector lane, and P(w) is never stored.
module corechase_measures
   use corechase_arithmetic, only: batch, limbs, load, multiply_add, store
   use corechase_base, only: wp, complex_infinity, eps, infinity, run_t
   use corechase_evaluation, only: points_t, evaluate_entry, evaluate_size, place
   use corechase_numbers, only: abs1, modulus, reciprocal
   use corechase_sharing, only: share
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: measure

   !> A value that is known this well needs no check beside the entries, and may move this far freely.
   real(wp), parameter, public :: sharp = 1.0e-10_wp
   !> Values may be one multiple eigenvalue if they are within so many radii, and within the distance.
   real(wp), parameter, public :: multiple_radii = 32, multiple_distance = 1.0e-8_wp

   !> With P and its slope S divided by the sum of |w|^i norm(P_i).
   type :: products_t
      real(wp), dimension(batch) :: right, left           !! the squared lengths of P x and y^H P
      real(wp), dimension(batch, limbs) :: value, slope   !! y^H P x and y^H S x
   end type products_t

contains

   !> Set the backward errors, condition number, inclusion radius and Newton correction of each pair
   !> listed in `members`. Their right and left vectors must have unit length.
   subroutine measure(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run

      call share(measure_each, p, pairs, members, 2*p%evaluation_cost, run)
   end subroutine measure

   subroutine measure_each(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run
      integer, parameter :: x = 1, y = 2, image = 3
      real(wp), allocatable :: vectors(:, :, :, :)
      logical, allocatable :: is_zero(:, :)
      type(points_t) :: points
      type(products_t) :: products
      real(wp) :: factors(batch), bounds(batch)
      logical :: is_blunt(batch)
      integer :: first, last, lane, i, stat

      allocate (vectors(batch, limbs, p%k, 3), is_zero(p%k, 2), stat=stat)
      if (run%failed(stat)) return
      do first = 1, size(members), batch
         last = min(first + batch - 1, size(members))
         call place(p, pairs%values, members(first:last), points)
         call evaluate_size(p%d, p%norms(:, 0), points, factors)
         factors = 1/factors
         do lane = 1, batch
            i = members(min(first + lane - 1, last))
            vectors(lane, 1, :, x) = real(pairs%right(:, i), wp)
            vectors(lane, 2, :, x) = aimag(pairs%right(:, i))
            vectors(lane, 1, :, y) = real(pairs%left(:, i), wp)
            vectors(lane, 2, :, y) = -aimag(pairs%left(:, i))
         end do
         do i = 1, p%k
            is_zero(i, x) = all(vectors(:, :, i, x) == 0)
            is_zero(i, y) = all(vectors(:, :, i, y) == 0)
         end do
         call multiply(p, points, factors, vectors(:, :, :, x), vectors(:, :, :, y), is_zero, vectors(:, :, :, image), products)
         is_blunt = .false.
         do lane = 1, last - first + 1
            call read_products(products, points, lane, p%d, pairs%two_sided, pairs%diagnostics(members(first + lane - 1)))
            is_blunt(lane) = .not. pairs%diagnostics(members(first + lane - 1))%radius <= sharp
         end do
         if (.not. any(is_blunt)) cycle
         bounds = 1/factors
         if (p%k > 1) call sum_bounds(p, points, vectors(:, :, :, x), vectors(:, :, :, y), bounds, run)
         do lane = 1, last - first + 1
            if (is_blunt(lane)) call read_bound(products, lane, bounds(lane)*factors(lane), &
                                                   pairs%diagnostics(members(first + lane - 1)))
         end do
      end do
   end subroutine measure_each

   pure subroutine multiply(p, points, factors, x, y, is_zero, image, products)
      type(polynomial_t), intent(in) :: p
      type(points_t), intent(in) :: points
      real(wp), intent(in) :: factors(batch)
      real(wp), intent(in) :: x(batch, limbs, p%k), y(batch, limbs, p%k)   !! y is conjugated
      logical, intent(in) :: is_zero(p%k, 2)                              !! in all lanes of x and of y, as most of a null vector is
      real(wp), intent(out) :: image(batch, limbs, p%k)
      type(products_t), intent(out) :: products
      real(wp) :: sums(batch, limbs, 2), column(batch, limbs, 2)
      integer :: entry, j

      image = 0
      products = products_t(0, 0, 0, 0)
      do j = 1, p%k
         column = 0
         do entry = p%starts(j), p%starts(j + 1) - 1
            if (is_zero(j, 1) .and. is_zero(p%rows(entry), 2)) cycle
            call evaluate_entry(p, entry, points, sums)
            call accumulate(image(:, :, p%rows(entry)), sums(:, :, 1), x(:, :, j))
            call accumulate(column(:, :, 1), sums(:, :, 1), y(:, :, p%rows(entry)))
            call accumulate(column(:, :, 2), sums(:, :, 2), y(:, :, p%rows(entry)))
         end do
         products%left = products%left + (column(:, 1, 1)*factors)**2 + (column(:, 2, 1)*factors)**2
         call accumulate(products%value, column(:, :, 1), x(:, :, j))
         call accumulate(products%slope, column(:, :, 2), x(:, :, j))
      end do
      do j = 1, p%k
         products%right = products%right + (image(:, 1, j)*factors)**2 + (image(:, 2, j)*factors)**2
      end do
      do j = 1, limbs
         products%value(:, j) = products%value(:, j)*factors
         products%slope(:, j) = products%slope(:, j)*factors
      end do
   end subroutine multiply

   pure subroutine accumulate(total, a, b)
      real(wp), intent(inout) :: total(batch, limbs)
      real(wp), intent(in) :: a(batch, limbs), b(batch, limbs)
      integer :: lane

      !GCC$ vector
      do lane = 1, batch
         call store(total, lane, multiply_add(load(a, lane), load(b, lane), load(total, lane)))
      end do
   end subroutine accumulate

   pure subroutine read_products(products, points, lane, d, two_sided, diagnostics)
      type(products_t), intent(in) :: products
      type(points_t), intent(in) :: points
      integer, intent(in) :: lane, d
      logical, intent(in) :: two_sided
      type(diagnostics_t), intent(inout) :: diagnostics
      complex(wp) :: slope

      diagnostics%error = sqrt(merge(max(products%right(lane), products%left(lane)), products%right(lane), two_sided))
      if (.not. diagnostics%error >= 0) diagnostics%error = infinity
      diagnostics%entry_error = 0
      diagnostics%condition = infinity
      diagnostics%radius = infinity
      diagnostics%correction = complex_infinity
      slope = cmplx(products%slope(lane, 1), products%slope(lane, 2), wp)
      if (.not. abs1(slope) > tiny(eps)) return
      slope = reciprocal(slope)
      diagnostics%condition = modulus(slope)
      diagnostics%correction = cmplx(products%value(lane, 1), products%value(lane, 2), wp)*slope
      diagnostics%radius = abs1(diagnostics%correction) + eps*diagnostics%condition
      ! Outside the unit circle, Newton's method works on the reversal, which is nearly linear far out.
      if (points%reversed(lane)) then
         diagnostics%correction = diagnostics%correction*reciprocal(diagnostics%correction - 1)
      else if (points%moduli(lane) > 1 .and. abs1(diagnostics%correction) > sharp) then
         diagnostics%correction = diagnostics%correction*reciprocal(1 - (d - 1)*diagnostics%correction)
      end if
   end subroutine read_products

   !> The sum of |y|^T |P_i| |x| |w|^i, which is what y^H P x must be small beside.
   subroutine sum_bounds(p, points, x, y, bounds, run)
      type(polynomial_t), intent(in) :: p
      type(points_t), intent(in) :: points
      real(wp), intent(in) :: x(batch, limbs, p%k), y(batch, limbs, p%k)
      real(wp), intent(out) :: bounds(batch)
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: sizes(:)
      real(wp) :: totals(batch), column(batch)
      integer :: entry, j, stat

      bounds = 0
      allocate (sizes(0:p%d), stat=stat)
      if (run%failed(stat)) return
      do j = 1, p%k
         if (all(x(:, :, j) == 0)) cycle
         column = 0
         do entry = p%starts(j), p%starts(j + 1) - 1
            sizes(:) = abs1(p%entries(:, entry))
            call evaluate_size(p%d, sizes, points, totals)
            column = column + totals*max(abs(y(:, 1, p%rows(entry))), abs(y(:, 2, p%rows(entry))))
         end do
         bounds = bounds + column*max(abs(x(:, 1, j)), abs(x(:, 2, j)))
      end do
   end subroutine sum_bounds

   pure subroutine read_bound(products, lane, bound, diagnostics)
      type(products_t), intent(in) :: products
      integer, intent(in) :: lane
      real(wp), intent(in) :: bound
      type(diagnostics_t), intent(inout) :: diagnostics
      real(wp) :: residual

      residual = abs(products%value(lane, 1)) + abs(products%value(lane, 2))
      diagnostics%entry_error = residual/max(bound, tiny(bound))
      if (diagnostics%condition < infinity) diagnostics%radius = (residual + eps*min(bound, 1.0_wp))*diagnostics%condition
   end subroutine read_bound

end module corechase_measures
