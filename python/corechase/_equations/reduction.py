"""The smallest solvent of a quadratic, by cyclic reduction in the form of Bini and Meini."""

from typing import NamedTuple

import numpy as np

from .._runtime.floats import EPS
from .._typing import Array
from .equation import horner, residuals
from .shifts import Shifted

_MOST_STEPS = 44  # each squares the ratio of the moduli on the two sides of the cut
_GAP = 1e-4  # a narrower relative gap at the cut costs digits, and may be a double eigenvalue


class Factored(NamedTuple):
    """A quadratic as ``front (1 + w Y) (w - X)``, up to a residual. X has the smallest values."""

    p: Array
    x: Array
    y: Array
    front: Array

    def eigenvalues(self) -> Array:
        """Those of X, followed by the others."""
        inner, outer = (np.linalg.eigvals(a) + 0j for a in (self.x, self.y))
        return np.concatenate([inner, np.where(outer == 0, np.inf, -1 / outer)])

    def refined(self) -> "Factored":
        """After one step of Newton's method."""
        return self._replace(x=self.x - self._solve(horner(self.p, self.x)[0], EPS**0.5))

    def error(self) -> Array:
        """A sample of the error that X may have."""
        sums, noise = residuals(self.p, self.x, 1)
        return self._solve(sums[0] + noise[0], 0.5)

    def _solve(self, residual: Array, accuracy: float) -> Array:
        """Solve ``front (H + Y H X) = residual``, by doubling the terms of its series (Smith)."""
        h, y, x = np.linalg.solve(self.front, residual), -self.y, self.x
        rows, columns = _used(y), _used(x)
        left, right = y[:, rows], x[:, columns]
        for _ in range(_MOST_STEPS):
            sizes = np.linalg.norm(left), np.linalg.norm(right)
            if sizes[0] * sizes[1] <= accuracy:
                return h
            h[:, columns] += left @ (h[rows] @ right)
            factor = sizes[1] / sizes[0]
            left, right = left @ (left[rows] * factor), right @ (right[columns] / factor)
        return h * np.inf


def by_cyclic_reduction(problem: Shifted) -> Factored | None:
    """The factors of `problem.p`, if X is proved to hold the smallest eigenvalues."""
    first, corner, last = problem.p
    # Zero columns stay zero, and most variables of an economy lack a lag or a lead.
    lags, leads = _used(first), _used(last)
    middle, corner, m = corner.copy(), corner.copy(), first[:, lags].shape[1]
    ends = np.hstack([first[:, lags], last[:, leads]])
    try:
        for _ in range(_MOST_STEPS):
            parts = np.linalg.solve(middle, ends)
            low, high = ends[:, :m] @ parts[lags], ends[:, m:] @ parts[leads]
            corner[:, lags] -= high[:, :m]
            middle[:, lags] -= high[:, :m]
            middle[:, leads] -= low[:, m:]
            *sizes, change = (abs(a).max(initial=0) for a in (low[:, :m], high[:, m:], high[:, :m]))
            if not (min(sizes) > 0 and change > EPS * abs(corner).max()):
                break
            # A scaling of the variable keeps both in range.
            factor = np.sqrt(sizes[1] / sizes[0])
            ends[:, :m], ends[:, m:] = -factor * low[:, :m], high[:, m:] / -factor
        x = -np.linalg.solve(corner, first)
        front = problem.p[1] + last @ x
        y = np.linalg.solve(front, last)
    except np.linalg.LinAlgError:
        return None
    is_apart = _are_apart(x[lags][:, lags], y[leads][:, leads], problem)
    return Factored(problem.p, x, y, front) if is_apart else None


def _used(a: Array) -> Array | slice:
    """The columns that are not zero."""
    is_used = a.any(axis=0)
    return np.s_[:] if is_used.all() else np.flatnonzero(is_used)


def _are_apart(x: Array, y: Array, problem: Shifted) -> bool:
    """Whether X has the smallest eigenvalues, if the rest are the reciprocals of those of Y.

    The m-th root of the norm of an m-th power bounds a spectral radius, and tends to it.
    """
    logs = np.zeros(2)
    for step in range(_MOST_STEPS):
        norms = np.array([np.linalg.norm(x), np.linalg.norm(y)])
        logs += np.log(norms) / 2**step
        inner, outer = np.exp(logs[0]), np.exp(-logs[1])
        if inner < min(outer * (1 - _GAP), problem.ceiling) and outer > problem.floor:
            return True
        x, y = x / (norms[0] or 1), y / (norms[1] or 1)
        x, y = x @ x, y @ y
    return False
