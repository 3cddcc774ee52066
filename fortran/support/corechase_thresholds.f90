!> Every threshold of the four stages, with its reason. Distances are relative.
module corechase_thresholds
   use corechase_base, only: wp, eps
   implicit none(type, external)
   private
   public :: tolerance, goal, limit, early_deflation

   ! Structure

   !> A rank is lost if changing each entry by this much would do it. More would turn a soft spring
   !> into a rigid-body mode.
   real(wp), parameter, public :: rank_noise = 2.5_wp*eps
   !> The same for a value of P, and for the vectors of a rank that is known to be lost.
   real(wp), parameter, public :: value_noise = 8*eps
   !> The response to one random change is so much smaller than a typical one only now and then.
   real(wp), parameter, public :: responses_in_envelope = 16
   !> Up to so many combinations, the staircase's envelopes are reliable to first order.
   integer, parameter, public :: reliable_stairs = 2
   !> If every entry ends in so many zero bits, none was rounded, and only exact ranks count.
   integer, parameter, public :: unrounded_bits = 10
   !> Rounding cannot have made a pivot of this size beside the largest entry.
   real(wp), parameter, public :: trusted_pivot = 2.0_wp**(-10)
   !> Nor one that is so many times the noise.
   real(wp), parameter, public :: above_noise = 16
   !> After cancellation to this share of its terms, only exact arithmetic can tell a number from zero.
   real(wp), parameter, public :: doubtful_cancellation = 1.0e-8_wp

   ! Scale

   !> Rows and columns whose sizes differ by at most so many powers of two gain nothing from balancing.
   integer, parameter, public :: harmless_spread = 5
   !> Each step halves the imbalance in the exponents, which is below 2^12.
   integer, parameter, public :: balancing_steps = 12
   !> Sizes within so many powers of two of 1 are far from the ends of the range, and need no factor.
   integer, parameter, public :: harmless_range = 64
   !> The largest exponents of an entry and of a term in Horner's rule, beyond which the reversal
   !> takes over. They leave room for the sums of the slope, and for splitting.
   integer, parameter, public :: largest_entry = 850, largest_sum = 910
   !> Enough for a 2-norm to 0.5%.
   integer, parameter, public :: lanczos_steps = 24

   ! Values

   !> The grading is log2 of how far a norm rises above those of the ends. Up to the first, the chase
   !> may take its shortcuts, whose loss Newton's method wins back. Up to the second, enough digits
   !> are left for that method. Beyond the third, none are left even for a start of Aberth's.
   real(wp), parameter, public :: shortcut_grading = 20, harmless_grading = 30, most_grading = 60
   !> log2 of the ratio of the radii on both sides of a corner, from which the two sides hardly interact.
   real(wp), parameter, public :: sharp_corner = 4
   !> The chase divides by the leading coefficient if the quotient stays below this.
   real(wp), parameter, public :: monic_limit = 1.0e5_wp
   !> Where it deflates above this, the drift from not renormalising its misfits is far smaller.
   real(wp), parameter, public :: rough_deflation = 1.0e-10_wp
   !> From this size on, triangular ends save the chase more than a call of LAPACK costs.
   integer, parameter, public :: least_triangular_size = 8
   !> A value that came out as 0 or infinity, and is neither, starts again this far from the others.
   real(wp), parameter, public :: lost_distance = 2.0_wp**26

   !> `auto` starts Aberth's iteration if it should cost at most the first share of the next best method,
   !> and gives it the second share of the chase's cost, which bounds the loss. The dense method is
   !> next best only for small problems, and the iteration gets at most the third share of that.
   real(wp), parameter, public :: aberth_advantage = 0.7_wp, aberth_share = 0.5_wp, dense_share = 1.5_wp
   !> It always gets this multiple of its usual steps, and the second multiple of all that once half
   !> of the values are done, since it then nearly always finishes first.
   real(wp), parameter, public :: unlucky_run = 1.2_wp, home_stretch = 3

   ! Aberth's iteration

   !> Steps that fail to shrink in rounding noise, before a value is left where it is.
   integer, parameter, public :: noisy_steps = 2
   !> A step this short that is longer than the last is noise too: in plain, and in double-double arithmetic.
   real(wp), parameter, public :: stagnant_steps(2) = [1.0e-6_wp, 1.0e-12_wp]
   !> A pivot may be this much smaller than the largest candidate, which spares most row exchanges.
   real(wp), parameter, public :: pivot_slack = 0.25_wp
   !> No step changes a modulus by more than this factor; a larger one would be mostly rounding.
   real(wp), parameter, public :: longest_step = 2.0_wp**40
   !> Two values close in on a distant pair by a factor of 3 in a sweep, so these cross 140 decades.
   integer, parameter, public :: most_sweeps = 300
   !> Steps that shrink by a steady factor, within this share of its distance from 1, are closing in
   !> on a cluster. A leap then leaves at most the second share of the way.
   real(wp), parameter, public :: steady_share = 0.15_wp, leap_share = 0.125_wp
   !> Up to so many batches of values, moving conjugate pairs as one saves less than its second phase costs.
   integer, parameter, public :: paired_batches = 3
   !> A conjugate pair that has met the real axis so often is probably two real eigenvalues.
   integer, parameter, public :: most_crossings = 2
   !> The least and the most that a value is pushed aside, to part it from its double or the real axis.
   !> Two values on one simple eigenvalue circle it before one leaves, and that must not pass for stagnation.
   real(wp), parameter, public :: least_kick = 10*stagnant_steps(2), most_kick = 1.0e-2_wp
   !> Double-double arithmetic changes each entry by this much. Multiple eigenvalues then split into
   !> simple ones that it can resolve, and double precision sees no difference.
   real(wp), parameter, public :: splitting_jitter = 2.0_wp**(-66)
   !> Values this close to each other's conjugates are paired before any others.
   real(wp), parameter, public :: sure_conjugates = 1.0e-7_wp

   ! Verify

   !> A value that is known this well needs no check beside the entries, and may move this far freely.
   real(wp), parameter, public :: sharp = 1.0e-10_wp
   !> Any other needs a backward error beside the entries of at most so many tolerances.
   real(wp), parameter, public :: entry_slack = 10
   !> Two values cannot fall on one eigenvalue while each keeps within this share of their distance.
   real(wp), parameter, public :: safe_share = 0.25_wp
   !> A correction this short leaves a margin of 100 to the promise, even if the vectors are poor.
   real(wp), parameter, public :: trusted_correction = 1.0e-8_wp
   !> After a longer correction, a value is too far off for P(w) to have null vectors.
   real(wp), parameter, public :: far_off = 1.0e-6_wp
   !> The most that Newton's method changes a modulus by. More is the pull of a zero or infinite eigenvalue.
   real(wp), parameter, public :: longest_newton_step = 8
   !> Enough to get from one digit to all.
   integer, parameter, public :: newton_steps = 8
   !> Values this uncertain could together miss det P, though each is apart from the others.
   real(wp), parameter, public :: vague = 1.0e-9_wp
   !> Multiplications. If a step in double-double arithmetic takes more than the first, values that are
   !> merely vague stay so. If a sweep takes more than the second, about ten seconds, none is begun.
   real(wp), parameter, public :: dear_step = 2.0e8_wp, doubled_budget = 4.0e10_wp
   !> The variation of log |det P| that the census lets pass, and that which it reports. The first is
   !> smaller, since other probes may see more.
   real(wp), parameter, public :: settled_mismatch = 2.0e-8_wp, most_mismatch = 1.0e-6_wp
   !> The probes go beyond the values by this factor, and by the second towards an end whose count
   !> rests on rounding, to find any eigenvalue that was wrongly taken for zero or infinite.
   real(wp), parameter, public :: probe_margin = 8, rounded_margin = 1.0e12_wp
   !> Each singular value of P at a probe may be off by so many goals.
   real(wp), parameter, public :: excused_goals = 2
   !> A probe at which rounding could change log |det P| by more than this proves nothing.
   real(wp), parameter, public :: most_excuse = 0.1_wp
   !> A cluster this wide can hide an eigenvalue that the entries determine, if k > 1. It is resolved
   !> in double-double arithmetic if a step takes at most so many multiplications.
   real(wp), parameter, public :: blurred = 1.0e-7_wp, cheap_step = 1.0e5_wp
   !> Values may be one multiple eigenvalue if they are within so many radii, and within the distance.
   real(wp), parameter, public :: multiple_radii = 32, multiple_distance = 1.0e-8_wp

   ! Threads

   !> Multiplications in one thread's portion: enough to pay for handing it out, few enough to stop soon.
   real(wp), parameter, public :: portion = 2.0e5_wp
   !> After a call, a BLAS's threads spin for milliseconds. Less work than this would only wait for them.
   real(wp), parameter, public :: work_after_blas = 5.0e7_wp

contains

   !> The promised backward error. Rounding an eigenvalue alone costs up to d eps.
   pure real(wp) function tolerance(d)
      integer, intent(in) :: d
      tolerance = 1.0e-14_wp + 4*eps*d
   end function tolerance

   !> What refinement aims at.
   pure real(wp) function goal(d)
      integer, intent(in) :: d
      goal = 0.6_wp*tolerance(d)
   end function goal

   !> The most that a measured error may be for the true one to be within the tolerance.
   pure real(wp) function limit(d)
      integer, intent(in) :: d
      limit = 0.9_wp*tolerance(d)
   end function limit

   !> The sine at which the chase may deflate, where Newton's method follows: its steps are cheaper than
   !> the last sweeps. A start must lie well within the distance to the next eigenvalue, which shrinks
   !> with their number. Each step costs a factorization, so a low degree affords one step, or none.
   pure real(wp) function early_deflation(k, d) result(negligible)
      integer, intent(in) :: k, d

      negligible = eps
      if (k*d < 16 .or. k > 8*d) return
      negligible = 1.0e-9_wp
      if (k <= d .and. k*d >= 32) negligible = min(3.0e-6_wp, 0.01_wp/(k*d))
   end function early_deflation

end module corechase_thresholds
