"""From approximate pairs to a solution with an error bound and a status for each."""

import numpy as np

from .._core.rules import ACCURATE, ISOLATION, error_levels
from .._core.solution import Solution, Status
from .._problem.factors import LU
from .._problem.polynomial import Polynomial, random_columns
from .._runtime.floats import with_positive_peaks
from .._typing import Array
from .groups import label_linked, members
from .pairs import Pairs, join, measure, with_conjugates
from .refinement import correct, rayleigh_ritz, settle
from .vectors import inverse_iteration, span
from .zeros import split_off_zeros

_WIDEST = 1e-4  # the relative radius of a nearly exact defective value means nothing beyond this


def verify(
    p: Polynomial, lu: LU, w: Array, x: Array, y: Array, others: Array, count: int, near: complex
) -> Solution:
    """Refine and bound at least the `count` pairs nearest to `near`, with their conjugates.

    `lu` has the factors at a point nearby, y the conjugate left vectors, and `others` the next
    eigenvalues. For a real P, `near` is not below the real axis.
    """
    pairs, is_definite = _measured(p, lu, w, x, y)
    zeros, is_other = split_off_zeros(p, lu, pairs)
    distances = abs(pairs.values * is_other - near)
    is_wanted = (distances <= np.sort(distances)[:count].max(initial=0))[is_other]
    pairs, others = pairs.take(is_other), np.r_[others, zeros.values]
    radii = pairs.radii.copy()
    settled, gaps = _settled(p, lu, pairs, radii, is_wanted, others)
    if (
        not is_definite
        and ((ISOLATION * settled.radii > 4 * gaps) & (radii > pairs.radii).any()).any()
    ):
        # The bounds of defective groups have grown into each other, so they are one group.
        settled, gaps = _settled(p, lu, pairs, radii, is_wanted, others)
    pairs = settled
    del settled  # each step below copies the vectors
    # The residuals of a definite pencil bound its eigenvalues however close they lie (Kahan).
    if not is_definite:
        pairs.radii[~(ISOLATION * pairs.radii <= 4 * gaps)] = np.inf
    pairs = with_conjugates(pairs) if p.is_real else pairs
    pairs = join([zeros, pairs])
    return _as_solution(p, pairs)


def _settled(
    p: Polynomial, lu: LU, pairs: Pairs, radii: Array, is_wanted: Array, others: Array
) -> tuple[Pairs, Array]:
    """The wanted pairs without conjugates, and each one's distance to the values outside its group.

    Overlapping discs of these radii form the groups. The radii grow to their groups' bounds.
    """
    w = pairs.values
    # Two discs must miss each other, unless one has no meaning.
    reaches = np.minimum(
        np.maximum.outer(radii, radii), np.minimum.outer(radii, radii) + _WIDEST * abs(w)
    )
    gaps = abs(w[:, None] - w)
    labels = label_linked(gaps <= ISOLATION * reaches)
    gaps[labels[:, None] == labels] = np.inf
    gaps = np.minimum(
        gaps.min(axis=1, initial=np.inf), abs(w[:, None] - others).min(axis=1, initial=np.inf)
    )

    is_real = p.is_real & (abs(w.imag) <= ISOLATION * radii)
    is_plain = (np.bincount(labels)[labels] == 1) & pairs.are_final(p) & (~is_real | (w.imag == 0))
    is_kept = is_wanted & ~(p.is_real & ~is_real & (w.imag < 0))
    plain = pairs.take(is_plain & is_kept)
    own_gaps = gaps[is_plain & is_kept]
    parts = [
        (
            plain._replace(
                radii=plain.radii * (1 + np.fmin(ISOLATION * plain.radii / own_gaps, 1))
            ),
            own_gaps,
        )
    ]
    for own in members(labels, is_kept & ~is_plain):
        group = settle(p, lu, pairs.take(own), bool(is_real[own].any()))
        if group.radii.max() < np.inf:
            radii[own] = np.maximum(radii[own], group.radii.max())
        if is_real[own].any():
            group = group.take(group.values.imag >= 0)
        parts.append((group, np.full(len(group.values), gaps[own].min())))
    return join([part for part, _ in parts]), np.concatenate([gap for _, gap in parts])


def _measured(p: Polynomial, lu: LU, w: Array, x: Array, y: Array) -> tuple[Pairs, bool]:
    """The corrected pairs, and whether they are those of a definite pencil."""
    has_conjugates = p.is_real and lu.is_real
    if has_conjugates:
        w, x, y = w[w.imag >= 0], x[:, w.imag >= 0], y[:, w.imag >= 0]
    if p.d == 1 and w.size and p.is_hermitian:
        columns = np.hstack([x.real, x.imag[:, w.imag > 0]]) if has_conjugates else x
        if found := rayleigh_ritz(
            p, lu.columns * span(columns / lu.columns, p.is_real and not lu.is_real)
        ):
            w, x = found
            return correct(p, lu, measure(p, w, x, x if p.is_real else x.conj())), True
    pairs = correct(p, lu, measure(p, w, x, x if p.is_symmetric else y))
    return with_conjugates(pairs) if has_conjugates else pairs, False


def infinite_pairs(p: Polynomial, count: int) -> Solution:
    """So many pairs at infinity, with null vectors of P_d, which repeat if they are too few."""
    reversal, zero = Polynomial(p.coefficients[::-1], p.factorize), np.zeros(())
    lu = reversal.factorise_beside(0)
    x = random_columns(p.k, min(count, p.k)) * lu.columns + 0j
    x, y = (span(v) for v in inverse_iteration(lu, x, solves=6))
    errors = np.maximum(reversal.errors(zero, x), reversal.errors(zero, y, transposed=True))
    chosen = np.resize(np.flatnonzero(errors <= max(errors.min(), error_levels(p.d).limit)), count)
    zeros = np.zeros(count)
    solution = _as_solution(
        p, Pairs(zeros + 0j, x[:, chosen], y[:, chosen], errors[chosen], zeros, zeros, zeros, zeros)
    )
    solution.values[:] = np.inf
    return solution


def _as_solution(p: Polynomial, pairs: Pairs) -> Solution:
    """It takes over the memory of the vectors."""
    w = pairs.values + 0  # which turns -0 into 0
    is_accepted = (pairs.radii <= ACCURATE * abs(w)) | (
        pairs.are_settled() & (pairs.radii < np.inf)
    )
    is_accurate = pairs.errors <= error_levels(p.d).limit
    relative_slopes = pairs.slopes * np.where(w == 0, 1, abs(w))
    for own in (np.s_[:, i : i + 16] for i in range(0, len(w), 16)):
        pairs.right[own] = with_positive_peaks(pairs.right[own])
        pairs.left[own] = with_positive_peaks(pairs.left[own].conj())
    return Solution(
        values=w,
        right=pairs.right.T,
        left=pairs.left.T,
        errors=pairs.errors,
        bounds=pairs.radii,
        conditions=np.where(pairs.slopes > 0, p.weights(w) / relative_slopes, np.inf),
        status=Status.UNVERIFIED * ~is_accepted | Status.INACCURATE * ~is_accurate,
        iterations=np.asarray(0),
        is_singular=np.asarray(False),
        method="arnoldi",
    )
