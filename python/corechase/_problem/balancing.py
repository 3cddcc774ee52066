"""Units, as powers of two, in which the eigenvalues, the rows and the columns have like sizes."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._runtime.floats import times_power_of_two
from .._typing import Array

_STEPS = 12  # each halves the logarithm of a row's or a column's imbalance


class Units(NamedTuple):
    """Entry (a, b) of P_i is multiplied by two to the ``rows[a] + columns[b] + i * variable``."""

    rows: Array
    columns: Array
    variable: int

    def convert(self, p: Array) -> Array:
        """Dense coefficients in these units. The eigenvalues are divided by ``2**variable``."""
        powers = self.variable * np.arange(len(p))[:, None, None]
        return times_power_of_two(p, (self.rows[:, None] + self.columns + powers).astype(np.intc))


def largest(moduli: Any) -> float:
    """The largest entry of a dense or sparse matrix without negative ones."""
    return float((moduli if isinstance(moduli, np.ndarray) else moduli.data).max(initial=0))


def mean_exponent(peaks: Array) -> int:
    """The exponent of the eigenvalues' mean modulus, from the sizes of the coefficients."""
    used = np.flatnonzero(peaks)
    logs = np.log2(peaks[used])
    return round((logs[0] - logs[-1]) / (used[-1] - used[0])) if len(used) > 1 else 0


def balance(moduli: Sequence[Any], variable: int | None = None) -> Units:
    """Balance the sum of ``2**(i variable) |P_i|``, by default at the eigenvalues' mean modulus.

    Ruiz's iteration brings the sums of its rows and columns near to 1. The terms are summed in
    units of the largest, so nothing overflows. A symmetric sum keeps its symmetry.
    """
    peaks = np.array([largest(a) for a in moduli])
    variable = mean_exponent(peaks) if variable is None else variable
    powers, used = variable * np.arange(len(peaks)), np.flatnonzero(peaks)
    # The sum may be as large as 2**500, which leaves room for entries far below the largest.
    top = int((np.frexp(peaks)[1] + powers)[used].max(initial=-1074)) // 2 * 2 - 500
    sizes: Any = reduce(add, (_scaled(moduli[i], powers[i] - top) for i in used.tolist() or [0]))
    transposed, scales = sizes.T, np.full((2, sizes.shape[0]), 2.0**-250)
    for _ in range(_STEPS):
        sums = scales * [sizes @ scales[1], transposed @ scales[0]]
        sums[sums == 0] = 1
        scales /= np.sqrt(sums)
        if abs(np.log2(sums)).max() < 2:
            break
    rows, columns = np.log2(scales).round().astype(int) - top // 2
    return Units(rows, columns, variable)


def _scaled(a: Any, exponent: int) -> Any:
    if isinstance(a, np.ndarray):
        return np.ldexp(a, int(exponent))
    return sparse.csr_array((np.ldexp(a.data, int(exponent)), a.indices, a.indptr), a.shape)


def fit_logarithms(sizes: Array) -> tuple[Array, Array]:
    """Exponents for a dense matrix's rows and columns that bring all entries near to 1.

    Least squares on their logarithms (Curtis and Reid) give the same result in all units, also for
    a triangular matrix, where `balance` depends on its start.
    """
    pattern = (sizes > 0) * 1.0
    logs, counts = np.log2(sizes + (1 - pattern)), pattern.sum(axis=1).clip(1)
    shares = pattern.T / counts
    normal = np.diag(pattern.sum(axis=0) + 1e-6) - shares @ pattern
    columns = np.linalg.solve(normal, shares @ logs.sum(axis=1) - logs.sum(axis=0))
    rows = -(logs.sum(axis=1) + pattern @ columns) / counts
    return rows.round().astype(int), columns.round().astype(int)
