"""The problems of a sweep, from a caller's function or from a stored sequence."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._input.conversion import Coefficients, as_dense, check_entries, coefficients, shape_of

Source = Callable[[float], Any] | Sequence[Any]


class Problems:
    """Checked copies of the coefficients, all of one shape."""

    def __init__(self, source: Source, parameters: list[float]) -> None:
        self.source, self.parameters = source, parameters
        self._read = [self._given(0)]
        self.shape = shape_of(self._read[0])
        if self.shape[1] == 1:
            # NumPy trims zero leading coefficients, so only all problems together show the degree.
            self._read += map(self._given, range(1, len(parameters)))
            self.shape = max(map(shape_of, self._read))

    def at(self, i: int) -> Coefficients:
        """The problem at the caller's parameter number i."""
        p = self._read[i] if i < len(self._read) else self._given(i)
        return self._shaped(p, self.parameters[i])

    def between(self, t: float, i: int) -> Coefficients:
        """The problem at t, in the step that ends at number i. Stored ones are joined by a line."""
        if callable(self.source):
            return self._shaped(_checked(self.source(t), t), t)
        start, end = self.parameters[i - 1 : i + 1]
        share = (t - start) / (end - start) if end != start else 0
        before, after = self.at(i - 1), self.at(i)
        return coefficients([[a + share * (b - a) for a, b in zip(before, after, strict=True)]])

    def _given(self, i: int) -> Coefficients:
        t = self.parameters[i]
        return _checked(self.source(t) if callable(self.source) else self.source[i], t)

    def _shaped(self, p: Coefficients, t: float) -> Coefficients:
        terms, k, _ = shape = shape_of(p)
        if k == self.shape[1] == 1 and terms < self.shape[0]:
            return np.pad(as_dense(p), ((0, self.shape[0] - terms), (0, 0), (0, 0)))
        if shape != self.shape:
            raise ValueError(f"P({t!r}) has shape {shape}, but elsewhere it has {self.shape}")
        return p


def _checked(given: Any, t: float) -> Coefficients:
    try:
        p = coefficients([given])
        if len(shape_of(p)) > 3:
            raise ValueError(f"it must be one polynomial, not a stack of shape {shape_of(p)}")
        check_entries(p)
    except (TypeError, ValueError) as error:
        raise type(error)(f"P({t!r}): {error}") from None
    return p.copy() if isinstance(p, np.ndarray) else [a.copy() for a in p]
