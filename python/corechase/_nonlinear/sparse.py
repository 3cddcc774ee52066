"""The eigenpairs of a large sparse function, by resolvent sampling (Xiao, Meng, Zhang and Zheng).

An eigenvector in the region is a residue of T(z)^-1 B, for random columns B. So a subspace that
holds those solutions all round the rim holds the eigenvectors, and the dense solver finds their
values in T's projection on it. The factors at each value then refine its vectors, and show any
copy or neighbour that the subspace lacks.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Any

import numpy as np
import scipy.linalg

from .._core.rules import ENTRY_NOISE, ISOLATION
from .._problem.factors import LU, Singular
from .._problem.polynomial import multiply, random_columns
from .._problem.regions import Piece
from .._runtime.floats import EPS
from .._typing import Progress
from .._verify.groups import hulls, label_discs, members
from .._verify.vectors import dominant_span, lengths, span, unit
from .function import Function, Spent
from .projection import Projection, SparseFunction
from .records import Doubt
from .solver import Outcome, solve_function
from .vectors import Eigenpair, rounding

_COLUMNS = 3
_HELD = 1e-7  # a solution of which the subspace lacks less than this share is held
_LACKING = 1e-3  # so much of a solution at an eigenvalue is a further mode
_IN_A_ROW = 3  # so many held solutions end the sampling
_MOST_SIZE, _MOST_HALVINGS = 120, 8  # a piece that needs a larger subspace is halved
_MOST_ROUNDS = 6
_CLOSE = 1e-5  # of the piece's radius: values that near share their factors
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


def _is_exact(pair: Eigenpair, tol: float, sides: int = 2) -> bool:
    return bool(pair.errors[:sides].max() <= (tol or rounding(pair.zero, pair.distance, 100)))


class _Search:
    """The subspace of one piece."""

    def __init__(
        self,
        function: SparseFunction,
        piece: Piece,
        tol: float,
        resolution: float | None,
        report: Any,
    ) -> None:
        self.function, self.piece, self.tol, self.resolution = function, piece, tol, resolution
        self.report, self.projection = report, Projection(function)
        self.block = random_columns(function.k, _COLUMNS)
        self.doubts: dict[Doubt, list[Piece]] = {}
        self._probed: list[tuple[complex, int]] = []  # each value's copies when it was examined

    def sample(self) -> bool:
        """Add solutions on the rim until it holds new ones, and say if it stayed small enough."""
        held, turns = 0, (np.array([i * _GOLDEN % 1]) for i in count(1))
        while held < _IN_A_ROW and self.projection.q.shape[1] <= _MOST_SIZE:
            solution = self._factors(self.piece.rim(turn)[0] for turn in turns)[2].solve(self.block)
            held = 0 if self.projection.add(solution, _HELD) else held + 1
        return held == _IN_A_ROW

    def run(self) -> list[Eigenpair]:
        """Solve the projection and enlarge the subspace, until that changes nothing."""
        for _ in range(_MOST_ROUNDS):
            most = self.function.most - self.function.evaluations
            small = Function(self.projection, self.piece, most, self.tol / 100)
            outcome = solve_function(small, 2, self.resolution, lambda *_: self.report())
            found, self.doubts = [*map(self._on_function, outcome.pairs)], outcome.doubts
            values, bounds = (
                np.array([(p.zero.value, p.bound) for p in outcome.pairs]).reshape(-1, 2).T
            )
            labels = label_discs(values, _CLOSE * self.piece.radius + abs(bounds))
            size, kept = self.projection.q.shape[1], list[Eigenpair]()
            for own in members(labels):
                group = [found[i] for i in own]
                kept += group if self._is_known(group) or self._probe(group) else []
            if self.projection.q.shape[1] == size:
                return kept
        if unknown := [pair.zero for pair in kept if not self._is_known([pair], np.inf)]:
            self.doubts[Doubt.CROWDED] = [self.piece.around(z.value, z.room) for z in unknown]
        return kept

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
        nudges = piece.radius * np.array([0, 1e-12, 1e-9, 1e-6])
        w, a, lu = self._factors(iter(piece.beside(mean + 0 * nudges, nudges)))
        slope = function(piece.beside(np.array([w]), group[0].distance / 16)[0]) - a
        x, y = (
            dominant_span(np.concatenate([getattr(p, side) for p in group]).T / units, False)
            for side, units in (("right", function.columns), ("left", function.rows))
        )
        start, y = x, y.conj()
        for _ in range(2):
            x, y = (
                span(lu.solve(multiply(slope, x))),
                span(lu.solve(multiply(slope, y, True), True)),
            )
        if scipy.linalg.svdvals(multiply(start.conj(), x, transposed=True))[0] < 0.9:
            add(lu.solve(self.block), _LACKING**1.5)
            return False
        if not all(_is_exact(pair, self.tol) for pair in group):
            add(np.hstack([x, y.conj()]), 8 * EPS)
        fresh = lu.solve(random_columns(function.k, copies + 1, 1 + len(self._probed)))
        add(lu.solve(multiply(slope, unit(fresh))), _LACKING)
        self._probed.append((w, copies))
        return True

    def _on_function(self, pair: Eigenpair) -> Eigenpair:
        """A pair of the projection as one of T, with its own backward errors and bound."""
        function, w, m = self.function, pair.zero.value, len(pair.right)
        rows, columns, z = (
            function.rows,
            function.columns,
            self.piece.beside(np.array([w]), pair.distance)[0],
        )
        a, nearby = function(w), function(z)
        rank = min(dominant_span(v.T, False).shape[1] for v in (pair.right, pair.left))
        x, y = (
            span(units * multiply(self.projection.q, v.T[:, :rank] + 0j))
            for v, units in ((pair.right, columns), (pair.left, rows))
        )
        right, left = x / columns, (y / rows).conj()
        residuals, twins = multiply(a, right), multiply(a, left, transposed=True)
        size = np.sqrt((multiply(abs(nearby).power(2), rows**-2, True) / columns**2).max())
        errors = np.array([lengths(residuals / rows), lengths(twins / columns)]) / size
        # To first order, the residual and the rounding of T move the value by their share of T'.
        moves = abs(residuals) + ENTRY_NOISE * multiply(abs(a), abs(right))
        changes = multiply(left, multiply(nearby - a, right), transposed=True)
        share = (
            multiply(abs(left), moves, True).sum()
            / scipy.linalg.svdvals(np.nan_to_num(changes))[-1]
        )
        bound = pair.bound + ISOLATION / 4 * abs(z - w) * max(share, share ** (1 / (m - rank + 1)))
        own = np.arange(m) % rank
        return Eigenpair(pair.zero, x.T[own], y.T[own], errors[:, own], size, pair.distance, bound)
