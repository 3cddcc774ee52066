"""From checked coefficients and options to the Fortran solver's answer."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._errors import ConvergenceError
from .._fortran import corechase_binding
from .._input.conversion import check_entries, name_problem
from .._input.limits import check_memory
from .._input.options import check_options, thread_count
from .._runtime import threads
from .._runtime.environment import has_room
from .._runtime.threads import Control
from .._typing import Array, Progress
from . import binding, lapack
from .flags import SINGULAR
from .plan import METHOD_CODES, plan
from .unrefined import solve_unrefined

_TASK_SECONDS = 0.01  # long enough to spread Python's overhead, short enough to share out evenly


class _Options(NamedTuple):
    method: str
    refine: bool
    sides: int
    lapack: Array


class Solution(NamedTuple):
    """The answers for a flattened stack. Vectors are rows, of length 0 if not wanted."""

    values: Array
    right: Array
    left: Array
    errors: Array
    bounds: Array
    conditions: Array
    iterations: Array
    flags: Array  # the bits of `flags.py`
    # For each slice that Fortran solved: the status, the last problem, and each method's values.
    outcome: Array

    def method(self, asked: str) -> str:
        """The method that gave most of the values."""
        if not self.outcome.size:
            return "arnoldi"
        found = self.outcome.reshape(-1, 5)[:, 2:].T.tolist()
        counts = dict(zip(list(METHOD_CODES)[1:], map(sum, found), strict=True))
        return max(counts, key=lambda name: (counts[name], name == asked))


def solve(
    p: Array,
    sides: int,
    method: str,
    refine: bool,
    workers: int | None,
    progress: Progress | None,
    descending: bool = False,
) -> Solution:
    """Solve with no vectors, right ones or both, for `sides` 0, 1 or 2.

    `descending` says how the caller counted the coefficients, for messages.
    """
    check_options(method, refine, workers, progress)
    shape = p.shape
    terms, k = shape[-3], shape[-1]
    flat = np.ascontiguousarray(p).reshape(-1, terms, k, k)
    total = len(flat) * (terms - 1) * k
    each = plan(k, terms - 1, p.dtype.kind == "f", method, refine)
    lent = lapack.lend(2 * each.bytes + 64 * k * total) if k > 1 else lapack.NONE
    options = _Options(method, refine, sides, lent)
    is_brief = each.seconds * len(flat) < threads.BRIEF_SECONDS
    # The Fortran solver finds bad entries itself, which spares small problems a pass in Python.
    if not (is_brief and refine):
        check_entries(p, descending)
    try:
        if not is_brief:
            return _solve_in_threads(flat, options, thread_count(workers), progress)
        solution = _solve_slice(flat, options, 0, threads.UNWATCHED)
    except _Failed as failed:
        check_entries(p, descending)
        raise failed.named(shape[:-3]) from None
    if progress is not None:
        progress(total, total)
    return solution


def _solve_in_threads(
    p: Array, options: _Options, workers: int, progress: Progress | None
) -> Solution:
    """Cut a flattened stack into slices, and solve them while the caller's thread watches."""
    m, terms, k, _ = p.shape
    n = (terms - 1) * k
    each = plan(k, terms - 1, p.dtype.kind == "f", options.method, options.refine, workers)
    # Where the BLAS brings threads of its own, the problems take turns.
    at_once = 1 if each.has_blas_threads else workers
    results = 2 * m * n * (32 + 16 * k * options.sides)
    check_memory(each.bytes * min(m, at_once) + results, f"method {options.method!r}")
    if not has_room(results):
        raise MemoryError(
            f"the results need {results / 2**20:.0f} MiB, beyond this process's limit"
        )
    rounds = math.ceil(m * each.seconds / _TASK_SECONDS / at_once)
    step = math.ceil(m / (rounds * at_once))
    tasks = [partial(_solve_slice, p[i : i + step], options, i) for i in range(0, m, step)]
    parts = threads.run(tasks, m * each.seconds, workers, progress, m * n, at_once)
    if len(parts) == 1:
        return parts[0]
    return Solution(*map(np.concatenate, zip(*parts, strict=True)))


def _solve_slice(p: Array, options: _Options, first: int, control: Control) -> Solution:
    """Solve the problems of a slice, which starts at index `first` of the flattened stack."""
    if not options.refine and len(p):
        return _solve_slice_unrefined(p, options, first, control)
    values, right, left, errors, bounds, conditions, *rest = corechase_binding.solve(
        p.view(float).T,
        METHOD_CODES[options.method],
        options.sides,
        options.lapack,
        control.workers,
        control.monitor,
    )
    solution = Solution(values.T, right.T, left.T, errors.T, bounds.T, conditions.T, *rest)
    if status := solution.outcome[0]:
        raise _Failed(binding.error_for(status), first + solution.outcome[1] - 1)
    return solution


def _solve_slice_unrefined(p: Array, options: _Options, first: int, control: Control) -> Solution:
    m, terms, k, _ = p.shape
    is_dense = plan(k, terms - 1, p.dtype.kind == "f", options.method, False).is_dense
    rows = []
    for index, problem in enumerate(p, first):
        try:
            answer, shifts, is_singular = solve_unrefined(problem, is_dense, options.sides, control)
        except ConvergenceError as failure:
            raise _Failed(failure, index) from None
        rows.append((*answer, shifts, SINGULAR * is_singular))
    outcome = np.zeros(5, int)
    outcome[1 + METHOD_CODES["dense" if is_dense else "chase"]] = m * (terms - 1) * k
    return Solution._make([*map(np.array, zip(*rows, strict=True)), outcome])


class _Failed(Exception):
    """Holds a failure and the index of its problem."""

    def named(self, stack: tuple[int, ...]) -> BaseException:
        failure: BaseException = self.args[0]
        if isinstance(failure, ConvergenceError):
            return ConvergenceError(
                f"{name_problem(np.unravel_index(self.args[1], stack) if stack else ())}{failure}"
            )
        return failure
