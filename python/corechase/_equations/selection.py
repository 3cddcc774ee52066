"""Which eigenvalues a solvent is to have, or why there is no such set."""

from bisect import bisect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from .._core.rules import ENTRY_NOISE
from .._runtime.floats import times_power_of_two
from .._typing import Array
from .._verify.groups import label_discs, members
from .equation import terms

Select = str | Callable[[complex], Any]
_RADII = np.exp2(np.arange(-30, -1.9, 0.5))  # the relative radii that a disc near the cut may have


class Selection(NamedTuple):
    """The chosen eigenvalues."""

    mask: Array
    split: list[Array]  # the indices of each multiple eigenvalue that has copies on both sides


def ask(select: Callable[[complex], Any], w: Array, unit: int) -> Array:
    """Which of the values, in units of 2**unit, the callable selects."""
    return np.array([bool(select(value)) for value in times_power_of_two(w, unit)], bool)


def name(value: complex, unit: int) -> str:
    """A value in the caller's units."""
    z = complex(times_power_of_two(np.array(value), unit))
    return f"{z.real if abs(z.imag) <= 1e-8 * abs(z.real) else z:.8g}"


def choose(p: Array, w: Array, bounds: Array, select: Select, unit: int) -> Selection:
    """Select k of the values, which ascend in modulus and are in units of 2**unit, or raise."""
    k = p.shape[1]
    if callable(select):
        mask = ask(select, w, unit)
        if (count := np.count_nonzero(mask)) != k:
            raise LinAlgError(
                f"{count} eigenvalues are selected, but a solvent needs exactly {k} (the "
                f"Blanchard-Kahn condition): there are too {'many' if count > k else 'few'}"
            )
    else:
        mask = np.arange(len(w)) < k if select == "smallest" else np.arange(len(w)) >= len(w) - k
    if infinite := np.count_nonzero(np.isinf(w[mask])):
        raise LinAlgError(f"{infinite} of the {k} selected eigenvalues are infinite")
    radii = np.where(np.isfinite(w), np.fmin(bounds, _RADII[-1] * abs(w)), 0)
    places = w if callable(select) else abs(w)
    for i in _at_cut(places, radii, mask):
        if radii[i] > _RADII[0] * abs(w[i]):
            radii[i] = min(radii[i], _radius(p, w[i]))
    near = _at_cut(places, radii, mask)
    clusters = [near[own] for own in members(label_discs(w[near], radii[near]))]
    is_tied = len(clusters) > 1 and not callable(select)
    if is_tied and not _share(abs(w), radii, clusters, mask, select == "smallest"):
        a, b = (name(w[c].mean(), unit) for c in clusters[:2])
        raise LinAlgError(
            f"there is a tie at the cut: the different eigenvalues {a} and {b} have the "
            "same modulus, and not all can be selected; choose with a callable"
        )
    return Selection(mask, [c for c in clusters if mask[c].any() and not mask[c].all()])


def _at_cut(places: Array, radii: Array, mask: Array) -> Array:
    """The indices of the discs that touch one on the other side of the cut."""
    touching = abs(places[mask, None] - places[~mask]) <= radii[mask, None] + radii[~mask]
    is_near = np.empty_like(mask)
    is_near[mask], is_near[~mask] = touching.any(axis=1), touching.any(axis=0)
    return np.flatnonzero(is_near)


def _radius(p: Array, value: complex) -> float:
    """How far inwards or outwards P stays about as singular as at the value, or within rounding.

    The error bound of a value in a cluster may be infinite, or reach other clusters.
    """
    level = ENTRY_NOISE + 4 * _distance_to_singular(p, value)

    def is_clear(radius: float) -> bool:
        return all(_distance_to_singular(p, value * (1 + r)) > level for r in (radius, -radius))

    return float(abs(value) * _RADII[bisect(_RADII[:-1].tolist(), False, key=is_clear)])


def _distance_to_singular(p: Array, z: complex) -> float:
    """No smaller relative change of the entries makes P(z) singular (Bauer and Skeel)."""
    parts = terms(p, z)
    try:
        return float(
            1 / (abs(np.linalg.inv(parts.sum(axis=0))) @ abs(parts).sum(axis=(0, 2))).max()
        )
    except LinAlgError:
        return 0


def _share(moduli: Array, radii: Array, clusters: list[Array], mask: Array, inner: bool) -> bool:
    """Select half of each cluster of even size, if all lie on a circle that is a valid cut."""
    even, k = [c for c in clusters if len(c) % 2 == 0], np.count_nonzero(mask)
    low = max(((moduli - radii)[c].min() for c in even), default=np.inf)
    high = min(((moduli + radii)[c].max() for c in even), default=0)
    for c in clusters:
        if len(c) % 2 == 0:
            mask[c] = np.arange(len(c)) < len(c) // 2
        elif (abs(moduli[c] - (low + high) / 2) <= radii[c]).any():
            return False
        else:
            mask[c] = (moduli[c].mean() < (low + high) / 2) == inner
    return bool(low <= high and np.count_nonzero(mask) == k)
