"""Joining the eigenpairs of searches round several points."""

import numpy as np

from ..._core.solution import Solution, concatenate
from ..._typing import Array
from .ritz import TIE


class Cover:
    """Discs in which all eigenvalues are known. A value belongs to the first disc that holds it."""

    def __init__(self, is_real: bool) -> None:
        self.is_real = is_real  # then each disc stands for its mirror image too
        self.discs: list[tuple[complex, float]] = []
        self._parts: list[Solution] = []

    def distances(self, w: Array, centre: complex) -> Array:
        """From the centre, or from its mirror image if that counts and is nearer."""
        images = (centre, centre.conjugate())[: 1 + self.is_real]
        return np.asarray(np.min([abs(w - image) for image in images], axis=0))

    def holds(self, w: Array, share: float = 1) -> Array:
        """Which points lie in a disc, or in this share of one."""
        is_held = np.zeros(len(w), bool)
        for centre, radius in self.discs:
            is_held |= self.distances(w, centre) <= share * radius
        return is_held

    def add(self, solution: Solution, centre: complex, count: int) -> None:
        """Take the `count` values that are nearest to the centre.

        The furthest may have lost copies, so the rim runs between it and the one before.
        """
        nearest = np.sort(abs(solution.values - centre))[:count]
        nearest = nearest[np.isfinite(nearest)]
        radius = nearest.max(initial=0)
        inner = nearest[nearest < radius * (1 - 10 * TIE)]
        radius = (inner[-1] + radius) / 2 if inner.size else radius * (1 + TIE)
        is_new = (self.distances(solution.values, centre) <= radius) & ~self.holds(solution.values)
        self._parts.append(solution.take(np.flatnonzero(is_new)))
        self.discs.append((centre, radius))

    def solution(self) -> Solution:
        """All pairs so far."""
        return concatenate(self._parts)
