"""The search of a region: survey each piece, and halve those that fail."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from .._runtime.floats import EPS
from .._typing import Progress
from .function import Function, Spent
from .polishing import Eigenpair
from .regions import Piece
from .survey import MISCOUNTED, NOT_SMOOTH, SINGULAR, Survey, survey

_SMALLEST = 1e4 * EPS  # of |z| and of the region's radius: the least radius of a piece
_GAIN = 30  # halving a piece betters the fit of a meromorphic T by far more
_PATIENCE = 120  # halvings without that gain, beyond two for each piece that had eigenvalues
_SPENT = "max_evaluations is spent"


@dataclass
class Findings:
    """The eigenpairs, and for each reason of doubt the pieces that it applies to."""

    pairs: list[Eigenpair] = field(default_factory=list)
    doubts: dict[str, list[Piece]] = field(default_factory=dict)


def search(function: Function, workers: int | None, progress: Progress | None) -> Findings:
    """Breadth first, so that a limit on the evaluations leaves no large part unseen."""
    findings, patience, whole = Findings(), _PATIENCE, function.region
    waiting = deque([(whole, Survey([], np.inf, _SPENT))])
    while waiting:
        piece, before = waiting.popleft()
        try:
            seen = survey(function, piece, workers)
        except Spent:
            seen = before._replace(doubt=_SPENT)
        if seen.doubt == SINGULAR and piece is whole:
            raise ValueError("T is singular all over the region, so every number is an eigenvalue")
        if seen.doubt:
            seen = seen._replace(pairs=seen.pairs or before.pairs)
        if seen.doubt in (NOT_SMOOTH, MISCOUNTED):
            is_futile = before.misfit / _GAIN < seen.misfit < np.inf
            patience -= is_futile
            least = _SMALLEST * (abs(piece.centre) + whole.radius)
            if piece.radius > least and (patience > 0 or not is_futile):
                waiting.extend((half, seen) for half in piece.halves())
                continue
        if seen.doubt:
            findings.doubts.setdefault(seen.doubt, []).append(piece)
        patience += 2 * (_adopt(findings.pairs, piece, seen.pairs) and not seen.doubt)
        if progress is not None and waiting:
            found = sum(len(pair.right) for pair in findings.pairs)
            progress(found, found + len(waiting))
    return findings


def _adopt(known: list[Eigenpair], piece: Piece, pairs: list[Eigenpair]) -> bool:
    """Add the pairs in the piece. One on its edge may be known from the other side."""
    values = np.array([pair.value for pair in known], complex)
    blurs = np.array([pair.uncertainty for pair in known])
    count = len(known)
    distances = piece.distance(np.array([pair.value for pair in pairs], complex))
    for pair, distance in zip(pairs, distances, strict=True):
        is_known = (abs(values - pair.value) <= 8 * (blurs + pair.uncertainty)).any()
        if distance <= 4 * pair.uncertainty and not is_known:
            known.append(pair)
    return len(known) > count
