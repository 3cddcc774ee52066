"""From approximate pairs to a solution with an error bound and a status for each."""

from typing import NamedTuple

import numpy as np

from .._core.rules import ACCURATE, ISOLATION, error_levels
from .._core.solution import Solution, Status
from .._problem.factors import LU
from .._problem.polynomial import Polynomial, random_columns
from .._runtime.floats import with_positive_peaks
from .._typing import Array
from .correction import correct
from .groups import label_linked, members
from .pairs import Pairs, find_slopes, join, measure, with_conjugates
from .refinement import rayleigh_ritz, settle
from .vectors import inverse_iteration, span
from .zeros import split_off_zeros

_WIDEST = 1e-4  # the relative radius of a nearly exact defective value means nothing beyond this


class Approximations(NamedTuple):
    """What a solver has found."""

    values: Array
    right: Array  # unit columns
    left: Array  # the conjugate left vectors
    neighbours: Array  # the next eigenvalues


def verify(p: Polynomial, lu: LU, found: Approximations, count: int, near: complex) -> Pairs:
    """Refine and bound at least the `count` pairs nearest to `near`, with their conjugates.

    `lu` has the factors at a point nearby. For a real P, `near` is not below the real axis.
    """
    pairs, is_definite = _measured(p, lu, found.values, found.right, found.left)
    zeros, is_other = split_off_zeros(p, lu, pairs)
    distances = abs(pairs.values * is_other - near)
    is_wanted = (distances <= np.sort(distances)[:count].max(initial=0))[is_other]
    others = np.r_[found.neighbours, zeros.values]
    pairs = pairs.take(is_other) if zeros.values.size else pairs
    settled, gaps, grown = _settled(p, lu, pairs, _reaches(pairs), is_wanted, others)
    # The residuals of a definite pencil bound its eigenvalues however close they lie (Kahan).
    if not is_definite:
        if (ISOLATION * settled.radii > 4 * gaps).any() and (grown > pairs.radii).any():
            # The bounds of defective groups have grown into each other, so they are one group.
            settled, gaps, _ = _settled(p, lu, pairs, grown, is_wanted, others)
        settled.radii[~(ISOLATION * settled.radii <= 4 * gaps)] = np.inf
    del pairs  # each step below copies the vectors
    return join([zeros, with_conjugates(settled) if p.is_real else settled])


def _reaches(pairs: Pairs) -> Array:
    """For grouping, a radius beyond the next value counts as its geometric mean with the gap."""
    w, radii = pairs.values, pairs.radii
    gaps = (abs(w[:, None] - w) + np.diag(np.full(len(w), np.inf))).min(axis=1, initial=np.inf)
    return np.asarray(np.fmin(radii, np.maximum(np.sqrt(radii * gaps), _WIDEST * abs(w))))


def _settled(
    p: Polynomial, lu: LU, pairs: Pairs, radii: Array, is_wanted: Array, others: Array
) -> tuple[Pairs, Array, Array]:
    """Settle the groups that discs of these radii form.

    It gives the wanted pairs without conjugates, each one's distance to the values outside its
    group, and the radii grown to their groups' bounds.
    """
    w, grown = pairs.values, radii.copy()
    # Two discs must miss each other, unless one has no meaning.
    reaches = np.minimum(
        np.maximum.outer(radii, radii), np.minimum.outer(radii, radii) + _WIDEST * abs(w)
    )
    labels = label_linked(abs(w[:, None] - w) <= ISOLATION * reaches)
    is_real = p.is_real & (abs(w.imag) <= ISOLATION * radii)
    is_plain = (np.bincount(labels)[labels] == 1) & pairs.are_final(p) & (~is_real | (w.imag == 0))
    is_kept = is_wanted & ~(p.is_real & ~is_real & (w.imag < 0))
    parts, owners = [pairs.take(is_plain & is_kept)], [labels[is_plain & is_kept]]
    for own in members(labels, is_kept & ~is_plain):
        group = settle(p, lu, pairs.take(own), bool(is_real[own].any()))
        if group.radii.max() < np.inf:
            grown[own] = np.maximum(radii[own], group.radii.max())
        parts.append(group.take(group.values.imag >= 0) if is_real[own].any() else group)
        owners.append(np.full(len(parts[-1].values), labels[own[0]]))
    # Refinement may have taken a value to another's eigenvalue, so gaps are measured afterwards.
    settled, owner, plain = join(parts), np.concatenate(owners), np.s_[: len(owners[0])]
    outside = np.r_[labels, owner, np.full(len(others), -1)] != owner[:, None]
    gaps = abs(settled.values[:, None] - np.r_[w, settled.values, others])
    gaps = gaps.min(axis=1, initial=np.inf, where=outside)
    settled.radii[plain] *= 1 + np.fmin(ISOLATION * settled.radii / gaps, 1)[plain]
    return settled, gaps, grown


