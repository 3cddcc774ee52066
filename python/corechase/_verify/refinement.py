"""Settling pairs whose discs overlap or that miss their goal, if need be with their own factors."""

import numpy as np
import scipy.linalg

from .._core.rules import ISOLATION
from .._problem.factors import LU
from .._problem.polynomial import Polynomial, multiply
from .._typing import Array
from .correction import correct
from .pairs import Pairs, measure, measure_block
from .vectors import dominant_span, inverse_iteration, make_dual, null_step, span, unit

_NEWTON_STEPS = 3
_PARALLEL = 1e-3  # the vectors of a Jordan block that rounding has split are nearer than this


def rayleigh_ritz(p: Polynomial, x: Array) -> tuple[Array, Array] | None:
    """The real values and the vectors of a Hermitian pencil on a span where it is definite."""
    if p.d > 1 or not x.size or not p.is_hermitian:
        return None
    a, b = (multiply(x.conj().T, multiply(c, x)) for c in p.coefficients)
    sign = np.sign(b[0, 0].real)
    try:
        values, mixtures = scipy.linalg.eigh(-sign * a, sign * b, check_finite=False)
    except np.linalg.LinAlgError:
        return None
    return values + 0j, unit(multiply(x, mixtures)) + 0j


def settle(p: Polynomial, lu: LU, group: Pairs, is_real: bool) -> Pairs:
    """Values whose discs overlap, with one error bound for all as their radii.

    They become copies with orthonormal vectors if they can, else copies of a defective value, else
    they stay apart. What fails all three goes through Newton's method. `is_real` says that they
    are real as far as their discs can tell.
    """
    best = group
    for step in range(_NEWTON_STEPS + 1):
        for attempt in (_as_semisimple, _as_defective, _as_distinct):
            trial = attempt(p, lu, group, is_real)
            if trial is not None and trial.are_final(p).all():
                return trial
            if (
                trial is not None
                and trial.meet_goal(p).all()
                and (best is group or trial.radii.max() < best.radii.max())
            ):
                best = trial
        if step == _NEWTON_STEPS or len(group.values) > p.k:
            break
        was_group, group = best is group, _newton_step(p, lu, group)
        best = group if was_group else best
    if best is not group:
        return best
    if is_real and not _is_closed(group.values):
        group = measure(p, group.values.real + 0j, group.right, group.left)
    return group._replace(radii=np.full(len(group.values), np.inf))


def _is_closed(w: Array) -> bool:
    """Whether each value has its conjugate."""
    return np.array_equal(np.sort(w), np.sort(w.conj()))


def _as_semisimple(p: Polynomial, lu: LU, group: Pairs, is_real: bool) -> Pairs | None:
    if len(group.values) > p.k:
        return None
    w = group.values.real + 0j if is_real else group.values
    x = span(group.right, is_real) + 0j
    y = x if p.is_symmetric else span(group.left, is_real) + 0j
    trial = correct(p, lu, measure(p, w, *make_dual(x, y, p.apply(w, x)[1])))
    return measure_block(p, trial) if trial.meet_goal(p).all() else None


def _as_defective(p: Polynomial, lu: LU, group: Pairs, is_real: bool) -> Pairs | None:
    """The mean of the values, and of their nearly parallel vectors, is accurate to second order."""
    m, mean = len(group.values), group.values.mean()
    x, y = (
        units * dominant_span(v / units, is_real, _PARALLEL)
        for v, units in ((group.right, lu.columns), (group.left, lu.rows))
    )
    if not (rank := min(x.shape[1], y.shape[1])) < m:
        return None
    w, x, y = (
        np.full(rank, mean.real if is_real else mean, complex),
        span(x[:, :rank]),
        span(y[:, :rank]),
    )
    trial = measure(p, w, x + 0j, y + 0j)
    if not trial.meet_goal(p).all():
        trial = measure(p, w, *inverse_iteration(p.factorise_beside(w[0], like=lu), x + 0j))
    # The vectors of a long chain are less parallel, so they may have seemed to span more.
    if (is_null := trial.meet_goal(p)).any():
        trial, rank = trial.take(is_null), int(is_null.sum())
    # A chain of length j is up to j first-order radii away. A radius shrinks as the values part,
    # and beyond their spread it stands for the geometric mean of the two (Lidskii).
    spread, radius = abs(group.values - mean).max(), group.radii.max()
    radius = min(radius, np.sqrt(radius * spread)) if spread else radius
    bounds, zeros = np.full(m, 2 * (m - rank + 1) * radius + 2 * spread), np.zeros(m)
    # Rounding in the search parts the copies, so the bound counts as noise unless it is wide.
    noises = np.minimum(bounds, _PARALLEL * abs(mean) / 16)
    trial = trial.take(np.arange(m) % rank)
    return trial._replace(slopes=zeros + 0j, radii=bounds, noises=noises, corrections=zeros)


def _as_distinct(p: Polynomial, lu: LU, group: Pairs, is_real: bool) -> Pairs | None:
    is_closed = not is_real or _is_closed(group.values)
    return measure_block(p, group) if is_closed and len(group.values) > 1 else None


def _newton_step(p: Polynomial, lu: LU, group: Pairs) -> Pairs:
    """Inverse iteration at the mean, and the eigenpairs of P's tangent on those vectors."""
    m = len(group.values)
    if m > 1 and dominant_span(group.right / lu.columns, False, _PARALLEL).shape[1] < m:
        # No tangent fits a defective value, but the vectors of each copy can be made accurate.
        found = [
            inverse_iteration(p.factorise_beside(w, like=lu), x[:, None])
            for w, x in zip(group.values, group.right.T, strict=True)
        ]
        return measure(p, group.values, *map(np.hstack, zip(*found, strict=True)))
    w = np.full(m, group.values.mean())
    own = p.factorise_beside(w[0])
    x, y = inverse_iteration(own, group.right)
    value, slope = (multiply(y.T, a) for a in p.apply(w, x))
    if not (np.isfinite(value).all() and np.isfinite(slope).all()):
        return group
    steps, left, right = scipy.linalg.eig(value, slope, left=True)
    if not abs(steps).max() <= ISOLATION * (group.radii.max() + abs(group.values - w).max()):
        return group
    w, x, y = w - steps, multiply(x + 0j, right + 0j), multiply(y + 0j, left.conj() + 0j)
    # Pivots on the diagonal leave errors in the factors, which only the true residuals show.
    x = unit(x - null_step(own, p.value(w, x), span(y), False))
    y = x if p.is_symmetric else unit(y - null_step(own, p.value(w, y, True), span(x), True))
    return measure(p, w, x, y)
