"""From checked coefficients and options to the Fortran solver's answer."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from .._dense import blas_threads
from .._errors import ConvergenceError
from .._fortran import corechase_binding
from .._input.conversion import check_entries, name_problem
from .._input.limits import check_memory
from .._input.options import check_options, thread_count
from .._typing import Array, Progress
from . import binding, hook, threads
from .costs import may_be_dense, memory, seconds
from .threads import Control

_CODES = {"auto": 0, "chase": 1, "aberth": 2, "dense": 3}
_TASK_SECONDS = 0.01  # long enough to spread Python's overhead, short enough to share out evenly


class Solution(NamedTuple):
    """The answers for a flattened stack. Vectors are rows, of length 0 if not wanted."""

    values: Array
    right: Array
    left: Array
    errors: Array
    conditions: Array
    iterations: Array
    doubts: Array
    outcome: Array  # of each slice: status, last problem, doubted ones, values by each method

    def method(self, asked: str) -> str:
        """The method that gave most of the values."""
        found = self.outcome.reshape(-1, 6)[:, 3:].T.tolist()
        counts = dict(zip(list(_CODES)[1:], map(sum, found), strict=True))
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
    each = seconds(method if refine else "plain", k, terms - 1, p.dtype.kind == "f")
    options = (_CODES[method], refine, sides)
    try:
        if each * len(flat) < threads.BRIEF_SECONDS:
            solution = _solve_slice(flat, options, 0, threads.UNWATCHED)
            if progress is not None:
                progress(total, total)
        else:
            check_entries(p, descending)
            solution = _solve_in_threads(flat, method, options, each, workers, progress)
    except _Failed as failed:
        check_entries(p, descending)
        raise failed.named(shape[:-3]) from None
    return solution


def _solve_in_threads(
    p: Array,
    method: str,
    options: tuple[int, bool, int],
    each: float,
    workers: int | None,
    progress: Progress | None,
) -> Solution:
    m, terms, k, _ = p.shape
    n, count = (terms - 1) * k, thread_count(workers)
    results = 2 * m * n * (32 + 16 * k * options[2])
    check_memory(
        memory(method, k, terms - 1, count) * min(m, count) + results, f"method {method!r}"
    )
    # Where the BLAS brings threads of its own, the problems take turns.
    at_once = 1 if may_be_dense(method, terms - 1) and blas_threads.are_used(n) else count
    rounds = math.ceil(m * each / _TASK_SECONDS / at_once)
    step = math.ceil(m / (rounds * at_once))
    tasks = [partial(_solve_slice, p[i : i + step], options, i) for i in range(0, m, step)]
    parts = threads.run(tasks, m * each, count, progress, m * n, at_once)
    if len(parts) == 1:
        return parts[0]
    return Solution(*map(np.concatenate, zip(*parts, strict=True)))


def _solve_slice(
    p: Array, options: tuple[int, bool, int], first: int, control: Control
) -> Solution:
    values, right, left, errors, conditions, *rest = corechase_binding.solve(
        p.view(float).T, *options, hook.ADDRESS, control.workers, control.monitor
    )
    solution = Solution(values.T, right.T, left.T, errors.T, conditions.T, *rest)
    if status := solution.outcome[0]:
        failure, hook.caller.failure = hook.caller.failure, None
        raise _Failed(failure or binding.error_for(status), first + solution.outcome[1] - 1)
    return solution


class _Failed(Exception):
    """Holds a failure and the index of its problem."""

    def named(self, stack: tuple[int, ...]) -> BaseException:
        failure: BaseException = self.args[0]
        if isinstance(failure, ConvergenceError):
            return ConvergenceError(
                f"{name_problem(np.unravel_index(self.args[1], stack) if stack else ())}{failure}"
            )
        return failure
