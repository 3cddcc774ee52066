"""Moving an eigenvalue away from the cut between the selected ones and the others.

A Jordan block across the cut costs half the digits, although its mean and its vector are
accurate. Once one copy has moved, both sides are well apart (He, Meini and Rhee).
"""

from typing import NamedTuple

import numpy as np

from .._problem.factors import solving_anew
from .._runtime.floats import EPS
from .._typing import Array
from .._verify.groups import label_linked, members
from .._verify.vectors import span, unit

TARGET = 0.31  # a selected value is multiplied by this, which is unlikely to give another one
_SINGULAR = 16 * EPS  # a residual this small, beside the terms, marks an eigenvalue
_SATURATED = 0.05  # a queue with a smaller relative drift gains from a shift
_MARGIN = 1e-10  # moduli that are nearer than this to 1 may be tied with it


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


def move_unselected(p: Array, value: complex, y: Array) -> Array:
    """Move the eigenvalue with the orthonormal left vectors y to infinity. The solvent stays."""
    return np.concatenate([p[:1], p[1:] - y @ _divide(y.conj().T @ p, value)])


def shift_unit_root(p: Array) -> Shifted | None:
    """Move the eigenvalue 1 of a queue that is saturated or nearly so. None for other problems.

    Each closed class of phases has a copy, and its drift tells on which side of the cut that
    belongs. Without drift there is a copy on each.
    """
    at_one, sizes = p.sum(axis=0), abs(p).sum(axis=0)
    x = unit(solving_anew(at_one).solve(np.sqrt(np.arange(2.0, len(sizes) + 2))[:, None]))
    if not np.linalg.norm(at_one @ x) <= EPS**0.5 * sizes.max():
        return None
    # Queues that never mix are moved one by one, so that rounding does not couple them.
    queues = members(label_linked(sizes > 0))
    try:
        classes = [_classes(p.take(own, 1).take(own, 2)) for own in queues]
    except np.linalg.LinAlgError:
        return None
    drifts = [drift for found, _, _ in classes for drift in found.tolist()]
    # Vectors on both sides are a tie, which only a queue decides: its solvent is not negative.
    is_tied = min(drifts, default=1) <= 0 < max(drifts)
    if not (_is_queue(p) if is_tied else any(abs(drift) < _SATURATED for drift in drifts)):
        return None
    q, offset = p.copy(), np.zeros_like(at_one)
    for own, (drift, x, y) in zip(queues, classes, strict=True):
        block = np.s_[..., own[:, None], own]
        if (drift <= 0).any():
            x = span(x[:, drift <= 0], np.isrealobj(p))
            q[block], offset[block] = move_selected(q[block], 1.0, x)
        if (drift >= 0).any():
            q[block] = move_unselected(q[block], 1.0, span(y[:, drift >= 0], np.isrealobj(p)))
    # A tiny drift or slow mixing keeps an eigenvalue within the margin. The drift tells its side.
    telling = np.inf if _is_queue(p) else 100 * _MARGIN
    margin = -_MARGIN if any(0 < abs(drift) < telling for drift in drifts) else _MARGIN
    floor, ceiling = 1 + margin, 1 - margin
    return Shifted(q, offset, floor * (min(drifts) <= 0), ceiling if max(drifts) >= 0 else np.inf)


def _is_queue(p: Array) -> bool:
    """Whether all entries but the diagonal of P_1 have one sign, as rates do."""
    rates = p.copy()
    np.fill_diagonal(rates[1], 0)
    return np.isrealobj(p) and bool(rates.min() >= 0 or rates.max() <= 0)


def _classes(p: Array) -> tuple[Array, Array, Array]:
    """The relative drifts, or 0 within rounding, with their right and left null vectors of P(1).

    The drifts are the eigenvalues of P'(1) against P_0, on the null spaces.
    """
    powers = np.arange(len(p))[:, None, None]
    u, residuals, vh = np.linalg.svd(p.sum(axis=0))
    is_null = residuals <= _SINGULAR * np.linalg.norm(abs(p).sum(axis=0) @ abs(vh.T), axis=0)
    x, yh = vh[is_null].conj().T, u[:, is_null].conj().T
    down, slope = yh @ p[0] @ x, yh @ (powers * p).sum(axis=0) @ x
    drifts, basis = np.linalg.eig(np.linalg.solve(down, slope))
    x, yh = x @ basis, np.linalg.solve(down @ basis, yh)
    noise = (abs(yh) @ (powers * abs(p)).sum(axis=0) @ abs(x)).diagonal()
    return np.where(abs(drifts) <= _SINGULAR * noise, 0, drifts.real), x, yh.conj().T


def _divide(c: Array, root: complex) -> Array:
    """The coefficients of c(w) / (w - root), from the end at which that is stable."""
    if abs(root) > 1:
        return np.asarray(_divide(c[::-1], 1 / root)[::-1] / -root)
    quotient = c[1:].astype(np.result_type(c, root))
    for i in range(len(quotient) - 2, -1, -1):
        quotient[i] += root * quotient[i + 1]
    return quotient
