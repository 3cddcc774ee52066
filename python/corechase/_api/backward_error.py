"""Judging eigenpairs, from any solver."""

from typing import Any

import numpy as np

from .._core.measures import measure
from .._input.conversion import as_dense, check_entries, coefficients, shape_of
from .._input.options import BASES, check_choice
from .._input.scalars import as_numbers
from .._runtime.environment import in_own_arithmetic
from .._solvers.chebyshev.basis import palindromic, to_circle
from .._typing import Array, Basis
from .._verify.errors import sparse_errors

_LARGEST_DENSE = 500  # beyond this size, sparse coefficients stay sparse


@in_own_arithmetic
def backward_error(P: Any, w: Any, X: Any = None, *, basis: Basis = "power") -> Array:
    r"""The relative change of each coefficient that makes ``(w, x)`` an exact eigenpair.

    For a unit vector x this is :math:`\|P(w) x\| / \sum |w|^i \|P_i\|_2`, and for infinite w its
    limit :math:`\|P_d x\| / \|P_d\|_2`.

    Parameters
    ----------
    P : (..., d + 1, k, k) array_like
        Coefficients in ascending powers, in any form that `polyeig` takes as one argument.
        Sparse ones stay sparse beyond k = 500, and the result is then good to 1%.
    w : (..., m) array_like or scalar
        Any number of approximate eigenvalues.
    X : (..., k, m) array_like, optional
        Their right eigenvectors, of any length. By default each value gets its best vector.
    basis : {"power", "chebyshev"}
        As in `polyeig`. In the Chebyshev basis, :math:`(r^i + r^{-i}) / 2` stands for
        :math:`|w|^i`, with :math:`r = |w + \sqrt{w^2 - 1}|`.

    Returns
    -------
    ndarray
        Of the shape of `w`; inf where a value is NaN, or a vector is zero or not finite.

    Raises
    ------
    ValueError, TypeError
        For bad coefficients, or shapes that do not match.

    See Also
    --------
    polyeig : Its result has the backward errors already, and error bounds.

    Examples
    --------
    >>> P = [np.diag([-1.0, -2.0]), np.eye(2)]
    >>> corechase.backward_error(P, [1.0, 3.0])
    array([0. , 0.2])
    """
    check_choice("basis", basis, BASES)
    p = coefficients([P])
    check_entries(p)
    stack, k = shape_of(p)[:-3], shape_of(p)[-1]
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
    if basis == "chebyshev":
        values = to_circle(values)
    if not isinstance(p, np.ndarray) and k > _LARGEST_DENSE:
        p = [*p[:0:-1], 2 * p[0], *p[1:]] if basis == "chebyshev" else p
        return sparse_errors(p, values, vectors).reshape(given.shape)
    p = palindromic(as_dense(p)) if basis == "chebyshev" else as_dense(p)
    errors = np.empty(values.shape)
    for index in np.ndindex(stack):
        errors[index] = measure(
            p[index], values[index], None if vectors is None else vectors[index].T
        )
    return errors.reshape(given.shape)
