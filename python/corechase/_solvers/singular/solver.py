"""The finite eigenvalues of a polynomial of any shape and rank (Hochstenbach, Mehl and Plestenjak).

A random projection to the rank keeps the eigenvalues, and adds arbitrary values. The true ones are
those at which the whole of P loses rank, to within its noise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._core.rules import ACCURATE
from ..._core.solution import Solution
from ..._core.solver import solve_in_full
from ..._input.request import Request
from ..._problem.balancing import Units, favour_matching, fit_units
from ..._problem.polynomial import random_columns
from ..._runtime.floats import times_power_of_two, with_positive_peaks
from ..._typing import Array
from ..._verify.vectors import span, unit
from .grouping import DOUBT, Values, confirm
from .sampler import Sampler

_FAR = np.arange(4, 36, 4)  # the exponents of the moduli at which P is tried
_VAGUE = 0.1  # a relative bound beyond this leaves a value in doubt


class Drops(NamedTuple):
    """The eigenvalues, and the doubts about them."""

    rank: int
    values: Array
    vectors: Array  # rows
    bounds: Array
    errors: Array = np.zeros(0)
    doubtful: Array = np.zeros(0)  # points that may or may not be eigenvalues
    is_complete: bool = True
    is_rank_sure: bool = True
    regular: Solution | None = None  # the full solve, if the values are its own


def solve_singular(p: Array, tol: float | None) -> Drops:
    """For checked coefficients of shape (d + 1, m, k), not all zero. The values go by modulus."""
    used = np.flatnonzero(p.any(axis=(1, 2)))
    inner, (_, m, k) = p[used[0] : used[-1] + 1], p.shape
    units = fit_units(inner)
    sampler = Sampler(units.convert(inner))
    level = max(tol or 0, sampler.rounding)
    heights = sampler.singular_values(_generic_points(sampler.norms)).max(axis=0)
    rank = sampler.rank = max(int(np.count_nonzero(heights > level)), 1)
    is_sure = bool(heights[rank - 1] > DOUBT * level)
    if m == k and not tol and (regular := _solve_regular(p, sampler, units)):
        return regular._replace(is_rank_sure=is_sure or rank < k)
    found = _solve_in_units(sampler, units, level)
    parts = [found, *([] if tol else _look_further(inner, sampler, units, level, found))]
    if zeros := rank * used[0]:
        lasting = sampler.null_spaces(0, 0, level)[0][::-1][: k - rank]
        rest = np.linalg.qr(np.ldexp(1.0, units.columns)[:, None] * lasting.T, "complete")[0]
        vectors = np.resize(rest.T[k - rank :], (zeros, k))
        parts.append(Drops(rank, np.zeros(zeros), vectors, np.zeros(zeros)))
    order = np.argsort(abs(np.concatenate([part.values for part in parts])), kind="stable")
    w, x, bounds = (
        np.concatenate(arrays)[order]
        for arrays in zip(*((d.values, d.vectors, d.bounds) for d in parts), strict=True)
    )
    errors = Sampler(inner / abs(inner).max()).residuals(w, x) * ~((w == 0) & (zeros > 0))
    x = with_positive_peaks(x.T).T
    return found._replace(values=w, vectors=x, bounds=bounds, errors=errors, is_rank_sure=is_sure)


def _solve_regular(p: Array, sampler: Sampler, units: Units) -> Drops | None:
    """The finite values of a full solve, without those that rounding has made of infinite ones.

    That solve judges each entry by its own size, so sharp values show a rank that the norms hide.
    """
    full, k = solve_in_full(p, Request(right=True)), p.shape[1]
    is_kept = np.isfinite(full.values)
    is_sharp = (full.bounds <= ACCURATE * abs(full.values))[is_kept].all()
    if full.is_singular or not (sampler.rank == k or is_sharp):
        return None
    for i in np.flatnonzero(is_kept & (full.bounds > abs(full.values) / 2)):
        w = full.values[i] / 2.0**units.variable
        is_kept[i] = sampler.enclose(w, sampler.rounding) < np.inf
    full = full.take(np.flatnonzero(is_kept))
    doubtful = full.values[full.bounds > _VAGUE * abs(full.values)]
    return Drops(k, full.values, full.right, full.bounds, full.errors, doubtful, regular=full)


def _solve_in_units(sampler: Sampler, units: Units, level: float) -> Drops:
    """The sampler has the coefficients in these units, and the result is in the caller's."""
    projections = 1 + (max(sampler.shape[1:]) > sampler.rank)
    found = [_candidates(sampler, level, seed) for seed in range(projections)]
    values = confirm(sampler, [w for w, _ in found], level)
    is_vague = (values.bounds > _VAGUE * abs(values.points)) & (values.points != 0)
    doubtful = times_power_of_two(values.points[is_vague | (values.copies == 0)], units.variable)
    w, x, bounds = _with_vectors(sampler, values, level, units)
    is_complete = any(is_sure for _, is_sure in found)
    return Drops(sampler.rank, w, x, bounds, doubtful=doubtful, is_complete=is_complete)


