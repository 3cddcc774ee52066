"""Counting the zeros and poles in a cluster, by how det T grows along a ray from its centre.

At distances well beyond the cluster's size, det T is a multiple of (z - c)^m, where m counts its
zeros less its poles. That holds for real samples too. Where the law ends, the cluster opens up or
T sinks into its noise. If it holds down to rounding, c is one multiple zero or pole.
"""

import numpy as np

from .._runtime.floats import EPS
from .._typing import Array
from .._verify.groups import label_linked, members
from .polishing import ZerosAndPoles
from .records import Cluster
from .view import View, wrapped

_SHRINK = 3  # the ratio of successive distances
_BATCH = 6  # so many are evaluated together
_DEPARTURE = 0.25  # the most that log det T may leave the law by in one step
_LINK = 3  # a doubtful factor joins those within this many times its gap
_LEAST_HIGH_ORDER = 5
_TINY = 1e-30  # of the region's radius: the least distance that is told from 0


def group(factors: ZerosAndPoles, gaps: Array, is_doubtful: Array, reach: float) -> list[Array]:
    """The indices of the doubtful factors, with their near neighbours, in groups."""
    if not is_doubtful.any():
        return []
    distances = abs(factors.places[:, None] - factors.places)
    # Copies of a semisimple eigenvalue may be far closer to each other than to the rest.
    links = is_doubtful[:, None] & (
        distances <= np.clip(_LINK * gaps, 1e-3 * reach, reach)[:, None]
    )
    # The weaker a multiple pole, the further a fit scatters its copies, so no reach limits them.
    is_loose = is_doubtful & (factors.orders < 0)
    links |= np.outer(is_loose, is_loose) & (distances <= _LINK * gaps[:, None])
    links &= factors.orders != 0
    return members(label_linked(links), is_doubtful)


def count(view: View, others: ZerosAndPoles, centre: complex, radius: float) -> Cluster:
    """Follow the law inwards from `radius`, with the other factors divided out."""
    z = view.region.beside(np.full(2, centre), radius / np.array([1, 2]))
    logs = view.logs(z) - others.logs(z)
    slope = (logs[0] - logs[1]).real / np.log(abs(z[0] - centre) / abs(z[1] - centre))
    order = round(slope) if np.isfinite(slope) else 0
    accuracy = view.function.accuracy * max(abs(centre), radius) + _TINY * view.region.radius
    floor = 16 * EPS * abs(centre) + accuracy
    if not order:
        return Cluster(centre, 0, radius)
    radius, better = _follow(view, others, Cluster(centre, order, radius), floor)
    while radius > _SHRINK * floor and np.abs(better - centre) < radius:
        # The law also ends where the distance is as small as the error of the centre.
        nearer, next_better = _follow(view, others, Cluster(better, order, radius), floor)
        if not nearer <= max(radius / _SHRINK**2, _SHRINK * floor):
            break
        centre, radius, better = better, nearer, next_better
        floor = 16 * EPS * abs(centre) + accuracy
    if radius <= _SHRINK * floor:
        return Cluster(centre, order, radius, True)
    known = ZerosAndPoles(np.r_[others.places, centre], np.r_[others.orders, order])
    return Cluster(
        centre, order, radius, False, view.noise(centre, radius, radius / 40, known.logs)[1]
    )


def _follow(
    view: View, others: ZerosAndPoles, cluster: Cluster, floor: float
) -> tuple[float, complex]:
    """The least distance down to which the law holds, and the centre that its end suggests."""
    centre, order, radius = cluster.centre, cluster.order, cluster.radius
    while radius > _SHRINK * floor:
        distances = radius / float(_SHRINK) ** np.arange(_BATCH + 1)
        distances = distances[distances >= floor]
        z = view.region.beside(np.full(len(distances), centre), distances)
        departures = wrapped(np.diff(view.logs(z) - others.logs(z) - order * np.log(z - centre)))
        for i in np.flatnonzero(
            ~(np.maximum(abs(departures), abs(departures.cumsum()) / 2) <= _DEPARTURE)
        )[:1]:
            ratio = np.exp(departures[i] / order) * (z[i + 1] - centre) / (z[i] - centre)
            better = (z[i + 1] - ratio * z[i]) / (1 - ratio)
            return float(distances[i]), complex(view.region.nearest(np.asarray(better)))
        radius = float(distances[-1])
    return radius, centre


def find_high_order(view: View) -> Cluster | None:
    """A zero or pole whose order is too high for a fit, if one dominates the piece.

    Two derivatives of log det T give its place and its order (Schröder).
    """
    piece, nothing = view.piece, ZerosAndPoles(np.zeros(0), np.zeros(0))
    centre, distance = piece.centre, 0.3 * piece.radius
    for _ in range(3):
        z = view.region.beside(np.full(3, centre), distance * np.array([0.99, 1, 1.01]))
        slopes = wrapped(np.diff(view.logs(z) + view.function.k * view.growth(z))) / np.diff(z)
        first, second = slopes.mean(), 2 * (slopes[1] - slopes[0]) / (z[2] - z[0])
        order, place = -first * first / second, np.asarray(z[1] + first / second)
        if not (
            abs(order.real) >= _LEAST_HIGH_ORDER and piece.distance(place) < 0.3 * piece.radius
        ):
            return None
        centre, distance = complex(view.region.nearest(place)), abs(place - z[1]) / 8
    cluster = count(view, nothing, centre, distance)
    return (
        cluster
        if abs(cluster.order) >= _LEAST_HIGH_ORDER and cluster.radius < distance / 8
        else None
    )
