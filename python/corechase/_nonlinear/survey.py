"""One piece: fit, polish and count.

The eigenvalues of T are the poles of T^-1, and a rational fit finds them whatever poles T has.
"""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from .counting import is_complete
from .fitting import GOOD, SAMPLES, Fit
from .function import Function, equilibrating, log_determinants
from .polishing import Eigenpair, Polisher
from .probes import is_singular, sift_poles
from .regions import Piece

_HOPELESS = 0.01  # a misfit beyond which one is no worse than another
_SKETCH = 40  # a larger T is seen through so many random combinations of its rows and columns
_RESOLVED = 1e-6  # the misfit up to which the poles of T count as known, and noise as bearable
_INSIDE = 0.6  # of the way to the rim: where the few inner samples lie
_EDGE, _NEAR = (
    1e-3,
    0.05,
)  # of the radius: how far outside a good and a poor start may belong inside
_STRAIGHT = 0.05  # if most second differences on the rim are smaller, a misfit is a jump or noise
_USABLE = 0.9  # the least share of samples that lie on no pole or eigenvalue

NOT_SMOOTH = "T is not meromorphic there, or noisy: it may have a branch cut or a jump"
MISCOUNTED = "those found do not match the zeros and poles of det T"
SINGULAR = "T is singular to working precision there"


class Survey(NamedTuple):
    """The eigenpairs in and near a piece, and the reason if they may not be all."""

    pairs: list[Eigenpair]
    misfit: float  # infinite if the piece is plainly too large for its samples
    doubt: str | None


def survey(function: Function, piece: Piece, workers: int | None) -> Survey:
    """It takes about 70 evaluations of T, and 10 for each eigenvalue."""
    view = _View(function, piece)
    if all(is_singular(view.scaled(z)[0]) for z in view.points[:, None]):
        return Survey([], 0, SINGULAR)
    sketches, inverses, logs = view.sketch(view.points)
    if np.isfinite(sketches).all(axis=(1, 2)).mean() < _USABLE:
        raise ValueError(f"T is not finite over a part of the region between {piece}")
    usable = np.isfinite(inverses).all(axis=(1, 2))
    if usable.mean() < _USABLE:
        return Survey([], _HOPELESS, NOT_SMOOTH)
    direct = Fit(piece, view.points[usable], sketches[usable])
    if direct.misfit > _RESOLVED and not _is_mostly_straight(sketches):
        return Survey([], np.inf, NOT_SMOOTH)
    if direct.misfit > _HOPELESS:
        return Survey([], _HOPELESS, NOT_SMOOTH)
    inverse = Fit(piece, view.points[usable], inverses[usable])
    starts, misfit = inverse.poles(workers), max(direct.misfit, inverse.misfit)
    # A poorer fit leaves more doubt about the side of the rim that an eigenvalue is on.
    starts = starts[view.is_within(starts, min(max(_EDGE, 10 * inverse.misfit**0.5), _NEAR))]
    pairs, is_true = Polisher(function, piece, view.units, direct.misfit).eigenpairs(starts)
    if direct.misfit > _RESOLVED:
        return Survey(pairs, direct.misfit, NOT_SMOOTH)
    if misfit > _RESOLVED and not pairs:
        return Survey(pairs, misfit, MISCOUNTED)
    zeros = np.array([pair.value for pair in pairs for _ in pair.right], complex)
    false = starts[~is_true & view.is_within(starts, _EDGE)]
    if len(sift_poles(function, false, piece.radius, direct.misfit)[0]):
        return Survey(pairs, misfit, MISCOUNTED)  # an eigenvalue very near a pole
    # A pole could hide a missing eigenvalue from the count, but a faultless fit misses none.
    is_faultless = inverse.misfit <= GOOD and view.is_explained(inverse, false, inverted=True)
    if is_faultless and view.is_complete(logs, zeros, zeros[:0]):
        return Survey(pairs, misfit, None)
    poles = direct.poles(workers)
    most = _SKETCH if function.k > _SKETCH else np.inf
    poles = poles[view.is_within(poles, _EDGE)]
    poles, false = sift_poles(function, poles, piece.radius, direct.misfit, most)
    if not view.is_explained(direct, false, inverted=False):
        return Survey(pairs, _HOPELESS, NOT_SMOOTH)
    return Survey(pairs, misfit, None if view.is_complete(logs, zeros, poles) else MISCOUNTED)


class _View:
    """T as one piece sees it: at its points, in units that suit them."""

    def __init__(self, function: Function, piece: Piece) -> None:
        self.function, self.piece = function, piece
        self.turns = (np.arange(SAMPLES) + (0.5 if piece.is_interval else 0.2913)) / SAMPLES
        self.points = piece.rim(self.turns)
        few = self.points[5 :: SAMPLES // 3]
        self.units = equilibrating(function(few))
        if not piece.is_interval:
            # On a circle alone, the conjugate of z would pass for 1 / z.
            self.points = np.r_[self.points, piece.centre + _INSIDE * (few - piece.centre)]

    def scaled(self, points: Array) -> Array:
        return np.asarray(self.units[0][:, None] * self.function(points) * self.units[1])

    def sketch(self, points: Array) -> tuple[Array, Array, Array]:
        """Small stand-ins for T and T^-1, and log det T."""
        k, m = self.function.k, min(self.function.k, _SKETCH)
        a, b = np.random.default_rng(0).standard_normal((2, k, m)) if m < k else [np.eye(k)] * 2
        sketches, inverses = np.full((2, len(points), m, m), np.nan, complex)
        logs = np.empty(len(points), complex)
        for chunk in self.function.chunks(len(points)):
            values = self.scaled(points[chunk])
            sketches[chunk], logs[chunk] = a.T @ values @ b, log_determinants(values)
            regular = np.isfinite(logs[chunk])
            inverses[chunk][regular] = a.T @ np.linalg.solve(values[regular], b[None])
        return sketches, inverses, logs

    def is_complete(self, logs: Array, zeros: Array, poles: Array) -> bool:
        return is_complete(self.piece, self.turns, logs[:SAMPLES], self._logs, zeros, poles)

    def is_explained(self, fit: Fit, false: Array, inverted: bool) -> bool:
        """Whether the fit's `false` poles are idle. Along a branch cut they are not."""
        beside = self.piece.beside(false, _EDGE * self.piece.radius)
        return not len(false) or fit.explains(beside, self.sketch(beside)[inverted])

    def is_within(self, points: Array, margin: float) -> Array:
        return self.piece.distance(points) <= margin * self.piece.radius

    def _logs(self, points: Array) -> Array:
        parts = (self.scaled(points[chunk]) for chunk in self.function.chunks(len(points)))
        return np.concatenate([np.empty(0), *map(log_determinants, parts)])


def _is_mostly_straight(sketches: Array) -> bool:
    bends = abs(np.diff(sketches, 2, axis=0)).max(axis=(1, 2))
    return bool(np.median(bends / abs(sketches[1:-1]).max(axis=(1, 2))) < _STRAIGHT)
