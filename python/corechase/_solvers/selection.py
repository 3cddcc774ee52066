"""Keeping the pairs that a request asks for."""

import numpy as np

from .._core.rules import ACCURATE
from .._core.solution import Solution, Status
from .._problem.regions import Piece

_UNBOUNDED = 0.1  # a value without a bound is taken to be this share off


def keep_nearest(solution: Solution, count: int, near: complex) -> Solution:
    """The nearest pairs of each problem, in order. The upper one of a conjugate pair stays first.

    A value that is left out matters only if it is unverified, and its disc reaches the kept ones.
    """
    distances = abs(solution.values - near)
    order = np.argsort(distances, axis=-1, kind="stable")
    kept = solution.take(order[..., :count])
    if solution.status.any():
        is_clear = distances - solution.bounds > abs(kept.values[..., -1:] - near)
        may_be_nearer = (solution.status & Status.UNVERIFIED != 0) & ~is_clear
        is_doubtful = np.take_along_axis(may_be_nearer, order[..., count:], -1).any(axis=-1)
        kept.status[..., -1] |= Status.INCOMPLETE * is_doubtful
    return kept


def keep_inside(solution: Solution, whole: Piece) -> Solution:
    """The pairs of one problem in a region, by modulus. One whose disc meets the rim is inside.

    A value lies on an interval if its disc meets it. One without a bound casts doubt on its place.
    """
    w, is_bounded = solution.values, solution.bounds < np.inf
    radii, depths = np.where(is_bounded, solution.bounds, ACCURATE * abs(w)), whole.depth(w)
    heights = abs(w.imag) * whole.is_interval
    is_level = np.isfinite(w) & (heights <= radii)
    inside = np.flatnonzero(is_level & (depths >= -radii))
    kept = solution.take(inside[np.argsort(abs(w[inside]), kind="stable")])
    kept.on_rim = tuple(w[is_level & (depths != 0) & (abs(depths) < radii)].tolist())
    is_near = np.maximum(-depths, heights) <= _UNBOUNDED * abs(w)
    is_doubtful = np.isfinite(w) & ~is_bounded & is_near & ~(is_level & (depths >= -radii))
    kept.gaps += tuple(whole.around(z, _UNBOUNDED * abs(z)) for z in whole.nearest(w[is_doubtful]))
    return kept
