"""The companion pencil: dense for LAPACK, or with triangular ends for the chase."""

import numpy as np

from .._typing import Array
from . import lapack


def triangularise_ends(p: Array) -> tuple[Array, Array, Array]:
    """Q^H P Z, with Q and Z from the QZ decomposition of the end coefficients."""
    if p.shape[-1] == 1:
        return p.copy(), np.ones_like(p[0]), np.ones_like(p[0])
    first, last, q, z = lapack.qz(p[0], p[-1])
    p = lapack.transform(q, p, z)
    p[0], p[-1] = first, last
    return p, q, z


def by_qz(p: Array, sides: int) -> tuple[Array, Array, Array]:
    """The eigenvalues, and the vectors of so many sides as rows.

    The coefficients should have norms of about 1, like the pencil's identity blocks.
    """
    k, n = p.shape[1], (len(p) - 1) * p.shape[1]
    s, t = np.zeros((2, n, n), p.dtype)
    inner = np.arange(n - k)
    s[inner, inner + k] = t[inner, inner] = 1
    s[-k:] = -p[:-1].reshape(n, k).T
    t[-k:, -k:] = p[-1].T
    values, x, y = lapack.eig(s, t, sides)
    return values, x[:, -k:], left_block(y, values, k)


def left_block(vectors: Array, values: Array, k: int) -> Array:
    """The pencil's left eigenvector is y times the powers of conj(w); the largest block is best."""
    return np.where(abs(values[:, None]) <= 1, vectors[:, :k], vectors[:, -k:])
