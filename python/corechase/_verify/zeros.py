"""Eigenvalues that are exactly zero."""

import numpy as np
import scipy.linalg

from .._core.rules import ENTRY_NOISE, error_levels
from .._problem.polynomial import Polynomial, multiply
from .._typing import Array
from .pairs import Pairs
from .vectors import inverse_iteration, span

_PARALLEL = 1e-3  # the vectors of a Jordan block that rounding has split are nearer than this


def as_zeros(p: Polynomial, group: Pairs) -> Pairs | None:
    """The values as exact zeros with null vectors of P_0, which repeat if they are too few.

    Either rounding the entries could move the values to zero, or the null vectors must be exact
    and, if they are too few, start Jordan chains. Otherwise the result is None.
    """
    m, levels, constant = len(group.values), error_levels(p.d), p.coefficients[0]
    x, y, goal = group.right, group.left, levels.goal * p.norms[0]
    expected = np.count_nonzero(scipy.linalg.svdvals(x) > _PARALLEL)
    for has_own_factors in (False, True):
        if has_own_factors:
            x, y = inverse_iteration(p.factorise(0j), x)
        (x, right), (y, left) = _null_vectors(constant, x), _null_vectors(constant.T, y)
        residuals = np.maximum(right, left)
        nullity = np.count_nonzero(residuals <= goal)
        if nullity >= (1 if has_own_factors else expected):
            break
    else:
        return None
    x, y = x[:, :nullity], y[:, :nullity]
    value, slope = (multiply(y.T, multiply(a, x)) for a in p.coefficients[:2])
    least, moduli = scipy.linalg.svdvals(slope)[-1], abs(group.values)
    if not (moduli <= 4 * group.noises)[moduli >= moduli.max() / 2].any():
        noise = ENTRY_NOISE * abs(y).T @ p.apply_moduli(np.zeros(()), x) + goal * levels.tolerance
        if (abs(value) > noise).any() or (nullity < m and least > levels.tolerance * p.norms[1]):
            return None
    chosen, zeros = np.arange(m) % nullity, np.zeros(m)
    errors, slopes = residuals[chosen] / (p.norms[0] or 1), zeros + least * (nullity == m)
    return Pairs(zeros + 0j, x[:, chosen], y[:, chosen], errors, slopes, zeros, zeros, zeros)


def _null_vectors(a: Array, x: Array) -> tuple[Array, Array]:
    """Orthonormal vectors in this span, and the lengths of their images under a, ascending."""
    basis = span(x, a.dtype.kind == "f")
    _, lengths, vh = scipy.linalg.svd(multiply(a, basis), full_matrices=False)
    return multiply(basis, vh[::-1].conj().T) + 0j, lengths[::-1]
