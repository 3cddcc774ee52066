"""The spectra of a polynomial that a caller's function gives for each parameter."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import Any

import numpy as np

from .._core.solution import Solution
from .._input.conversion import Coefficients, as_dense, check_entries, coefficients, shape_of
from .._input.limits import check_memory
from .._input.request import Request
from .._solvers.dispatch import check_count, prefers_krylov, seconds_for_all, solve
from .branches import Branches, destinations
from .spectrum import Frame, Spectrum, fit_frame

_STACK_SECONDS, _STACK_ENTRIES = 1.0, 2**23  # the most that is solved ahead, as one stack
_MARGIN = 1.25  # the values that are solved for reach this much further than any branch


class Sweep:
    """Calls P, checks what it gives, and solves for all values or for enough of the nearest."""

    def __init__(
        self, P: Callable[[float], Any], parameters: list[float], request: Request
    ) -> None:
        self.P, self.parameters, self.request = P, parameters, request
        self.frame: Frame  # `spectra` sets it
        self.shape: tuple[int, ...] = ()
        self.first = self.coefficients(parameters[0])
        terms, k, _ = shape_of(self.first)
        self.total = (terms - 1) * k
        self.count = request.count or self.total
        check_count(self.first, self.count)
        self.size = 2 * self.count + 4  # how many values to solve for
        # The vectors are copied twice, and a step compares each branch with each value.
        needed = self.count * (48.0 * (k + 2) * len(parameters) + 80 * min(self.size, self.total))
        check_memory(needed, f"following {self.count} branches at {len(parameters)} parameters")

    def coefficients(self, t: float) -> Coefficients:
        """A checked copy of P(t)."""
        given = self.P(t)
        try:
            p = coefficients([given])
            if len(shape_of(p)) > 3:
                raise ValueError(f"it must be one polynomial, not a stack of shape {shape_of(p)}")
            check_entries(p)
        except (TypeError, ValueError) as error:
            raise type(error)(f"P({t!r}): {error}") from None
        self.shape = self.shape or shape_of(p)
        if shape_of(p) != self.shape:
            raise ValueError(
                f"P({t!r}) has shape {shape_of(p)}, but at the first parameter it had {self.shape}"
            )
        return p.copy() if isinstance(p, np.ndarray) else [a.copy() for a in p]

    def spectra(self) -> Iterator[tuple[Coefficients, Spectrum]]:
        """The coefficients and the spectrum at each parameter."""
        # Two problems give the units, since couplings and values often vanish in the first.
        solved = self._solutions()
        samples = list(islice(solved, 2))
        self.frame = fit_frame(samples, self.size)
        for t, (p, solution) in zip(self.parameters, chain(samples, solved), strict=True):
            yield p, self.frame.spectrum(t, solution)

    def _solutions(self) -> Iterator[tuple[Coefficients, Solution]]:
        """Solve at each parameter. Small problems go in stacks."""
        seconds, done = seconds_for_all(self.first), 0
        step = int(min(_STACK_SECONDS / (seconds + 1e-5), _STACK_ENTRIES / np.prod(self.shape)))
        while done < len(self.parameters):
            is_stacked = step > 1 and not prefers_krylov(self.first, self.size)
            points = self.parameters[done : done + (step if is_stacked else 1)]
            problems = [
                self.coefficients(t) if i else self.first for i, t in enumerate(points, done)
            ]
            if is_stacked:
                stack = self._solve(np.stack([as_dense(p) for p in problems]))
            for i, p in enumerate(problems):
                yield p, stack.problem(i) if is_stacked else self._solve(p)
            done += len(points)

    def spectrum(self, t: float, p: Coefficients) -> Spectrum:
        """Solve one problem."""
        return self.frame.spectrum(t, self._solve(p))

    def widened(self, spectrum: Spectrum, p: Coefficients, branches: Branches) -> Spectrum:
        """The same spectrum, or more of it if it does not reach well beyond the branches."""
        while len(w := spectrum.solution.values) < self.total:
            points = destinations(branches, spectrum.parameter)
            reach = _MARGIN * abs(self.frame.values(points) - self.request.near).max()
            if len(w) >= len(points) and abs(w[-1] - self.request.near) > reach:
                break
            self.size = max(self.size, 3 * len(w) // 2)
            spectrum = self.spectrum(spectrum.parameter, p)
        return spectrum

    def _solve(self, p: Coefficients) -> Solution:
        """The values by distance from `near`: all of them, unless a Krylov method is faster."""
        count = self.size if prefers_krylov(self.first, self.size) else self.total
        if self.request.count is None or (count == self.total and not self.request.near):
            return solve(p, Request(right=True, workers=self.request.workers))
        solution = solve(p, replace(self.request, count=count, progress=None))
        # Only a Krylov method leaves left vectors, and the solutions must fit in one stack.
        return replace(solution, left=solution.left[..., :0])
