"""The paper's algorithm as it stands, for `schur` and ``refine=False``."""

import numpy as np

from .._runtime.floats import EPS, times_power_of_two
from .._runtime.threads import Control
from .._typing import Array
from . import binding
from .binding import Form


def solve_unrefined(
    p: Array, is_dense: bool, sides: int, control: Control
) -> tuple[list[Array], int, bool]:
    """Solve one problem by QZ or the chase alone, with no vectors, right ones or both.

    The result is that of `binding.deliver_unrefined`, the number of shifts, and whether P is
    singular. The coefficients must be finite, and not all zero.
    """
    counts, is_singular = binding.count_zero_and_infinite(p, control)
    k, powers = p.shape[1], np.flatnonzero(p.any(axis=(1, 2)))
    inner = p[powers[0] : powers[-1] + 1]
    inner = inner if inner.imag.any() else inner.real
    inner = times_power_of_two(inner, -binding.norm_exponent(inner))
    inner_counts = counts[0] - k * powers[0], counts[1] - k * (len(p) - 1 - powers[-1])
    w, x, y, shifts = np.empty(0), np.empty((0, k)), np.empty((0, k)), 0
    if len(inner) > 1 and is_dense:
        w, x, y = binding.qz(inner, sides)
    elif len(inner) > 1:
        w, x, y, shifts = _by_reordering(inner, inner_counts, sides, control)
    answer = binding.deliver_unrefined(p, counts, sides, w, x, y)
    if is_singular:
        answer[4][:] = np.inf  # the error bounds
    return answer, shifts, is_singular


def labelled_form(
    p: Array, shares: Array, tracked: Array, frobenius: bool, control: Control
) -> tuple[Form, bool]:
    """The form with as many values `inf` as det P has, and whether P is singular."""
    counts, is_singular = binding.count_zero_and_infinite(p, control)
    counts = (0, 0) if is_singular else counts
    form = _decompose(p, shares, counts, tracked, frobenius, control)[0]
    # Rounding leaves all but the first of several infinite eigenvalues merely large.
    form.values[(-abs(form.values)).argsort(kind="stable")[: counts[1]]] = np.inf
    return form, is_singular


def _decompose(
    p: Array,
    shares: Array,
    counts: tuple[int, int],
    tracked: Array,
    frobenius: bool,
    control: Control,
) -> tuple[Form, Array, int]:
    """The form with the `tracked` rows of U and V, and the rest of `binding.schur`'s result.

    `counts` are those of the zero and the infinite eigenvalues.
    """
    k, n = p.shape[1], (len(p) - 1) * p.shape[1]
    p, q, z = binding.triangularise_ends(p)
    _flush_diagonal(p[0], counts[0])
    _flush_diagonal(p[-1], counts[1])
    shares = q.conj().T @ shares @ z if shares.any() else shares.astype(np.result_type(shares, q))
    s_columns = np.concatenate([p[:1], p[1:-1] - shares]).reshape(n, k)
    t_columns = np.concatenate([shares, p[-1:]]).reshape(n, k)
    # U starts as diag(Q, ..., Q) and V as diag(Q, ..., Q, Z).
    blocks, within = np.divmod(tracked, k)
    left = np.zeros((len(tracked), n // k, k), p.dtype)
    left[np.arange(len(tracked)), blocks] = q[within]
    right = left.copy()
    right[tracked >= n - k, -1] = z[within[tracked >= n - k]]
    return binding.schur(
        (s_columns, t_columns), left.reshape(-1, n), right.reshape(-1, n), frobenius, control
    )


def _flush_diagonal(a: Array, count: int) -> None:
    """Zero the rounding that QZ left on the diagonal of a singular matrix, for exact deflation."""
    rows = abs(a.diagonal()).argsort()[:count]
    rows = rows[abs(a[rows, rows]) <= 8 * EPS * np.linalg.norm(a)]
    a[rows, rows] = 0


def _by_reordering(
    p: Array, counts: tuple[int, int], sides: int, control: Control
) -> tuple[Array, Array, Array, int]:
    """The eigenvalues, the vectors of so many sides as rows, and the number of shifts."""
    k, n = p.shape[1], (len(p) - 1) * p.shape[1]
    rows = np.r_[:k, n - k : n] if sides > 0 else np.arange(1)  # f2py needs one at least
    form, values, shifts = _decompose(p, np.zeros_like(p[1:-1]), counts, rows, False, control)
    right = left = np.empty((n, 0), complex)
    if sides > 0:
        right = binding.eigenvectors(form.cores, form.right[k:], True, control)
    if sides > 1:
        left = binding.eigenvectors(form.cores, form.left, False, control)
        # The pencil's left vector is y times the powers of conj(w); the largest block is best.
        left = np.where(abs(form.values[:, None]) <= 1, left[:, :k], left[:, -k:])
    if np.isrealobj(p):
        # Each 2-by-2 block was split in complex arithmetic. Its upper half speaks for both.
        first = np.flatnonzero(values.imag > 0)
        upper = first + (form.values[first + 1].imag > form.values[first].imag)
        flipped = form.values[upper].imag < 0
        for array, source in ((values, form.values), (right, right), (left, left)):
            array[first] = source[upper]
            array[first[flipped]] = array[first[flipped]].conj()
            array[first + 1] = array[first].conj()
    return values, right, left, shifts
