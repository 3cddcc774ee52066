"""From a function and a region to its eigenpairs, and what is doubtful about them."""

from typing import NamedTuple

import numpy as np

from .._problem.regions import Piece
from .._typing import Progress
from .._verify.groups import hulls
from .function import Function
from .records import Doubt
from .search import Search
from .vectors import Eigenpair, find_pairs

_NOISY = 2e-10  # of the largest T on the region's rim: more noise than cancellation usually leaves
_FALSE = 0.5  # a backward error that noise has made a zero out of
_VAGUE = 1e-6  # the most for a value's uncertainty over the region's radius, to its multiplicity


class Outcome(NamedTuple):
    """The eigenpairs by real part, and the doubts about them."""

    pairs: list[Eigenpair]
    doubts: dict[Doubt, list[Piece]]  # where eigenvalues may be missing, the widest place first
    on_rim: list[Eigenpair]
    inexact: list[Eigenpair]


def solve_function(
    function: Function, sides: int, resolution: float | None, progress: Progress | None
) -> Outcome:
    """Search the function's region. The backward errors of so many sides count."""
    search, whole = Search(function, resolution), function.region
    findings = search.run(whole, progress)
    function.reserved = 0
    pairs = find_pairs(function, sorted(findings.zeros, key=lambda z: (z.value.real, z.value.imag)))
    # Where T is not well below its typical size, noise has made the zero.
    if false := [pair.zero for pair in pairs if not pair.errors.max() < _FALSE]:
        findings.doubt(Doubt.NOISY, [whole.around(zero.value, zero.room) for zero in false])
    pairs = [pair for pair in pairs if pair.errors.max() < _FALSE]
    return Outcome(
        pairs,
        {reason: hulls(pieces) for reason, pieces in findings.doubts.items()},
        [
            pair
            for pair in pairs
            if whole.depth(np.asarray(pair.zero.value)) <= 8 * pair.zero.uncertainty
        ],
        [pair for pair in pairs if _is_inexact(pair, whole, search.peak, function.tol, sides)],
    )


def _is_inexact(pair: Eigenpair, whole: Piece, peak: float, tol: float, sides: int) -> bool:
    zero, error = pair.zero, pair.errors[:sides].max()
    if tol:
        return not error <= tol
    is_vague = (zero.uncertainty / whole.radius) ** zero.multiplicity > _VAGUE
    if error <= pair.floor:
        return False
    return bool(is_vague or not error * pair.size <= _NOISY * peak)
