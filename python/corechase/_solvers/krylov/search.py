"""Finding the eigenvalues round a shift, copies included."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy import sparse
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

from ..._core.solver import solve_in_full
from ..._input.request import Request
from ..._problem.factors import LU
from ..._problem.polynomial import Polynomial, multiply, random_columns
from ..._runtime.floats import EPS
from ..._typing import Array
from ..._verify.vectors import inverse_iteration

_NEARLY_SINGULAR = 1e11  # a condition number of P(near)
_RIGID_VALUES = 12  # a free body has six modes, each a double zero
_TOO_NEAR = 1e-3  # an eigenvalue within this share of the radius would drown the others
_OFFSET = 1 / 32  # the shift then moves by this share
_LOOSE = 1e-2  # the tolerance of a second look
_TIE = 1e-9  # distances that differ by less than this share are equal
_MOST_ROUNDS = 40
_MOST_RESTARTS = 300


class Shift(NamedTuple):
    """Where the pencil is inverted."""

    point: complex
    lu: LU
    scale: float  # the typical modulus of the wanted values
    is_singular: bool  # P is singular there too, although the shift has moved


class Found(NamedTuple):
    """Eigenpairs round a shift."""

    values: Array
    vectors: Array  # of unit length
    is_complete: bool  # a second look has found no nearer ones
    rounds: int
    steps: int


def choose_shift(p: Polynomial, count: int, near: complex) -> Shift:
    """Shift to `near`, or to a point beside it if an eigenvalue lies too close.

    P's projection on the least singular vectors of P(near) gives the distances roughly.
    """
    lu = p.factorise(near, prefers_diagonal=True)
    size = min(count // p.d + 2, 6)
    if _condition(p, near, lu) > _NEARLY_SINGULAR:
        size = max(count, _RIGID_VALUES) + 2
    right, left = inverse_iteration(lu, lu.columns * random_columns(p.k, min(size, p.k)))
    projected = np.array([multiply(left.T, multiply(a, right)) for a in p.coefficients])
    distances = np.zeros(0)
    if np.isfinite(projected).all() and projected.any():
        distances = np.sort(abs(solve_in_full(projected, Request(workers=1)).values - near))
    distances = distances[np.isfinite(distances)][:size]
    ends = p.norms[p.norms > 0][[0, -1]]
    radius = distances.max(initial=0) or abs(near) or (ends[0] / ends[1]) ** (1 / p.d) * EPS**0.25
    if distances.min(initial=radius) > _TOO_NEAR * radius and size <= 6:
        return Shift(near, lu, abs(near) + radius, False)
    del lu
    point = near + _OFFSET * radius
    lu = p.factorise(point, prefers_diagonal=True)
    return Shift(point, lu, abs(near) + radius, not _condition(p, point, lu) < 0.1 / EPS)


def _condition(p: Polynomial, w: complex, lu: LU) -> float:
    """An estimate of Skeel's condition number of P(w), from one solve."""
    sizes = p.scales[0] * p.apply_moduli(np.array(w), p.scales[1])
    x = lu.solve_balanced(np.where(sizes > 0, sizes, sizes.max() or 1) * random_columns(p.k, 1))
    return float(abs(x).max())


def _orthonormal(x: Array) -> Array:
    return np.asarray(scipy.linalg.qr(x, mode="economic", check_finite=False)[0])


