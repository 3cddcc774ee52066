"""Operations on arrays that are safe over the whole range of double precision."""

import numpy as np

from .._typing import Array

EPS = float(np.finfo(float).eps)


def times_power_of_two(a: Array, exponents: Array | int) -> Array:
    """``a * 2**exponents``, exact also where the power itself is out of range."""
    if np.isrealobj(a):
        return np.asarray(np.ldexp(a, exponents))
    real = np.ldexp(a.real, exponents)
    product = np.empty(real.shape, complex)
    product.real, product.imag = real, np.ldexp(a.imag, exponents)
    return product


def max_parts(a: Array, axis: tuple[int, ...] = (-2, -1)) -> Array:
    """The largest real or imaginary part; the modulus could overflow."""
    sizes = abs(a) if np.isrealobj(a) else np.maximum(abs(a.real), abs(a.imag))
    return np.asarray(sizes.max(axis=axis, initial=0))


def with_positive_peaks(x: Array) -> Array:
    """With the largest entry of each column real and positive."""
    places = abs(x).argmax(axis=0), np.arange(x.shape[1])
    peaks = x[places]
    x = x * (abs(peaks) / peaks)
    x[places] = abs(peaks)
    return np.asarray(x)
