"""The warning flags of a solve, and their messages."""

import warnings
from collections.abc import Callable

import numpy as np

from .._errors import AccuracyWarning, SingularPolynomialWarning
from .._typing import Array

SINGULAR, INACCURATE, UNVERIFIED, _OUT_OF_RANGE, _EXHAUSTED = 1, 2, 4, 8, 16
SINGULAR_MESSAGE = (
    "the polynomial is singular (det P is identically zero), so some or all of the returned "
    "eigenvalues are arbitrary"
)
_LISTED = 8


def warn(
    flags: Array,
    errors: Array,
    tolerances: Array,
    refine: bool,
    name_of: Callable[[int], str],
    frames: int,
) -> None:
    """Warn at most once of each kind for a stack. Without `refine`, no accuracy is promised.

    `frames` counts the functions that have led here, from the public one on.
    """
    singular, inaccurate = [], []
    for i in np.flatnonzero(flags).tolist():
        name = name_of(i)
        if flags[i] & SINGULAR:
            singular.append(name + SINGULAR_MESSAGE)
        elif refine:
            inaccurate.append(name + _describe(flags[i], errors[i], tolerances[i]))
    for messages, kind in ((singular, SingularPolynomialWarning), (inaccurate, AccuracyWarning)):
        if messages:
            warnings.warn(_shortened(messages, "; "), kind, frames + 3)


def _describe(flags: int, errors: Array, tolerances: Array) -> str:
    reasons = []
    if flags & _OUT_OF_RANGE:
        reasons.append("an eigenvalue is outside the range of double precision")
    if missing := np.flatnonzero(~(errors <= tolerances)).tolist():
        worst = missing[errors[missing].argmax()]
        reasons.append(
            f"eigenpairs {_shortened(list(map(str, missing)), ', ')} (by ascending modulus) have "
            f"backward errors up to {errors[worst]:.2e}, and {tolerances[worst]:.2e} is promised"
        )
    elif flags & INACCURATE:
        reasons.append("a backward error is so near the tolerance that rounding could hide a miss")
    if flags & UNVERIFIED:
        reasons.append(
            "some eigenvalues could not be verified, so one may be wrong, missing or doubled "
            "(see error_bound)"
        )
    if flags & _EXHAUSTED:
        reasons.append("the refinement reached its limit")
    return ", and ".join(reasons)


def _shortened(items: list[str], separator: str) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
