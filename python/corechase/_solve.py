"""Solving a stack: well-behaved problems all at once, and the others one by one."""

from collections.abc import Callable

import numpy as np

from . import _native, _pencil
from ._careful import solve_carefully
from ._control import Control
from ._eigenspaces import exact_pairs, has_neighbours, separate_vectors
from ._errors import ConvergenceError
from ._native import Pairs
from ._raw import solve_raw
from ._refinement import SETTLED, unscale
from ._request import Request, Solution
from ._scaling import nonzero_range, scale
from ._typing import Array

_MOST_GRADING = 1e6  # of a norm over those of the ends
_MOST_CONDITION = 1e7  # of an end coefficient
# Dividing by P_d halves the chase and costs a factor of about the quotient's norm in accuracy,
# which Newton's method wins back.
_MONIC_LIMIT = 1e5


def solve_stack(p: Array, request: Request, name: Callable[[int], str], control: Control) -> Solution:
    """Solve problems of shape (m, d + 1, k, k), whose messages begin with `name(i)`."""
    m, terms, k, _ = p.shape
    pairs = request.blank(np.zeros((m, (terms - 1) * k)), k)
    shifts, complete, singular = np.zeros(m, np.int64), np.ones(m, bool), np.zeros(m, bool)
    waiting = np.ones(m, bool)
    if request.refine and terms > 1:
        waiting[_solve_plain(p, request, pairs, shifts, control)] = False
    for i in np.flatnonzero(waiting):
        control.check()
        try:
            one = _solve_one(p[i], request, control)
        except ConvergenceError as error:
            raise ConvergenceError(f"{name(i)}{error}") from None
        _assign(pairs, i, one.pairs)
        shifts[i] += one.shifts
        complete[i], singular[i] = one.complete, one.singular
    order = np.argsort(abs(pairs.values), axis=1, kind="stable")
    return Solution(pairs.pick((np.arange(m)[:, None], order)), shifts, complete, singular, np.zeros(m, int))


def _solve_one(p: Array, request: Request, control: Control) -> Solution:
    """Zero end coefficients give exact eigenvalues, and take no part in the solve."""
    low, high = nonzero_range(p)
    inner = (solve_carefully if request.refine else solve_raw)(p[low : high + 1], request, control)
    zeros = low * p.shape[1] + int(inner.zeros)
    infinite = (len(p) - 1) * p.shape[1] - zeros - len(inner.pairs.values)
    parts = (exact_pairs(p, zeros, 0, request), inner.pairs, exact_pairs(p[::-1], infinite, np.inf, request))
    return inner._replace(pairs=Pairs.join(parts), zeros=0)


def _assign(target: Pairs, index: object, source: Pairs) -> None:
    for into, field in zip(target, source, strict=True):
        if into.size:
            into[index] = field  # type: ignore[call-overload]


def _solve_plain(p: Array, request: Request, out: Pairs, shifts: Array, control: Control) -> Array:
    """Fill in the problems that need no more than scaling and Newton's method, and list them."""
    chosen = np.flatnonzero(p[:, [0, -1]].any(axis=(2, 3)).all(axis=1))
    if not chosen.size:
        return chosen
    scaled = scale(p[chosen])
    ends = scaled.singular_values[:, [0, -1]]
    plain = (ends[..., 0] < _MOST_CONDITION * ends[..., -1]).all(axis=1)
    plain &= scaled.norms.max(axis=1) < _MOST_GRADING * ends[..., 0].min(axis=1)
    if not plain.all():
        chosen, scaled = chosen[plain], scaled.pick(plain)
    if not chosen.size:
        return chosen

    _, terms, k, _ = p.shape
    # QZ's own vectors spare an LU for each eigenvalue, which pays when k is large.
    given = request.method == "dense" and k > 8 * (terms - 1) ** 2
    if request.method == "chase":
        values, shifts[chosen] = _pencil.chase(scaled.p, _MONIC_LIMIT, control)
    else:
        values, right, left = _pencil.dense(scaled.p, given, given and request.left, control)
    pairs = request.blank(values, k)
    if given:
        pairs = pairs._replace(right=right, left=left)
    pairs = _native.polish(scaled.p, scaled.norms, pairs, request.goal, given=given, control=control)
    good = (np.isfinite(values) & (values != 0) & (pairs.errors <= request.goal)).all(axis=1)
    good &= _native.census(scaled.p, scaled.norms, pairs.values, request.tolerance, control) <= SETTLED
    if request.right and k > 1:
        for i in np.flatnonzero(good & has_neighbours(pairs.values)):
            separate_vectors(scaled.pick(i), pairs.pick(i), request, control)
    good &= unscale(pairs.values, scaled.shift[:, None]).all(axis=1)
    _assign(out, chosen, pairs)
    solved: Array = chosen[good]
    return solved