def _measured(p: Polynomial, lu: LU, w: Array, x: Array, y: Array) -> tuple[Pairs, bool]:
    """The corrected pairs, and whether they are those of a definite pencil."""
    has_conjugates = p.is_real and lu.is_real
    if has_conjugates and not (is_upper := w.imag >= 0).all():
        w, x, y = w[is_upper], x[:, is_upper], y if p.is_symmetric else y[:, is_upper]
    if p.d == 1 and w.size and p.is_hermitian:
        columns = np.hstack([x.real, x.imag[:, w.imag > 0]]) if has_conjugates else x
        columns = span(columns / lu.columns, p.is_real and not lu.is_real)
        if found := rayleigh_ritz(p, lu.columns * columns):
            w, x = found
            return correct(p, lu, measure(p, w, x, x if p.is_real else x.conj())), True
    pairs = correct(p, lu, measure(p, w, x, x if p.is_symmetric else y))
    return with_conjugates(pairs) if has_conjugates else pairs, False


def infinite_pairs(p: Polynomial, count: int, wants_left: bool) -> Solution:
    """So many pairs at infinity, with null vectors of P_d, which repeat if they are too few."""
    reversal, zero = Polynomial(p.coefficients[::-1], p.factorize), np.zeros(())
    lu = reversal.factorise_beside(0)
    x = random_columns(p.k, min(count, p.k)) * lu.columns + 0j
    x, y = (span(v) for v in inverse_iteration(lu, x, solves=6))
    errors = np.maximum(reversal.errors(zero, x), reversal.errors(zero, y, transposed=True))
    chosen = np.resize(np.flatnonzero(errors <= max(errors.min(), error_levels(p.d).limit)), count)
    zeros = np.zeros(count)
    pairs = Pairs(zeros + 0j, x[:, chosen], y[:, chosen], errors[chosen], *[zeros] * 4)
    solution = as_solution(reversal, pairs, wants_left)
    solution.values[:] = np.inf
    return solution


def as_solution(p: Polynomial, pairs: Pairs, wants_left: bool) -> Solution:
    """Give each pair its status. The solution takes over the memory of the vectors."""
    w = pairs.values + 0  # which turns -0 into 0
    is_accepted = (pairs.radii <= ACCURATE * abs(w)) | (
        pairs.are_settled() & (pairs.radii < np.inf)
    )
    is_accurate = pairs.errors <= error_levels(p.d).limit
    relative_slopes = abs(pairs.slopes) * np.where(w == 0, 1, abs(w))
    left = pairs.left.conj() if wants_left else np.empty((0, len(w)), complex)
    for vectors in (pairs.right, left)[: 1 + wants_left]:
        for own in (np.s_[:, i : i + 16] for i in range(0, len(w), 16)):
            vectors[own] = with_positive_peaks(vectors[own])
    return Solution(
        values=w,
        right=pairs.right.T,
        left=left.T,
        errors=pairs.errors,
        bounds=pairs.radii,
        conditions=np.where(relative_slopes > 0, p.weights(w) / relative_slopes, np.inf),
        slopes=find_slopes(p, w, pairs.right, left) if wants_left else 0 * w,
        status=Status.UNVERIFIED * ~is_accepted | Status.INACCURATE * ~is_accurate,
        iterations=np.asarray(0),
        is_singular=np.asarray(False),
        method="arnoldi",
    )
