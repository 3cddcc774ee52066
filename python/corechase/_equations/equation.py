"""The equation in balanced units: its residual, and Newton's method on it."""

import numpy as np
import scipy.linalg

from .._problem.balancing import Units, balance, fit_logarithms, mean_exponent
from .._runtime.floats import EPS, max_parts
from .._typing import Array

_EVEN = 32  # rows and columns whose sizes are within this factor need no balancing
_COARSE = 64  # the variable is scaled only to stay in range, since a queue's root 1 is special
_NEWTON_STEPS = 8
_LAST_STEP = 1e-9  # after a relative step this short, the next would be below rounding


def choose_units(p: Array) -> Units:
    """Units that do not depend on the caller's, unless those are balanced already."""
    peaks, even = max_parts(p), np.zeros(p.shape[1], int)
    variable = _COARSE * round(mean_exponent(peaks) / _COARSE)
    top = (np.frexp(peaks)[1] + variable * np.arange(len(p)))[peaks > 0].max()
    sizes = abs(Units(even - top, even, variable).convert(p)).max(axis=0)
    lines = np.r_[sizes.max(axis=0), sizes.max(axis=1)]
    if lines.max() <= _EVEN * lines.min():
        return Units(even - top, even, variable)
    rows, columns = fit_logarithms(sizes)
    # Balancing then discounts the entries that are negligible.
    more = balance([np.fmin(Units(rows, columns, 0).convert(sizes[None])[0], 1e270)])
    return Units(rows + more.rows - top, columns + more.columns, variable)


def horner(p: Array, x: Array) -> Array:
    """The sum of P_i X^i, followed by the coefficients of Q, where P(w) - that = Q(w) (w - X)."""
    sums = p.astype(np.result_type(p, x))
    for i in range(len(p) - 2, -1, -1):
        sums[i] += sums[i + 1] @ x
    return sums


def backward_error(p: Array, x: Array, units: Units) -> float:
    """The residual over the sum of |P_i| |X|^i: the larger in balanced and in original units."""
    residual, size = abs(horner(p, x)[0]), horner(abs(p), abs(x))[0]
    errors, exponents = [], -units.rows[:, None] - units.columns
    for factors in (1.0, np.exp2(exponents - exponents.max())):
        weights = factors / max(float((size * factors).max()), 1e-300)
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
