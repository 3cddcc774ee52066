"""The eigenvectors and the backward errors of the values that were found."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from .._core.rules import ENTRY_NOISE, ISOLATION
from .._problem.factors import solving_anew
from .._runtime.floats import EPS
from .._typing import Array
from .._verify.vectors import inverse_iteration, lengths, unit
from .function import Function
from .records import Zero

# The typical size of T is taken this share of |w| or of the region away. It is no round number,
# since a pole may be there.
_NEIGHBOURHOOD = 1.0371e-3
_SAME = 16  # vectors whose residuals are within this factor of the least belong to the null space
_SPAN = 0.01  # of a value's room: so short a stretch that T is a cubic on it, apart from its noise
_PROBES = np.arange(1, 9) ** 1.3 / 8**1.3  # uneven, so that rounding errors do not repeat
EVALUATIONS = 3 + len(_PROBES)


class Eigenpair(NamedTuple):
    """One eigenvalue, with a row of each kind of vector for each time that it counts."""

    zero: Zero
    right: Array
    left: Array
    errors: Array  # of the right vectors, and of the left ones
    size: float  # the typical norm of T nearby
    distance: float  # at which that was taken
    bound: float  # on the value's error
    floor: float  # the backward error that rounding the value may cause


def find_pairs(function: Function, zeros: list[Zero]) -> list[Eigenpair]:
    """It takes at most `EVALUATIONS` for each value."""
    pairs, region = [], function.region
    for chunk in function.chunks(len(zeros)):
        w, multiplicities, uncertainties, rooms, radii, units = map(
            np.array, zip(*zeros[chunk], strict=True)
        )
        distances = np.minimum(_NEIGHBOURHOOD * np.maximum(abs(w), region.radius), radii / 4)
        distances = np.maximum(distances, np.minimum(1e3 * uncertainties, region.radius / 4))
        values = function(w)
        nearby = function(region.beside(w, distances))
        sizes = lengths(nearby).max(axis=1)
        sizes = np.fmax(np.where(sizes < np.inf, sizes, 0), lengths(values).max(axis=1))
        # T may be NaN at a removable singularity, and is infinite where it also has a pole.
        for i in np.flatnonzero(~np.isfinite(values).all(axis=(1, 2))).tolist():
            values[i] = function(region.beside(w[i : i + 1], uncertainties[i]))[0]
        values = np.nan_to_num(values)
        x, y = np.stack(
            [_least_vectors(a, *own[..., None]) for a, own in zip(values, units, strict=True)], 1
        )
        errors = _residuals(values, x, y, sizes[:, None])
        # The uncertainty is one sample of T's noise, and may be small by chance. So a bound also
        # covers the measured noise, and terms that cancel over the width of the piece.
        bounds = ISOLATION * uncertainties + ENTRY_NOISE * radii
        scales = distances.copy()  # the least in which T x may change by T's size
        if (simple := np.flatnonzero(multiplicities == 1)).size:
            spans = np.clip(_SPAN * rooms, 100 * uncertainties, rooms)
            shifts, slopes = _look_beside(function, *(a[simple] for a in (w, spans, values, x, y)))
            bounds[simple] += np.where(np.isfinite(shifts), shifts, rooms[simple])
            # A close pole makes T steep, but a close zero does not.
            scales[simple] = np.fmax(sizes[simple] / slopes, rooms[simple])
        floors = 16 * EPS * (x.shape[1] ** 0.5 + (abs(w) + radii) / np.minimum(scales, distances))
        for i, zero in enumerate(zeros[chunk]):
            vectors = x[i].T, y[i].T, errors[:, i]
            if zero.multiplicity > 1:
                vectors = _eigenspace(values[i], zero, sizes[i], floors[i])
            pairs.append(Eigenpair(zero, *vectors, sizes[i], distances[i], bounds[i], floors[i]))
    return pairs


def _look_beside(
    function: Function, w: Array, spans: Array, values: Array, x: Array, y: Array
) -> tuple[Array, Array]:
    """How far T's noise may have moved simple eigenvalues, and the larger of |T' x| and |y* T'|.

    The first is the noise in y* T x over its slope. The noise is what a cubic leaves of samples
    beside w, which shows a cancellation inside T too, and at least the rounding of T's entries.
    """
    rows, z = y.conj().swapaxes(1, 2), function.region.beside(w, spans * _PROBES[:, None])
    last = function(z[-1])
    samples = np.hstack([rows @ a @ x for a in chain([values], map(function, z[:-1]), [last])])
    cubics = np.linalg.qr((np.c_[0 * w, (z - w).T] / spans[:, None])[..., None] ** np.arange(4))[0]
    noises = lengths(samples - cubics @ (cubics.conj().swapaxes(1, 2) @ samples))
    entries = abs(rows) @ abs(values) @ abs(x)
    slopes = abs(samples[:, -1, 0] - samples[:, 0, 0]) / spans
    shifts = (ISOLATION * noises.ravel() + ENTRY_NOISE * entries.ravel()) / slopes
    return shifts, _residuals(last - values, x, y, spans[:, None]).max(axis=0).ravel()


def _eigenspace(value: Array, zero: Zero, size: float, floor: float) -> tuple[Array, Array, Array]:
    """As many vectors as the multiplicity. They repeat if there are fewer null vectors."""
    (rows, columns), m = zero.units, min(zero.multiplicity, len(value))
    u, _, vh = np.linalg.svd(rows[:, None] * value * columns)
    x, y = (
        np.linalg.qr(v[:, ::-1][:, :m] * units[:, None])[0]
        for v, units in ((vh.conj().T, columns), (u, rows))
    )
    errors = _residuals(value, x, y, size)
    null = np.flatnonzero(errors.max(axis=0) <= max(_SAME * errors[:, 0].max(), floor))
    chosen = np.resize(null if null.size else 0, zero.multiplicity)
    return x.T[chosen], y.T[chosen], errors[:, chosen]


def _least_vectors(value: Array, rows: Array, columns: Array) -> tuple[Array, Array]:
    """A right and a left column for the least singular value of the balanced matrix."""
    a = rows * value * columns.T
    a /= max(abs(a).max(), 1e-300)
    start = np.cos(np.arange(1, len(a) + 1) ** 2 + 0j)[:, None]
    x, y = inverse_iteration(solving_anew(a), start) if len(a) > 1 else (start, start)
    return unit(columns * x), unit(rows * y.conj())


def _residuals(values: Array, x: Array, y: Array, sizes: Array | float) -> Array:
    residuals = np.array([lengths(values @ x), lengths(values.swapaxes(-1, -2) @ y.conj())])
    return np.where(residuals > 0, residuals / sizes, 0)
