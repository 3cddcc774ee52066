"""The spectra of the problems of a sweep: in full, or round the branches."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from .._core.solution import Solution
from .._errors import ConvergenceError
from .._input.conversion import Coefficients, as_dense
from .._input.limits import check_memory
from .._input.request import Request
from .._problem.polynomial import Polynomial
from .._solvers.dispatch import check_count, has_fallback, prefers_krylov, seconds_for_all, solve
from .._solvers.krylov.cover import Cover
from .._typing import Array
from .branches import Branches, destinations, is_recognised
from .problems import Problems
from .pursuit import expected_values, pursue
from .spectrum import Frame, Spectrum, fit_frame

_STACK_SECONDS, _STACK_ENTRIES = 1.0, 2**23  # the most that is solved ahead, as one stack

Solved = tuple[Solution, Cover | None]  # without a cover, nothing is left to search for


class Sweep:
    """Solves for all values, or for those round the branches where a Krylov method is faster."""

    def __init__(self, problems: Problems, request: Request) -> None:
        self.problems, self.parameters, self.request = problems, problems.parameters, request
        self.frame: Frame  # `spectra` sets it
        self.last: Solution | None = None  # the branches' latest pairs, which steer each search
        self.first = problems.at(0)
        terms, k, _ = problems.shape
        self.total = (terms - 1) * k
        self.count = request.count or self.total
        check_count(self.first, self.count)
        self.size = 3 * self.count // 2 + 4  # how many values a search finds
        self.is_partial = prefers_krylov(self.first, self.size)
        # The vectors are copied twice, and a step compares each branch with each value.
        steps = len(self.parameters)
        needed = self.count * (48.0 * (k + 2) * steps + 80 * min(self.size, self.total))
        check_memory(needed, f"following {self.count} branches at {steps} parameters")

    def spectra(self) -> Iterator[tuple[Coefficients, Spectrum]]:
        """The coefficients and the spectrum at each parameter."""
        # Two problems give the units, since couplings and values often vanish in the first.
        solved = self._solutions()
        samples = list(islice(solved, 2))
        self.frame = fit_frame([(p, solution) for p, (solution, _) in samples], self.size)
        for t, (p, result) in zip(self.parameters, chain(samples, solved), strict=True):
            yield p, self.frame.spectrum(t, *result)

    def _solutions(self) -> Iterator[tuple[Coefficients, Solved]]:
        """Solve at each parameter. Small problems go in stacks."""
        seconds, total = seconds_for_all(self.first), len(self.parameters)
        most = min(_STACK_SECONDS / (seconds + 1e-5), _STACK_ENTRIES / np.prod(self.problems.shape))
        step = 1 if self.is_partial else max(int(most), 1)
        for done in range(0, total, step):
            problems = [self.problems.at(i) for i in range(done, min(done + step, total))]
            if step == 1:
                yield problems[0], self._solve(problems[0])
                continue
            stack = self._nearest(np.stack([as_dense(p) for p in problems]), self.total)
            yield from ((p, (stack.problem(i), None)) for i, p in enumerate(problems))

    def spectrum(self, t: float, p: Coefficients) -> Spectrum:
        """Solve one problem."""
        return self.frame.spectrum(t, *self._solve(p))

    def widened(self, spectrum: Spectrum, p: Coefficients, branches: Branches) -> Spectrum:
        """The same spectrum, or more of it if it holds neither a branch's shape nor its place."""
        if spectrum.cover is None or (is_found := is_recognised(branches, spectrum)).all():
            return spectrum
        t, cover, discs = spectrum.parameter, spectrum.cover, len(spectrum.cover.discs)
        targets = self.frame.values(destinations(branches, t))[~is_found]
        guesses = branches.spectrum.solution.right[branches.indices[~is_found]].T
        solved = self._pursue(p, Polynomial(p), cover, targets, guesses)
        return (
            spectrum if solved[1] and len(cover.discs) == discs else self.frame.spectrum(t, *solved)
        )

    def _solve(self, p: Coefficients) -> Solved:
        if not self.is_partial:
            return self._nearest(p, self.total), None
        if self.last is None:
            solution = self._nearest(p, self.size)
            self.last = solution.take(np.arange(self.count))
            return solution, None
        polynomial = Polynomial(p)
        targets = expected_values(polynomial, self.last)
        return self._pursue(p, polynomial, Cover(polynomial.is_real), targets, self.last.right.T)

    def _pursue(
        self, p: Coefficients, polynomial: Polynomial, cover: Cover, targets: Array, guesses: Array
    ) -> Solved:
        """Search round the targets. An affordable full solve replaces a search that fails."""
        if not np.isfinite(targets).all():
            # No disc holds infinity, but a search from `near` ends there.
            return self._nearest(p, self.total if has_fallback(p) else self.size), None
        try:
            pursue(polynomial, cover, targets, guesses, self.size)
        except ConvergenceError:
            if not has_fallback(p):
                raise
            return self._nearest(p, self.total), None
        solution = cover.solution()
        nearest = abs(targets[:, None] - solution.values).argmin(axis=1)
        if has_fallback(p) and solution.status[nearest].any():
            return self._nearest(p, self.total), None
        return solution, cover

    def _nearest(self, p: Coefficients, count: int) -> Solution:
        """So many values, by distance from `near`."""
        if self.request.count is None or (count == self.total and not self.request.near):
            return solve(p, Request(right=True, workers=self.request.workers))
        return solve(p, replace(self.request, count=count, progress=None))
