"""A large sparse function T, and its projection on a subspace."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.linalg
from scipy import sparse

from .._core.rules import ENTRY_NOISE
from .._input.conversion import canonical
from .._input.limits import check_memory
from .._problem.balancing import balance
from .._problem.factors import LU, dense_lu
from .._problem.polynomial import Polynomial, multiply
from .._problem.regions import Piece
from .._runtime.floats import EPS
from .._typing import Array
from .._verify.vectors import dominant_span, lengths, span, unit
from .function import Spent
from .vectors import Eigenpair

_LEAST_SIZE = 150  # a smaller T is quicker dense
_MOST_TERMS = 12
_NEW = 0.1  # the subspace must hold all but this share of a constrained direction
_ROUNDING = 16 * EPS  # of an entry, as a sum of terms


def is_large(value: Any) -> bool:
    """Whether a value of T should stay sparse."""
    return bool(sparse.issparse(value)) and value.shape[0] == value.shape[-1] >= _LEAST_SIZE


class SparseFunction:
    """T in balanced units: ``rows * T(z) * columns.T``. Its calls are counted and checked."""

    def __init__(self, function: Callable[[Any], Any], whole: Piece, most: int, first: Any) -> None:
        self._function, self.whole, self.most = function, whole, most
        self.evaluations, self.k = 1, int(first.shape[0])
        moduli = abs(canonical(first, complex))
        moduli.data = np.nan_to_num(moduli.data, posinf=0)
        units = balance([moduli], 0)
        self.rows, self.columns = (np.ldexp(1.0, e.astype(np.intc))[:, None] for e in units[:2])
        self._orders: dict[int, Array] = {}
        self.first, self.is_multiplier = self._balanced(first), moduli.diagonal()[:, None] == 0

    def __call__(self, z: complex) -> Any:
        """In CSR form."""
        if self.evaluations >= self.most:
            raise Spent
        self.evaluations += 1
        value = self._function(np.float64(z.real) if self.whole.is_interval else np.complex128(z))
        if np.shape(value) != (self.k, self.k):
            raise ValueError(
                f"T changes its shape, from {(self.k, self.k)} to {np.shape(value)} at {z}"
            )
        return self._balanced(value)

    def _balanced(self, value: Any) -> Any:
        a = canonical(sparse.csr_array(value), complex if np.iscomplexobj(value) else float)
        entries = a.data * self.rows.repeat(np.diff(a.indptr)) * self.columns[a.indices, 0]
        return sparse.csr_array((entries, a.indices, a.indptr), a.shape)

    def factorise(self, a: Any) -> LU:
        """The factors of a value. It raises `Singular` if there are none."""
        return Polynomial([a], orders=self._orders).factorise(0)


class Projection:
    """``Q^H T(z) Q`` for orthonormal columns Q.

    Most functions are a sum of a few fixed matrices with scalar factors. Those are learnt from the
    values of T and projected once, so that a later value costs little more than reading it.
    """

    def __init__(self, function: SparseFunction) -> None:
        self.function = function
        self.q: Array = np.zeros((function.k, 0), complex, "F")
        self._pattern: Any = None  # the moduli of the first value, which are the terms' units
        self._terms: Array = np.zeros(
            (0, 0)
        )  # columns of entries, each 0 at the pivots before its own
        self._pivots: list[int] = []  # where each term has its largest entry, which is 1
        self._projected: list[Array] = []

    def coordinates(self, x: Array) -> Array:
        """``Q^H x``."""
        return multiply(self.q, x.conj(), transposed=True).conj()

    def add(self, x: Array, least: float) -> bool:
        """Take in what the columns have beyond the share `least`, and say if there was any.

        A multiplier of a constraint would make the projection singular without the direction that
        it constrains, so that comes too (Rozza and Veroy).
        """
        x, size, is_multiplier = unit(x + 0j), self.q.size, self.function.is_multiplier
        self._append(x * ~is_multiplier, least)
        if is_multiplier.any() and (new := self._append(x * is_multiplier, least)).size:
            a = self.function.first
            partners = np.hstack([multiply(a, new), multiply(a, new.conj(), True).conj()])
            self._append(unit(partners * ~is_multiplier), _NEW)
        return self.q.size > size

    def _append(self, x: Array, least: float) -> Array:
        """Append and give the singular vectors of what Q lacks, whose values exceed `least`."""
        for bar in (least, 0):
            for _ in range(2 if self.q.size and x.size else 0):
                x = x - multiply(self.q, self.coordinates(x))
            u, sizes, _ = scipy.linalg.svd(np.nan_to_num(x), full_matrices=False)
            if not (x := np.asarray(u[:, sizes > bar])).size:
                return x
        check_memory(48.0 * (self.q.size + x.size), "the subspace for a sparse T")
        self.q, self._projected = np.asfortranarray(np.hstack([self.q, x])), []
        return x

    def __call__(self, z: complex) -> Array:
        """A small dense matrix."""
        a = self.function(z)
        if (factors := self._factors(a)) is None:
            return self._project(a)
        for term in self._terms.T[len(self._projected) :]:
            entries = term * self._pattern.data
            self._projected.append(self._project(sparse.csr_array((entries, a.indices, a.indptr))))
        return np.asarray(sum(map(np.multiply, factors, self._projected)))

    def _project(self, a: Any) -> Array:
        return self.coordinates(multiply(a, self.q))

    def _factors(self, a: Any) -> Array | None:
        """Those of the terms in a value, to within the rounding of each entry, if there are any."""
        if not np.isfinite(a.data).all():
            return None
        if self._pattern is None:
            self._pattern, self._terms = abs(a), np.zeros((a.nnz, 0), complex)
        if not all(
            np.array_equal(getattr(a, name), getattr(self._pattern, name))
            for name in ("indptr", "indices")
        ):
            return None
        rest = a.data * (1 / self._pattern.data) + 0j
        rounding, factors = _ROUNDING * max(abs(rest).max(), 1), np.zeros(0, complex)
        if self._pivots:
            factors = np.linalg.solve(self._terms[self._pivots], rest[self._pivots])
            rest -= multiply(self._terms, factors[:, None])[:, 0]
        if abs(rest[pivot := int(abs(rest).argmax())]) <= rounding:
            return factors
        if len(self._pivots) == _MOST_TERMS:
            return None
        self._pivots.append(pivot)
        self._terms = np.asfortranarray(np.c_[self._terms, rest / rest[pivot]])
        return np.append(factors, rest[pivot])


def lift(pair: Eigenpair, projection: Projection, piece: Piece) -> Eigenpair:
    """A pair of the projection as one of T, with its own backward errors and bound.

    A third row of errors is in balanced units, where a few huge entries hide nothing.
    """
    function, zero, m = projection.function, pair.zero, len(pair.right)
    rows, columns, a = function.rows, function.columns, function(zero.value)
    rank = min(dominant_span(v.T, False).shape[1] for v in (pair.right, pair.left))
    x, y = (
        span(units * multiply(projection.q, v.T[:, :rank] + 0j))
        for v, units in ((pair.right, columns), (pair.left, rows))
    )
    right, left = x / columns, (y / rows).conj()
    residuals, twins = multiply(a, right), multiply(a, left, transposed=True)
    moves = abs(residuals) + ENTRY_NOISE * multiply(abs(a), abs(right))
    move, shares = multiply(abs(left), moves, transposed=True).sum(), []
    duals = [scipy.linalg.pinv(projection.coordinates(v)) for v in (right, left.conj())]
    # The residual and the rounding move the value by their share of T's Schur complement on its
    # vectors. A close neighbour flattens that, so it is taken short of the neighbour too.
    distances = np.unique([pair.distance, min(pair.distance, zero.room / 2 if m == 1 else np.inf)])
    for distance in distances:
        point = piece.beside(np.array([zero.value]), distance)[0]
        lu = dense_lu(projection(point), may_be_singular=True)
        shares.append(move * np.linalg.norm(duals[0] @ lu.solve(duals[1].conj().T)))
    bounds = 2 * distances * np.maximum(shares, np.power(shares, 1 / (m - rank + 1)))
    if shares[0] > 1 > shares[-1] > 0:
        # The two move together, as far as the share takes to fall to 1 (Rouché).
        bounds[0] = 4 * np.exp(np.interp(0, -np.log(shares), np.log(distances)))
    nearby = function(point)
    size = np.sqrt((multiply(abs(nearby).power(2), rows**-2, transposed=True) / columns**2).max())
    balanced = np.maximum(lengths(residuals) / lengths(right), lengths(twins) / lengths(left))
    errors = np.array([lengths(residuals / rows) / size, lengths(twins / columns) / size, balanced])
    own = np.arange(m) % rank
    bound = pair.bound + bounds.max()
    return pair._replace(
        right=x.T[own], left=y.T[own], errors=errors[:, own], size=size, bound=bound
    )
