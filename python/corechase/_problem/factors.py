"""The LU factors of a matrix, and those of a dense or a banded one by LAPACK."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import get_lapack_funcs

from .._runtime.floats import EPS
from .._typing import Array

Solver = Callable[[Array, bool], Any]  # takes columns, and whether to use the transpose


class Singular(np.linalg.LinAlgError):
    """A pivot is exactly zero."""


class LU(NamedTuple):
    """The factors of ``rows * A * columns.T``, which is A in balanced units."""

    solver: Solver
    is_real: bool
    entries: int = 0  # of the factors, which tells the cost of a solve
    point: complex = 0  # where a polynomial was evaluated to give A
    rows: Array = np.ones((1, 1))
    columns: Array = np.ones((1, 1))

    def solve_balanced(self, b: Array, transposed: bool = False) -> Array:
        """Solve with the balanced matrix or its transpose, for columns b."""
        if self.is_real and b.dtype.kind == "c":
            parts = self.solver(np.ascontiguousarray(b).view(float), transposed)
            return np.ascontiguousarray(parts).view(complex)
        return np.asarray(self.solver(b, transposed))

    def solve(self, b: Array, transposed: bool = False) -> Array:
        """Solve with A or its transpose."""
        before, after = (self.columns, self.rows) if transposed else (self.rows, self.columns)
        return np.asarray(after * self.solve_balanced(before * b, transposed))


def solving_anew(a: Array) -> LU:
    """For a few solves among NumPy's products, which SciPy's idle threads would slow down."""

    def solver(b: Array, transposed: bool) -> Any:
        try:
            return np.linalg.solve(a.T if transposed else a, b)
        except np.linalg.LinAlgError:
            return dense_lu(a, may_be_singular=True).solver(b, transposed)

    return LU(solver, a.dtype.kind == "f")


def dense_lu(a: Array, may_be_singular: bool = False) -> LU:
    """If a balanced matrix may be singular, a zero pivot is replaced by rounding."""
    getrf, getrs = get_lapack_funcs(["getrf", "getrs"], (a,))
    lu, pivots, is_singular = getrf(a)
    if is_singular and not may_be_singular:
        raise Singular
    if is_singular:
        np.fill_diagonal(lu, np.where(lu.diagonal() == 0, EPS * (abs(a).max() or 1), lu.diagonal()))
    return LU(lambda b, t: getrs(lu, pivots, b, trans=t)[0], a.dtype.kind == "f", a.size)


def band_lu(band: Array) -> LU:
    """It overwrites the band, which has as many diagonals above as below."""
    gbtrf, gbtrs = get_lapack_funcs(["gbtrf", "gbtrs"], (band,))
    width = len(band) // 3
    lu, pivots, is_singular = gbtrf(band, width, width, overwrite_ab=True)
    if is_singular:
        raise Singular
    return LU(
        lambda b, t: gbtrs(lu, width, width, b, pivots, trans=t)[0], lu.dtype.kind == "f", lu.size
    )
