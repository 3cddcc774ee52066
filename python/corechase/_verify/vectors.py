"""Null vectors from LU factors. Left vectors are held as their conjugates."""

import numpy as np
import scipy.linalg

from .._problem.factors import LU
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


def span(x: Array, is_real: bool = False) -> Array:
    """As many orthonormal columns with the same span, which may be known to be real."""
    parts = np.hstack([x.real, x.imag]) if is_real else x
    if parts.shape[1] == 1:
        return unit(parts)
    parts = np.nan_to_num(parts / abs(parts).max())
    return np.asarray(scipy.linalg.svd(parts, full_matrices=False)[0][:, : x.shape[1]])


def lengths(columns: Array) -> Array:
    """The 2-norms of the columns of a matrix or a stack, without overflow or underflow."""
    units = np.ldexp(1.0, -np.frexp(abs(columns).max(axis=-2))[1].clip(-1000, 1000))
    return np.asarray(np.linalg.norm(columns * units[..., None, :], axis=-2) / units)


def unit(columns: Array) -> Array:
    """The columns divided by their lengths."""
    return np.asarray(columns / lengths(columns)[..., None, :])
