"""Continuing branches of eigenvalues by one step of a parameter.

A branch has two witnesses, its extrapolated value and its last mode shape, and the earlier steps
give each an uncertainty. A witness's distance to a pair includes that uncertainty. The chosen pair
is sure if every other is three times as far off for one witness, and half as far off for neither.
So a wrong pair passes only if it lies where the right one was expected, and the right one does not.

A step needs neither left vectors nor the whole spectrum, and solves nothing itself.
"""

from math import prod
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._typing import Array
from .._verify.groups import members
from .spectrum import Spectrum

_SURE = 3  # a witness rules out a pair that is this many times further off than the chosen one
_OBJECTS = 0.5  # a witness objects if another pair is nearer by this factor
_SHORT, _TINY = 3, 25  # the halvings that make a step so
_KNOTS = 4  # a cubic extrapolates, and its distance from a parabola is the uncertainty
_PARALLEL = 0.1  # the least uncertainty of a shape, as a sine: nearly parallel shapes say nothing
_DISTINCT = 0.5  # the sine of an angle at which shapes are clearly different
_REGULAR = 0.1  # the relative spread of the m-th powers of a regular polygon's m corners
_HEAD_ON = 2e-3  # values collide if they miss each other by less than this angle
_INDEPENDENT = 1e-8  # the least singular value of unit vectors that span a space


class Branches(NamedTuple):
    """The branches at one parameter."""

    spectrum: Spectrum
    indices: Array  # of each branch's pair in the spectrum
    history: dict[float, Array]  # their points at the last few parameters, the latest first
    shapes: Array  # rows; where branches meet, those that they had before
    rates: Array  # how fast each shape turns


def start(spectrum: Spectrum, count: int) -> Branches:
    """The branches of the first `count` pairs."""
    history = {spectrum.parameter: spectrum.points[:count]}
    return Branches(spectrum, np.arange(count), history, spectrum.shapes[:count], np.zeros(count))


def predict(branches: Branches, parameter: float) -> tuple[Array, Array]:
    """The extrapolated points, and their uncertainties."""
    knots = len(branches.history)
    points, rough = (_extrapolate(branches, parameter, n) for n in (knots, max(knots - 1, 1)))
    return points, np.linalg.norm(points - rough, axis=1)


def destinations(branches: Branches, parameter: float) -> Array:
    """The points that a partial spectrum must reach. A wild extrapolation gives way to a line."""
    (points, errors), line = predict(branches, parameter), _extrapolate(branches, parameter, 2)
    moves = np.linalg.norm(line - branches.spectrum.points[branches.indices], axis=1)
    return np.where((errors < moves)[:, None], points, line)


def advance(branches: Branches, spectrum: Spectrum, halvings: int) -> tuple[Branches, Array]:
    """Continue the branches into `spectrum`, and say which are doubtful.

    The caller's step has been halved so many times. Where branches meet, no step is short enough
    to decide between them. A short one takes the likelier continuation, and a long one leaves doubt.
    """
    old, t, rows = branches.spectrum, spectrum.parameter, np.arange(len(branches.indices))
    step, is_short = abs(t - old.parameter), halvings >= _SHORT
    predicted, errors = predict(branches, t)
    errors += old.radii[branches.indices] / 10 + 1e-150  # a radius overstates the actual rounding
    by_value = cdist(predicted, spectrum.points) + errors[:, None]

    # Row by row, small products wake no threads of the BLAS, which would spin beside the solver's.
    cosines = abs(branches.shapes.conj()[:, None] @ spectrum.shapes.T)[:, 0]
    sines = _sines(cosines)
    # Any mixture of the vectors of copies will do, so their shape is the whole eigenspace.
    groups = members(spectrum.labels, spectrum.copies > 1)
    bases = [_basis(spectrum.shapes[group]) for group in groups]
    for group, basis in zip(groups, bases, strict=True):
        sines[:, group] = _sines(np.linalg.norm(branches.shapes @ basis.conj().T, axis=1))[:, None]
    by_shape = sines + (_PARALLEL + step * branches.rates)[:, None]

    costs = by_value * by_shape * (1 - 1e-6 * cosines)  # the last factor shares out the copies
    indices = costs.argmin(axis=1)
    if len(set(indices.tolist())) < len(indices):
        # With squares, an error that neighbours' predictions share does not affect the choice.
        indices = linear_sum_assignment(costs**2)[1]
    by_value /= by_value[rows, indices, None]
    by_shape /= by_shape[rows, indices, None]
    turns, shapes = sines[rows, indices], spectrum.shapes[indices]
    for group, basis in zip(groups, bases, strict=True):
        own = (spectrum.labels[indices] == spectrum.labels[group[0]]) & (turns < _DISTINCT)
        parts = branches.shapes[own] @ basis.conj().T
        shapes[own] = parts / np.linalg.norm(parts, axis=1, keepdims=True) @ basis

    # A copy's shape was any one of its eigenspace, so its turn says nothing.
    is_arbitrary = old.copies[branches.indices] > 1
    if is_short:
        by_shape[is_arbitrary] = np.maximum(by_shape[is_arbitrary], 1)
    is_rival = np.maximum(by_value, by_shape) < _SURE
    is_rival |= np.minimum(by_value, by_shape) < _OBJECTS
    is_rival &= spectrum.labels[indices, None] != spectrum.labels
    is_doubtful = is_rival.any(axis=1)
    if is_short:
        for i in np.flatnonzero(is_doubtful):
            is_exceptional, veers = _meetings(old, branches.indices[i], spectrum, indices[i], halvings)
            is_doubtful[i] = (is_rival[i] & ~is_exceptional & ~veers).any()
            if (is_rival[i] & veers).any():
                shapes[i], is_arbitrary[i] = branches.shapes[i], True
    else:
        is_doubtful |= turns > _DISTINCT  # the right pair may be missing from a partial spectrum

    earlier = [(s, points) for s, points in branches.history.items() if s != t]
    history = dict([(t, spectrum.points[indices]), *earlier[: _KNOTS - 1]])
    rates = np.where(is_arbitrary | (step == 0), branches.rates, turns / step)
    return Branches(spectrum, indices, history, shapes, rates), is_doubtful


