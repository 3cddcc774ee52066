"""Covering a region with discs, each of which one Krylov search has emptied.

The searches go in waves. Those of a wave are independent, and their results are taken in order, so
it does not matter who runs them.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._core.solution import Solution, no_pairs
from ..._input.limits import check_memory
from ..._input.request import Request
from ..._problem.polynomial import Polynomial
from ..._problem.regions import Piece
from ..._runtime.workers import Workers
from ..._verify.groups import hulls
from ..._verify.reflection import keep_symmetry
from ..krylov.cover import MARGIN, Cover
from ..krylov.ritz import TIE, Query
from ..krylov.solver import most_values, search_and_verify
from .estimate import estimate_count
from .inertia import Census, census
from .tiling import centre_of, cut, folded, remainder

TYPICAL_COUNT = 32  # a region takes about as long as a search for so many values
# The most values of one search. A round piece takes more, since discs tile the plane poorly.
_IN_A_SLICE, _IN_A_DISC = 64, 192
_FILL = 0.75  # a slice is cut to hold this share of its most
_SPARE_SEARCHES = 64  # beyond one for every four values that have been found
_DENSE, _MANY = 1e-3, 1000  # a disc so much smaller than a region with so many is an accumulation


class Unsuited(Exception):
    """Only a full solve could do this, for the reason given."""


class _Slice(NamedTuple):
    piece: Piece
    most: int = 0  # values, if it needs more than usual


def solve_region(p: Polynomial, request: Request) -> Solution:
    """All pairs in the request's region, and some round it, in no order."""
    whole, known = _counted(p, request)
    if known and not known.total:
        return no_pairs(p.k, request.left)
    survey = _Survey(p, whole, known, request)
    with Workers(request.executor, p) as workers:
        survey.run(workers)
    solution = keep_symmetry(p, survey.cover.solution())
    solution.gaps = survey.gaps(solution)
    if request.progress is not None:
        found = int(np.count_nonzero(request.region.whole.depth(solution.values) >= 0))
        request.progress(found, found)
    return solution


def _counted(p: Polynomial, request: Request) -> tuple[Piece, Census | None]:
    """What must be searched, and its count if inertia gives one. All values are then real."""
    whole: Piece = request.region.whole
    is_bounded = np.isfinite([whole.low, whole.high]).all()
    # The caller's own solver shows no inertia, and ours may be too slow for the problem.
    if is_bounded and request.factorize is not None:
        return whole, None
    line = whole.part(complex(whole.low.real), complex(whole.high.real))
    is_crossed = whole.low.imag <= 0 <= whole.high.imag and line.low.real < line.high.real
    if is_crossed and (known := census(p, line.low.real, line.high.real)):
        return Piece(complex(known.low), complex(known.high)), known
    if not is_bounded:
        raise Unsuited(
            "an end of the interval may be infinite only for a Hermitian pencil with a "
            "semidefinite leading coefficient, whose inertia shows where the eigenvalues end; give "
            "a finite one"
        )
    return whole, None


