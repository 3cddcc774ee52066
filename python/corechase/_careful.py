"""One problem with zero or infinite eigenvalues, bad scaling or ill-conditioned eigenvalues."""

from dataclasses import replace

import numpy as np

from . import _pencil
from ._aberth import aberth, restore_conjugates
from ._backward_error import measure
from ._control import Control
from ._eigenspaces import separate_vectors
from ._errors import ConvergenceError
from ._native import Pairs
from ._refinement import polish, refine, unscale
from ._request import MOST_MISMATCH, Request, Solution
from ._scaling import EPS, Scaled, balance, level, scale, times_power_of_two, tropical_pieces
from ._structure import Deflated, deflate_ends, is_singular
from ._typing import Array

_MOST_GRADING = 1e9  # costs as many digits, which refinement wins back
_MOST_OUTLYING = 1e6  # of a modulus beyond those that the norms of the coefficients suggest


def solve_carefully(p: Array, request: Request, control: Control) -> Solution:
    """The pairs of one problem with non-zero ends, but for those at zero and infinity."""
    original = scale(p)
    balanced = balance(original.p)
    working = original if balanced is None else scale(balanced)
    deflated = None if is_singular(working) else deflate_ends(working, original, request.tolerance)
    zeros, mismatch = 0, 0.0
    if deflated is None:
        pairs, shifts = _solve_singular(original, request, control)
    else:
        zeros = deflated.zeros
        values, shifts = _finite_values(deflated, working is original, request, control)
        if working is not original:
            values = times_power_of_two(values, working.shift)
        pairs, mismatch = refine(original, values, zeros, request, control)
        if request.right and p.shape[1] > 1:
            separate_vectors(original, pairs, request, control)
    lost = ~unscale(pairs.values, original.shift)
    pairs.errors[lost] = np.maximum(pairs.errors[lost], measure(p, pairs.values[lost]))
    complete = mismatch <= MOST_MISMATCH and not lost.any()
    return Solution(pairs, shifts, complete, deflated is None, zeros)


def _finite_values(
    deflated: Deflated, is_original: bool, request: Request, control: Control
) -> tuple[Array, int]:
    """The eigenvalues other than zero and infinity."""
    if len(deflated.markers) == (len(deflated.p) - 1) * deflated.p.shape[1]:
        return np.empty(0, complex), 0
    regular = scale(deflated.p)
    values, shifts = _start_values(regular, request.method, control)
    lost = ~np.isfinite(values) | (values == 0)
    moving = lost | _are_outliers(regular.norms, values)
    if moving.any():
        starts = _replace_lost(values, lost)
        *_, values = aberth(regular, starts, moving, 0, request.goal, False, control)
    if len(deflated.markers) or not is_original:
        # Here backward errors say more than on the original, whose ends are singular or lopsided.
        no_vectors = replace(request, right=False, left=False)
        values = refine(regular, values, 0, no_vectors, control)[0].values
    values = times_power_of_two(values, regular.shift)
    for marker in deflated.markers:
        values = np.delete(values, abs(values - marker).argmin())
    return (restore_conjugates(values) if np.isrealobj(deflated.p) else values), shifts


def _start_values(scaled: Scaled, method: str, control: Control) -> tuple[Array, int]:
    """Solve once for each range of moduli that the sizes of the coefficients call for."""
    pieces, shifts = [], 0
    for low, high in tropical_pieces(scaled.norms, _MOST_GRADING):
        p, radius = level(scaled.p[low : high + 1], scaled.norms[low : high + 1])
        if method == "chase":
            values, count = _pencil.chase(p[None], False, control)
            shifts += int(count[0])
        else:
            values = _pencil.dense(p[None], False, False, control)[0]
        if np.isnan(values).any():
            raise ConvergenceError(f"the {method} iteration did not converge")
        pieces.append(np.where(np.isinf(values[0]), np.inf, values[0] * radius))
    return np.concatenate(pieces), shifts


def _are_outliers(norms: Array, values: Array) -> Array:
    """Where an end coefficient outweighs all others, so that small residuals prove little."""
    heights, powers = np.log2(norms), np.arange(1, len(norms))
    lowest = ((heights[0] - heights[1:]) / powers).min()
    highest = ((heights[-2::-1] - heights[-1]) / powers).max()
    moduli = np.log2(abs(values))
    return np.asarray(np.maximum(lowest - moduli, moduli - highest) > np.log2(_MOST_OUTLYING))


def _replace_lost(values: Array, lost: Array) -> Array:
    """Starting points for values that came out zero or infinite although the ends are regular."""
    moduli = abs(values[~lost]) if not lost.all() else np.ones(1)
    radii = np.where(values[lost] == 0, moduli.min() / 8, moduli.max() * 8).clip(1e-300, 1e300)
    values = values.copy()
    values[lost] = radii * np.exp(2.4j * np.arange(1, len(radii) + 1))
    return values


def _solve_singular(original: Scaled, request: Request, control: Control) -> tuple[Pairs, int]:
    """Solve a regular neighbour, whose eigenvalues include the points where the rank drops."""
    if len(original.p) == 1:
        return request.blank(np.empty(0), original.p.shape[1]), 0
    noise = np.random.default_rng(0).uniform(-1, 1, original.p.shape) / np.sqrt(original.p.shape[1])
    nearby = replace(original, p=original.p + 4 * EPS * original.norms[:, None, None] * noise)
    values, shifts = _start_values(nearby, request.method, control)
    return polish(original, values, request, control), shifts
