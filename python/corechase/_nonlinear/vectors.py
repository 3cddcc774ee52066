"""The eigenvectors and the backward errors of the values that were found."""

from typing import NamedTuple

import numpy as np

from .._core.rules import ENTRY_NOISE, ISOLATION
from .._problem.factors import solving_anew
from .._runtime.floats import EPS
from .._typing import Array
from .._verify.vectors import inverse_iteration, lengths, unit
from .function import Function
from .records import Zero

_NEIGHBOURHOOD = 1e-3  # of |w| or the piece's radius: where the typical size of T is taken
_SAME = 16  # vectors whose residuals are within this factor of the least belong to the null space


class Eigenpair(NamedTuple):
    """One eigenvalue, with a row of each kind of vector for each time that it counts."""

    zero: Zero
    right: Array
    left: Array
    errors: Array  # of the right vectors, and of the left ones
    size: float  # the typical norm of T nearby
    distance: float  # at which that was taken
    bound: float  # on the value's error


def find_pairs(function: Function, zeros: list[Zero]) -> list[Eigenpair]:
    """It takes two evaluations for each value."""
    pairs, region = [], function.region
    for chunk in function.chunks(len(zeros)):
        w, multiplicities, uncertainties, _, radii, units = map(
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
        errors = _errors(values, x, y, sizes[:, None])
        # The uncertainty is one sample of T's noise, and may be small by chance. So a bound also
        # covers the rounding of T's entries, and of terms that cancel over the width of the piece.
        slopes = abs(y.conj().swapaxes(1, 2) @ (nearby - values) @ x).ravel() / distances
        noises = (abs(y).swapaxes(1, 2) @ abs(values) @ abs(x)).ravel() / slopes
        is_simple = (multiplicities == 1) & np.isfinite(noises)
        bounds = ISOLATION * uncertainties + ENTRY_NOISE * (radii + np.where(is_simple, noises, 0))
        for i, zero in enumerate(zeros[chunk]):
            vectors = x[i].T, y[i].T, errors[:, i]
            if zero.multiplicity > 1:
                vectors = _eigenspace(
                    values[i], zero, sizes[i], rounding(zero, distances[i], len(x[i]))
                )
            pairs.append(Eigenpair(zero, *vectors, sizes[i], distances[i], bounds[i]))
    return pairs


def rounding(zero: Zero, distance: float, k: int) -> float:
    """The backward error that rounding the value may cause."""
    return float(
        16
        * EPS
        * (
            k**0.5
            + (abs(zero.value) + zero.radius)
            / min(distance, zero.room if zero.multiplicity == 1 else np.inf)
        )
    )


def _eigenspace(value: Array, zero: Zero, size: float, floor: float) -> tuple[Array, Array, Array]:
    """As many vectors as the multiplicity. They repeat if there are fewer null vectors."""
    (rows, columns), m = zero.units, min(zero.multiplicity, len(value))
    u, _, vh = np.linalg.svd(rows[:, None] * value * columns)
    x, y = (
        np.linalg.qr(v[:, ::-1][:, :m] * units[:, None])[0]
        for v, units in ((vh.conj().T, columns), (u, rows))
    )
    errors = _errors(value, x, y, size)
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


def _errors(values: Array, x: Array, y: Array, sizes: Array | float) -> Array:
    residuals = np.array([lengths(values @ x), lengths(values.swapaxes(-1, -2) @ y.conj())])
    return np.where(residuals > 0, residuals / sizes, 0)
