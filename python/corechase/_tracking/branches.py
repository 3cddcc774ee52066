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
_SHORT, _TINY = 3, 25  # a step counts as short, or tiny, after so many halvings
_KNOTS = 4  # the most points from which to extrapolate
_PARALLEL = 0.1  # the least uncertainty of a shape, as a sine: nearly parallel shapes say nothing
_DISTINCT = 0.5  # the sine of an angle at which shapes are clearly different
_HEAD_ON = (
    1e-3  # a path hits an exceptional point if it misses it by less than this share of a step
)
_INDEPENDENT = 1e-8  # the least singular value of unit vectors that span a space


class Branches(NamedTuple):
    """The branches at one parameter."""

    spectrum: Spectrum
    indices: Array  # of each branch's pair in the spectrum
    trail: list[tuple[Spectrum, Array]]  # the two above, one step earlier; empty at the start
    history: dict[float, Array]  # their points at the last few parameters, the latest first
    shapes: Array  # rows; where branches meet, those that they had before
    rates: Array  # how fast each shape turns
    fewest: Array  # the least multiplicity that each has had at the caller's parameters
    merged: Array  # at how many of the latest parameters in a row it has had more


def start(spectrum: Spectrum, count: int) -> Branches:
    """The branches of the first `count` pairs."""
    history = {spectrum.parameter: spectrum.points[:count]}
    shapes, copies, zeros = spectrum.shapes[:count], spectrum.copies[:count], np.zeros(count)
    return Branches(spectrum, np.arange(count), [], history, shapes, zeros, copies, zeros)


def arrive(branches: Branches) -> Branches:
    """Note the multiplicities at one of the caller's parameters."""
    copies = branches.spectrum.copies[branches.indices]
    return branches._replace(fewest=np.minimum(branches.fewest, copies))


def destinations(branches: Branches, parameter: float) -> Array:
    """The points that a partial spectrum must reach. A wild extrapolation gives way to a line."""
    series = _extrapolations(branches, parameter)
    (points, errors), line = _prediction(series), series[:2][-1]
    return np.where((errors < np.linalg.norm(line - series[0], axis=1))[:, None], points, line)


def is_recognised(branches: Branches, spectrum: Spectrum) -> Array:
    """Which branches' shapes are among the pairs, while most pairs have clearly different ones."""
    sines = _sines(abs(branches.shapes.conj() @ spectrum.shapes.T))
    return np.asarray((sines.min(axis=1) < _PARALLEL) & (np.median(sines, axis=1) > _DISTINCT))


def advance(branches: Branches, spectrum: Spectrum, halvings: int) -> tuple[Branches, bool]:
    """Continue the branches into `spectrum`, and say whether any is doubtful.

    The caller's step has been halved so many times. Where branches meet, no step is short enough
    to decide between them. A short one takes the likelier way, and a long one leaves doubt.
    """
    old, t, rows = branches.spectrum, spectrum.parameter, np.arange(len(branches.indices))
    step, is_short = abs(t - old.parameter), halvings >= _SHORT
    predicted, errors = _prediction(_extrapolations(branches, t))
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
    is_rival = (by_value < _SURE) & (by_shape < _SURE)
    is_rival |= (by_value < _OBJECTS) | (by_shape < _OBJECTS)
    is_rival &= spectrum.labels[indices, None] != spectrum.labels
    # A new shape may mean that the right pair is missing from a partial spectrum.
    is_doubtful = not is_short and bool(turns.max() > _DISTINCT)
    for i in np.flatnonzero(is_rival.any(axis=1)):
        if is_doubtful:
            break
        path = [(s, chosen[i]) for s, chosen in branches.trail]
        path += [(old, branches.indices[i]), (spectrum, indices[i])]
        is_rival[i, _partners(path)] = False
        # Branches that were distinct must part at once, or they are tangent and not alike.
        if is_short and branches.merged[i] <= (halvings >= _TINY):
            is_rival[i, _heirs(*path[-2], *path[-1])] = False
        if is_short and is_rival[i, veering := _veering(*path[-2], *path[-1])].any():
            is_rival[i, veering], shapes[i], is_arbitrary[i] = False, branches.shapes[i], True
        is_doubtful = bool(is_rival[i].any())

    earlier = [(s, points) for s, points in branches.history.items() if s != t]
    history = dict([(t, spectrum.points[indices]), *earlier[: _KNOTS - 1]])
    trail = [(old, branches.indices)] if step else branches.trail
    rates = np.where(is_arbitrary | (step == 0), branches.rates, turns / step)
    fewest = branches.fewest
    merged = (branches.merged + (step > 0)) * (spectrum.copies[indices] > fewest)
    return Branches(spectrum, indices, trail, history, shapes, rates, fewest, merged), is_doubtful


