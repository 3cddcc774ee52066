"""From measured pairs to a solution with an error bound and a status for each."""

import numpy as np

from .._core.rules import ACCURATE, ISOLATION, error_levels
from .._core.solution import Solution, Status
from .._problem.polynomial import Polynomial
from .._runtime.floats import with_positive_peaks
from .._typing import Array
from .groups import label_linked, members
from .pairs import Pairs, join, with_conjugates
from .refinement import settle
from .zeros import as_zeros


def verify(p: Polynomial, pairs: Pairs, is_wanted: Array, shift: complex) -> Pairs:
    """Settle the groups that hold a wanted value. The radii of the result are its error bounds.

    The other pairs serve as neighbours. `shift` is where the search was most accurate.
    """
    moduli, done = abs(pairs.values), [pairs.take(np.s_[:0])]
    # A value may be a zero if its disc reaches zero, and the shift is much further off.
    may_vanish = is_wanted & (moduli <= np.minimum(ISOLATION * pairs.radii, abs(shift) / 4))
    is_zero = moduli <= 2 * moduli[may_vanish].max(initial=-1)
    if is_zero.any() and (zeros := as_zeros(p, pairs.take(is_zero))):
        pairs, is_wanted, done = pairs.take(~is_zero), is_wanted[~is_zero], [zeros]
    w, radii = pairs.values, pairs.radii
    links = abs(w[:, None] - w) <= 2 * ISOLATION * np.minimum.outer(radii, radii)
    for own in members(label_linked(links), is_wanted):
        height = w[own].imag.mean()
        is_real = p.is_real and abs(height) <= ISOLATION * radii[own].min()
        if p.is_real and not is_real and height < 0:
            continue
        group = settle(p, pairs.take(own), is_real)
        gap = abs(group.values[:, None] - np.delete(w, own)).min(initial=np.inf)
        is_isolated = ISOLATION * group.radii.max() < 2 * gap
        if p.is_real and group.values.imag.any():
            group = with_conjugates(group.take(group.values.imag >= 0) if is_real else group)
        if not is_isolated or (is_real and len(group.values) != len(own)):
            group.radii[:] = np.inf
        done.append(group)
    return join(done)


def as_solution(p: Polynomial, pairs: Pairs, method: str, iterations: int) -> Solution:
    """Verified pairs as callers get them."""
    w = pairs.values + 0  # which turns -0 into 0
    is_accepted = (pairs.radii <= ACCURATE * abs(w)) | pairs.are_settled()
    is_accurate = pairs.errors <= error_levels(p.d).limit
    relative_slopes = pairs.slopes * np.where(w == 0, 1, abs(w))
    return Solution(
        values=w,
        right=with_positive_peaks(pairs.right).T,
        left=with_positive_peaks(pairs.left.conj()).T,
        errors=pairs.errors,
        bounds=pairs.radii,
        conditions=np.where(pairs.slopes > 0, p.weights(w) / relative_slopes, np.inf),
        status=Status.UNVERIFIED * ~is_accepted | Status.INACCURATE * ~is_accurate,
        iterations=np.asarray(iterations),
        is_singular=np.asarray(False),
        method=method,
    )
