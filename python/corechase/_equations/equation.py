"""The equation in balanced units: its residual, and Newton's method on it."""

import numpy as np
import scipy.linalg

from .._runtime.floats import EPS
from .._typing import Array

_EVEN = 32  # rows and columns whose sizes are within this factor need no balancing
_BALANCING_STEPS = 10
_NEWTON_STEPS = 8
_LAST_STEP = 1e-9  # after a relative step this short, the next would be below rounding


def balance(p: Array) -> tuple[Array, Array]:
    """Powers of two for the rows, as a column, and for the columns.

    Least squares on the logarithms of the entries (Curtis and Reid) gives the same result in all
    units. A few steps of Sinkhorn's iteration then discount the entries that are negligible.
    """
    sizes = abs(p).max(axis=0)
    lines = np.r_[sizes.max(axis=0), sizes.max(axis=1)]
    if lines.max() <= _EVEN * lines.min() or not lines.all():
        return np.full((len(sizes), 1), 2.0 ** -np.log2(lines.max()).round()), np.ones(len(sizes))
    pattern = (sizes > 0) * 1.0
    logs, counts = np.log2(sizes + (1 - pattern)), pattern.sum(axis=1)
    shares = pattern.T / counts
    normal = np.diag(pattern.sum(axis=0) + 1e-6) - shares @ pattern
    columns = np.linalg.solve(normal, shares @ logs.sum(axis=1) - logs.sum(axis=0))
    rows = -(logs.sum(axis=1) + pattern @ columns) / counts
    sizes = pattern * np.exp2(np.minimum(logs + rows[:, None] + columns, 900))
    more = np.ones(len(sizes))
    for _ in range(_BALANCING_STEPS):
        down = 1 / (sizes @ more)
        more = 1 / (down @ sizes)
    return np.exp2((rows + np.log2(down)).round())[:, None], np.exp2(
        (columns + np.log2(more)).round()
    )


def horner(p: Array, x: Array) -> Array:
    """The sum of P_i X^i, followed by the coefficients of Q, where P(w) - that = Q(w) (w - X)."""
    sums = p.astype(np.result_type(p, x))
    for i in range(len(p) - 2, -1, -1):
        sums[i] += sums[i + 1] @ x
    return sums


def backward_error(p: Array, x: Array, rows: Array, columns: Array) -> float:
    """The residual over the sum of |P_i| |X|^i: the larger in balanced and in original units."""
    residual, size = abs(horner(p, x)[0]), horner(abs(p), abs(x))[0]
    errors = []
    for units in (1.0, rows.min() / rows * (columns.min() / columns)):
        weights = units / max(float((size * units).max()), 1e-300)
        errors.append(
            np.linalg.norm(residual * weights) / np.fmax(np.linalg.norm(size * weights), 1)
        )
    return float(np.fmin(np.max(errors), np.inf))


def refine(p: Array, x: Array) -> tuple[Array, bool]:
    """Newton's method while its steps shrink, and whether they have become negligible."""
    previous = 0.1
    for _ in range(_NEWTON_STEPS):
        try:
            step = _newton_step(p, x)
        except (np.linalg.LinAlgError, ValueError):
            break
        step = step if np.iscomplexobj(x) else step.real
        length = abs(step).max() / max(abs(x).max(), EPS)
        if not length < previous:
            break
        x, previous = x + step, length / 2
        if length <= _LAST_STEP:
            return x, True
    return x, False


def _newton_step(p: Array, x: Array) -> Array:
    """Solve sum(Q_i H X^i) = -residual, column by column in the Schur basis of X."""
    sums, (t, u) = horner(p, x), scipy.linalg.schur(x, "complex")
    k, powers = len(x), np.eye(len(x), dtype=complex)[None]
    while len(powers) < len(p) - 1:
        powers = np.concatenate([powers, powers[: len(p) - 1 - len(powers)] @ (powers[-1] @ t)])
    quotient, h = sums[1:] + 0j, -sums[0] @ u
    # einsum wakes no threads of the BLAS, which would then spin beside the next solve.
    for j in range(k):
        known = np.einsum("iab,ib->a", quotient, np.einsum("il,bl->ib", powers[:, :j, j], h[:, :j]))
        h[:, j] = np.linalg.solve(
            np.einsum("i,iab->ab", powers[:, j, j], quotient), h[:, j] - known
        )
    return np.asarray(h @ u.conj().T)
