"""The wording of every warning."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from .._core.rules import error_levels
from .._core.solution import Solution, Status
from .._equations.solver import Solvent
from .._errors import AccuracyWarning, SingularPolynomialWarning
from .._input.conversion import name_problem
from .._input.request import Request
from .._nonlinear.records import Doubt
from .._nonlinear.solver import Outcome
from .._solvers.chebyshev.basis import tolerances
from .._solvers.singular.solver import Drops
from .._typing import Array

_LISTED = 8
_SINGULAR = (
    "the polynomial is singular (det P is identically zero), so some or all of the returned "
    "eigenvalues are arbitrary; singular_eig finds the true ones"
)
_OF_PAIRS = {
    Status.OUT_OF_RANGE: "an eigenvalue is outside the range of double precision",
    Status.UNVERIFIED: "some eigenvalues could not be verified, so one may be wrong, missing or "
    "doubled (see error_bound)",
    Status.INCOMPLETE: "it could not be verified that no nearer eigenvalue is missing",
    Status.EXHAUSTED: "the refinement reached its limit",
}
_OF_PIECES = {
    Doubt.NOT_SMOOTH: "T is not meromorphic there, or noisy: it may have a branch cut or a jump",
    Doubt.MISCOUNTED: "those found do not match the zeros and poles of det T",
    Doubt.SINGULAR: "T is singular to working precision there",
    Doubt.NOISY: "det T is lost in its noise there: one term of T may drown the others",
    Doubt.NOT_FINITE: "T is not finite there",
    Doubt.BEYOND_END: "T changes its sign too near to that end",
    Doubt.CROWDED: "they are too many there for a sparse T, and may accumulate",
    Doubt.SPENT: "max_evaluations is spent",
}


def warn_of_pairs(
    solution: Solution, degree: int, request: Request, name: Callable[[int], str] | None = None
) -> None:
    """Warn at most once of each kind for a stack. Without `refine`, no accuracy is promised.

    `name` gives the start of a message about a problem, from its index.
    """
    singular, inaccurate = [], []
    summaries = np.bitwise_or.reduce(solution.status, axis=-1)
    for index in map(tuple, np.argwhere((summaries != 0) | solution.is_singular)):
        start, status = name(*index) if name else name_problem(index), Status(int(summaries[index]))
        if solution.is_singular[index]:
            singular.append(start + _SINGULAR)
        elif request.refine:
            promised = np.asarray(error_levels(degree).tolerance)
            if request.basis == "chebyshev":
                promised = tolerances(degree, solution.values[index])
            reasons = [text for bit, text in _OF_PAIRS.items() if bit in status]
            reasons += _describe_errors(status, solution.errors[index], promised, request)
            inaccurate.append(start + ", and ".join(reasons))
    _warn(_listed(singular, "; "), SingularPolynomialWarning)
    _warn(_listed(inaccurate, "; "))


def warn_of_region(solution: Solution, request: Request) -> None:
    """Name the places where the result may differ from the eigenvalues in the region."""
    sentences = []
    if places := _listed(f"between {place}" for place in solution.gaps):
        sentences.append(f"eigenvalues may be missing {places}")
    if solution.on_rim:
        sentences.append(_on_rim(solution.on_rim))
    _warn("; ".join(sentences) * request.refine)


def _describe_errors(status: Status, errors: Array, promised: Array, request: Request) -> list[str]:
    if missing := np.flatnonzero(~(errors <= promised)).tolist():
        worst = missing[errors[missing].argmax()]
        order = "in the result's order" if request.count else "by ascending modulus"
        return [
            f"eigenpairs {_listed(map(str, missing))} ({order}) have backward errors up to "
            f"{errors[worst]:.2e}, and {np.resize(promised, len(errors))[worst]:.2e} is promised"
        ]
    is_marginal = Status.INACCURATE in status
    return [
        "a backward error is so near the tolerance that rounding could hide a miss"
    ] * is_marginal


def warn_of_singularity() -> None:
    """For a function that returns no pairs."""
    _warn(_SINGULAR, SingularPolynomialWarning)


def warn_of_branches(parameters: list[float]) -> None:
    """Name the parameters at which `track` was left in doubt, if any."""
    if listed := _listed(f"{t:.8g}" for t in parameters):
        reasons = "P jumps or is noisy, or they agree in both value and shape"
        _warn(f"branches may be mixed up at the parameter {listed}, where {reasons}")


def warn_of_solvent(found: Solvent, degree: int) -> None:
    """Say which checks a solvent fails, if any."""
    promised = error_levels(degree).tolerance
    checks = {
        f"its residual is {found.error:.2e}, and {promised:.2e} is promised": found.error
        <= promised,
        f"its relative error may be {found.uncertainty:.0e}": found.is_determined,
        "its eigenvalues are not the selected ones": found.has_values,
        "some eigenvalues of P could not be verified": found.is_verified,
    }
    if reasons := [reason for reason, holds in checks.items() if not holds]:
        _warn(f"the solvent may be wrong: {', and '.join(reasons)}")


def warn_of_drops(found: Drops) -> None:
    """Say what `singular_eig` cannot decide at the level of the noise, if anything."""
    is_given = np.isin(found.doubtful, found.values)
    places, vague = (
        _listed(f"{w:.6g}" for w in dict.fromkeys(found.doubtful[own].tolist()))
        for own in (~is_given, is_given)
    )
    doubts = {
        f"the rank may be below {found.rank}": not found.is_rank_sure,
        "eigenvalues may be missing": not found.is_complete,
        f"it is in doubt whether the rank drops at {places}": places,
        f"the error bound is wide for {vague}": vague,
    }
    if reasons := [reason for reason, holds in doubts.items() if holds]:
        _warn(f"{', and '.join(reasons)}, at the level of noise that tol sets")


def warn_of_function(outcome: Outcome, sides: int, tol: float | None) -> None:
    """Name each doubtful place and value of `nonlinear_eig`, if any."""
    sentences = [
        f"eigenvalues may be missing {_listed(f'between {place}' for place in places)}, "
        f"since {_OF_PIECES[doubt]}"
        for doubt, places in outcome.doubts.items()
    ]
    if outcome.on_rim:
        sentences.append(_on_rim([pair.zero.value for pair in outcome.on_rim]))
    if outcome.inexact:
        worst = max(pair.errors[:sides].max() for pair in outcome.inexact)
        reason = "tol is below the noise in T" if tol else "T seems noisy"
        named = _named([pair.zero.value for pair in outcome.inexact])
        sentences.append(f"{named} inexact, with backward errors up to {worst:.1e}: {reason}")
    _warn("; ".join(sentences))


def _on_rim(values: Sequence[complex]) -> str:
    return f"{_named(values)} on the rim of the region, so it is unsure what lies inside"


def _named(values: Sequence[complex]) -> str:
    listed = _listed(f"{w:.6g}" for w in values)
    return f"the eigenvalue {listed} is" if len(values) == 1 else f"the eigenvalues {listed} are"


def _listed(items: Iterable[str], separator: str = ", ") -> str:
    items = list(items)
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more


def _warn(message: str, kind: type[Warning] = AccuracyWarning) -> None:
    """Issue a message that is not empty, at the line that called the package."""
    frame, level = inspect.currentframe(), 1
    while message and frame and frame.f_globals.get("__name__", "").startswith("corechase._"):
        frame, level = frame.f_back, level + 1
    if message:
        warnings.warn(message, kind, level)
