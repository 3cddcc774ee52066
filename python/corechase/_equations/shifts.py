"""Moving an eigenvalue away from the cut between the selected ones and the others.

A Jordan block across the cut costs half the digits, although its mean and its vector are
accurate. Once one copy has moved, both sides are well apart (He, Meini and Rhee).
"""

from typing import NamedTuple

import numpy as np

from .._problem.factors import solving_anew
from .._runtime.floats import EPS
from .._typing import Array
from .._verify.vectors import inverse_iteration, unit

TARGET = 0.31  # a selected value is multiplied by this, which is unlikely to give another one
_SINGULAR = 16 * EPS  # a residual this small, beside the terms, marks an eigenvalue
_SATURATED = 0.05  # a queue with a smaller relative drift gains from a shift


class Shifted(NamedTuple):
    """A polynomial whose smallest solvent, plus `offset`, is that of the original one.

    That holds if the selected moduli are below `ceiling`, and the others above `floor`.
    """

    p: Array
    offset: Array | float = 0.0
    floor: float = 0
    ceiling: float = np.inf


def move_selected(p: Array, value: complex, x: Array) -> tuple[Array, Array]:
    """Move the eigenvalue with the orthonormal null vectors x. Also give what the solvent loses."""
    step = (1 - TARGET) * value
    change = step * _divide(p @ x, value) @ x.conj().T
    return np.concatenate([p[:-1] + change, p[-1:]]), step * x @ x.conj().T


def shift_unit_root(p: Array) -> Shifted | None:
    """Move the eigenvalue 1 of a queue that is saturated or nearly so. None for other problems.

    The drift tells on which side of the cut it belongs. Without drift there is a copy on each.
    """
    at_one, sizes = p.sum(axis=0), abs(p).sum(axis=0)
    lu, start = solving_anew(at_one), np.sqrt(np.arange(2.0, len(sizes) + 2))[:, None]
    if not np.linalg.norm(at_one @ (x := unit(lu.solve(start)))) <= EPS**0.5 * sizes.max():
        return None
    x, y = inverse_iteration(lu, x, solves=2)
    y = y.conj()
    if not np.linalg.norm(at_one @ x) <= _SINGULAR * np.linalg.norm(sizes @ abs(x)):
        return None
    terms, powers = (y.conj().T @ p @ x).ravel(), np.arange(len(p))
    drift, noise = (
        powers @ terms / terms[0],
        powers @ (abs(y).T @ abs(p) @ abs(x)).ravel() / abs(terms[0]),
    )
    if not abs(drift) < _SATURATED:
        return None
    shifted, is_double = Shifted(p), abs(drift) <= _SINGULAR * noise
    if is_double or drift.real < 0:
        shifted = Shifted(*move_selected(p, 1.0, x), floor=1)
    if is_double or drift.real > 0:
        # This moves an unselected copy to infinity, and leaves the solvent as it is.
        change = y @ _divide(y.conj().T @ shifted.p, 1.0)
        shifted = shifted._replace(
            p=np.concatenate([shifted.p[:1], shifted.p[1:] - change]), ceiling=1
        )
    return shifted


def _divide(c: Array, root: complex) -> Array:
    """The coefficients of c(w) / (w - root), from the end at which that is stable."""
    if abs(root) > 1:
        return np.asarray(_divide(c[::-1], 1 / root)[::-1] / -root)
    quotient = c[1:].astype(np.result_type(c, root))
    for i in range(len(quotient) - 2, -1, -1):
        quotient[i] += root * quotient[i + 1]
    return quotient
