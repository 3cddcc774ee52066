"""Finding the eigenvalues round one shift, copies included.

A Krylov space from b random vectors holds up to b copies of each eigenvalue, and a value converges
no later than those further from the shift. So a search ends when the wanted values have converged,
no other Ritz value may be nearer, and each that is not cut has fewer than b copies.
"""

from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ..._core.rules import SHARP, error_levels
from ..._input.limits import check_memory
from ..._problem.polynomial import random_columns
from ..._runtime.floats import EPS
from ..._typing import Array
from ..._verify.groups import label_discs
from ..._verify.vectors import unit
from .basis import Basis
from .inverse import Inverse

TIE = 1e-7  # distances that differ by less than this share are equal
_LOCATED = 0.02  # a Ritz value with a smaller relative residual stands for an eigenvalue
_ROUGH = 0.3  # one with a larger residual says nothing
_MOST_SPREAD = 1e6  # rounding costs the furthest wanted pair this factor at most
_OFFSET = 1 / 32  # a shift that is too near an eigenvalue moves by this share of the reach
_DEFECTIVE = 1e3  # a condition of Ritz vectors from which their values may be one Jordan block
_NOISY = 1e-6  # so much rounding in the largest eigenvalue of the inverse may hide all others
_GROWTH_RESTARTS, _MOST_RESTARTS = (4, 8), 12


class Query(NamedTuple):
    """The `count` values that are nearest to `near`."""

    count: int  # type: ignore[assignment]
    near: complex
    left: bool = False  # keep the left vectors
    report: Callable[[int], None] | None = None  # is told how many have converged
    guesses: Array | None = None  # columns near the vectors


class End(Enum):
    """Why a search has stopped."""

    COMPLETE = auto()
    EXHAUSTED = auto()  # it has found every finite eigenvalue, and they are too few
    TOO_NEAR = auto()  # an eigenvalue beside the shift drowns the others
    STALLED = auto()  # the wanted values are too crowded, as seen from this shift


class Found(NamedTuple):
    """The Ritz pairs at the end of a search."""

    end: End
    values: Array  # those that have converged
    vectors: Array  # unit columns
    others: Array  # the next few values, which have not
    spreads: Array  # how far off each of those may be
    offset: float = 0  # from the wanted point to a better shift, after `TOO_NEAR`


class _Ritz(NamedTuple):
    """The Ritz pairs of a basis, by distance from the shift."""

    values: Array
    coordinates: Array
    errors: Array  # the residuals, as shares of the eigenvalues of the inverse
    spreads: Array  # how far off each value may be
    distances: Array  # from the wanted point
    reach: float  # the distance of the last wanted value
    is_wanted: Array
    has_converged: Array
    needed: int  # how many of them must be known


