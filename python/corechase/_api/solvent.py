"""Polynomial matrix equations."""

from typing import Any

import numpy as np

from .._core import lapack
from .._equations.selection import Select
from .._equations.solver import find_solvent
from .._input.conversion import one_problem
from .._input.options import check_choice
from .._runtime.environment import in_own_arithmetic
from .._typing import Array
from .messages import warn_of_solvent


class _Default(str):
    """Equal to the default of an option, but told from the same word that a caller has passed."""


_DEFAULT = _Default("smallest")


@in_own_arithmetic
def solvent(P: Any, *more: Any, select: Select = _DEFAULT) -> Array:
    r"""The matrix X with :math:`P_0 + P_1 X + \cdots + P_d X^d = 0` and the selected eigenvalues.

    Parameters
    ----------
    P, *more : array_like
        Coefficients in ascending powers, as `polyeig` takes them, but no stack.
    select : {"smallest", "largest"} or callable
        The k eigenvalues of P that X is to have: by modulus, or those for which the callable is
        true. It may also be the last positional argument.

    Returns
    -------
    (k, k) ndarray
        Real if the coefficients are, and the selected set is closed under conjugation.

    Raises
    ------
    numpy.linalg.LinAlgError
        If there is no such solvent, no unique one, or none that rounding leaves three digits of.
        The message names the cause.
    ValueError, TypeError, MemoryError
        As `polyeig` does.

    Warns
    -----
    AccuracyWarning
        If the residual exceeds :math:`(10^{-14} + 4 d \varepsilon) \sum |P_i| |X|^i` in the
        Frobenius norm, if the estimated error of X exceeds 1e-6 of its largest entry in balanced
        units, or if its eigenvalues are in doubt.

    See Also
    --------
    polyeigvals : The eigenvalues to select from.
    SchurForm.invariant_pair : For any number of eigenvalues.

    Examples
    --------
    >>> K, C, M = np.diag([2.0, -6.0]), np.diag([-4.5, 5.0]), np.eye(2)
    >>> corechase.solvent(K, C, M).diagonal().round(12)
    array([0.5, 1. ])
    """
    if more and (isinstance(more[-1], str) or callable(more[-1])):
        if select is not _DEFAULT and select != more[-1]:
            raise TypeError("select is given twice: as the last argument, and by its name")
        more, select = more[:-1], more[-1]
    if not callable(select):
        check_choice("select", select, ("smallest", "largest"))
    p = one_problem([P, *more] if more else P, "solvent")
    if len(p) == 1:
        raise np.linalg.LinAlgError("a constant polynomial has no eigenvalues, and no solvent")
    lapack.check_room(16 * p.nbytes)
    is_complex = p.dtype.kind == "c"
    found = find_solvent(p.real if is_complex and not p.imag.any() else p, select)
    warn_of_solvent(found, len(p) - 1)
    return np.ascontiguousarray(found.x, complex if is_complex else None)
