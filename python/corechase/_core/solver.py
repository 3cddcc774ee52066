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
from .._typing import Array, Progress
from . import binding, lapack
from .plan import METHOD_CODES, plan
from .solution import Solution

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
    degree = (terms - 1) * _copies(request)
    each = plan(k, degree, p.dtype.kind == "f", request.method, request.refine)
    lent = _lend(k, 2 * each.bytes + 64 * k * n * len(flat), request)
    is_brief = each.seconds * len(flat) < threads.BRIEF_SECONDS
    # The Fortran solver finds bad entries itself, which spares small problems a pass in Python.
    if not is_brief:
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


def _copies(request: Request) -> int:
    """How often Fortran finds each eigenvalue. It solves a Chebyshev series at twice its degree."""
    return 2 if request.basis == "chebyshev" else 1


def _lend(k: int, size: float, request: Request) -> Array:
    """LAPACK for a solve of `size` bytes. Only a solve without refinement cannot do without it."""
    if request.refine:
        return lapack.lend(size) if k > 1 else lapack.NONE
    return lapack.require(size) if k > 1 or request.method == "dense" else lapack.NONE


def _solve_in_threads(p: Array, request: Request, lent: Array) -> _Slice:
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
    tasks = [partial(_solve_slice, p[i : i + step], request, lent, i) for i in range(0, m, step)]
    progress = _Halved(request.progress) if copies == 2 and request.progress else request.progress
    parts = threads.run(tasks, m * each.seconds, workers, progress, m * n, at_once)
    return parts[0] if len(parts) == 1 else _Slice(*map(np.concatenate, zip(*parts, strict=True)))


def _solve_slice(p: Array, request: Request, lent: Array, first: int, control: Control) -> _Slice:
    """Solve the problems of a slice, which starts at index `first` of the flattened stack."""
    *arrays, is_singular, outcome = corechase_binding.solve(
        p.view(float).T,
        request.basis == "chebyshev",
        METHOD_CODES[request.method],
        request.refine,
        request.sides,
        lent,
        control.workers,
        control.monitor,
    )
    if outcome[0]:
        raise _Failed(binding.error_for(outcome[0]), first + outcome[1] - 1)
    return _Slice._make([*(a.T for a in arrays), is_singular != 0, outcome[2:]])


class _Halved:
    """A progress callback for the Chebyshev basis, where Fortran finds each eigenvalue twice."""

    def __init__(self, progress: Progress) -> None:
        self.progress, self.last = progress, -1

    def __call__(self, found: int, total: int) -> None:
        if found // 2 > self.last:
            self.last = found // 2
            self.progress(found // 2, total // 2)


class _Failed(Exception):
    """Holds a failure and the index of its problem."""

    def named(self, stack: list[int]) -> BaseException:
        failure: BaseException = self.args[0]
        if isinstance(failure, ConvergenceError):
            return ConvergenceError(
                f"{name_problem(np.unravel_index(self.args[1], stack) if stack else ())}{failure}"
            )
        return failure
