"""What the polynomial functions share: the choice of solver, and the warnings."""

import numpy as np

from ._chebyshev.basis import tolerances
from ._chebyshev.solver import solve_chebyshev
from ._core.flags import warn
from ._core.plan import tolerance
from ._core.solver import Solution, solve
from ._input.conversion import name_problem, replace_bad_problems
from ._input.limits import MAX_ENTRIES
from ._input.options import (
    BASES,
    NAN_POLICIES,
    as_point,
    check_choice,
    check_nearest,
    check_options,
)
from ._input.sparse import Coefficients, as_dense, shape_of
from ._nearest import cut, try_arnoldi
from ._typing import Progress


def solve_and_warn(
    p: Coefficients,
    basis: str,
    sides: int,
    method: str,
    refine: bool,
    workers: int | None,
    progress: Progress | None,
    nan_policy: str,
    descending: bool = False,
    count: int | None = None,
    near: complex = 0,
) -> Solution:
    """As `solve`. It must be called by the public function itself, for the warnings' line."""
    check_choice("basis", basis, BASES)
    *stack, terms, k, _ = shape_of(p)
    check_choice("nan_policy", nan_policy, NAN_POLICIES)
    solution = is_bad = None
    if nan_policy == "propagate" and isinstance(p, np.ndarray):
        p, is_bad = replace_bad_problems(p)
    if count is not None or type(near) is not int or near:
        near = as_point("near", near)
        check_nearest(count, near, (terms - 1) * k)
        check_options(method, refine, workers, progress)
        is_default = (basis, method, refine) == ("power", "auto", True)
        if count and is_default and not stack and not np.any(is_bad):
            solution = try_arnoldi(p, count, near)
        elif (terms - 1) * k**2 > MAX_ENTRIES:
            raise ValueError(
                f"with method={method!r}, refine={refine} and basis={basis!r}, count needs all "
                "eigenvalues, and the polynomial is too large for that; use the defaults"
            )
    if solution and progress:
        progress(solution.values.size, solution.values.size)
    if not solution and basis == "power":
        solution = solve(as_dense(p), sides, method, refine, workers, progress, descending)
    solution = solution or solve_chebyshev(as_dense(p), sides, method, refine, workers, progress)
    if np.count_nonzero(solution.flags):
        limits = np.full(solution.errors.shape, tolerance(terms - 1))
        if basis == "chebyshev":
            limits = tolerances(terms - 1, solution.values)
        warn(
            solution.flags,
            solution.errors,
            limits,
            refine,
            lambda i: name_problem(np.unravel_index(i, stack) if stack else ()),
            frames=2,
        )
    if is_bad is not None:
        for array in solution[:6]:
            array[is_bad[: len(array)]] = (
                complex(np.nan, np.nan) if array.dtype.kind == "c" else np.nan
            )
    return cut(solution, count, near) if count else solution
