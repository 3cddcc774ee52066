"""The poles of a matrix function, from its samples on the rim of a piece.

Least squares give matrix polynomials with F D = N at the samples. The poles of F are then among the
eigenvalues of D. Of all such D with the constant term I, the one of least norm keeps its other
eigenvalues out of the piece, as Kumaresan and Tufts showed for scalars.
"""

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from .._chebyshev.solver import solve_chebyshev
from .._core.solver import solve
from .._typing import Array
from .regions import Piece

SAMPLES = 64
_NUMERATOR_DEGREE = 28
_MOST_DEGREE = 16  # of D; with the numerator's, it leaves a third of the samples to check the fit
_USUAL_POLES, _MOST_POLES = 40, 96  # that D has room for, unless its degree would be very low
_ROUNDING = 1e-13  # a misfit that means nothing
GOOD = 1e-10  # one that a higher degree need not better
_USELESS = 1e-4  # one at which the poles would be no good as starts
_SLACK, _MOST_MISS = 1e7, 0.1  # times the misfit, and at most: the error beside a made-up pole
_OFF_CENTRE = 0.0371 + 0.0229j  # D is I there, so it must not be a pole that symmetry prefers


class Fit:
    """From square samples, none of which is zero. Its `misfit` is relative to each one's size."""

    def __init__(self, piece: Piece, points: Array, samples: Array) -> None:
        self._points, self._samples, self._is_round = points, samples, piece.axis is None
        self._origin = piece.centre + self._is_round * _OFF_CENTRE * piece.radius
        self._unit = piece.axis or abs(points - self._origin).max()
        basis, sizes = self._basis(points), abs(samples).max(axis=(1, 2))
        self._weights = sizes.min() / sizes[:, None]
        # What is at right angles to every weighted numerator tests F D alone.
        tests = np.linalg.qr(basis * self._weights, "complete")[0]
        tests = tests[:, _NUMERATOR_DEGREE + 1 :].conj().T
        m = samples.shape[1]
        flat = samples.reshape(len(points), m * m) / sizes[:, None]
        degree, blocks = min(max(_USUAL_POLES // m, 2), _MOST_DEGREE), list[Array]()
        while degree >= len(blocks):
            blocks += [(tests * b) @ flat for b in basis.T[len(blocks) : degree + 1]]
            equations = np.hstack([block.reshape(-1, m) for block in blocks])
            higher = min(2 * degree, _MOST_DEGREE, max(_MOST_POLES // m, 4))
            wanted = GOOD if higher > degree else _USELESS
            self._denominator, self.misfit = _least_denominator(equations, m, wanted)
            if self.misfit > GOOD:
                degree = higher

    def poles(self, workers: int | None) -> Array:
        """Those in and near the piece."""
        if self.misfit > _USELESS or not self._denominator[1:].any():
            return np.empty(0, complex)
        solver = solve if self._is_round else solve_chebyshev
        roots = solver(self._denominator, 0, "auto", True, workers, None).values[0]
        return np.asarray(self._origin + self._unit * roots[abs(roots) < 2])

    def explains(self, points: Array, samples: Array) -> bool:
        """Whether N D^-1 is near these samples too."""
        products = self._samples @ self._denominators(self._points)
        numerator = np.linalg.lstsq(
            self._basis(self._points) * self._weights,
            products.reshape(len(products), -1) * self._weights,
            rcond=None,
        )[0]
        values = (self._basis(points) @ numerator).reshape(samples.shape)
        misses = abs(values @ np.linalg.pinv(self._denominators(points)) - samples)
        allowed = min(_SLACK * max(self.misfit, _ROUNDING), _MOST_MISS)
        sizes = np.maximum(abs(samples).max(axis=(1, 2)), abs(self._samples).max())
        return bool((misses.max(axis=(1, 2)) <= allowed * sizes).all())

    def _basis(self, points: Array) -> Array:
        vander = polynomial.polyvander if self._is_round else chebyshev.chebvander
        return np.asarray(vander((points - self._origin) / self._unit, _NUMERATOR_DEGREE))

    def _denominators(self, points: Array) -> Array:
        return np.tensordot(self._basis(points)[:, : len(self._denominator)], self._denominator, 1)


def _least_denominator(equations: Array, m: int, wanted: float) -> tuple[Array, float]:
    triangle = np.asarray(np.linalg.qr(equations, "r"))
    noise = np.linalg.svd(triangle, compute_uv=False)[-m]
    if noise > wanted:
        return np.eye(m)[None], float(noise)
    u, sigma, vh = np.linalg.svd(triangle[:, m:], full_matrices=False)
    kept = sigma > max(4 * noise, _ROUNDING)
    rest = -vh[kept].conj().T @ (u[:, kept].conj().T @ triangle[:, :m] / sigma[kept, None])
    denominator = np.vstack([np.eye(m), rest])
    misfit = np.linalg.norm(triangle @ denominator) / np.linalg.norm(denominator)
    return denominator.reshape(-1, m, m), float(misfit)
