"""The poles of a matrix function, from its samples on the rim of a piece.

Least squares give matrix polynomials with F D = N at the samples. The poles of F are then among the
eigenvalues of D. It has the least degree that fits. Of all such D with the constant term I, the one
of least norm keeps its other eigenvalues out of the piece, as Kumaresan and Tufts showed.
"""

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from .._problem.regions import Piece
from .._typing import Array

SAMPLES = 64
_NUMERATOR_DEGREE = 28
_MOST_DEGREE = 16  # of D; with the numerator's, it leaves a third of the samples to check the fit
_MOST_POLES = 96  # that D has room for, unless its degree would be very low
_ROUNDING = 1e-13  # a residual that means nothing
_HOPELESS = 0.1  # a residual beyond which a fit is given up
_FAINT = 0.02  # a sample counts as at least this share of the median, since it may be noise
_OFF_AXIS = 0.0371 + 0.2j  # a shift near a long piece, where no eigenvalue prefers to be
_OFF_CENTRE = 0.0371 + 0.0229j  # D is I there, so it must not be a pole that symmetry prefers


class Basis:
    """Polynomials that suit a piece, at its samples."""

    def __init__(self, piece: Piece, points: Array) -> None:
        self.is_round = piece.axis is None
        self.origin = piece.centre + self.is_round * _OFF_CENTRE * piece.radius
        self.unit = piece.axis or abs(points - self.origin).max()
        u = (points - self.origin) / self.unit
        vander = polynomial.polyvander if self.is_round else chebyshev.chebvander
        self.values: Array = vander(u, _NUMERATOR_DEGREE)  # a column for each degree


class Fit:
    """From square samples at the points of a basis."""

    def __init__(self, basis: Basis, samples: Array) -> None:
        sizes, self._m = abs(samples).max(axis=(1, 2)), samples.shape[1]
        sizes = np.maximum(sizes, _FAINT * np.sort(sizes)[len(sizes) // 2])[:, None]
        # What is at right angles to every weighted numerator tests F D alone.
        tests = np.linalg.qr(basis.values * (sizes.min() / sizes), "complete")[0]
        self._basis, self._tests = basis, tests[:, _NUMERATOR_DEGREE + 1 :]
        self._samples = samples / sizes[:, None]
        self._triangle = np.zeros((0, 0))
        self._denominator = np.eye(self._m)[None]
        self.is_rational = False  # some denominator reaches the level, if not the one of least norm

    def find_denominator(self, noise: float) -> float:
        """Fit down to this level, or as well as can be. Give the typical relative misfit."""
        m, level = self._m, max(noise, _ROUNDING)
        most = min(max(_MOST_POLES // m, 4), _MOST_DEGREE)
        # The equations of a high degree cost far more, unless the matrices are small.
        for high in sorted({0, min(max(40 // m, 1), most), most}):
            residuals = self._residuals(high)
            if residuals.min() <= level:
                break
        self.is_rational = bool(residuals.min() <= level)
        # If none reaches that level, the degrees beyond the first good one add only noise.
        degree = int(np.argmax(residuals <= max(level, 4 * residuals.min())))
        triangle, d = self._triangle[: (degree + 1) * m, : (degree + 1) * m], np.eye(m)
        if residuals[degree] > _HOPELESS:
            return np.inf
        if degree:
            try:
                u, sigma, vh = np.linalg.svd(triangle[:, m:], full_matrices=False)
            except np.linalg.LinAlgError:
                return np.inf
            kept = sigma > max(min(4 * residuals[degree], 0.1 * level), _ROUNDING) * (m > 1)
            rest = vh[kept].conj().T @ (u[:, kept].conj().T @ triangle[:, :m] / sigma[kept, None])
            d = np.vstack([d, -rest])
        self._denominator = d.reshape(-1, m, m)
        return self._misfit()

    def poles(self) -> Array:
        """Those in and near the piece, from the inverted companion or colleague pencil."""
        basis, m, degree = self._basis, self._m, len(self._denominator) - 1
        if not degree:
            return np.empty(0, complex)
        # Row i of `times` writes u times the polynomial of degree i in the basis.
        times, shift = np.eye(degree, degree + 1, 1), 0j
        if not basis.is_round:
            times, shift = (times + np.eye(degree, degree + 1, -1)) / 2, _OFF_AXIS
            times[0, 1] = 1
        variable = np.eye(degree, degree + 1)
        a = np.vstack(
            [np.kron(times - shift * variable, np.eye(m)), np.hstack(list(self._denominator))]
        )
        try:
            inverse = np.linalg.inv(a)[: degree * m, : degree * m]
            roots = shift + 1 / np.linalg.eigvals(inverse)
        except np.linalg.LinAlgError:
            return np.empty(0, complex)
        return np.asarray(basis.origin + basis.unit * roots[abs(roots) < 2])

    def _residuals(self, degree: int) -> Array:
        """For each degree up to this one, what the best D with the leading coefficient I leaves."""
        m, size = self._m, (degree + 1) * self._m
        if len(self._triangle) < size:
            terms = self._basis.values[:, None, : degree + 1, None] * self._samples[:, :, None]
            equations = self._tests.conj().T @ terms.reshape(len(terms), -1)
            self._triangle = np.asarray(np.linalg.qr(equations.reshape(-1, size), "r"))
        blocks = self._triangle[:size, :size].reshape(degree + 1, m, degree + 1, m)
        return np.asarray(abs(np.einsum("iaib->iab", blocks)).max(axis=(1, 2)))

    def _misfit(self) -> float:
        """Of N / D itself. A D that is small at most samples would hide a poor fit of F D."""
        d = np.tensordot(self._basis.values[:, : len(self._denominator)], self._denominator, 1)
        products = (self._samples @ d).reshape(len(d), -1)
        residuals = self._tests @ (self._tests.conj().T @ products)
        misfits = abs(residuals).max(axis=1) / abs(d).max(axis=(1, 2))
        return float(np.fmin(np.sort(misfits)[3 * len(d) // 4], np.inf))
