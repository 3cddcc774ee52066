"""From checked coefficients and options to a solution and its warnings."""

import math
import warnings
from functools import partial

import numpy as np

from . import _control
from ._errors import AccuracyWarning, SingularPolynomialWarning
from ._native import Pairs
from ._request import Request, Solution, faster_method, memory, seconds
from ._scaling import tolerance
from ._solve import solve_stack
from ._typing import Array, Progress
from ._validation import check_choice, check_flags, check_memory, name_problem, thread_count

_TASK_SECONDS = 0.02  # long enough to spread Python's overhead, short enough to share out evenly
_LISTED = 8


def solve(
    p: Array,
    *,
    method: str,
    refine: bool,
    workers: int | None,
    progress: Progress | None,
    right: bool = False,
    left: bool = False,
) -> tuple[Solution, str]:
    """The solution, with the stack flattened, and the method that ran."""
    check_choice("method", method, ("auto", "chase", "dense"))
    check_flags(refine=refine, left=left)
    workers = thread_count(workers)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be callable or None, not {progress!r}")
    *stack, terms, k, _ = p.shape
    m, degree, is_real = math.prod(stack), terms - 1, np.isrealobj(p)
    if method == "auto":
        method = faster_method(k, degree, is_real)
    results = 2 * m * degree * k * (32 + 16 * k * (right + left))
    check_memory(
        memory(method, k, degree, workers) * min(m, workers) + results, f"method {method!r}"
    )
    request = Request(method, bool(refine), right, bool(left), tolerance(degree))

    p = np.ascontiguousarray(p).reshape(m, terms, k, k)  # products round differently by layout
    each = seconds(method, k, degree, is_real) + 1e-5
    step = max(1, min(int(_TASK_SECONDS / each), -(-m // workers)))

    def name(first: int, i: int) -> str:
        return name_problem(np.unravel_index(first + i, stack) if stack else ())

    tasks = [
        partial(solve_stack, p[first : first + step], request, partial(name, first))
        for first in range(0, max(m, 1), step)
    ]
    solution = _join(_control.run(tasks, m * each, workers, progress, m * degree * k))
    _warn(solution, request, partial(name, 0))
    return solution, method


def _join(parts: list[Solution]) -> Solution:
    if len(parts) == 1:
        return parts[0]
    pairs, *rest = zip(*parts, strict=True)
    return Solution(Pairs.join(pairs), *map(np.concatenate, rest))


def _warn(solution: Solution, request: Request, name: partial[str]) -> None:
    errors, singular = solution.pairs.errors, np.asarray(solution.singular)
    if np.count_nonzero(singular):
        text = "the polynomial is singular (det P is identically zero), so some or all of the "
        text += "returned eigenvalues are arbitrary"
        messages = [name(i) + text for i in np.flatnonzero(singular)]
        warnings.warn(_shortened(messages, "; "), SingularPolynomialWarning, stacklevel=4)
    if not request.refine:
        return
    missing = ~(errors <= request.limit)
    if not np.count_nonzero(missing) and np.count_nonzero(solution.complete) == len(errors):
        return
    messages = []
    for i in np.flatnonzero((missing.any(axis=1) | ~np.asarray(solution.complete)) & ~singular):
        if missing[i].any():
            listed = _shortened([str(j) for j in np.flatnonzero(missing[i])], ", ")
            messages.append(
                f"{name(i)}eigenpairs {listed} (by ascending modulus) have backward errors up to "
                f"{errors[i].max():.1e}, and {request.tolerance:.1e} is promised"
            )
        else:
            messages.append(
                f"{name(i)}every pair has a small backward error, but together they do not match "
                "det P: an eigenvalue may be missing, doubled or out of range"
            )
    if messages:
        warnings.warn(_shortened(messages, "; "), AccuracyWarning, stacklevel=4)


def _shortened(items: list[str], separator: str) -> str:
    more = f" and {len(items) - _LISTED} more" if len(items) > _LISTED else ""
    return separator.join(items[:_LISTED]) + more
