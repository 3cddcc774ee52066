!> What its vectors say about an eigenvalue: the backward error, the condition, Newton's correction, and
!> the first-order radius |y|^T (|P(w) x| + 4 eps E |x|) / |w y^H P'(w) x|, with E the sum of |w|^i |P_i|.
!> One pair is in each vector lane, and P(w) is never stored.
module corechase_measures
   use corechase_allocation, only: failed
   use corechase_arithmetic, only: batch, limbs, load, multiply_add, store
   use corechase_base, only: wp, complex_infinity, eps, infinity, run_t
   use corechase_dense_lanes_complex_isa, only: apply_complex => apply
   use corechase_dense_lanes_real_isa, only: apply_real => apply
   use corechase_evaluation, only: points_t, evaluate_size, place
   use corechase_numbers, only: abs1, modulus, modulus_bound, reciprocal
   use corechase_powers, only: evaluate_fast, evaluate_scalar, sum_powers, tabulate_powers
   use corechase_sharing, only: share
   use corechase_tolerance, only: entry_noise, limit
   use corechase_types, only: diagnostics_t, pairs_t, polynomial_t
   implicit none(type, external)
   private
   public :: measure, is_settled, has_converged

   !> A value with a radius this small is not worth improving.
   real(wp), parameter, public :: sharp = 1.0e-9_wp
   !> A first-order radius is valid if the next value is this many radii away.
   real(wp), parameter, public :: isolation = 8

   !> With P, its slope S and E all divided by the sum of |w|^i norm(P_i).
   type :: products_t
      real(wp), dimension(batch, 2) :: squares            !! the squared lengths of P x and of y^H P
      real(wp), dimension(batch, 2) :: residuals          !! |y|^T |P x| and |y^H P| |x|
      real(wp), dimension(batch) :: bound                 !! |y|^T E |x|
      real(wp), dimension(batch) :: blur                  !! the same with the errors of fast evaluation for E
      real(wp), dimension(batch, limbs) :: value, slope   !! y^H P x and y^H S x
   end type products_t

