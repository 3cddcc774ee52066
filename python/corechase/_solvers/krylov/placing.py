"""Whether the first Ritz values ask for another shift or scale."""

import numpy as np

from ..._runtime.floats import EPS
from .basis import Basis
from .inverse import Inverse
from .ritz import LOCATED, MOST_SPREAD, TIE, Ritz, tolerances

OFFSET = 1 / 32  # a shift that is too near an eigenvalue moves by this share of the reach
_NOISY = 1e-6  # so much rounding in the largest eigenvalue of the inverse may hide all others
_EVEN = 1e-3  # offsets whose sum cancels to this share are those of a Jordan block


def _extent(ritz: Ritz, inverse: Inverse) -> float:
    """About how far the wanted values reach from the shift. Rough Ritz values overstate it."""
    aways = abs(ritz.values - inverse.shift)[ritz.is_wanted]
    is_located = ritz.errors[ritz.is_wanted] < LOCATED
    if not aways.size:
        return ritz.reach
    return float(max(np.median(aways) / 2, aways[is_located].max(initial=0)))


def better_offset(
    basis: Basis, inverse: Inverse, ritz: Ritz, near: complex, is_stuck: bool
) -> float:
    """A signed distance from `near` at which the shift drowns no wanted value, or 0 to stay."""
    extent, nearest = _extent(ritz, inverse), abs(ritz.values[:1] - inverse.shift).sum()
    # The norm shows a Jordan block, which does far more harm than its eigenvalues say.
    norm = abs(basis.h[: basis.m, : basis.m]).max()
    tolerance = tolerances(inverse, np.array([inverse.shift + extent]))[0]
    spread = np.clip(100 * tolerance / EPS, 1e3, MOST_SPREAD)
    offset = (inverse.shift - near).real
    width = np.median(ritz.distances) + ritz.reach if ritz.is_wanted.sum() == ritz.count else np.inf
    if inverse.noise < _NOISY**2 and (width if is_stuck else 4 * width) < abs(offset):
        # A blind move has gone so far that all values look like one crowd.
        return float(np.copysign(max(OFFSET * width, abs(offset) / 1e4), offset))
    is_drowned = norm * extent > spread * inverse.scale or inverse.noise > _NOISY**0.5
    if not (is_drowned and nearest < extent * OFFSET / 8 and inverse.noise < 1 / _NOISY):
        is_slow = is_stuck or ritz.is_wanted.sum() < ritz.count
        if not inverse.noise > (_NOISY if is_slow else 1 / _NOISY):
            return 0
        # The noise hides how far the values reach, so the move is blind.
        # It falls in proportion to the distance, but with its square from a defective value, such
        # as a rigid mode's. Rounding parts the copies of that evenly round it.
        noise, offsets = min(inverse.noise, 10), ritz.values[ritz.has_converged] - near
        move = nearest * noise / _NOISY**1.5
        if abs(offsets.sum()) < _EVEN * abs(offsets).sum():
            move = min(move, abs(offsets).max() * noise**0.5 / _NOISY)
        extent = max(extent, max(move, EPS * abs(near) / _NOISY**1.5) / OFFSET)
    # The side away from the spectrum keeps a definite matrix so.
    side = (ritz.values[ritz.is_wanted] - near).real.sum() - TIE * extent
    return float(-np.copysign(OFFSET * extent, side))


def refit_scale(inverse: Inverse, ritz: Ritz, is_slow: bool) -> bool:
    """Whether the scale has changed. Too small a one keeps up false Ritz values, which stall."""
    extent = _extent(ritz, inverse)
    if is_slow and (located := ritz.values[ritz.errors < LOCATED]).size:
        extent = max(extent, abs(located[: ritz.count or 1][-1] - inverse.shift))
    return inverse.rescale(extent, 8 if is_slow and extent > inverse.scale else 50)
