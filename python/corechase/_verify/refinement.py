"""Improving eigenpairs: with the factors at hand, and if need be with factors of their own."""

import numpy as np
import scipy.linalg

from .._core.rules import ISOLATION
from .._problem.factors import LU
from .._problem.polynomial import Polynomial, multiply
from .._typing import Array
from .pairs import Pairs, measure, measure_block, with_conjugates
from .vectors import dominant_span, inverse_iteration, span, unit

_CORRECTIONS = 3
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
        parts = _in_parts(np.arange(len(known.values)))
        images = (p.apply(known.values[own], known.right[:, own])[1] for own in parts)
        slopes = np.hstack([multiply(known.left.T, image) for image in images])
        for own in _in_parts(np.flatnonzero(is_open)):
            old = pairs.take(own)
            w, x, y = old.values, old.right, old.left
            step = np.einsum("ij,ij->j", y, p.value(w, x)) / np.einsum(
                "ij,ij->j", y, p.apply(w, x)[1]
            )
            is_real = p.is_real & (w.imag == 0)
            w = w - np.where(abs(step) <= old.radii, np.where(is_real, step.real, step), 0)
            right = _corrected(p, lu, w, x, known, slopes, False)
            left = right if p.is_symmetric else _corrected(p, lu, w, y, known, slopes, True)
            new = measure(p, w, right, left)
            gains = np.where(old.meet_goal(p), old.radii / new.radii, old.errors / new.errors)
            gains[old.meet_goal(p) & ~new.meet_goal(p)] = 0
            for target, source in zip(pairs, new, strict=True):
                target[..., own[gains > 1]] = source[..., gains > 1]
            is_open[own] = (gains > 2) & ~new.are_final(p)
    return pairs


def _in_parts(indices: Array) -> list[Array]:
    """A few columns at a time need little memory."""
    return np.array_split(indices, 1 + len(indices) // 24)


def _corrected(
    p: Polynomial, lu: LU, w: Array, x: Array, known: Pairs, slopes: Array, transposed: bool
) -> Array:
    """New vectors. `slopes` has the y^T P' x of all known pairs."""
    residuals, values = p.value(w, x, transposed), known.values
    vectors, duals = (known.left, known.right) if transposed else (known.right, known.left)
    reaches = _COPIES * abs(values - lu.point)[:, None]
    # The vectors of different eigenvalues count as dual already, and those of copies do not.
    slopes = np.where(abs(values[:, None] - values) <= reaches, slopes, 0)
    sizes = abs(slopes).max(axis=1, keepdims=True) + 1e-300
    inverse = scipy.linalg.pinv(np.nan_to_num(slopes / sizes)) / sizes.T
    parts = multiply(inverse.T if transposed else inverse, multiply(duals.T, residuals))
    gaps = w - values[:, None]
    parts *= np.where(abs(gaps) > reaches, 1 / gaps, 0) - 1 / (lu.point - values)[:, None]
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
    return best._replace(radii=np.full(len(best.values), np.inf)) if best is group else best


def _as_semisimple(p: Polynomial, lu: LU, group: Pairs, is_real: bool) -> Pairs | None:
    if len(group.values) > p.k:
        return None
    w = group.values.real + 0j if is_real else group.values
    x = span(group.right, is_real) + 0j
    trial = correct(
        p, lu, measure(p, w, x, x if p.is_symmetric else span(group.left, is_real) + 0j)
    )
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
    # A chain of length j is up to j first-order radii away. A radius shrinks as the values part,
    # and beyond their spread it stands for the geometric mean of the two (Lidskii).
    spread, radius = abs(group.values - mean).max(), group.radii.max()
    radius = min(radius, np.sqrt(radius * spread)) if spread else radius
    bounds, zeros = np.full(m, 2 * (m - rank + 1) * radius + 2 * spread), np.zeros(m)
    # Rounding in the search parts the copies, so the bound counts as noise unless it is wide.
    noises = np.minimum(bounds, _PARALLEL * abs(mean) / 16)
    trial = trial.take(np.arange(m) % rank)
    return trial._replace(slopes=zeros, radii=bounds, noises=noises, corrections=zeros)


def _as_distinct(p: Polynomial, lu: LU, group: Pairs, is_real: bool) -> Pairs | None:
    is_closed = not is_real or np.array_equal(np.sort(group.values), np.sort(group.values.conj()))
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
    own = p.factorise_beside(w[0], like=lu)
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
