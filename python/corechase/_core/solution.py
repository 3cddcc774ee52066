"""What every solver returns."""

from dataclasses import dataclass, replace
from enum import IntFlag
from statistics import mode
from typing import Any

import numpy as np

from .._problem.regions import Piece
from .._typing import Array

_PER_PAIR = ("values", "right", "left", "errors", "bounds", "conditions", "slopes", "status")
_PER_PROBLEM = ("iterations", "is_singular")


class Status(IntFlag):
    """What is wrong with a pair; 0 if nothing is. Fortran sets all bits but the last."""

    INACCURATE = 2  # the backward error misses its limit
    UNVERIFIED = 4  # no error bound accepts the value
    OUT_OF_RANGE = 8  # the value has overflowed or underflowed
    EXHAUSTED = 16  # the refinement reached the limit on its work
    INCOMPLETE = 32  # an eigenvalue that is wanted more than this one may be missing


@dataclass(slots=True)
class Solution:
    """The n eigenpairs of each problem. Every array has the shape of the stack in front."""

    values: Array  # (..., n)
    right: Array  # (..., n, k), a vector in each row; the rows are empty if they are not wanted
    left: Array
    errors: Array  # the backward errors
    bounds: Array  # the absolute error bounds
    conditions: Array  # meaningful only with the left vectors
    slopes: Array  # y^H P'(w) x; likewise
    status: Array  # the bits of `Status`
    iterations: Array  # one count for each problem
    is_singular: Array  # for each problem: det P is identically zero
    method: str  # the one that gave most of the values
    gaps: tuple[Piece, ...] = ()  # the parts of a region in which values may be missing
    on_rim: tuple[complex, ...] = ()  # values that may lie on either side of its rim

    def arrays(self) -> dict[str, Array]:
        """The arrays that have an entry or a row for each pair."""
        return {name: getattr(self, name) for name in _PER_PAIR}

    def take(self, order: Array) -> "Solution":
        """The pairs at these indices, of which each problem has its own."""
        stack = np.indices(order.shape, sparse=True)[:-1]
        taken: dict[str, Any] = {name: a[(*stack, order)] for name, a in self.arrays().items()}
        return replace(self, **taken)

    def problem(self, index: int | tuple[int, ...]) -> "Solution":
        """One problem of a stack, whose memory it shares."""
        arrays: dict[str, Any] = {n: getattr(self, n)[index] for n in _PER_PAIR + _PER_PROBLEM}
        return Solution(**arrays, method=self.method)


def stack(solutions: list[Solution]) -> Solution:
    """Problems of one shape as a stack."""
    names = _PER_PAIR + _PER_PROBLEM
    arrays: dict[str, Any] = {
        name: np.stack([getattr(one, name) for one in solutions]) for name in names
    }
    return Solution(**arrays, method=solutions[0].method)


def chain(stacks: list[Solution], shape: tuple[int, ...]) -> Solution:
    """Flat stacks, one after the other, as one stack of this shape."""
    arrays: dict[str, Any] = {}
    for name in _PER_PAIR + _PER_PROBLEM:
        joined = np.concatenate([getattr(part, name) for part in stacks])
        arrays[name] = joined.reshape(shape + joined.shape[1:])
    return Solution(**arrays, method=mode(part.method for part in stacks))


def no_pairs(k: int, wants_left: bool) -> Solution:
    """What a search gives that finds nothing."""
    right, left = np.zeros((0, k), complex), np.zeros((0, k * wants_left), complex)
    figures = np.zeros(0), np.zeros(0), np.zeros(0), np.zeros(0, complex), np.zeros(0, int)
    return Solution(right[:, 0], right, left, *figures, np.asarray(0), np.asarray(False), "arnoldi")


def concatenate(solutions: list[Solution]) -> Solution:
    """The pairs of one problem, from several searches."""
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(one, name) for one in solutions]) for name in _PER_PAIR
    }
    return replace(solutions[0], **arrays, iterations=np.sum([one.iterations for one in solutions]))
