"""All eigenpairs of a dense stack, by the Fortran solver."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._errors import ConvergenceError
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
from .unrefined import solve_unrefined

_TASK_SECONDS = 0.01  # long enough to spread Python's overhead, short enough to share out evenly
_METHODS = ("chase", "aberth", "dense")


class _Slice(NamedTuple):
    """Fortran's arrays for some problems of a flattened stack. Those not wanted are empty."""

    values: Array
    right: Array
    left: Array
    errors: Array
    bounds: Array
    conditions: Array
    status: Array
    iterations: Array
    is_singular: Array
    found: Array  # how many values each method gave


def solve_dense(p: Array, request: Request) -> Solution:
    """Solve the polynomials of shape (..., d + 1, k, k), for all their eigenvalues."""
    *stack, terms, k, _ = p.shape
    flat, n = np.ascontiguousarray(p).reshape(-1, terms, k, k), (terms - 1) * k
    each = plan(k, terms - 1, p.dtype.kind == "f", request.method, request.refine)
    lent = lapack.lend(2 * each.bytes + 64 * k * n * len(flat)) if k > 1 else lapack.NONE
    is_brief = each.seconds * len(flat) < threads.BRIEF_SECONDS
    # The Fortran solver finds bad entries itself, which spares small problems a pass in Python.
    if not (is_brief and request.refine):
        check_entries(p, request.descending)
    try:
        if is_brief:
            whole = _solve_slice(flat, request, lent, 0, threads.UNWATCHED)
        else:
            whole = _solve_in_threads(flat, request, lent)
    except _Failed as failed:
        check_entries(p, request.descending)
        raise failed.named(stack) from None
    if is_brief and request.progress is not None:
        request.progress(n * len(flat), n * len(flat))
    shape, found = (*stack, n), whole.found.reshape(-1, 3).T.tolist()
    counts = {m: (sum(c), m == request.method) for m, c in zip(_METHODS, found, strict=True)}
    return Solution(
        values=whole.values.reshape(shape),
        right=whole.right.reshape(*shape, k * request.right),
        left=whole.left.reshape(*shape, k if request.left else 0),
        errors=whole.errors.reshape(shape),
        bounds=whole.bounds.reshape(shape),
        conditions=whole.conditions.reshape(shape) if request.left else np.zeros(shape),
        status=whole.status.reshape(shape),
        iterations=whole.iterations.reshape(stack),
        is_singular=whole.is_singular.reshape(stack),
        method=max(counts, key=counts.__getitem__),
    )


def _solve_in_threads(p: Array, request: Request, lent: Array) -> _Slice:
    """Cut a flattened stack into slices, and solve them while the caller's thread watches."""
    m, terms, k, _ = p.shape
    n, workers = (terms - 1) * k, thread_count(request.workers)
    each = plan(k, terms - 1, p.dtype.kind == "f", request.method, request.refine, workers)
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
    tasks = [partial(_solve_slice, p[i : i + step], request, lent, i) for i in range(0, m, step)]
    parts = threads.run(tasks, m * each.seconds, workers, request.progress, m * n, at_once)
    return parts[0] if len(parts) == 1 else _Slice(*map(np.concatenate, zip(*parts, strict=True)))


def _solve_slice(p: Array, request: Request, lent: Array, first: int, control: Control) -> _Slice:
    """Solve the problems of a slice, which starts at index `first` of the flattened stack."""
    if not request.refine and len(p):
        return _solve_slice_unrefined(p, request, first, control)
    *arrays, iterations, flags, outcome = corechase_binding.solve(
        p.view(float).T,
        METHOD_CODES[request.method],
        request.sides,
        lent,
        control.workers,
        control.monitor,
    )
    if outcome[0]:
        raise _Failed(binding.error_for(outcome[0]), first + outcome[1] - 1)
    status = (flags & ~1)[:, None].repeat(len(arrays[0]), 1)
    return _Slice._make([*(a.T for a in arrays), status, iterations, flags & 1 != 0, outcome[2:]])


def _solve_slice_unrefined(p: Array, request: Request, first: int, control: Control) -> _Slice:
    m, terms, k, _ = p.shape
    is_dense = plan(k, terms - 1, p.dtype.kind == "f", request.method, False).is_dense
    rows = []
    for index, problem in enumerate(p, first):
        try:
            answer, shifts, is_singular = solve_unrefined(problem, is_dense, request.sides, control)
        except ConvergenceError as failure:
            raise _Failed(failure, index) from None
        rows.append((*answer, np.zeros(len(answer[0]), int), shifts, is_singular))
    found = np.zeros(3, int)
    found[2 if is_dense else 0] = m * (terms - 1) * k
    return _Slice._make([*map(np.array, zip(*rows, strict=True)), found])


class _Failed(Exception):
    """Holds a failure and the index of its problem."""

    def named(self, stack: list[int]) -> BaseException:
        failure: BaseException = self.args[0]
        if isinstance(failure, ConvergenceError):
            return ConvergenceError(
                f"{name_problem(np.unravel_index(self.args[1], stack) if stack else ())}{failure}"
            )
        return failure
