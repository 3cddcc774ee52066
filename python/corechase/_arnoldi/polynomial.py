"""A matrix polynomial that is used only through products and LU factors, so it may be sparse."""

from collections.abc import Sequence
from functools import cached_property, reduce
from operator import add
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from .._typing import Array

_BALANCING_STEPS = 6
_POWER_STEPS = 4  # they give a norm to about 20%
_BAND_FILL = 8  # band storage is used if it is at most so many times the densest coefficient


def multiply(a: Any, x: Array) -> Array:
    """``a @ x`` for columns x. A real matrix is not copied for complex columns."""
    if x.dtype.kind == "c" and a.dtype.kind != "c":
        return np.ascontiguousarray(multiply(a, np.ascontiguousarray(x).view(float))).view(complex)
    if not isinstance(a, np.ndarray):
        return np.asarray(a @ x)
    # ARPACK uses SciPy's BLAS. The idle threads of NumPy's, a second copy, would slow that down.
    (gemm,) = scipy.linalg.get_blas_funcs(["gemm"], (a, x))
    return np.asarray(gemm(1, a.T, x, trans_a=1) if a.flags.c_contiguous else gemm(1, a, x))


def random_columns(rows: int, columns: int, seed: int = 0) -> Array:
    """The same Gaussian numbers in every call with this seed."""
    return np.random.default_rng(seed).standard_normal((rows, columns))


class Polynomial:
    """Coefficients in ascending powers, all dense or all in compressed sparse form."""

    def __init__(self, coefficients: Sequence[Any]) -> None:
        self.coefficients = coefficients
        self.k, self.d = int(coefficients[0].shape[0]), len(coefficients) - 1
        self.is_real = bool(coefficients[0].dtype.kind == "f")
        self.is_sparse = bool(sparse.issparse(coefficients[0]))

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether every coefficient equals its transpose."""
        pairs = zip(self.coefficients, self.transposed.coefficients, strict=True)
        return all(largest(abs(a - b)) == 0 for a, b in pairs)

    @cached_property
    def moduli(self) -> list[Any]:
        """The coefficients' absolute values."""
        return [abs(a) for a in self.coefficients]

    @cached_property
    def norms(self) -> Array:
        """The 2-norms from below, by the power method. That can only overstate an error."""
        norms = np.array([largest(a) for a in self.moduli])
        start = random_columns(self.k, 1)
        for i in np.flatnonzero(norms).tolist():
            x, length = start, 1.0
            for a in (self.coefficients[i], self.transposed.coefficients[i]) * _POWER_STEPS:
                x = multiply(a, x / length).conj()
                length = scipy.linalg.norm(x.ravel(), check_finite=False)
            norms[i] = np.fmax(norms[i], length)
        return norms

    @cached_property
    def transposed(self) -> "Polynomial":
        """Its right vectors are the conjugates of the left ones."""
        return Polynomial([a.T for a in self.coefficients])

    @cached_property
    def scales(self) -> tuple[Array, Array]:
        """Columns of powers of two that balance the rows and the columns, by Ruiz's iteration."""
        pairs = zip(self.moduli, self.norms, strict=True)
        sizes = reduce(add, (a * (1 / norm) for a, norm in pairs if norm))
        transposed, rows, columns = sizes.T, np.ones((self.k, 1)), np.ones((self.k, 1))
        for _ in range(_BALANCING_STEPS):
            sums = multiply(sizes, columns), multiply(transposed, rows)
            rows, columns = (
                np.sqrt(old / np.where(new > 0, new, 1))
                for old, new in zip((rows, columns), sums, strict=True)
            )
        return 2 ** np.log2(rows).round(), 2 ** np.log2(columns).round()

    def balanced(self, i: int, factor: complex, transposed: bool = False) -> Any:
        """A new matrix: P_i or its transpose, times the scales and this factor."""
        a, (rows, columns) = self.coefficients[i], self.scales
        if self.is_sparse:
            data = a.data * (factor * rows.repeat(np.diff(a.indptr)) * columns[a.indices, 0])
            a = sparse.csr_array((data, a.indices, a.indptr), a.shape)
        else:
            a = factor * rows * a * columns.T
        return a.T if transposed else a

    @cached_property
    def bands(self) -> Array | None:
        """The balanced coefficients in the storage of LAPACK's band LU, if their band is narrow."""
        if not self.is_sparse:
            return None
        rows = [np.arange(self.k).repeat(np.diff(a.indptr)) for a in self.coefficients]
        offsets = [i - a.indices for i, a in zip(rows, self.coefficients, strict=True)]
        width = max(abs(offset).max(initial=0) for offset in offsets)
        if (3 * width + 1) * self.k > _BAND_FILL * max(map(len, rows)):
            return None
        bands = np.zeros((self.d + 1, self.k, 3 * width + 1), self.coefficients[0].dtype)
        for band, a, i, offset in zip(bands, self.coefficients, rows, offsets, strict=True):
            band[a.indices, 2 * width + offset] = a.data * self.scales[0][i, 0]
        return np.asarray(bands * self.scales[1])

    def weights(self, w: Array) -> Array:
        """The sum of |w|^i norm(P_i)."""
        return np.asarray(np.polyval(self.norms[::-1], abs(w)))

    def apply(self, w: Array, x: Array) -> tuple[Array, Array]:
        """P(w) x and P'(w) x, with one value for each column."""
        values = slopes = np.zeros((), complex)
        for a in reversed(self.coefficients):
            slopes = slopes * w + values
            values = values * w + multiply(a, x)
        return values, slopes

    def apply_moduli(self, w: Array, x: Array, transposed: bool = False) -> Array:
        """The sum of |w|^i |P_i| |x|, or the same for the transposes."""
        total, x = np.zeros(()), abs(x)
        for a in reversed(self.moduli):
            total = total * abs(w) + multiply(a.T if transposed else a, x)
        return total

    def errors(self, w: Array, x: Array, residuals: Array | None = None) -> Array:
        """The backward errors of finite values with unit vectors."""
        residuals = self.apply(w, x)[0] if residuals is None else residuals
        weights = self.weights(w)
        return np.asarray(np.linalg.norm(residuals / np.where(weights > 0, weights, 1), axis=0))


def largest(moduli: Any) -> float:
    """The largest entry of a dense or sparse matrix without negative ones."""
    return float((moduli if isinstance(moduli, np.ndarray) else moduli.data).max(initial=0))
