"""From coefficients to the checked eigenpairs that are nearest to a point."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._core import lapack
from ..._core.solution import Solution, Status
from ..._input.limits import check_memory
from ..._problem.polynomial import Polynomial
from ..._verify.pairs import Pairs, join, measure, with_conjugates
from ..._verify.refinement import correct
from ..._verify.vectors import inverse_iteration
from ..._verify.verifier import as_solution, verify
from .search import Shift, choose_shift, search

_BLOCK_ENTRIES = 2**17  # of the vectors that are measured together
_BYTES = 120  # for each entry of a wanted eigenvector of the pencil, with the Krylov vectors


def most_values(k: int, degree: int) -> int:
    """The largest count whose Krylov space leaves room in the whole space."""
    return (k * degree - 30) // 6


def estimate_seconds(k: int, degree: int, count: int, entries: int) -> float:
    """About how long `solve_nearest` takes; infinite if the Krylov space would not fit."""
    if count > most_values(k, degree):
        return np.inf
    step = 5e-5 + 1e-9 * (entries + 4 * count * k * degree)
    return 5e-3 + (100 + 12 * count) * step


def solve_nearest(p: Polynomial, count: int, near: complex) -> Solution:
    """The `count` nearest pairs, with their copies and conjugates. There may be fewer."""
    needed = _BYTES * (count + 10) * p.k * p.d
    check_memory(needed, f"count={count}")
    lapack.check_room(needed)
    # For a real problem, the values round a point above the axis give those below by conjugation.
    centre = near.conjugate() if p.is_real and near.imag < 0 else near
    shift = choose_shift(p, count, centre)
    pairs, is_complete, steps = _find_pairs(p, shift, count, centre)
    is_complete, point = is_complete and not shift.is_singular, shift.point
    del shift  # which makes room for other factors
    distances = abs(pairs.values - centre)
    is_wanted = distances <= np.sort(distances)[:count].max(initial=0)
    solution = as_solution(p, verify(p, pairs, is_wanted, point), "arnoldi", steps)
    solution.status |= Status.INCOMPLETE * (not is_complete)
    return solution


def _find_pairs(p: Polynomial, shift: Shift, count: int, near: complex) -> tuple[Pairs, bool, int]:
    """The measured pairs round the shift, whether none is missing, and the number of steps."""
    right = search(p, shift, count, near, False, True)
    is_kept = np.isfinite(right.values) & ~(shift.lu.is_real & (right.values.imag < 0))
    w, x, steps = right.values[is_kept], right.vectors[:, is_kept], right.steps
    y = x if p.is_symmetric else x.copy()
    if y is not x and p.bands is not None:
        # With a narrow band, an LU for each value is cheaper than a second search.
        for j, value in enumerate(w):
            y[:, [j]] = inverse_iteration(p.factorise(value), x[:, [j]], solves=1)[1]
    elif y is not x:
        left = search(p, shift, count, near, True, right.rounds > 1)
        distances = np.nan_to_num(abs(w[:, None] - left.values), nan=np.inf).clip(max=1e300)
        rows, columns = linear_sum_assignment(np.sqrt(distances))
        y[:, rows], steps = left.vectors[:, columns], steps + left.steps
    parts, step = [], 1 + _BLOCK_ENTRIES // p.k
    for block in (slice(first, first + step) for first in range(0, len(w), step)):
        vectors = np.ascontiguousarray(x[:, block])
        pairs = measure(p, w[block], vectors, vectors if y is x else y[:, block])
        parts.append(correct(p, shift.lu, pairs))
    pairs = join(parts or [Pairs(w, x, x, *np.zeros((5, 0)))])
    return with_conjugates(pairs) if shift.lu.is_real else pairs, right.is_complete, steps
