"""The eigenpairs of a large sparse function, by resolvent sampling (Xiao, Meng, Zhang and Zheng).

An eigenvector in the region is a residue of T(z)^-1 B, for random columns B. So a subspace that
holds those solutions all round the rim holds the eigenvectors, and the dense solver finds their
values in T's projection on it. The factors at each value then refine its vectors, and show any
copy or neighbour that the subspace lacks.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Any

import numpy as np
import scipy.linalg

from .._problem.factors import LU, Singular
from .._problem.polynomial import multiply, random_columns
from .._problem.regions import Piece
from .._runtime.floats import EPS
from .._typing import Progress
from .._verify.groups import hulls, label_discs, members
from .._verify.vectors import dominant_span, lengths, span, unit
from .function import Function, Spent
from .projection import Projection, SparseFunction, lift
from .records import Doubt
from .solver import Outcome, solve_function
from .vectors import Eigenpair

_COLUMNS = 3
_HELD = 1e-7  # a solution of which the subspace lacks less than this share is held
_LACKING = 1e-3  # so much of a solution at an eigenvalue is a further mode
_IN_A_ROW = 3  # so many held solutions end the sampling
_MOST_SIZE, _MOST_HALVINGS = 120, 8  # a piece that needs a larger subspace is halved
_MOST_ROUNDS = 6
_CLOSE = 1e-5  # of the piece's radius: values that near share their factors
_ROUGH = 0.01  # the first round's tolerance, which keeps copies together that the subspace parts
_PARALLEL = 0.9  # the cosine of the most that inverse iteration turns a true vector
_NUDGES = np.array([0, 1e-12, 1e-9, 1e-6])  # of the piece's radius, where T is exactly singular
_GOLDEN = 0.6180339887  # the turn from one point on the rim to the next


def solve_sparse(
    function: SparseFunction,
    sides: int,
    tol: float,
    resolution: float | None,
    progress: Progress | None,
) -> Outcome:
    """Search the function's region. The backward errors of so many sides count."""
    pairs: list[Eigenpair] = []
    doubts: dict[Doubt, list[Piece]] = {}
    waiting = [(function.whole, 0)]

    def report() -> None:
        if progress is not None:
            found = sum(len(pair.right) for pair in pairs)
            progress(found, found + len(waiting) + 1)

    while waiting:
        piece, halvings = waiting.pop()
        search = _Search(function, piece, tol, resolution, report)
        try:
            if search.sample():
                pairs += [pair for pair in search.run() if not _is_among(pair, pairs)]
            elif halvings < _MOST_HALVINGS:
                waiting += [(half, halvings + 1) for half in piece.halves()]
            else:
                search.doubts = {Doubt.CROWDED: [piece]}
        except Spent:
            search.doubts = {Doubt.SPENT: [piece]}
        for reason, places in search.doubts.items():
            doubts.setdefault(reason, []).extend(places)
    pairs.sort(key=lambda pair: (pair.zero.value.real, pair.zero.value.imag))
    return Outcome(
        pairs,
        {reason: hulls(places) for reason, places in doubts.items()},
        [pair for pair in pairs if function.whole.depth(np.asarray(pair.zero.value)) <= pair.bound],
        [pair for pair in pairs if not _is_exact(pair, tol, sides)],
    )


def _is_among(pair: Eigenpair, others: list[Eigenpair]) -> bool:
    """Whether another piece has found it, on the cut between them."""
    return any(abs(pair.zero.value - o.zero.value) <= pair.bound + o.bound for o in others)


def _is_exact(pair: Eigenpair, tol: float, sides: int = 3) -> bool:
    return bool(pair.errors[:sides].max() <= (tol or pair.floor))


