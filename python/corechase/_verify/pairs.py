"""What its vectors say about an eigenvalue: the backward error and the first-order radius.

The formulas are those of Fortran's verify stage, whose products need dense coefficients.
Left vectors are held as their conjugates, which are right vectors of the transpose.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from .._core.rules import ENTRY_NOISE, error_levels, is_settled
from .._problem.polynomial import Polynomial, multiply
from .._runtime.floats import EPS
from .._typing import Array


class Pairs(NamedTuple):
    """Eigenpairs with unit vectors as columns, and what has been measured of each."""

    values: Array
    right: Array
    left: Array
    errors: Array  # the larger of the two backward errors
    slopes: Array  # |y^H P'(w) x|
    radii: Array  # absolute, and of first order
    noises: Array  # the part of each radius that rounding the entries causes
    corrections: Array  # the length of Newton's step

    def take(self, members: Array | slice) -> "Pairs":
        """Some of the pairs."""
        return Pairs._make(a[..., members] for a in self)

    def are_settled(self) -> Array:
        """Which radii are not worth improving."""
        moduli = np.maximum(abs(self.values), 1e-300)
        return is_settled(self.radii / moduli, self.noises / moduli, self.corrections / moduli)

    def meets_goal(self, p: Polynomial) -> bool:
        """Whether the backward errors are well within the tolerance."""
        return bool((self.errors <= error_levels(p.d).goal).all())


def with_conjugates(pairs: Pairs) -> Pairs:
    """Each value above the real axis is followed by its conjugate."""
    sources = np.arange(len(pairs.values)).repeat(1 + (pairs.values.imag > 0))
    pairs = pairs.take(sources)
    for a in (pairs.values, pairs.right, pairs.left):
        a.imag[..., 1:] *= np.where(sources[1:] == sources[:-1], -1, 1)
    return pairs


def join(parts: list[Pairs]) -> Pairs:
    """One list from several."""
    return Pairs._make(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True))


def measure(p: Polynomial, w: Array, x: Array, y: Array, as_block: bool = False) -> Pairs:
    """Measure each pair alone, or all as one semisimple eigenvalue."""
    residuals, images = p.apply(w, x)
    steps = abs((y * residuals).sum(axis=0))
    errors, sizes = p.errors(w, x, residuals), ENTRY_NOISE * p.apply_moduli(w, x)
    # The noise, the radius and its twin are each a product of two such arrays.
    terms = [(abs(y), sizes), (abs(y), abs(residuals) + sizes)]
    if y is not x:
        residuals = p.apply(w, y, transposed=True)[0]
        errors = np.maximum(errors, p.errors(w, y, residuals))
        terms.append((abs(x), abs(residuals) + ENTRY_NOISE * p.apply_moduli(w, y, True)))
    if as_block:
        u, singular, vh = scipy.linalg.svd(np.nan_to_num(multiply(y.T, images)))
        inverse, slopes = abs(vh.conj().T / singular @ u.conj().T), np.full(len(w), singular[-1])
        inverses = (inverse, inverse, inverse.T)
        sums = [inverses[i] @ (a.T @ b.sum(axis=1)) for i, (a, b) in enumerate(terms)]
        radii = np.max(sums, axis=1, keepdims=True) + EPS * abs(w)
    else:
        slopes = abs((y * images).sum(axis=0))
        radii = np.array([(a * b).sum(axis=0) for a, b in terms]) / slopes + EPS * abs(w)
    errors, radii = np.fmin(errors, np.inf), np.fmin(radii, np.inf)  # which replaces NaN
    return Pairs(w, x, y, errors, slopes, radii.max(axis=0), radii[0], steps / slopes)
