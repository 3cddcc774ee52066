"""The eigenpairs nearest to a point: by Arnoldi's method, or by solving for all and cutting."""

from typing import Any

import numpy as np

from ._arnoldi.solver import estimate_seconds, solve_by_arnoldi
from ._core.plan import plan
from ._core.solver import Solution
from ._errors import ConvergenceError
from ._input.conversion import check_entries
from ._input.limits import MAX_ENTRIES
from ._input.sparse import Coefficients, shape_of
from ._typing import Array

# If solving for all is this quick, it replaces a result that fails its checks.
_FALLBACK_SECONDS = 20


def seconds_for_all(p: Coefficients) -> float:
    """About how long it takes to solve one problem in full."""
    terms, k, _ = shape_of(p)[-3:]
    if (terms - 1) * k**2 > MAX_ENTRIES:
        return np.inf
    return plan(k, terms - 1, p[0].dtype.kind == "f", "auto").seconds


def prefers_arnoldi(p: Coefficients, count: int) -> bool:
    """Whether Arnoldi's method should be the faster way for one problem."""
    terms, k, _ = shape_of(p)
    entries: Any = sum(a.size for a in p)
    return estimate_seconds(k, terms - 1, count, entries) < seconds_for_all(p)


def try_arnoldi(p: Coefficients, count: int, near: complex) -> Solution | None:
    """The nearest pairs of one problem, or None if it is better to solve for all."""
    if not prefers_arnoldi(p, count):
        return None
    if isinstance(p, np.ndarray):
        check_entries(p)
        p = p if p.dtype.kind == "f" or p.imag.any() else p.real
    solution = solve_by_arnoldi(list(p), count, near)
    if solution.flags[0] and seconds_for_all(p) <= _FALLBACK_SECONDS:
        return None
    if solution.values.size < count:
        raise ConvergenceError(
            f"Arnoldi's method found only {solution.values.size} of the {count} eigenvalues: P may "
            "be singular or have fewer finite ones, or very many are about equally near"
        )
    return solution


def cut(solution: Solution, count: int, near: complex) -> Solution:
    """Keep the nearest pairs of each problem. The upper one of a conjugate pair stays first."""
    order = np.argsort(abs(solution.values - near), axis=1, kind="stable")[:, :count]
    rows = np.arange(len(order))[:, None]

    def nearest(a: Array) -> Array:
        return a[rows, order] if a.shape[:2] == solution.values.shape else a

    return Solution._make([*map(nearest, solution[:6]), *solution[6:]])
