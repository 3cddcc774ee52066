"""A matrix polynomial that is used only through products and LU factors, so it may be sparse."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from .._typing import Array
from .balancing import Units, balance, largest
from .factors import LU, Solver, band_solver, dense_solver, sparse_solver

_SPARSE_SHARE = 0.1  # dense coefficients with fewer non-zero entries are stored as sparse ones
_NORM_STEPS = 8  # they give a norm to about 5%
_BAND_FILL = 8  # band storage is used if it is at most so many times the densest coefficient


def multiply(a: Any, x: Array, transposed: bool = False) -> Array:
    """``a @ x`` or ``a.T @ x`` for columns x. A real matrix is not copied for complex columns."""
    a = a.T if transposed else a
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


def estimate_norm(apply: Solver, k: int, steps: int = _NORM_STEPS) -> float:
    """The 2-norm from below, by so many products in Golub and Kahan's bidiagonalisation."""
    x, before, lengths = random_columns(k, 1), np.zeros(1), [0.0]
    x /= np.linalg.norm(x)
    for step in range(steps):
        image = apply(x.conj(), True).conj() if step % 2 else apply(x, False)
        image -= lengths[-1] * before
        lengths.append(scipy.linalg.norm(image.ravel(), check_finite=False))
        if not 0 < lengths[-1] < np.inf:
            break
        before, x = x, image / lengths[-1]
    band = np.diag(np.nan_to_num(lengths[1:]), 1)
    return float(np.linalg.norm(band + band.T, 2))


class Polynomial:
    """Coefficients in ascending powers, all dense or all in CSR form. They are never changed."""

    def __init__(self, coefficients: Sequence[Any] | Array) -> None:
        given = list(coefficients)
        self.k, self.d = int(given[0].shape[0]), len(given) - 1
        is_dense = isinstance(given[0], np.ndarray)
        if is_dense and sum(map(np.count_nonzero, given)) < _SPARSE_SHARE * len(given) * self.k**2:
            given = [sparse.csr_array(a) for a in given]
        self.is_sparse = bool(sparse.issparse(given[0]))
        is_complex = given[0].dtype.kind == "c"
        entries = (a.data if self.is_sparse else a for a in given)
        self.is_real = not (is_complex and any(a.imag.any() for a in entries))
        self.coefficients = [a.real.copy() for a in given] if is_complex and self.is_real else given

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether every coefficient equals its transpose."""
        return all(largest(abs(a - a.T)) == 0 for a in self.coefficients)

    @cached_property
    def moduli(self) -> list[Any]:
        """The coefficients' absolute values."""
        return [abs(a) for a in self.coefficients]

    @cached_property
    def norms(self) -> Array:
        """The 2-norms from below, which can only overstate a backward error."""
        estimates = [estimate_norm(partial(multiply, a), self.k) for a in self.coefficients]
        return np.fmax([*map(largest, self.moduli)], estimates)

    @cached_property
    def units(self) -> Units:
        """Those in which the eigenvalues, the rows and the columns are of about size 1."""
        return balance(self.moduli)

    @cached_property
    def scales(self) -> tuple[Array, Array]:
        """The factors of the rows and of the columns in those units, each as a column."""
        return np.ldexp(1.0, self.units.rows)[:, None], np.ldexp(1.0, self.units.columns)[:, None]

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

    def factorise(self, w: complex, prefers_diagonal: bool = False) -> LU:
        """The factors of the balanced P(w), which are real if P and w are."""
        w = w.real if self.is_real and w.imag == 0 else complex(w)
        a: Any = self.balanced(0, w**0) if self.bands is None else self.bands[0] * w**0
        for i in range(1, self.d + 1 if w else 0):
            power = np.power(w, i)
            a = a + (self.balanced(i, power) if self.bands is None else power * self.bands[i])
        if self.bands is not None:
            solver = band_solver(a.T)
        else:
            solver = sparse_solver(a, prefers_diagonal) if self.is_sparse else dense_solver(a)
        return LU(solver, a.dtype.kind == "f", *self.scales)

    def weights(self, w: Array) -> Array:
        """The sum of |w|^i norm(P_i)."""
        return np.asarray(np.polyval(self.norms[::-1], abs(w)))

    def apply(self, w: Array, x: Array, transposed: bool = False) -> tuple[Array, Array]:
        """P(w) x and P'(w) x, or the same for the transpose, with one value for each column."""
        values = slopes = np.zeros((), complex)
        for a in reversed(self.coefficients):
            slopes = slopes * w + values
            values = values * w + multiply(a, x, transposed)
        return values, slopes

    def apply_moduli(self, w: Array, x: Array, transposed: bool = False) -> Array:
        """The sum of |w|^i |P_i| |x|, or the same for the transposes."""
        total, x = np.zeros(()), abs(x)
        for a in reversed(self.moduli):
            total = total * abs(w) + multiply(a, x, transposed)
        return total

    def errors(self, w: Array, x: Array, residuals: Array | None = None) -> Array:
        """The backward errors of finite values with unit vectors."""
        residuals = self.apply(w, x)[0] if residuals is None else residuals
        weights = self.weights(w)
        return np.asarray(np.linalg.norm(residuals / np.where(weights > 0, weights, 1), axis=0))
