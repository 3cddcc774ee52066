"""Eigenvalues that are exactly zero, by the rule of the full solve.

Null vectors X and Y of P_0 give zeros if a change of each entry by its rounding makes Y^T P_0 X
vanish. Entries that all end in zero bits have no rounding, and leave only that of the product.
"""

from typing import Any

import numpy as np
import scipy.linalg

from .._core.rules import EXACT_BITS, ISOLATION, RANK_NOISE, error_levels
from .._problem.factors import LU
from .._problem.polynomial import Polynomial, multiply
from .._typing import Array
from .pairs import Pairs
from .vectors import dominant_span, span, unit

_VECTOR_ERROR = 1e-13  # of null vectors in balanced units; its square remains in Y^T P_0 X
_STEPS = 3  # of Newton's method for null vectors
_HEAD_BITS = 20  # so many bits of a vector multiply an entry with few bits exactly


def split_off_zeros(p: Polynomial, lu: LU, pairs: Pairs) -> tuple[Pairs, Array]:
    """The exact zeros, whose null vectors repeat if they are too few, and a mask of the others."""
    moduli, constant = abs(pairs.values), p.coefficients[0]
    may_vanish = np.flatnonzero(moduli <= ISOLATION * pairs.radii)
    is_other, nothing = np.ones(len(moduli), bool), pairs.take(np.s_[:0])
    if not may_vanish.size:
        return nothing, is_other
    right, left = (
        span(units * dominant_span(v[:, may_vanish] / units, p.is_real))
        for v, units in ((pairs.right, lu.columns), (pairs.left, lu.rows))
    )
    x, rank = _null_vectors(p, lu, right, left, False), right.shape[1]
    y = x if p.is_symmetric else _null_vectors(p, lu, left, right, True)
    if not (x.size and y.size):
        return nothing, is_other

    entries = np.ascontiguousarray(constant.data if p.is_sparse else constant).view(np.int64)
    noise = RANK_NOISE if (entries & (int(2**EXACT_BITS) - 1)).any() else RANK_NOISE / 2**EXACT_BITS
    sizes = noise * multiply(abs(y).T, multiply(p.moduli[0], abs(x)))
    sizes += _VECTOR_ERROR**2 * np.outer(
        abs(y / lu.rows).max(axis=0), abs(x / lu.columns).max(axis=0)
    )
    rows, columns = np.sqrt(sizes.max(axis=1)), np.sqrt(sizes.max(axis=0))
    projected = multiply(y.T, _accurate_product(constant, x, lu.columns))
    u, singular, vh = scipy.linalg.svd(projected / np.outer(rows, columns))
    if not (nullity := np.count_nonzero(singular <= 1)):
        return nothing, is_other
    x = span(multiply(x, vh[-nullity:].conj().T / columns[:, None])) + 0j
    y = span(multiply(y, u[:, -nullity:].conj() / rows[:, None])) + 0j

    # A null vector starts a Jordan chain only if P_1 vanishes on it, and a long one if P_2 does.
    m, chains = len(may_vanish) * nullity // rank, _nullity_on(p, lu, 1, x, y)
    if not (chains and (p.d == 1 or _nullity_on(p, lu, 2, x, y))):
        m = min(m, nullity + chains)
    is_other[may_vanish[moduli[may_vanish].argsort(kind="stable")[:m]]] = False
    errors = np.maximum(p.errors(np.zeros(()), x), p.errors(np.zeros(()), y, transposed=True))
    slope = scipy.linalg.svdvals(multiply(y.T, multiply(p.coefficients[1], x)))[-1]
    chosen, zeros = np.arange(m) % nullity, np.zeros(m)
    slopes = np.full(m, slope * (nullity == m), complex)
    found = Pairs(
        zeros + 0j, x[:, chosen], y[:, chosen], errors[chosen], slopes, zeros, zeros, zeros
    )
    return found, is_other


def _nullity_on(p: Polynomial, lu: LU, i: int, x: Array, y: Array) -> int:
    """That of y^T P_i x, to within the rounding of the entries and the errors of the vectors."""
    a = p.coefficients[i]
    images, duals = multiply(a, x), multiply(a, y, transposed=True)
    noise = RANK_NOISE * multiply(abs(y).T, multiply(p.moduli[i], abs(x)))
    dx, dy = (
        _VECTOR_ERROR * u * abs(v / u).max(axis=0) for v, u in ((x, lu.columns), (y, lu.rows))
    )
    noise += multiply(dy.T, abs(images) + multiply(p.moduli[i], dx)) + multiply(abs(duals).T, dx)
    singular = scipy.linalg.svdvals(multiply(y.T, images))
    return int(np.count_nonzero(singular <= np.linalg.norm(noise)))


def _null_vectors(p: Polynomial, lu: LU, basis: Array, duals: Array, transposed: bool) -> Array:
    """Orthonormal vectors near this span whose backward errors at 0 pass.

    The factors would amplify any part of a residual along the null vectors of the other side, and
    the vectors would fall together. So Newton's step leaves that part out.
    """
    levels, zero = error_levels(p.d), np.zeros(())
    for step in range(_STEPS + 1):
        images = multiply(p.coefficients[0], basis, transposed)
        turn = scipy.linalg.svd(images, full_matrices=False)[2].conj().T
        basis, images = multiply(basis, turn), multiply(images, turn)
        errors = p.errors(zero, basis, images)
        if errors.max() <= levels.goal or step == _STEPS:
            break
        images -= multiply(duals.conj(), multiply(duals.T, images))
        better = basis - lu.solve(images, transposed)
        better = unit(better.real if p.is_real else better)
        basis = span(np.where(p.errors(zero, better, None, transposed) < errors, better, basis))
    return basis[:, errors <= levels.limit]


def _accurate_product(a: Any, x: Array, units: Array | float) -> Array:
    """``a @ x``, with far less rounding than usual if the entries have few bits."""
    grid = units * np.ldexp(1.0, np.frexp(abs(x / units).max(axis=0))[1] - _HEAD_BITS)
    head = np.round(x / grid) * grid
    return np.asarray(multiply(a, head) + multiply(a, x - head))
