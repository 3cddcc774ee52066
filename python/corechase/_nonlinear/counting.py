"""An independent check of a piece's eigenvalues, by the argument principle.

If they and the poles are all there, det T divided by their factors has neither. Its logarithm is
then smooth along the rim, and comes back to where it started.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from .regions import Piece

_MOST_CHANGE = 1.5  # of the logarithm between two samples, well below the pi that is ambiguous
_MOST_BEND = 0.2  # its departure from the neighbours' slopes, as near a branch point
_FINEST = 1e-7  # turns between two samples; a jump that is still there is a zero or a pole
_MOST_SAMPLES = 4000  # beyond which smaller pieces are cheaper


def is_complete(
    piece: Piece,
    turns: Array,
    logs: Array,
    sample: Callable[[Array], Array],
    zeros: Array,
    poles: Array,
) -> bool:
    """`logs` holds log det T at these `turns` of the rim, and `sample` gives it at more points."""

    def remainder(turns: Array, logs: Array) -> Array:
        z = piece.rim(turns)[:, None]
        return np.asarray(logs - np.log(z - zeros).sum(axis=1) + np.log(z - poles).sum(axis=1))

    turns, logs = turns[np.isfinite(logs)], remainder(turns, logs)[np.isfinite(logs)]
    if piece.is_interval:
        # So near the ends that an eigenvalue beyond would be one on the rim.
        new = np.array([1e-4, 1 - 1e-4])
    else:
        turns, logs, new = np.r_[turns, turns[0] + 1], np.r_[logs, logs[0]], np.empty(0)
    while len(turns) < _MOST_SAMPLES:
        turns, logs = np.r_[turns, new], np.r_[logs, remainder(new, sample(piece.rim(new)))]
        order = turns.argsort()
        order = order[np.isfinite(logs[order])]
        turns, logs = turns[order], logs[order]
        if len(turns) < 2:
            return False
        angles = (np.diff(logs.imag) + np.pi) % (2 * np.pi) - np.pi
        changes, steps = np.diff(logs.real) + 1j * angles, np.diff(piece.rim(turns))
        # A whole turn between two samples would go unseen, but not the neighbours' slopes.
        slopes = np.pad(np.nan_to_num(changes / steps), 1, "edge" if piece.is_interval else "wrap")
        bends = abs(changes - steps * (slopes[2:] + slopes[:-2]) / 2)
        coarse = np.flatnonzero((abs(changes) > _MOST_CHANGE) | (bends > _MOST_BEND))
        if not len(coarse):
            return piece.is_interval or bool(abs(angles.sum()) < np.pi)
        gaps = np.diff(turns)[coarse]
        if gaps.min() < _FINEST or np.isin(turns[coarse] + gaps / 2, new).any():
            return False
        new = turns[coarse] + gaps / 2
    return False
