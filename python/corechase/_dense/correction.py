"""Newton's step for all eigenpairs at once, by matrix products.

The modes give P(w)^-1 for every w. With the residuals R and F = Y^T R, the value w_j changes by
the term F_jj, and its vector by the sum of x_i F_ij / (w_j - w_i) over the other modes.
"""

import numpy as np

from .._typing import Array
from .lapack import product
from .modes import Modes

_STEPS = 2
_TRUSTED = 0.01  # modes this close are a cluster, if a step would mix them by more than this
_HELD_ENTRIES = 2**19  # of F


def correct(
    p: Array, modes: Modes, chosen: Array, goal: float, fixed: Array | None = None
) -> tuple[Array, Array, Array]:
    """The values, right vectors and errors of the `chosen` modes, corrected where that helps.

    `fixed` values are taken in place of their own, and do not move.
    """
    values, vectors = modes.values[chosen] if fixed is None else fixed, modes.right[chosen]
    errors = np.empty(len(chosen))
    # The 2-norm is at least the length of any column.
    norms = np.sqrt(np.einsum("ijk,ijk->ik", p, p.conj()).real.max(axis=1))
    lengths = _lengths(modes.right)
    step = 1 + _HELD_ENTRIES // len(lengths)
    for first in range(0, len(chosen), step):
        active = np.arange(first, min(first + step, len(chosen)))
        residuals, errors[active] = _residuals(p, norms, values[active], vectors[active])
        for _ in range(_STEPS):
            if not (missing := errors[active] > goal).any():
                break
            active = active[missing]
            w, x = values[active], vectors[active]
            w, x = _step(modes, lengths, chosen[active], w, x, residuals[:, missing])
            if fixed is not None:
                w = fixed[active]
            if p.dtype.kind == "f":
                _keep_side(values[active], w, x)
            residuals, new = _residuals(p, norms, w, x)
            better = new < errors[active]
            active, residuals = active[better], residuals[:, better]
            values[active], vectors[active], errors[active] = w[better], x[better], new[better]
    return values, vectors, errors


def _keep_side(before: Array, values: Array, vectors: Array) -> None:
    """A real pair stays real, and no other crosses the real axis."""
    real = before.imag == 0
    values[real], vectors[real] = values[real].real, vectors[real].real
    crossed = np.sign(values.imag) != np.sign(before.imag)
    values[crossed] = before[crossed]


def _lengths(rows: Array) -> Array:
    parts = np.ascontiguousarray(rows).view(float)
    return np.asarray(np.sqrt(np.einsum("ij,ij->i", parts, parts)))


def _residuals(p: Array, norms: Array, values: Array, vectors: Array) -> tuple[Array, Array]:
    """P(w) x as columns, and the backward errors."""
    columns = np.ascontiguousarray(vectors.T)
    residuals, sizes = product(p[-1], columns), norms[-1]
    for coefficient, norm in zip(p[-2::-1], norms[-2::-1], strict=True):
        residuals *= values
        residuals += product(coefficient, columns)
        sizes = sizes * abs(values) + norm
    return residuals, _lengths(residuals.T) / (sizes * _lengths(vectors))


def _step(
    modes: Modes,
    lengths: Array,
    own: Array,
    values: Array,
    vectors: Array,
    residuals: Array,
) -> tuple[Array, Array]:
    shares = product(modes.left, residuals)
    diagonal = own, np.arange(len(own))
    moves = shares[diagonal] / modes.reciprocals[own]
    shares /= 1 - modes.reciprocals[:, None] * (values - modes.shift)
    i, j = np.nonzero(~(abs(shares) * lengths[:, None] < _TRUSTED * lengths[own]))
    near = abs(modes.values[i] - values[j]) <= _TRUSTED * abs(values[j])
    shares[i[near], j[near]] = 0
    shares[diagonal] = 0
    outside = abs(values) > 1
    if modes.outer_power:
        weights = np.nan_to_num(modes.values, posinf=0) ** modes.outer_power
        shares[:, outside] *= weights[:, None] * values[outside] ** -modes.outer_power
    change = product(modes.right.T, shares)
    for rest, side in zip(modes.rests or (), (~outside, outside), strict=False):
        factors = (modes.shift / values[side]) ** rest.power
        change[:, side] += product(rest.matrix, residuals[:, side] * factors)
    return values + (moves if values.dtype.kind == "c" else moves.real), vectors - change.T
