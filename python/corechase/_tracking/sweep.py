"""The spectra of the problems of a sweep: in full, or round the branches."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from .._input.conversion import Coefficients, as_dense
from .._input.limits import check_memory
from .._input.request import Request
from .._problem.polynomial import Polynomial
from .._runtime.workers import Workers
from .._solvers.dispatch import check_count, prefers_krylov, seconds_for_all
from .branches import Branches, destinations, is_recognised
from .problems import Problems
from .pursuit import Searcher, Solved
from .spectrum import Frame, Spectrum, fit_frame

_STACK_SECONDS, _STACK_ENTRIES = 1.0, 2**23  # the most that is solved ahead, as one stack
_AHEAD = 16  # so many tasks go to an executor at a time


class Sweep:
    """Solves for all values, or for those round the branches where a Krylov method is faster."""

    def __init__(self, problems: Problems, request: Request) -> None:
        self.problems, self.parameters, self.request = problems, problems.parameters, request
        self.frame: Frame  # `spectra` sets it
        self.first = problems.at(0)
        terms, k, _ = problems.shape
        total = (terms - 1) * k
        self.count = request.count or total
        check_count(self.first, self.count)
        size, own = 3 * self.count // 2 + 4, replace(request, executor=None, progress=None)
        self.searcher = Searcher(own, total, size, prefers_krylov(self.first, size))
        # The vectors are copied twice, and a step compares each branch with each value.
        steps = len(self.parameters)
        needed = self.count * (48.0 * (k + 2) * steps + 80 * min(size, total))
        check_memory(needed, f"following {self.count} branches at {steps} parameters")

    def spectra(self) -> Iterator[tuple[Coefficients, Spectrum]]:
        """The coefficients and the spectrum at each parameter."""
        # Two problems give the units, since couplings and values often vanish in the first.
        solved = self._solutions()
        samples = list(islice(solved, 2))
        self.frame = fit_frame([(p, solution) for p, (solution, _) in samples], self.searcher.size)
        for t, (p, result) in zip(self.parameters, chain(samples, solved), strict=True):
            yield p, self.frame.spectrum(t, *result)

    def _solutions(self) -> Iterator[tuple[Coefficients, Solved]]:
        """Solve at each parameter. Small problems go in stacks, and an executor gets several."""
        seconds, total = seconds_for_all(self.first), len(self.parameters)
        room = int(_STACK_ENTRIES / sum(a.size for a in self.first))
        ahead = 1 if self.request.executor is None else _AHEAD
        step = 1 if self.searcher.is_partial else int(_STACK_SECONDS / (seconds + 1e-5))
        step = max(min(step, room // ahead, -(-total // ahead)), 1)
        with Workers(self.request.executor, ()) as workers:
            done = 0
            while done < total:
                # The first search is the one that shows where to look.
                end = min(done + step * (ahead if done or step > 1 else 1), total)
                problems = [self.problems.at(i) for i in range(done, end)]
                searcher = self.searcher.for_worker() if ahead > 1 else self.searcher
                tasks = [(searcher, problems[i : i + step]) for i in range(0, end - done, step)]
                solved = chain.from_iterable(workers.map(_solve_some, tasks))
                for p, result in zip(problems, solved, strict=True):
                    self.searcher.last = self.searcher.last or result[0].take(np.arange(self.count))
                    yield p, result
                done = end

    def spectrum(self, t: float, p: Coefficients) -> Spectrum:
        """Solve one problem."""
        return self.frame.spectrum(t, *self.searcher.solve(p))

    def widened(self, spectrum: Spectrum, p: Coefficients, branches: Branches) -> Spectrum:
        """The same spectrum, or more of it if it holds neither a branch's shape nor its place."""
        if spectrum.cover is None or (is_found := is_recognised(branches, spectrum)).all():
            return spectrum
        t, cover, discs = spectrum.parameter, spectrum.cover, len(spectrum.cover.discs)
        targets = self.frame.values(destinations(branches, t))[~is_found]
        guesses = branches.spectrum.solution.right[branches.indices[~is_found]].T
        solved = self.searcher.pursue(p, Polynomial(p), cover, targets, guesses)
        is_same = solved[1] and len(cover.discs) == discs
        return spectrum if is_same else self.frame.spectrum(t, *solved)


def _solve_some(_: object, task: tuple[Searcher, list[Coefficients]]) -> list[Solved]:
    searcher, problems = task
    if len(problems) == 1:
        return [searcher.solve(problems[0])]
    stack = searcher.nearest(np.stack([as_dense(p) for p in problems]), searcher.total)
    return [(stack.problem(i), None) for i in range(len(problems))]
