"""From approximate eigenvalues to eigenpairs of T itself."""

from typing import NamedTuple

import numpy as np

from .._runtime.floats import EPS
from .._typing import Array
from .function import Function, column_norms
from .probes import order, roughness
from .regions import Piece

_MOST_STEPS = 40  # Newton's method gains only a bit or less in each step at a defective eigenvalue
_MOST_MOVE = 0.05  # of the piece's radius; a start that needs more was no eigenvalue
_NEIGHBOURHOOD = 1e-3  # of |w| or the piece's radius: where the typical size of T is taken
_FALSE = 100  # times rounding or noise: the error of a start that was no eigenvalue
_SAME = 16  # values within so many of their last steps are one eigenvalue


class Eigenpair(NamedTuple):
    """One eigenvalue, with a row of each kind of vector for each time that it counts."""

    value: complex
    right: Array
    left: Array
    errors: Array  # of the right vectors, and of the left ones
    rounding: float  # the error that rounding the value may cause
    uncertainty: float


class Polisher:
    """Newton's method from starts in a piece, with difference quotients in place of T'."""

    def __init__(
        self, function: Function, piece: Piece, units: tuple[Array, Array], noise: float
    ) -> None:
        self._function, self._region, self._radius = function, function.region, piece.radius
        (self._rows, self._columns), self._noise = units, noise
        self._spacing = EPS * (abs(piece.centre) + piece.radius)
        self._step = max(max(noise, 1e-15) ** 0.5 * piece.radius, 1e3 * self._spacing)

    def eigenpairs(self, starts: Array) -> tuple[list[Eigenpair], Array]:
        """Where the starts lead, and which of them lead to an eigenvalue."""
        found = [self._newton(starts[chunk]) for chunk in self._function.chunks(len(starts))]
        if not found:
            return [], np.empty(0, bool)
        values, steps, right, left, residuals = map(np.concatenate, zip(*found, strict=True))
        is_true = abs(values - starts) + steps <= _MOST_MOVE * self._radius
        sizes, roundings = np.full((2, len(starts)), np.nan)
        sizes[is_true], roundings[is_true] = self._typical_sizes(values[is_true])
        errors = residuals.max(axis=1) / sizes
        # Beside a pole T is so steep that the nearest number leaves more.
        roundings = np.where(steps <= 2 * EPS * abs(values), np.fmax(roundings, errors), roundings)
        for i in np.flatnonzero(is_true & ~(errors <= _FALSE * roundings)):
            is_true[i] = errors[i] <= _FALSE * self._noise / _NEIGHBOURHOOD and (
                residuals[i].max() <= _FALSE * roughness(self._function, values[i], self._radius)[0]
            )
        same = abs(values[:, None] - values) <= _SAME * (steps[:, None] + steps + self._spacing)
        pairs, waiting = [], is_true.copy()
        while waiting.any():
            group = np.flatnonzero(same[waiting.argmax()] & waiting)
            waiting[group] = False
            best = group[residuals[group, 0].argmin()]
            w, size, rounding = values[best], sizes[best], roundings[best]
            blur = max(abs(values[group] - w).max(), steps[group].max(), self._spacing)
            x, y, lengths = right[best, None], left[best, None], residuals[best, None]
            if len(group) > 1:
                x, y, lengths = self._eigenspace(w, blur, size * rounding)
            pairs.append(Eigenpair(w, x, y, lengths.T / size, rounding, blur))
        return pairs, is_true

    def _newton(self, starts: Array) -> tuple[Array, ...]:
        n, k = len(starts), self._function.k
        values, steps = self._region.nearest(starts), np.full(n, np.inf)
        right, left = np.zeros((2, n, k), complex)
        residuals, least = np.full((n, 2), np.inf), np.full(n, np.inf)
        active, w = np.arange(n), values.copy()
        x = np.tile(np.cos(np.arange(1, k + 1) ** 2 + 0j), (n, 1))
        for _ in range(_MOST_STEPS):
            a = self._scaled(w)
            finite = np.isfinite(a).all(axis=(1, 2))
            active, w, x, a = active[finite], w[finite], x[finite], a[finite]
            x, y = _singular_vectors(a, x)
            image = np.einsum("nij,nj->ni", a, x)
            # The weights of the unscaled rows could hide progress, so the scaled residual decides.
            size = np.linalg.norm(image, axis=1)
            value = np.einsum("ni,ni->n", y.conj(), image)
            step = np.where(value == 0, 0, value / self._slopes(w, value, x, y))
            better, goes_on = size < least[active], size < 0.7 * least[active]
            kept = active[better]
            values[kept], steps[kept], least[kept] = w[better], abs(step[better]), size[better]
            right[kept], left[kept], residuals[kept] = self._unscaled(
                a[better], x[better], y[better]
            )
            moved = self._region.nearest(w - step)
            goes_on &= abs(moved - w) > 2 * EPS * abs(w) + 0.01 * EPS * self._radius
            active, w, x = active[goes_on], moved[goes_on], x[goes_on]
            if not len(active):
                break
        return values, steps, right, left, residuals

    def _slopes(self, w: Array, value: Array, x: Array, y: Array) -> Array:
        """Of y^H T x. To first order only, Newton's method would stall near a double zero."""
        points = np.array([self._region.beside(w, f * self._step) for f in (1, 2)])
        rises = [np.einsum("ni,nij,nj->n", y.conj(), self._scaled(z), x) - value for z in points]
        h = points - w
        return np.asarray((rises[0] / h[0] * h[1] - rises[1] / h[1] * h[0]) / (h[1] - h[0]))

    def _scaled(self, points: Array) -> Array:
        return np.asarray(self._rows[:, None] * self._function(points) * self._columns)

    def _unscaled(self, a: Array, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """Unit vectors of T, and the lengths of their residuals."""
        vectors = x * self._columns, y * self._rows
        images = (
            np.einsum("nij,nj->ni", a, x) / self._rows,
            np.einsum("ni,nij->nj", y.conj(), a) / self._columns,
        )
        lengths = [column_norms(v[..., None]) for v in vectors]
        residuals = [column_norms(r[..., None]) / n for r, n in zip(images, lengths, strict=True)]
        return (
            vectors[0] / lengths[0][:, None],
            vectors[1] / lengths[1][:, None],
            np.transpose(residuals),
        )

    def _typical_sizes(self, values: Array) -> tuple[Array, Array]:
        """The norm of T near each value, and the share of it that rounding the value may leave."""
        radius = self._radius
        distances = np.minimum(_NEIGHBOURHOOD * np.maximum(abs(values), radius), radius / 4)
        sizes = np.zeros(len(values))
        for chunk in self._function.chunks(len(values)):
            near = [self._region.beside(values[chunk], f * distances[chunk]) for f in (1, 0.618)]
            norms = np.array([column_norms(self._function(points)) for points in near])
            # One of the points may be near another eigenvalue, or on a pole.
            sizes[chunk] = np.where(np.isfinite(norms), norms, 0).max(axis=0)
        return sizes, 16 * EPS * (np.sqrt(self._function.k) + (abs(values) + radius) / distances)

    def _eigenspace(self, value: complex, blur: float, floor: float) -> tuple[Array, Array, Array]:
        """As many vectors as det T has zeros there. They repeat if there are fewer null vectors."""
        count = max(order(self._function, value, min(8 * _SAME * blur, self._radius / 2)), 1)
        a = self._scaled(np.array([value]))
        u, _, vh = np.linalg.svd(a[0])
        m = min(count, len(u))
        x, y = (
            np.linalg.qr(v[:, ::-1][:, :m] * units[:, None])[0].T
            for v, units in ((vh.conj().T, self._columns), (u, self._rows))
        )
        x, y, lengths = self._unscaled(a.repeat(m, axis=0), x / self._columns, y / self._rows)
        null = np.flatnonzero(lengths.max(axis=1) <= max(_SAME * lengths[0].max(), floor))
        chosen = np.resize(null, count) if len(null) else np.zeros(count, int)
        return x[chosen], y[chosen], lengths[chosen]


def _singular_vectors(a: Array, x: Array) -> tuple[Array, Array]:
    """A step of inverse iteration towards those of the least singular value."""
    k = a.shape[1]
    if k == 1:
        return np.ones_like(x), np.ones_like(x)
    # No change beside rounding, but elimination then meets no exact zero.
    floors = EPS / 8 * np.maximum(abs(a).max(axis=(1, 2)), 1e-100)
    regular = a + floors[:, None, None] * np.diag(np.exp(1j * np.arange(1, k + 1)))
    try:
        y = np.linalg.solve(regular.conj().swapaxes(1, 2), x[..., None])
        x = np.linalg.solve(regular, y / np.linalg.norm(y, axis=1, keepdims=True))
    except np.linalg.LinAlgError:
        u, _, vh = np.linalg.svd(a)
        return vh[:, -1].conj(), u[..., -1]
    return (x / np.linalg.norm(x, axis=1, keepdims=True))[..., 0], (
        y / np.linalg.norm(y, axis=1, keepdims=True)
    )[..., 0]
