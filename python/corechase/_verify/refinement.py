"""Improving the pairs of one eigenvalue, which may be multiple."""

import numpy as np
import scipy.linalg

from .._problem.factors import LU
from .._problem.polynomial import Polynomial, multiply
from .._runtime.floats import EPS
from .._typing import Array
from .pairs import Pairs, join, measure
from .vectors import inverse_iteration, span, unit

_NEWTON_STEPS = 3


def correct(p: Polynomial, lu: LU, pairs: Pairs) -> Pairs:
    """If an error misses, take a step of residual inverse iteration (Neumaier) where that helps."""
    if pairs.meets_goal(p):
        return pairs
    w, x, y = pairs.values, pairs.right, pairs.left
    right = unit(x - lu.solve(p.apply(w, x)[0]))
    left = right if y is x else unit(y - lu.solve(p.apply(w, y, True)[0], True))
    better = measure(p, w, right, left)
    return Pairs._make(
        np.where(better.errors < pairs.errors, *both) for both in zip(better, pairs, strict=True)
    )


def settle(p: Polynomial, group: Pairs, is_real: bool) -> Pairs:
    """Bound values that coincide, with orthonormal vectors if they have those.

    What is not settled goes through Newton's method, with an LU of its own in each step.
    With `is_real`, the values and vectors are made real if that meets the goal.
    """
    m, w = len(group.values), group.values
    trial = group
    if m > 1 or is_real:
        trial = _as_block(p, w.real + 0j if is_real else w, group.right, group.left, is_real)
    for _ in range(_NEWTON_STEPS):
        if (trial.meets_goal(p) and trial.are_settled().all()) or m > p.k:
            break
        w = trial.values.mean()
        if m == 1 or trial.errors.max() < EPS**0.5:
            w -= _newton_step(p, trial, is_real)
        x, y = inverse_iteration(p.factorise(w), trial.right)
        trial = _as_block(p, np.full(m, w), x, y, is_real)
    if trial.meets_goal(p) and len(trial.values) == m:
        spread = abs(trial.values - trial.values.mean()).max()
        return trial._replace(radii=2 * (trial.radii + spread))
    if m == 1 and not is_real:
        return group
    # A defective eigenvalue of multiplicity m is up to m first-order radii away.
    group = join([settle(p, group.take(slice(i, i + 1)), False) for i in range(m)])
    spread = abs(group.values - group.values.mean()).max()
    return group._replace(radii=np.full(m, m * group.radii.max() + 2 * spread))


def _as_block(p: Polynomial, w: Array, x: Array, y: Array, is_real: bool) -> Pairs:
    x, y = (span(v, is_real) + 0j for v in (x, y))
    return measure(p, w[: x.shape[1]], x, y, as_block=True)


def _newton_step(p: Polynomial, pairs: Pairs, is_real: bool) -> complex:
    """The mean of the corrections, if it is within the radius."""
    w = np.full(len(pairs.values), pairs.values.mean())
    value, slope = (multiply(pairs.left.T, a) for a in p.apply(w, pairs.right))
    if not (np.isfinite(value).all() and np.isfinite(slope).all()):
        return 0
    step = complex(np.trace(scipy.linalg.lstsq(slope, value)[0])) / len(w)
    return 0 if not abs(step) <= pairs.radii.max() else step.real if is_real else step
