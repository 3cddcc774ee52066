"""Which eigenvalues a solvent is to have, or why there is no such set."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from .._runtime.floats import times_power_of_two
from .._typing import Array
from .._verify.groups import label_discs, members

Select = str | Callable[[complex], Any]
_WIDEST = 0.01  # a relative error bound beyond which a value counts as its computed self


class Selection(NamedTuple):
    """The chosen eigenvalues."""

    mask: Array
    split: list[Array]  # the indices of each multiple eigenvalue that has copies on both sides


def choose(w: Array, bounds: Array, k: int, select: Select, unit: int) -> Selection:
    """Select k of the values, which ascend in modulus and are in units of 2**unit, or raise."""
    bounds = np.where(np.isfinite(w), np.fmin(bounds, _WIDEST * abs(w)), 0)
    if callable(select):
        mask = np.array([bool(select(value)) for value in times_power_of_two(w, unit)], bool)
        if (count := np.count_nonzero(mask)) != k:
            raise LinAlgError(
                f"{count} eigenvalues are selected, but a solvent needs exactly {k} (the "
                f"Blanchard-Kahn condition): there are too {'many' if count > k else 'few'}"
            )
    else:
        mask = np.arange(len(w)) < k if select == "smallest" else np.arange(len(w)) >= len(w) - k
    if infinite := np.count_nonzero(np.isinf(w[mask])):
        raise LinAlgError(f"{infinite} of the {k} selected eigenvalues are infinite")
    if not callable(select) and k < len(w):
        _share_ties(w, bounds, mask)
    touching = abs(w[mask, None] - w) <= bounds[mask, None] + bounds
    near = np.flatnonzero(touching[(touching & ~mask).any(axis=1)].any(axis=0))
    return Selection(mask, _clusters(w, bounds, near))


def _share_ties(w: Array, bounds: Array, mask: Array) -> None:
    """Refuse a tie between different values, unless each can give half of its copies."""
    cut = int(np.flatnonzero(np.diff(mask))[0])
    lows, highs = abs(w) - bounds, abs(w) + bounds
    if highs[: cut + 1].max() < lows[cut + 1 :].min():
        return
    tied = np.flatnonzero((highs >= lows[cut + 1 :].min()) & (lows <= highs[: cut + 1].max()))
    clusters = _clusters(w, bounds, tied)
    if len(clusters) == 1:
        return
    if any(len(c) % 2 for c in clusters) or 2 * np.count_nonzero(mask[tied]) != len(tied):
        a, b = (w[c[0]] for c in clusters[:2])
        raise LinAlgError(
            f"there is a tie at the cut: the different eigenvalues {a:.8g} and {b:.8g} have the "
            "same modulus, and not all can be selected; choose with a callable"
        )
    for cluster in clusters:
        mask[cluster] = np.arange(len(cluster)) < len(cluster) // 2


def _clusters(w: Array, bounds: Array, chosen: Array) -> list[Array]:
    """The chosen indices, in groups whose discs overlap."""
    return [chosen[own] for own in members(label_discs(w[chosen], bounds[chosen]))]
