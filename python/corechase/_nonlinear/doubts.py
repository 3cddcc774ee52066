"""What a warning says about the findings."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from .records import NOISY
from .regions import Piece
from .search import Findings
from .vectors import Eigenpair, rounding

_LISTED = 6
_NOISY = 2e-10  # of the largest T on the region's rim: more noise than cancellation usually leaves
_FALSE = 0.5  # a backward error that noise has made a zero out of
_VAGUE = 1e-6  # the most for a value's uncertainty over the region's radius, to its multiplicity


def set_aside_false(pairs: list[Eigenpair], findings: Findings, whole: Piece) -> list[Eigenpair]:
    """The pairs at which T is well below its typical size. The others' places are doubtful."""
    false = [pair.zero for pair in pairs if not pair.errors.max() < _FALSE]
    if false:
        findings.doubt(NOISY, [whole.around(zero.value, zero.room) for zero in false])
    return [pair for pair in pairs if pair.errors.max() < _FALSE]


def describe_places(doubts: dict[str, list[Piece]]) -> list[str]:
    """A sentence for each reason, with each stretch of pieces that touch."""
    sentences = []
    for reason, pieces in doubts.items():
        low, high = np.array([(piece.low, piece.high) for piece in pieces]).T
        reaches = (low.real[:, None] <= high.real) & (low.imag[:, None] <= high.imag)
        count, labels = connected_components(reaches & reaches.T)
        hulls = [
            Piece(
                complex(low[own].real.min(), low[own].imag.min()),
                complex(high[own].real.max(), high[own].imag.max()),
            )
            for own in labels == np.arange(count)[:, None]
        ]
        places = [f"between {hull}" for hull in sorted(hulls, key=lambda hull: -hull.radius)]
        sentences.append(f"eigenvalues may be missing {_listed(places)}, since {reason}")
    return sentences


def describe_pairs(
    pairs: list[Eigenpair], whole: Piece, peak: float, tol: float | None, sides: int
) -> list[str]:
    """Sentences on the values that lie on the rim, and on the inexact ones."""
    values, sentences = np.array([pair.zero.value for pair in pairs], complex), []
    uncertainties = np.array([pair.zero.uncertainty for pair in pairs])
    if (on_rim := whole.depth(values) <= 8 * uncertainties).any():
        named = _named([f"{w:.6g}" for w in values[on_rim]])
        sentences.append(f"{named} on the rim of the region, so it is unsure what lies inside")
    if inexact := [pair for pair in pairs if _is_inexact(pair, whole, peak, tol, sides)]:
        worst = max(pair.errors[:sides].max() for pair in inexact)
        named = _named([f"{pair.zero.value:.6g}" for pair in inexact])
        reason = "tol is below the noise in T" if tol else "T seems noisy"
        sentences.append(f"{named} inexact, with backward errors up to {worst:.1e}: {reason}")
    return sentences


def _is_inexact(pair: Eigenpair, whole: Piece, peak: float, tol: float | None, sides: int) -> bool:
    zero, error = pair.zero, pair.errors[:sides].max()
    if tol:
        return not error <= tol
    is_vague = (zero.uncertainty / whole.radius) ** zero.multiplicity > _VAGUE
    if error <= rounding(zero, pair.distance, pair.right.shape[1]):
        return False
    return bool(is_vague or not error * pair.size <= _NOISY * peak)


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_LISTED]) + f" and {len(items) - _LISTED} more" * (len(items) > _LISTED)


def _named(values: list[str]) -> str:
    return (
        f"the eigenvalue {values[0]} is"
        if len(values) == 1
        else f"the eigenvalues {_listed(values)} are"
    )
