"""The choice of solver for a request."""

import math

import numpy as np

from .._core.plan import plan
from .._core.solution import Solution, chain
from .._core.solver import solve_in_full
from .._errors import ConvergenceError
from .._input.conversion import (
    Coefficients,
    as_dense,
    check_entries,
    replace_bad_problems,
    shape_of,
)
from .._input.limits import MAX_ENTRIES
from .._input.request import Request
from .._problem.polynomial import Polynomial
from .._problem.symmetry import symmetrised
from .._runtime.workers import Workers
from .._typing import Array
from .._verify.reflection import keep_symmetry
from .chebyshev.solver import solve_chebyshev
from .krylov.ritz import Query
from .krylov.solver import estimate_seconds, most_values, solve_nearest
from .regions.solver import TYPICAL_COUNT, Unsuited, solve_region
from .selection import keep_inside, keep_nearest

_FALLBACK_SECONDS = 20
_PART_SECONDS, _MOST_PARTS = 0.25, 256  # of a stack, for an executor


def solve(p: Coefficients, request: Request) -> Solution:
    """The pairs that the request selects, each with its status. Nothing warns here."""
    if request.executor is not None and math.prod(shape_of(p)[:-3]) > 1 and not request.region:
        return _solve_in_parts(as_dense(p), request)
    if request.region is not None:
        return keep_inside(_solve_round_region(p, request), request.region.whole)
    if request.count is None:
        return _solve_all(p, request)
    check_count(p, request.count)
    if not isinstance(p, np.ndarray):
        check_entries(p)
    solution = _solve_by_krylov(p, request, request.count)
    return solution or keep_nearest(_solve_all(p, request), request.count, request.near)


def check_count(p: Coefficients, count: int) -> None:
    """Refuse to look for more eigenvalues than there are."""
    terms, k, _ = shape_of(p)[-3:]
    if count > (terms - 1) * k:
        raise ValueError(f"count is {count}, but P has only d * k = {(terms - 1) * k} eigenvalues")


def seconds_for_all(p: Coefficients) -> float:
    """About how long it takes to solve one problem in full."""
    terms, k, _ = shape_of(p)[-3:]
    if (terms - 1) * k**2 > MAX_ENTRIES:
        return np.inf
    return plan(k, terms - 1, p[0].dtype.kind == "f", "auto").seconds


def has_fallback(p: Coefficients) -> bool:
    """Whether solving for all is quick enough to replace a result that fails its checks."""
    return seconds_for_all(p) <= _FALLBACK_SECONDS


def prefers_krylov(p: Coefficients, count: int) -> bool:
    """Whether a Krylov method should be the faster way for one problem."""
    terms, k, _ = shape_of(p)
    return estimate_seconds(k, terms - 1, count, sum(a.size for a in p)) < seconds_for_all(p)


def _solve_by_krylov(p: Coefficients, request: Request, count: int) -> Solution | None:
    """The nearest pairs of one problem, or None if it is better to solve for all.

    That includes a result that fails its checks, where solving for all is affordable.
    """
    terms, k, _ = shape_of(p)[-3:]
    is_asked = request.factorize is not None and count <= most_values(k, terms - 1)
    if len(shape_of(p)) > 3 or not request.has_default_solver:
        return None
    if not (is_asked or prefers_krylov(p, count)):
        return None
    if _gives_nan(p, request):
        return None
    reported = 0

    def report(found: int) -> None:
        nonlocal reported
        reported = max(reported, min(found, count - 1))  # checking follows the last value
        if request.progress is not None:
            request.progress(reported, count)

    try:
        polynomial = symmetrised(Polynomial(p, request.factorize))
        query = Query(count, complex(request.near), request.left, report)
        solution = keep_symmetry(polynomial, solve_nearest(polynomial, query))
        if len(solution.values) < count:
            raise ConvergenceError(
                f"Arnoldi's method found only {len(solution.values)} of the {count} eigenvalues "
                f"nearest to {request.near}; choose a point nearer to them"
            )
    except ConvergenceError:
        if has_fallback(p):
            return None
        raise
    solution = keep_nearest(solution, count, request.near)
    if has_fallback(p) and solution.status.any():
        return None
    if request.progress is not None:
        request.progress(count, count)
    return solution


