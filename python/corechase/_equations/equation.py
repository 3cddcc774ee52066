"""The equation in balanced units: its residual, Newton's method, and how well it determines X.

A small residual says little, since every huge X has one beside its terms. The error of X is, to
first order, the Newton step for the true residual. That is the computed one plus rounding, for
which random noise stands in (Kenney and Laub).
"""

import numpy as np
import scipy.linalg

from .._problem.balancing import Units, balance, fit_logarithms, mean_exponent
from .._runtime.floats import EPS, max_parts
from .._typing import Array

DETERMINED = 1e-6  # the relative uncertainty of a solvent that passes without a warning
_EVEN = 32  # rows and columns whose sizes are within this factor need no balancing
_COARSE = 64  # the variable is scaled only to stay in range, since a queue's root 1 is special
_NEWTON_STEPS = 8
_PROBES = 2  # one sample of noise may happen to miss the sensitive direction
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


def terms(p: Array, value: complex) -> Array:
    """The P_i value^i, with a common factor that brings their norm to about 1."""
    sizes, powers = abs(p).max(axis=(1, 2)), np.arange(len(p))
    logs = np.log(sizes) + np.where(powers, powers * np.log(abs(value)), 0)
    factors = np.exp(logs - logs.max()) * (value / abs(value) if value else 1) ** powers
    terms = p / np.where(sizes > 0, sizes, 1)[:, None, None] * factors[:, None, None]
    return np.asarray(terms / np.linalg.norm(terms))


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


def rounding(sizes: Array) -> Array:
    """Random errors, as rounding leaves in numbers of these sizes. They repeat exactly."""
    return np.asarray(EPS * sizes * np.random.default_rng(0).uniform(-1, 1, sizes.shape))


def residuals(p: Array, x: Array, samples: int) -> tuple[Array, Array]:
    """The sums of `horner`, and samples of what rounding in P and in them does to the residual."""
    sums, sizes = horner(p, x), abs(p)
    sizes[:-1] += abs(sums[1:]) @ abs(x)
    return sums, horner(rounding(np.stack([sizes] * samples, axis=1)), x)[0]


def relative(change: Array, x: Array) -> float:
    """The ratio of the largest entries. It is infinite if either is not a number."""
    return float(np.fmin(abs(change).max() / max(abs(x).max(), 1e-300), np.inf))


def refine(p: Array, x: Array) -> tuple[Array, Array]:
    """Newton's method while its steps shrink. Also give the moduli of the error that may remain."""
    previous = 0.1
    for _ in range(_NEWTON_STEPS):
        try:
            step, *probes = _newton_steps(p, x)
        except (np.linalg.LinAlgError, ValueError):
            return x, np.full(x.shape, np.inf)
        step = step if np.iscomplexobj(x) else step.real
        if not (length := relative(step, x)) < previous:
            break
        x, previous = x + step, length / 2
        if length <= _LAST_STEP:
            break
    return x, abs(step) + abs(np.array(probes)).max(axis=0)


def _newton_steps(p: Array, x: Array) -> Array:
    """Solve sum(Q_i H X^i) = -R for the residual and for samples of its rounding.

    In the Schur basis of X, the columns of H follow one by one (Higham and Kim).
    """
    (sums, noise), (t, u) = residuals(p, x, _PROBES), scipy.linalg.schur(x, "complex")
    k, powers = len(x), np.eye(len(x), dtype=complex)[None]
    while len(powers) < len(p) - 1:
        powers = np.concatenate([powers, powers[: len(p) - 1 - len(powers)] @ (powers[-1] @ t)])
    quotient, h = sums[1:] + 0j, np.concatenate([-sums[:1], noise]) @ u
    # einsum wakes no threads of the BLAS, which would then spin beside the next solve.
    for j in range(k):
        earlier = np.einsum("il,sbl->sib", powers[:, :j, j], h[..., :j])
        known = np.einsum("iab,sib->sa", quotient, earlier)
        matrix = np.einsum("i,iab->ab", powers[:, j, j], quotient)
        h[..., j] = np.linalg.solve(matrix, (h[..., j] - known).T).T
    return np.asarray(h @ u.conj().T)
