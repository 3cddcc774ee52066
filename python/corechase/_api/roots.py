"""Roots of scalar polynomials, in NumPy's two conventions."""

from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Legendre, Polynomial

from .._input.conversion import check_entries, is_series
from .._input.limits import check_size
from .._input.request import Request
from .._input.scalars import as_coefficient
from .._runtime.environment import in_own_arithmetic
from .._solvers.chebyshev.basis import from_legendre
from .._typing import Array, Method, NanPolicy, Progress
from .polyeig import solve_and_warn


@in_own_arithmetic
def roots(
    p: Any,
    *,
    method: Method = "auto",
    refine: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
    nan_policy: NanPolicy = "raise",
) -> Array:
    r"""The roots of :math:`p_0 x^d + p_1 x^{d-1} + \cdots + p_d`, as `numpy.roots` takes it.

    Zero leading coefficients are dropped; in a batch they give infinite roots, which come last.
    The options, errors, warnings and accuracy are those of `polyeig`. With
    ``nan_policy="propagate"``, a single zero polynomial has no roots, as in NumPy.

    Parameters
    ----------
    p : (..., d + 1) array_like or numpy.poly1d
        Coefficients in descending powers. Leading axes make a batch, which is solved in threads.

    Returns
    -------
    (..., d) complex ndarray
        By ascending modulus.

    See Also
    --------
    polyroots : For ascending powers, and for NumPy's series.
    polyeig : With error bounds; it takes ascending powers.

    Examples
    --------
    >>> corechase.roots([1, -3, 2]).round(12)
    array([1.+0.j, 2.+0.j])
    >>> corechase.roots([[1, -1, -6], [0, 2, 1]]).real.round(12)
    array([[-2. ,  3. ],
           [-0.5,  inf]])
    """
    if is_series(p):
        raise TypeError(
            "roots takes descending coefficients; use polyroots for a Polynomial or other series"
        )
    request = Request(
        method=method,
        refine=refine,
        workers=workers,
        progress=progress,
        nan_policy=nan_policy,
        descending=True,
    )
    return solve_and_warn(_scalar_polynomials(p, request), request).values


@in_own_arithmetic
def polyroots(
    c: Any,
    *,
    method: Method = "auto",
    refine: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
    nan_policy: NanPolicy = "raise",
) -> Array:
    r"""The roots of :math:`c_0 + c_1 x + \cdots + c_d x^d`, as `numpy.polynomial` takes it.

    Zero leading coefficients are dropped; in a batch they give infinite roots, which come last.
    The options, errors, warnings and accuracy are those of `polyeig`. With
    ``nan_policy="propagate"``, a single zero polynomial has no roots, as in NumPy.

    Parameters
    ----------
    c : (..., d + 1) array_like or Polynomial, Chebyshev or Legendre
        Coefficients in ascending powers. Leading axes make a batch, which is solved in threads.
        A series of `numpy.polynomial` is solved in an orthogonal basis if it comes in one, and its
        roots are mapped back to its domain.

    Returns
    -------
    (..., d) complex ndarray
        Sorted by real part, then by imaginary part.

    See Also
    --------
    roots : For descending powers.
    polyeig : With error bounds.
    singular_eig : The common roots of several polynomials.

    Examples
    --------
    >>> corechase.polyroots([-6, 1, 1]).round(12)
    array([-3.+0.j,  2.+0.j])
    """
    offset, factor, basis = 0, 1, "chebyshev" if isinstance(c, Chebyshev | Legendre) else "power"
    is_legendre = isinstance(c, Legendre)
    if isinstance(c, Polynomial | Chebyshev | Legendre):
        (offset, factor), c = c.mapparms(), c.coef
    elif is_series(c):
        raise TypeError(
            f"polyroots takes a Polynomial, Chebyshev or Legendre, not a {type(c).__name__}; "
            "for its roots in the window, pass its companion matrix A (numpy.polynomial's "
            "hermcompanion, hermecompanion or lagcompanion) to polyeigvals(A, -np.eye(len(A)))"
        )
    elif isinstance(c, np.poly1d):
        raise TypeError("polyroots takes ascending coefficients; use roots for a poly1d")
    request = Request(
        method=method,
        refine=refine,
        workers=workers,
        progress=progress,
        nan_policy=nan_policy,
        basis=basis,
    )
    p = _scalar_polynomials(c, request)
    if is_legendre:
        if nan_policy != "propagate":
            check_entries(p)
        p = from_legendre(p[:, 0, 0])[:, None, None]
    values = solve_and_warn(p, request).values
    if (offset, factor) != (0, 1):
        finite = np.isfinite(values)
        values[finite] = (values[finite] - offset) / factor
    return np.sort(values)


def _scalar_polynomials(value: Any, request: Request) -> Array:
    """Shape (..., d + 1, 1, 1), in ascending powers."""
    c, descending = as_coefficient(value, "the polynomial", is_scalar=True), request.descending
    if c.ndim == 0:
        c = c[None]
    if c.shape[-1] == 0:
        raise ValueError("there are no coefficients")
    if c.ndim > 1 and c.shape[-1] == 1:
        raise ValueError(
            f"the coefficients are a column, of shape {c.shape}: pass one polynomial as a "
            "one-dimensional array, with ravel(), or a batch with a polynomial in each row"
        )
    check_size(c.shape[-1] - 1, "the polynomial")
    p = c[..., ::-1, None, None] if descending else c[..., None, None]
    if c.ndim > 1 or c[0 if descending else -1]:
        return p
    if request.nan_policy != "propagate":
        check_entries(p, descending)
    return p[: p.nonzero()[0].max(initial=0) + 1]
