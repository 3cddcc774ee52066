"""The eigenvalues of a Chebyshev series near w = 0.

There w = (z + 1/z) / 2 cancels, so z gives only an absolute accuracy. For |w| < 1 / d the Taylor
series of P is as well conditioned as P itself, and gives a relative accuracy and exact zeros.
"""

import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._core.rules import ACCURATE, ISOLATION, SHARP
from ..._core.solution import Solution, Status
from ..._core.solver import solve_in_full
from ..._input.request import Request
from ..._problem.polynomial import Polynomial
from ..._runtime.floats import max_parts, times_power_of_two
from ..._typing import Array
from ..._verify.pairs import measure

_TERMS = 19  # for |w| < 1 / d, the first one left out is below 1 / 19!, and so below rounding


def is_blurred(w: Array, bounds: Array, degree: int) -> Array:
    """Which values lie below 1 / d and have a wide relative bound."""
    moduli = abs(w)
    return np.asarray((moduli * degree < 1) & (bounds > SHARP * moduli))


def count_blurred(w: Array, bounds: Array, degree: int) -> int:
    """How many of the smallest values to find again. `w` is sorted by modulus.

    Their discs are clear of the rest. As far as that allows, they include all below 1 / d that
    have a wide relative bound.
    """
    moduli = abs(w)
    near = int(np.searchsorted(moduli, 1 / degree))
    blurred = np.flatnonzero(is_blurred(w, bounds, degree))
    if not blurred.size:
        return 0
    # A disc far out that reaches zero says nothing about the values there.
    bounds = np.where((moduli * degree < 1) | (bounds < moduli), bounds, 0)
    outer = np.maximum.accumulate(moduli + bounds)
    inner = np.minimum.accumulate(np.r_[moduli - bounds, np.inf][::-1])[::-1]
    cuts = np.flatnonzero(outer[:near] < inner[1 : near + 1])
    if not cuts.size or cuts[-1] < blurred[0]:
        return 0
    return int(cuts[min(int(np.searchsorted(cuts, blurred[-1])), len(cuts) - 1)]) + 1


def has_cancelled(w: Array, bounds: Array) -> Array:
    """Which values miss the promised accuracy, although their z are as sharp as can be."""
    return np.asarray((bounds > ACCURATE * abs(w)) & (bounds < SHARP**1.5))


def solve_near_zero(
    c: Array, w: Array, bounds: Array, method: str, workers: int | None
) -> Solution:
    """The pairs that replace the smallest values `w` of one series, with both vectors.

    The arrays have no axis for a stack. The backward errors are still to be measured.
    """
    unit = 2.0 ** -int(np.log2(len(c) - 1))
    power = min(0, 1000 - np.frexp(max_parts(c, (0, 1, 2)))[1] - len(c).bit_length())
    c = times_power_of_two(c, power)
    weights = _taylor_weights(len(c), unit)
    taylor, sizes = np.tensordot(weights, c, 1), np.tensordot(abs(weights), abs(c), 1)
    # Rounding in this sum would move an exact zero.
    signed = np.ascontiguousarray(weights[0, ::2, None, None] * c[::2])
    if len(signed) > 2:
        taylor[0] = np.apply_along_axis(math.fsum, 0, signed.view(float)).copy().view(c.dtype)
    whole = solve_in_full(taylor, Request(right=True, left=True, method=method, workers=workers))
    near = whole.take(np.arange(len(w)))
    u, radii = near.values, near.bounds

    # The bounds must cover changes of the C_i, which are larger than those of a sum that cancels.
    p = Polynomial(taylor)
    p.moduli = list(np.maximum(sizes - abs(taylor), 0))
    pairs = measure(p, u, near.right.T, near.left.conj().T)
    wider = radii + 2 * pairs.noises
    gaps = np.sort(abs(u[:, None] - np.r_[whole.values, np.inf]), axis=1)[:, 1]
    distances = abs(unit * u[:, None] - w)
    is_apart = ~(distances <= bounds + unit * radii[:, None])
    # Discs that meet count first: the least total distance could take a value from a narrow disc.
    rows, columns = linear_sum_assignment(np.where(is_apart, len(w), np.fmin(distances, 1)))
    from_z = distances[rows, columns] + bounds[columns]
    is_valid = (sizes <= abs(taylor)).all() | (ISOLATION * wider <= gaps)
    near.bounds = np.where(radii == 0, 0, np.where(is_valid, np.fmin(unit * wider, from_z), from_z))
    near.status |= Status.UNVERIFIED * is_apart[rows, columns]
    size = np.linalg.norm(c, 2, axis=(1, 2)).sum()
    first_order = size / (abs(pairs.slopes) * np.where(u == 0, 1 / unit, abs(u)))
    near.conditions = np.where(np.isinf(near.conditions), np.inf, first_order)
    near.values, near.slopes = unit * u, near.slopes / unit / 2.0**power
    return near


def _taylor_weights(count: int, unit: float) -> Array:
    """Entry (j, i) is the coefficient of u^j in T_i(unit u), by Chebyshev's equation."""
    i = np.arange(count)
    rows = [np.array([1.0, 0, -1, 0])[i % 4], unit * i * np.array([0, 1.0, 0, -1])[i % 4]]
    for j in range(min(count, _TERMS) - 2):
        rows.append(rows[j] * (j * j - i * i) * unit**2 / ((j + 1) * (j + 2)))
    return np.array(rows)
