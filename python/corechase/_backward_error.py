"""Judging eigenpairs, from any solver."""

from typing import Any

import numpy as np

from ._core.binding import sample
from ._core.scaling import peaks, times_power_of_two
from ._dense.lapack import singular_values
from ._input.conversion import as_numbers, check_entries, coefficients
from ._typing import Array

_HELD_ENTRIES = 2**18  # of the values of P, beyond as many as the coefficients have


def backward_error(P: Any, w: Any, X: Any = None) -> Array:
    """The relative change of each coefficient that makes ``(w, x)`` an exact eigenpair.

    This is ``||P(w) x|| / (||x|| sum(|w|^i ||P_i||_2))``, and for infinite w its limit
    ``||P_d x|| / (||x|| ||P_d||_2)``.

    Parameters
    ----------
    P : (..., d + 1, k, k) array_like
        Coefficients in ascending powers, in any form that `polyeig` takes as one argument.
    w : (..., m) array_like or scalar
        Any number of approximate eigenvalues.
    X : (..., k, m) array_like, optional
        Their right eigenvectors, of any length. By default each value gets its best vector.

    Returns
    -------
    ndarray
        Of the shape of `w`; inf where a value is NaN, or a vector is zero or not finite.

    Raises
    ------
    ValueError, TypeError
        For bad coefficients, or shapes that do not match.

    Examples
    --------
    >>> P = [np.diag([-1.0, -2.0]), np.eye(2)]
    >>> corechase.backward_error(P, [1.0, 3.0])
    array([0. , 0.2])
    """
    p = coefficients([P])
    check_entries(p)
    stack, k = p.shape[:-3], p.shape[-1]
    given = as_numbers(w, "w")
    values = np.atleast_1d(given).astype(complex)
    if values.shape[:-1] != stack:
        raise ValueError(
            f"w has shape {given.shape}, but the coefficients call for {(*stack, 'm')}"
        )
    vectors = None
    if X is not None:
        vectors, wanted = as_numbers(X, "X"), (*stack, k, values.shape[-1])
        if vectors.shape == (k,):
            vectors = vectors[:, None]
        if vectors.shape != wanted:
            raise ValueError(f"X has shape {vectors.shape}, but P and w call for {wanted}")
    errors = np.empty(values.shape)
    with np.errstate(all="ignore"):
        for index in np.ndindex(stack):
            errors[index] = _measure(
                p[index], values[index], None if vectors is None else vectors[index].T
            )
    return errors.reshape(given.shape)


def _measure(p: Array, values: Array, vectors: Array | None = None) -> Array:
    """The backward errors for one problem, with the vectors as rows."""
    errors = np.zeros(len(values))
    if not len(values):
        return errors
    units = times_power_of_two(p, -np.frexp(peaks(p))[1][:, None, None])
    ratios = np.nan_to_num(singular_values(units)[:, 0] / peaks(units))
    invalid = np.isnan(values) & ~np.isinf(values)
    values = np.where(np.isfinite(values), values, np.inf)
    if vectors is not None:
        vectors = times_power_of_two(vectors, -np.frexp(peaks(vectors, (1,)))[1][:, None])
        vectors = vectors / np.linalg.norm(vectors, axis=1)[:, None]
        invalid |= ~np.isfinite(vectors).all(axis=1)
    step = len(p) + _HELD_ENTRIES // p[0].size
    for chunk in (slice(first, first + step) for first in range(0, len(values), step)):
        matrices = sample(p, ratios, values[chunk])
        if vectors is None:
            errors[chunk] = np.linalg.svd(matrices, compute_uv=False)[:, -1]
        else:
            errors[chunk] = np.linalg.norm(matrices @ vectors[chunk, :, None], axis=(1, 2))
    errors[((values == 0) & (ratios[0] == 0)) | (np.isinf(values) & (ratios[-1] == 0))] = 0
    errors[invalid] = np.inf
    return errors
