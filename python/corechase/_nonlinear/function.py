"""The caller's function: its calls are counted, and its values checked."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._input.conversion import as_numbers
from .._typing import Array
from .regions import Piece

_HELD_ENTRIES = 2**20


class Spent(Exception):
    """No evaluations are left."""


class Function:
    """T, at arrays of points in the region."""

    def __init__(self, function: Callable[[Any], Any], region: Piece, most: int) -> None:
        self._function, self.region, self._most = function, region, most
        self.evaluations = 0
        self.k = 0

    def __call__(self, points: Array) -> Array:
        """Shape (points, k, k). Values that are not finite stay so."""
        if self.evaluations + len(points) > self._most:
            raise Spent
        values = [self._value(z) for z in (points.real if self.region.is_interval else points)]
        return np.array(values, complex).reshape(len(points), self.k, self.k)

    def chunks(self, count: int) -> Iterator[slice]:
        """Slices of so many points whose values fit in memory together."""
        step = 1 + _HELD_ENTRIES // self.k**2
        return (slice(first, first + step) for first in range(0, count, step))

    def _value(self, z: Any) -> Array:
        self.evaluations += 1
        value = as_numbers(self._function(z), "the value of T")
        shape = value.shape or (1, 1)
        if shape != (self.k, self.k) or not self.k:
            if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
                raise ValueError(
                    f"T must give a square matrix or a number, not shape {shape} at {z}"
                )
            if self.k:
                raise ValueError(f"T changes its shape, from {(self.k, self.k)} to {shape} at {z}")
            self.k = shape[0]
        # A copy, since T may fill the same array each time.
        return np.array(value, complex).reshape(shape)


def equilibrating(values: Array) -> tuple[Array, Array]:
    """Powers of two for the rows and the columns that bring typical values to about 1."""
    finite = values[np.isfinite(values).all(axis=(1, 2))]
    sizes = np.median(abs(finite), axis=0) if len(finite) else np.ones(values.shape[1:])
    rows, columns = np.ones((2, len(sizes)))
    for _ in range(8):
        current = rows[:, None] * sizes * columns
        for units, axis in ((rows, 1), (columns, 0)):
            units *= np.ldexp(1.0, -(np.frexp(current.max(axis=axis))[1] // 2))
    return rows, columns


def log_determinants(values: Array) -> Array:
    """Their imaginary parts are angles. They are not finite at a pole or an eigenvalue."""
    logs = np.full(len(values), np.nan, complex)
    finite = np.isfinite(values).all(axis=(1, 2))
    signs, sizes = np.linalg.slogdet(values[finite])
    logs[finite] = sizes + 1j * np.angle(signs)
    return logs


def column_norms(values: Array) -> Array:
    """The longest column of each value: its 2-norm from below."""
    units = np.ldexp(1.0, -np.frexp(abs(values).max(axis=(1, 2)))[1].clip(-1000, 1000))
    return np.asarray(np.linalg.norm(values * units[:, None, None], axis=1).max(axis=1) / units)
