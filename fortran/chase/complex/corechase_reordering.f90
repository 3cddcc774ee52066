!> Swapping neighbours in the Schur form, and the eigenvectors that this yields (paper,
!> "Computation of eigenvectors"). Swaps two rows apart are independent, and run as a train.
module corechase_reordering
   use corechase_base, only: wp, eps, run_t
   use corechase_cores, only: misfit_t, adjoint, fused, misfit_along, rephased
   use corechase_entries, only: corner_t, corner_at
   use corechase_field, only: conj
   use corechase_iteration, only: iterate
   use corechase_lanes, only: train_t, board, max_lanes, misfit_in, put_misfit, start_train
   use corechase_passing, only: accumulate, deflate, fuse_on_left, fuse_on_right, pass_leftwards, pass_rightwards
   use corechase_product, only: product_t, q_core, q_sine, set_q_core
   implicit none(type, external)
   private
   public :: move_to_front, collect_vectors

   integer, parameter :: leftwards = 1, rightwards = 2

   !> The eigenvalue alpha / beta that a swap sends down, and the way in which the swap is chased.
   type :: shift_t
      complex(wp) :: alpha
      real(wp) :: beta
      integer :: way
   end type shift_t

contains

   !> Bring the selected eigenvalues to the top by odd-even rounds, keeping the order within both groups.
   subroutine move_to_front(product, selected, run)
      type(product_t), intent(inout) :: product
      logical, intent(inout) :: selected(:)
      type(run_t), intent(inout) :: run
      logical :: wanted(max_lanes)
      integer :: n, round, first, last, count

      n = product%n
      do round = 0, n
         if (run%stopped() .or. .not. any(selected(2:) .and. .not. selected(:n - 1))) return
         do first = 1 + mod(round, 2), n - 1, 2*max_lanes
            count = min(max_lanes, (n + 1 - first)/2)
            last = first + 2*(count - 1)
            wanted(:count) = selected(first + 1:last + 1:2) .and. .not. selected(first:last:2)
            call swap(product, first, wanted(:count), run)
            selected(first:last:2) = selected(first:last:2) .or. wanted(:count)
            selected(first + 1:last + 1:2) = selected(first + 1:last + 1:2) .and. .not. wanted(:count)
         end do
      end do
   end subroutine move_to_front

   !> Reverse the order of the eigenvalues so that each one visits the top, where the first column
   !> of V is its right eigenvector; or the bottom, where the last column of U is its left one.
   subroutine collect_vectors(product, at_top, vectors, run)
      type(product_t), intent(inout) :: product
      logical, intent(in) :: at_top
      complex(wp), intent(out) :: vectors(:, :)   !! the tracked rows, in the order before the call
      type(run_t), intent(inout) :: run
      logical, parameter :: wanted(max_lanes) = .true.
      integer :: n, round, nearest, farthest, first, last, row

      n = product%n
      do round = 0, 2*n - 2
         if (run%stopped()) return
         if (mod(round, 2) == 0 .and. at_top) vectors(:, 1 + round/2) = product%right(:, 1)
         if (mod(round, 2) == 0 .and. .not. at_top) vectors(:, n - round/2) = product%left(:, n)
         nearest = 1 + mod(round, 2)
         farthest = min(round + 1, 2*n - 3 - round)
         first = merge(nearest, n - farthest, at_top)
         last = merge(farthest, n - nearest, at_top)
         do row = first, last, 2*max_lanes
            call swap(product, row, wanted(:min(max_lanes, (last - row)/2 + 1)), run)
         end do
      end do
   end subroutine collect_vectors

   !> Exchange the eigenvalues on the rows first + 2 i and first + 2 i + 1 for each wanted i.
   !>
   !> A swap is a QR step whose shift is the upper eigenvalue. Chased leftwards, it leaves a sine of
   !> about eps |upper / lower| in Q, and chased rightwards the reciprocal, so each lane takes the
   !> way that suits it. An ill-conditioned block leaves more, and takes further steps.
   subroutine swap(product, first, wanted, run)
      type(product_t), intent(inout) :: product
      integer, intent(in) :: first
      logical, intent(in) :: wanted(:)
      type(run_t), intent(inout) :: run
      integer, parameter :: max_steps = 5
      type(train_t) :: trains(2)
      type(shift_t) :: shifts(max_lanes)
      type(misfit_t) :: misfit
      type(run_t) :: quiet
      logical :: pending(max_lanes)
      integer :: m, step, way, i, row

      m = size(wanted)
      pending(:m) = wanted
      shifts(:m)%way = leftwards
      do step = 1, max_steps
         if (.not. any(pending(:m))) return
         call start_train(trains(leftwards), first, 2)
         trains(rightwards) = trains(leftwards)
         do i = findloc(pending(:m), .true., 1, back=.true.), findloc(pending(:m), .true., 1), -1
            row = first + 2*(i - 1)
            if (pending(i) .and. step == 1) call plan_swap(corner_at(product, row), shifts(i), misfit)
            if (pending(i) .and. step > 1) misfit = plan_repeat(corner_at(product, row), shifts(i))
            do way = leftwards, rightwards
               call board(trains(way), row, misfit, pending(i) .and. shifts(i)%way == way)
            end do
         end do
         if (any(trains(leftwards)%busy /= 0)) call swap_leftwards(product, trains(leftwards))
         if (any(trains(rightwards)%busy /= 0)) call swap_rightwards(product, trains(rightwards))
         do i = 1, m
            row = first + 2*(i - 1)
            if (.not. pending(i)) cycle
            pending(i) = q_sine(product, row) > 8*eps*sqrt(real(product%factors + 2, wp))
            ! Two eigenvalues that resist all steps are too close to tell apart, and any order will do.
            if (pending(i) .and. step == max_steps) call iterate(product, row, row + 1, quiet)
            if (.not. pending(i)) call deflate(product, row)
         end do
      end do
      if (quiet%stopped()) run%status = quiet%status
   end subroutine swap

   !> Choose a swap's shift, direction and rotation. The lower eigenvalue's eigenvector spans the range of t11 S - s11 T.
   pure subroutine plan_swap(corner, shift, misfit)
      type(corner_t), intent(in) :: corner
      type(shift_t), intent(out) :: shift
      type(misfit_t), intent(out) :: misfit
      complex(wp) :: coupling, gap
      real(wp) :: noise

      noise = max(eps*(abs(corner%t11*corner%r22) + abs(corner%r11*corner%t22)), tiny(noise))
      associate (q => corner%q)
         coupling = q(1, 1)*(corner%t11*corner%r12 - corner%r11*corner%t12)
         gap = q(2, 2)*(corner%t11*corner%r22) - q(1, 1)*(corner%r11*corner%t22)
         shift = shift_t(q(1, 1)*corner%r11*corner%r_scale, corner%t11*corner%t_scale, leftwards)
      end associate
      ! Equal eigenvalues without coupling have independent eigenvectors, which must change places.
      if (abs(gap) <= noise) gap = noise
      misfit = misfit_along(coupling, gap)
      if (abs(corner%r11*corner%t22) > 2*abs(corner%r22*corner%t11)) shift%way = rightwards
   end subroutine plan_swap

   !> The rotation for a further step of a swap: the first column of the shifted block, now that Q has a non-zero sine.
   pure type(misfit_t) function plan_repeat(corner, shift) result(misfit)
      type(corner_t), intent(in) :: corner
      type(shift_t), intent(in) :: shift
      real(wp) :: weight

      weight = shift%beta/corner%t_scale*corner%r11
      misfit = misfit_along(weight*corner%q(1, 1) - shift%alpha/corner%r_scale*corner%t11, weight*corner%q(2, 1))
   end function plan_repeat

   subroutine swap_leftwards(product, train)
      type(product_t), intent(inout) :: product
      type(train_t), intent(inout) :: train
      type(train_t) :: similarity
      integer :: lane, row

      similarity = train
      call accumulate(product%left, train)
      call pass_leftwards(product, 1, product%inverted, train)
      call accumulate(product%right, train)
      call pass_leftwards(product, product%inverted + 1, product%factors, train)
      do lane = train%first, train%last
         if (train%busy(lane) == 0) cycle
         row = train%row + 2*(lane - train%first)
         call fuse_on_left(product, row, misfit_in(similarity, lane))
         call fuse_on_right(product, row, 1, misfit_in(train, lane))
      end do
   end subroutine swap_leftwards

   !> Q becomes Q G G^H, where G is the planned rotation moved through Q, and G^H passes rightwards.
   subroutine swap_rightwards(product, train)
      type(product_t), intent(inout) :: product
      type(train_t), intent(inout) :: train
      type(misfit_t) :: above, core, below, misfit
      integer :: lane, row

      do lane = train%first, train%last
         if (train%busy(lane) == 0) cycle
         row = train%row + 2*(lane - train%first)
         above = q_core(product, row - 1, 1)
         core = q_core(product, row, 1)
         below = q_core(product, row + 1, 1)
         misfit = fused(adjoint(core), rephased(misfit_in(train, lane), conj(above%c)))
         call set_q_core(product, row, 1, fused(core, misfit))
         call put_misfit(train, lane, adjoint(rephased(misfit, conj(below%c))))
      end do
      call pass_rightwards(product, product%inverted + 1, product%factors, train)
      call accumulate(product%right, adjoints(train))
      call pass_rightwards(product, 1, product%inverted, train)
      train = adjoints(train)
      call accumulate(product%left, train)
      do lane = train%first, train%last
         if (train%busy(lane) /= 0) call fuse_on_left(product, train%row + 2*(lane - train%first), misfit_in(train, lane))
      end do
   end subroutine swap_rightwards

   pure type(train_t) function adjoints(train)
      type(train_t), intent(in) :: train

      adjoints = train
      adjoints%cosines(:, 2) = -train%cosines(:, 2)
      adjoints%sines = -train%sines
   end function adjoints

end module corechase_reordering
