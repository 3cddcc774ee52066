"""The warnings: what a solve could not make sure of."""

import warnings

import numpy as np

from .._errors import AccuracyWarning, SingularPolynomialWarning
from .._input.conversion import name_problem
from .._typing import Array

_SINGULAR, INACCURATE, _INCOMPLETE, _OUT_OF_RANGE = 1, 2, 4, 8
_LISTED = 8
_CALLERS_FRAME = 5


def warn(
    doubts: Array, errors: Array, tolerances: Array, method: str | None, stack: tuple[int, ...]
) -> None:
    """Issue at most one warning of each kind for a stack. `method` is None without refinement."""
    singular, doubted = [], []
    for i in np.flatnonzero(doubts).tolist():
        name = name_problem(np.unravel_index(i, stack) if stack else ())
        if doubts[i] & _SINGULAR:
            singular.append(
                f"{name}the polynomial is singular (det P is identically zero), so some or all of "
                "the returned eigenvalues are arbitrary"
            )
        elif method is not None:
            doubted.append(name + _describe(doubts[i], errors[i], tolerances[i], method))
    for messages, kind in ((singular, SingularPolynomialWarning), (doubted, AccuracyWarning)):
        if messages:
            warnings.warn(_shortened(messages, "; "), kind, _CALLERS_FRAME)


def _describe(doubts: int, errors: Array, tolerances: Array, method: str) -> str:
    reasons = []
    if doubts & _OUT_OF_RANGE:
        reasons.append("an eigenvalue is outside the range of double precision")
    elif method == "aberth":
        reasons.append("Aberth's iteration did not converge")
    if missing := np.flatnonzero(~(errors <= tolerances)).tolist():
        worst = missing[errors[missing].argmax()]
        reasons.append(
            f"eigenpairs {_shortened(list(map(str, missing)), ', ')} (by ascending modulus) have "
            f"backward errors up to {errors[worst]:.2e}, and {tolerances[worst]:.2e} is promised"
        )
    elif doubts & INACCURATE:
        reasons.append("a backward error is so near the tolerance that rounding could hide a miss")
    if doubts & _INCOMPLETE:
        reasons.append("the eigenvalues do not match det P, so one may be missing or doubled")
    return ", and ".join(reasons)


def _shortened(items: list[str], separator: str) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
