"""Powers of two, for the paper's scaling of all coefficients together."""

import numpy as np

from .._typing import Array

EPS = float(np.finfo(float).eps)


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
    return np.asarray(sizes.max(axis=axis, initial=0))


def norm_exponent(p: Array) -> Array:
    """For each problem, the power of two nearest the Frobenius norm of all its coefficients."""
    axes = (-3, -2, -1)
    rough = np.frexp(peaks(p, axes))[1]
    squares = (abs(times_power_of_two(p, -rough[..., None, None, None])) ** 2).sum(axis=axes)
    return np.asarray(rough + np.rint(np.log2(squares) / 2).astype(np.intc))


def normalise(p: Array) -> Array:
    """Each problem with a norm of about 1, as the paper's bound needs."""
    return times_power_of_two(p, -norm_exponent(p)[..., None, None, None])
