"""The routes to a solvent, from the fastest to the surest, and the checks between them."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from .._core.rules import error_levels
from .._core.solution import Solution
from .._core.solver import solve_in_full
from .._input.request import Request
from .._problem.balancing import Units
from .._runtime.floats import times_power_of_two
from .._typing import Array
from .equation import DETERMINED, backward_error, choose_units, refine, relative, rounding
from .reduction import by_cyclic_reduction
from .selection import Select, Selection, ask, choose
from .shifts import Shifted, shift_unit_root
from .spectral import by_eigenvectors, by_schur, separate

_TRACE_SLACK = 1e-8  # of the moduli of X's terms, in the comparison of its traces with the values'
_ARBITRARY = 1e-3  # a solvent with a larger relative uncertainty may be made of rounding alone


class Solvent(NamedTuple):
    """A solvent, and what its checks have found."""

    x: Array
    error: float  # the relative residual
    uncertainty: float  # the estimated error over the largest entry, in balanced units
    has_values: bool = True  # its eigenvalues are the selected ones
    is_verified: bool = True  # so are all eigenvalues of P, if they were needed

    @property
    def is_determined(self) -> bool:
        """Whether the uncertainty needs no warning."""
        return self.uncertainty <= DETERMINED


def find_solvent(p: Array, select: Select) -> Solvent:
    """Solve in balanced units. A `LinAlgError` says why there is no such solvent."""
    units = choose_units(p)
    p = units.convert(p)
    shifted = shift_unit_root(p) if select == "smallest" else None
    found = _by_reduction(p, select, units, shifted) or _by_spectrum(p, select, units, shifted)
    if found.uncertainty > _ARBITRARY > found.error:
        raise LinAlgError(
            "the coefficients determine no solvent: to within rounding, the selected eigenvalues "
            "have dependent vectors, are infinite or meet the others, or P is singular"
        )
    exponents = units.columns[:, None] - units.columns + units.variable
    return found._replace(x=times_power_of_two(found.x, exponents.astype(np.intc)))


def _by_reduction(
    p: Array, select: Select, units: Units, shifted: Shifted | None
) -> Solvent | None:
    """The solvent of a quadratic with the smallest or largest values, if it passes every check."""
    problem = shifted or Shifted(p[::-1] if select == "largest" else p)
    if len(p) != 3 or not (factors := by_cyclic_reduction(problem)):
        return None
    for _ in range(3):
        x: Array = factors.x + problem.offset
        if select == "largest":
            if not np.linalg.slogdet(x)[0]:
                return None
            x = np.linalg.inv(x)
        if (error := backward_error(p, x, units)) <= error_levels(2).tolerance:
            break
        factors = factors.refined()
    else:
        return None
    uncertainty = relative(x @ factors.error() @ x if select == "largest" else factors.error(), x)
    if uncertainty > DETERMINED:
        return None
    if callable(select):
        mask = ask(select, factors.eigenvalues(), units.variable)
        if not mask[: len(x)].all() or mask[len(x) :].any():
            return None
    return Solvent(x, error, uncertainty)


def _by_spectrum(p: Array, select: Select, units: Units, shifted: Shifted | None) -> Solvent:
    """Find all eigenvalues, select, and build the solvent from their vectors or the Schur form."""
    shifted, solution, selection = _select(p, select, units.variable, shifted)
    w, bounds = solution.values, solution.bounds
    is_real = p.dtype.kind == "f" and _is_self_conjugate(w, *selection)
    q, wanted, offset = separate(shifted.p, w, selection, units.variable)

    x: Array | None
    for is_sure in (False, True)[bool(selection.split) :]:
        if is_sure:
            others = abs(w[(w != 0) & np.isfinite(w)])
            x = by_schur(q, wanted, abs(w[selection.mask]).max() or others.min(initial=2) / 2)
        elif (x := by_eigenvectors(wanted, solution.right[selection.mask])) is None:
            continue
        x, change = refine(q, x.real if is_real and not selection.split else x)
        if selection.split:
            # The means and vectors that were moved have errors too, which a second sample shows.
            q, _, lost = separate(shifted.p + rounding(2 * shifted.p), w, selection, units.variable)
            again, more = refine(q, x + offset - lost)
            change = np.fmax(change, more) + abs(again + lost - x - offset)
        x = (x + offset).real if is_real else x + offset
        has_values = _has_values(x, w[selection.mask], bounds[selection.mask])
        x = x + shifted.offset
        error, uncertainty = backward_error(p, x, units), relative(change, x)
        if has_values and error <= error_levels(len(p) - 1).tolerance and uncertainty <= DETERMINED:
            break
    return Solvent(np.asarray(x), error, uncertainty, has_values, not solution.status.any())


def _select(
    p: Array, select: Select, unit: int, shifted: Shifted | None
) -> tuple[Shifted, Solution, Selection]:
    """Keep the shift only if it leaves a clean cut, since it splits what may be a cluster."""
    if shifted:
        with suppress(LinAlgError):
            solution = _spectrum(shifted.p)
            selection = choose(shifted.p, solution.values, solution.bounds, select, unit)
            inner, outer = np.r_[abs(solution.values), np.inf][p.shape[1] - 1 :][:2]
            if inner < shifted.ceiling and outer > shifted.floor and not selection.split:
                return shifted, solution, selection
    solution = _spectrum(p)
    return Shifted(p), solution, choose(p, solution.values, solution.bounds, select, unit)


def _spectrum(p: Array) -> Solution:
    solution = solve_in_full(p, Request(right=True))
    if solution.is_singular:
        raise LinAlgError("the polynomial is singular (det P is identically zero)")
    return solution


def _is_self_conjugate(w: Array, mask: Array, split: list[Array]) -> bool:
    """Whether the selected set is closed under conjugation. A split cluster is one value."""
    w = w.copy()
    for cluster in split:
        w[cluster] = complex(np.sort(w[cluster].real).sum(), math.fsum(w[cluster].imag))
    return np.array_equal(np.sort(w[mask]), np.sort(w[mask].conj()))


def _has_values(x: Array, w: Array, bounds: Array) -> bool:
    """Whether X and its square have the right traces.

    A solvent's eigenvalues are among those of P, so that tells which they are. Unlike single
    eigenvalues, traces are well conditioned also if X is defective.
    """
    slack = bounds + _TRACE_SLACK * abs(x).max()
    first, second = np.trace(x) - w.sum(), (x * x.T).sum() - (w * w).sum()
    return bool(
        abs(first) <= slack.sum() and abs(second) <= slack @ (2 * abs(w) + slack + abs(x).max())
    )
