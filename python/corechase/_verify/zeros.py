"""Eigenvalues that are exactly zero, by the rule of the full solve.

Null vectors X and Y of P_0 give zeros if a change of each entry by its rounding makes Y^T P_0 X
vanish. Entries that all end in zero bits have no rounding, and leave only that of the product.
"""

from typing import Any

import numpy as np
import scipy.linalg

from .._core.rules import EXACT_BITS, ISOLATION, RANK_NOISE, error_levels
from .._problem.factors import LU
from .._problem.polynomial import Polynomial, multiply, random_columns
from .._typing import Array
from .pairs import Pairs
from .vectors import dominant_span, inverse_iteration, make_dual, null_step, span, unit

_VECTOR_ERROR = 1e-13  # of null vectors in balanced units; its square remains in Y^T P_0 X
_APART = 5e-3  # a mode is seldom so much lower than the next, in terms of the stiffness
_STEPS = 3  # of Newton's method for null vectors
_HEAD_BITS = 20  # so many bits of a vector multiply an entry with few bits exactly


def split_off_zeros(p: Polynomial, lu: LU, pairs: Pairs) -> tuple[Pairs, Array]:
    """The exact zeros, whose null vectors repeat if they are too few, and a mask of the others."""
    moduli, constant = abs(pairs.values), p.coefficients[0]
    may_vanish = np.flatnonzero(moduli <= ISOLATION * pairs.radii)
    is_other, nothing = np.ones(len(moduli), bool), pairs.take(np.s_[:0])
    if not may_vanish.size:
        return nothing, is_other
    sides = (pairs.right, lu.columns), (pairs.left, lu.rows)
    right, left = (span(s * dominant_span(v[:, may_vanish] / s, p.is_real)) for v, s in sides)
    rank = right.shape[1]
    x, y = _both_null_vectors(p, lu, right, left[:, :rank])
    if min(x.shape[1], y.shape[1]) < rank:
        # Left vectors that were found one by one may coincide, and those of a split Jordan chain
        # are only near null vectors. The factors of P_0 itself have neither fault.
        both = inverse_iteration(p.factorise_beside(0), right, solves=4)
        x, y = _both_null_vectors(p, lu, *(span(v, p.is_real) for v in both))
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
    dx, dy = _uncertainties(p, lu, x, y, False), _uncertainties(p, lu, y, x, True)
    chains = _nullity_on(p, 1, x, y, dx, dy)
    m = min(int(nullity) + chains, len(may_vanish))
    if chains and (p.d == 1 or _nullity_on(p, 2, x, y, dx, dy)):
        m = max(m, int(len(may_vanish) * nullity // rank))
    is_other[may_vanish[moduli[may_vanish].argsort(kind="stable")[:m]]] = False
    x, y = make_dual(x, y, multiply(p.coefficients[int(np.clip(m // nullity, 1, p.d))], x))
    errors = np.maximum(p.errors(np.zeros(()), x), p.errors(np.zeros(()), y, transposed=True))
    slope = scipy.linalg.svdvals(multiply(y.T, multiply(p.coefficients[1], x)))[-1]
    chosen, zeros = np.arange(m) % nullity, np.zeros(m)
    slopes = np.full(m, slope * (nullity == m), complex)
    radii = zeros + _doubt(pairs, is_other, 2 if m > nullity else 1)
    found = Pairs(
        zeros + 0j, x[:, chosen], y[:, chosen], errors[chosen], slopes, radii, zeros, zeros
    )
    return found, is_other


def _doubt(pairs: Pairs, is_other: Array, chain: int) -> float:
    """The radius of the zeros, which is 0 if the values that they replace are far below the rest.

    Otherwise the rounding may hide a mode, as it does the first of a very finely meshed beam.
    """
    moduli = abs(pairs.values)
    nearest = moduli[is_other & (moduli > ISOLATION * pairs.radii)].min(initial=np.inf)
    moved = moduli[~is_other].max(initial=0)
    radius = np.nan_to_num(pairs.radii[~is_other], posinf=0).max(initial=moved)
    return float(moved + radius if (moved / nearest) ** chain > _APART else 0)


def _uncertainties(p: Polynomial, lu: LU, x: Array, duals: Array, transposed: bool) -> Array:
    """How far a random rounding of P_0 moves each entry of orthonormal null vectors."""
    units = lu.rows if transposed else lu.columns
    residuals = RANK_NOISE * multiply(p.moduli[0], abs(x), transposed) * random_columns(*x.shape)
    moves = null_step(lu, residuals, duals, transposed)
    moves -= multiply(x, multiply(x.conj().T, moves))
    return np.asarray(abs(moves) + _VECTOR_ERROR * units * abs(x / units).max(axis=0))


def _nullity_on(p: Polynomial, i: int, x: Array, y: Array, dx: Array, dy: Array) -> int:
    """That of y^T P_i x, to within the rounding of the entries and the errors of the vectors."""
    a = p.coefficients[i]
    images, duals = multiply(a, x), multiply(a, y, transposed=True)
    noise = RANK_NOISE * multiply(abs(y).T, multiply(p.moduli[i], abs(x)))
    noise += multiply(dy.T, abs(images) + multiply(p.moduli[i], dx)) + multiply(abs(duals).T, dx)
    singular = scipy.linalg.svdvals(multiply(y.T, images))
    return int(np.count_nonzero(singular <= np.linalg.norm(noise)))


def _both_null_vectors(p: Polynomial, lu: LU, right: Array, left: Array) -> tuple[Array, Array]:
    x = _null_vectors(p, lu, right, left, False)
    return x, x if p.is_symmetric else _null_vectors(p, lu, left, right, True)


def _null_vectors(p: Polynomial, lu: LU, basis: Array, duals: Array, transposed: bool) -> Array:
    """Orthonormal vectors near this span whose backward errors at 0 pass."""
    levels, zero = error_levels(p.d), np.zeros(())
    for step in range(_STEPS + 1):
        images = multiply(p.coefficients[0], basis, transposed)
        turn = scipy.linalg.svd(images, full_matrices=False)[2].conj().T
        basis, images = multiply(basis, turn), multiply(images, turn)
        errors = p.errors(zero, basis, images)
        if errors.max() <= levels.goal or step == _STEPS:
            break
        better = basis - null_step(lu, images, duals, transposed)
        better = unit(better.real if p.is_real else better)
        basis = span(np.where(p.errors(zero, better, None, transposed) < errors, better, basis))
    return basis[:, errors <= levels.limit]


def _accurate_product(a: Any, x: Array, units: Array | float) -> Array:
    """``a @ x``, with far less rounding than usual if the entries have few bits."""
    grid = units * np.ldexp(1.0, np.frexp(abs(x / units).max(axis=0))[1] - _HEAD_BITS)
    head = np.round(x / grid) * grid
    return np.asarray(multiply(a, head) + multiply(a, x - head))
