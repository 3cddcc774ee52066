"""The eigenpairs of a Chebyshev series, from those of its palindromic polynomial in z."""

from dataclasses import replace

import numpy as np

from ..._core import binding
from ..._core.measures import measure
from ..._core.rules import MULTIPLE_DISTANCE
from ..._core.solution import Solution, Status
from ..._core.solver import solve_dense
from ..._input.limits import check_size
from ..._input.request import Request
from ..._runtime.floats import EPS, max_parts
from ..._typing import Array, Progress
from .basis import palindromic, to_circle, tolerances
from .near_zero import count_blurred, has_cancelled, solve_near_zero


def solve_chebyshev(c: Array, request: Request) -> Solution:
    """As `solve_dense`, for coefficients of T_0 to T_d."""
    check_size(2 * (c.shape[-3] - 1) * c.shape[-1] ** 2, "the polynomial, at twice its degree,")
    p, stack = palindromic(c), c.shape[:-3]
    sides, method, refine, workers = request.sides, request.method, request.refine, request.workers
    halved = request.progress and _Halved(request.progress)
    doubled = solve_dense(p, replace(request, progress=halved))
    if not doubled.values.size:
        return doubled.map(lambda a: np.split(a, 2, len(stack))[0])
    flat = doubled.map(lambda a: a.reshape(np.prod(stack, dtype=int), *a.shape[len(stack) :]))
    z, errors, bounds, flags = flat.values, flat.errors, flat.bounds, flat.status[:, 0].copy()
    right, left, conditions = flat.right, flat.left, flat.conditions
    p = p.reshape(len(z), *p.shape[-3:])
    is_real = np.ones(len(z), bool)
    if p.dtype.kind == "c":
        is_real[:] = ~p.imag.any(axis=(1, 2, 3))
    w, bounds, chosen, is_mirrored, has_moved = binding.fold(z, bounds, is_real)
    errors, degree = errors.take(chosen), c.shape[-3] - 1
    right, left = (v.reshape(z.size, -1)[chosen] if v.size else v[:, ::2] for v in (right, left))
    conditions = conditions.take(chosen)
    blurred = [count_blurred(w[i], bounds[i], degree) if refine else 0 for i in range(len(w))]
    for i, m in enumerate(blurred):
        is_near = refine and m < w.shape[1] and abs(w[i, m]) * degree < 1
        if is_near and has_cancelled(w[i, m:], bounds[i, m:]):
            flags[i] |= Status.UNVERIFIED
    # The solver has measured the pairs at z. Without vectors that will do, if no value has moved.
    if sides or any(blurred) or np.count_nonzero(has_moved) or np.count_nonzero(flags):
        for i, (problem, m) in enumerate(zip(p, blurred, strict=True)):
            for rows in (right[i], left[i])[: sides * int(is_real[i])]:
                _restore_symmetry(rows, w[i], bounds[i], is_mirrored[i] != 0)
            if left.size:
                at = z.take(chosen[i]), w[i], right[i], left[i]
                conditions[i] = _conditions(problem, *at, conditions[i])
            if m:
                series = c.reshape(len(p), *c.shape[-3:])[i]
                near = solve_near_zero(series, w[i, :m], bounds[i, :m], method, workers)
                w[i, :m], bounds[i, :m], has_moved[i, :m] = near.values, near.bounds, True
                for old, new in zip(
                    (right, left, conditions), (near.right, near.left, near.conditions), strict=True
                ):
                    if old.size:
                        old[i, :m] = new
                flags[i] |= np.bitwise_or.reduce(near.status)
            _measure_again(problem, w[i], right[i], left[i], errors[i], has_moved[i] != 0)
        is_accurate = (errors <= tolerances(degree, w)).all(axis=1)
        flags = flags & ~int(Status.INACCURATE) | Status.INACCURATE * ~is_accurate
    return Solution(
        w,
        right,
        left,
        errors,
        bounds,
        conditions,
        flags[:, None].repeat(w.shape[1], 1),
        doubled.iterations,
        doubled.is_singular,
        doubled.method,
    ).map(lambda a: a.reshape(stack + a.shape[1:]))


class _Halved:
    """A progress callback that counts each pair of z and 1/z once."""

    def __init__(self, progress: Progress) -> None:
        self.progress, self.last = progress, -1

    def __call__(self, found: int, total: int) -> None:
        if found // 2 > self.last:
            self.last = found // 2
            self.progress(found // 2, total // 2)


def _measure_again(
    p: Array, w: Array, right: Array, left: Array, errors: Array, has_moved: Array
) -> None:
    """Set the errors of one problem at the values w, or without vectors at those that moved."""
    z = to_circle(w)
    if right.size:
        errors[:] = measure(p, z, right)
    else:
        errors[has_moved] = measure(p, z[has_moved])
    if left.size:
        np.maximum(errors, measure(p.swapaxes(1, 2), z, left.conj()), out=errors)


def _restore_symmetry(rows: Array, values: Array, bounds: Array, is_mirrored: Array) -> None:
    """Conjugate vectors for conjugate values, and real ones for real values."""
    rows[is_mirrored] = rows[is_mirrored].conj()
    real = np.flatnonzero((values.imag == 0) & np.isfinite(values))
    real = real[values.real[real].argsort(kind="stable")]
    reach = np.fmin(bounds[real], MULTIPLE_DISTANCE * (1 + abs(values[real])))
    steps = np.diff(values.real[real]) > reach[1:] + reach[:-1]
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
