"""All eigenvalues of a matrix function in a region."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ._errors import AccuracyWarning
from ._input.options import check_count, check_flags, check_options, check_positive
from ._nonlinear.doubts import describe_pairs, describe_places, set_aside_false
from ._nonlinear.function import Function
from ._nonlinear.regions import region
from ._nonlinear.search import Search
from ._nonlinear.vectors import find_pairs
from ._nonlinear_result import NonlinearResult
from ._runtime.environment import in_own_arithmetic
from ._runtime.floats import with_positive_peaks
from ._typing import Array, Progress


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
    """Solve ``T(w) x = 0`` for every w in a region, each as often as its algebraic multiplicity.

    Parameters
    ----------
    T : callable
        From a number to a (k, k) matrix or to a number. It must be analytic in the region, apart
        from poles, and is called only there, in the calling thread.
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

    Examples
    --------
    >>> w, X = corechase.nonlinear_eig(lambda z: np.diag([np.sin(z), 1 / z - 2]), disc=(2, 2.5))
    >>> w.real.round(10) + 0
    array([0.        , 0.5       , 3.14159265])
    """
    if not callable(T):
        raise TypeError(f"T must be a function of one number, not a {type(T).__name__}")
    kind, numbers, whole = region(disc=disc, rectangle=rectangle, interval=interval)
    check_options("auto", True, workers, progress)
    check_flags(left=left)
    check_count("max_evaluations", max_evaluations)
    for name, value in (("tol", tol), ("resolution", resolution)):
        if value is not None:
            check_positive(name, value)
    function = Function(T, whole, max_evaluations, tol or 0)
    search = Search(function, resolution)
    findings = search.run(whole, progress)
    function.reserved = 0
    pairs = find_pairs(function, sorted(findings.zeros, key=lambda z: (z.value.real, z.value.imag)))
    pairs = set_aside_false(pairs, findings, whole)
    doubts = describe_places(findings.doubts)
    doubts += describe_pairs(pairs, whole, search.peak, tol, 1 + bool(left))
    values = np.array([pair.zero.value for pair in pairs for _ in pair.right], complex)
    if progress is not None:
        progress(len(values), len(values))
    if doubts:
        warnings.warn("; ".join(doubts), AccuracyWarning, stacklevel=3)
    return NonlinearResult(
        eigenvalues=values,
        eigenvectors=_columns([pair.right for pair in pairs], function.k),
        left_eigenvectors=_columns([pair.left for pair in pairs], function.k) if left else None,
        backward_error=np.concatenate(
            [[], *(p.errors[: 1 + bool(left)].max(axis=0) for p in pairs)]
        ),
        evaluations=function.evaluations,
        _region=(kind, *numbers),
    )


def _columns(parts: list[Array], k: int) -> Array:
    return with_positive_peaks(np.concatenate([np.empty((0, k), complex), *parts]).T)
