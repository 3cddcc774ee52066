"""Judging eigenpairs, from any solver."""

from typing import Any

import numpy as np

from ._chebyshev.basis import palindromic, to_circle
from ._core.measures import measure
from ._input.conversion import as_numbers, check_entries, coefficients
from ._input.options import BASES, check_choice
from ._runtime.environment import in_own_arithmetic
from ._typing import Array, Basis


@in_own_arithmetic
def backward_error(P: Any, w: Any, X: Any = None, *, basis: Basis = "power") -> Array:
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
    basis : {"power", "chebyshev"}
        As in `polyeig`. In the Chebyshev basis, ``(r^i + r^-i) / 2`` stands for ``|w|^i``, with
        ``r = |w + sqrt(w^2 - 1)|``.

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
    check_choice("basis", basis, BASES)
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
    if basis == "chebyshev":
        p, values = palindromic(p), to_circle(values)
    for index in np.ndindex(stack):
        errors[index] = measure(
            p[index], values[index], None if vectors is None else vectors[index].T
        )
    return errors.reshape(given.shape)