def _meetings(old: Spectrum, i: int, new: Spectrum, j: int, halvings: int) -> tuple[Array, Array]:
    """Which new values a branch meets on its way from pair i to pair j.

    The first mask is for exceptional points, where any continuation is right. The second is for a
    veering that is narrower than the step, whose mixed shapes must not replace the branch's own.
    """
    (before, gaps), (after, distances) = _neighbours(old, i), _neighbours(new, j)
    # The values into which m copies part are the m nearest ones.
    heirs = np.linalg.norm(new.points - old.points[i], axis=1).argsort()[: old.copies[i]]
    is_exceptional = np.zeros(len(distances), bool)
    is_exceptional[heirs] = new.copies[j] < old.copies[i] and j in heirs
    if len(before) == 1:
        return is_exceptional, np.zeros_like(is_exceptional)

    # The branch's cluster ends at the widest jump in distance. The sphere's diameter is 2.
    gaps = gaps[before[1:]]
    m = 2 + int((np.append(gaps[1:], 2) / gaps).argmax())
    clusters = old.solution.values[before[:m]], new.solution.values[after[:m]]
    if len(after) >= m and _have_collided(np.stack(clusters), halvings >= _TINY):
        is_exceptional |= distances <= distances[after[:m]].max()
    is_distinct = _sines(abs(new.shapes @ new.shapes[j].conj())) > _DISTINCT
    return is_exceptional, ~is_exceptional & is_distinct & (_SURE * distances < gaps[0])


def _neighbours(spectrum: Spectrum, i: int) -> tuple[Array, Array]:
    """An index for each distinct value, the nearest to value i first, and all distances from it."""
    distances = np.linalg.norm(spectrum.points - spectrum.points[i], axis=1)
    distinct = np.unique(spectrum.labels, return_index=True)[1]
    return distinct[distances[distinct].argsort()], distances


def _have_collided(values: Array, is_tiny: bool) -> bool:
    """Whether m values, before and after a step, have passed through an exceptional point.

    Near one they solve (w - c)^m = a (t - t0), whose right side changes its sign. After a tiny
    step the sign may be the same, since rounding can leave t0 just outside.
    """
    centres = values.mean(axis=1, keepdims=True)
    sizes = abs(values - centres).max(axis=1, keepdims=True)
    powers = ((values - centres) / sizes) ** values.shape[1]
    means = powers.mean(axis=1)
    angle = abs(np.angle(means[1] / means[0]))
    is_beside = is_tiny and abs(centres[1, 0] - centres[0, 0]) < _REGULAR * sizes.max()
    has_passed = angle > np.pi - _HEAD_ON or (is_beside and angle < _HEAD_ON)
    return bool(has_passed and abs(powers - means[:, None]).max() < _REGULAR)


def _extrapolate(branches: Branches, t: float, knots: int) -> Array:
    """Lagrange's polynomial through so many of the latest points."""
    nodes = list(branches.history)[:knots]
    latest = branches.history[nodes[0]]
    points = latest.copy()
    for s in nodes[1:]:
        points += prod((t - r) / (s - r) for r in nodes if r != s) * (branches.history[s] - latest)
    return points


def _basis(rows: Array) -> Array:
    _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(basis[sizes > _INDEPENDENT])


def _sines(cosines: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(1 - cosines**2, 0)))
