"""The search of a region: survey each piece, halve those that fail, and zoom in on clusters."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from .._problem.regions import Piece
from .._runtime.floats import EPS
from .._typing import Progress
from .accounting import SOME_NOISE
from .function import Function, Spent
from .records import Doubt, Survey, Zero, Zoom
from .survey import LARGE, survey
from .vectors import EVALUATIONS
from .view import Grid, View, order_of_determinant, poles_of_inverse, wrapped

_SMALLEST = 200 * EPS  # of |z|: the least radius of a piece
# These are shares of the region's radius.
_AT_RIM, _INSIDE = 1e-17, 1e-30  # the least radius of a piece where z is 0
# Parts with these doubts are traced no more closely than this.
_FINEST: dict[Doubt | None, float] = {
    Doubt.NOT_FINITE: 1e-6,
    Doubt.SINGULAR: 1e-6,
    Doubt.NOISY: 1e-3,
}

_GAIN = 30  # halving a piece betters the fit of a meromorphic T by far more
_PATIENCE = 160  # pieces without that gain, beyond two for each piece that had eigenvalues
_LEAST_ZOOM = 0.7  # only rounding keeps the piece round a cluster larger than this share
_PIECES_IN_NOISE = 4  # for a cluster that some noise may have opened up
_PLAIN_NOISE = 3e-3  # in det T at the edge of a cluster: too much for a closer look
_IN_NOISE = frozenset({Doubt.SINGULAR, Doubt.NOISY})
_UNEXPLAINED = frozenset({Doubt.BEYOND_END, Doubt.SPENT})  # a cluster's count does not settle these


@dataclass
class Findings:
    """The eigenvalues, and for each reason of doubt the pieces that it applies to."""

    zeros: list[Zero] = field(default_factory=list)
    doubts: dict[Doubt, list[Piece]] = field(default_factory=dict)

    def doubt(self, reason: Doubt | None, pieces: list[Piece]) -> None:
        """Note the reason, if there is one."""
        if reason:
            self.doubts.setdefault(reason, []).extend(pieces)

    def adopt(self, zeros: list[Zero]) -> bool:
        """Add those that no other piece has found, and say whether there were any."""
        if not zeros:
            return False
        old, new = (
            np.array([(z.value, z.uncertainty, z.room) for z in some], complex).reshape(-1, 3).T
            for some in (self.zeros, zeros)
        )
        reach = np.maximum(np.add.outer(new[1], old[1]), np.minimum.outer(new[2], old[2])).real
        is_known = (abs(new[0, :, None] - old[0]) <= reach).any(axis=1)
        self.zeros += [zero for zero, known in zip(zeros, is_known, strict=True) if not known]
        return not is_known.all()


class Search:
    """Breadth first, so that a limit on the evaluations leaves no large part unseen."""

    def __init__(self, function: Function, resolution: float | None) -> None:
        self.function, self.region = function, function.region
        self.grid, self.patience = Grid(function, resolution), _PATIENCE
        # In the plane the rim of a piece tells all, so its samples are what must be close enough.
        self.largest = 8 * resolution if resolution and not self.region.is_interval else np.inf
        self.peak = 0.0  # the largest T at the first piece's samples
        self._first: View | None = None  # its units are not bent by a cluster nearby

    def run(
        self,
        start: Piece,
        progress: Progress | None = None,
        most_pieces: float = np.inf,
        fatal: frozenset[Doubt] = frozenset(),
    ) -> Findings:
        """Search the whole region, or the piece round a cluster. A `fatal` doubt ends that."""
        findings, established = Findings(), []
        waiting = deque([(start, Survey(Doubt.SPENT, np.inf))])
        while waiting:
            piece, before = waiting.popleft()
            if piece.radius > self.largest and self.function.can_afford(100):
                waiting.extendleft((half, before) for half in piece.halves())
                continue
            try:
                seen = self._visit(piece, findings, fatal)
            except Spent:
                seen = Survey(Doubt.SPENT, np.inf, is_final=True)
            if reasons := fatal & {seen.doubt, *findings.doubts}:
                return Findings([], {min(reasons): [start]})
            if seen.doubt:
                seen, most_pieces = seen._replace(zeros=seen.zeros or before.zeros), most_pieces - 2
                if most_pieces >= 0 and self._is_worth_halving(piece, seen, before):
                    waiting.extend((half, seen) for half in piece.halves())
                    continue
                findings.doubt(seen.doubt, [piece])
                near = piece.distance(np.array([zero.value for zero in seen.zeros], complex))
                established.append(
                    [z for z, d in zip(seen.zeros, near, strict=True) if d <= z.room]
                )
            elif seen.is_too_wide:
                waiting.extend((half, Survey(None, np.inf)) for half in piece.halves())
            if progress is not None and waiting:
                found = sum(zero.multiplicity for zero in findings.zeros)
                progress(found, found + len(waiting))
        # Simple zeros are confirmed one by one, even in a piece that may have more.
        for zeros in established:
            findings.adopt(zeros)
        return findings

    def _visit(self, piece: Piece, findings: Findings, fatal: frozenset[Doubt]) -> Survey:
        """Survey a piece, and adopt what it holds if it is accepted."""
        view = View(self.function, piece, self.grid)
        self._first = self._first or view
        seen, self.peak = survey(view), self.peak or view.peak
        if piece is self.region and seen.is_final and seen.doubt == Doubt.SINGULAR:
            raise ValueError("T is singular all over the region, so every number is an eigenvalue")
        if piece is self.region and seen.is_final and seen.doubt == Doubt.NOT_FINITE:
            raise ValueError("T is not finite all over the region")
        self.function.reserve(EVALUATIONS * (len(seen.zeros) + len(seen.zooms)))
        if seen.doubt is None:
            self.patience += 2 * findings.adopt(list(seen.zeros))
        elif self._is_smallest(piece) and self._touches_rim(piece):
            return seen._replace(doubt=self._doubt_at_end(view, piece))
        for zoom in seen.zooms:
            closer = self._zoom(view, zoom, fatal)
            findings.adopt(closer.zeros)
            for reason, pieces in closer.doubts.items():
                findings.doubt(reason, pieces)
            # Only zeros beside it can hide a pole from det T. If there are none, it lies elsewhere.
            is_inside = self.region.depth(np.asarray(zoom.cluster.centre)) > zoom.radius
            if zoom.has_lost_pole and is_inside and not (closer.zeros or piece.is_interval):
                seen = seen._replace(is_too_wide=piece.radius > LARGE * self.region.radius)
        return seen

    def _is_worth_halving(self, piece: Piece, seen: Survey, before: Survey) -> bool:
        share, is_futile = (
            piece.radius / self.region.radius,
            before.misfit / _GAIN < seen.misfit < np.inf,
        )
        self.patience -= is_futile
        if seen.is_final or self._is_smallest(piece) or share < _FINEST.get(seen.doubt, 0):
            return False
        return not is_futile or self.patience > 0 or share > LARGE

    def _zoom(self, view: View, zoom: Zoom, fatal: frozenset[Doubt]) -> Findings:
        """Search a small piece round a cluster. If T cannot tell more, it is one eigenvalue."""
        centre, order, _, is_point, noise = zoom.cluster
        if zoom.is_forced:
            is_point, noise = False, 0
        piece, closer = self.region.around(centre, zoom.radius), Findings()
        if is_point or noise > _PLAIN_NOISE:
            is_last = True
        elif self._is_smallest(piece) or piece.radius > _LEAST_ZOOM * view.piece.radius:
            is_last = True
            # A fit can follow a jump between two samples, but leaves a cluster without a count.
            is_jump = zoom.is_forced and not (order or self._touches_rim(piece))
            closer.doubt(Doubt.NOT_SMOOTH if is_jump else self._doubt_at_end(view, piece), [piece])
        elif order or self.patience > 0:
            self.patience -= not order
            most_pieces = _PIECES_IN_NOISE if noise > SOME_NOISE else np.inf
            closer = self.run(piece, None, most_pieces, _IN_NOISE if order else fatal)
            is_enclosed = not (piece.is_interval or self._touches_rim(piece) or closer.doubts)
            # In noise, each member of a cluster may be counted with all the others.
            most = order if noise > SOME_NOISE and order > 0 else np.inf
            if is_enclosed and not order <= sum(zero.multiplicity for zero in closer.zeros) <= most:
                closer.doubt(Doubt.MISCOUNTED, [piece])
            is_last = any(noise > SOME_NOISE or reason in _IN_NOISE for reason in closer.doubts)
        else:
            return Findings([], {Doubt.NOT_SMOOTH: [piece]})
        if not is_last:
            return closer
        last = self._as_one_value(view, zoom, piece)
        if not (order or last.zeros or last.doubts):
            return closer
        last.doubts |= {r: p for r, p in closer.doubts.items() if r in _UNEXPLAINED}
        return last

    def _as_one_value(self, view: View, zoom: Zoom, piece: Piece) -> Findings:
        """The eigenvalue that a cluster stands for, if T itself shows one outside its rounding.

        The cluster's count is not enough, since it has divided out factors that may be made up.
        """
        centre, order, radius = zoom.cluster[:3]
        if order:
            power = order_of_determinant(view.clear_of_rounding(centre, radius)[1])
            if not (power < -0.5 or power * np.sign(order) > 0.5):
                return Findings([], {Doubt.NOISY: [piece]})
            order *= power > 0
        # Where a zero and a pole coincide, det T says too little, but the inverse still has a pole.
        if order <= 0 < zoom.starts and self.function.k > 1:
            distance, values = (self._first or view).clear_of_rounding(centre, 4 * radius)
            order, radius = poles_of_inverse(values, zoom.starts), distance / 2
            if order and distance > _FINEST[Doubt.NOISY] * self.region.radius:
                return Findings([], {Doubt.NOISY: [self.region.around(centre, 2 * distance)]})
        zero = Zero(centre, order, radius / 2, radius, view.piece.radius, view.units)
        return Findings([zero] if order > 0 else [])

    def _touches_rim(self, piece: Piece) -> bool:
        return bool(self.region.depth(np.asarray(piece.centre)) <= 4 * piece.radius)

    def _is_smallest(self, piece: Piece) -> bool:
        share = _AT_RIM if self._touches_rim(piece) else _INSIDE
        return piece.radius <= _SMALLEST * abs(piece.centre) + share * self.region.radius

    def _doubt_at_end(self, view: View, piece: Piece) -> Doubt | None:
        """A singular point on the rim is harmless. At an end at 0, look for tiny sign changes."""
        if not (piece.is_interval and 0 in (piece.low, piece.high)):
            return None
        points = piece.centre * 1e-4 ** np.arange(70)
        logs = view.logs(points[points != 0])
        return (
            Doubt.BEYOND_END
            if (abs(wrapped(np.diff(logs[np.isfinite(logs)])).imag) > 2).any()
            else None
        )
