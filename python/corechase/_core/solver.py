"""From checked coefficients and options to the Fortran solver's answer."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._errors import ConvergenceError
from .._fortran import corechase_binding
from .._input.conversion import name_problem
from .._input.limits import check_memory
from .._input.options import check_choice, check_flags, thread_count
from .._typing import Array, Progress
from . import binding, hook, threads
from .costs import memory, seconds
from .doubts import warn
from .threads import Control

_CODES = {"auto": 0, "chase": 1, "dense": 3}
_METHODS = ("chase", "aberth", "dense")
_TASK_SECONDS = 0.02  # long enough to spread Python's overhead, short enough to share out evenly


class Solution(NamedTuple):
    """The answers for a flattened stack. Vectors are rows, of length 0 if not wanted."""

    values: Array
    right: Array
    left: Array
    errors: Array
    conditions: Array
    iterations: Array
    doubts: Array
    found: Array  # values from each method

    @property
    def method(self) -> str:
        """The method that gave most of the values."""
        return _METHODS[self.found.reshape(-1, len(_METHODS)).sum(axis=0).argmax()]


def solve(
    p: Array, sides: int, method: str, refine: bool, workers: int | None, progress: Progress | None
) -> Solution:
    """Solve with no vectors, right ones or both, for `sides` 0, 1 or 2, and warn of any doubt."""
    check_choice("method", method, _CODES)
    check_flags(refine=refine)
    workers = thread_count(workers)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be callable or None, not {progress!r}")
    *stack, terms, k, _ = p.shape
    m, degree = math.prod(stack), terms - 1
    results = 2 * m * degree * k * (32 + 16 * k * sides)
    check_memory(
        memory(method, k, degree, workers) * min(m, workers) + results, f"method {method!r}"
    )
    p = np.ascontiguousarray(p).reshape(m, terms, k, k)
    each = seconds(method, k, degree, np.isrealobj(p)) + 1e-5
    step = max(1, min(int(_TASK_SECONDS / each), -(-m // workers)))

    def name(first: int, i: int) -> str:
        return name_problem(np.unravel_index(first + i, stack) if stack else ())

    options = (_CODES[method], bool(refine), sides)
    tasks = [
        partial(_solve_slice, p[first : first + step], options, partial(name, first))
        for first in range(0, max(m, 1), step)
    ]
    parts = threads.run(tasks, m * each, workers, progress, m * degree * k)
    solution = (
        parts[0] if len(parts) == 1 else Solution(*map(np.concatenate, zip(*parts, strict=True)))
    )
    if solution.doubts.any():
        warn(solution.doubts, solution.errors, degree, bool(refine), partial(name, 0))
    if method != "auto" and not solution.found.any():
        solution.found[_METHODS.index(method)] = 1
    return solution


def _solve_slice(
    p: Array, options: tuple[int, bool, int], name: Callable[[int], str], control: Control
) -> Solution:
    hook.caller.control = control
    *arrays, outcome = corechase_binding.solve(
        p.view(float).T, *options, hook.ADDRESS, control.workers, control.monitor
    )
    if outcome[0]:
        failure, hook.caller.failure = hook.caller.failure, None
        try:
            if failure is not None:
                raise failure
            binding.check(outcome[0])
        except ConvergenceError as error:
            raise ConvergenceError(f"{name(outcome[1] - 1)}{error}") from None
    return Solution._make([a.T for a in arrays] + [outcome[3:]])
