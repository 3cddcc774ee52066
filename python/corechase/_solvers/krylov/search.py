"""Finding the eigenvalues round one shift, copies included.

A Krylov space from b random vectors holds up to b copies of each eigenvalue, and a value converges
no later than those further from the shift. So a search ends when the wanted values have converged,
no other Ritz value may be nearer, and each that is not cut has fewer than b copies.
"""

from enum import Enum, auto
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.rules import SHARP
from ..._input.limits import check_memory
from ..._problem.polynomial import random_columns
from ..._typing import Array
from ..._verify.vectors import unit
from .basis import Basis
from .inverse import Inverse
from .placing import better_offset, refit_scale
from .ritz import DEFECTIVE, Query, Ritz, assess, conditions, is_resolved, most_copies

_GROWTH_RESTARTS, _MOST_RESTARTS = (4, 8), 12
_FIRST_COUNT = 24  # the basis for a disc has room for so many values at first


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
    count: int  # type: ignore[assignment]  # how many of the values are wanted
    reach: float  # all values that are nearer to the wanted point have been found
    offset: float = 0  # from the wanted point to a better shift, after `TOO_NEAR`


def search(
    inverse: Inverse, query: Query, transposed: bool = False, may_move: bool = False
) -> Found:
    """Find the Ritz pairs. With `may_move`, it stops early if another shift would be better."""
    n, is_disc = inverse.p.k * inverse.p.d, query.radius < np.inf
    expected = min(query.count, _FIRST_COUNT) if is_disc else query.count
    starts = _block_width(expected)
    basis = Basis(partial(inverse.apply, transposed=transposed), n, inverse.dtype)
    size = _make_room(basis, inverse, 2 * expected + 4 * starts + 40, starts)
    basis.add(_start(inverse, starts, query.guesses))
    restarts, check, defective = 0, expected + starts, np.zeros(0)
    dues: dict[int, int] = {}  # the step by which a value with so many copies would show more

    def end(reason: End) -> Found:
        return _collect(reason, basis, inverse, ritz, transposed)

    while True:
        basis.expand()
        is_invariant, is_full = basis.m == basis.top, basis.top > size
        if not (is_invariant or is_full or basis.m >= check):
            continue
        ritz = assess(basis, inverse, query, defective)
        if not defective.size and is_resolved(ritz):
            known = ritz.has_converged
            defective = ritz.values[known][conditions(ritz.coordinates[:, known]) > DEFECTIVE]
            ritz = assess(basis, inverse, query, defective) if defective.size else ritz
        if query.report is not None:
            query.report(int(np.count_nonzero(ritz.is_wanted & ritz.has_converged)))
        # A basis also ends early where the rounding of one mode swamps all others.
        is_stuck = restarts > 0 or is_invariant
        if may_move and (offset := better_offset(basis, inverse, ritz, query.near, is_stuck)):
            return end(End.TOO_NEAR)._replace(offset=offset)
        if may_move and refit_scale(inverse, ritz, is_full):
            basis.release()
            return search(inverse, query, transposed, may_move)
        copies, width = most_copies(inverse, ritz), basis.top - basis.m
        is_due = all(basis.steps >= step for least, step in dues.items() if copies >= least)
        if basis.m < n and copies >= starts and starts < query.count:
            # The new vectors need about half as long as the first to show what they hold.
            dues[starts], more = 3 * basis.steps // 2, min(starts + 1, query.count - starts)
            size, starts = _make_room(basis, inverse, size + 8 * more, width + more), starts + more
            basis.add(random_columns(n, more, basis.steps))
            if basis.m == basis.top:
                return end(End.COMPLETE)
        elif is_invariant or (is_due and is_resolved(ritz)):
            return end(End.EXHAUSTED if ritz.is_wanted.sum() < ritz.count else End.COMPLETE)
        elif is_full:
            least = max(1.3 * ritz.needed, 2 * ritz.count) + 2 * starts
            restarts += size >= least and basis.steps >= max(dues.values(), default=0)
            # A disc that stalls is cut up, which is quicker than to go on.
            if restarts > _MOST_RESTARTS // (1 + is_disc):
                return end(End.STALLED)
            if restarts in _GROWTH_RESTARTS or size < least:
                size = _make_room(basis, inverse, size + min(size, 100), width)
            if basis.top > size:
                basis.restart(min(ritz.needed + (basis.m - ritz.needed) // 3, basis.m - 2))
        check = basis.m + _columns_to_next_check(basis, inverse, ritz)


def _block_width(count: int) -> int:
    """Wider blocks make each column cheaper, and need more columns. Three show a double value."""
    return min(max(count // 16, 3), 12, count + 1)


def _make_room(basis: Basis, inverse: Inverse, size: int, width: int) -> int:
    """Reserve a basis of about this size with its next blocks, and give the size."""
    n = len(basis.v)
    entries = 2.0 * n * min(size, n) + 1.5 * inverse.lu.entries
    check_memory(entries * basis.v.itemsize, f"a Krylov basis of {size} vectors, with the factors,")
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


def _columns_to_next_check(basis: Basis, inverse: Inverse, ritz: Ritz) -> int:
    """They take three times as long as a check, or more while the residuals are large.

    A step seldom gains two digits for the slowest pair, and each rough pair needs two columns.
    """
    n, m = len(basis.v), basis.m
    check, column = 8e5 + 300 * m**2 + 2 * m**3, 3e4 + inverse.lu.entries + n * (40 + m / 3)
    errors = ritz.errors[ritz.is_wanted & ~ritz.has_converged]
    steps = np.log10(np.clip(errors.max(initial=0) / SHARP, 1, 1 / SHARP)) // 2
    return int(max(3 * check / column, steps * (basis.top - m), 2 * (errors > SHARP).sum()))


def _collect(end: End, basis: Basis, inverse: Inverse, ritz: Ritz, transposed: bool) -> Found:
    k, head = inverse.p.k, np.arange(len(ritz.values)) < ritz.needed + 4
    is_kept = ritz.has_converged & head & (end is not End.TOO_NEAR)
    values, coordinates = ritz.values[is_kept], ritz.coordinates[:, is_kept]
    # A conjugate's vector is made last, when the basis has left room for it.
    is_twin = (values.imag != 0) & (coordinates == np.roll(coordinates, 1, 1).conj()).all(axis=0)
    is_twin[:1] = False
    is_twin &= inverse.lu.is_real & ~np.roll(is_twin, 1)
    coordinates, is_large = coordinates[:, ~is_twin], abs(values[~is_twin]) > inverse.scale
    # The first or the last block of an eigenvector is its largest, and so its most accurate.
    vectors = np.empty((k, len(is_large)), complex)
    for start, own in ((0, ~is_large), (len(basis.v) - k, is_large)):
        for rows, images in basis.images(start, k, coordinates[:, own]) if own.any() else ():
            vectors[rows, own] = images
    basis.release()
    vectors *= inverse.lu.rows if transposed else inverse.lu.columns
    vectors = unit(vectors).take((~is_twin).cumsum() - 1, axis=1)
    vectors.imag *= np.where(is_twin, -1, 1)
    rest = head & ~is_kept
    reach = {End.COMPLETE: ritz.reach, End.EXHAUSTED: np.inf}.get(end, min(ritz.clear, ritz.reach))
    return Found(end, values, vectors, ritz.values[rest], ritz.spreads[rest], ritz.count, reach)