def search(
    inverse: Inverse, query: Query, transposed: bool = False, may_move: bool = False
) -> Found:
    """Find the Ritz pairs. With `may_move`, it stops early if another shift would be better."""
    count, near, report = query.count, query.near, query.report
    n = inverse.p.k * inverse.p.d
    starts = _block_width(inverse, count)
    basis = Basis(partial(inverse.apply, transposed=transposed), n, inverse.dtype)
    size = _make_room(basis, 2 * count + 8 * starts + 4, starts)
    basis.add(_start(inverse, starts, query.guesses))
    steps = due = restarts = 0
    check, defective = count + starts, np.zeros(0)
    while True:
        basis.expand()
        steps += 1
        is_invariant, is_full = basis.m == basis.top, basis.top > size
        if not (is_invariant or is_full or (basis.m >= check and steps >= due)):
            continue
        ritz = _assess(basis, inverse, count, near, defective)
        if not defective.size and _is_resolved(ritz, count):
            defective = ritz.values[ritz.has_converged][
                _conditions(ritz.coordinates[:, ritz.has_converged]) > _DEFECTIVE
            ]
            ritz = _assess(basis, inverse, count, near, defective) if defective.size else ritz
        if report is not None:
            report(int(np.count_nonzero(ritz.is_wanted & ritz.has_converged)))
        if may_move and (offset := _better_offset(basis, inverse, ritz, near, count, restarts > 0)):
            return _collect(End.TOO_NEAR, basis, inverse, ritz, transposed)._replace(offset=offset)
        if may_move and inverse.rescale(_extent(ritz, inverse)):
            del basis
            return search(inverse, query, transposed, may_move)
        is_short = np.count_nonzero(ritz.is_wanted) < count
        if basis.m < n and starts < count and _most_copies(inverse, ritz, is_short) >= starts:
            # The new vectors need about as long as the first to show what they hold.
            due, more = steps + steps // 2, min(starts + 1, count - starts)
            size = _make_room(basis, size + 8 * more, basis.top - basis.m + more)
            basis.add(random_columns(n, more, steps))
            starts += more
            if basis.m == basis.top:
                return _collect(End.COMPLETE, basis, inverse, ritz, transposed)
        elif is_invariant or (steps >= due and _is_resolved(ritz, count)):
            end = End.EXHAUSTED if is_short else End.COMPLETE
            return _collect(end, basis, inverse, ritz, transposed)
        elif is_full:
            if (restarts := restarts + (steps >= due)) > _MOST_RESTARTS:
                return _collect(End.STALLED, basis, inverse, ritz, transposed)
            if restarts in _GROWTH_RESTARTS or size < 1.3 * ritz.needed + 2 * starts:
                size = _make_room(basis, size + min(size, 100), basis.top - basis.m)
            if basis.top > size:
                basis.restart(min(ritz.needed + (basis.m - ritz.needed) // 3, basis.m - 2))
        check = basis.m + _columns_to_next_check(basis, inverse, ritz)


def _block_width(inverse: Inverse, count: int) -> int:
    """Wider blocks make each column cheaper, and need more columns. Three show a double value."""
    return min(max(count // 12, 3 + inverse.lu.prefers_blocks), 12, count + 1)


def _make_room(basis: Basis, size: int, width: int) -> int:
    """Reserve a basis of about this size with its next blocks, and give the size."""
    n = len(basis.v)
    check_memory(2.0 * n * min(size, n) * basis.v.itemsize, f"a Krylov basis of {size} vectors")
    basis.reserve(min(size, n) + 2 * width)
    return size


def _start(inverse: Inverse, width: int, guesses: Array | None) -> Array:
    """Random columns, or mixtures of the guesses with enough of those to show any other mode."""
    p = inverse.p
    block: Array = random_columns(p.k * p.d, width) / np.sqrt(p.k * p.d)
    if guesses is None:
        return np.asarray(block)
    mixtures: Array = unit(guesses / inverse.lu.columns) @ random_columns(guesses.shape[1], width)
    block = block.astype(inverse.dtype) / 100
    block[: p.k] += mixtures.real + mixtures.imag if inverse.lu.is_real else mixtures
    return np.asarray(block)


def _columns_to_next_check(basis: Basis, inverse: Inverse, ritz: _Ritz) -> int:
    """They take three times as long as a check, or more while the residuals are large.

    A step seldom gains two digits for the slowest pair.
    """
    n, m = len(basis.v), basis.m
    check, column = 3e5 + 300 * m**2 + 2 * m**3, 3e4 + inverse.lu.entries + n * (40 + m / 3)
    worst = ritz.errors[ritz.is_wanted & ~ritz.has_converged].max(initial=0)
    steps = np.log10(np.clip(worst / SHARP, 1, 1 / SHARP)) // 2
    return int(max(3 * check / column, steps * (basis.top - m)))


def _assess(basis: Basis, inverse: Inverse, count: int, near: complex, defective: Array) -> _Ritz:
    """A root of its residual moves a defective value, so it and its copies must converge fully."""
    thetas, coordinates, residuals = basis.ritz()
    moduli = abs(thetas)
    # An infinite value is a zero of the inverse, which rounding moves far more if it is defective.
    roundings = 1e3 * EPS * moduli[0] * (_conditions(coordinates) if basis.m == basis.top else 1)
    is_finite = moduli > np.minimum(roundings, moduli[0] / _DEFECTIVE)
    finite = np.flatnonzero(is_finite).max(initial=-1) + 1
    thetas, moduli, coordinates = thetas[:finite], moduli[:finite], coordinates[:, :finite]
    values, aways = inverse.shift + inverse.scale / thetas, inverse.scale / moduli
    errors, distances = residuals[:finite] / moduli, abs(values - near)
    spreads = np.minimum(errors, 1) * aways
    # Of copies that are cut, those that have converged come first.
    is_wanted = (distances + spreads).argsort(kind="stable").argsort() < count
    reach = distances[is_wanted].max(initial=0)
    tolerances = _tolerances(inverse, values)
    floors = np.minimum(inverse.noise * moduli / moduli[:1], _LOCATED) / 10
    floors += EPS * np.minimum(moduli[:1] / moduli, _MOST_SPREAD)
    is_near = (abs(values[:, None] - defective) <= aways[:, None] / _DEFECTIVE).any(axis=1)
    has_converged = (
        errors <= np.where(is_near, floors / 1000, np.fmax(tolerances, floors)) + 4 * EPS
    )
    if (is_wanted & is_near).any():
        gaps = abs(values[:, None] - values[is_wanted & is_near]).min(axis=1)
        is_wanted |= (gaps <= aways / _DEFECTIVE) & (errors < EPS**0.5)
    inside = np.count_nonzero(aways <= (reach + abs(inverse.shift - near)) * (1 + TIE))
    needed = max(inside, np.flatnonzero(is_wanted).max(initial=0) + 1) + 1
    return _Ritz(
        values,
        coordinates,
        errors,
        spreads,
        distances,
        reach,
        is_wanted,
        has_converged,
        int(needed),
    )


def _tolerances(inverse: Inverse, values: Array) -> Array:
    """A residual enters the radius as it is, and the backward error through the terms in w."""
    p, aways = inverse.p, abs(values - inverse.shift)
    sizes = abs(values) + aways
    share = (1 - p.norms[0] / p.weights(sizes)) * aways / sizes
    return np.asarray(
        np.fmin(error_levels(p.d).goal / 8 / share, SHARP / 100 * abs(values) / aways)
    )


def _is_resolved(ritz: _Ritz, count: int) -> bool:
    """Whether the wanted values have converged, and no other may be nearer.

    Rounding keeps bringing up copies of a multiple value. Those of the last one do not matter.
    """
    if ritz.is_wanted.sum() < count or not ritz.has_converged[ritz.is_wanted].all():
        return False
    rim = ritz.reach * (1 - TIE)
    # A rougher value stands for a crowd, whose near edge is much closer to it than its spread.
    margins = np.where(ritz.errors < _LOCATED, 2, 1 / 4) * ritz.spreads
    is_rival = ~ritz.has_converged & (ritz.errors < _ROUGH) & (ritz.distances - margins < rim)
    last = ritz.values[ritz.has_converged & (ritz.distances >= rim)]
    gaps = abs(ritz.values[is_rival, None] - last).min(axis=1, initial=np.inf)
    return bool((gaps <= 2 * ritz.spreads[is_rival]).all())


def _extent(ritz: _Ritz, inverse: Inverse) -> float:
    """About how far the wanted values reach from the shift. Rough Ritz values overstate it."""
    aways = abs(ritz.values - inverse.shift)[ritz.is_wanted]
    is_located = ritz.errors[ritz.is_wanted] < _LOCATED
    return float(max(np.median(aways) / 2, aways[is_located].max(initial=0))) if aways.size else 0


def _better_offset(
    basis: Basis, inverse: Inverse, ritz: _Ritz, near: complex, count: int, has_restarted: bool
) -> float:
    """A signed distance from `near` at which the shift drowns no wanted value, or 0 to stay."""
    extent, nearest = _extent(ritz, inverse), abs(ritz.values[:1] - inverse.shift).sum()
    # The norm shows a Jordan block, which does far more harm than its eigenvalues say.
    norm = abs(basis.h[: basis.m, : basis.m]).max()
    tolerance = _tolerances(inverse, np.array([inverse.shift + extent]))[0]
    spread = np.clip(100 * tolerance / EPS, 1e3, _MOST_SPREAD)
    offset = (inverse.shift - near).real
    width = np.median(ritz.distances) + ritz.reach if ritz.is_wanted.sum() == count else np.inf
    if inverse.noise < _NOISY**2 and 4 * width < abs(offset):
        # A blind move has gone so far that all values look like one crowd.
        return float(np.copysign(max(_OFFSET * width, abs(offset) / 1e4), offset))
    is_slow = has_restarted or ritz.is_wanted.sum() < count
    if inverse.noise > (_NOISY if is_slow else 1 / _NOISY):
        nearest *= min(inverse.noise, 10)
        extent = max(extent, max(nearest, EPS * abs(near)) / _NOISY**1.5 / _OFFSET)
    elif norm * extent <= spread * inverse.scale or nearest > extent * _OFFSET / 8:
        return 0
    # The side away from the spectrum keeps a definite matrix so.
    side = (ritz.values[ritz.is_wanted] - near).real.sum() - TIE * extent
    return float(-np.copysign(_OFFSET * extent, side))


def _conditions(coordinates: Array) -> Array:
    """They are large for the copies of a defective value, whose vectors are nearly dependent."""
    # These are the rows of the pseudoinverse. An SVD may not converge on many equal copies.
    n = coordinates.shape[1]
    r = scipy.linalg.qr(coordinates, mode="r")[0][:n] if n else coordinates[:0]
    r[np.diag_indices(n)] = np.where(abs(r.diagonal()) < EPS, EPS, r.diagonal())
    inverse = scipy.linalg.solve_triangular(r, np.eye(n)) if n else r
    return np.asarray(np.fmin(np.linalg.norm(inverse, axis=1), 1 / EPS))


def _most_copies(inverse: Inverse, ritz: _Ritz, counts_all: Any) -> int:
    """The highest multiplicity of a wanted value but the last, of which any copies will do."""
    chosen = ritz.has_converged & (ritz.distances <= ritz.reach * (1 + TIE))
    aways = abs(ritz.values[chosen] - inverse.shift)
    conditions = _conditions(ritz.coordinates[:, chosen])
    radii = aways * np.minimum(SHARP + inverse.noise + 1e3 * EPS * conditions, 1e-3)
    labels = label_discs(ritz.values[chosen], radii)
    is_inner = ritz.distances[chosen] + 2 * radii < ritz.reach * (1 - TIE)
    return int(np.bincount(labels)[labels][is_inner | counts_all].max(initial=0))


def _collect(end: End, basis: Basis, inverse: Inverse, ritz: _Ritz, transposed: bool) -> Found:
    k, head = inverse.p.k, np.arange(len(ritz.values)) < ritz.needed + 4
    is_kept = ritz.has_converged & head
    values, coordinates = ritz.values[is_kept], ritz.coordinates[:, is_kept]
    # The first or the last block of an eigenvector is its largest, and so its most accurate.
    vectors, is_large = np.empty((k, len(values)), complex), abs(values) > inverse.scale
    for start, own in ((0, ~is_large), (len(basis.v) - k, is_large)):
        for rows, images in basis.images(start, k, coordinates[:, own]) if own.any() else ():
            vectors[rows, own] = images
    basis.v = basis.v[:, :0].copy()  # which makes room for the next line
    vectors = unit((inverse.lu.rows if transposed else inverse.lu.columns) * vectors)
    rest = head & ~is_kept
    return Found(end, values, vectors, ritz.values[rest], ritz.spreads[rest])
