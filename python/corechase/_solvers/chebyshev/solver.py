"""The eigenpairs of a Chebyshev series: Fortran's, with those near w = 0 found again."""

import numpy as np

from ..._core.measures import measure
from ..._core.solution import Solution, Status
from ..._core.solver import solve_in_full
from ..._input.limits import check_size
from ..._input.request import Request
from ..._typing import Array
from .basis import palindromic, to_circle, tolerances
from .near_zero import count_blurred, has_cancelled, is_blurred, solve_near_zero


def solve_chebyshev(c: Array, request: Request) -> Solution:
    """As `solve_in_full`, for a request in the Chebyshev basis."""
    degree = c.shape[-3] - 1
    check_size(2 * degree * c.shape[-1] ** 2, "the polynomial, at twice its degree,")
    solution = solve_in_full(c, request)
    if request.refine and (blurred := is_blurred(solution.values, solution.bounds, degree)).any():
        for index in map(tuple, np.argwhere(blurred.any(axis=-1))):
            _replace_near_zero(c[index], solution.problem(index), request)
    return solution


def _replace_near_zero(c: Array, solution: Solution, request: Request) -> None:
    """Overwrite the smallest pairs of one series, and flag the tiny values that stay blurred."""
    w, bounds, degree = solution.values, solution.bounds, len(c) - 1
    m = count_blurred(w, bounds, degree)
    solution.status[m:] |= Status.UNVERIFIED * has_cancelled(w[m:], bounds[m:])
    if not m:
        return
    near = solve_near_zero(c, w[:m], bounds[:m], request.method, request.workers)
    p, z = palindromic(c), to_circle(near.values)
    near.errors = measure(p, z, near.right if request.right else None)
    if request.left:
        near.errors = np.maximum(near.errors, measure(p.swapaxes(1, 2), z, near.left.conj()))
    misses = ~(near.errors <= tolerances(degree, near.values))
    # The new values are matched to the old as a set, so a doubt about one concerns them all.
    inherited = np.bitwise_or.reduce(solution.status[:m])
    near.status = (near.status | inherited) & ~int(Status.INACCURATE) | Status.INACCURATE * misses
    near.status |= Status.UNVERIFIED * near.is_singular
    for old, new in zip(solution.arrays().values(), near.arrays().values(), strict=True):
        if old.size:
            old[:m] = new
