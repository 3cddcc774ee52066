"""The eigenvalue functions for matrix polynomials."""

from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._core.solution import Solution
from .._input import conversion
from .._input.request import Request
from .._problem.regions import Region, region
from .._runtime.environment import in_own_arithmetic
from .._solvers.dispatch import solve
from .._typing import Array, Basis, Factorize, Method, NanPolicy, Progress
from .messages import warn_of_pairs, warn_of_region
from .results import PolyeigResult


@in_own_arithmetic
def polyeig(
    *coefficients: Any,
    left: bool = False,
    method: Method = "auto",
    refine: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
    basis: Basis = "power",
    count: int | None = None,
    near: complex = 0,
    nan_policy: NanPolicy = "raise",
    factorize: Factorize | None = None,
    interval: tuple[float, float] | None = None,
    rectangle: tuple[complex, complex] | None = None,
    disc: tuple[complex, float] | None = None,
    executor: Executor | None = None,
) -> PolyeigResult:
    r"""Solve :math:`(P_0 + w P_1 + \cdots + w^d P_d) x = 0` for all n = dk eigenpairs, or some.

    Parameters
    ----------
    *coefficients : array_like
        In ascending powers: one array of shape (d + 1, k, k), one list of matrices, or the
        matrices one by one. A plain 0 among them is the zero matrix. An array of shape
        (..., d + 1, k, k) is a stack of problems.
    left : bool
        Also find left eigenvectors, condition numbers and slopes.
    method : {"auto", "chase", "aberth", "dense"}
        Core chasing takes :math:`O(d^2 k^3)` time, and the dense method :math:`O(d^3 k^3)`.
        Aberth's iteration takes :math:`O(d^2 k^3 + d k^4)`, and from degree 1,000 on about
        :math:`O(d k^3 \log d + d k^4)`. "auto" starts with the fastest for the shape. It leaves
        Aberth's iteration if that stalls, unless the chase would take minutes.
    refine : bool
        Check every pair, and improve those whose backward error exceeds
        :math:`10^{-14} + 4 d \varepsilon`. Without it the error is small only beside the largest
        coefficient, and "aberth" is an error.
    workers : int, optional
        The most threads to use. The default is OpenMP's, which follows ``OMP_NUM_THREADS`` and
        threadpoolctl. The result does not depend on it.
    progress : callable, optional
        Called now and then as ``progress(found, total)``, in the calling thread.
    basis : {"power", "chebyshev"}
        With "chebyshev", the coefficients multiply the Chebyshev polynomials :math:`T_i(w)`.
    count : int, optional
        Find only this many, by distance from `near`. Both values of a conjugate pair count, and of
        a pair that is cut you get the upper one. With the other options at their defaults, a large
        problem goes to Arnoldi's method, and sparse coefficients stay sparse. Otherwise all are
        found, and cut.
    near : complex
        Needs `count`. It may be an eigenvalue.
    nan_policy : {"raise", "propagate"}
        With "propagate", a problem that holds NaN or inf, or is all zero, gives NaN in every
        result, and the rest of its stack is solved. Sparse coefficients with `count` always raise.
    factorize : callable, optional
        With `count` or a region, your own linear solver. ``factorize(A)`` gets P at a shift,
        balanced and in CSC form, and returns an object with ``solve(b, trans="N")``, as SciPy's
        ``splu`` does.
    interval : (a, b), optional
    rectangle : (lower_left, upper_right), optional
    disc : (centre, radius), optional
        In place of `count`, one region: find all finite eigenvalues in it, with their copies.
        Sparse coefficients stay sparse. For a Hermitian pencil with a semidefinite leading
        coefficient, the count is proved, and an end of the interval may be infinite.
    executor : concurrent.futures.Executor, optional
        It gets the slices of a region, or the parts of a stack. The values do not depend on it.

    Returns
    -------
    PolyeigResult
        It unpacks as ``eigenvalues, eigenvectors``, of shapes (n,) and (k, n).

    Raises
    ------
    ValueError, TypeError
        For bad input, naming the coefficient and the cause, and for a region that holds an
        accumulation point.
    MemoryError
        If the problem does not fit.
    ConvergenceError
        If the iteration reaches its limit.

    Warns
    -----
    AccuracyWarning
        If a pair misses the tolerance, or an eigenvalue could not be verified. For a region, also
        if values may be missing, or lie on either side of the rim.
    SingularPolynomialWarning
        If det P is identically zero.

    See Also
    --------
    polyeigvals : The eigenvalues alone.
    track : Branches of eigenpairs through a sweep.
    singular_eig : For a rectangular or singular polynomial.
    nonlinear_eig : For a matrix function that is no polynomial.
    plot_spectrum : A picture of the result.

    Examples
    --------
    >>> K, C, M = np.diag([2.0, 12.0]), np.diag([3.0, 7.0]), np.eye(2)
    >>> w, X = corechase.polyeig(K, C, M)
    >>> w.real.round(12)
    array([-1., -2., -3., -4.])
    >>> np.allclose(K @ X + C @ X * w + M @ X * w**2, 0)
    True
    """
    request = Request(
        right=True,
        left=left,
        method=method,
        refine=refine,
        basis=basis,
        count=count,
        near=near,
        workers=workers,
        progress=progress,
        nan_policy=nan_policy,
        factorize=factorize,
        region=_region(interval, rectangle, disc),
        executor=executor,
    )
    solution = solve_and_warn(conversion.coefficients(coefficients), request)
    return PolyeigResult(
        eigenvalues=solution.values,
        eigenvectors=solution.right.swapaxes(-1, -2),
        left_eigenvectors=solution.left.swapaxes(-1, -2) if left else None,
        backward_error=solution.errors,
        condition=solution.conditions if left else None,
        method=solution.method,
        iterations=solution.iterations if solution.iterations.ndim else int(solution.iterations),
        error_bound=solution.bounds,
        slope=solution.slopes if left else None,
        _region=request.region and (request.region.kind, *request.region.numbers),
    )


