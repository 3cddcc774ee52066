"""Solving a stack: well-behaved problems all at once, and the others one by one."""

from collections.abc import Callable
from typing import Any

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
from ._scaling import Scaled, nonzero_range, scale
from ._typing import Array

_MOST_GRADING = 1e6  # of a norm over those of the ends
_MOST_CONDITION = 1e7  # of an end coefficient


def solve_stack(
    p: Array, request: Request, name: Callable[[int], str], control: Control
) -> Solution:
    """Solve problems of shape (m, d + 1, k, k), whose messages begin with `name(i)`."""
    m, terms, k, _ = p.shape
    shifts, complete, singular = np.zeros(m, np.int64), np.ones(m, bool), np.zeros(m, bool)
    solved = np.zeros(m, bool)
    chosen, scaled = _choose_plain(p) if request.refine and terms > 1 else (np.arange(0), None)
    if scaled is not None:
        pairs, shifts[chosen], solved[chosen] = _solve_plain(scaled, request, control)
    if scaled is None or len(chosen) < m:
        everything = request.blank(np.zeros((m, (terms - 1) * k)), k)
        if scaled is not None:
            _assign(everything, chosen, pairs)
        pairs = everything
    for i in np.flatnonzero(~solved).tolist():
        control.check()
        try:
            one = _solve_one(p[i], request, control)
        except ConvergenceError as error:
            raise ConvergenceError(f"{name(i)}{error}") from None
        _assign(pairs, i, one.pairs)
        shifts[i] += one.shifts
        complete[i], singular[i] = one.complete, one.singular
    order = abs(pairs.values).argsort(axis=1, kind="stable")
    return Solution(
        pairs.pick((np.arange(m)[:, None], order)), shifts, complete, singular, np.zeros(m, int)
    )


def _solve_one(p: Array, request: Request, control: Control) -> Solution:
    """Zero end coefficients give exact eigenvalues, and take no part in the solve."""
    low, high = nonzero_range(p)
    inner = (solve_carefully if request.refine else solve_raw)(p[low : high + 1], request, control)
    zeros = low * p.shape[1] + int(inner.zeros)
    infinite = (len(p) - 1) * p.shape[1] - zeros - len(inner.pairs.values)
    parts = (
        exact_pairs(p, zeros, 0, request),
        inner.pairs,
        exact_pairs(p[::-1], infinite, np.inf, request),
    )
    return inner._replace(pairs=Pairs.join(parts), zeros=0)


def _assign(target: Pairs, index: Any, source: Pairs) -> None:
    for into, field in zip(target, source, strict=True):
        if into.size:
            into[index] = field


def _choose_plain(p: Array) -> tuple[Array, Scaled | None]:
    """The problems with regular ends that one scaling serves."""
    ends = slice(None, None, p.shape[1] - 1)
    chosen = np.nonzero(np.all(p[:, ends].any(axis=(2, 3)), axis=1))[0]
    if not chosen.size:
        return chosen, None
    scaled = scale(p if len(chosen) == len(p) else p[chosen])
    largest, smallest = scaled.singular_values[:, ends, 0], scaled.singular_values[:, ends, -1]
    graded = scaled.norms.max(axis=1, keepdims=True) > _MOST_GRADING * largest
    unusual = (graded | (largest > _MOST_CONDITION * smallest)).any(axis=1)
    if np.count_nonzero(unusual):
        chosen, scaled = chosen[~unusual], scaled.pick(~unusual)
    return chosen, scaled if chosen.size else None


def _solve_plain(
    scaled: Scaled, request: Request, control: Control
) -> tuple[Pairs, Array | int, Array]:
    """The pairs, the numbers of shifts, and where Newton's method was enough."""
    p, norms = scaled.p, scaled.norms
    _, terms, k, _ = p.shape
    # QZ's own vectors spare an LU for each eigenvalue, which pays when k is large.
    given = request.method == "dense" and k > 8 * (terms - 1) ** 2
    shifts: Array | int = 0
    if request.method == "chase":
        values, shifts = _pencil.chase(p, True, control)
    else:
        unit = p / norms.max(axis=1)[:, None, None, None]
        values, right, left = _pencil.dense(unit, given, given and request.left, control)
    pairs = request.blank(values, k)
    if given:
        pairs = pairs._replace(right=right, left=left)
    pairs = _native.polish(p, norms, pairs, request.goal, given=given, control=control)
    good = (np.isfinite(values) & (values != 0) & (pairs.errors <= request.goal)).all(axis=1)
    good &= _native.census(p, norms, pairs.values, request.tolerance, control) <= SETTLED
    if request.right and k > 1:
        for i in np.nonzero(good & has_neighbours(pairs.values))[0]:
            separate_vectors(scaled.pick(i), pairs.pick(i), request, control)
    if np.count_nonzero(scaled.shift):
        good &= unscale(pairs.values, scaled.shift[:, None]).all(axis=1)
    return pairs, shifts, good
