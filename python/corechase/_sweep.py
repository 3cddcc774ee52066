"""The spectra of a polynomial that a caller's function gives for each parameter."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ._branches import Spectrum, from_sphere, on_sphere
from ._core.solver import Solution, solve
from ._input.conversion import check_entries
from ._input.options import check_nearest
from ._input.sparse import Coefficients, as_dense, shape_of, sparse_or_dense
from ._nearest import cut, prefers_arnoldi, seconds_for_all, try_arnoldi
from ._typing import Array

_STACK_SECONDS, _STACK_ENTRIES = 1.0, 2**23  # the most that is solved ahead, as one stack
_MARGIN = 1.25  # the values that are solved for reach this much further than any branch


class Sweep:
    """Calls P, checks what it gives, and solves for all values or for enough of the nearest."""

    def __init__(
        self,
        P: Callable[[float], Any],
        first: float,
        count: int | None,
        near: complex,
        workers: int | None,
    ) -> None:
        self.P, self.near, self.workers, self.scale = P, near, workers, 0.0
        self.shape: tuple[int, ...] = ()
        self.first = self.coefficients(first)
        terms, k, _ = shape_of(self.first)
        self.total = (terms - 1) * k
        check_nearest(count, near, self.total)
        self.size = self.total if count is None else 2 * count + 4

    def coefficients(self, t: float) -> Coefficients:
        """A checked copy of P(t)."""
        given = self.P(t)
        try:
            p = sparse_or_dense([given])
            if len(shape_of(p)) > 3:
                raise ValueError(f"it must be one polynomial, not a stack of shape {shape_of(p)}")
            if isinstance(p, np.ndarray):
                check_entries(p)
                p = p.copy()
        except (TypeError, ValueError) as error:
            raise type(error)(f"P({t!r}): {error}") from None
        self.shape = self.shape or shape_of(p)
        if shape_of(p) != self.shape:
            raise ValueError(
                f"P({t!r}) has shape {shape_of(p)}, but at the first parameter it had {self.shape}"
            )
        return p

    def ahead(self, parameters: list[float]) -> Iterator[tuple[Coefficients, Spectrum | None]]:
        """The coefficients at each parameter, with their spectrum if a stack has given it."""
        seconds, done = seconds_for_all(self.first), 0
        step = int(min(_STACK_SECONDS / (seconds + 1e-5), _STACK_ENTRIES / np.prod(self.shape)))
        while done < len(parameters):
            is_stacked = step > 1 and not prefers_arnoldi(self.first, self.size)
            points = parameters[done : done + (step if is_stacked else 1)]
            problems = [
                self.coefficients(t) if i else self.first for i, t in enumerate(points, done)
            ]
            if is_stacked:
                stack = solve(
                    np.stack([as_dense(p) for p in problems]), 1, "auto", True, self.workers, None
                )
            for i, (t, p) in enumerate(zip(points, problems, strict=True)):
                yield p, self._spectrum(t, stack, i) if is_stacked else None
            done += len(points)

    def spectrum(self, t: float, p: Coefficients) -> Spectrum:
        """Solve one problem."""
        solution = try_arnoldi(p, self.size, self.near)
        return self._spectrum(
            t, solution or solve(as_dense(p), 1, "auto", True, self.workers, None), 0
        )

    def widened(self, spectrum: Spectrum, p: Coefficients, points: Array) -> Spectrum:
        """The same spectrum, or more of it if it does not reach well beyond these points."""
        while len(w := spectrum.solution.values) < self.total:
            reach = _MARGIN * abs(from_sphere(points, self.scale) - self.near).max()
            if len(w) >= len(points) and abs(w[-1] - self.near) > reach:
                break
            self.size = max(self.size, 3 * len(w) // 2)
            spectrum = self.spectrum(spectrum.parameter, p)
        return spectrum

    def _spectrum(self, t: float, stack: Solution, i: int) -> Spectrum:
        solution = Solution._make([*(a[i : i + 1] for a in stack[:8]), stack.outcome])
        solution = cut(solution, self.total, self.near) if self.near else solution
        solution = Solution._make([*(a[0] for a in solution[:8]), stack.outcome])
        if not self.scale:
            moduli = abs(solution.values[: self.size])
            moduli = moduli[(moduli > 0) & (moduli < np.inf)]
            self.scale = float(np.median(moduli)) if moduli.size else 1.0
        return on_sphere(t, solution, self.scale)
