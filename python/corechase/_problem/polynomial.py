"""A matrix polynomial that is used only through products and LU factors, so it may be sparse."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial, reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg.blas import dgemm, dnrm2, dznrm2, zgemm

from .._errors import ConvergenceError
from .._fortran import corechase_binding as binding
from .._runtime.floats import EPS
from .._typing import Array, Factorize
from .balancing import balance, largest
from .factors import LU, Singular, Solver, band_lu, dense_lu
from .sparse_factors import callers_lu, sparse_lu

_SPARSE_SHARE = 0.1  # dense coefficients with fewer non-zero entries are stored as sparse ones
_NORM_STEPS = 8  # they give a norm to about 5%
_BAND_FILL = 8  # band storage is used if it is at most so many times the densest coefficient
_STABLE = 100 * EPS  # the backward error of a solve in each row, beyond which it is refined
_WIDEST_BAND = 100  # beyond this, a sparse LU finds a better order
_PLAIN_CSR = "csr", float, np.intc  # Fortran multiplies by these twice as fast
_NUDGES = (64 * EPS, 1e-11, 1e-7, 1e-3)  # relative changes of P(w), where it is exactly singular


def multiply(a: Any, x: Array, transposed: bool = False) -> Array:
    """``a @ x`` or ``a.T @ x`` for columns x. A sparse matrix is square, and none is copied."""
    if x.dtype.kind == "c" and a.dtype.kind != "c":
        parts = multiply(a, np.ascontiguousarray(x).view(float), transposed)
        return np.ascontiguousarray(parts).view(complex)
    if not isinstance(a, np.ndarray):
        if x.size and a.data.size and (a.format, a.dtype, a.indptr.dtype) == _PLAIN_CSR:
            image = binding.multiply_sparse(a.indptr, a.indices, a.data, x.T, transposed)
            return np.asarray(image.T)
        return np.asarray((a.T if transposed else a) @ x)
    # The factors use SciPy's BLAS. The idle threads of NumPy's, a second copy, would slow it.
    a, gemm = a.T if transposed else a, zgemm if a.dtype.kind == "c" else dgemm
    return np.asarray(gemm(1, a.T, x, trans_a=1) if a.flags.c_contiguous else gemm(1, a, x))


def norm(x: Array) -> float:
    """The 2-norm of all entries, without overflow."""
    return float((dznrm2 if x.dtype.kind == "c" else dnrm2)(x.ravel("K")) if x.size else 0)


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
        lengths.append(norm(image))
        if not 0 < lengths[-1] < np.inf:
            break
        before, x = x, image / lengths[-1]
    band = np.diag(np.nan_to_num(lengths[1:]), 1)
    return float(np.linalg.norm(band + band.T, 2))


class Polynomial:
    """Coefficients in ascending powers, all dense or all in CSR form. They are never changed."""

    def __init__(
        self,
        coefficients: Sequence[Any] | Array,
        factorize: Factorize | None = None,
        orders: dict[int, Array] | None = None,
    ) -> None:
        self.factorize = factorize  # the caller's own solver
        self._orders = {} if orders is None else orders  # for sparse factors, by their entries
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

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle leaves out what can be found again."""
        return Polynomial, (self.coefficients, self.factorize)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether every coefficient equals its transpose."""
        return all(_are_equal(a, a.T) for a in self.coefficients)

    @cached_property
    def is_hermitian(self) -> bool:
        """Whether every coefficient equals its conjugate transpose."""
        if self.is_real:
            return self.is_symmetric
        return all(_are_equal(a, a.conj().T) for a in self.coefficients)

    @cached_property
    def moduli(self) -> list[Any]:
        """The coefficients' absolute values."""
        return [
            _with_entries(a, abs(a.data)) if self.is_sparse else abs(a) for a in self.coefficients
        ]

    @cached_property
    def norms(self) -> Array:
        """The 2-norms from below, which can only overstate a backward error."""
        estimates = [estimate_norm(partial(multiply, a), self.k) for a in self.coefficients]
        return np.fmax([*map(largest, self.moduli)], estimates)

    @cached_property
    def bands(self) -> Array | None:
        """The coefficients in LAPACK's band storage, transposed, if their band is narrow."""
        if not self.is_sparse or self.factorize:
            return None
        most = (_BAND_FILL * max(a.nnz for a in self.coefficients) // self.k - 1) // 3
        width, places = 0, []
        for a in self.coefficients:
            places.append(
                np.arange(self.k, dtype=a.indices.dtype).repeat(np.diff(a.indptr)) - a.indices
            )
            if (width := max(width, abs(places[-1]).max(initial=0))) > min(most, _WIDEST_BAND):
                return None
        bands = np.zeros((self.d + 1, self.k, 3 * width + 1), self.coefficients[0].dtype)
        for band, a, offsets in zip(bands, self.coefficients, places, strict=True):
            band[a.indices, 2 * width + offsets] = a.data
        return bands

    def factorise(self, w: complex, like: LU | None = None) -> LU:
        """The factors of P(w), balanced at |w| or `like` others. They are real if P and w are."""
        w = w.real if self.is_real and w.imag == 0 else complex(w)
        powers = np.power(w, np.arange(self.d + 1 if w else 1))
        if like is None:
            units = balance(self.moduli[: len(powers)], int(np.frexp(abs(w))[1]))
            rows, columns = (
                np.ldexp(1.0, e.astype(np.intc))[:, None] for e in (units.rows, units.columns)
            )
        else:
            rows, columns = like.rows, like.columns
        if self.bands is not None:
            band, width = (
                reduce(add, map(np.multiply, powers, self.bands)),
                self.bands.shape[2] // 3,
            )
            padded = np.concatenate([np.zeros(2 * width), rows[:, 0], np.zeros(width)])
            band *= np.lib.stride_tricks.sliding_window_view(padded, 3 * width + 1) * columns
            return band_lu(band.T)._replace(point=w, rows=rows, columns=columns)
        a = reduce(add, (c * power for c, power in zip(self.coefficients, powers, strict=False)))
        if self.is_sparse:
            a.data *= rows.repeat(np.diff(a.indptr)) * columns[a.indices, 0]
        else:
            a *= rows * columns.T
        if self.factorize:
            lu = callers_lu(a, self.factorize)
        elif self.is_sparse:
            lu = sparse_lu(a, self.is_symmetric and np.array_equal(rows, columns), self._orders)
        else:
            return dense_lu(a)._replace(point=w, rows=rows, columns=columns)
        return self._stabilised(lu._replace(point=w, rows=rows, columns=columns))

    def factorise_beside(self, w: complex, like: LU | None = None) -> LU:
        """The factors at w, or if P(w) is exactly singular, a little to its left.

        A change of the pivot would add a spring to the model, and a change of w adds nothing.
        """
        for share in (0, *_NUDGES) if w else (0,):
            with suppress(Singular):
                return self.factorise(w - share * abs(w), like)
        for share in _NUDGES:
            with suppress(Singular):
                return self.factorise(w - share ** (1 / self.d) * self.typical_modulus, like)
        raise ConvergenceError(
            f"P is singular at {w:.6g} and at all points tried beside it, so det P seems to be "
            "identically zero"
        )

    @cached_property
    def typical_modulus(self) -> float:
        """Where the end coefficients' median rows have like sizes, whatever a few stiff ones do."""
        sums = [multiply(a, np.ones((self.k, 1))) for a in self.moduli]
        sizes = {i: np.median(s[s > 0]) for i, s in enumerate(sums) if s.any()}
        low, high = min(sizes), max(sizes)
        return float(np.exp((np.log(sizes[low]) - np.log(sizes[high])) / (high - low or np.inf)))

    def _stabilised(self, lu: LU) -> LU:
        """The same factors, with a step of iterative refinement in each solve if they need one.

        Pivots on the diagonal lose digits where P(w) is indefinite.
        """
        w = np.asarray(lu.point)

        def solver(b: Array, transposed: bool) -> Array:
            before, after = (lu.rows, lu.columns) if transposed else (lu.columns, lu.rows)
            x = lu.solve_balanced(b, transposed)
            residual = b - after * self.value(w, before * x, transposed)
            return np.asarray(x + lu.solve_balanced(residual, transposed))

        b = random_columns(self.k, 1) / lu.rows
        x = lu.solve(b)
        sizes, residual = lu.rows * self.apply_moduli(w, x), lu.rows * abs(self.value(w, x) - b)
        is_stable = (residual <= _STABLE * (sizes + sizes.mean() / 100)).all()
        return lu if is_stable else lu._replace(solver=solver, entries=2 * lu.entries)

    def weights(self, w: Array) -> Array:
        """The sum of |w|^i norm(P_i)."""
        return np.asarray(np.polyval(self.norms[::-1], abs(w)))

    def value(self, w: Array, x: Array, transposed: bool = False) -> Array:
        """P(w) x, or the same for the transpose, with one value for each column."""
        return _horner(self.coefficients, w, x, transposed)

    def apply(self, w: Array, x: Array) -> tuple[Array, Array]:
        """P(w) x and P'(w) x."""
        values, slopes = multiply(self.coefficients[-1], x), np.zeros(())
        for a in self.coefficients[-2::-1]:
            slopes = slopes * w + values if slopes.ndim else values
            values = values * w + multiply(a, x)
        return values, slopes

    def apply_moduli(self, w: Array, x: Array, transposed: bool = False) -> Array:
        """The sum of |w|^i |P_i| |x|, or the same for the transposes."""
        return _horner(self.moduli, abs(w), abs(x), transposed)

    def errors(
        self, w: Array, x: Array, residuals: Array | None = None, transposed: bool = False
    ) -> Array:
        """The backward errors of finite values with unit vectors."""
        residuals = self.value(w, x, transposed) if residuals is None else residuals
        weights = self.weights(w)
        return np.asarray(np.linalg.norm(residuals / np.where(weights > 0, weights, 1), axis=0))


def _horner(matrices: Sequence[Any], w: Array, x: Array, transposed: bool) -> Array:
    *rest, last = matrices if w.any() else matrices[:1]
    total = multiply(last, x, transposed)
    for a in reversed(rest):
        total = total * w + multiply(a, x, transposed)
    return total


def _with_entries(a: Any, entries: Array) -> Any:
    return sparse.csr_array((entries, a.indices, a.indptr), a.shape)


def _are_equal(a: Any, b: Any) -> bool:
    if isinstance(a, np.ndarray):
        return np.array_equal(a, b)
    b = b.tocsr()
    return all(np.array_equal(getattr(a, n), getattr(b, n)) for n in ("indptr", "indices", "data"))
