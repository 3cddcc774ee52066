"""Joining the eigenpairs of searches round several points."""

import numpy as np

from ..._core.solution import Solution, concatenate
from ..._typing import Array
from .ritz import TIE

MARGIN = 0.005  # a rim is at most this share short of the distance that was searched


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

    def add(self, solution: Solution, centre: complex, reach: float) -> float:
        """Take the values that are nearer to the centre than `reach`, and give the disc's radius.

        Those at that distance may have lost copies, so the rim runs in the gap before them.
        """
        distances = self.distances(solution.values, centre)
        last = distances[distances < reach * (1 - 10 * TIE)].max(initial=0)
        radius = max((last + reach) / 2, (1 - MARGIN) * reach)
        is_new = (distances <= radius) & ~self.holds(solution.values)
        self._parts.append(solution.take(np.flatnonzero(is_new)))
        self.discs.append((centre, radius))
        return float(radius)

    def add_nearest(self, solution: Solution, centre: complex, count: int) -> None:
        """Take the `count` nearest values but the furthest, unless all are equally far."""
        nearest = np.sort(abs(solution.values - centre))[:count]
        nearest = nearest[np.isfinite(nearest)]
        reach = nearest.max(initial=0)
        is_tie = not (nearest < reach * (1 - 10 * TIE)).any()
        self.add(solution, centre, reach * (1 + 20 * TIE * is_tie))

    def values(self) -> Array:
        """All values so far."""
        return np.concatenate([np.zeros(0, complex), *(part.values for part in self._parts)])

    def solution(self) -> Solution:
        """All pairs so far."""
        return concatenate(self._parts)
