"""Making some pairs of a symmetric spectrum their own mirror image, by Fortran's rules."""

import numpy as np

from .._core.rules import are_parallel, error_levels, is_definite, match_images
from .._core.solution import Solution
from .._problem.polynomial import Polynomial, multiply
from .._problem.symmetry import Mirror, find_mirrors
from .._runtime.floats import EPS, with_positive_peaks
from .._typing import Array
from .groups import members
from .pairs import find_slopes
from .vectors import inverse_iteration, make_dual, span


def keep_symmetry(p: Polynomial, solution: Solution) -> Solution:
    """Move the values onto a mirror's curve, or onto the images of others, as their discs prove."""
    for mirror in find_mirrors(p) if solution.values.size else ():
        w = solution.values.copy()
        if mirror < Mirror.UNIT_CIRCLE and solution.left.size:
            _equate_null_vectors(solution)
        bounds = np.where(solution.status, np.inf, solution.bounds / abs(w))
        groups, sources, targets = match_images(mirror, w, bounds)
        # Separately found left vectors could get other phases, and a slope the wrong sign.
        for own in members(groups, (sources >= 0) & ((targets != w) | bool(solution.left.size))):
            is_fixed = sources[own[0]] == own[0]
            if is_fixed and len(own) > 1 and not _is_on_curve(p, mirror, solution, own):
                continue
            radii = bounds[sources[own]] + is_fixed * abs(targets[own] / w[own] - 1)
            _move(p, mirror, solution, own, sources[own], targets[own], radii / (1 - radii))
    return solution


def _equate_null_vectors(solution: Solution) -> None:
    """At 0 and infinity, a left vector that is parallel to the right one gets its phase."""
    for i in np.flatnonzero((solution.values == 0) | np.isinf(solution.values)).tolist():
        if are_parallel(x := solution.right[i], y := solution.left[i]):
            solution.slopes[i] *= np.vdot(x, y)
            solution.left[i] = x


def _is_on_curve(p: Polynomial, mirror: Mirror, solution: Solution, own: Array) -> bool:
    w, x = solution.values[own], solution.right[own].T
    if mirror > Mirror.UNIT_CIRCLE or np.isinf(solution.conditions[own]).any():
        return False
    width = (abs(w - w[0]) + solution.bounds[own]).max() / abs(w[0])
    # The slopes of P and of its reversal each lack one end coefficient, whose terms may cancel.
    return _has_definite_slope(p, w[:1], x, width) or _has_definite_slope(
        Polynomial(p.coefficients[::-1]), 1 / w[:1], x, width
    )


def _has_definite_slope(p: Polynomial, w: Array, x: Array, width: float) -> bool:
    terms = [i * abs(w) ** (i - 1) * multiply(a, abs(x)) for i, a in enumerate(p.moduli) if i]
    slopes = multiply(x.conj().T, p.apply(w, x)[1])
    return is_definite(slopes, (abs(x) * sum(terms)).sum(axis=0), width, p.d)


def _move(
    p: Polynomial,
    mirror: Mirror,
    solution: Solution,
    own: Array,
    sources: Array,
    w: Array,
    radii: Array,
) -> None:
    """Give a group new values with these relative radii, if its backward errors then pass."""
    has_left, is_fixed = bool(solution.left.size), own[0] == sources[0]
    x = y = solution.right[own].T
    if has_left:
        flip = np.conj if mirror > Mirror.UNIT_CIRCLE else np.asarray
        x = x if is_fixed else flip(solution.left[sources].T)
        y = flip(solution.right[sources].T.conj())

    def measure() -> Array:
        return np.maximum(p.errors(w, x), p.errors(w, y, transposed=True) if has_left else 0)

    limit = error_levels(p.d).limit
    if not (errors := measure()).max() <= limit:
        radii, w = radii + abs(w / w[0] - 1), np.full(len(w), w[0])
        x, y = map(span, inverse_iteration(p.factorise_beside(w[0]), x))
        x, y = make_dual(x, y, p.apply(w, x)[1])
        if not (errors := measure()).max() <= limit:
            return
    solution.values[own], solution.errors[own] = w + 0, errors
    solution.bounds[own] = (radii + 2 * EPS) * abs(w)
    solution.right[own] = with_positive_peaks(x).T
    if has_left:
        solution.left[own] = with_positive_peaks(y.conj()).T
        solution.slopes[own] = find_slopes(p, w, solution.right[own].T, solution.left[own].T)