class _Inverse:
    """(A - shift B)^-1 B for the companion pencil, in balanced units and in w / scale.

    Its eigenvalues are scale / (w - shift), and its eigenvectors stack the x (w / scale)^i.
    """

    def __init__(self, p: Polynomial, shift: Shift, transposed: bool) -> None:
        self.lu, self.transposed, self.steps = shift.lu, transposed, 0
        terms = [p.balanced(i, -np.power(shift.scale, i), transposed) for i in range(1, p.d + 1)]
        self.terms = sparse.hstack(terms, "csr") if p.is_sparse else np.hstack(terms)
        self.point = (shift.point.real if shift.lu.is_real else shift.point) / shift.scale
        self.d = p.d
        self.dtype = float if shift.lu.is_real else complex

    def __call__(self, z: Array) -> Array:
        """Apply it to a vector, or to columns."""
        sums = z.astype(self.dtype).reshape(self.d, len(z) // self.d, -1)
        self.steps += sums.shape[2]
        for i in range(1, self.d if self.point else 0):
            sums[i] += self.point * sums[i - 1]
        total = multiply(self.terms, sums.reshape(len(z), -1))
        term = self.lu.solve_balanced(total, self.transposed)
        image = np.concatenate((term[None], sums[:-1]))
        for i in range(1, self.d if self.point else 0):
            term = self.point * term
            image[i] += term
        return image.reshape(z.shape)


def search(
    p: Polynomial, shift: Shift, count: int, near: complex, transposed: bool, looks_again: bool
) -> Found:
    """Find the `count` values nearest to `near`, and a few more.

    A Krylov space holds one copy of a multiple eigenvalue, and others only by rounding. So what has
    been found is deflated, and the search starts again until it finds nothing nearer.
    """
    inverse, n = _Inverse(p, shift, transposed), p.k * p.d
    origin, offset = shift.point, abs(shift.point - near)
    # The residual of a Ritz pair reaches P(w) x only through the terms in w.
    weight = p.weights(np.array(shift.scale))
    tolerance = float(np.clip(4 * EPS * weight / (weight - p.norms[0]), EPS, 1e-11))
    basis, values = np.zeros((n, 0), inverse.dtype), np.zeros(0, complex)
    wanted, is_complete, reach = count + 2 + count // 8, False, np.inf
    for rounds in range(1, _MOST_ROUNDS + 1):
        if 2 * (basis.shape[1] + wanted + 2) > n:
            break
        ritz, vectors = _dominant(inverse, basis, wanted, tolerance, 2 * rounds)
        if not ritz.size:
            break
        if inverse.dtype is float:
            is_kept = (ritz.imag >= 0) | ~np.isin(ritz.conj(), ritz)
            # Where ARPACK cuts a conjugate pair, it may give only the real part of the vector.
            is_kept &= (ritz.imag == 0) | vectors.imag.any(axis=0)
            ritz, vectors = ritz[is_kept], vectors[:, is_kept]
            vectors = np.hstack([vectors.real, vectors.imag[:, ritz.imag != 0]])
            ritz = np.r_[ritz, ritz[ritz.imag != 0].conj()]
        basis = _orthonormal(np.hstack([basis, vectors]))
        values = np.r_[values, origin + shift.scale / ritz]
        if len(values) < count:
            continue
        is_complete = shift.scale / abs(ritz).max() >= reach * (1 - _TIE) or not looks_again
        reach = np.sort(abs(values - near))[count - 1] + offset
        if not is_complete:
            rest = _dominant(inverse, basis, 1, _LOOSE, 2 * rounds + 1)[0]
            is_complete = rest.size > 0 and shift.scale / abs(rest).max() > reach * (1 + _LOOSE)
        if is_complete:
            break
        wanted = max(count // 3, 4)
    images = inverse(basis) if basis.size else basis
    if not (basis.size and np.isfinite(images).all()):
        return Found(values[:0], np.zeros((p.k, 0), complex), False, rounds, inverse.steps)
    ritz, mixtures = scipy.linalg.eig(multiply(basis.conj().T, images))
    values = origin + shift.scale / ritz
    # The first or the last block of an eigenvector is its largest, and so its most accurate.
    is_large = abs(values) > shift.scale
    vectors = multiply(images[: p.k], mixtures + 0j)
    if is_large.any():
        vectors[:, is_large] = multiply(images[-p.k :], mixtures[:, is_large] + 0j)
    vectors = p.scales[not transposed] * (vectors / abs(vectors).max(axis=0))
    vectors /= np.linalg.norm(vectors, axis=0)
    return Found(values, vectors, bool(is_complete), rounds, inverse.steps)


def _dominant(
    inverse: _Inverse, basis: Array, count: int, tolerance: float, seed: int
) -> tuple[Array, Array]:
    """Up to `count` of the largest eigenpairs of the operator, with `basis` projected out."""
    n = len(basis)
    (gemv,) = scipy.linalg.get_blas_funcs(["gemv"], (basis,))

    def deflated(z: Array) -> Array:
        z = inverse(z)
        if not np.isfinite(z.sum()):
            raise ArpackNoConvergence("overflow", np.zeros(0), np.zeros((n, 0)))
        return np.asarray(gemv(-1, basis, gemv(1, basis, z, trans=2), 1, z)) if basis.size else z

    try:
        values, vectors = eigs(
            LinearOperator((n, n), deflated, dtype=inverse.dtype),
            count,
            v0=deflated(random_columns(n, 1, seed)[:, 0]),
            ncv=min(max(2 * count + 1, 20), n - basis.shape[1]),
            maxiter=_MOST_RESTARTS,
            tol=tolerance,
        )
    except ArpackNoConvergence as partial:
        values, vectors = partial.eigenvalues, partial.eigenvectors
    except ArpackError:
        values, vectors = np.zeros(0), np.zeros((n, 0))
    return values[values != 0], vectors[:, values != 0]
