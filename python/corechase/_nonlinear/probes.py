"""Questions about T at one point, which a few samples beside it answer."""

import numpy as np

from .._runtime.floats import EPS
from .._typing import Array
from .function import Function, column_norms, log_determinants

_SPACING = 1e-5  # of a piece's radius: so close that a smooth T has no fifth difference
_OFFSET = 0.01  # of that spacing, since T may raise an exception right on a pole
_SINGULAR = 0.02 / EPS  # a condition number that only rounding keeps finite
_SMOOTH = 100  # times the misfit: a fifth difference that shows no pole
_ROUNDING = 1e-12  # the least misfit that counts there
_COPIES = 1e-7  # of the radius: poles this close are one
_BESIDE = 1e-5  # of the radius: far beside that, and near beside the next pole


def roughness(function: Function, z: complex, radius: float) -> tuple[float, float]:
    """The noise in T, by a high difference as Moré and Wild estimate it, and T's size."""
    steps = (np.arange(6) + _OFFSET) * _SPACING * radius
    values = function(function.region.beside(np.full(6, z), steps))
    noise, size = column_norms(np.concatenate([np.diff(values, 5, axis=0) / 8, values[-1:]]))
    return noise, size


def order(function: Function, z: complex, distance: float) -> int:
    """The zeros less the poles that det T has well within this distance of z."""
    points = function.region.beside(np.full(2, z), np.array([0.5, 1]) * distance)
    rise = np.diff(log_determinants(function(points)).real) / np.diff(np.log(abs(points - z)))
    return int(np.rint(np.nan_to_num(rise[0], posinf=0, neginf=0)))


def is_singular(value: Array) -> bool:
    """To working precision, in any units of the rows and columns."""
    if not np.isfinite(value).all():
        return False
    try:
        return bool(abs(value * np.linalg.inv(value).T).max() > _SINGULAR)
    except np.linalg.LinAlgError:
        return True


def sift_poles(
    function: Function, poles: Array, radius: float, misfit: float, most: float = np.inf
) -> tuple[Array, Array]:
    """The true ones, and those where T is smooth. A fit shows none more than `most` times."""
    true: list[complex] = []
    false: list[complex] = []
    while len(poles):
        is_copy = abs(poles - poles[0]) <= _COPIES * radius
        noise, size = roughness(function, poles[0], radius)
        if noise <= _SMOOTH * max(misfit, _ROUNDING) * size:
            false.append(poles[0])
        else:
            true.extend(poles[is_copy])
            if (count := int(is_copy.sum())) >= most:
                true += [poles[0]] * (-order(function, poles[0], _BESIDE * radius) - count)
        poles = poles[~is_copy]
    return np.array(true, complex), np.array(false, complex)
