"""Making approximate eigenvalues meet the tolerance, by ever stronger means."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from . import _native
from ._aberth import aberth, nearest_distances
from ._control import Control
from ._native import Pairs
from ._request import Request
from ._scaling import EPS, Scaled, times_power_of_two
from ._typing import Array

SETTLED = 1e-8  # a mismatch in log|det P| that calls for no more work


def polish(scaled: Scaled, values: Array, request: Request, control: Control) -> Pairs:
    """Find the vectors of one problem, with Newton's method for isolated pairs that miss."""
    pairs = request.blank(values[None], scaled.p.shape[1])
    if values.size:
        p, norms = scaled.p[None], scaled.norms[None]
        pairs = _native.polish(p, norms, pairs, request.goal, given=False, control=control)
    return pairs.pick(0)


def refine(
    scaled: Scaled, values: Array, zeros: int, request: Request, control: Control
) -> tuple[Pairs, float]:
    """The best pairs found, and their census. P has `zeros` zero eigenvalues beside these."""
    if not values.size:
        return polish(scaled, values, request, control), 0.0
    best = None
    for pairs in _attempts(scaled, values, zeros, request, control):
        everything = np.concatenate([pairs.values, np.zeros(zeros)])[None]
        p, norms = scaled.p[None], scaled.norms[None]
        mismatch = float(_native.census(p, norms, everything, request.tolerance, control)[0])
        excess = max(pairs.errors.max() / request.goal, mismatch / SETTLED)
        rank = (pairs.errors.max() > request.limit, excess)
        if best is None or rank < best[0]:
            best = rank, pairs, mismatch
        if excess <= 1:
            break
    assert best is not None
    return best[1:]


def _attempts(
    scaled: Scaled, values: Array, zeros: int, request: Request, control: Control
) -> Iterator[Pairs]:
    pairs = polish(scaled, values, request, control)
    yield pairs
    for _ in range(2):
        missing = pairs.errors > request.goal
        if missing.any():
            *_, values = aberth(scaled, pairs.values, missing, zeros, request.goal, False, control)
            pairs = polish(scaled, values, request, control)
            yield pairs
    # What is left is a group whose members err independently, where they should err together.
    pairs = polish(scaled, pairs.values, replace(request, right=True, left=True), control)
    loose = (pairs.errors > request.goal) | ~(pairs.conditions * EPS < SETTLED / 1e4)
    loose |= nearest_distances(pairs.values, pairs.values) < 1e-6 * abs(pairs.values)
    for target in (scaled, _neighbour(scaled)):
        for iterate in aberth(target, pairs.values, loose, zeros, request.goal, True, control):
            yield polish(scaled, iterate, request, control)


def _neighbour(scaled: Scaled) -> Scaled:
    """P with its last bits changed, which splits an eigenvalue too multiple for any precision."""
    noise = np.random.default_rng(0).uniform(-4, 4, scaled.p.shape)
    return replace(scaled, p=scaled.p + EPS * noise * scaled.p)


def unscale(values: Array, shift: Array) -> Array:
    """Undo the scaling of the variable in place, and say where the value stayed in range."""
    unscaled = times_power_of_two(values, shift)
    kept: Array = ~(abs(times_power_of_two(unscaled, -shift) - values) > EPS / 4 * abs(values))
    values[...] = np.where(np.isfinite(unscaled), unscaled, np.inf)
    return kept
