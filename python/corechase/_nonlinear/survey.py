"""One piece: fit, confirm and count.

A piece is accepted on three grounds. A rational function fits T, so its poles are known. Each pole
of that fit and of a fit to the inverse is confirmed on det T, or lies in a cluster that is counted
and looked at more closely. And these account for det T along the rim.
"""

import numpy as np

from .._runtime.floats import EPS
from .._typing import Array
from .accounting import account
from .clusters import find_high_order
from .fitting import Basis, Fit
from .polishing import ZerosAndPoles
from .records import Cluster, Doubt, Survey
from .view import View

LARGE = 0.03  # pieces above this share of the region's radius are split on any suspicion
_GOOD = 1e-10  # the misfit of T up to which its poles count as known
_STARTS = 1e-6  # the misfit of its inverse up to which the poles are good starts
_HOPELESS = 0.01  # a misfit or a noise beyond which nothing can be established
_NOISE_FACTOR = 10  # a misfit within this factor of the noise cannot be bettered
_STRAIGHT = 0.05  # if most second differences on the rim are smaller, a misfit is a jump or noise
_USABLE = 0.9  # the least share of samples that lie on no pole or eigenvalue
_SMALL = 1e-3  # of the region's radius: a piece that may lie between two steps of T's rounding
_WIDEST_RANGE = 300  # of log |T| to either side, which keeps the weights of a fit in range


def survey(view: View) -> Survey:
    """It takes about 70 evaluations of T, and 4 for each simple zero or pole."""
    is_finite = view.log_sizes < np.inf
    if view.is_singular:
        return Survey(Doubt.SINGULAR, 0, is_final=True)
    # One sample may have hit a pole, but two neighbours have not.
    if not (is_finite[1:] | is_finite[:-1]).all():
        return Survey(Doubt.NOT_FINITE, _HOPELESS, is_final=not is_finite.any())
    heights = view.log_sizes - view.growth(view.points)
    seen = _fit(view, view.sketches, view.inverses, heights, None)
    if seen.doubt and not seen.is_final and (known := find_high_order(view)):
        # The rest of det T is a scalar function that a fit can follow.
        heights = view.logs_at_points - known.order * np.log(view.points - known.centre)
        ones = np.ones((len(heights), 1, 1))
        again = _fit(view, ones, ones, heights, known)
        return seen if again.doubt else again
    return seen


def _fit(
    view: View, sketches: Array, inverses: Array, heights: Array, known: Cluster | None
) -> Survey:
    """From stand-ins for T and its inverse, and the logarithms of the factors that they lack."""
    usable = np.isfinite(inverses).all(axis=(1, 2)) & np.isfinite(heights)
    if usable.mean() < _USABLE:
        return Survey(Doubt.SINGULAR, _HOPELESS)
    points, heights = view.points[usable], heights[usable] - np.median(heights[usable].real)
    if abs(heights.real).max() > _WIDEST_RANGE:
        return Survey(Doubt.NOT_SMOOTH, np.inf)
    basis, sizes = Basis(view.piece, points), np.exp(heights)[:, None, None]
    good = max(_GOOD, min(0.01 * view.function.tol, _STARTS))
    rounding = EPS * np.median(abs(inverses[usable]).max(axis=(1, 2)))  # the inverse's own noise
    noises, fits, worst = np.zeros((1, 2)), [], EPS
    for side, values, level, wanted in (
        (0, sketches[usable] * sizes, 1e-3 * good, good),
        (1, inverses[usable] / sizes, max(good, _NOISE_FACTOR * rounding), _STARTS),
    ):
        noise = max(noises[:, side].max(), _rounding_of_argument(view, points, values))
        fit, level = Fit(basis, values), max(level, min(_NOISE_FACTOR * noise, _HOPELESS))
        misfit = fit.find_denominator(level)
        # A fit that goes below the noise makes up poles, and one that stops there is the best.
        if misfit > level / _NOISE_FACTOR and len(noises) == 1:
            noises = np.array([view.noise(z, 0, 1e-4 * view.piece.radius) for z in points[7::25]])
            if level < (floor := _NOISE_FACTOR * noises[:, side].max()) < _NOISE_FACTOR * _HOPELESS:
                level, misfit = floor, fit.find_denominator(floor)
        if misfit > max(wanted, min(_NOISE_FACTOR * level, _HOPELESS)):
            if _NOISE_FACTOR**2 * max(noises[:, 1].max(), rounding) > _HOPELESS:
                return Survey(Doubt.NOISY, _HOPELESS, is_final=noises[:, 1].min() > 3 * _HOPELESS)
            is_large = misfit > _STARTS and not _is_mostly_straight(values)
            return Survey(Doubt.NOT_SMOOTH, np.inf if is_large else min(misfit, _HOPELESS))
        # The denominator of least norm may drop a pole that is faint on so wide a rim.
        is_wide = view.piece.radius > LARGE * view.region.radius and not view.piece.is_interval
        if is_wide and not side and fit.is_rational and _NOISE_FACTOR * level < misfit <= _GOOD:
            return Survey(None, misfit, is_too_wide=True)
        fits.append(fit)
        worst = max(worst, misfit)
    poles, starts = (fit.poles() for fit in fits)
    factors = ZerosAndPoles(np.r_[starts, poles], np.r_[np.ones(len(starts)), -np.ones(len(poles))])
    return account(view, factors, known, worst)


def _rounding_of_argument(view: View, points: Array, values: Array) -> float:
    """The typical relative change of the values when z is rounded, or 0 in a large piece.

    Very near z = 1, 1 - z * z makes that error in steps too wide to be measured as noise.
    """
    if view.piece.radius > _SMALL * view.region.radius:
        return 0
    changes = abs(np.diff(values, axis=0)).max(axis=(1, 2)) / abs(values[1:]).max(axis=(1, 2))
    steps = np.maximum(abs(np.diff(points) / points[1:]), EPS)
    return float(EPS / 2 * np.median(changes / steps))


def _is_mostly_straight(values: Array) -> bool:
    bends = abs(np.diff(values, 2, axis=0)).max(axis=(1, 2))
    return bool(np.median(bends / abs(values[1:-1]).max(axis=(1, 2))) < _STRAIGHT)
