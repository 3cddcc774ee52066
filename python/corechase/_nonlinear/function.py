"""The caller's function: its calls are counted, and its values checked."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._input.scalars import as_numbers
from .._problem.regions import Piece
from .._typing import Array

_HELD_ENTRIES = 2**20


class Spent(Exception):
    """No evaluations are left."""


def first_point(region: Piece) -> Any:
    """Where T is called first. It is no round number, since a pole may be there."""
    point = region.nearest(np.array([region.centre + 0.3183 * region.half]))[0]
    return point.real if region.is_interval else point


class Function:
    """T, at arrays of points in the region."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        region: Piece,
        most: int,
        tol: float,
        first: Any = None,
    ) -> None:
        self._function, self.region, self.most = function, region, most
        self.evaluations, self.k = 1, 0
        self.tol = tol  # the backward error that is wanted, or 0 for what rounding allows
        self.accuracy = 1e-5 * min(tol, 1)  # the relative error of a value that is well within that
        self.reserved = 0  # evaluations that the search must leave for the vectors
        point = first_point(region)  # `first` is the value there, if that is known
        self.k = len(self._checked(function(point) if first is None else first, point))

    def __call__(self, points: Array) -> Array:
        """Shape (points, k, k). Values that are not finite stay so."""
        if not self.can_afford(len(points)):
            raise Spent
        self.evaluations += len(points)
        values = np.empty((len(points), self.k, self.k), complex)
        for i, z in enumerate(points.real if self.region.is_interval else points):
            values[i] = self._checked(self._function(z), z)
        return values

    def can_afford(self, count: int) -> bool:
        """Whether so many evaluations are left."""
        return self.evaluations + self.reserved + count <= self.most

    def reserve(self, count: int) -> None:
        """Set aside so many evaluations."""
        if not self.can_afford(count):
            raise Spent
        self.reserved += count

    def chunks(self, count: int) -> Iterator[slice]:
        """Slices of so many points whose values fit in memory together."""
        step = 1 + _HELD_ENTRIES // self.k**2
        return (slice(first, first + step) for first in range(0, count, step))

    def _checked(self, value: Any, z: Any) -> Any:
        if self.k == 1 and isinstance(value, float | complex):
            return value
        value = as_numbers(value, "the value of T")
        if value.shape == (self.k, self.k) and self.k:
            return value
        shape = (1, 1) if value.shape in ((), (1,)) else value.shape
        if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
            raise ValueError(f"T must give a square matrix or a number, not shape {shape} at {z}")
        if self.k not in (0, shape[0]):
            raise ValueError(f"T changes its shape, from {(self.k, self.k)} to {shape} at {z}")
        return value.reshape(shape)