contains

   !> Set the members' errors, slope, condition, correction, radius and noise. Their vectors must have unit length.
   subroutine measure(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run

      call share(measure_each, p, pairs, members, 2*p%evaluation_cost, run)
   end subroutine measure

   !> True if a measured pair needs no refinement: its backward error passes, and its radius is tiny
   !> or within a modest factor of the part that rounding the entries causes. It may be 100 times
   !> less tiny if Newton's method has nothing to add.
   elemental logical function is_settled(diagnostics)
      type(diagnostics_t), intent(in) :: diagnostics
      real(wp), parameter :: modest = 64

      is_settled = diagnostics%radius <= max(sharp, modest*diagnostics%noise)
      if (abs1(diagnostics%correction) <= sharp/10) is_settled = is_settled .or. diagnostics%radius <= 100*sharp
      is_settled = is_settled .and. diagnostics%has_small_error
   end function is_settled

   !> True if the radius has come down to about its rounding. Beside a close neighbour, only then can the vectors be trusted.
   elemental logical function has_converged(diagnostics)
      type(diagnostics_t), intent(in) :: diagnostics
      has_converged = diagnostics%radius <= 4*diagnostics%noise
   end function has_converged

   subroutine measure_each(p, pairs, members, run)
      type(polynomial_t), intent(in) :: p
      type(pairs_t), intent(inout) :: pairs
      integer, contiguous, intent(in) :: members(:)
      type(run_t), intent(inout) :: run
      real(wp), allocatable :: x(:, :, :), y(:, :, :), work(:, :, :, :), moduli(:, :, :), powers(:, :, :)
      logical, allocatable :: is_zero(:, :)
      type(points_t) :: points
      type(products_t) :: products
      integer :: first, last, lane, i, stat

      allocate (x(batch, limbs, p%k), y(batch, limbs, p%k), moduli(batch, p%k, 2), is_zero(p%k, 2), &
                work(batch, limbs, p%k, merge(5, 1, allocated(p%moduli))), powers(batch, 5, 0:merge(p%d, 0, p%k > 1)), stat=stat)
      if (failed(run, stat)) return
      do first = 1, size(members), batch
         last = min(first + batch - 1, size(members))
         call place(p, pairs%values, members(first:last), points)
         do lane = 1, batch
            i = members(min(first + lane - 1, last))
            x(lane, 1, :) = real(pairs%right(:, i), wp)
            x(lane, 2, :) = aimag(pairs%right(:, i))
            y(lane, 1, :) = real(pairs%left(:, i), wp)
            y(lane, 2, :) = -aimag(pairs%left(:, i))
         end do
         do i = 1, p%k
            moduli(:, i, 1) = modulus_bound(x(:, 1, i), x(:, 2, i))
            moduli(:, i, 2) = modulus_bound(y(:, 1, i), y(:, 2, i))
            is_zero(i, :) = [all(moduli(:, i, 1) == 0), all(moduli(:, i, 2) == 0)]
         end do
         if (allocated(p%moduli)) then
            call multiply_matrices(p, points, x, y, moduli, work, powers, products)
         else
            call multiply(p, points, x, y, moduli, is_zero, work, powers, products)
         end if
         do lane = 1, last - first + 1
            call read_products(products, points, lane, p%d, pairs%two_sided, pairs%diagnostics(members(first + lane - 1)))
         end do
      end do
   end subroutine measure_each

   !> All products for one batch, in one pass over the entries.
   pure subroutine multiply(p, points, x, y, moduli, is_zero, image, powers, products)
      type(polynomial_t), intent(in) :: p
      type(points_t), intent(in) :: points
      real(wp), intent(in) :: x(batch, limbs, p%k), y(batch, limbs, p%k)   !! y is conjugated
      real(wp), intent(in) :: moduli(batch, p%k, 2)                        !! of x and of y
      logical, intent(in) :: is_zero(p%k, 2)                               !! in all lanes, as most of a null vector is
      real(wp), intent(out) :: image(batch, limbs, p%k)                    !! workspace
      real(wp), contiguous, intent(out) :: powers(:, :, 0:)                !! workspace
      type(products_t), intent(out) :: products
      real(wp) :: sums(batch, 5), column(batch, limbs, 2), factors(batch), errors(batch)
      integer :: entry, j

      call evaluate_size(p, 0, points, factors)
      factors = 1/factors
      if (p%k > 1 .and. .not. points%is_fast) call tabulate_powers(p%d, points, factors, powers)
      image = 0
      products = products_t(0, 0, 0, 0, 0, 0)
      do j = 1, p%k
         column = 0
         do entry = p%starts(j), p%starts(j + 1) - 1
            if (is_zero(j, 1) .and. is_zero(p%rows(entry), 2)) cycle
            if (points%is_fast) then
               call evaluate_fast(p, entry, points, factors, sums, errors)
               products%blur = products%blur + errors*moduli(:, p%rows(entry), 2)*moduli(:, j, 1)
            else if (p%k > 1) then
               call sum_powers(p%d, p%entries(:, entry), powers, sums)
            else
               call evaluate_scalar(p, points, factors, sums)
            end if
            call accumulate(image(:, :, p%rows(entry)), sums(:, 1:2), x(:, :, j))
            call accumulate(column(:, :, 1), sums(:, 1:2), y(:, :, p%rows(entry)))
            call accumulate(column(:, :, 2), sums(:, 3:4), y(:, :, p%rows(entry)))
            products%bound = products%bound + sums(:, 5)*moduli(:, p%rows(entry), 2)*moduli(:, j, 1)
         end do
         products%squares(:, 2) = products%squares(:, 2) + column(:, 1, 1)**2 + column(:, 2, 1)**2
         products%residuals(:, 2) = products%residuals(:, 2) + modulus_bound(column(:, 1, 1), column(:, 2, 1))*moduli(:, j, 1)
         call accumulate(products%value, column(:, :, 1), x(:, :, j))
         call accumulate(products%slope, column(:, :, 2), x(:, :, j))
      end do
      do j = 1, p%k
         products%squares(:, 1) = products%squares(:, 1) + image(:, 1, j)**2 + image(:, 2, j)**2
         products%residuals(:, 1) = products%residuals(:, 1) + modulus_bound(image(:, 1, j), image(:, 2, j))*moduli(:, j, 2)
      end do
   end subroutine multiply

   !> The same by a product with each coefficient, which needs no sum for each entry.
   pure subroutine multiply_matrices(p, points, x, y, moduli, work, powers, products)
      type(polynomial_t), intent(in) :: p
      type(points_t), intent(in) :: points
      real(wp), intent(in) :: x(batch, limbs, p%k), y(batch, limbs, p%k), moduli(batch, p%k, 2)
      real(wp), intent(out) :: work(batch, limbs, p%k, 5), powers(batch, 5, 0:p%d)
      type(products_t), intent(out) :: products
      integer, parameter :: right = 1, left = 2, slope = 3, sizes = 4, part = 5
      real(wp) :: factors(batch)
      logical :: is_symmetric
      integer :: side, i, j

      call evaluate_size(p, 0, points, factors)
      call tabulate_powers(p%d, points, 1/factors, powers)
      is_symmetric = p%is_real .and. p%is_hermitian .and. all(x == y)
      products = products_t(0, 0, 0, 0, 0, 0)
      work(:, :, :, :sizes) = 0
      work(:, 1, :, sizes) = moduli(:, :, 1)
      do i = 0, p%d
         if (p%norms(i, 0) == 0) cycle
         call apply_coefficient(p, i, .false., x, work(:, :, :, part))
         do j = 1, p%k
            call accumulate(work(:, :, j, right), powers(:, 1:2, i), work(:, :, j, part))
            call accumulate(work(:, :, j, slope), powers(:, 3:4, i), work(:, :, j, part))
         end do
         if (.not. is_symmetric) call apply_coefficient(p, i, .true., y, work(:, :, :, part))
         do j = 1, p%k
            call accumulate(work(:, :, j, left), powers(:, 1:2, i), work(:, :, j, part))
         end do
         call apply_real(p%moduli(:, :, i), .false., work(:, :, :, sizes), work(:, :, :, part))
         do j = 1, p%k
            products%bound = products%bound + powers(:, 5, i)*work(:, 1, j, part)*moduli(:, j, 2)
         end do
      end do
      do j = 1, p%k
         call accumulate(products%value, work(:, :, j, left), x(:, :, j))
         call accumulate(products%slope, work(:, :, j, slope), y(:, :, j))
         do side = right, left
            products%squares(:, side) = products%squares(:, side) + work(:, 1, j, side)**2 + work(:, 2, j, side)**2
            products%residuals(:, side) = products%residuals(:, side) &
                                          + modulus_bound(work(:, 1, j, side), work(:, 2, j, side))*moduli(:, j, 3 - side)
         end do
      end do
   end subroutine multiply_matrices

   pure subroutine apply_coefficient(p, power, transposed, x, image)
      type(polynomial_t), intent(in) :: p
      integer, intent(in) :: power
      logical, intent(in) :: transposed
      real(wp), intent(in) :: x(batch, limbs, p%k)
      real(wp), intent(out) :: image(batch, limbs, p%k)

      if (allocated(p%real_matrices)) call apply_real(p%real_matrices(:, :, power), transposed, x, image)
      if (allocated(p%complex_matrices)) call apply_complex(p%complex_matrices(:, :, power), transposed, x, image)
   end subroutine apply_coefficient

   pure subroutine accumulate(total, a, b)
      real(wp), intent(inout) :: total(batch, limbs)
      real(wp), intent(in) :: a(batch, limbs), b(batch, limbs)
      integer :: lane

      !GCC$ vector
      do lane = 1, batch
         call store(total, lane, multiply_add(load(a, lane), load(b, lane), load(total, lane)))
      end do
   end subroutine accumulate

   !> The diagnostics of one lane.
   pure subroutine read_products(products, points, lane, d, two_sided, own)
      type(products_t), intent(in) :: products
      type(points_t), intent(in) :: points
      integer, intent(in) :: lane, d
      logical, intent(in) :: two_sided
      type(diagnostics_t), intent(inout) :: own
      complex(wp) :: value, slope

      own%error = sqrt(merge(maxval(products%squares(lane, :)), products%squares(lane, 1), two_sided))
      if (.not. own%error >= 0) own%error = infinity
      own%has_small_error = own%error <= limit(d)
      value = cmplx(products%value(lane, 1), products%value(lane, 2), wp)
      slope = cmplx(products%slope(lane, 1), products%slope(lane, 2), wp)
      own%slope = merge(d*value - slope, slope, points%reversed(lane))
      own%blur = products%blur(lane)
      own%entry_error = modulus_bound(value)/max(products%bound(lane) + own%blur/entry_noise, tiny(eps))
      own%condition = infinity
      own%radius = infinity
      own%noise = infinity
      own%correction = complex_infinity
      if (.not. abs1(slope) > tiny(eps)) return
      slope = reciprocal(slope)
      own%condition = modulus(slope)
      own%correction = value*slope
      ! Moduli come before the sums: a Newton step with these vectors makes y^H P x vanish, right or wrong.
      own%noise = entry_noise*products%bound(lane)*own%condition + eps
      own%radius = (maxval(products%residuals(lane, :)) + own%blur)*own%condition + own%noise
      ! Outside the unit circle, Newton's method works on the reversal, which is nearly linear far out.
      if (points%reversed(lane)) then
         own%correction = own%correction*reciprocal(own%correction - 1)
      else if (points%moduli(lane) > 1 .and. abs1(own%correction) > sharp) then
         own%correction = own%correction*reciprocal(1 - (d - 1)*own%correction)
      end if
   end subroutine read_products

end module corechase_measures
