"""The companion pencil: dense for LAPACK, or with triangular ends for the core."""

import numpy as np

from . import _lapack, _native
from ._control import Control
from ._scaling import EPS
from ._typing import Array


def triangularise_ends(p: Array) -> tuple[Array, Array, Array]:
    """Q^H P Z for a stack, with Q and Z from the QZ decomposition of its end coefficients."""
    if p.shape[-1] == 1:
        return p.copy(), np.ones_like(p[:, 0]), np.ones_like(p[:, 0])
    first, last, q, z = _lapack.qz(p[:, 0], p[:, -1])
    p = _lapack.transform(q, p, z)
    p[:, 0], p[:, -1] = first, last
    return p, q, z


def flush_diagonal(a: Array, nullity: int) -> None:
    """Zero the rounding that QZ left on the diagonal of a singular matrix, for exact deflation."""
    rows = abs(a.diagonal()).argsort()[:nullity]
    rows = rows[abs(a[rows, rows]) <= 8 * EPS * np.linalg.norm(a)]
    a[rows, rows] = 0


def chase(p: Array, shortcuts: bool, control: Control) -> tuple[Array, Array]:
    """A stack's eigenvalues by core chasing, NaN where that failed, and its numbers of shifts.

    The `shortcuts` trade a few digits for speed, and are for values that Newton's method will see.
    """
    values, work = _native.chase(triangularise_ends(p)[0], shortcuts, control)
    return values, work[:, 0]


def dense(p: Array, right: bool, left: bool, control: Control) -> tuple[Array, Array, Array]:
    """A stack's eigenvalues by QZ, NaN where that failed, and its eigenvectors as rows.

    The coefficients should have norms of about 1, like the pencil's identity blocks.
    """
    m, terms, k, _ = p.shape
    n = (terms - 1) * k
    s, t = np.zeros((2, m, n, n), p.dtype)
    inner = np.arange(n - k)
    s[:, inner, inner + k] = t[:, inner, inner] = 1
    s[:, -k:] = -p[:, :-1].reshape(m, n, k).swapaxes(1, 2)
    t[:, -k:, -k:] = p[:, -1].swapaxes(1, 2)
    values, x, y = _lapack.eig(s, t, right, left)
    control.report(values.size)
    return values, x[..., -k:].copy(), left_block(y, values, k) if left else y


def left_block(vectors: Array, values: Array, k: int) -> Array:
    """The pencil's left eigenvector is y times the powers of conj(w); the largest block is best."""
    return np.where(abs(values[..., None]) <= 1, vectors[..., :k], vectors[..., -k:])