class _Search:
    """The subspace of one piece."""

    def __init__(
        self,
        function: SparseFunction,
        piece: Piece,
        tol: float,
        resolution: float | None,
        report: Callable[[], None],
    ) -> None:
        self.function, self.piece, self.tol, self.resolution = function, piece, tol, resolution
        self.report, self.projection = report, Projection(function)
        self.block = random_columns(function.k, _COLUMNS)
        self.doubts: dict[Doubt, list[Piece]] = {}
        self._rim = (piece.rim(np.array([i * _GOLDEN % 1]))[0] for i in count(1))
        self._probed: list[tuple[complex, int]] = []  # each value's copies when it was examined

    def sample(self) -> bool:
        """Add solutions on the rim until it holds new ones, and say if it stayed small enough."""
        held = 0
        while held < _IN_A_ROW and self.projection.q.shape[1] <= _MOST_SIZE:
            solution = self._factors(self._rim)[2].solve(self.block)
            held = 0 if self.projection.add(solution, _HELD) else held + 1
        return held == _IN_A_ROW

    def run(self) -> list[Eigenpair]:
        """Solve the projection and enlarge the subspace, until that changes nothing."""
        for tol in (_ROUGH, *[self.tol / 100] * _MOST_ROUNDS):
            most = self.function.most - self.function.evaluations
            small = Function(self.projection, self.piece, most, tol)
            outcome = solve_function(small, 2, self.resolution, lambda *_: self.report())
            likely = self._likely(outcome.pairs)
            found = [lift(pair, self.projection, self.piece) for pair in likely]
            values = np.array([pair.zero.value for pair in found])
            radii = _CLOSE * self.piece.radius + np.array([pair.bound for pair in likely])
            size, kept, self.doubts = self.projection.q.shape[1], list[Eigenpair](), outcome.doubts
            for own in members(label_discs(values, radii)):
                group = [found[i] for i in own]
                kept += group if self._is_known(group) or self._probe(group) else []
            if self.projection.q.shape[1] == size and not (kept and tol == _ROUGH):
                return kept
        if unknown := [pair.zero for pair in kept if not self._is_known([pair], np.inf)]:
            self.doubts[Doubt.CROWDED] = [self.piece.around(z.value, z.room) for z in unknown]
        return kept

    def _likely(self, pairs: list[Eigenpair]) -> list[Eigenpair]:
        """Without those that are made of far modes, for which T(w) is like T on the rim."""
        lu, likely = self._factors(self._rim)[2], []
        for pair in pairs:
            x = multiply(self.projection.q, pair.right.T + 0j)
            if lengths(lu.solve(multiply(self.function(pair.zero.value), x))).min() < _PARALLEL:
                likely.append(pair)
        return likely

    def _factors(self, points: Iterator[complex]) -> tuple[complex, Any, LU]:
        """The first of these points at which T is finite and regular, T there, and its factors."""
        self.report()
        for z in islice(points, 4):
            if np.isfinite((a := self.function(z)).data).all():
                with suppress(Singular):
                    return z, a, self.function.factorise(a)
        raise ValueError(f"T is singular or not finite at every point tried, such as {z:.6g}")

    def _is_known(self, group: list[Eigenpair], tol: float = 0) -> bool:
        """Whether these pairs are exact, and a look from beside them has shown no more copies."""
        w, copies = group[0].zero.value, sum(len(pair.right) for pair in group)
        reach = 2 * _CLOSE * self.piece.radius * copies + 2 * group[0].bound
        return all(_is_exact(pair, tol or self.tol) for pair in group) and any(
            abs(w - z) <= reach and copies <= seen for z, seen in self._probed
        )

    def _probe(self, group: list[Eigenpair]) -> bool:
        """Add what the factors at these values show, and say whether they are eigenvalues.

        Inverse iteration leaves a true vector where it is, and turns a false one away.
        """
        function, add, piece = self.function, self.projection.add, self.piece
        mean, copies = np.mean([p.zero.value for p in group]), sum(len(p.right) for p in group)
        w, a, lu = self._factors(iter(piece.beside(np.full(4, mean), piece.radius * _NUDGES)))
        z = piece.beside(np.array([w]), group[0].distance / 16)[0]
        slope = (function(z) - a) / (z - w)
        x = start = dominant_span(np.vstack([p.right for p in group]).T / function.columns, False)
        y = dominant_span(np.vstack([p.left for p in group]).T / function.rows, False).conj()
        for _ in range(2):
            x = span(lu.solve(multiply(slope, x)))
            y = span(lu.solve(multiply(slope, y, True), True))
        if scipy.linalg.svdvals(multiply(start.conj(), x, transposed=True))[0] < _PARALLEL:
            add(lu.solve(self.block), _LACKING**1.5)
            return False
        if len(group) == x.shape[1] == y.shape[1] == copies == 1:
            # Newton's step and residual inverse iteration make up for the rough slope.
            step = (y * multiply(a, x)).sum() / (y * multiply(slope, x)).sum()
            a = function(w := piece.nearest(np.array([w - np.nan_to_num(step)]))[0])
            x, y = x - lu.solve(multiply(a, x)), y - lu.solve(multiply(a, y, True), True)
        if not all(_is_exact(pair, self.tol) for pair in group):  # noise would bring false values
            add(np.hstack([x, y.conj()]), 8 * EPS)
        fresh = lu.solve(random_columns(function.k, copies + 1, 1 + len(self._probed)))
        add(lu.solve(multiply(slope, unit(fresh))), _LACKING)
        self._probed.append((w, copies))
        return True
