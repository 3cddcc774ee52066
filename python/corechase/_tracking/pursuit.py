"""Searching a large problem only where its branches are expected."""

import numpy as np

from .._core.solution import Solution
from .._errors import ConvergenceError
from .._problem.polynomial import Polynomial
from .._solvers.krylov.cover import Cover
from .._solvers.krylov.ritz import Query
from .._solvers.krylov.solver import solve_nearest
from .._typing import Array

_INNER = 0.8  # an expected value must lie within this share of a searched disc
_NEWTON_STEPS = 4


def expected_values(p: Polynomial, last: Solution) -> Array:
    """The Rayleigh functionals of the last vectors, by Newton's method from the last values."""
    w, x = last.values, last.right.T
    for _ in range(_NEWTON_STEPS if p.d > 1 else 1):
        value, slope = ((x.conj() * a).sum(axis=0) for a in p.apply(w, x))
        w = w - np.where(np.isfinite(value / slope), value / slope, 0)
    # Where the slope vanishes, as at a rigid mode, a step only raises the residual.
    before, after = (np.linalg.norm(p.value(z, x), axis=0) for z in (last.values, w))
    return np.where(after <= 2 * before, w, last.values)


def pursue(p: Polynomial, cover: Cover, targets: Array, guesses: Array, size: int) -> None:
    """Add discs of `size` values until each target is well inside one. The first is shared."""
    is_open = ~cover.holds(targets, _INNER)
    own = is_open.copy()
    while own.any():
        centre = targets[own].mean()
        # A real shift keeps real factors.
        if p.is_real and abs(centre.imag) <= abs(targets[own] - centre).max() / 2:
            centre = centre.real
        solution = solve_nearest(p, Query(size, complex(centre), guesses=guesses[:, own]))
        if len(solution.values) < size:
            raise ConvergenceError(f"Arnoldi's method lost the branches near {centre:.6g}")
        cover.add(solution, complex(centre), size)
        is_open &= ~cover.holds(targets, _INNER) & ~(own & (own.sum() == 1))
        own = is_open & (is_open.cumsum() == 1)