class _Survey:
    """The discs so far, and the slices that are left."""

    def __init__(self, p: Polynomial, whole: Piece, known: Census | None, request: Request) -> None:
        self.p, self.whole, self.known, self.request = p, whole, known, request
        self.cover, self.failed = Cover(p.is_real), list[Piece]()
        self.expected = known.total if known else 0
        self._found = self._reported = 0
        self._check_size()
        start = folded(whole) if p.is_real else whole
        parts = int(np.ceil(self.expected / (_FILL * _IN_A_SLICE)))
        # One disc round a long piece would lie mostly outside it.
        self.slices = [_Slice(q) for q in cut(start, 0, parts or 1 + bool(start.axis))]

    def run(self, workers: Workers[Polynomial]) -> None:
        """Search until the region is covered, or inertia shows that nothing is missing."""
        while self.slices and len(self.cover.discs) < _SPARE_SEARCHES + self._found // 4:
            queries = [self._query(one) for one in self.slices]
            results = zip(queries, workers.map(_search, queries), strict=True)
            seen = [self._take(query, *result) for query, result in results]
            wave = zip(self.slices, queries, seen, strict=True)
            self.slices = [
                rest for one, query, disc in wave for rest in self._left(one, query, *disc)
            ]
            if self.known and self._found >= self.known.total:
                self.slices = []
            elif self.slices:
                self.expected = self.expected or max(estimate_count(self.p, self.whole), 1)
                self._check_size()

    def gaps(self, solution: Solution) -> tuple[Piece, ...]:
        """Where values may be missing. Inertia overrules the searches."""
        pieces = self.failed + [one.piece for one in self.slices]
        if self.known:
            depths, radii = (
                self.whole.depth(solution.values),
                np.nan_to_num(solution.bounds, posinf=0),
            )
            if (depths > radii).sum() <= self.known.total <= (depths >= -radii).sum():
                return ()
            pieces = pieces or [self.whole]
        return tuple(hulls(pieces))

    def _query(self, one: _Slice) -> Query:
        centre = centre_of(one.piece, self.p.is_real)
        most = max(one.most, _IN_A_SLICE if one.piece.axis else _IN_A_DISC)
        is_watched = self.request.executor is None and self.request.progress is not None
        report: Callable[[int], None] | None = self._report if is_watched else None
        radius = (1 + 2 * MARGIN) * one.piece.farthest(centre)
        count = min(most, most_values(self.p.k, self.p.d))
        return Query(count, centre, self.request.left, report, radius=radius)

    def _take(self, query: Query, solution: Solution, reach: float) -> tuple[float, int]:
        """Add a search's disc. Give its radius, and the count of the values at its limit."""
        radius = self.cover.add(solution, query.near, min(reach, 2 * query.radius))
        self._found = int(np.count_nonzero(self.whole.depth(self.cover.values()) >= 0))
        self._report(0)
        misses = abs(abs(solution.values - query.near) - reach)
        return radius, int(np.count_nonzero(misses < 10 * TIE * reach))

    def _left(self, one: _Slice, query: Query, radius: float, at_limit: int) -> list[_Slice]:
        """What remains of a slice, in parts that should each hold as many values as its disc."""
        discs = self.cover.discs
        if not (rests := remainder(one.piece, discs)):
            return []
        if 2 * at_limit > query.count and query.count < most_values(self.p.k, self.p.d):
            return [_Slice(rest, 2 * query.count) for rest in rests]  # copies filled the search
        if one.piece.radius < TIE * max(abs(query.near), TIE * self.whole.radius):
            self.failed += rests
            return []
        parts = [
            q for rest in rests for q in (cut(rest, _FILL * radius) if radius else rest.halves())
        ]
        return [_Slice(rest, one.most) for part in parts for rest in remainder(part, discs)]

    def _check_size(self) -> None:
        """Refuse a region whose values are too many, or too crowded."""
        p, count = self.p, self.expected
        holds = f"the region holds {'' if self.known else 'about '}{count} eigenvalues"
        check_memory(40.0 * p.k * count * (1 + self.request.left), f"{holds}, and that")
        for centre, radius in self.cover.discs if count > _MANY and not self.known else ():
            if 0 < radius < _DENSE * min(self.whole.radius, abs(centre)):
                raise Unsuited(f"{holds}, which accumulate near {centre:.6g}; leave that point out")
        if count > most_values(p.k, p.d):
            raise Unsuited(
                f"{holds}, over a quarter of all; choose a smaller one, and leave out any point at "
                "which they accumulate, as Rayleigh damping makes them at -1 / beta"
            )

    def _report(self, more: int) -> None:
        if self.request.progress is not None:
            self._reported = max(self._reported, self._found + more)
            self.request.progress(self._reported, max(self.expected, self._reported + 1))


def _search(p: Polynomial, query: Query) -> tuple[Solution, float]:
    """The pairs round a point, and the distance within which they are all."""
    solution, found = search_and_verify(p, query)
    return solution, max(found.reach, 0)
