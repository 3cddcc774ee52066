"""The smallest solvent of a quadratic, by cyclic reduction in the form of Bini and Meini."""

import numpy as np

from .._runtime.floats import EPS
from .._typing import Array
from .shifts import Shifted

_MOST_STEPS = 44  # each squares the ratio of the moduli on the two sides of the cut
_GAP = 1e-4  # a narrower relative gap at the cut costs digits, and may be a double eigenvalue
_MARGIN = 1e-12  # the least relative distance from the modulus of an eigenvalue that was moved


def by_cyclic_reduction(problem: Shifted) -> Array | None:
    """The solvent of `problem.p`, if it is proved to hold the smallest eigenvalues."""
    first, corner, last = problem.p
    middle, k = corner, len(first)
    ends = np.hstack([first, last])
    try:
        for _ in range(_MOST_STEPS):
            parts = np.linalg.solve(middle, ends)
            low, high = ends[:, :k] @ parts, ends[:, k:] @ parts
            corner, middle = corner - high[:, :k], middle - high[:, :k] - low[:, k:]
            sizes = abs(low[:, :k]).max(), abs(high[:, k:]).max()
            if not (min(sizes) > 0 and abs(high[:, :k]).max() > EPS * abs(corner).max()):
                break
            # A scaling of the variable keeps both in range.
            factor = np.sqrt(sizes[1] / sizes[0])
            ends[:, :k], ends[:, k:] = -factor * low[:, :k], high[:, k:] / -factor
        x = -np.linalg.solve(corner, first)
        others = np.linalg.solve(problem.p[1] + last @ x, last)
    except np.linalg.LinAlgError:
        return None
    return x if _are_apart(x, others, problem) else None


def _are_apart(x: Array, others: Array, problem: Shifted) -> bool:
    """Whether X has the smallest eigenvalues, if the rest are the reciprocals of those of `others`.

    The m-th root of the norm of an m-th power bounds a spectral radius, and tends to it.
    """
    powers, logs = np.stack([x, others]), np.zeros(2)
    for step in range(_MOST_STEPS):
        norms = np.linalg.norm(powers, axis=(1, 2))
        logs += np.log(norms) / 2**step
        inner, outer = np.exp(logs[0]) * (1 + _MARGIN), np.exp(-logs[1]) * (1 - _MARGIN)
        if inner < min(outer * (1 - _GAP), problem.ceiling) and outer > problem.floor:
            return True
        powers /= np.where(norms > 0, norms, 1)[:, None, None]
        powers = powers @ powers
    return False
