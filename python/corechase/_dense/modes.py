"""All modes of a polynomial from a standard eigenproblem, which LAPACK solves faster than QZ.

With the companion pencil S - w T and a shift s, M = (S - s T)^-1 T has the eigenvalues
t = 1 / (w - s). Its eigenvectors are (x, w x, w^2 x, ...), and it takes only the LU of P(s).
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components

from .._runtime.floats import EPS
from .._typing import Array
from . import lapack
from .lapack import Inverse, product

_REPEATED = 1e-7  # the distance within which LAPACK's left and right vectors may not pair up


class Rest(NamedTuple):
    """What the zero and infinite eigenvalues add to P(w)^-1: ``matrix (shift / w)^power``."""

    matrix: Array
    power: int

    def transposed(self) -> "Rest":
        """That of P^T."""
        return Rest(self.matrix.T, self.power)


class Modes(NamedTuple):
    """``P(w)^-1 = sum(x_i y_i^T / (1 - (w - shift) t_i))``, apart from zero and infinite w_i.

    For large w the terms cancel. They do not if each is multiplied by ``(w_i / w)^outer_power``.
    """

    shift: float
    reciprocals: Array  # the t_i
    right: Array  # as rows
    left: Array  # as rows, conjugated
    zeros: int = 0  # zero eigenvalues that were left out
    outer_power: int = 0
    rests: tuple[Rest, Rest] | None = None  # for |w| <= 1 and beyond

    def transposed(self) -> "Modes":
        """The modes of P^T."""
        inner, outer = self.rests or (None, None)
        rests = inner and outer and (inner.transposed(), outer.transposed())
        return self._replace(right=self.left, left=self.right, rests=rests)

    @property
    def values(self) -> Array:
        """The eigenvalues w_i."""
        return np.where(self.reciprocals == 0, np.inf, self.shift + 1 / self.reciprocals)


def definite_modes(p: Array, shift: float) -> Modes | None:
    """Of a Hermitian pencil, if P(shift) is definite. They are real."""
    value = p[0] + shift * p[1]
    sign = np.sign(value[0, 0].real)
    if not (sign * value.diagonal().real > 0).all():
        return None
    found = lapack.hermitian_eig(-sign * p[1], sign * value)
    return found and Modes(shift, found[0], found[1], sign * found[1].conj())


def general_modes(
    p: Array, shift: float, inverse: Inverse, zeros: int, infinite: int, vectors: bool
) -> Modes | None:
    """The null spaces of P_0 and P_d are invariant under M, so they are left out beforehand."""
    d, k = len(p) - 1, p.shape[1]
    bases = [_Basis(np.arange(k))] * d
    has_zeros = zeros > 0 and (d > 1 or zeros > infinite)
    if has_zeros:
        bases[0] = _row_space(p[0], zeros)
    if infinite and (d > 1 or not has_zeros):
        bases[-1] = _row_space(p[-1], infinite)
    top = -inverse.times(_shifted_coefficients(p, shift, bases))
    found = lapack.standard_eig(_inverted_pencil(top, shift, bases), vectors)
    left_out = (k - bases[0].size) * has_zeros
    if found is None or not vectors:
        return found and Modes(shift, *found, left_out)
    # These arrays set the peak of memory, so each goes as soon as it can.
    t, u, v = found
    del found
    first = np.flatnonzero(t.imag > 0)
    powers = np.hstack([basis.dense(k).conj() * shift**i for i, basis in enumerate(bases)])
    left = inverse.times(product(powers, v.T.conj()), transposed=True).T
    image = lapack.unpacked(product(u, top.T), first) if u.shape[1] < d * k else None
    del powers, top
    u = lapack.unpacked(u, first)
    v = lapack.unpacked(v, first)
    left = lapack.unpacked(left, first)
    if p.dtype.kind == "f":
        np.conjugate(left, out=left)
    _make_dual(t, u, np.conjugate(v, out=v), left)
    del v
    w = (shift + 1 / t)[:, None]
    right = bases[0].expand(u[:, : bases[0].size], k)
    if image is None:
        right = np.where(abs(w) <= 1, right, u[:, -k:] * (1 / w) ** (d - 1))
    elif has_zeros:
        right += (image / t[:, None] - right) * (shift / w)
    elif d == 1:
        right = image / t[:, None]
    is_simple = infinite == d * k - left_out - len(t) and (shift != 0 or not infinite)
    return Modes(shift, t, right, left, left_out, (d - 1) * is_simple)


def with_rests(modes: Modes, inverse: Inverse, is_ordinary: Array, has_zeros: bool) -> Modes:
    """Replace the other modes, which may lack independent vectors, by what they add to P^-1."""
    modes.right[~is_ordinary] = modes.left[~is_ordinary] = 0
    right, left = modes.right[is_ordinary].T, modes.left[is_ordinary]
    whole = inverse.times(np.eye(len(right)))
    inner = outer = Rest(whole - product(right, left), int(has_zeros))
    if modes.outer_power:
        weights = (modes.values[is_ordinary] / modes.shift) ** modes.outer_power
        outer = Rest(whole - product(right * weights, left), modes.outer_power)
    return modes._replace(rests=(inner, outer))


class _Basis(NamedTuple):
    """Orthonormal columns that are zero outside some rows; unit vectors if there is no `mixing`."""

    rows: Array
    mixing: Array | None = None

    @property
    def size(self) -> int:
        return len(self.rows) if self.mixing is None else int(self.mixing.shape[1])

    def restrict(self, a: Array) -> Array:
        """A B."""
        return a[:, self.rows] if self.mixing is None else product(a[:, self.rows], self.mixing)

    def expand(self, vectors: Array, k: int) -> Array:
        """B times each row."""
        full = np.zeros((len(vectors), k), np.result_type(vectors, float))
        full[:, self.rows] = vectors if self.mixing is None else product(self.mixing, vectors.T).T
        return full

    def dense(self, k: int) -> Array:
        """B."""
        full = np.zeros((k, self.size), float if self.mixing is None else self.mixing.dtype)
        full[self.rows] = np.eye(self.size) if self.mixing is None else self.mixing
        return full


def _row_space(a: Array, most_nullity: int) -> _Basis:
    columns = np.flatnonzero(a.any(axis=0))
    least_rank = len(a) - most_nullity
    if len(columns) <= least_rank:
        return _Basis(columns)
    core = a[a.any(axis=1)][:, columns].conj().T
    q, r, _ = scipy.linalg.qr(core, pivoting=True, check_finite=False)
    rank = max(least_rank, int((abs(r.diagonal()) > len(a) * EPS * abs(r[0, 0])).sum()))
    return _Basis(columns, q[:, :rank] if rank < len(columns) else None)


def _shifted_coefficients(p: Array, shift: float, bases: list[_Basis]) -> Array:
    """The partial sums of Horner's rule at the shift, side by side."""
    total, parts = np.zeros_like(p[0]), []
    for coefficient, basis in zip(p[:0:-1], bases[::-1], strict=True):
        total = shift * total + coefficient
        parts.append(basis.restrict(total))
    return np.hstack(parts[::-1])


