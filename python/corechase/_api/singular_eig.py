"""The eigenvalues of a rectangular or singular matrix polynomial."""

from typing import Any

from .._input import conversion
from .._input.options import check_positive
from .._input.request import Request
from .._runtime.environment import in_own_arithmetic
from .._solvers.singular.solver import solve_singular
from .messages import warn_of_drops, warn_of_pairs
from .results import SingularResult


@in_own_arithmetic
def singular_eig(P: Any, tol: float | None = None) -> SingularResult:
    """The finite points at which the rank of P(w) falls below its usual one.

    Parameters
    ----------
    P : array_like
        The (m, k) coefficients in ascending powers, as one array or one list, in any form that
        `polyeig` takes. Sparse ones are made dense.
    tol : float, optional
        The noise in each coefficient, relative to its norm once rows and columns are balanced.
        The default is rounding. A value that so much noise could move to infinity is left out.

    Returns
    -------
    SingularResult
        It unpacks as ``eigenvalues, eigenvectors``, of shapes (n,) and (k, n). Each value comes as
        often as its multiplicity, and there may be none.

    Raises
    ------
    ValueError, TypeError, MemoryError, ConvergenceError
        As `polyeig` does, and for a stack.

    Warns
    -----
    AccuracyWarning
        If the rank or a value is in doubt at the level of `tol`. It says which.

    See Also
    --------
    polyeig : For a square polynomial whose determinant is not identically zero.

    Examples
    --------
    The common root of :math:`(w - 1)(w - 2)` and :math:`(w - 1)(w - 3)`:

    >>> result = corechase.singular_eig([[[2], [3]], [[-3], [-4]], [[1], [1]]])
    >>> result.rank, result.eigenvalues.real.round(12)
    (1, array([1.]))
    """
    if tol is not None:
        check_positive("tol", tol)
        if tol >= 1:
            raise ValueError(f"tol is relative, so it must be below 1, not {tol!r}")
    p = conversion.one_problem(P, "singular_eig", is_square=False)
    found = solve_singular(p if p.imag.any() else p.real, tol)
    if found.regular is not None and found.regular.status.any():
        warn_of_pairs(found.regular, len(p) - 1, Request())
    warn_of_drops(found)
    return SingularResult(found.values, found.vectors.T, found.errors, found.bounds, found.rank)
