"""The warnings: what a solve could not make sure of."""

import warnings
from collections.abc import Callable

import numpy as np

from .._errors import AccuracyWarning, SingularPolynomialWarning
from .._typing import Array
from .scaling import EPS

_SINGULAR, _INACCURATE, _INCOMPLETE, _OUT_OF_RANGE = 1, 2, 4, 8
_LISTED = 8
_CALLERS_FRAME = 4


def warn(
    doubts: Array, errors: Array, degree: int, method: str | None, name: Callable[[int], str]
) -> None:
    """Issue at most one warning of each kind for a stack. `method` is None without refinement."""
    text = "the polynomial is singular (det P is identically zero), so some or all of the "
    text += "returned eigenvalues are arbitrary"
    if messages := [name(i) + text for i in np.flatnonzero(doubts & _SINGULAR).tolist()]:
        warnings.warn(_shortened(messages, "; "), SingularPolynomialWarning, _CALLERS_FRAME)
    doubted = np.flatnonzero(
        (doubts > 0) & (doubts & _SINGULAR == 0) & (method is not None)
    ).tolist()
    if messages := [name(i) + _describe(doubts[i], errors[i], degree, method) for i in doubted]:
        warnings.warn(_shortened(messages, "; "), AccuracyWarning, _CALLERS_FRAME)


def _describe(doubts: int, errors: Array, degree: int, method: str | None) -> str:
    tolerance = 1e-14 + 4 * degree * EPS
    reasons = []
    if doubts & _OUT_OF_RANGE:
        reasons.append("an eigenvalue is outside the range of double precision")
    elif method == "aberth":
        reasons.append("Aberth's iteration did not converge")
    if missing := np.flatnonzero(~(errors <= tolerance)).tolist():
        reasons.append(
            f"eigenpairs {_shortened(list(map(str, missing)), ', ')} (by ascending modulus) have "
            f"backward errors up to {errors.max():.2e}, and {tolerance:.2e} is promised"
        )
    elif doubts & _INACCURATE:
        reasons.append("a backward error is so near the tolerance that rounding could hide a miss")
    if doubts & _INCOMPLETE:
        reasons.append("the eigenvalues do not match det P, so one may be missing or doubled")
    return ", and ".join(reasons)


def _shortened(items: list[str], separator: str) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
