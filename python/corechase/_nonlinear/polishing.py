"""Confirming the simple zeros and poles of a fit on det T itself."""

from typing import NamedTuple

import numpy as np

from .._runtime.floats import EPS
from .._typing import Array
from .view import View

_STEP = 1e-4  # of the piece's radius: the usual step of a difference quotient
_FURTHER = 0.05  # a distance at which a true factor is far larger than at that step
_LINEAR = 0.2  # the most that a second difference may be of a first one
_MOST_STEPS = 20


class ZerosAndPoles(NamedTuple):
    """The product of the (z - place)^order, which stands for det T."""

    places: Array
    orders: Array

    def take(self, members: Array) -> "ZerosAndPoles":
        """Some of the factors."""
        return ZerosAndPoles(self.places[members], self.orders[members])

    def logs(self, z: Array) -> Array:
        """The logarithm of the product."""
        return _logs(z[..., None] - self.places, self.orders)


def polish(
    view: View, factors: ZerosAndPoles, gaps: Array, chosen: Array, noise: float
) -> tuple[Array, Array]:
    """Better places for the chosen factors, and their uncertainties; infinite for one that fails.

    det T over all other factors is nearly linear beside a simple zero, and so is its reciprocal
    beside a simple pole. A factor is confirmed if that shows in steps well below its gap to the
    others, and Newton's method then stays that close. A pole takes one step only, since T may
    raise an exception right on it.
    """
    starts, signs, gaps = factors.places[chosen], factors.orders[chosen], gaps[chosen]
    region, radius = view.region, view.piece.radius
    floors = 2 * EPS * abs(starts) + 0.01 * EPS * radius

    h = np.minimum(np.maximum(max(_STEP, 100 * noise) * radius, 64 * floors), gaps / 8)
    z = region.beside(region.nearest(starts), h * (np.arange(3)[:, None] + (signs < 0)))
    logs = _deflated(view, factors, chosen, z)
    units, g = logs[2], np.exp(logs - logs[2])
    first, second = (g[1] - g[0]) / (z[1] - z[0]), (g[2] - g[1]) / (z[2] - z[1])
    bends = (second - first) / (z[2] - z[0])
    slopes = first + bends * (starts - z[0] + starts - z[1])
    places = z[0] - g[0] / (first + bends * (starts - z[1]))
    is_linear = (abs(second - first) <= _LINEAR * abs(first)) & (h >= 4 * floors)

    steps = abs(places - starts)
    rows = np.flatnonzero(
        is_linear & (signs > 0) & (steps <= gaps / 4) & (region.distance(places) < h / 8)
    )
    goals, steps[rows] = floors + view.function.accuracy * np.maximum(abs(starts), radius), np.inf
    last, before = z[0], g[0]
    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        at = region.nearest(places[rows])
        values = np.exp(_deflated(view, factors, chosen[rows], at) - units[rows])
        # A secant serves only after a long step, since noise would spoil a short one.
        secants = (values - before[rows]) / (at - last[rows])
        slopes[rows] = np.where(abs(at - last[rows]) > h[rows], secants, slopes[rows])
        last[rows], before[rows], moved = at, values, at - values / slopes[rows]
        lengths = abs(moved - places[rows])
        goes_on = lengths < steps[rows] / 2
        places[rows[goes_on]], steps[rows] = moved[goes_on], lengths
        rows = rows[goes_on & (lengths > goals[rows])]
    is_confirmed = (
        is_linear & (abs(places - starts) <= gaps / 4) & (steps <= np.maximum(h / 8, goals))
    )
    return places, np.where(is_confirmed, np.maximum(steps, floors), np.inf)


def find_idle(view: View, factors: ZerosAndPoles, chosen: Array) -> Array:
    """Those of the chosen factors beside which det T behaves as it does further off."""
    places = view.region.nearest(factors.places[chosen])
    z = view.region.beside(places, view.piece.radius * np.array([[_STEP], [_FURTHER]]))
    near, far = _deflated(view, factors, chosen, z).real
    return np.asarray(chosen[far - near < 1])


def _deflated(view: View, factors: ZerosAndPoles, chosen: Array, z: Array) -> Array:
    """For each chosen factor and its column of z, the logarithm of what should be linear there."""
    differences = z[..., None] - factors.places
    differences[..., np.arange(len(chosen)), chosen] = 1
    return np.asarray(factors.orders[chosen] * (view.logs(z) - _logs(differences, factors.orders)))


def _logs(differences: Array, orders: Array) -> Array:
    return np.asarray(np.log(abs(differences)) @ orders + 1j * (np.angle(differences) @ orders))
