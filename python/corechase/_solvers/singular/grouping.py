"""Which values of the projections are eigenvalues of the whole polynomial, and how often."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ..._core.rules import ISOLATION
from ..._typing import Array
from .sampler import Sampler

DOUBT = 10  # a singular value within this factor above the noise may be zero
_NEWTON_STEPS = 4
_RIDGE = 4  # between two copies, the drop rises by less than this factor


class Values(NamedTuple):
    """Distinct points. For a real P, they lack their conjugates."""

    points: Array
    bounds: Array
    copies: Array  # 0 where the rank only nearly drops


def confirm(sampler: Sampler, candidates: list[Array], level: float) -> Values:
    """From the values of each projection, for a relative noise `level`."""
    sources = np.repeat(np.arange(len(candidates)), list(map(len, candidates)))
    w, drops, radii = _refined(sampler, np.concatenate(candidates), level)
    is_near = drops <= DOUBT * level
    for i in np.flatnonzero(is_near & (radii > level**0.6 * abs(w))):
        circle = sampler.enclose(w[i], level + drops[i])
        radii[i] = min(radii[i], circle) if circle < np.inf else np.inf
    kept = np.flatnonzero(is_near & (radii < np.inf))
    kept = kept[_of_one_source(w[kept], 2 * radii[kept], sources[kept])]
    w, labels = w[kept], _label_copies(sampler, w[kept], drops[kept], radii[kept])
    means, copies = _means(labels, w), np.bincount(labels)
    if sampler.is_real:
        is_upper, is_lower = (np.bincount(labels, side * w.imag >= 0) > 0 for side in (1, -1))
        means.imag[is_lower] = 0
        means, copies = means[is_upper], copies[is_upper]
    return _bounded(sampler, means, copies, level)


def _of_one_source(w: Array, radii: Array, sources: Array) -> Array:
    """Of discs that meet, keep one projection's. The one with more may have a false value there."""
    points = np.c_[w.real, w.imag]
    met = KDTree(points).query_ball_point(points, 2 * radii)
    links = np.array([(i, j) for i, others in enumerate(met) for j in others], int).reshape(-1, 2)
    labels = _label_links(links, len(w))
    first, second = (np.bincount(labels, sources == i) for i in (0, 1))
    return np.asarray(sources == ((first == 0) | ((second > 0) & (second < first)))[labels])


def _label_links(links: Array, n: int) -> Array:
    graph = sparse.csr_matrix((np.ones(len(links)), tuple(links.T)), (n, n))
    return np.asarray(connected_components(graph, directed=False)[1])


def _refined(sampler: Sampler, w: Array, level: float) -> tuple[Array, Array, Array]:
    """Move each point to the least drop, unless that is rounding. Also give drops and radii."""
    drops, slopes, steps, _ = sampler.newton(w)
    for _ in range(_NEWTON_STEPS):
        own = np.flatnonzero((drops > sampler.rounding / 2) & (steps != 0))
        trial = w[own] - steps[own]
        figures, steps[own] = sampler.newton(trial), 0
        is_better = figures[0] < drops[own]
        for old, new in zip((w, drops, slopes, steps), (trial, *figures), strict=False):
            old[own[is_better]] = new[is_better]
    return w, drops, (level + drops) / slopes


def _label_copies(sampler: Sampler, w: Array, drops: Array, radii: Array) -> Array:
    """Join each group to the nearest one, if their discs reach so far and no ridge parts them."""
    labels, floors = np.arange(len(w)), np.maximum(drops, sampler.rounding)
    while (n := labels.max(initial=0) + 1) > 1:
        means, reaches, heights = _means(labels, w), np.zeros(n), np.zeros(n)
        np.maximum.at(reaches, labels, radii)
        np.maximum.at(heights, labels, floors)
        pairs = np.unique(np.sort(_nearest_two(means)[1], axis=1), axis=0)
        pairs = pairs[abs(np.diff(means[pairs])[:, 0]) <= ISOLATION * reaches[pairs].max(axis=1)]
        ridges = sampler.drops(means[pairs].mean(axis=1))
        if not (links := pairs[ridges <= _RIDGE * heights[pairs].max(axis=1)]).size:
            break
        labels = _label_links(links, n)[labels]
    return labels


def _bounded(sampler: Sampler, w: Array, copies: Array, level: float) -> Values:
    """Bound isolated values to first order, and the others by circles. Leave out infinite ones."""
    (_, slopes, steps, _), is_real = sampler.newton(w), sampler.is_real
    gaps = _nearest_two(np.r_[w, w[is_real & (w.imag > 0)].conj()])[0][: len(w), 1]
    ranges = np.minimum(gaps, abs(w) / sampler.shape[0])
    is_isolated = (copies == 1) & (ISOLATION * level < slopes * ranges)
    w = w - np.where(is_real & (w.imag == 0), steps.real, steps) * is_isolated
    drops = sampler.drops(w)
    bounds = 2 * (level + drops) / slopes
    for i in np.flatnonzero(~is_isolated):
        bounds[i] = sampler.enclose(w[i], level + drops[i])
        if copies[i] > 1 and bounds[i] < np.inf:
            copies[i] = np.clip(sampler.most_within(w[i], 2 * bounds[i]), 1, copies[i])
        if abs(w[i]) <= bounds[i] < 1 and sampler.drops(np.zeros(1))[0] <= level:
            copies[i] *= 1 + (is_real and w[i].imag > 0)
            bounds[i], w[i], drops[i] = bounds[i] + abs(w[i]), 0, 0
    return Values(*(a[bounds < np.inf] for a in (w, bounds, copies * (drops <= level))))


def _nearest_two(w: Array) -> tuple[Array, Array]:
    points = np.c_[w.real, w.imag]
    distances, indices = KDTree(points).query(points, 2)
    return distances, indices


def _means(labels: Array, w: Array) -> Array:
    sums = np.bincount(labels, w.real) + 1j * np.bincount(labels, w.imag)
    return np.asarray(sums / np.bincount(labels))
