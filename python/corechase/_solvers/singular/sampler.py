"""A rectangular polynomial at many points, and what its singular values say there."""

import math
from collections.abc import Iterator

import numpy as np

from ..._core.binding import sample
from ..._core.rules import error_levels
from ..._runtime.floats import EPS, max_parts
from ..._typing import Array

_HELD_ENTRIES = 2**21
_SMALL = 0.05  # over the degree: a relative radius whose eighth power is negligible
_CIRCLE = np.exp(2j * np.pi * (np.arange(8) + 0.37) / 8)


class Sampler:
    """P and P' over the sum of |w|^i norm(P_i), up to a common phase. P_0 and P_d are not zero."""

    def __init__(self, p: Array) -> None:
        terms, m, k = self.shape = p.shape
        self.coefficients, self.is_real = p, np.isrealobj(p)
        self.rounding = error_levels(terms - 1).tolerance
        self.norms, self.rank = np.linalg.norm(p, 2, axis=(1, 2)), min(m, k)
        # Fortran evaluates square matrices, so the entries of both are packed into one.
        side = math.isqrt(2 * m * k - 1) + 1
        packed = np.zeros((terms, side * side), p.dtype)
        packed[:, : m * k] = p.reshape(terms, -1)
        packed[:-1, m * k : 2 * m * k] = packed[1:, : m * k] * np.arange(1, terms)[:, None]
        self._packed = packed.reshape(terms, side, side)
        self._ratios = np.nan_to_num(self.norms / max_parts(self._packed))

    def __call__(self, w: Array) -> Iterator[tuple[slice, Array, Array]]:
        """The values and the slopes, for some of the points at a time."""
        terms, m, k = self.shape
        step = terms + _HELD_ENTRIES // (max(m, k) ** 2)
        for own in (np.s_[i : i + step] for i in range(0, len(w), step)):
            both = sample(self._packed, self._ratios, w[own] + 0j).reshape(len(w[own]), -1)
            parts = both[:, : 2 * m * k].reshape(-1, 2, m, k)
            yield own, parts[:, 0], parts[:, 1]

    def residuals(self, w: Array, x: Array, transposed: bool = False) -> Array:
        """The backward errors for unit vectors in the rows of x."""
        errors = np.zeros(len(w))
        for own, a, _ in self(w):
            images = np.einsum("nji,nj->ni" if transposed else "nij,nj->ni", a, x[own])
            errors[own] = np.linalg.norm(images, axis=1)
        return errors

    def singular_values(self, w: Array) -> Array:
        """A row for each point."""
        parts = [np.linalg.svd(a, compute_uv=False) for _, a, _ in self(w)]
        return np.concatenate([np.zeros((0, min(self.shape[1:]))), *parts])

    def drops(self, w: Array) -> Array:
        """The least relative change of the coefficients that lowers the rank at each point."""
        return self.singular_values(w)[:, self.rank - 1]

    def newton(self, w: Array) -> tuple[Array, Array, Array, Array]:
        """The drops, their slopes, Gauss and Newton's steps, and null vectors in rows.

        At a simple eigenvalue, P vanishes on its last singular vectors from the r-th on. There P'
        has rank 1, and vanishes on the null vectors that P has everywhere. Those come last.
        """
        r, k = self.rank - 1, self.shape[2]
        drops, slopes, steps = np.zeros(len(w)), np.zeros(len(w)), np.zeros(len(w), complex)
        bases = np.zeros((len(w), k - r, k), complex)
        for own, a, derivative in self(w):
            u, sizes, vh = np.linalg.svd(a)
            left, right = u[:, :, r:].conj().swapaxes(1, 2), vh[:, r:].conj().swapaxes(1, 2)
            block = left @ derivative @ right
            _, rates, turn = np.linalg.svd(block)
            drops[own], slopes[own], bases[own] = (
                sizes[:, r],
                rates[:, 0],
                (turn @ vh[:, r:]).conj(),
            )
            steps[own] = (block.diagonal(0, 1, 2).conj() * sizes[:, r:]).sum(axis=1)
            steps[own] /= (rates**2).sum(axis=1)
        return drops, slopes, np.nan_to_num(steps, posinf=0, neginf=0), bases

    def enclose(self, w: complex, level: float) -> float:
        """The radius of a circle that no change by `level` lets an eigenvalue cross, or inf."""
        radius = max(level * abs(w), EPS**2)
        while radius <= 4 * max(abs(w), 1):
            if (least := self.drops(w + radius * _CIRCLE).min()) > 2 * level:
                return radius
            radius *= 2 if least > level / 8 else 4
        return np.inf

    def most_within(self, w: complex, radius: float) -> int:
        """A circle holds no more eigenvalues than the power by which P's volume grows (Jensen)."""
        z = w + radius * np.r_[_CIRCLE, 2 * _CIRCLE]
        powers = np.log2(abs(z))[:, None] * np.arange(self.shape[0])
        weights = np.logaddexp2.reduce(powers + np.log2(self.norms), axis=1)
        volumes = (np.log2(self.singular_values(z)[:, : self.rank]) + weights[:, None]).sum(axis=1)
        return round(float(np.diff(volumes.reshape(2, -1).mean(axis=1))[0]))

    def null_spaces(self, w: complex, bound: float, level: float) -> tuple[Array, int]:
        """Rows that span the null space at w, and how many of the first it has only there.

        The others are analytic in w, so they are their own mean on a small circle.
        """
        radius = max(2 * bound, _SMALL * (abs(w) or 1) / self.shape[0])
        ((_, a, _),) = self(np.r_[w, w + radius * _CIRCLE])
        _, sizes, vh = np.linalg.svd(a)
        extra = max(int(np.count_nonzero(sizes[0, : self.rank] <= level)), 1)
        basis, around = vh[0, self.rank - extra :].conj(), vh[1:, self.rank :].conj()
        lasting = np.linalg.solve(around @ around[0].conj().T, around).mean(axis=0)
        turn = np.linalg.qr(basis.conj() @ lasting.T, mode="complete")[0]
        return turn.T[::-1] @ basis, extra
