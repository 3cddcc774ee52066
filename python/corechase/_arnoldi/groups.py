"""Measuring, bounding and refining the pairs of one eigenvalue, which may be multiple.

The radii are those of Fortran's verify stage, whose products need dense coefficients.
Left vectors are held as their conjugates, which are right vectors of the transpose.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._core.plan import tolerance
from .._runtime.floats import EPS
from .._typing import Array
from .factors import Factors
from .polynomial import Polynomial, multiply

_NOISE = 4 * EPS  # the change of each entry that a bound covers
_SHARP = 1e-9  # a relative radius that is not worth improving
_MODEST = 64  # nor is one within this factor of the part that rounding the entries causes
_GOAL = 0.6  # the share of the tolerance that refinement aims at
_NEWTON_STEPS = 3
_PARALLEL = 1e-3  # the vectors of a Jordan block that rounding has split are nearer than this


class Pairs(NamedTuple):
    """Eigenpairs with unit vectors as columns, and what has been measured of each."""

    values: Array
    right: Array
    left: Array
    errors: Array  # the larger of the two backward errors
    slopes: Array  # |y^H P'(w) x|
    radii: Array  # absolute, and of first order
    noises: Array  # the part of each radius that rounding the entries causes

    def take(self, members: Array | slice) -> "Pairs":
        """Some of the pairs."""
        return Pairs._make(a[..., members] for a in self)

    def is_tight(self, relative: float) -> bool:
        """Whether each radius is below this share of its value, or mostly due to rounding."""
        limits = np.maximum(relative * abs(self.values), _MODEST * self.noises)
        return bool((self.radii <= limits).all())

    def meets_goal(self, p: Polynomial) -> bool:
        """Whether the backward errors are well within the tolerance."""
        return bool((self.errors <= _GOAL * tolerance(p.d)).all())


def with_conjugates(pairs: Pairs) -> Pairs:
    """Each value above the real axis is followed by its conjugate."""
    sources = np.arange(len(pairs.values)).repeat(1 + (pairs.values.imag > 0))
    pairs = pairs.take(sources)
    for a in pairs[:3]:
        a.imag[..., 1:] *= np.where(sources[1:] == sources[:-1], -1, 1)
    return pairs


def join(parts: list[Pairs]) -> Pairs:
    """One list from several."""
    return Pairs._make(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))


def measure(p: Polynomial, w: Array, x: Array, y: Array, as_block: bool = False) -> Pairs:
    """Measure each pair alone, or all as one semisimple eigenvalue."""
    residuals, images = p.apply(w, x)
    errors, sizes = p.errors(w, x, residuals), _NOISE * p.apply_moduli(w, x)
    # The noise, the radius and its twin are each a product of two such arrays.
    terms = [(abs(y), sizes), (abs(y), abs(residuals) + sizes)]
    if y is not x:
        residuals = p.transposed.apply(w, y)[0]
        errors = np.maximum(errors, p.errors(w, y, residuals))
        terms.append((abs(x), abs(residuals) + _NOISE * p.apply_moduli(w, y, True)))
    if as_block:
        u, singular, vh = scipy.linalg.svd(np.nan_to_num(multiply(y.T, images)))
        inverse, slopes = abs(vh.conj().T / singular @ u.conj().T), np.full(len(w), singular[-1])
        inverses = (inverse, inverse, inverse.T)
        sums = [inverses[i] @ (a.T @ b.sum(axis=1)) for i, (a, b) in enumerate(terms)]
        radii = np.max(sums, axis=1, keepdims=True) + EPS * abs(w)
    else:
        slopes = abs((y * images).sum(axis=0))
        radii = np.array([(a * b).sum(axis=0) for a, b in terms]) / slopes + EPS * abs(w)
    errors, radii = np.fmin(errors, np.inf), np.fmin(radii, np.inf)  # which replaces NaN
    return Pairs(w, x, y, errors, slopes, radii.max(axis=0), radii[0])


def correct(p: Polynomial, factors: Factors, pairs: Pairs) -> Pairs:
    """If an error misses, take a step of residual inverse iteration (Neumaier) where that helps."""
    if pairs.meets_goal(p):
        return pairs
    w, x, y = pairs[:3]
    right = _unit(x - factors.solve(p.apply(w, x)[0]))
    left = right if y is x else _unit(y - factors.solve(p.transposed.apply(w, y)[0], True))
    better = measure(p, w, right, left)
    return Pairs._make(
        np.where(better.errors < pairs.errors, *both) for both in zip(better, pairs, strict=True)
    )


def settle(p: Polynomial, group: Pairs, is_real: bool) -> Pairs:
    """Bound values that coincide, with orthonormal vectors if they have those.

    What is not settled goes through Newton's method, with an LU of its own in each step.
    With `is_real`, the values and vectors are made real if that meets the goal.
    """
    m, w = len(group.values), group.values
    trial = group
    if m > 1 or is_real:
        trial = _as_block(p, w.real + 0j if is_real else w, group.right, group.left, is_real)
    for _ in range(_NEWTON_STEPS):
        if (trial.meets_goal(p) and trial.is_tight(_SHARP)) or m > p.k:
            break
        w = trial.values.mean()
        if m == 1 or trial.errors.max() < EPS**0.5:
            w -= _newton_step(p, trial, is_real)
        x, y = _least_vectors(p, w, trial.right)
        trial = _as_block(p, np.full(m, w), x, y, is_real)
    if trial.meets_goal(p) and len(trial.values) == m:
        spread = abs(trial.values - trial.values.mean()).max()
        return trial._replace(radii=2 * (trial.radii + spread))
    if m == 1 and not is_real:
        return group
    # A defective eigenvalue of multiplicity m is up to m first-order radii away.
    group = join([settle(p, group.take(slice(i, i + 1)), False) for i in range(m)])
    spread = abs(group.values - group.values.mean()).max()
    return group._replace(radii=np.full(m, m * group.radii.max() + 2 * spread))


def as_zeros(p: Polynomial, group: Pairs) -> Pairs | None:
    """The values as exact zeros with null vectors of P_0, which repeat if they are too few.

    Either rounding the entries could move the values to zero, or the null vectors must be exact
    and, if they are too few, start Jordan chains. Otherwise the result is None.
    """
    m, goal = len(group.values), _GOAL * tolerance(p.d) * p.norms[0]
    x, y = group.right, group.left
    expected = np.count_nonzero(scipy.linalg.svdvals(x) > _PARALLEL)
    for has_own_factors in (False, True):
        if has_own_factors:
            x, y = _least_vectors(p, 0j, x)
        (x, right), (y, left) = _null_vectors(p, x), _null_vectors(p.transposed, y)
        residuals = np.maximum(right, left)
        nullity = np.count_nonzero(residuals <= goal)
        if nullity >= (1 if has_own_factors else expected):
            break
    else:
        return None
    x, y = x[:, :nullity], y[:, :nullity]
    value, slope = (multiply(y.T, multiply(a, x)) for a in p.coefficients[:2])
    least, moduli = scipy.linalg.svdvals(slope)[-1], abs(group.values)
    if not (moduli <= 4 * group.noises)[moduli >= moduli.max() / 2].any():
        noise = _NOISE * abs(y).T @ p.apply_moduli(np.zeros(()), x) + goal * tolerance(p.d)
        if (abs(value) > noise).any() or (nullity < m and least > tolerance(p.d) * p.norms[1]):
            return None
    chosen, zeros = np.arange(m) % nullity, np.zeros(m)
    errors, slopes = residuals[chosen] / (p.norms[0] or 1), zeros + least * (nullity == m)
    return Pairs(zeros + 0j, x[:, chosen], y[:, chosen], errors, slopes, zeros, zeros)


def _null_vectors(p: Polynomial, x: Array) -> tuple[Array, Array]:
    """Orthonormal vectors in this span, and the lengths of their images under P_0, ascending."""
    basis = _span(x, p.is_real)
    _, lengths, vh = scipy.linalg.svd(multiply(p.coefficients[0], basis), full_matrices=False)
    return multiply(basis, vh[::-1].conj().T) + 0j, lengths[::-1]


def _as_block(p: Polynomial, w: Array, x: Array, y: Array, is_real: bool) -> Pairs:
    x, y = (_span(v, is_real) + 0j for v in (x, y))
    return measure(p, w[: x.shape[1]], x, y, as_block=True)


def _newton_step(p: Polynomial, pairs: Pairs, is_real: bool) -> complex:
    """The mean of the corrections, if it is within the radius."""
    w = np.full(len(pairs.values), pairs.values.mean())
    value, slope = (multiply(pairs.left.T, a) for a in p.apply(w, pairs.right))
    if not (np.isfinite(value).all() and np.isfinite(slope).all()):
        return 0
    step = complex(np.trace(scipy.linalg.lstsq(slope, value)[0])) / len(w)
    return 0 if not abs(step) <= pairs.radii.max() else step.real if is_real else step


def _least_vectors(p: Polynomial, w: complex, x: Array) -> tuple[Array, Array]:
    """The right and left vectors of least residual, by inverse iteration on the balanced P^H P."""
    factors = Factors(p, w)
    x = x / factors.columns
    for transposed in (True, False, True):
        previous, x = x, _span(factors.solve_balanced(x.conj(), transposed), False)
    return factors.columns * previous, factors.rows * x


def _span(x: Array, is_real: bool) -> Array:
    """As many orthonormal vectors, with the same span, which may be known to be real."""
    parts = np.hstack([x.real, x.imag]) if is_real else x
    parts = np.nan_to_num(parts / abs(parts).max())
    return np.asarray(scipy.linalg.svd(parts, full_matrices=False)[0][:, : x.shape[1]])


def _unit(x: Array) -> Array:
    return np.asarray(x / np.linalg.norm(x, axis=0))
