"""The Chebyshev basis, through the Joukowski map w = (z + 1/z) / 2.

Then T_i(w) = (z^i + z^-i) / 2, so z^d P(w) is a palindromic polynomial in z with P's own
coefficients. It has P's eigenvectors and backward errors, and each eigenvalue as z and as 1/z.
"""

import numpy as np

from ._core import binding
from ._core.flags import INACCURATE
from ._core.measures import measure
from ._core.plan import tolerance
from ._core.solver import Solution, solve
from ._input.conversion import check_entries
from ._input.limits import check_size
from ._runtime.floats import EPS, max_parts
from ._typing import Array, Progress


def palindromic(c: Array) -> Array:
    """The coefficients in z, of shape (..., 2 d + 1, k, k)."""
    d = c.shape[-3] - 1
    p = np.ascontiguousarray(np.concatenate([c[..., :0:-1, :, :], c], axis=-3))
    if not abs(p.view(float)).max(initial=0) < 1e300:
        check_entries(c)
        p /= 4
    p[..., d, :, :] *= 2
    return p


def to_circle(w: Array) -> Array:
    """The z of modulus 1 or more."""
    return np.where(np.isinf(w), np.inf, w + np.sqrt(w - 1) * np.sqrt(w + 1))


def tolerances(degree: int, w: Array) -> Array:
    """The promised backward errors. Near 1 and -1, rounding w alone costs d^2 eps."""
    floor = tolerance(0)
    steepness = np.fmin(degree, 1 + abs(w / (np.sqrt(w - 1) * np.sqrt(w + 1))))
    return np.asarray(floor + (tolerance(2 * degree) - floor) * np.where(np.isinf(w), 2, steepness))


def from_legendre(c: Array) -> Array:
    """The same series in Chebyshev polynomials. All weights are positive, so nothing cancels."""
    n = np.arange(1, len(c))
    binomials = np.cumprod(np.r_[1, 1 - 0.5 / n])  # binom(2 m, m) / 4^m
    series = np.zeros_like(c)
    for m in range((len(c) + 1) // 2):
        series[: len(c) - 2 * m] += 2 * binomials[m] * binomials[m : len(c) - m] * c[2 * m :]
    series[0] /= 2
    return series


def solve_chebyshev(
    c: Array, sides: int, method: str, refine: bool, workers: int | None, progress: Progress | None
) -> Solution:
    """As `solve`, for coefficients of T_0 to T_d."""
    check_size(2 * (c.shape[-3] - 1) * c.shape[-1] ** 2, "the polynomial, at twice its degree,")
    p = palindromic(c)
    halved = _Halved(progress) if callable(progress) else progress
    doubled = solve(p, sides, method, refine, workers, halved)
    z, right, left, errors, bounds, conditions, iterations, flags, outcome = doubled
    if not z.size:
        return Solution._make([*(a[:, : a.shape[1] // 2] for a in doubled[:6]), *doubled[6:]])
    p = p.reshape(len(z), *p.shape[-3:])
    is_real = np.ones(len(z), bool)
    if p.dtype.kind == "c":
        is_real[:] = ~p.imag.any(axis=(1, 2, 3))
    w, chosen, is_mirrored, has_moved = binding.fold(z, is_real)
    errors, bounds = errors.take(chosen), bounds.take(chosen)
    right, left = (v.reshape(z.size, -1)[chosen] if v.size else v[:, ::2] for v in (right, left))
    conditions = conditions.take(chosen) if left.size else conditions
    # The solver has measured the pairs at z. Without vectors that will do, if no value has moved.
    if sides or np.count_nonzero(has_moved) or np.count_nonzero(flags):
        for i, problem in enumerate(p):
            for rows in (right[i], left[i])[: sides * int(is_real[i])]:
                _restore_symmetry(rows, w[i], is_mirrored[i] != 0)
            _measure_again(problem, w[i], right[i], left[i], errors[i], has_moved[i] != 0)
            if left.size:
                at = z.take(chosen[i]), w[i], right[i], left[i]
                conditions[i] = _conditions(problem, *at, conditions[i])
        is_accurate = (errors <= tolerances(c.shape[-3] - 1, w)).all(axis=1)
        flags = flags & ~INACCURATE | INACCURATE * ~is_accurate
    return Solution(w, right, left, errors, bounds, conditions, iterations, flags, outcome)


class _Halved:
    def __init__(self, progress: Progress) -> None:
        self.progress, self.last = progress, -1

    def __call__(self, found: int, total: int) -> None:
        if found // 2 > self.last:
            self.last = found // 2
            self.progress(found // 2, total // 2)


def _measure_again(
    p: Array, w: Array, right: Array, left: Array, errors: Array, has_moved: Array
) -> None:
    z = to_circle(w)
    if right.size:
        errors[:] = measure(p, z, right)
    else:
        errors[has_moved] = measure(p, z[has_moved])
    if left.size:
        np.maximum(errors, measure(p.swapaxes(1, 2), z, left.conj()), out=errors)


def _restore_symmetry(rows: Array, values: Array, is_mirrored: Array) -> None:
    """Conjugate vectors for conjugate values, and real ones for real values."""
    rows[is_mirrored] = rows[is_mirrored].conj()
    real = np.flatnonzero(values.imag == 0)
    real = real[values.real[real].argsort(kind="stable")]
    steps = np.diff(values.real[real]) > binding.MULTIPLE_DISTANCE * (1 + abs(values[real[1:]]))
    for group in np.split(real, 1 + np.flatnonzero(steps)) if not steps.all() else ():
        if len(group) > 1 and rows[group].imag.any():
            _, sizes, basis = np.linalg.svd(np.vstack([rows[group].real, rows[group].imag]))
            if len(group) <= len(sizes) and sizes[len(group) - 1] > 0.5:
                rows[group] = basis[: len(group)]
    x = rows[real].real
    peak = np.take_along_axis(x, abs(x).argmax(axis=1)[:, None], axis=1)
    rows[real] = x * (np.sign(peak) / np.linalg.norm(x, axis=1, keepdims=True))


def _conditions(p: Array, z: Array, w: Array, right: Array, left: Array, in_z: Array) -> Array:
    """By the chain rule, except at 1 and -1, where z is a double eigenvalue."""
    conditions = np.where(
        np.isinf(w), 2 * in_z, in_z * abs(z - 1 / z) / 2 / np.where(w == 0, 1, abs(w))
    )
    d = len(p) // 2
    for i in np.flatnonzero(abs(w * w - 1) <= 8 * EPS * d):
        unit, degrees = p / max_parts(p, (0, 1, 2)), np.arange(-d, d + 1)
        slope = np.tensordot(degrees**2 * np.sign(w[i].real) ** degrees, unit, 1)
        size = np.linalg.norm(unit, 2, axis=(1, 2)).sum()
        conditions[i] = size / abs(left[i].conj() @ slope @ right[i])
    return conditions
