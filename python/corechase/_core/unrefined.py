"""The paper's algorithm as it stands, for `schur` and ``refine=False``."""

import numpy as np

from .._dense.lapack import transform
from .._dense.pencil import left_block, triangularise_ends
from .._typing import Array
from . import binding
from .binding import Form
from .scaling import EPS
from .threads import Control


def decompose(
    p: Array,
    shares: Array,
    ends: tuple[int, int],
    tracked: Array,
    frobenius: bool,
    control: Control,
) -> tuple[Form, Array, int]:
    """The form with the `tracked` rows of U and V, and the rest of `binding.schur`'s result.

    `ends` counts the zero and the infinite eigenvalues.
    """
    k, n = p.shape[1], (len(p) - 1) * p.shape[1]
    p, q, z = triangularise_ends(p)
    _flush_diagonal(p[0], ends[0])
    _flush_diagonal(p[-1], ends[1])
    shares = transform(q, shares, z)
    s_columns = np.concatenate([p[:1], p[1:-1] - shares]).reshape(n, k)
    t_columns = np.concatenate([shares, p[-1:]]).reshape(n, k)
    # U starts as diag(Q, ..., Q) and V as diag(Q, ..., Q, Z).
    blocks, within = np.divmod(tracked, k)
    left = np.zeros((len(tracked), n // k, k), p.dtype)
    left[np.arange(len(tracked)), blocks] = q[within]
    right = left.copy()
    right[tracked >= n - k, -1] = z[within[tracked >= n - k]]
    return binding.schur(
        (s_columns, t_columns), left.reshape(-1, n), right.reshape(-1, n), frobenius, control
    )


def _flush_diagonal(a: Array, count: int) -> None:
    """Zero the rounding that QZ left on the diagonal of a singular matrix, for exact deflation."""
    rows = abs(a.diagonal()).argsort()[:count]
    rows = rows[abs(a[rows, rows]) <= 8 * EPS * np.linalg.norm(a)]
    a[rows, rows] = 0


def by_reordering(
    p: Array, ends: tuple[int, int], sides: int, control: Control
) -> tuple[Array, Array, Array, int]:
    """The eigenvalues, the vectors of so many sides as rows, and the number of shifts."""
    k, n = p.shape[1], (len(p) - 1) * p.shape[1]
    rows = np.r_[:k, n - k : n] if sides > 0 else np.arange(1)  # f2py needs one at least
    form, values, shifts = decompose(p, np.zeros_like(p[1:-1]), ends, rows, False, control)
    right = left = np.empty((n, 0), complex)
    if sides > 0:
        right = binding.eigenvectors(form.cores, form.right[k:], True, control)
    if sides > 1:
        left = binding.eigenvectors(form.cores, form.left, False, control)
        left = left_block(left, form.values, k)
    if np.isrealobj(p):
        # Each 2-by-2 block was split in complex arithmetic. Its upper half speaks for both.
        first = np.flatnonzero(values.imag > 0)
        upper = first + (form.values[first + 1].imag > form.values[first].imag)
        flipped = form.values[upper].imag < 0
        for array, source in ((values, form.values), (right, right), (left, left)):
            array[first] = source[upper]
            array[first[flipped]] = array[first[flipped]].conj()
            array[first + 1] = array[first].conj()
    return values, right, left, shifts
