"""Aberth's iteration on det P: Newton's method, with each value repelled by all the others."""

from collections.abc import Iterator

import numpy as np

from . import _native
from ._control import Control
from ._scaling import EPS, Scaled
from ._typing import Array

_MOST_SWEEPS = 200
_NOISY_SWEEPS = 5  # allowed to a value that is as good as double precision can tell
_EXTENDED_BUDGET = 3e8  # operations in software arithmetic: about a minute


def chunks(count: int, size_each: int) -> Iterator[slice]:
    """Slices of `count` items that keep temporary arrays small."""
    step = max(1, 2**18 // max(size_each, 1))
    return (slice(first, first + step) for first in range(0, count, step))


def aberth(
    scaled: Scaled,
    values: Array,
    moving: Array,
    zeros: int,
    goal: float,
    extended: bool,
    control: Control,
) -> Iterator[Array]:
    """Iterate on the `moving` values, and yield all values now and then and at the end."""
    terms, k, _ = scaled.p.shape
    is_real = np.isrealobj(scaled.p)
    fixed, current = values[~moving], values[moving]
    # A nudge parts equal values, and lets real ones leave the axis.
    gaps = nearest_distances(current, values).clip(1e4 * EPS * abs(current), abs(current))
    current = current + 0.01 * gaps * np.exp(2.4j * np.arange(1, len(current) + 1))
    lives = np.full(len(current), _NOISY_SWEEPS)
    budget = _EXTENDED_BUDGET
    for sweep in range(1, _MOST_SWEEPS + 1):
        active = np.flatnonzero(lives)
        budget -= extended * len(active) * (terms + k) * k**2
        for chunk in chunks(len(active) * (budget > 0), max(len(values), k**2)):
            control.check()
            rows = active[chunk]
            errors: Array | float = np.inf
            if extended:
                slopes = _native.extended_derivatives(scaled.p, current[rows], control)
            else:
                slopes, errors = _logarithmic_derivatives(scaled, current[rows])
            steps = _steps(current[rows], slopes - zeros, np.concatenate([fixed, current]))
            moved = current[rows] - current[rows] * steps
            current[rows] = np.where(np.isfinite(moved) & (moved != 0), moved, current[rows])
            lives[rows] -= (errors <= goal / 4) & (abs(steps) < 0.5)
            lives[rows[abs(steps) <= 2 * EPS]] = 0
        finished = sweep == _MOST_SWEEPS or budget <= 0 or not lives.any()
        if finished or (extended and sweep % 4 == 0):
            yield np.concatenate([fixed, restore_conjugates(current) if is_real else current])
        if finished:
            return


def _logarithmic_derivatives(scaled: Scaled, points: Array) -> tuple[Array, Array | float]:
    """trace(P(w)^-1 w P'(w)), and about the backward error of w."""
    terms, k, _ = scaled.p.shape
    values, slopes = _native.evaluate(scaled.p, scaled.norms, points)
    singular = np.linalg.slogdet(values)[0] == 0
    values[singular] = np.eye(k)
    inverses = np.linalg.inv(values)
    traces = np.einsum("nij,nji->n", inverses, slopes)
    traces = np.where(points.real**2 + points.imag**2 > 1, k * (terms - 1) - traces, traces)
    traces[singular] = np.inf
    return traces, 1 / abs(inverses).max(axis=(1, 2))


def _steps(points: Array, slopes: Array, everyone: Array) -> Array:
    """The corrections, relative to the points."""
    repulsions = points[:, None] / (points[:, None] - everyone)
    repulsions[~np.isfinite(repulsions)] = 0
    pulls = slopes - repulsions.sum(axis=1)
    # A pull of exactly 0 or 1 says only that the eigenvalue is far larger or smaller.
    steps = 1 / np.where(pulls == 0, EPS, pulls)
    return np.where(np.isfinite(slopes), np.where(abs(steps - 1) < EPS, 1 - EPS, steps), 0)


def nearest_distances(points: Array, values: Array) -> Array:
    """From each of the points, which are among the values, to the nearest other value."""
    distances = np.full(len(points), np.inf)
    for chunk in chunks(len(points) * (len(values) > 1), len(values)):
        distances[chunk] = np.partition(abs(points[chunk, None] - values), 1, axis=1)[:, 1]
    return distances


def restore_conjugates(values: Array) -> Array:
    """The nearest set of real values and adjacent conjugate pairs, the upper one first."""
    upper = np.flatnonzero(values.imag > 0)
    upper = upper[upper + 1 < len(values)]
    upper = upper[values[upper + 1] == values[upper].conj()]
    rest = np.delete(values, np.concatenate([upper, upper + 1]))
    reals, pairs = [np.empty(0)], [values[upper]]
    while rest.size:
        own = np.arange(len(rest))
        partners = np.concatenate(
            [abs(rest[c, None] - rest.conj()).argmin(axis=1) for c in chunks(len(rest), len(rest))]
        )
        partners[rest.imag == 0] = own[rest.imag == 0]
        mutual = partners[partners] == own
        means = (rest / 2 + rest[partners].conj() / 2)[mutual & (partners > own)]
        reals.append(rest[partners == own].real)
        pairs.append(means.real + 1j * abs(means.imag))
        rest = rest[~mutual]
    uppers = np.concatenate(pairs)
    return np.concatenate([*reals, np.column_stack([uppers, uppers.conj()]).ravel()])
