"""What its vectors say about an eigenvalue: the backward error and the first-order radius.

The formulas are those of Fortran's verify stage, whose products need dense coefficients.
Left vectors are held as their conjugates, which are right vectors of the transpose.
"""

from collections.abc import Callable, Sequence
from functools import partial
from operator import is_
from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._core.rules import ENTRY_NOISE, error_levels, is_settled
from .._problem.polynomial import Polynomial, multiply
from .._runtime.floats import EPS
from .._typing import Array

_BLOCK_ENTRIES = 2**18  # of the vectors that are measured together


class Pairs(NamedTuple):
    """Eigenpairs with unit vectors as columns, and what has been measured of each.

    For a symmetric P, `left` may be the same array as `right`, and then it stays so.
    """

    values: Array
    right: Array
    left: Array
    errors: Array  # the larger of the two backward errors
    slopes: Array  # y^H P'(w) x; in a group, its least singular value
    radii: Array  # absolute, and of first order
    noises: Array  # the part of each radius that rounding the entries causes
    corrections: Array  # the length of Newton's step

    def take(self, members: Array | slice) -> "Pairs":
        """Some of the pairs."""
        return _combine([self], lambda arrays: arrays[0][..., members])

    def are_settled(self) -> Array:
        """Which radii are not worth improving."""
        moduli = np.maximum(abs(self.values), 1e-300)
        return is_settled(self.radii / moduli, self.noises / moduli, self.corrections / moduli)

    def meet_goal(self, p: Polynomial) -> Array:
        """Which backward errors are well within the tolerance."""
        return self.errors <= error_levels(p.d).goal

    def are_final(self, p: Polynomial) -> Array:
        """Which pairs need no refinement."""
        return np.asarray(self.meet_goal(p) & self.are_settled() & (self.radii < np.inf))


def with_conjugates(pairs: Pairs) -> Pairs:
    """Each value above the real axis is followed by its conjugate."""
    sources = np.arange(len(pairs.values)).repeat(1 + (pairs.values.imag > 0))
    pairs = pairs.take(sources)
    for a in (pairs.slopes, *pairs[: 2 if pairs.left is pairs.right else 3]):
        a.imag[..., 1:] *= np.where(sources[1:] == sources[:-1], -1, 1)
    return pairs


def join(parts: list[Pairs]) -> Pairs:
    """One list from several."""
    parts = [part for part in parts if part.values.size] or parts[:1]
    return _combine(parts, partial(np.concatenate, axis=-1)) if parts[1:] else parts[0]


def _combine(parts: list[Pairs], function: Callable[[Sequence[Array]], Array]) -> Pairs:
    """Make each field from that field of all parts."""
    values, rights, lefts, *figures = zip(*parts, strict=True)
    right = function(rights)
    left = right if all(map(is_, rights, lefts)) else function(lefts)
    return Pairs(function(values), right, left, *map(function, figures))


def measure(p: Polynomial, w: Array, x: Array, y: Array) -> Pairs:
    """Measure each pair alone. For a symmetric P, y may be x itself."""
    figures, slopes = np.empty((4, len(w))), np.empty(len(w), complex)
    step = 1 + _BLOCK_ENTRIES // p.k
    for block in (np.s_[first : first + step] for first in range(0, len(w), step)):
        right = np.ascontiguousarray(x[:, block])
        left = right if y is x else np.ascontiguousarray(y[:, block])
        errors, residuals, images, terms = _products(p, w[block], right, left)
        slopes[block], steps = (np.einsum("ij,ij->j", left, a) for a in (images, residuals))
        sizes = abs(slopes[block])
        noises, *radii = (
            np.einsum("ij,ij->j", *pair) / sizes + EPS * abs(w[block]) for pair in terms
        )
        figures[:, block] = errors, np.max(radii, axis=0), noises, abs(steps) / sizes
    errors, radii, noises, corrections = np.fmin(figures, np.inf)  # which replaces NaN
    return Pairs(w.copy(), x, y, errors, slopes, radii, noises, corrections)


def find_slopes(p: Polynomial, w: Array, x: Array, y: Array) -> Array:
    """``y^H P'(w) x`` for each column. Here y is not held as its conjugate."""
    slopes, step = np.empty(len(w), complex), 1 + _BLOCK_ENTRIES // p.k
    for block in (np.s_[first : first + step] for first in range(0, len(w), step)):
        slopes[block] = np.einsum("ij,ij->j", y[:, block].conj(), p.apply(w[block], x[:, block])[1])
    return slopes


def measure_block(p: Polynomial, pairs: Pairs) -> Pairs:
    """Bound close pairs together, by Gershgorin's theorem on P's projection on their vectors."""
    w, x, y = pairs.values, pairs.right, pairs.left
    _, _, images, terms = _products(p, w, x, x if p.is_symmetric and np.array_equal(x, y) else y)
    u, singular, vh = scipy.linalg.svd(np.nan_to_num(multiply(y.T, images)))
    inverse = abs(vh.conj().T / singular @ u.conj().T)
    noise, *radii = (
        np.fmin((g @ np.einsum("ij,i->j", a, b.sum(axis=1))).max(), np.inf) + EPS * abs(w)
        for g, (a, b) in zip((inverse, inverse, inverse.T), terms, strict=False)
    )
    # Within a chain of discs that overlap, an eigenvalue may belong to any value.
    spreads = np.minimum(abs(w - w.mean()).max(), len(w) * np.max(radii))
    return pairs._replace(
        slopes=np.full(len(w), singular[-1], complex),
        radii=2 * (np.max(radii, axis=0) + spreads),
        noises=2 * (noise + np.minimum(spreads, len(w) * noise)),
        corrections=0 * noise,
    )


def _products(
    p: Polynomial, w: Array, x: Array, y: Array
) -> tuple[Array, Array, Array, list[tuple[Array, Array]]]:
    """The backward errors, P x and P' x, and the factors of the noise, the radius and its twin."""
    is_real = p.is_real and not (w.imag.any() or x.imag.any() or y.imag.any())
    if is_real:
        right = np.ascontiguousarray(x.real)
        w, x, y = w.real, right, right if y is x else y.real.copy()
    residuals, images = p.apply(w, x)
    errors, sizes, moduli = p.errors(w, x, residuals), ENTRY_NOISE * p.apply_moduli(w, x), abs(y)
    terms = [(moduli, sizes), (moduli, abs(residuals) + sizes)]
    if y is not x:
        twins = p.value(w, y, transposed=True)
        errors = np.maximum(errors, p.errors(w, y, twins))
        terms.append((abs(x), abs(twins) + ENTRY_NOISE * p.apply_moduli(w, y, True)))
    return errors, residuals, images, terms
