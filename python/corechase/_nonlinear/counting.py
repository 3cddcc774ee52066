"""An independent check of a piece's zeros and poles, by the argument principle.

If they are all there, det T divided by their factors has neither. Its logarithm is then smooth
along the rim or the interval, and round a rim it comes back to where it started.
"""

import numpy as np

from .._problem.regions import Piece
from .._typing import Array
from .polishing import ZerosAndPoles
from .view import View, wrapped

_MOST_CHANGE = 1.5  # of the logarithm between two samples, well below the pi that is ambiguous
_MOST_BEND = 0.2  # its departure from the neighbours' slopes, as near a branch point
_FINEST = 1e-7  # turns between two samples; a jump that is still there is a zero or a pole
_TREND_TERMS = 9
_MOST_SAMPLES = 2000  # added ones, beyond which smaller pieces are cheaper


def is_complete(view: View, factors: ZerosAndPoles, radii: Array) -> bool:
    """Whether the factors explain det T, away from the discs of these radii round them."""
    piece, has_disc = view.piece, radii > 0

    def is_hidden(z: Array) -> Array:
        return np.asarray(
            (abs(z[:, None] - factors.places[has_disc]) < radii[has_disc]).any(axis=1)
        )

    def remainder(z: Array, logs: Array) -> Array:
        return np.where(is_hidden(z), np.nan, logs - factors.logs(z))

    turns, z = view.turns, view.points[: len(view.turns)]
    logs, new = remainder(z, view.logs_at_points[: len(z)]), np.empty(0)
    if piece.is_interval:
        grid = view.on_grid()
        extra = ((grid[0] - piece.centre).real / piece.radius).clip(-1, 1)
        turns, z = np.r_[turns, np.arccos(extra) / np.pi], np.r_[z, grid[0]]
        logs = np.r_[logs, remainder(*grid)]
        # So near the ends that an eigenvalue beyond would be one on the rim.
        new = np.array([1e-4, 1 - 1e-4])
    else:
        first = np.isfinite(logs).argmax()
        turns, z, logs = (
            np.r_[turns, turns[first] + 1],
            np.r_[z, z[first]],
            np.r_[logs, logs[first]],
        )
    tried, trend = np.empty(0), None
    while len(tried) < _MOST_SAMPLES:
        if new.size:
            points, tried = piece.rim(new), np.r_[tried, new]
            turns, z = np.r_[turns, new], np.r_[z, points]
            logs = np.r_[logs, remainder(points, view.logs(points))]
        order = turns.argsort()
        order = order[np.isfinite(logs[order])]
        turns, z, logs = turns[order], z[order], logs[order]
        if len(turns) < 2:
            return False
        changes, steps = wrapped(np.diff(logs)), np.diff(z)
        if trend is None and abs(changes).max() > _MOST_CHANGE:
            trend = _fit_trend(piece, z, logs)
        if trend is not None:
            changes = wrapped(
                changes - np.diff(np.polyval(trend, (z - piece.centre) / piece.radius))
            )
        # A whole turn between two samples would go unseen, but not the neighbours' slopes.
        slopes = np.where(steps != 0, changes / steps, 0)
        slopes = slopes[
            np.r_[0, : len(slopes), -1] if piece.is_interval else np.r_[-1 : len(slopes), 0]
        ]
        bends = abs(changes - steps * (slopes[2:] + slopes[:-2]) / 2)
        coarse = np.flatnonzero((abs(changes) > _MOST_CHANGE) | (bends > _MOST_BEND))
        gaps = turns[coarse + 1] - turns[coarse]
        new = turns[coarse] + gaps / 2
        # Skip points inside clusters that are counted separately. A point that comes up again
        # has given no finite logarithm.
        is_open = ~is_hidden(piece.rim(new))
        gaps, new = gaps[is_open], new[is_open]
        if gaps.min(initial=1) < _FINEST or np.isin(new, tried).any():
            return False
        if not new.size:
            return piece.is_interval or bool(abs(changes.imag.sum()) < np.pi)
    return False


def _fit_trend(piece: Piece, z: Array, logs: Array) -> Array:
    """A polynomial whose real part follows that of the logarithms.

    Taking it away changes no winding, and saves the samples that a fast phase would need.
    """
    powers = np.vander((z - piece.centre) / piece.radius, _TREND_TERMS)
    parts = np.linalg.lstsq(np.hstack([powers.real, -powers.imag]), logs.real, rcond=1e-3)[0]
    return np.asarray(parts[:_TREND_TERMS] + 1j * parts[_TREND_TERMS:])