def _partners(path: list[tuple[Spectrum, int]]) -> Array:
    """The new values that share an exceptional point with a branch, if it goes by that correctly.

    Near such a point m values solve (w - c)^m = q(t), where q is linear although w is not smooth.
    If three parameters confirm that, w - c turns by at most pi / m. At a crossing they cannot,
    since q has a multiple zero. `path` has the branch's pair at each parameter.
    """
    nobody = np.zeros(0, int)
    nearest, distances = zip(*(_neighbours(*pair) for pair in path), strict=True)
    if len(path) < 3 or (most := min(map(len, nearest))) < 2:
        return nobody
    # The cluster ends at the widest jump in distance. The sphere's diameter is 2.
    gaps = distances[1][nearest[1][1:most]]
    m = 2 + int((np.append(gaps[1:], 2) / gaps).argmax())
    values = np.stack([s.solution.values[n[:m]] for (s, _), n in zip(path, nearest, strict=True)])
    offsets = values - values.mean(axis=1, keepdims=True)
    powers = (offsets / abs(offsets).max()) ** m
    q, t = powers.mean(axis=1), np.array([s.parameter for s, _ in path])
    error = abs(1 - (q[1] - q[0]) / (q[2] - q[1]) * ((t[2] - t[1]) / (t[1] - t[0])))
    error += abs(powers[1:] - q[1:, None]).max() / abs(q[2] - q[1])
    miss = abs((q[1] / (q[2] - q[1])).imag)  # how far q passes from 0, as a share of its step
    is_known = _SURE * error < 1 and not _HEAD_ON < miss < error
    if is_known and m * abs(np.angle(offsets[2, 0] / offsets[1, 0])) < np.pi * (1 + _HEAD_ON):
        return np.flatnonzero(distances[2] <= distances[2][nearest[2][m - 1]])
    return nobody


def _heirs(old: Spectrum, i: int, new: Spectrum, j: int) -> Array:
    """The values into which the copies of value i have parted, if value j is one of them."""
    heirs = np.linalg.norm(new.points - old.points[i], axis=1).argsort()[: old.copies[i]]
    return np.asarray(heirs if j in heirs and new.copies[j] < old.copies[i] else heirs[:0])


def _veering(old: Spectrum, i: int, new: Spectrum, j: int) -> Array:
    """The values with other shapes that close in on a branch within one step from pair i to j.

    Their shapes are mixtures, which must not replace the branch's own.
    """
    nearest, gaps = _neighbours(old, i)
    is_near = _SURE * _neighbours(new, j)[1] < gaps[nearest[:2]].max()
    return np.flatnonzero(is_near & (_sines(abs(new.shapes @ new.shapes[j].conj())) > _DISTINCT))


def _neighbours(spectrum: Spectrum, i: int) -> tuple[Array, Array]:
    """An index for each distinct value, the nearest to value i first, and all distances from it."""
    distances = np.linalg.norm(spectrum.points - spectrum.points[i], axis=1)
    distinct = np.zeros(spectrum.labels.max() + 1, int)
    distinct[spectrum.labels] = np.arange(len(distances))
    return distinct[distances[distinct].argsort()], distances


def _extrapolations(branches: Branches, t: float) -> Array:
    """Lagrange's polynomials at t, through the latest point, the latest two, and so on."""
    knots, points = list(branches.history), np.array(list(branches.history.values()))
    weights = np.zeros((len(knots), len(knots)))
    for n in range(1, len(knots)):
        for i, s in enumerate(knots[: n + 1]):
            weights[n, i] = prod((t - r) / (s - r) for r in knots[: n + 1] if r != s)
    return np.asarray(points[0] + np.einsum("ni,ijk->njk", weights, points - points[0]))


def _prediction(series: Array) -> tuple[Array, Array]:
    """The best extrapolation, and as its uncertainty the distance from the one before."""
    if len(series) == 1:
        return series[0], np.zeros(series.shape[1])
    # The oldest point may lie beyond a kink, and then the parabola is better than the cubic.
    errors = np.linalg.norm(series[1:] - series[:-1], axis=2)[min(len(series) - 2, 1) :]
    return np.where((errors[0] < errors[-1])[:, None], series[-2], series[-1]), errors.min(axis=0)


def _basis(rows: Array) -> Array:
    _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(basis[sizes > _INDEPENDENT])


def _sines(cosines: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(1 - cosines**2, 0)))
