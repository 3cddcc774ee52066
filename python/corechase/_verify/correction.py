"""Improving eigenpairs with the factors at hand, which are those at another point."""

import numpy as np
from numpy.polynomial.polynomial import polyval

from .._core.rules import ISOLATION
from .._problem.factors import LU
from .._problem.polynomial import Polynomial, multiply
from .._typing import Array
from .groups import label_discs, members
from .pairs import Pairs, measure, with_conjugates
from .vectors import dominant_span, unit

_CORRECTIONS = 3
_COLUMNS = 12  # so many at a time need little memory
_COPIES = 1e-6  # of their distance from the factors' point: values that near are corrected as one
_WITHIN = 0.999  # the cosine from which a vector lies in a span


def correct(p: Polynomial, lu: LU, pairs: Pairs) -> Pairs:
    """Take Newton's steps for the pairs that gain by them, with the factors at another point.

    That is residual inverse iteration (Neumaier). It would amplify the modes that lie near that
    point, so the terms of the known ones are exchanged for those that they have in P(w)^-1.
    """
    is_open = ~pairs.are_final(p)
    for _ in range(_CORRECTIONS):
        if not is_open.any():
            break
        known = with_conjugates(pairs) if p.is_real and (pairs.values.imag >= 0).all() else pairs
        resolvent = _Resolvent(p, lu, known)
        for own in np.array_split(np.flatnonzero(is_open), 1 + is_open.sum() // _COLUMNS):
            old = pairs.take(own)
            residuals, images = p.apply(old.values, old.right)
            step = np.einsum("ij,ij->j", old.left, residuals) / old.slopes
            step = np.where(p.is_real & (old.values.imag == 0), step.real, step)
            step[~(abs(step) <= old.radii)] = 0
            # A value that left its side of the real axis would lose its conjugate.
            step[p.is_real & (np.sign((old.values - step).imag) != np.sign(old.values.imag))] = 0
            w = old.values - step
            left = right = resolvent.corrected(w, old.right, residuals - step * images)
            if not p.is_symmetric:
                residuals = p.value(w, old.left, transposed=True)
                left = resolvent.corrected(w, old.left, residuals, transposed=True)
            new = measure(p, w, right, left)
            gains = np.where(old.meet_goal(p), old.radii / new.radii, old.errors / new.errors)
            gains[old.meet_goal(p) & ~new.meet_goal(p)] = 0
            for target, source in zip(pairs, new, strict=True):
                target[..., own[gains > 1]] = source[..., gains > 1]
            is_open[own] = (gains > 2) & ~new.are_final(p)
    return pairs


class _Resolvent:
    """P(w)^-1 as the factors give it, with the parts of the known modes moved to w."""

    def __init__(self, p: Polynomial, lu: LU, pairs: Pairs) -> None:
        self.p, self.lu, self.known, w = p, lu, pairs, pairs.values
        # Rigid modes may be double poles, whose slopes are noise. So P is projected on their span,
        # which then stands for every mode that lies in it.
        is_rigid, self.rigid = abs(w) <= ISOLATION * pairs.radii, []
        if is_rigid.any():
            sides = (pairs.right, lu.columns), (pairs.left, lu.rows)
            self.rigid = [s * dominant_span(v[:, is_rigid] / s, p.is_real) for v, s in sides]
            x, y = self.rigid
            self.terms = np.array([multiply(y.T, multiply(a, x)) for a in p.coefficients])
            shares = multiply((x / lu.columns).conj().T, unit(pairs.right / lu.columns))
            is_rigid = np.linalg.norm(shares, axis=0) > _WITHIN
        self.is_rigid = is_rigid
        # The inverse of Y^T P' X. Only the vectors of copies do not count as dual already.
        inverse = np.diag(np.nan_to_num(1 / pairs.slopes, posinf=0, neginf=0))
        labels = label_discs(w, _COPIES / 2 * abs(w - lu.point))
        for own in members(labels, (np.bincount(labels)[labels] > 1) & ~is_rigid):
            slopes = multiply(pairs.left[:, own].T, p.apply(w[own], pairs.right[:, own])[1])
            inverse[np.ix_(own, own)] = _inverse(slopes)
        self.inverse = inverse * np.outer(~is_rigid, ~is_rigid)

    def corrected(self, w: Array, x: Array, residuals: Array, transposed: bool = False) -> Array:
        """New vectors for x, whose residuals at w are given."""
        known, point, order = self.known, self.lu.point, -1 if transposed else 1
        vectors, duals = (known.right, known.left)[::order]
        parts = multiply(self.inverse, multiply(duals, residuals, transposed=True), transposed)
        gaps, aways = w - known.values[:, None], point - known.values[:, None]
        parts *= np.where(abs(gaps) > _COPIES * abs(aways), 1 / gaps, 0) - 1 / aways
        step = self.lu.solve(residuals, transposed) + multiply(vectors, np.nan_to_num(parts))
        if self.rigid:
            vectors, duals = self.rigid[::order]
            inverses = _inverse(np.moveaxis(polyval(np.r_[w, point], self.terms), -1, 0))
            is_other = ~self.is_rigid[abs(gaps).argmin(axis=0), None, None]
            inverses = inverses[:-1] * is_other - inverses[-1]
            parts = multiply(duals, residuals, transposed=True)
            parts = np.einsum("kji,jk->ik" if transposed else "kij,jk->ik", inverses, parts)
            step += multiply(vectors, parts)
        return unit(x - np.where(self.p.is_real & ~x.imag.any(axis=0), step.real, step))


def _inverse(a: Array) -> Array:
    """The pseudoinverse of small matrices, whatever the units of their rows."""
    sizes = abs(a).max(axis=-1, keepdims=True) + 1e-300
    return np.asarray(np.linalg.pinv(np.nan_to_num(a / sizes)) / sizes.swapaxes(-1, -2))
