"""The eigenvectors and the backward errors of the values that were found."""

from typing import NamedTuple

import numpy as np

from .._runtime.floats import EPS
from .._typing import Array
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


def find_pairs(function: Function, zeros: list[Zero]) -> list[Eigenpair]:
    """It takes two evaluations for each value."""
    pairs, region = [], function.region
    for chunk in function.chunks(len(zeros)):
        w, _, uncertainties, _, radii, units = map(np.array, zip(*zeros[chunk], strict=True))
        distances = np.minimum(_NEIGHBOURHOOD * np.maximum(abs(w), region.radius), radii / 4)
        distances = np.maximum(distances, np.minimum(1e3 * uncertainties, region.radius / 4))
        values = function(w)
        sizes = _lengths(function(region.beside(w, distances))).max(axis=1)
        sizes = np.fmax(np.where(sizes < np.inf, sizes, 0), _lengths(values).max(axis=1))
        # T may be NaN at a removable singularity, and is infinite where it also has a pole.
        for i in np.flatnonzero(~np.isfinite(values).all(axis=(1, 2))).tolist():
            values[i] = function(region.beside(w[i : i + 1], uncertainties[i]))[0]
        values = np.nan_to_num(values)
        rows, columns = units[:, 0, :, None], units[:, 1, :, None]
        balanced = rows * values * columns.swapaxes(1, 2)
        x, y = (
            _unit(v * u) for v, u in zip(_least_vectors(balanced), (columns, rows), strict=True)
        )
        errors = _errors(values, x, y, sizes[:, None])
        for i, zero in enumerate(zeros[chunk]):
            vectors = x[i].T, y[i].T, errors[:, i]
            if zero.multiplicity > 1:
                vectors = _eigenspace(
                    values[i], zero, sizes[i], rounding(zero, distances[i], len(x[i]))
                )
            pairs.append(Eigenpair(zero, *vectors, sizes[i], distances[i]))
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


def _least_vectors(a: Array) -> tuple[Array, Array]:
    """Right and left columns for the least singular value, by inverse iteration."""
    k = a.shape[1]
    x = y = np.tile(np.cos(np.arange(1, k + 1) ** 2 + 0j)[:, None], (len(a), 1, 1))
    # No change beside rounding, but elimination then meets no exact zero.
    a = a / np.maximum(abs(a).max(axis=(1, 2), keepdims=True), 1e-300)
    a += EPS / 8 * np.diag(np.exp(1j * np.arange(1, k + 1)))
    try:
        for matrix in (a.conj().swapaxes(1, 2), a, a.conj().swapaxes(1, 2))[: 3 * (k > 1)]:
            x, y = y, _unit(np.linalg.solve(matrix, y))
    except np.linalg.LinAlgError:
        u, _, vh = np.linalg.svd(a)
        return vh[:, -1, :, None].conj(), u[:, :, -1:]
    return x, y


def _errors(values: Array, x: Array, y: Array, sizes: Array | float) -> Array:
    residuals = np.array([_lengths(values @ x), _lengths(values.swapaxes(-1, -2) @ y.conj())])
    return np.where(residuals > 0, residuals / sizes, 0)


def _lengths(columns: Array) -> Array:
    """Without overflow or underflow."""
    units = np.ldexp(1.0, -np.frexp(abs(columns).max(axis=-2))[1].clip(-1000, 1000))
    return np.asarray(np.linalg.norm(columns * units[..., None, :], axis=-2) / units)


def _unit(columns: Array) -> Array:
    return np.asarray(columns / _lengths(columns)[..., None, :])
