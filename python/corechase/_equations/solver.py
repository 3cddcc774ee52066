"""The routes to a solvent, from the fastest to the surest, and the checks between them."""

import math
from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError

from .._core.flags import SINGULAR
from .._core.plan import tolerance
from .._core.solver import Solution, solve
from .._typing import Array
from .equation import backward_error, balance, refine
from .reduction import by_cyclic_reduction
from .selection import Select, choose
from .shifts import Shifted, shift_unit_root
from .spectral import by_eigenvectors, by_schur, separate

_TRACE_SLACK = 1e-8  # of the moduli of X's terms, in the comparison of its traces with the values'


def find_solvent(p: Array, select: Select) -> tuple[Array, str]:
    """The solvent, and what is doubtful about it, if anything."""
    rows, columns = balance(p)
    p = rows * p * columns
    x, doubt = _solve(p, select, lambda x: backward_error(p, x, rows, columns))
    return columns[:, None] * x / columns, doubt


def _solve(p: Array, select: Select, error_of: Callable[[Array], float]) -> tuple[Array, str]:
    limit = tolerance(len(p) - 1)
    shifted = shift_unit_root(p) if select == "smallest" else None
    if len(p) == 3 and not callable(select):
        problem = shifted or Shifted(p if select == "smallest" else p[::-1])
        x = by_cyclic_reduction(problem)
        if x is not None and select == "largest":
            x = np.linalg.inv(x) if np.linalg.slogdet(x)[0] else None
        if x is not None and error_of(x + problem.offset) <= limit:
            return x + problem.offset, ""

    if shifted:
        solution = _spectrum(shifted.p)
        inner, outer = np.r_[abs(solution.values[0]), np.inf][p.shape[1] - 1 :][:2]
        if not (inner < shifted.ceiling and outer > shifted.floor + limit):
            shifted = None
    if not shifted:
        shifted, solution = Shifted(p), _spectrum(p)
    w, bounds = solution.values[0], solution.bounds[0]
    selection = choose(w, bounds, p.shape[1], select)
    is_real = p.dtype.kind == "f" and _is_self_conjugate(w, *selection)
    q, wanted, offset = separate(shifted.p, w, selection)

    for is_sure in (False, True)[bool(selection.split) :]:
        if is_sure:
            others = abs(w[(w != 0) & np.isfinite(w)])
            x = by_schur(q, wanted, abs(w[selection.mask]).max() or others.min(initial=2) / 2)
        elif (x := by_eigenvectors(wanted, solution.right[0, selection.mask])) is None:
            continue
        x, has_converged = refine(q, x.real if is_real and not selection.split else x)
        x = (x + offset).real if is_real else x + offset
        has_values = _has_values(x, w[selection.mask], bounds[selection.mask])
        x = x + shifted.offset
        error = error_of(x)
        if has_converged and has_values and error <= limit:
            break
    doubts = {
        f"its residual is {error:.2e}, and {limit:.2e} is promised": error > limit,
        "its eigenvalues are not the selected ones": not has_values,
        "some eigenvalues of P could not be verified": solution.flags[0],
    }
    return np.asarray(x), ", and ".join(doubt for doubt, holds in doubts.items() if holds)


def _spectrum(p: Array) -> Solution:
    solution = solve(p, 1, "auto", True, None, None)
    if solution.flags[0] & SINGULAR:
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
