"""What the polynomial functions share: the choice of basis, and the warnings."""

import numpy as np

from ._chebyshev.basis import tolerances
from ._chebyshev.solver import solve_chebyshev
from ._core.flags import warn
from ._core.plan import tolerance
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
    if np.count_nonzero(solution.flags):
        degree = p.shape[-3] - 1
        limits = np.full(solution.errors.shape, tolerance(degree))
        if basis == "chebyshev":
            limits = tolerances(degree, solution.values)
        warn(solution.flags, solution.errors, limits, refine, p.shape[:-3])
    return solution
