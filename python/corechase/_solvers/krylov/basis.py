"""A block Krylov-Schur decomposition (Stewart; Zhou and Saad)."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ..._problem.polynomial import multiply
from ..._runtime.floats import EPS
from ..._typing import Array
from ..._verify.groups import label_discs, members
from ..._verify.vectors import span

_DEPENDENT = 64 * EPS  # a remainder below this share of its block is rounding
_ROWS = 2048  # products take so many rows at a time, so that the basis is never copied whole
_EQUAL = 1e-13  # Ritz values within this relative distance are copies


class Basis:
    """Orthonormal columns V with ``A V[:, :m] = V[:, :top] H[:top, :m]``.

    The columns from m to top are the block that A takes next. If that is empty, V is invariant.
    """

    def __init__(self, operator: Callable[[Array], Array], n: int, dtype: type) -> None:
        self.operator, self.m, self.top = operator, 0, 0
        self.v: Array = np.empty((n, 0), dtype, "F")
        self.h: Array = np.zeros((0, 0), dtype)
        self._gemm, self._trsm = get_blas_funcs(["gemm", "trsm"], (self.v,))
        self._geqp3, self._orgqr, self._potrf = get_lapack_funcs(
            ["geqp3", "orgqr", "potrf"], (self.v,)
        )

    def reserve(self, columns: int) -> None:
        """Make room for so many columns."""
        if (more := columns - len(self.h)) > 0:
            v, self.v = self.v, np.empty((len(self.v), columns), self.v.dtype, "F")
            self.v[:, : self.top], self.h = v[:, : self.top], np.pad(self.h, (0, more))

    def add(self, block: Array) -> Array:
        """Append what is new in these columns, and give their coordinates in the basis."""
        block, old = np.asfortranarray(block, self.v.dtype), self.top
        self.reserve(old + block.shape[1])
        first = self._project(block)
        r, pivots, factors, _, _ = self._geqp3(block, overwrite_a=True)
        size = np.fmax(abs(first).max(initial=0), abs(r[0, 0]))
        if not np.isfinite(size):
            raise FloatingPointError
        rank = min(int((abs(r.diagonal()) > _DEPENDENT * size).sum()), len(self.v) - old)
        if not rank:
            return first
        triangle = np.triu(r[:rank])[:, pivots.argsort()]
        q = self._orgqr(r[:, :rank], factors[:rank], overwrite_a=True)[0]
        # Cancellation has left the new columns skew to the old, and a second pass mends that.
        second = self._project(q)
        correction = self._potrf(self._gemm(1, q, q, trans_a=2))[0]
        self.top += rank
        self.v[:, old : self.top] = self._trsm(1, correction, q, side=1, overwrite_b=True)
        return np.concatenate([first + second @ triangle, correction @ triangle])

    def expand(self) -> None:
        """Apply the operator to the next block."""
        m, self.m = self.m, self.top
        coordinates = self.add(self.operator(self.v[:, m : self.m]))
        self.h[: self.top, m : self.m] = coordinates

    def ritz(self) -> tuple[Array, Array, Array]:
        """The Ritz values by descending modulus, their unit coordinates, and their residuals."""
        values, vectors = scipy.linalg.eig(self.h[: self.m, : self.m], check_finite=False)
        order = np.argsort(-abs(values), kind="stable")
        values, vectors = values[order], vectors[:, order] + 0j
        radii = _EQUAL * abs(values) + 4 * EPS * abs(values[0])
        coupling, labels = (
            self.h[self.m : self.top, : self.m],
            label_discs(values, radii),
        )
        for own in members(labels, np.bincount(labels)[labels] > 1) if coupling.size else ():
            self._sort_copies(values, vectors, own, radii[own].sum())
        return values, vectors, np.linalg.norm(np.einsum("ij,jk->ik", coupling, vectors), axis=0)

    def _sort_copies(self, values: Array, vectors: Array, own: Array, reach: float) -> None:
        """Turn the vectors of equal Ritz values, so that those that have converged stay apart."""
        h, mean = np.ascontiguousarray(self.h[: self.top, : self.m]), values[own].mean()
        is_real = h.dtype.kind == "f" and abs(mean.imag) <= reach
        basis = span(vectors[:, own], is_real)
        images = multiply(h, basis)
        if abs(images[: self.m] - mean * basis).max() <= 2 * reach:
            vectors[:, own] = multiply(basis, scipy.linalg.svd(images[self.m :])[2].conj().T)
            values[own] = mean.real if is_real else mean

    def images(self, start: int, k: int, coordinates: Array) -> Iterator[tuple[slice, Array]]:
        """In parts, k rows of A times the Ritz vectors. That improves them, and costs no solve."""
        mixtures = multiply(np.ascontiguousarray(self.h[: self.top, : self.m]), coordinates)
        v = self.v[start : start + k, : self.top]
        for rows in (np.s_[i : i + _ROWS] for i in range(0, k, _ROWS)):
            yield rows, multiply(np.asfortranarray(v[rows]), mixtures)

    def restart(self, count: int) -> None:
        """Keep the Schur vectors of about so many dominant Ritz values, and the next block."""
        m, width = self.m, self.top - self.m
        t, z = scipy.linalg.schur(self.h[:m, :m], check_finite=False)
        moduli = abs(t.diagonal())
        for i in np.flatnonzero(t.diagonal(-1)):
            moduli[i : i + 2] = np.sqrt(abs(np.linalg.det(t[i : i + 2, i : i + 2])))
        (trsen,) = get_lapack_funcs(["trsen"], (t,))
        t, z, *_ = trsen(moduli.argsort(kind="stable").argsort() >= m - count, t, z, job="N")
        count += count < m and t[count, count - 1] != 0  # a conjugate pair stays whole
        z, coupling = np.asfortranarray(z[:, :count]), self.h[m : self.top, :m].copy()
        for rows in (np.s_[j : j + _ROWS] for j in range(0, len(self.v), _ROWS)):
            self.v[rows, :count] = self._gemm(1, self.v[rows, :m], z)
        self.v[:, count : count + width] = self.v[:, m : self.top]
        self.h[:] = 0
        self.h[:count, :count], self.h[count : count + width, :count] = (
            t[:count, :count],
            coupling @ z,
        )
        self.m, self.top = count, count + width

    def _project(self, block: Array) -> Array:
        """Take the basis out of the block, and give what was taken."""
        if not self.top:
            return np.zeros((0, block.shape[1]), block.dtype)
        v = self.v[:, : self.top]
        parts = self._gemm(1, v, block, trans_a=2)
        self._gemm(-1, v, parts, 1, block, overwrite_c=True)
        return np.asarray(parts)
