"""A block Krylov-Schur decomposition (Stewart; Zhou and Saad)."""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.linalg
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from ..._problem.polynomial import multiply, norm
from ..._runtime.floats import EPS
from ..._typing import Array
from ..._verify.groups import label_discs, members
from ..._verify.vectors import span

_DEPENDENT = 64 * EPS  # a remainder below this share of its block is rounding
# A remainder is projected a second time if it is below this share of its block, since the square
# of its skew is not allowed for. So is one with the second condition, which Cholesky squares.
_CANCELLED, _ILL_CONDITIONED = 1e-6, 1e4
_ROWS = 1024  # products take so many rows at a time, so that the basis is never copied whole
_EQUAL = 1e-13  # Ritz values within this relative distance are copies


class Basis:
    """Orthonormal columns V with ``A V[:, :m] = V[:, :top] H[:top, :m]``.

    The columns from m to top are the block that A takes next. If that is empty, V is invariant.

    One projection leaves new columns slightly skew to the old. The next product with V measures
    that, and later projections allow for it, so it does not grow (Swirydowicz and others).
    """

    def __init__(self, operator: Callable[[Array], Array], n: int, dtype: type) -> None:
        self.operator, self.m, self.top, self.steps = operator, 0, 0, 0
        self._memory: Array = np.empty(0, dtype)
        self.v = self._memory.reshape(0, n).T
        self._ritz: tuple[Array, Array, Array] | None = None
        self.h: Array = np.zeros((0, 0), dtype)
        self._skew, self._measured = self.h.copy(), 0  # V^H V - I, for so many columns
        (self._gemm,) = get_blas_funcs(["gemm"], (self.v,))
        self._geqp3, self._orgqr, self._potrf, self._trtri = get_lapack_funcs(
            ["geqp3", "orgqr", "potrf", "trtri"], (self.v,)
        )

    def reserve(self, columns: int) -> None:
        """Make room for so many columns. It ends all earlier views of V."""
        if (old := len(self.h)) < columns:
            self._resize(columns)
            both = np.zeros((2, columns, columns), self.v.dtype)
            both[:, :old, :old] = self.h, self._skew
            self.h, self._skew = both

    def release(self) -> None:
        """Free the columns."""
        self._resize(0)

    def _resize(self, columns: int) -> None:
        """In place, since a copy would double the memory."""
        n = len(self.v)
        self._memory.resize(n * columns, refcheck=False)
        self.v = self._memory.reshape(columns, n).T

    def add(self, block: Array) -> Array:
        """Append what is new in these columns, and give their coordinates in the basis."""
        old, width, self._ritz = self.top, block.shape[1], None
        self.reserve(old + width)
        new = self.v[:, old : old + width]
        new[:] = block
        parts, triangle = self._project(width)
        least = _CANCELLED * norm(parts) + norm(triangle) / _ILL_CONDITIONED
        if not triangle.diagonal().real.min() > least:
            r, pivots, factors, _, _ = self._geqp3(new)
            if not np.isfinite(size := np.maximum(abs(parts).max(initial=0), abs(r[0, 0]))):
                raise FloatingPointError
            width = min(int((abs(r.diagonal()) > _DEPENDENT * size).sum()), len(self.v) - old)
            if not width:
                return parts
            new, first = new[:, :width], np.triu(r[:width])[:, pivots.argsort()]
            new[:] = self._orgqr(r[:, :width], factors[:width])[0]
            more, triangle = self._project(width)
            coordinates = multiply(np.concatenate([more, triangle]), first)
            coordinates[:old] += parts
        else:
            coordinates = np.concatenate([parts, triangle])
        # OpenBLAS would wake its threads for a triangular product of any size.
        new[:] = self._gemm(1, new, self._trtri(triangle)[0])
        self.top += width
        return coordinates

    def expand(self) -> None:
        """Apply the operator to the next block."""
        m, self.m, self.steps = self.m, self.top, self.steps + 1
        coordinates = self.add(self.operator(self.v[:, m : self.m]))
        self.h[: self.top, m : self.m] = coordinates

    def ritz(self) -> tuple[Array, Array, Array]:
        """The Ritz values by descending modulus, their unit coordinates, and their residuals."""
        self._ritz = self._ritz or self._find_ritz()
        return self._ritz

    def _find_ritz(self) -> tuple[Array, Array, Array]:
        values, vectors = scipy.linalg.eig(self.h[: self.m, : self.m], check_finite=False)
        order = np.argsort(-abs(values), kind="stable")
        values, vectors = values[order], vectors[:, order] + 0j
        radii = _EQUAL * abs(values) + 4 * EPS * abs(values[0])
        coupling, labels = self.h[self.m : self.top, : self.m], label_discs(values, radii)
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
        m, width, self._ritz = self.m, self.top - self.m, None
        t, z = scipy.linalg.schur(self.h[:m, :m], check_finite=False)
        moduli = abs(t.diagonal())
        i = np.flatnonzero(t.diagonal(-1))  # the blocks of conjugate pairs, with equal diagonals
        moduli[i] = moduli[i + 1] = np.hypot(moduli[i], np.sqrt(abs(t[i, i + 1] * t[i + 1, i])))
        (trsen,) = get_lapack_funcs(["trsen"], (t,))
        t, z, *_ = trsen(moduli.argsort(kind="stable").argsort() >= m - count, t, z, job="N")
        count += count < m and t[count, count - 1] != 0  # a conjugate pair stays whole
        z, coupling = np.asfortranarray(z[:, :count]), self.h[m : self.top, :m].copy()
        for rows in (np.s_[j : j + _ROWS] for j in range(0, len(self.v), _ROWS)):
            self.v[rows, :count] = self._gemm(1, self.v[rows, :m], z)
        self.v[:, count : count + width] = self.v[:, m : self.top]
        self._skew[:count, :count] = self._gemm(1, z, multiply(self._skew[:m, :m], z), trans_a=2)
        self.h[:] = 0
        self.h[:count, :count] = t[:count, :count]
        self.h[count : count + width, :count] = multiply(coupling, z)
        self.m, self.top, self._measured = count, count + width, count

    def _project(self, width: int) -> tuple[Array, Array]:
        """Take the basis out of the next columns. Give what was taken, and their Cholesky factor.

        The factor is zero if they are dependent.
        """
        first, top = self._measured, self.top
        v, block = self.v[:, :top], self.v[:, top : top + width]
        parts = np.zeros((0, width), v.dtype)
        if top:
            products = self._gemm(1, v, self.v[:, first : top + width], trans_a=2)
            skew, parts = self._skew[:top, :top], products[:, -width:]
            skew[:, first:] = products[:, :-width] - np.eye(top, top - first, -first)
            skew[first:, :first], self._measured = skew[:first, first:].conj().T, top
            parts = parts - self._gemm(1, skew, parts)
            self._gemm(-1, v, parts, 1, block, overwrite_c=True)
        triangle, has_failed = self._potrf(self._gemm(1, block, block, trans_a=2))
        return parts, triangle * (not has_failed)
