"""The routes to a solvent, from the fastest to the surest, and the checks between them."""

import math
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
from .equation import backward_error, choose_units, refine
from .reduction import by_cyclic_reduction
from .selection import Select, choose
from .shifts import Shifted, shift_unit_root
from .spectral import by_eigenvectors, by_schur, separate

_TRACE_SLACK = 1e-8  # of the moduli of X's terms, in the comparison of its traces with the values'


class Solvent(NamedTuple):
    """A solvent, and what its checks have found."""

    x: Array
    error: float  # the relative residual
    has_values: bool = True  # its eigenvalues are the selected ones
    is_verified: bool = True  # so are all eigenvalues of P, if they were needed


def find_solvent(p: Array, select: Select) -> Solvent:
    """Solve in balanced units. A `LinAlgError` says why there is no such solvent."""
    units = choose_units(p)
    found = _solve(units.convert(p), select, units)
    exponents = units.columns[:, None] - units.columns + units.variable
    return found._replace(x=times_power_of_two(found.x, exponents.astype(np.intc)))


def _solve(p: Array, select: Select, units: Units) -> Solvent:
    limit = error_levels(len(p) - 1).tolerance
    shifted = shift_unit_root(p) if select == "smallest" else None
    if len(p) == 3 and not callable(select):
        problem = shifted or Shifted(p if select == "smallest" else p[::-1])
        x = by_cyclic_reduction(problem)
        if x is not None and select == "largest":
            x = np.linalg.inv(x) if np.linalg.slogdet(x)[0] else None
        if x is not None and (error := backward_error(p, x + problem.offset, units)) <= limit:
            return Solvent(x + problem.offset, error)

    if shifted:
        solution = _spectrum(shifted.p)
        inner, outer = np.r_[abs(solution.values), np.inf][p.shape[1] - 1 :][:2]
        if not (inner < shifted.ceiling and outer > shifted.floor + limit):
            shifted = None
    if not shifted:
        shifted, solution = Shifted(p), _spectrum(p)
    w, bounds = solution.values, solution.bounds
    selection = choose(w, bounds, p.shape[1], select, units.variable)
    is_real = p.dtype.kind == "f" and _is_self_conjugate(w, *selection)
    q, wanted, offset = separate(shifted.p, w, selection)

    for is_sure in (False, True)[bool(selection.split) :]:
        if is_sure:
            others = abs(w[(w != 0) & np.isfinite(w)])
            x = by_schur(q, wanted, abs(w[selection.mask]).max() or others.min(initial=2) / 2)
        elif (x := by_eigenvectors(wanted, solution.right[selection.mask])) is None:
            continue
        x, has_converged = refine(q, x.real if is_real and not selection.split else x)
        x = (x + offset).real if is_real else x + offset
        has_values = _has_values(x, w[selection.mask], bounds[selection.mask])
        x = x + shifted.offset
        error = backward_error(p, x, units)
        if has_converged and has_values and error <= limit:
            break
    return Solvent(np.asarray(x), error, has_values, not solution.status.any())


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