def _gives_nan(p: Coefficients, request: Request) -> bool:
    """Whether one problem is bad, and the request allows that. If it does not, this raises."""
    if isinstance(p, np.ndarray) and request.nan_policy == "propagate":
        return bool(replace_bad_problems(p)[1].any())
    check_entries(p)
    return False


def _solve_round_region(p: Coefficients, request: Request) -> Solution:
    """At least the pairs in the region. An affordable full solve replaces a search that fails."""
    if len(shape_of(p)) > 3:
        raise ValueError(
            f"a region takes one problem, not a stack of shape {shape_of(p)}, since each would "
            "have its own number of eigenvalues in it"
        )
    terms, k, _ = shape_of(p)
    is_asked = request.factorize is not None and most_values(k, terms - 1) >= TYPICAL_COUNT
    if not (request.has_default_solver and (is_asked or prefers_krylov(p, TYPICAL_COUNT))):
        return _solve_all(p, request)
    if _gives_nan(p, request):
        return _solve_all(p, request)
    try:
        solution = solve_region(symmetrised(Polynomial(p, request.factorize)), request)
    except (ConvergenceError, Unsuited) as error:
        if has_fallback(p):
            return _solve_all(p, request)
        raise ValueError(*error.args) if isinstance(error, Unsuited) else error from None
    is_inside = request.region.whole.depth(solution.values) >= 0
    if has_fallback(p) and (solution.gaps or solution.status[is_inside].any()):
        return _solve_all(p, request)
    return solution


def _solve_in_parts(p: Array, request: Request) -> Solution:
    """Share out a stack among the executor's workers."""
    if request.nan_policy == "raise":
        check_entries(p)
    flat = p.reshape(-1, *p.shape[-3:])
    count = np.clip(len(flat) * seconds_for_all(flat) / _PART_SECONDS, 2, _MOST_PARTS)
    parts = np.array_split(flat, min(int(count), len(flat)))
    each, solutions = request.count or (p.shape[-3] - 1) * p.shape[-1], []
    with Workers(request.executor, request.for_worker()) as workers:
        for solution in workers.map(_solve_part, parts):
            solutions.append(solution)
            if request.progress is not None:
                request.progress(each * sum(map(len, parts[: len(solutions)])), each * len(flat))
    return chain(solutions, p.shape[:-3])


def _solve_part(request: Request, p: Array) -> Solution:
    return solve(p, request)


def _solve_all(p: Coefficients, request: Request) -> Solution:
    """All pairs of each problem. Those of a bad problem are NaN, if the request allows that."""
    if not isinstance(p, np.ndarray):
        _refuse_too_large(p, request)
    p, solver = as_dense(p), solve_in_full if request.basis == "power" else solve_chebyshev
    if request.nan_policy == "raise":
        return solver(p, request)
    p, is_bad = replace_bad_problems(p)
    solution = solver(p, request)
    for array in solution.arrays().values():
        array[is_bad] = {"c": complex(np.nan, np.nan), "f": np.nan}.get(array.dtype.kind, 0)
    return solution


def _refuse_too_large(p: Coefficients, request: Request) -> None:
    """Say why sparse coefficients would have to be made dense, if they are too large for that."""
    terms, k, _ = shape_of(p)
    if (terms - 1) * k**2 <= MAX_ENTRIES:
        return
    if request.count is None and request.region is None:
        advice = "pass count or a region to find a few, and sparse coefficients stay sparse"
    elif request.has_default_solver:
        advice = f"count is {request.count}, and may be {most_values(k, terms - 1)} at most"
    else:
        advice = (
            f"leave out method={request.method!r}, refine={request.refine} and "
            f"basis={request.basis!r}, since only with the defaults are fewer found"
        )
    raise ValueError(f"P is too large to find all {(terms - 1) * k} eigenvalues: {advice}")
