"""Roots of scalar polynomials, in NumPy's two conventions."""

from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from ._core.solver import solve
from ._input.conversion import as_numbers, check_entries, is_series
from ._input.limits import check_size
from ._typing import Array, Method, Progress


def roots(
    p: Any,
    *,
    method: Method = "auto",
    refine: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """The roots of ``p[0] x^d + p[1] x^(d-1) + ... + p[d]``, as `numpy.roots` takes it.

    Zero leading coefficients are dropped. The options, errors, warnings and accuracy are those
    of `polyeig`.

    Parameters
    ----------
    p : (d + 1,) array_like or numpy.poly1d
        Coefficients in descending powers.

    Returns
    -------
    (d,) complex ndarray
        By ascending modulus.

    Examples
    --------
    >>> corechase.roots([1, -3, 2]).round(12)
    array([1.+0.j, 2.+0.j])
    """
    if is_series(p):
        raise TypeError("roots takes descending coefficients; use polyroots for a Polynomial")
    c = _scalar_polynomial(p, descending=True)
    values: Array = solve(c, 0, method, refine, workers, progress).values[0]
    return values


def polyroots(
    c: Any,
    *,
    method: Method = "auto",
    refine: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Array:
    """The roots of ``c[0] + c[1] x + ... + c[d] x^d``, as `numpy.polynomial` takes it.

    Zero leading coefficients are dropped. The options, errors, warnings and accuracy are those
    of `polyeig`.

    Parameters
    ----------
    c : (d + 1,) array_like or numpy.polynomial.Polynomial
        Coefficients in ascending powers. A Polynomial's roots are mapped back to its domain.

    Returns
    -------
    (d,) complex ndarray
        Sorted by real part, then by imaginary part.

    Examples
    --------
    >>> corechase.polyroots([-6, 1, 1]).round(12)
    array([-3.+0.j,  2.+0.j])
    """
    offset, factor = 0, 1
    if isinstance(c, Polynomial):
        (offset, factor), c = c.mapparms(), c.coef
    elif is_series(c):
        raise TypeError(f"a {type(c).__name__} is not in powers: use its convert(kind=Polynomial)")
    elif isinstance(c, np.poly1d):
        raise TypeError("polyroots takes ascending coefficients; use roots for a poly1d")
    p = _scalar_polynomial(c, descending=False)
    values = solve(p, 0, method, refine, workers, progress).values[0]
    return np.sort(values if (offset, factor) == (0, 1) else (values - offset) / factor)


def _scalar_polynomial(value: Any, descending: bool) -> Array:
    c = np.atleast_1d(as_numbers(value, "the polynomial"))
    if c.ndim != 1:
        raise ValueError(f"the coefficients must be one-dimensional, not of shape {c.shape}")
    if not c.size:
        raise ValueError("there are no coefficients")
    check_size(len(c) - 1, "the polynomial")
    p = (c[::-1] if descending else c)[:, None, None]
    check_entries(p, lambda power: len(c) - 1 - power if descending else power)
    return p[: p.nonzero()[0][-1] + 1]
