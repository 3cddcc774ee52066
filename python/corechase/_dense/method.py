"""The dense method: `eigh` for a definite pencil, else a standard eigenproblem, else QZ."""

import numpy as np

from .._typing import Array
from .correction import correct
from .lapack import Inverse
from .modes import Modes, definite_modes, general_modes, with_rests
from .pencil import by_qz

_LEAST_SIZE = 44  # up to which QZ is done before the transformation would be
_INNER_SHIFTS = (0.7310585786, -1.3247179572)  # near 1, like the moduli, and no usual eigenvalue
_GOOD_CONDITION = 1e4  # of P(shift): one correction wins back what that loses
_INNER_SLACK = 100  # another inner shift is seldom better
_WORST_CONDITION = 1e10  # beyond which two may not
_HOPELESS = 1e-9  # a backward error that is left after the corrections
_MOST_HOPELESS = 40  # QZ costs less than several LU factorizations for each of more pairs

Ends = tuple[int, int]  # how many eigenvalues are zero, and how many infinite
Pairs = tuple[Array, Array, Array]


def dense_pairs(p: Array, ends: Ends, sides: int, goal: float) -> Pairs:
    """All eigenvalues; unless `sides` is 0, both vectors as rows, of which so many need be good.

    The coefficients have norms of about 1 at most. The verify stage judges the result. The last
    values may be zero or infinite ones that have no vectors.
    """
    d, k = len(p) - 1, p.shape[1]
    found = None
    if d == 1 and np.array_equal(p, p.conj().swapaxes(1, 2)):
        found = _by_eigh(p, ends, sides, goal)
    if found is None and d * k > _LEAST_SIZE:
        found = _by_transformation(p, ends, sides, goal)
    # Where the degree is high, an LU for each pair is cheaper than the pencil's vectors.
    return found or by_qz(p, 2 * (sides > 0 and k > 8 * (d - 1) ** 2))


def _by_eigh(p: Array, ends: Ends, sides: int, goal: float) -> Pairs | None:
    for shift in _shifts(ends):
        q, at, counts = _oriented(p, shift, ends)
        if modes := definite_modes(q, at):
            chosen = np.flatnonzero(_is_ordinary(modes, len(q[0]), counts))
            w, x = modes.values, modes.right
            if sides:
                w[chosen], x[chosen], _ = correct(q, modes, chosen, goal)
            return 1 / w if q is not p else w, x, x
    return None


def _by_transformation(p: Array, ends: Ends, sides: int, goal: float) -> Pairs | None:
    condition, shift, inverse = _best_shift(p, ends)
    q, at, counts = _oriented(p, shift, ends)
    if condition > _WORST_CONDITION or not (
        modes := general_modes(q, at, inverse, *counts, sides > 0)
    ):
        return None
    n, w = (len(p) - 1) * p.shape[1], modes.values
    x, y = modes.right, modes.left
    if sides:
        is_ordinary = _is_ordinary(modes, n, counts)
        if any(counts):
            modes = with_rests(modes, inverse, is_ordinary, has_zeros=counts[0] > 0)
        # The verify stage keeps only the upper one of a conjugate pair.
        is_needed = (p.dtype.kind == "c") | (w.imag <= 0 if q is not p else w.imag >= 0)
        chosen = np.flatnonzero(is_ordinary & is_needed)
        # A value that only just serves the right vector may not serve the left one.
        w[chosen], vectors, errors = correct(q, modes, chosen, goal / sides**3)
        if np.count_nonzero(~(errors <= _HOPELESS)) > _MOST_HOPELESS:
            return None
        if sides == 2:
            y[chosen] = correct(q.swapaxes(1, 2), modes.transposed(), chosen, goal, w[chosen])[1]
        x[chosen] = vectors
    w = np.concatenate([w, np.zeros(modes.zeros), np.full(n - len(w) - modes.zeros, np.inf)])
    w = np.where(w == 0, np.inf, np.where(np.isfinite(w), 1 / w, 0)) if q is not p else w
    return w, x, np.conjugate(y, out=y)


def _shifts(ends: Ends) -> tuple[float, ...]:
    """The ends come first: they keep the pencil sparse, and nothing cancels in w = s + 1 / t."""
    return (np.inf,) * (not ends[1]) + (0.0,) * (not ends[0]) + _INNER_SHIFTS


def _oriented(p: Array, shift: float, ends: Ends) -> tuple[Array, float, Ends]:
    """A shift at infinity is one at zero for the reversal."""
    return (p[::-1], 0.0, ends[::-1]) if shift == np.inf else (p, shift, ends)


def _best_shift(p: Array, ends: Ends) -> tuple[float, float, Inverse]:
    """The condition of P at the first shift where it is good, or else at the best."""
    norms = abs(p).sum(axis=1).max(axis=1)
    tried = []
    for shift in _shifts(ends):
        powers = np.arange(len(p)) == len(p) - 1 if shift == np.inf else shift ** np.arange(len(p))
        inverse = Inverse(np.einsum("i,ijk->jk", powers, p))
        tried.append((inverse.norm * (abs(powers) * norms).sum(), shift, inverse))
        if tried[-1][0] <= _GOOD_CONDITION * (_INNER_SLACK if shift in _INNER_SHIFTS else 1):
            break
    return min(tried, key=lambda trial: trial[0])


def _is_ordinary(modes: Modes, n: int, ends: Ends) -> Array:
    """Which modes do not stand for zero or infinite eigenvalues that are still among them."""
    ranks = modes.zeros + abs(modes.values).argsort().argsort()
    return np.asarray((ranks >= ends[0]) & (ranks < n - ends[1]) & np.isfinite(modes.values))
