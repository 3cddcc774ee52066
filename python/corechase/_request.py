"""What a solve is asked for, what that will cost, and what it gives back."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ._native import Pairs
from ._typing import Array

MOST_MISMATCH = 1e-6  # in log|det P|, beyond which eigenvalues count as missing or doubled


@dataclass(frozen=True)
class Request:
    """The options of a solve."""

    method: str
    refine: bool
    right: bool
    left: bool
    tolerance: float

    @property
    def goal(self) -> float:
        """What refinement aims at. The margin covers rounding in the measurement itself."""
        return 0.6 * self.tolerance

    @property
    def limit(self) -> float:
        """The most that a measured error may be for the true one to meet the tolerance."""
        return 0.9 * self.tolerance

    def blank(self, values: Array, k: int) -> Pairs:
        """Pairs with a copy of these values and room for the rest."""
        shape = values.shape
        right, left = (
            np.zeros((*shape, k * self.right), complex),
            np.zeros((*shape, k * self.left), complex),
        )
        return Pairs(
            values.astype(complex, order="C"), right, left, np.zeros(shape), np.zeros(shape)
        )


class Solution(NamedTuple):
    """The outcome for one problem, or for a stack."""

    pairs: Pairs
    shifts: Array | int
    complete: Array | bool = True
    singular: Array | bool = False
    zeros: Array | int = 0  # exact zero eigenvalues that `pairs` leaves out


def seconds(method: str, k: int, degree: int, is_real: bool) -> float:
    """Roughly the time of a solve, to decide whether threads are worth starting."""
    n = k * degree
    if method == "dense":
        return (2e-7 * n**2 + 6e-9 * n**3) * (1 if is_real else 3)
    return (2e-6 * k * n + 4e-8 * k * n**2) * (0.6 if is_real else 1)


def faster_method(k: int, degree: int, is_real: bool) -> str:
    """What ``method="auto"`` runs: chasing, from the degree at which it was measured to win."""
    least = min(8, 3.2 + 12 / k**0.5) if is_real else min(6, 2 + 8 / k**0.5)
    return "chase" if k == 1 or degree >= least else "dense"


def memory(method: str, k: int, degree: int, workers: int) -> float:
    """An upper estimate of the bytes that one solve needs."""
    shared = 400.0 * (degree + 1) * k**2 + 300.0 * k**2 * workers
    return shared + (96.0 * (k * degree) ** 2 if method == "dense" else 0)
