"""Solving one problem of a sweep: a large one only where its branches are expected."""

from dataclasses import dataclass, replace

import numpy as np

from .._core.solution import Solution
from .._errors import ConvergenceError
from .._input.conversion import Coefficients
from .._input.request import Request
from .._problem.polynomial import Polynomial
from .._problem.symmetry import symmetrised
from .._solvers.dispatch import has_fallback, solve
from .._solvers.krylov.cover import Cover
from .._solvers.krylov.ritz import Query
from .._solvers.krylov.solver import solve_nearest
from .._typing import Array
from .._verify.reflection import keep_symmetry

_INNER = 0.8  # an expected value must lie within this share of a searched disc
_NEWTON_STEPS = 4


Solved = tuple[Solution, Cover | None]  # without a cover, nothing is left to search for


@dataclass
class Searcher:
    """All that a solve needs to know of its sweep."""

    request: Request
    total: int  # the number of eigenvalues
    size: int  # how many of them a search finds
    is_partial: bool  # a search is faster than a full solve
    last: Solution | None = None  # the branches' latest pairs, which steer each search

    def for_worker(self) -> "Searcher":
        """A copy for an executor's task."""
        last = self.last if self.is_partial else None
        return replace(self, request=self.request.for_worker(), last=last)

    def solve(self, p: Coefficients) -> Solved:
        """All values, or those round the branches."""
        if not self.is_partial or self.last is None:
            return self.nearest(p, self.size if self.is_partial else self.total), None
        polynomial = symmetrised(Polynomial(p))
        targets = _expected_values(polynomial, self.last)
        return self.pursue(p, polynomial, Cover(polynomial.is_real), targets, self.last.right.T)

    def pursue(
        self, p: Coefficients, polynomial: Polynomial, cover: Cover, targets: Array, guesses: Array
    ) -> Solved:
        """Search round the targets. An affordable full solve replaces a search that fails."""
        if not np.isfinite(targets).all():
            # No disc holds infinity, but a search from `near` ends there.
            return self.nearest(p, self.total if has_fallback(p) else self.size), None
        try:
            _add_discs(polynomial, cover, targets, guesses, self.size)
        except ConvergenceError:
            if not has_fallback(p):
                raise
            return self.nearest(p, self.total), None
        solution = keep_symmetry(polynomial, cover.solution())
        nearest = abs(targets[:, None] - solution.values).argmin(axis=1)
        if has_fallback(p) and solution.status[nearest].any():
            return self.nearest(p, self.total), None
        return solution, cover

    def nearest(self, p: Coefficients, count: int) -> Solution:
        """So many values, by distance from `near`."""
        is_all = count == self.total and not self.request.near
        return solve(p, replace(self.request, count=None if is_all else count))


def _expected_values(p: Polynomial, last: Solution) -> Array:
    """The Rayleigh functionals of the last vectors, by Newton's method from the last values."""
    w, x = last.values, last.right.T
    for _ in range(_NEWTON_STEPS if p.d > 1 else 1):
        value, slope = ((x.conj() * a).sum(axis=0) for a in p.apply(w, x))
        w = w - np.where(np.isfinite(value / slope), value / slope, 0)
    # Where the slope vanishes, as at a rigid mode, a step only raises the residual.
    before, after = (np.linalg.norm(p.value(z, x), axis=0) for z in (last.values, w))
    return np.where(after <= 2 * before, w, last.values)


def _add_discs(p: Polynomial, cover: Cover, targets: Array, guesses: Array, size: int) -> None:
    """Add discs of `size` values until each target is well inside one. The first is shared."""
    is_open = ~cover.holds(targets, _INNER)
    own = is_open.copy()
    while own.any():
        centre = targets[own].mean()
        # A real shift keeps real factors.
        if p.is_real and abs(centre.imag) <= abs(targets[own] - centre).max() / 2:
            centre = centre.real
        solution = solve_nearest(p, Query(size, complex(centre), guesses=guesses[:, own]))
        if len(solution.values) < size:
            raise ConvergenceError(f"Arnoldi's method lost the branches near {centre:.6g}")
        cover.add_nearest(solution, complex(centre), size)
        is_open &= ~cover.holds(targets, _INNER) & ~(own & (own.sum() == 1))
        own = is_open & (is_open.cumsum() == 1)
