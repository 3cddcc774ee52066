"""Keeping the pairs that a request asks for."""

import numpy as np

from .._core.solution import Solution, Status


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
