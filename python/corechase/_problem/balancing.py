"""Units, as powers of two, in which the eigenvalues, the rows and the columns have like sizes."""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from .._runtime.floats import max_parts, times_power_of_two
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
    transposed, scales = sizes.T, [np.full(n, 2.0**-250) for n in sizes.shape]
    for _ in range(_STEPS):
        sums = [scales[0] * (sizes @ scales[1]), scales[1] * (transposed @ scales[0])]
        for scale, own in zip(scales, sums, strict=True):
            own[own == 0] = 1
            scale /= np.sqrt(own)
        if all(own.min() > 1 / 4 and own.max() < 4 for own in sums):
            break
    rows, columns = (np.log2(scale).round().astype(int) - top // 2 for scale in scales)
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


def fit_units(p: Array, variable: int | None = None) -> Units:
    """For dense coefficients of any shape. The result does not depend on the units given.

    The variable's unit is by default the median at which an entry's first and last term are alike.
    """
    logs, powers = np.log2(max_parts(p[..., None], (-1,))), np.arange(len(p))[:, None, None]
    is_used = p != 0
    first, last = is_used.argmax(axis=0), len(p) - 1 - is_used[::-1].argmax(axis=0)
    ends = np.take_along_axis(logs, np.array([first, last]), 0)
    slopes = ((ends[0] - ends[1]) / (last - first))[is_used.sum(axis=0) > 1]
    if variable is None:
        variable = round(np.median(slopes)) if slopes.size else mean_exponent(max_parts(p))
    peaks = (logs + variable * powers).max(axis=0)
    rows, columns = fit_logarithms(np.exp2(peaks - (top := round(peaks.max()) - 500)))
    rough = Units(rows - top, columns, variable)
    fine = balance([abs(rough.convert(p)).max(axis=0)], 0)
    return Units(rough.rows + fine.rows, rough.columns + fine.columns, variable)


def favour_matching(p: Array, units: Units) -> Units:
    """Change the units until no entry exceeds those of the heaviest matching (Olschowka, Neumaier).

    Along a chain of entries, the small imbalances that `balance` leaves would multiply.
    """
    logs = np.log2(abs(units.convert(p)).max(axis=0))
    rows, columns = linear_sum_assignment(np.maximum(logs, -1e6), maximize=True)
    rows, columns = (a[logs[rows, columns] > -np.inf] for a in (rows, columns))
    slacks, shifts = logs[rows, columns][:, None] - logs[rows], np.zeros(logs.shape[1])
    for _ in rows:
        shifts = np.minimum(shifts, (shifts[columns, None] + slacks).min(axis=0))
    lifts = np.nan_to_num(-(logs + shifts).max(axis=1), posinf=0)
    lifts, shifts = lifts.round().astype(int), shifts.round().astype(int)
    return Units(units.rows + lifts, units.columns + shifts, units.variable)
