"""Continuing branches of eigenvalues by one step of a parameter.

A branch goes to the eigenpair that is nearest both to its extrapolated value and to its mode
shape. Values are points on the Riemann sphere, so that a branch can pass through infinity.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from .._core.solution import Solution
from .._typing import Array
from .._verify.groups import label_discs

_SURE = 3  # every other pair must be this many times further off than the chosen one
_FLOOR = 0.1  # a smaller share of a step, or a smaller angle between shapes, is no better evidence
_TURNED = 0.5  # the sine of an angle between shapes that calls for a closer look
_NARROW = 0.1  # branches meet where their gap falls below this share of what it was
_MULTIPLE = 1e-7  # values within this relative distance are one
_INDEPENDENT = 0.1  # the least singular value of unit vectors that span a space


class Spectrum(NamedTuple):
    """The eigenpairs at one parameter."""

    parameter: float
    solution: Solution  # without an axis for a stack
    points: Array  # (n, 3), on the sphere
    radii: Array  # on the sphere: how far rounding may have moved each point
    labels: Array  # the same for the copies of a value


class Branches(NamedTuple):
    """The branches at one parameter."""

    spectrum: Spectrum
    indices: Array  # of each branch's pair in the spectrum
    distances: Array  # (m, n): from there to all its points
    velocities: Array  # on the sphere
    shapes: Array  # rows; where branches meet, those that they had before
    twins: Array  # true for two branches that nothing tells apart so far
    gaps: Array  # (2, m): to the nearest other value, at the caller's last two parameters

    @property
    def copies(self) -> Array:
        """For each branch, which of the spectrum's values are the same as its own."""
        return np.asarray(self.spectrum.labels[self.indices, None] == self.spectrum.labels)


def on_sphere(parameter: float, solution: Solution, scale: float) -> Spectrum:
    """Project the values stereographically, with the modulus `scale` on the equator."""
    u = solution.values / scale
    is_large = ~(abs(u) <= 1)
    u = np.where(np.isfinite(u), np.where(is_large, 1 / u.conj(), u), 0)
    factors = 2 / (1 + abs(u) ** 2)
    points = np.c_[u.real * factors, u.imag * factors, np.where(is_large, 1 - factors, factors - 1)]
    relative = np.fmin(_MULTIPLE + solution.bounds / abs(solution.values), _FLOOR**3)
    radii = np.nan_to_num(relative * abs(solution.values), posinf=0)
    labels = label_discs(solution.values, radii)
    return Spectrum(parameter, solution, points, 2 * relative * abs(u) * factors, labels)


def from_sphere(points: Array, scale: float) -> Array:
    """The values in these directions from the centre of the sphere."""
    x, y, z = (points / np.linalg.norm(points, axis=1, keepdims=True)).T
    return np.asarray(scale * np.where(z > 0, (x + 1j * y) / (1 + z), (1 - z) / (x - 1j * y)))


def start(spectrum: Spectrum, count: int) -> Branches:
    """The branches of the first `count` pairs, and after them those of their other copies."""
    points, labels = spectrum.points, spectrum.labels
    indices = np.flatnonzero(np.isin(labels, labels[:count]))
    distances, m = cdist(points[indices], points), len(indices)
    twins, shapes = labels[indices, None] == labels[indices], spectrum.solution.right[indices]
    still = np.zeros((m, 3))
    return arrive(Branches(spectrum, indices, distances, still, shapes, twins, np.zeros((2, m))))


def arrive(branches: Branches) -> Branches:
    """Note the gaps at one of the caller's parameters."""
    gaps = np.stack([branches.gaps[1], _neighbours(branches)[1]])
    return branches._replace(gaps=gaps)


def predict(branches: Branches, parameter: float) -> Array:
    """The extrapolated points."""
    step = parameter - branches.spectrum.parameter
    return np.asarray(branches.spectrum.points[branches.indices] + step * branches.velocities)


