"""The Chebyshev basis, through the Joukowski map w = (z + 1/z) / 2.

Then T_i(w) = (z^i + z^-i) / 2, so z^d P(w) is a palindromic polynomial in z with P's own
coefficients. It has P's eigenvectors and backward errors, and each eigenvalue as z and as 1/z.
"""

import numpy as np

from ..._fortran import corechase_binding
from ..._input.conversion import check_entries
from ..._typing import Array


def palindromic(c: Array) -> Array:
    """The coefficients in z, of shape (..., 2 d + 1, k, k)."""
    d = c.shape[-3] - 1
    p = np.ascontiguousarray(np.concatenate([c[..., :0:-1, :, :], c], axis=-3))
    if not abs(p.view(float)).max(initial=0) < 1e300:
        check_entries(c)
        p /= 4
    p[..., d, :, :] *= 2
    return p


def to_circle(w: Array) -> Array:
    """The z of modulus 1 or more."""
    return np.where(np.isinf(w), np.inf, w + np.sqrt(w - 1) * np.sqrt(w + 1))


def tolerances(degree: int, w: Array) -> Array:
    """The promised backward errors of these eigenvalues."""
    flat = corechase_binding.chebyshev_tolerances(degree, w.ravel()) if w.size else []
    return np.reshape(flat, w.shape)


def from_legendre(c: Array) -> Array:
    """The same series in Chebyshev polynomials. The weights are positive and add up to 1."""
    n = np.arange(1, len(c))
    binomials = np.cumprod(np.r_[1, 1 - 0.5 / n])  # binom(2 m, m) / 4^m
    series = np.zeros_like(c)
    for m in range((len(c) + 1) // 2):
        series[: len(c) - 2 * m] += 2 * binomials[m] * binomials[m : len(c) - m] * c[2 * m :]
    series[0] /= 2
    return series
