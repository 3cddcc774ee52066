"""The LU factors of a matrix: dense, in a band, or sparse.

An exactly singular matrix is changed by its rounding, as inverse iteration needs.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from .._errors import ConvergenceError
from .._runtime.floats import EPS
from .._typing import Array
from .balancing import largest

_DIAGONAL_PIVOT = 0.01  # the share of its column's largest entry that a diagonal pivot needs

Solver = Callable[[Array, bool], Any]  # takes columns, and whether to use the transpose


class LU(NamedTuple):
    """The factors of ``rows * A * columns.T``, which is A in balanced units."""

    solver: Solver
    is_real: bool
    rows: Array | float = 1.0
    columns: Array | float = 1.0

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
            return dense_solver(a)(b, transposed)

    return LU(solver, a.dtype.kind == "f")


def dense_solver(a: Array) -> Solver:
    """By LAPACK."""
    getrf, getrs = get_lapack_funcs(["getrf", "getrs"], (a,))
    lu, pivots, is_singular = getrf(a)
    if is_singular:
        np.fill_diagonal(lu, np.where(lu.diagonal() == 0, EPS * _size(a), lu.diagonal()))
    return lambda b, transposed: getrs(lu, pivots, b, trans=transposed)[0]


def band_solver(band: Array) -> Solver:
    """By LAPACK, which overwrites the band. That has as many diagonals above as below."""
    gbtrf, gbtrs = get_lapack_funcs(["gbtrf", "gbtrs"], (band,))
    width = len(band) // 3
    lu, pivots, is_singular = gbtrf(band, width, width, overwrite_ab=True)
    if is_singular:
        lu[2 * width, lu[2 * width] == 0] = EPS * _size(lu[: 2 * width + 1])
    return lambda b, transposed: gbtrs(lu, width, width, b, pivots, trans=transposed)[0]


def sparse_solver(a: Any, prefers_diagonal: bool) -> Solver:
    """By SuperLU."""
    lu = _sparse_lu(a, _size(a), prefers_diagonal)
    return lambda b, transposed: lu.solve(b, "T" if transposed else "N")


def _size(a: Any) -> float:
    return largest(abs(a)) or 1.0


def _sparse_lu(a: Any, size: float, prefers_diagonal: bool) -> Any:
    """Pivots on the diagonal of a symmetric pattern give a fraction of the fill."""
    a, options = a.tocsc(), {}
    a.eliminate_zeros()
    if prefers_diagonal and a.diagonal().all() and (abs(a) + abs(a.T)).nnz < 1.5 * a.nnz:
        options = {
            "permc_spec": "MMD_AT_PLUS_A",
            "diag_pivot_thresh": _DIAGONAL_PIVOT,
            "options": {"SymmetricMode": True},
        }
    # SuperLU can overrun its arrays where a column has no candidate for a pivot.
    has_pivots = a.diagonal().all() or structural_rank(a) == a.shape[0]
    for share in (0, EPS, EPS**0.5)[not has_pivots :]:
        try:
            return splu(a + _nudge(a, size, share) if share else a, **options)
        except RuntimeError as error:
            if "singular" not in str(error):
                raise MemoryError(f"the sparse LU failed: {error}") from error
    raise ConvergenceError("P is singular wherever it was factorised")


def _nudge(a: Any, size: float, share: float) -> Any:
    """A random change of each diagonal entry by about this share of it, or else of `size`."""
    diagonal = abs(a.diagonal())
    diagonal = np.where(diagonal > 0, diagonal, size)
    diagonal *= np.random.default_rng(0).uniform(1, 3, len(diagonal))
    return sparse.dia_array((share * diagonal, [0]), a.shape).tocsc()
