"""All eigenvalues of a matrix function in a region."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.options import as_count, check_flags, check_positive, check_running
from .._nonlinear.function import Function, first_point
from .._nonlinear.projection import SparseFunction, is_large
from .._nonlinear.solver import solve_function
from .._nonlinear.sparse import solve_sparse
from .._problem.regions import region
from .._runtime.environment import in_own_arithmetic
from .._runtime.floats import with_positive_peaks
from .._typing import Array, Progress
from .messages import warn_of_function
from .results import NonlinearResult


@in_own_arithmetic
def nonlinear_eig(
    T: Callable[[Any], Any],
    *,
    disc: tuple[complex, float] | None = None,
    rectangle: tuple[complex, complex] | None = None,
    interval: tuple[float, float] | None = None,
    left: bool = False,
    tol: float | None = None,
    max_evaluations: int = 200_000,
    workers: int | None = None,
    progress: Progress | None = None,
    resolution: float | None = None,
) -> NonlinearResult:
    """Solve :math:`T(w) x = 0` for every w in a region, as often as its algebraic multiplicity.

    Parameters
    ----------
    T : callable
        From a number to a (k, k) matrix or to a number. It must be analytic in the region, apart
        from poles, and is called only there, in the calling thread. A large SciPy sparse matrix
        stays sparse.
    disc : (centre, radius), optional
    rectangle : (lower_left, upper_right), optional
    interval : (a, b), optional
        The region: exactly one of the three. On an interval, T gets real numbers.
    left : bool
        Also find left eigenvectors.
    tol : float, optional
        The backward error wanted; by default, what rounding allows. The search stops there, so
        raise it for a noisy T.
    max_evaluations : int
        The most calls of T.
    workers : int, optional
        Has no effect: the work is in T and in NumPy's LAPACK.
    progress : callable, optional
        Called now and then as ``progress(found, total)``, where the total is the current estimate.
    resolution : float, optional
        The width of the narrowest feature of T to look for. On an interval the default is 1/500
        of its length. In the plane it bounds the spacing of the samples on each piece's rim.

    Returns
    -------
    NonlinearResult
        It unpacks as ``eigenvalues, eigenvectors``, of shapes (m,) and (k, m).

    Raises
    ------
    ValueError, TypeError
        For no region or several, an empty or infinite one, or a T that is not square, changes its
        shape, or is not finite or singular all over the region. An exception from T
        passes through unchanged.

    Warns
    -----
    AccuracyWarning
        If eigenvalues may be missing, lie on the rim or miss `tol`. It says where and why.

    See Also
    --------
    polyeig : For a polynomial, with the same regions.
    plot_spectrum : A picture of the result, with its region.

    Examples
    --------
    >>> w, X = corechase.nonlinear_eig(lambda z: np.diag([np.sin(z), 1 / z - 2]), disc=(2, 2.5))
    >>> w.real.round(10) + 0
    array([0.        , 0.5       , 3.14159265])
    """
    if not callable(T):
        raise TypeError(f"T must be a function of one number, not a {type(T).__name__}")
    kind, numbers, whole = region(disc=disc, rectangle=rectangle, interval=interval)
    check_running(workers, progress)
    check_flags(left=left)
    for name, value in (("tol", tol), ("resolution", resolution)):
        if value is not None:
            check_positive(name, value)
    most, sides = as_count("max_evaluations", max_evaluations), 1 + bool(left)
    function: Function | SparseFunction
    if is_large(first := T(first_point(whole))):
        function = SparseFunction(T, whole, most, first)
        outcome = solve_sparse(function, sides, tol or 0, resolution, progress)
    else:
        function = Function(T, whole, most, tol or 0, first)
        outcome = solve_function(function, sides, resolution, progress)
    pairs = outcome.pairs
    copies = [pair for pair in pairs for _ in pair.right]
    if progress is not None:
        progress(len(copies), len(copies))
    warn_of_function(outcome, sides, tol)
    return NonlinearResult(
        eigenvalues=np.array([pair.zero.value for pair in copies], complex),
        eigenvectors=_columns([pair.right for pair in pairs], function.k),
        left_eigenvectors=_columns([pair.left for pair in pairs], function.k) if left else None,
        backward_error=np.concatenate([[], *(p.errors[:sides].max(axis=0) for p in pairs)]),
        error_bound=np.array([pair.bound for pair in copies], float),
        evaluations=function.evaluations,
        _region=(kind, *numbers),
    )


def _columns(parts: list[Array], k: int) -> Array:
    return with_positive_peaks(np.concatenate([np.empty((0, k), complex), *parts]).T)
