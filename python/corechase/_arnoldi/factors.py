"""The LU factors of P at one point: dense, in a band, or sparse."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from .._errors import ConvergenceError
from .._runtime.floats import EPS
from .._typing import Array
from .polynomial import Polynomial, largest, random_columns

_DIAGONAL_PIVOT = 0.01  # the share of its column's largest entry that a diagonal pivot needs

Solver = Callable[[Array, bool], Any]  # takes columns, and whether to use the transpose


class Factors:
    """The factors of the balanced P(w). An exactly singular one is changed by its rounding."""

    def __init__(self, p: Polynomial, w: complex, prefers_diagonal: bool = False) -> None:
        self.is_real = p.is_real and w.imag == 0
        self.w = w = w.real if self.is_real else complex(w)
        self.rows, self.columns = p.scales
        a: Any = p.balanced(0, w**0) if p.bands is None else p.bands[0] * w**0
        for i in range(1, p.d + 1 if w else 0):
            power = np.power(w, i)
            a = a + (p.balanced(i, power) if p.bands is None else power * p.bands[i])
        self.size = largest(abs(a.real)) or largest(abs(a.imag)) or 1.0
        if p.bands is not None:
            self._solve = _band_solver(a.T, self.size)
        elif p.is_sparse:
            lu = _sparse_lu(a, self.size, prefers_diagonal)
            self._solve = lambda b, transposed: lu.solve(b, "T" if transposed else "N")
        else:
            self._solve = _dense_solver(a, self.size)

    def solve_balanced(self, b: Array, transposed: bool = False) -> Array:
        """Solve with the balanced matrix or its transpose, for columns b."""
        if self.is_real and b.dtype.kind == "c":
            parts = self._solve(np.ascontiguousarray(b).view(float), transposed)
            return np.ascontiguousarray(parts).view(complex)
        return np.asarray(self._solve(b, transposed))

    def solve(self, b: Array, transposed: bool = False) -> Array:
        """Solve with P(w) or its transpose."""
        before, after = (self.columns, self.rows) if transposed else (self.rows, self.columns)
        return np.asarray(after * self.solve_balanced(before * b, transposed))


def _dense_solver(a: Array, size: float) -> Solver:
    getrf, getrs = get_lapack_funcs(["getrf", "getrs"], (a,))
    lu, pivots, _ = getrf(a, overwrite_a=True)
    np.fill_diagonal(lu, np.where(lu.diagonal() == 0, EPS * size, lu.diagonal()))
    return lambda b, transposed: getrs(lu, pivots, b, trans=transposed)[0]


def _band_solver(band: Array, size: float) -> Solver:
    gbtrf, gbtrs = get_lapack_funcs(["gbtrf", "gbtrs"], (band,))
    width = len(band) // 3
    lu, pivots, _ = gbtrf(band, width, width, overwrite_ab=True)
    lu[2 * width, lu[2 * width] == 0] = EPS * size
    return lambda b, transposed: gbtrs(lu, width, width, b, pivots, trans=transposed)[0]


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
    diagonal = np.where(diagonal > 0, diagonal, size) * (1 + abs(random_columns(1, len(diagonal))))
    return sparse.dia_array((share * diagonal, [0]), a.shape).tocsc()