@in_own_arithmetic
def polyeigvals(
    *coefficients: Any,
    method: Method = "auto",
    refine: bool = True,
    workers: int | None = None,
    progress: Progress | None = None,
    basis: Basis = "power",
    count: int | None = None,
    near: complex = 0,
    nan_policy: NanPolicy = "raise",
    factorize: Factorize | None = None,
    interval: tuple[float, float] | None = None,
    rectangle: tuple[complex, complex] | None = None,
    disc: tuple[complex, float] | None = None,
    executor: Executor | None = None,
) -> Array:
    r"""The n = dk roots of :math:`\det(P_0 + w P_1 + \cdots + w^d P_d)`, infinite ones included.

    The parameters, errors, warnings and accuracy are those of `polyeig`.

    Returns
    -------
    (..., n) complex ndarray
        By ascending modulus, or with `count` by distance from `near`.

    See Also
    --------
    polyeig : With eigenvectors and error bounds.
    roots, polyroots : For a scalar polynomial.

    Examples
    --------
    A singular leading coefficient gives an infinite eigenvalue:

    >>> corechase.polyeigvals(np.diag([2.0, 1.0]), np.diag([4.0, 0.0])).real.round(12)
    array([-0.5,  inf])
    """
    request = Request(
        method=method,
        refine=refine,
        basis=basis,
        count=count,
        near=near,
        workers=workers,
        progress=progress,
        nan_policy=nan_policy,
        factorize=factorize,
        region=_region(interval, rectangle, disc),
        executor=executor,
    )
    return solve_and_warn(conversion.coefficients(coefficients), request).values


def solve_and_warn(p: conversion.Coefficients, request: Request) -> Solution:
    """Select first and warn last, so that only what the caller gets is warned of."""
    solution = solve(p, request)
    if np.count_nonzero(solution.status) or np.count_nonzero(solution.is_singular):
        warn_of_pairs(solution, conversion.shape_of(p)[-3] - 1, request)
    if request.region is not None:
        warn_of_region(solution, request)
    return solution


def _region(interval: Any, rectangle: Any, disc: Any) -> Region | None:
    if interval is None and rectangle is None and disc is None:
        return None
    return region(may_be_unbounded=True, interval=interval, rectangle=rectangle, disc=disc)
