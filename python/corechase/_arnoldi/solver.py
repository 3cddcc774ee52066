"""From coefficients to the checked eigenpairs that are nearest to a point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from .._core import lapack
from .._core.flags import INACCURATE, UNVERIFIED
from .._core.plan import tolerance
from .._core.solver import Solution
from .._input.limits import check_memory
from .._runtime.floats import with_positive_peaks
from .._typing import Array
from .factors import Factors
from .groups import Pairs, as_zeros, correct, join, measure, settle, with_conjugates
from .polynomial import Polynomial
from .search import Shift, choose_shift, search

_SPARSE_SHARE = 0.1  # dense coefficients with fewer non-zero entries are stored as sparse ones
_ISOLATION = 8  # a first-order radius is valid if the next value is this many radii away
_PROMISED = 1e-6  # the relative accuracy of a value that the entries determine
_BLOCK_ENTRIES = 2**17  # of the vectors that are measured together
_BYTES = 120  # for each entry of a wanted eigenvector of the pencil, with the Krylov vectors


def estimate_seconds(k: int, degree: int, count: int, entries: int) -> float:
    """About how long `solve_by_arnoldi` takes; infinite if the Krylov space would not fit."""
    if 6 * count + 30 > k * degree:
        return np.inf
    step = 5e-5 + 1e-9 * (entries + 4 * count * k * degree)
    return 5e-3 + (100 + 12 * count) * step


def solve_by_arnoldi(coefficients: Sequence[Any], count: int, near: complex) -> Solution:
    """Up to `count` pairs with both vectors, by distance from `near`, as a stack of one problem."""
    if not sparse.issparse(coefficients[0]) and np.count_nonzero(
        coefficients
    ) < _SPARSE_SHARE * np.size(coefficients):
        coefficients = [sparse.csr_array(a) for a in coefficients]
    p = Polynomial(coefficients)
    needed = _BYTES * (count + 10) * p.k * p.d
    check_memory(needed, f"count={count}")
    lapack.check_room(needed)
    # For a real problem, the values round a point above the axis give those below by conjugation.
    centre = near.conjugate() if p.is_real and near.imag < 0 else near
    shift = choose_shift(p, count, centre)
    pairs, is_complete, steps = _find_pairs(p, shift, count, centre)
    is_verified = is_complete and not shift.is_singular
    origin = shift.factors.w
    del shift  # which makes room for other factors
    pairs, is_bounded = _verify(p, pairs, count, centre, origin)
    pairs = pairs.take(np.argsort(abs(pairs.values - near), kind="stable")[:count])

    is_verified &= is_bounded and len(pairs.values) == count
    is_accurate = (pairs.errors <= tolerance(p.d)).all()
    flags = UNVERIFIED * (not is_verified) | INACCURATE * (not is_accurate)
    w = pairs.values + 0  # which turns -0 into 0
    conditions = np.where(
        pairs.slopes > 0, p.weights(w) / (pairs.slopes * np.where(w == 0, 1, abs(w))), np.inf
    )
    x, y = with_positive_peaks(pairs.right), with_positive_peaks(pairs.left.conj())
    arrays = (w, x.T, y.T, pairs.errors, pairs.radii, conditions, steps, flags)
    return Solution._make([*(np.asarray(a)[None] for a in arrays), np.zeros(0, int)])


def _find_pairs(p: Polynomial, shift: Shift, count: int, near: complex) -> tuple[Pairs, bool, int]:
    """The measured pairs round the shift, whether none is missing, and the number of steps."""
    right = search(p, shift, count, near, False, True)
    is_kept = np.isfinite(right.values) & ~(shift.factors.is_real & (right.values.imag < 0))
    w, x, y, steps = right.values[is_kept], right.vectors[:, is_kept], None, right.steps
    if not p.is_symmetric and p.bands is not None:
        y = _left_by_inverse_iteration(p, w, x)
    elif not p.is_symmetric:
        left = search(p, shift, count, near, True, right.rounds > 1)
        distances = np.nan_to_num(abs(w[:, None] - left.values), nan=np.inf).clip(max=1e300)
        rows, columns = linear_sum_assignment(np.sqrt(distances))
        y, steps = x.copy(), steps + left.steps
        y[:, rows] = left.vectors[:, columns]
    parts, step = [], 1 + _BLOCK_ENTRIES // p.k
    for block in (slice(first, first + step) for first in range(0, len(w), step)):
        vectors = np.ascontiguousarray(x[:, block])
        pairs = measure(p, w[block], vectors, vectors if y is None else y[:, block])
        parts.append(correct(p, shift.factors, pairs))
    pairs = join(parts or [Pairs(w, x, x, *np.zeros((4, 0)))])
    return with_conjugates(pairs) if shift.factors.is_real else pairs, right.is_complete, steps


def _left_by_inverse_iteration(p: Polynomial, w: Array, x: Array) -> Array:
    """With a narrow band, an LU for each value is cheaper than a second search."""
    y = np.zeros_like(x)
    for j in range(len(w)):
        factors = Factors(p, w[j])
        image = factors.solve_balanced(x[:, j : j + 1].conj() / factors.columns, transposed=True)
        y[:, j : j + 1] = factors.rows * image / abs(image).max()
    return np.asarray(y / np.linalg.norm(y, axis=0))


def _verify(
    p: Polynomial, pairs: Pairs, count: int, near: complex, origin: complex
) -> tuple[Pairs, bool]:
    """Settle the groups that hold the nearest values, and say whether their bounds accept them.

    The radii of the result are its error bounds.
    """
    if not pairs.values.size:
        return pairs, False
    reach = np.sort(abs(pairs.values - near))[:count][-1]
    moduli, is_wanted = abs(pairs.values), abs(pairs.values - near) <= reach
    # A value may be a zero if its disc reaches zero, and the shift is much further off.
    may_vanish = is_wanted & (moduli <= np.minimum(_ISOLATION * pairs.radii, abs(origin) / 4))
    is_zero, done = moduli <= 2 * moduli[may_vanish].max(initial=-1), []
    if is_zero.any() and (zeros := as_zeros(p, pairs.take(is_zero))):
        pairs, is_wanted, done = pairs.take(~is_zero), is_wanted[~is_zero], [zeros]
    w, labels, is_bounded = pairs.values, _label_groups(pairs), True
    for label in np.unique(labels[is_wanted]):
        members = labels == label
        height = w[members].imag.mean()
        is_real = p.is_real and abs(height) <= _ISOLATION * pairs.radii[members].min()
        if p.is_real and not is_real and height < 0:
            continue
        group = settle(p, pairs.take(members), is_real)
        gap = abs(group.values[:, None] - w[~members]).min(initial=np.inf)
        if not _ISOLATION * group.radii.max() < 2 * gap:
            group.radii[:] = np.inf
        is_bounded &= group.is_tight(_PROMISED) and group.radii.max() < np.inf
        if p.is_real and group.values.imag.any():
            group = with_conjugates(group.take(group.values.imag >= 0) if is_real else group)
            is_bounded &= not is_real or len(group.values) == members.sum()
        done.append(group)
    return (join(done), is_bounded) if done else (pairs, False)


def _label_groups(pairs: Pairs) -> Array:
    """The same number for values that are linked by discs which are not isolated."""
    distances = abs(pairs.values[:, None] - pairs.values)
    is_linked = distances <= 2 * _ISOLATION * np.minimum.outer(pairs.radii, pairs.radii)
    labels = np.arange(len(distances))
    while (
        (least := np.where(is_linked, labels, len(labels)).min(1, initial=len(labels))) < labels
    ).any():
        labels = least
    return labels
