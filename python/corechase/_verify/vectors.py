"""Null vectors from LU factors. Left vectors are held as their conjugates."""

import numpy as np
import scipy.linalg

from .._problem.factors import LU
from .._problem.polynomial import multiply
from .._typing import Array


def inverse_iteration(lu: LU, right: Array, solves: int = 3) -> tuple[Array, Array]:
    """The right and the left columns of least residual, from a start for the right ones.

    It solves with the balanced A^H and with A in turn, and keeps the columns orthonormal there.
    """
    vectors = [right / lu.columns, right]
    for step in range(solves):
        image = lu.solve_balanced(vectors[step % 2].conj(), transposed=step % 2 == 0)
        vectors[1 - step % 2] = span(image)
    return unit(lu.columns * vectors[0]), unit(lu.rows * vectors[1])


def null_step(lu: LU, residuals: Array, duals: Array, transposed: bool) -> Array:
    """Newton's step for null vectors, without the part along the other side's orthonormal ones.

    The factors would amplify that part.
    """
    return lu.solve(residuals - multiply(duals.conj(), multiply(duals.T, residuals)), transposed)


def span(x: Array, is_real: bool = False) -> Array:
    """As many orthonormal columns with the same span, which may be known to be real."""
    if is_real and x.dtype.kind == "c":
        return dominant_span(x, True, -1)[:, : x.shape[1]]
    if x.shape[1] == 1:
        return unit(x)
    x, rows = _with_large_rows_first(np.nan_to_num(unit(x)))
    q = scipy.linalg.qr(x, mode="economic", check_finite=False)[0]
    q[rows] = q[rows[::-1]]
    return np.asarray(q)


def dominant_span(x: Array, is_real: bool, share: float = 1e-5) -> Array:
    """The singular vectors of the unit columns whose values exceed this share of the largest."""
    x = np.nan_to_num(unit(x))
    x, rows = _with_large_rows_first(np.hstack([x.real, x.imag]) if is_real else x)
    u, sizes, _ = scipy.linalg.svd(x, False)
    u[rows] = u[rows[::-1]]
    return np.asarray(u[:, sizes > share * sizes[0]])


def _with_large_rows_first(x: Array) -> tuple[Array, Array]:
    """Exchange some rows with the same list reversed, in place, and give that list.

    Reflectors leave absolute errors in the first rows, which would drown a field in small units.
    """
    m = min(x.shape)
    largest, first = np.argpartition(-abs(x).max(axis=1), m - 1)[:m], np.arange(m)
    rows = np.setxor1d(first, largest)
    x[rows] = x[rows[::-1]]
    return x, rows


def lengths(columns: Array) -> Array:
    """The 2-norms of the columns of a matrix or a stack, without overflow or underflow."""
    parts = (columns.real, columns.imag) if columns.dtype.kind == "c" else (columns,)
    plain = np.sqrt(sum(np.einsum("...ij,...ij->...j", part, part) for part in parts))
    if ((plain > 1e-140) & (plain < 1e140)).all():
        return np.asarray(plain)
    units = np.ldexp(1.0, -np.frexp(abs(columns).max(axis=-2))[1].clip(-1000, 1000))
    return np.asarray(np.linalg.norm(columns * units[..., None, :], axis=-2) / units)


def unit(columns: Array) -> Array:
    """The columns divided by their lengths."""
    return np.asarray(columns / lengths(columns)[..., None, :])


def make_dual(x: Array, y: Array, images: Array) -> tuple[Array, Array]:
    """Turn orthonormal columns so that ``y.T @ A @ x`` is diagonal, where `images` is ``A @ x``.

    If y is x, for a symmetric A, it stays so (Takagi).
    """
    g, m = np.nan_to_num(multiply(y.T, images)), x.shape[1]
    g = g if g.imag.any() else g.real
    if y is not x:
        u, _, vh = scipy.linalg.svd(g)
        return multiply(x, vh.conj().T + 0j), multiply(y, u.conj() + 0j)
    if g.dtype.kind == "f":
        turn = scipy.linalg.eigh(g)[1] + 0j
    else:
        parts = scipy.linalg.eigh(np.block([[g.real, g.imag], [g.imag, -g.real]]))[1][:, m:]
        turn = span(parts[:m] - 1j * parts[m:])
    x = multiply(x, turn)
    return x, x
