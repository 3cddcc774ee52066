"""Scaling of the variable, of the coefficients, and of rows and columns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from . import _lapack
from ._typing import Array

EPS = float(np.finfo(float).eps)
_HEADROOM = 960  # the largest exponent that leaves room for sums
_HARMLESS = 100  # exponents up to which products are safe as they stand


@dataclass(frozen=True)
class Scaled:
    """P(2^shift z) times a power of two, for one problem or a stack. Backward errors carry over."""

    p: Array
    shift: Array
    singular_values: Array

    @property
    def norms(self) -> Array:
        """The 2-norms of the coefficients."""
        return self.singular_values[..., 0]

    def pick(self, index: Any) -> "Scaled":
        """Index the stack."""
        return Scaled(*(a[index] for a in (self.p, self.shift, self.singular_values)))


def tolerance(degree: int) -> float:
    """The promised backward error."""
    return 1e-14 + 4 * degree * EPS


def times_power_of_two(a: Array, exponents: Array | int) -> Array:
    """Exact, also where the power itself is out of range."""
    if np.isrealobj(a):
        return np.asarray(np.ldexp(a, exponents))
    real = np.ldexp(a.real, exponents)
    product = np.empty(real.shape, complex)
    product.real, product.imag = real, np.ldexp(a.imag, exponents)
    return product


def peaks(a: Array, axis: tuple[int, ...] = (-2, -1)) -> Array:
    """The largest real or imaginary part; the modulus could overflow."""
    sizes = abs(a) if np.isrealobj(a) else np.maximum(abs(a.real), abs(a.imag))
    return np.asarray(sizes.max(axis=axis))


def nonzero_range(p: Array) -> tuple[int, int]:
    """The lowest and the highest power that P has."""
    powers = np.flatnonzero(p.any(axis=(1, 2)))
    return int(powers[0]), int(powers[-1])


def scale(p: Array, variable: bool = True) -> Scaled:
    """Bring the non-zero end coefficients to one size, and all sizes as near 1 as they go."""
    degree = p.shape[-3] - 1
    sizes = np.log2(peaks(p))
    shift = np.rint((sizes[..., 0] - sizes[..., -1]) * variable / max(degree, 1)).astype(np.intc)
    if np.count_nonzero(shift) or np.count_nonzero(abs(sizes) > _HARMLESS):
        exponents = shift[..., None] * np.arange(degree + 1, dtype=np.intc)
        sizes += exponents
        top = sizes.max(axis=-1)
        centre = np.maximum((top + np.minimum(sizes[..., 0], sizes[..., -1])) / 2, top - _HEADROOM)
        exponents -= centre.astype(np.intc)[..., None]
        p = times_power_of_two(p, exponents[..., None, None])
    return Scaled(p, shift, _lapack.singular_values(p))


def norm_exponent(p: Array) -> Array:
    """For each problem, the power of two nearest the Frobenius norm of all its coefficients."""
    axes = (-3, -2, -1)
    rough = np.frexp(peaks(p, axes))[1]
    squares = (abs(times_power_of_two(p, -rough[..., None, None, None])) ** 2).sum(axis=axes)
    return np.asarray(rough + np.rint(np.log2(squares) / 2).astype(np.intc))


def normalise(p: Array) -> Array:
    """Each problem with a norm of about 1, as the paper's bound needs."""
    return times_power_of_two(p, -norm_exponent(p)[..., None, None, None])


def level(p: Array, norms: Array) -> tuple[Array, float]:
    """P(r z) with ends of equal norm and no norm above 1, and r. Unlike `scale`, this rounds."""
    slope = (np.log2(norms[0]) - np.log2(norms[-1])) / (len(p) - 1)
    exponents = slope * np.arange(len(p))
    exponents -= np.ceil((exponents + np.log2(norms)).max())
    whole = np.floor(exponents)
    p = times_power_of_two(p, whole.astype(np.intc)[:, None, None])
    return p * np.exp2(exponents - whole)[:, None, None], float(np.exp2(slope))


def tropical_pieces(norms: Array, grading: float) -> list[tuple[int, int]]:
    """Ranges of powers, cut at corners of the Newton polygon, that one scaling each can serve.

    Within a range no norm exceeds the geometric interpolation of the ends by more than `grading`.
    """
    heights = np.log2(norms)
    pieces, waiting = [], [(0, len(norms) - 1)]
    while waiting:
        low, high = waiting.pop()
        excess = heights[low : high + 1] - np.linspace(heights[low], heights[high], high - low + 1)
        if excess.max() <= np.log2(grading):
            pieces.append((low, high))
        else:
            corner = low + int(excess.argmax())
            waiting += [(corner, high), (low, corner)]
    return pieces


def balance(p: Array) -> Array | None:
    """P with its rows and columns scaled to like sizes; None if they are alike already."""
    sizes = abs(p).max(axis=0)
    rows, columns = np.zeros((2, len(sizes)), np.intc)
    for _ in range(12):
        # Half steps for rows and columns at once favour neither, and keep a symmetric P so.
        current = np.ldexp(sizes, rows[:, None] + columns)
        row_steps, column_steps = (np.frexp(current.sum(axis=axis))[1] // 2 for axis in (1, 0))
        if not (row_steps.any() or column_steps.any()):
            break
        rows -= row_steps
        columns -= column_steps
    if np.ptp(rows) + np.ptp(columns) <= 4:
        return None
    return times_power_of_two(p, rows[:, None] + columns + np.frexp(sizes.max())[1] - 1)
