"""T as one piece sees it: at its samples, in units that suit them, and without its growth."""

from collections.abc import Callable

import numpy as np

from .._problem.balancing import balance
from .._problem.regions import Piece
from .._runtime.floats import EPS
from .._typing import Array
from .fitting import SAMPLES
from .function import Function

_SKETCH = 40  # a larger T is seen through so many random combinations of its rows and columns
_GRID = 512  # evenly spaced samples of an interval, which show its narrow features
_INSIDE = 0.6  # of the way to the rim: where the few inner samples lie
_STEEP = 12  # a range of log |T| from which an exponential factor is divided out
_SINGULAR = 0.02 / EPS  # a condition number that only rounding keeps finite
_CLEAR = 1e-3 / EPS  # a condition number that leaves det T three digits
_DIFFERENCES = np.array([1, -7, 21, -35, 35, -21, 7, -1]) / 3432**0.5  # white noise keeps its size


class Grid:
    """Even points along an interval, which every piece must explain. The plane has none."""

    def __init__(self, function: Function, resolution: float | None) -> None:
        region, count = function.region, 0
        if region.is_interval:
            # By default the grid takes no more than a quarter of the evaluations.
            count = min(_GRID, function.most // 4)
            if resolution and 2 * region.radius / resolution > function.most:
                raise ValueError("resolution is too fine for max_evaluations: raise one of them")
            count = max(count, int(np.ceil(2 * region.radius / (resolution or np.inf))))
        self.points = region.low + 2 * region.half * (np.arange(count) + 0.4817) / max(count, 1)
        self.logs = np.zeros(count, complex)  # of det T
        self.is_sampled = np.zeros(count, bool)


class View:
    """Holds log det T at `points`, and small stand-ins for T and its inverse there."""

    def __init__(self, function: Function, piece: Piece, grid: Grid) -> None:
        self._grid = grid
        self.function, self.piece, self.region = function, piece, function.region
        self.turns = (np.arange(SAMPLES) + (0.5 if piece.is_interval else 0.2913)) / SAMPLES
        self.points = piece.rim(self.turns)
        few = self.points[5 :: SAMPLES // 3]
        if not piece.is_interval:
            # On a circle alone, the conjugate of z would pass for 1 / z.
            self.points = np.r_[self.points, piece.centre + _INSIDE * (few - piece.centre)]
        self.units = _equilibrating(function(few)) if function.k > 1 else (np.ones(1), np.ones(1))
        self.sketches, self.inverses, self.log_sizes, logs, self.is_singular = self._sample()
        self.peak = float(np.exp(self.log_sizes[self.log_sizes < np.inf].max(initial=-np.inf)))
        self._growth = _fit_growth(piece, self.points, self.log_sizes)
        self.logs_at_points = logs - function.k * self.growth(self.points)

    def growth(self, z: Array) -> Array | float:
        """The logarithm of the exponential factor."""
        if self._growth is None:
            return 0.0
        u = (z - self.piece.centre) / self.piece.radius
        return np.asarray((self._growth[0] + self._growth[1] * u) * u)

    def spacing(self, z: Array) -> Array:
        """The distance between the samples of an interval that lie on either side of each z."""
        x = self.points.real[::-1]
        return np.asarray(np.diff(x)[np.searchsorted(x[1:-1], z.real)])

    def scaled(self, points: Array) -> Array:
        """T in balanced units."""
        return np.asarray(self.function(points) * np.outer(*self.units))

    def logs(self, points: Array) -> Array:
        """Log det T, less its growth. NaN marks a value of T that is not finite."""
        flat = points.ravel()
        logs = np.empty(len(flat), complex)
        for chunk in self.function.chunks(len(flat)):
            logs[chunk] = _log_determinants(self.scaled(flat[chunk]))
        return (logs - self.function.k * self.growth(flat)).reshape(points.shape)

    def on_grid(self) -> tuple[Array, Array]:
        """The grid's points in this piece, and the logarithms there, each evaluated once."""
        grid, piece = self._grid, self.piece
        inside = np.flatnonzero(
            (piece.low.real <= grid.points.real) & (grid.points.real <= piece.high.real)
        )
        points, is_new = grid.points[inside], ~grid.is_sampled[inside]
        offsets = np.log(self.units).sum() - self.function.k * self.growth(points) + 0 * points
        grid.logs[inside[is_new]] = self.logs(points[is_new]) - offsets[is_new]
        grid.is_sampled[inside] = True
        return points, grid.logs[inside] + offsets

    def noise(
        self,
        z: complex,
        start: float,
        spacing: float,
        known: Callable[[Array], Array] = np.zeros_like,
    ) -> tuple[float, float]:
        """The relative noise in T and in det T beside z, by a high difference (Moré and Wild).

        `known` gives a part of log det T that is not smooth there.
        """
        spacing = max(spacing, 4 * EPS * abs(z))
        points = self.region.beside(np.full(8, z), start + spacing * np.arange(8))
        values = self.scaled(points)
        logs = _log_determinants(values) - known(points)
        # A true zero among the points is smooth in det T, and a true pole in its reciprocal.
        forms = values, np.exp(logs - logs.real.max()), np.exp(logs.real.min() - logs)
        # Rounding has moved the points along the line, which the slopes make up for.
        moved = _DIFFERENCES @ ((points - points[0]) / (points[-1] - points[0]))
        differences = [
            abs(np.tensordot(_DIFFERENCES, a, 1) - moved * (a[-1] - a[0])).max() / abs(a).max()
            for a in forms
        ]
        in_values, *in_determinant = np.fmin(differences, np.inf).tolist()
        # Where T changes by less than its rounding, the differences vanish.
        return in_values, max(min(in_determinant), EPS / 4 * _condition(values[0]))

    def clear_of_rounding(self, z: complex, distance: float) -> tuple[float, Array]:
        """The least doubled distance at which det T has three digits, and T from there outwards.

        T is taken at 1, 4 and 16 times that distance from z.
        """
        while True:
            values = self.scaled(self.region.beside(np.full(3, z), distance * np.array([1, 4, 16])))
            if max(map(_condition, values)) < _CLEAR or distance > self.region.radius:
                return distance, values
            distance *= 2

    def _sample(self) -> tuple[Array, Array, Array, Array, bool]:
        """The stand-ins are divided and multiplied by the size of T, whose logarithm comes next."""
        k, m, n = self.function.k, min(self.function.k, _SKETCH), len(self.points)
        a, b = np.random.default_rng(0).standard_normal((2, k, m)) if m < k else [np.eye(k)] * 2
        sketches, inverses = np.full((2, n, m, m), np.nan, complex)
        sizes, logs, is_singular = np.empty(n), np.empty(n, complex), True
        for chunk in self.function.chunks(n):
            values = self.scaled(self.points[chunk])
            sizes[chunk], logs[chunk] = abs(values).max(axis=(1, 2)), _log_determinants(values)
            is_singular = is_singular and all(_condition(a) > _SINGULAR for a in values)
            values /= sizes[chunk, None, None]
            regular = np.isfinite(logs[chunk]) & np.isfinite(values).all(axis=(1, 2))
            solved = _solve(values[regular], b)
            sketches[chunk] = a.T @ values @ b if m < k else values
            inverses[chunk][regular] = a.T @ solved if m < k else solved
        return sketches, inverses, np.log(sizes), logs, is_singular


def wrapped(logs: Array) -> Array:
    """With imaginary parts from -pi to pi."""
    return np.asarray(logs - 2j * np.pi * np.rint(logs.imag / (2 * np.pi)))


def order_of_determinant(values: Array) -> float:
    """The power by which det T grows at least, from values at distances that grow fourfold."""
    powers = np.diff(_log_determinants(values).real) / np.log(4)
    return float(powers[abs(powers).argmin()])


def poles_of_inverse(values: Array, suggested: int) -> int:
    """How many the inverse of T has, from values at distances that grow fourfold.

    Each singular value of the inverse that falls like a power counts with that power.
    """
    inverses = _solve(values, np.eye(values.shape[1]))
    if not np.isfinite(inverses).all():
        return 0
    sigma = np.linalg.svd(inverses, compute_uv=False)
    near, far = -np.diff(np.log(sigma), axis=0) / np.log(4)
    # A pole that is off the centre flattens the nearer step.
    powers = np.where((near > 0.5) & (far > 0.75) & (far < np.inf), np.rint(far), 0)
    # Singular values in the rounding of the largest count only as far as the fit agrees.
    return int(np.clip(suggested, powers[sigma[0] * _CLEAR > sigma[0, 0]].sum(), powers.sum()))


def _solve(values: Array, b: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(values, b[None]))
    except np.linalg.LinAlgError:
        return np.full((len(values), *b.shape), np.nan)


def _fit_growth(piece: Piece, points: Array, log_sizes: Array) -> Array | None:
    """The two coefficients of a quadratic whose real part explains most of a steep log |T|."""
    is_finite = np.isfinite(log_sizes)
    u, heights = (points[is_finite] - piece.centre) / piece.radius, log_sizes[is_finite]
    if len(u) < SAMPLES // 2 or np.ptp(heights) < _STEEP:
        return None
    terms = np.c_[u.real, (u * u).real, -u.imag, -(u * u).imag, np.ones(len(u))]
    c = np.linalg.lstsq(terms, heights, rcond=None)[0]
    spreads = [np.ptp(np.quantile(a, [0.1, 0.9])) for a in (heights - terms @ c, heights)]
    return c[:2] + 1j * c[2:4] if spreads[0] < spreads[1] / 4 else None


def _equilibrating(values: Array) -> tuple[Array, Array]:
    """Powers of two that give the rows and the columns of typical values like sizes."""
    sizes = abs(values[np.isfinite(values).all(axis=(1, 2))])
    sizes = np.sort(sizes, axis=0)[len(sizes) // 2] if len(sizes) else np.ones(values.shape[1:])
    units = balance([sizes])
    exponents = np.array([units.rows, units.columns])
    rows, columns = np.exp2(exponents - exponents.sum(axis=1, keepdims=True) // len(sizes))
    return rows, columns


def _log_determinants(values: Array) -> Array:
    logs = np.full(len(values), np.nan, complex)
    finite = np.isfinite(values).all(axis=(1, 2))
    if values.shape[1] == 1:
        logs[finite] = np.log(values[finite, 0, 0])
    else:
        signs, sizes = np.linalg.slogdet(values if finite.all() else values[finite])
        logs[finite] = sizes + 1j * np.angle(signs)
    return logs


def _condition(value: Array) -> float:
    """Of the determinant, in any units of the rows and columns; 0 if the value is not finite."""
    if not np.isfinite(value).all():
        return 0
    try:
        return float(abs(value * np.linalg.inv(value).T).max())
    except np.linalg.LinAlgError:
        return np.inf