def advance(branches: Branches, spectrum: Spectrum, depth: int) -> tuple[Branches, Array]:
    """Continue the branches into `spectrum`, and say which are doubtful.

    `depth` is how often the caller's step has been halved.
    """
    before, x = branches.spectrum.points[branches.indices], spectrum.solution.right
    predicted, rows = predict(branches, spectrum.parameter), np.arange(len(before))
    floors = _FLOOR * np.linalg.norm(predicted - before, axis=1) + 1e-300
    misses = cdist(predicted, spectrum.points) + floors[:, None]
    misses += branches.spectrum.radii[branches.indices, None]
    # Row by row, small products wake no threads of the BLAS, which would spin beside the solver's.
    sines = _sines(abs(branches.shapes.conj()[:, None] @ x.T)[:, 0])
    for twins in _distinct_groups(branches.twins):
        sines[twins] = _sines(np.linalg.norm(_basis(branches.shapes[twins]).conj() @ x.T, axis=0))
    costs = misses * (sines + _FLOOR)
    indices = costs.argmin(axis=1)
    if len(set(indices.tolist())) < len(indices):
        indices = linear_sum_assignment(np.log(costs))[1]
    misses, sines = misses[rows, indices], sines[rows, indices]

    # Where branches meet, any mixture of their vectors will do, so each keeps its old shape.
    distances, shapes = cdist(spectrum.points[indices], spectrum.points), x[indices]
    is_same = spectrum.labels[indices, None] == spectrum.labels
    has_met = is_same | (distances <= _NARROW * branches.gaps.max(axis=0)[:, None])
    for group in _distinct_groups(has_met):
        members, basis = (has_met == group).all(axis=1), _basis(x[group])
        parts = branches.shapes[members] @ basis.conj().T
        lengths = np.linalg.norm(parts, axis=1, keepdims=True)
        sines[members] = np.minimum(sines[members], _sines(lengths[:, 0]))
        shapes[members] = np.where(lengths > _TURNED, parts @ basis / lengths, shapes[members])

    is_rival = (costs < (_SURE * misses * (sines + _FLOOR))[:, None]) & ~has_met
    is_rival[:, indices] &= ~branches.twins
    if depth > 2:  # branches that leave an exceptional point may share out its values in any way
        is_rival[:, indices] &= ~branches.copies[:, branches.indices]
    if depth and is_rival.any():
        is_rival &= ~_have_collided(branches, spectrum, indices)
    is_doubtful = is_rival.any(axis=1) | ((sines > _TURNED) & (depth < 2))

    step = spectrum.parameter - branches.spectrum.parameter
    velocities = (spectrum.points[indices] - before) / step if step else branches.velocities
    twins = is_same[:, indices] & branches.copies[:, branches.indices]
    return Branches(
        spectrum, indices, distances, velocities, shapes, twins, branches.gaps
    ), is_doubtful


def _have_collided(branches: Branches, spectrum: Spectrum, indices: Array) -> Array:
    """Which values lie at right angles from each branch, to where its nearest neighbour lay.

    The squared difference of the two has then changed its sign: they have met at an exceptional
    point, as in critical damping, and either continuation is right.
    """
    old, new = branches.spectrum.solution.values, spectrum.solution.values
    differences = old[branches.indices] - old[_neighbours(branches)[0]]
    turns = (new[indices, None] - new) / differences[:, None]
    return np.asarray(abs(turns.real) <= 1e-3 * abs(turns.imag))


def _neighbours(branches: Branches) -> tuple[Array, Array]:
    """The index of the nearest different value, and its distance; 0 if there is none."""
    distances = np.where(branches.copies, np.inf, branches.distances)
    return distances.argmin(axis=1), np.nan_to_num(distances.min(axis=1), posinf=0)


def _distinct_groups(masks: Array) -> list[Array]:
    """The different rows that mark more than one."""
    return list({mask.tobytes(): mask for mask in masks[masks.sum(axis=1) > 1]}.values())


def _basis(rows: Array) -> Array:
    _, sizes, basis = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(basis[sizes > _INDEPENDENT])


def _sines(cosines: Array) -> Array:
    return np.asarray(np.sqrt(np.maximum(1 - cosines**2, 0)))
