"""All eigenpairs of a dense stack, by the Fortran solver."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._fortran import corechase_binding
from .._input.conversion import check_entries, name_problem
from .._input.limits import check_memory
from .._input.options import thread_count
from .._input.request import Request
from .._runtime import threads
from .._runtime.environment import has_room
from .._runtime.threads import Control
from .._typing import Array
from . import binding, lapack
from .plan import METHOD_CODES, plan
from .solution import Solution

_TASK_SECONDS = 0.01  # long enough to spread Python's overhead, short enough to share out evenly
_METHODS = ("chase", "aberth", "dense")


def solve_in_full(p: Array, request: Request) -> Solution:
    """Solve the polynomials of shape (..., d + 1, k, k), for all their eigenvalues."""
    *stack, terms, k, _ = p.shape
    flat, n = np.ascontiguousarray(p).reshape(-1, terms, k, k), (terms - 1) * k
    degree = (terms - 1) * _copies(request)
    each = plan(k, degree, p.dtype.kind == "f", request.method, request.refine)
    lent = _lend(k, 2 * each.bytes + 64 * k * n * len(flat), request)

    def solve_slice(first: int, count: int, control: Control) -> list[Array]:
        """Fortran's arrays, with the problems last. One has the values that each method gave."""
        *arrays, outcome = corechase_binding.solve(
            flat[first : first + count].view(float).T,
            request.basis == "chebyshev",
            METHOD_CODES[request.method],
            request.refine,
            request.sides,
            lent,
            control.workers,
            control.monitor,
        )
        if outcome[0]:
            # Fortran finds bad entries itself, which spares small problems a pass in Python.
            check_entries(p, request.descending)
            index = np.unravel_index(first + outcome[1] - 1, stack) if stack else ()
            binding.check(outcome[0], name_problem(index))
        return [*arrays, outcome[2:, None]]

    if each.seconds * len(flat) < threads.BRIEF_SECONDS:
        arrays = solve_slice(0, len(flat), threads.UNWATCHED)
        if request.progress is not None:
            request.progress(n * len(flat), n * len(flat))
    else:
        check_entries(p, request.descending)
        arrays = _solve_in_threads(solve_slice, flat, request)
    *per_problem, found = arrays
    # Indexing is much quicker than reshaping, which shows in a loop over short polynomials.
    values, right, left, errors, bounds, conditions, slopes, status, steps, singular = [
        a.T.reshape((*stack, *a.shape[-2::-1])) if stack else a[..., 0] for a in per_problem
    ]
    if not stack:
        right, left = right.T, left.T
    if not request.left:
        conditions, slopes = np.zeros(values.shape), np.zeros(values.shape, complex)
    totals = list(map(sum, found.tolist()))
    is_asked = request.method in _METHODS and totals[_METHODS.index(request.method)] == max(totals)
    method = request.method if is_asked else _METHODS[totals.index(max(totals))]
    return Solution(
        values, right, left, errors, bounds, conditions, slopes, status, steps, singular, method
    )


def _copies(request: Request) -> int:
    """How often Fortran finds each eigenvalue. It solves a Chebyshev series at twice its degree."""
    return 2 if request.basis == "chebyshev" else 1


def _lend(k: int, size: float, request: Request) -> Array:
    """LAPACK for a solve of `size` bytes. Only a solve without refinement cannot do without it."""
    if request.refine:
        return lapack.lend(size) if k > 1 else lapack.NONE
    return lapack.require(size) if k > 1 or request.method == "dense" else lapack.NONE


def _solve_in_threads(solve: Callable[..., list[Array]], p: Array, request: Request) -> list[Array]:
    """Cut a flattened stack into slices, and solve them while the caller's thread watches."""
    m, terms, k, _ = p.shape
    copies, workers = _copies(request), thread_count(request.workers)
    n = copies * (terms - 1) * k
    each = plan(k, n // k, p.dtype.kind == "f", request.method, request.refine, workers)
    # Where the BLAS brings threads of its own, the problems take turns.
    at_once = 1 if each.has_blas_threads else workers
    results = 2 * m * n * (32 + 16 * k * request.sides)
    check_memory(each.bytes * min(m, at_once) + results, f"method {request.method!r}")
    if not has_room(results):
        raise MemoryError(
            f"the results need {results / 2**20:.0f} MiB, beyond this process's limit"
        )
    rounds = math.ceil(m * each.seconds / _TASK_SECONDS / at_once)
    step = math.ceil(m / (rounds * at_once))
    tasks, reported = [partial(solve, first, step) for first in range(0, m, step)], -1

    def progress(found: int, total: int) -> None:
        nonlocal reported
        if request.progress is not None and found // copies > reported:
            request.progress(reported := found // copies, total // copies)

    parts = threads.run(tasks, m * each.seconds, workers, progress, m * n, at_once)
    if len(parts) == 1:
        return parts[0]
    return [np.concatenate([a.T for a in same]).T for same in zip(*parts, strict=True)]
