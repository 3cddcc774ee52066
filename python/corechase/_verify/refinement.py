"""Improving eigenpairs: with the factors at hand, and if need be with factors of their own."""

import numpy as np
import scipy.linalg

from .._core.rules import ISOLATION
from .._problem.factors import LU
from .._problem.polynomial import Polynomial, multiply
from .._typing import Array
from .groups import label_discs, members
from .pairs import Pairs, measure, measure_block, with_conjugates
from .vectors import dominant_span, inverse_iteration, make_dual, span, unit

_CORRECTIONS = 3
_COLUMNS = 12  # so many at a time need little memory
_NEWTON_STEPS = 3
_PARALLEL = 1e-3  # the vectors of a Jordan block that rounding has split are nearer than this
_COPIES = 1e-6  # of their distance from the factors' point: values that near are corrected as one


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


def correct(p: Polynomial, lu: LU, pairs: Pairs) -> Pairs:
    """Take Newton's steps for the pairs that gain by them, with the factors at another point.

    That is residual inverse iteration (Neumaier). It would amplify the modes that lie near that
    point, so the terms of the known ones are exchanged for those that they have in P(w)^-1.
    """
    is_open = ~pairs.are_final(p)
    for _ in range(_CORRECTIONS):
        if not is_open.any():
            break
        known = with_conjugates(pairs) if p.is_real and (pairs.values.imag >= 0).all() else pairs
        inverse = _inverse_slopes(p, lu, known)
        for own in np.array_split(np.flatnonzero(is_open), 1 + is_open.sum() // _COLUMNS):
            old = pairs.take(own)
            residuals, images = p.apply(old.values, old.right)
            step = np.einsum("ij,ij->j", old.left, residuals) / old.slopes
            step = np.where(p.is_real & (old.values.imag == 0), step.real, step)
            step[~(abs(step) <= old.radii)] = 0
            # A value that left its side of the real axis would lose its conjugate.
            step[p.is_real & (np.sign((old.values - step).imag) != np.sign(old.values.imag))] = 0
            w = old.values - step
            left = right = _corrected(
                p, lu, w, old.right, residuals - step * images, known, inverse
            )
            if not p.is_symmetric:
                residuals = p.value(w, old.left, transposed=True)
                left = _corrected(p, lu, w, old.left, residuals, known, inverse, transposed=True)
            new = measure(p, w, right, left)
            gains = np.where(old.meet_goal(p), old.radii / new.radii, old.errors / new.errors)
            gains[old.meet_goal(p) & ~new.meet_goal(p)] = 0
            for target, source in zip(pairs, new, strict=True):
                target[..., own[gains > 1]] = source[..., gains > 1]
            is_open[own] = (gains > 2) & ~new.are_final(p)
    return pairs


def _inverse_slopes(p: Polynomial, lu: LU, pairs: Pairs) -> Array:
    """The inverse of Y^T P' X. Only the vectors of copies do not count as dual already."""
    w, inverse = pairs.values, np.diag(np.nan_to_num(1 / pairs.slopes, posinf=0, neginf=0))
    labels = label_discs(w, _COPIES / 2 * abs(w - lu.point))
    for own in members(labels, np.bincount(labels)[labels] > 1):
        slopes = multiply(pairs.left[:, own].T, p.apply(w[own], pairs.right[:, own])[1])
        sizes = abs(slopes).max(axis=1, keepdims=True) + 1e-300
        inverse[np.ix_(own, own)] = scipy.linalg.pinv(np.nan_to_num(slopes / sizes)) / sizes.T
    return inverse


def _corrected(
    p: Polynomial,
    lu: LU,
    w: Array,
    x: Array,
    residuals: Array,
    known: Pairs,
    inverse: Array,
    transposed: bool = False,
) -> Array:
    """New vectors for x, whose residuals at w are given."""
    vectors, duals = (known.left, known.right) if transposed else (known.right, known.left)
    parts = multiply(inverse, multiply(duals, residuals, transposed=True), transposed)
    gaps, aways = w - known.values[:, None], lu.point - known.values[:, None]
    parts *= np.where(abs(gaps) > _COPIES * abs(aways), 1 / gaps, 0) - 1 / aways
    step = lu.solve(residuals, transposed) + multiply(vectors, np.nan_to_num(parts))
    return unit(x - np.where(p.is_real & ~x.imag.any(axis=0), step.real, step))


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
    x = unit(multiply(x + 0j, right + 0j))
    return measure(
        p, w - steps, x, x if p.is_symmetric else unit(multiply(y + 0j, left.conj() + 0j))
    )
