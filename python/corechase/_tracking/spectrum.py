"""Eigenpairs in terms that have no units: points on the Riemann sphere, and balanced shapes.

On the sphere a branch can pass through infinity.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._core.solution import Solution
from .._input.conversion import Coefficients
from .._problem.balancing import balance, fit_logarithms, largest
from .._solvers.krylov.cover import Cover
from .._typing import Array
from .._verify.groups import label_discs

_MULTIPLE = 1e-7  # values within this relative distance are copies
_WIDEST = 1e-3  # no error bound makes copies of values that are relatively further apart
_MOST_FITTED = 500  # the fit of the units solves a dense system of the problem's size


class Spectrum(NamedTuple):
    """All eigenpairs at one parameter, or some of them."""

    parameter: float
    solution: Solution  # without an axis for a stack
    points: Array  # (n, 3), on the sphere; copies share their mean
    radii: Array  # on the sphere: how far rounding may have moved each point
    shapes: Array  # rows: the right vectors in balanced units, of length 1
    labels: Array  # the same for the copies of a value
    copies: Array  # each value's multiplicity
    cover: Cover | None  # the discs that were searched, if there are more values


class Frame(NamedTuple):
    """The units of a whole sweep."""

    scale: float  # the modulus on the sphere's equator
    weights: Array  # a factor for each entry of a vector

    def spectrum(self, parameter: float, solution: Solution, cover: Cover | None) -> Spectrum:
        """Project the values stereographically, and balance the vectors."""
        moduli, bounds = abs(solution.values), solution.bounds
        widest = _WIDEST * np.where(bounds < np.inf, np.maximum(moduli, self.scale), moduli)
        radii = np.where(moduli < np.inf, _MULTIPLE * moduli + np.fmin(bounds, widest), 0)
        labels = label_discs(solution.values, radii)
        copies = np.bincount(labels)[labels]

        u = solution.values / self.scale
        radii = np.fmax(2 * radii / self.scale / (1 + abs(u) ** 2), 0)
        is_large = ~(abs(u) <= 1)
        u = np.where(np.isfinite(u), np.where(is_large, 1 / u.conj(), u), 0)
        factors = 2 / (1 + abs(u) ** 2)
        axes = u.real * factors, u.imag * factors, np.where(is_large, 1 - factors, factors - 1)
        points = np.array([np.bincount(labels, axis)[labels] / copies for axis in axes]).T

        shapes = solution.right * self.weights
        shapes *= 1 / np.linalg.norm(shapes, axis=1, keepdims=True)
        return Spectrum(parameter, solution, points, radii, shapes, labels, copies, cover)

    def values(self, points: Array) -> Array:
        """The values in these directions from the centre of the sphere."""
        x, y, z = (points / np.linalg.norm(points, axis=1, keepdims=True)).T
        u = np.where(z > 0, (x + 1j * y) / (1 + z), (1 - z) / (x - 1j * y))
        return np.asarray(self.scale * u)


def fit_frame(samples: list[tuple[Coefficients, Solution]], count: int) -> Frame:
    """Units for the first `count` values of these problems, whatever units they came in."""
    values = np.concatenate([solution.values[:count] for _, solution in samples])
    bounds = np.concatenate([solution.bounds[:count] for _, solution in samples])
    moduli = abs(values[np.isfinite(values) & (abs(values) > np.nan_to_num(bounds, posinf=0))])
    scale = float(np.median(moduli)) if moduli.size else 1.0

    # Sum scale^i |P_i| in units of the largest term, so that nothing overflows.
    terms = [(i, abs(a)) for p, _ in samples for i, a in enumerate(p)]
    peaks = np.array([largest(a) or np.nan for _, a in terms])
    logs = np.log2(peaks) + np.log2(scale) * np.array([i for i, _ in terms])
    shares = np.exp2(logs - np.fmax.reduce(logs))
    sizes: Any = 0 * terms[0][1]
    for (_, a), peak, share in zip(terms, peaks, shares, strict=True):
        if share > 0:
            sizes = sizes + a / peak * share

    # The balance of weakly coupled unknowns depends on its start, and the fit does not.
    columns = np.zeros(sizes.shape[0], int)
    if len(columns) <= _MOST_FITTED:
        sizes = sizes.toarray() if sparse.issparse(sizes) else sizes
        rows, columns = fit_logarithms(sizes)
        sizes = np.ldexp(sizes, (rows[:, None] + columns).astype(np.intc))
    columns = columns + balance([sizes], 0).columns
    return Frame(scale, np.exp2((columns.min() - columns).clip(-500)))
