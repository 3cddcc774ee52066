"""What the Ritz pairs of a basis say: which are wanted, have converged, or may be missing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import zgeqrf, ztrtri

from ..._core.rules import SHARP, error_levels
from ..._runtime.floats import EPS
from ..._typing import Array
from ..._verify.groups import label_discs
from .basis import Basis
from .inverse import Inverse

TIE = 1e-7  # distances that differ by less than this share are equal
LOCATED = 0.02  # a Ritz value with a smaller relative residual stands for an eigenvalue
_ROUGH = 0.3  # one with a larger residual says nothing
_UNLUCKY = 1e3  # no random block has so many times less than its share of a mode
MOST_SPREAD = 1e6  # rounding costs the furthest wanted pair this factor at most
DEFECTIVE = 1e3  # a condition of Ritz vectors from which their values may be one Jordan block


class Query(NamedTuple):
    """The `count` values that are nearest to `near`, or as many of them as lie within `radius`."""

    count: int  # type: ignore[assignment]
    near: complex
    left: bool = False  # keep the left vectors
    report: Callable[[int], None] | None = None  # is told how many have converged
    guesses: Array | None = None  # columns near the vectors
    radius: float = np.inf


class Ritz(NamedTuple):
    """The Ritz pairs of a basis, by distance from the shift."""

    values: Array
    coordinates: Array
    errors: Array  # the residuals, as shares of the eigenvalues of the inverse
    spreads: Array  # how far off each value may be
    distances: Array  # from the wanted point
    count: int  # type: ignore[assignment]  # how many are wanted
    reach: float  # the distance up to which they are wanted
    clear: float  # no value that is nearer than this can still turn up
    is_wanted: Array
    has_converged: Array
    needed: int  # how many of them must be known


def assess(basis: Basis, inverse: Inverse, query: Query, defective: Array) -> Ritz:
    """A root of its residual moves a defective value, so it and its copies must converge fully."""
    near, (thetas, coordinates, residuals) = query.near, basis.ritz()
    moduli = abs(thetas)
    # An infinite value is a zero of the inverse, which rounding moves far more if it is defective.
    roundings = 1e3 * EPS * moduli[0] * (conditions(coordinates) if basis.m == basis.top else 1)
    is_finite = moduli > np.minimum(roundings, moduli[0] / DEFECTIVE)
    finite = np.flatnonzero(is_finite).max(initial=-1) + 1
    thetas, moduli, coordinates = thetas[:finite], moduli[:finite], coordinates[:, :finite]
    values, aways = inverse.shift + inverse.scale / thetas, inverse.scale / moduli
    errors, distances = residuals[:finite] / moduli, abs(values - near)
    spreads = np.minimum(errors, 1) * aways
    goals = tolerances(inverse, values)
    floors = np.minimum(inverse.noise * moduli / moduli[:1], LOCATED) / 10
    floors += EPS * np.minimum(moduli[:1] / moduli, MOST_SPREAD)
    is_near = (abs(values[:, None] - defective) <= aways[:, None] / DEFECTIVE).any(axis=1)
    has_converged = errors <= np.where(is_near, floors / 1000, np.fmax(goals, floors)) + 4 * EPS
    clear = _cleared(basis, aways, has_converged) - abs(inverse.shift - near)
    count, reach = query.count, 0.0
    if query.radius < np.inf and (inside := int((distances <= query.radius).sum())) < count:
        count = inside + (clear <= query.radius)
        reach = distances[distances > query.radius].min(initial=clear) * (count == inside)
    # Of copies that are cut, those that have converged come first.
    is_wanted = (distances + spreads).argsort(kind="stable").argsort() < count
    reach = distances[is_wanted].max(initial=reach)
    if (is_wanted & is_near).any():
        gaps = abs(values[:, None] - values[is_wanted & is_near]).min(axis=1)
        is_wanted |= (gaps <= aways / DEFECTIVE) & (errors < EPS**0.5)
    nearer = np.count_nonzero(aways <= (reach + abs(inverse.shift - near)) * (1 + TIE))
    needed = int(max(nearer, np.flatnonzero(is_wanted).max(initial=0) + 1) + 1)
    figures = values, coordinates, errors, spreads, distances
    return Ritz(*figures, count, reach, clear, is_wanted, has_converged, needed)


def _cleared(basis: Basis, aways: Array, has_converged: Array) -> float:
    """The distance from the shift within which every eigenvalue has converged.

    A value converges no later than one further off. And in j steps, one that is r times nearer than
    all unconverged ones gains r^j on them, so it shows if that makes up for an unlucky start.
    """
    if has_converged.all():
        return float(aways.max(initial=0))
    first = has_converged.argmin()
    gain = (_UNLUCKY * len(basis.v) ** 0.5) ** (1 / basis.steps)
    return float(aways[:first].max(initial=aways[first] / gain))


def tolerances(inverse: Inverse, values: Array) -> Array:
    """A residual enters the radius as it is, and the backward error through the terms in w.

    It lies in the next block, which those terms stretch about as much as the latest.
    """
    p, aways = inverse.p, abs(values - inverse.shift)
    sizes = abs(values) + aways
    share = np.polyval(inverse.gains[::-1], sizes) / p.weights(sizes) * aways / sizes
    return np.asarray(
        np.fmin(error_levels(p.d).goal / 8 / share, SHARP / 100 * abs(values) / aways)
    )


def is_resolved(ritz: Ritz) -> bool:
    """Whether the wanted values have converged, and no other may be nearer.

    Rounding keeps bringing up copies of a multiple value. Those of the last one do not matter.
    """
    if ritz.is_wanted.sum() < ritz.count or not ritz.has_converged[ritz.is_wanted].all():
        return False
    rim = ritz.reach * (1 - TIE)
    # A rougher value stands for a crowd, whose near edge is much closer to it than its spread.
    margins = np.where(ritz.errors < LOCATED, 2, 1 / 4) * ritz.spreads
    is_rival = ~ritz.has_converged & (ritz.errors < _ROUGH) & (ritz.distances - margins < rim)
    last = ritz.values[ritz.has_converged & (ritz.distances >= rim)]
    gaps = abs(ritz.values[is_rival, None] - last).min(axis=1, initial=np.inf)
    return bool((gaps <= 2 * ritz.spreads[is_rival]).all())


def conditions(coordinates: Array) -> Array:
    """They are large for the copies of a defective value, whose vectors are nearly dependent."""
    # These are the rows of the pseudoinverse. An SVD may not converge on many equal copies.
    n = coordinates.shape[1]
    if not n:
        return np.zeros(0)
    r = np.triu(zgeqrf(coordinates)[0][:n])
    np.fill_diagonal(r, np.where(abs(r.diagonal()) < EPS, EPS, r.diagonal()))
    inverse = ztrtri(r)[0]
    return np.asarray(np.fmin(np.linalg.norm(inverse, axis=1), 1 / EPS))


def most_copies(inverse: Inverse, ritz: Ritz) -> int:
    """Of a wanted value. Any copies of the last will do, unless the values are too few."""
    chosen = ritz.has_converged & (ritz.distances <= ritz.reach * (1 + TIE))
    aways = abs(ritz.values[chosen] - inverse.shift)
    roundings = 1e3 * EPS * conditions(ritz.coordinates[:, chosen])
    radii = aways * np.minimum(SHARP + inverse.noise + roundings, 1e-3)
    labels = label_discs(ritz.values[chosen], radii)
    is_inner = ritz.distances[chosen] + 2 * radii < ritz.reach * (1 - TIE)
    is_short = ritz.is_wanted.sum() < ritz.count
    return int(np.bincount(labels)[labels][is_inner | is_short].max(initial=0))