def _look_further(
    p: Array, sampler: Sampler, units: Units, level: float, known: Drops
) -> Iterator[Drops]:
    """The values so far out that P seems singular there, but only in the units that suit the rest.

    Entries of unequal degrees cause that. Their rounding is small in any units, and noise is not.
    """
    last = units.variable + min(_FAR[-1], 1000 // len(p))
    edge = (abs(known.values) + known.bounds).max(initial=np.ldexp(1.0, units.variable))
    while (is_low := sampler.drops(2.0**_FAR * np.exp(1j)) <= level**0.75).any():
        if (variable := units.variable + int(_FAR[is_low][0])) > last:
            return
        before, units = units, favour_matching(p, fit_units(p, variable))
        if np.ptp(units.rows - before.rows) + np.ptp(units.columns - before.columns) < _FAR[0]:
            return
        sampler = Sampler(units.convert(p))
        sampler.rank = known.rank
        _, w, x, bounds, *_ = _solve_in_units(sampler, units, level)
        is_new = (abs(w) - bounds > edge) & (bounds < _VAGUE * abs(w))
        edge = (abs(w) + bounds)[is_new].max(initial=edge)
        yield Drops(known.rank, w[is_new], x[is_new], bounds[is_new])


def _generic_points(norms: Array) -> Array:
    """Near the unit circle, and round where each end coefficient ceases to lead."""
    i, logs = np.arange(1, len(norms)), np.log(norms)
    low, high = (((a[0] - a[1:]) / i).min(initial=0) for a in (logs, logs[::-1]))
    heights = np.array([low - 8, low - 4, low, low / 2, 0, 0, -high / 2, -high, 4 - high])
    return np.asarray(np.exp(heights + 1j * np.arange(1, 10)))


def _candidates(sampler: Sampler, level: float, seed: int) -> tuple[Array, bool]:
    """The values of a projection whose vectors nearly serve P too, and if the rest are sure."""
    p, rank = sampler.coefficients, sampler.rank
    u, v = (
        span(random_columns(n, rank, 2 * seed + side)) if n > rank else np.eye(n)
        for side, n in enumerate(p.shape[1:])
    )
    solution = solve_in_full(u.T @ p @ v, Request(right=True, left=True))
    solution = solution.take(np.flatnonzero(np.isfinite(solution.values)))
    w = solution.values
    errors = np.maximum(
        sampler.residuals(w, solution.right @ v.T),
        sampler.residuals(w, solution.left.conj() @ u.T, transposed=True),
    )
    is_likely = errors <= np.sqrt(level)
    return w[is_likely], not (solution.is_singular or solution.status[~is_likely].any())


def _with_vectors(
    sampler: Sampler, values: Values, level: float, units: Units
) -> tuple[Array, Array, Array]:
    """In the caller's units, each copy and conjugate, with its vector as a row and its bound."""
    owners = np.arange(len(values.points)).repeat(values.copies)
    w, bounds, is_real = values.points[owners], values.bounds[owners], sampler.is_real
    x = _beyond_lasting(sampler.newton(w)[3], 1, units)[:, 0]
    for i in np.flatnonzero(values.copies > 1):
        point, bound = values.points[i], values.bounds[i]
        basis, extra = sampler.null_spaces(point, bound, level)
        columns = span(_beyond_lasting(basis[None], extra, units)[0].T, is_real and not point.imag)
        x[owners == i] = np.resize(columns.T, x[owners == i].shape)
    if is_real:
        x[w.imag == 0] = unit(with_positive_peaks(x[w.imag == 0].T).real).T
        twice = np.arange(len(w)).repeat(1 + (w.imag > 0))
        w, bounds, x, is_lower = w[twice], bounds[twice], x[twice], np.diff(twice, prepend=-1) == 0
        w[is_lower], x[is_lower] = w[is_lower].conj(), x[is_lower].conj()
    return times_power_of_two(w, units.variable), x, np.ldexp(bounds, units.variable)


def _beyond_lasting(bases: Array, extra: int, units: Units) -> Array:
    """In the caller's units, what the first rows of each basis have at right angles to the rest."""
    columns = (bases * np.ldexp(1.0, units.columns - units.columns.max()))[:, ::-1].swapaxes(1, 2)
    # Q would serve, but only a combination of the rows keeps the small entries accurate.
    mixtures = np.linalg.pinv(np.linalg.qr(columns, mode="r"), 0)[:, :, -extra:]
    return unit(columns @ mixtures).swapaxes(1, 2)
