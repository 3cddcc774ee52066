"""What the polynomial functions share: the choice of basis, and the warnings."""

import numpy as np

from ._approximation.chebyshev import solve_chebyshev, tolerances
from ._core.doubts import warn
from ._core.scaling import EPS
from ._core.solver import Solution, solve
from ._input.options import BASES, check_choice
from ._typing import Array, Progress


def solve_and_warn(
    p: Array,
    basis: str,
    sides: int,
    method: str,
    refine: bool,
    workers: int | None,
    progress: Progress | None,
    descending: bool = False,
) -> Solution:
    """As `solve`. It must be called by the public function itself, for the warnings' line."""
    check_choice("basis", basis, BASES)
    if basis == "power":
        solution = solve(p, sides, method, refine, workers, progress, descending)
    else:
        solution = solve_chebyshev(p, sides, method, refine, workers, progress)
    if np.count_nonzero(solution.doubts):
        degree = p.shape[-3] - 1
        limits = np.full(solution.errors.shape, 1e-14 + 4 * degree * EPS)
        if basis == "chebyshev":
            limits = tolerances(degree, solution.values)
        warn(solution.doubts, solution.errors, limits, method if refine else None, p.shape[:-3])
    return solution
