"""Counting the eigenvalues of a Hermitian pencil K - w M whose M is semidefinite.

K - t M loses one positive eigenvalue for each eigenvalue of the pencil that t passes, and never
gains one. So the difference of its negative ones at two points is the count between them.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..._problem.balancing import balance, largest
from ..._problem.polynomial import Polynomial
from ..._problem.sparse_factors import count_negative

_BEYOND = (1.013e-3, 2.71e-3)  # of its length, or of the end: the count goes so far beyond
_NEAR_ZERO = 1e-9  # of K's ratio to M: an end counts as this large, to clear the noise round 0
_ROUNDING = 1e-11  # a balanced M with no eigenvalue further below 0 counts as semidefinite
_INFINITE = 1e8  # of that ratio: values beyond this count as infinite
_STRIDE, _MOST_STRIDES = 4, 30  # in the search for the end of the spectrum


class Census(NamedTuple):
    """There are so many eigenvalues between two points."""

    low: float
    high: float
    total: int


class _Unsure(Exception):
    """The pivots do not show the inertia."""


def census(p: Polynomial, low: float, high: float) -> Census | None:
    """For a finite interval a little wider than this one, or None where inertia proves nothing."""
    if p.d != 1 or not p.is_hermitian:
        return None
    constant, leading = map(sparse.csr_array, p.coefficients)
    sign = np.sign(leading.diagonal().real.sum())
    with suppress(_Unsure):
        if sign and _is_semidefinite(sign * leading):
            return _Pencil(-sign * constant, sign * leading).census(low, high, p.typical_modulus)
    return None


class _Pencil(NamedTuple):
    stiffness: Any
    mass: Any

    def census(self, low: float, high: float, typical: float) -> Census:
        """`typical` is the modulus of a middling eigenvalue."""
        if np.isinf(low):
            low = self._end(high if np.isfinite(high) else 0, -1, typical)
        if np.isinf(high):
            high = self._end(low, 1, typical)
        lengths = np.minimum(high - low, np.maximum(np.abs([low, high]), _NEAR_ZERO * self._ratio))
        (low, fewer), (high, more) = self._beyond(low, -lengths[0]), self._beyond(high, lengths[1])
        return Census(low, high, more - fewer)

    @property
    def _ratio(self) -> float:
        """The largest entry of K over the least mass."""
        masses = self.mass.diagonal().real
        return float(largest(abs(self.stiffness)) / masses[masses > 0].min())

    def _end(self, start: float, side: int, typical: float) -> float:
        """A point on this side of `start` with no eigenvalue beyond it, and not far too far."""
        far = _INFINITE * max(self._ratio, abs(start))
        last = self._beyond(side * far, side * far)[1]

        def is_enough(distance: float) -> bool:
            return self._beyond(start + side * distance, side * distance)[1] == last

        distance = abs(start) or typical
        if not is_enough(distance):
            while (distance := distance * _STRIDE) < far and not is_enough(distance):
                pass
            return float(start + side * distance * (1 + max(_BEYOND)))
        for _ in range(_MOST_STRIDES):
            if not is_enough(distance / _STRIDE):
                break
            distance /= _STRIDE
        return float(start + side * distance * (1 + max(_BEYOND)))

    def _beyond(self, t: float, length: float) -> tuple[float, int]:
        """A point just beyond t, which may be an eigenvalue, and the negative eigenvalues there."""
        for point in (t + share * length for share in _BEYOND):
            sizes = abs(self.stiffness) + abs(point) * abs(self.mass)
            negative = count_negative(_balanced(self.stiffness - point * self.mass, sizes))
            if negative is not None:
                return point, negative
        raise _Unsure


def _is_semidefinite(mass: Any) -> bool:
    if (2 * mass.diagonal().real >= abs(mass) @ np.ones(mass.shape[0])).all():
        return True
    return count_negative(_balanced(mass, abs(mass), _ROUNDING)) == 0


def _balanced(a: Any, sizes: Any, shift: float = 0) -> Any:
    """A congruent matrix whose entries are at most about 1, plus `shift` on the diagonal."""
    units = np.ldexp(1.0, balance([sizes], 0).rows.astype(np.intc))
    a = a.copy()
    a.data *= units.repeat(np.diff(a.indptr)) * units[a.indices]
    return a + shift * sparse.identity(len(units), format="csr") if shift else a