def _inverted_pencil(top: Array, shift: float, bases: list[_Basis]) -> Array:
    """B^H M B, from the first block row of M B."""
    k, size = top.shape
    matrix = np.empty((size, size), top.dtype, "F")
    block, start = top, 0
    for basis in bases:
        end = start + basis.size
        matrix[start:end] = basis.restrict(block.conj().T).conj().T
        block = shift * block
        block[:, start:end] += basis.dense(k)
        start = end
    return matrix


def _make_dual(t: Array, u: Array, v: Array, left: Array) -> None:
    """Combine the rows of `left` as makes v u^T the identity."""
    pairings = np.einsum("ij,ij->i", v, u)
    for groups in _repeated(t):
        grams = v[groups] @ u[groups].swapaxes(1, 2)
        with suppress(np.linalg.LinAlgError):  # a defective group has no dual
            left[groups] = np.linalg.inv(grams) @ left[groups]
            pairings[groups] = 1
    left /= pairings[:, None]


def _repeated(t: Array) -> list[Array]:
    """For each multiplicity above 1, the indices of such values, with a row for each value."""
    positions = t.real + 0.7 * t.imag
    order = positions.argsort()
    near = np.diff(positions[order]) <= _REPEATED * abs(t[order[1:]])
    if not near.any():
        return []
    suspects = order[np.r_[near, False] | np.r_[False, near]]
    suspects = suspects[t[suspects] != 0]
    close = abs(t[suspects, None] - t[suspects]) <= _REPEATED * abs(t[suspects])
    labels = connected_components(close, directed=False)[1]
    sizes = np.bincount(labels)[labels]
    return [
        suspects[sizes == size][labels[sizes == size].argsort()].reshape(-1, size)
        for size in set(sizes.tolist()) - {1}
    ]
