"""Following eigenvalues through a sweep."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ._arnoldi.polynomial import Polynomial
from ._branches import Branches, Spectrum, advance, arrive, predict, start
from ._core.flags import warn
from ._core.plan import tolerance
from ._errors import AccuracyWarning
from ._input.conversion import as_numbers
from ._input.options import as_point, check_options
from ._input.sparse import Coefficients
from ._runtime.environment import in_own_arithmetic
from ._sweep import Sweep
from ._track_result import TrackResult
from ._typing import Array, Progress

_FIRST_STEP = 1 / 64  # of the caller's; it gives the branches their first velocities
_MOST_HALVINGS = 30
_MOST_SOLVES = 200  # between two of the caller's parameters


@in_own_arithmetic
def track(
    P: Callable[[float], Any],
    parameters: Any,
    count: int | None = None,
    near: complex = 0,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> TrackResult:
    """Solve ``P(t)`` at each parameter t, and keep each branch of eigenvalues in its column.

    A branch is followed by its mode shape and its extrapolated value. Where a step is doubtful, P
    is also called in between. A veering that is much narrower than a step counts as a crossing.

    Parameters
    ----------
    P : callable
        Takes a float, and returns coefficients in any form that `polyeig` takes as one argument,
        always of the same size and degree.
    parameters : (m,) array_like
        Real numbers, in the order in which to follow them.
    count : int, optional
        Follow only this many: those nearest to `near` at the first parameter, wherever they go.
    near : complex
        Needs `count`.
    workers, progress
        As in `polyeig`. The total counts the eigenvalues at all parameters.

    Returns
    -------
    TrackResult
        It unpacks as ``eigenvalues, eigenvectors``, of shapes (m, n) and (m, k, n).

    Raises
    ------
    ValueError, TypeError
        For bad arguments, or if P returns bad coefficients or changes their shape. An exception
        from P itself passes unchanged.

    Warns
    -----
    AccuracyWarning
        As in `polyeig`, and if branches may be mixed up. It names the parameter.

    Examples
    --------
    Two eigenvalues that cross:

    >>> P = lambda t: [np.diag([1 + t, 3 - t]), -np.eye(2)]
    >>> corechase.track(P, [0, 0.75, 2]).eigenvalues.real.round(12).T
    array([[1.  , 1.75, 3.  ],
           [3.  , 2.25, 1.  ]])
    """
    if not callable(P):
        raise TypeError(f"P must be a function of the parameter, not a {type(P).__name__}")
    check_options("auto", True, workers, progress)
    grid = _checked(parameters)
    ts: list[float] = grid.tolist()
    sweep = Sweep(P, ts[0], count, as_point("near", near), workers)
    m, n = len(ts), count or sweep.total
    values, errors, flags = np.zeros((m, n), complex), np.zeros((m, n)), np.zeros(m, int)
    vectors, doubts = np.zeros((m, sweep.shape[1], n), complex), []
    for i, (p, spectrum) in enumerate(sweep.ahead(ts if n else [])):
        spectrum = spectrum or sweep.spectrum(ts[i], p)
        if i == 0:
            branches = start(spectrum, n)
        else:
            branches, places = _follow(sweep, branches, p, spectrum, n)
            doubts += places[:1]
        solution, indices = branches.spectrum.solution, branches.indices[:n]
        values[i], errors[i], flags[i] = (
            solution.values[indices],
            solution.errors[indices],
            solution.flags,
        )
        vectors[i] = solution.right[indices].T
        same = branches.copies[:n]
        if i == 0:
            first = branches.spectrum, same
        if i == 1:
            _align(sweep.first, *first, vectors[1], values[0], vectors[0], errors[0])
            vectors[0] *= _phases(abs(vectors[0]) == abs(vectors[0]).max(axis=0), vectors[0])
        if i:
            _align(p, branches.spectrum, same, vectors[i - 1], values[i], vectors[i], errors[i])
        if progress is not None:
            progress((i + 1) * n, m * n)
    limits = np.full(errors.shape, tolerance(sweep.shape[0] - 1))
    warn(flags, errors, limits, True, lambda i: f"P({ts[i]!r}): ", frames=1)
    if doubts:
        listed = ", ".join(f"{t:.8g}" for t in doubts[:8]) + ", ..." * (len(doubts) > 8)
        message = f"branches may be mixed up at the parameter {listed}, where P jumps or is noisy"
        warnings.warn(message, AccuracyWarning, 3)
    return TrackResult(grid, values, vectors, errors)


def _checked(parameters: Any) -> Array:
    grid = as_numbers(parameters, "parameters").copy()
    if grid.dtype.kind == "c":
        raise TypeError("parameters must be real; let P map them to a complex path")
    if grid.ndim != 1 or not grid.size:
        raise ValueError(f"parameters must be a list of numbers, but their shape is {grid.shape}")
    if not np.isfinite(grid).all():
        raise ValueError("parameters holds NaN or inf")
    return grid


def _follow(
    sweep: Sweep, branches: Branches, p: Coefficients, end: Spectrum, count: int
) -> tuple[Branches, list[Any]]:
    """Take the caller's step to `end`, halving it where needed. Also list where doubt remains."""
    pending, doubts, solves = [(p, end, 0)], [], 0

    def insert(share: float, depth: int) -> None:
        here = branches.spectrum.parameter
        t = here + share * (pending[-1][1].parameter - here)
        q = sweep.coefficients(t)
        pending.append((q, sweep.spectrum(t, q), depth))

    if not branches.velocities.any():
        insert(_FIRST_STEP, 6)
    while pending:
        q, spectrum, depth = pending.pop()
        spectrum = sweep.widened(spectrum, q, predict(branches, spectrum.parameter))
        advanced, is_doubtful = advance(branches, spectrum, depth)
        if is_doubtful[:count].any():
            if depth < _MOST_HALVINGS and solves < _MOST_SOLVES:
                pending.append((q, spectrum, depth + 1))
                insert(0.5, depth + 1)
                solves += 1
                continue
            doubts.append(spectrum.parameter)
            advanced.velocities[is_doubtful] = 0
        branches = advanced
    return arrive(branches), doubts


def _align(
    p: Coefficients,
    spectrum: Spectrum,
    same: Array,
    model: Array,
    w: Array,
    x: Array,
    errors: Array,
) -> None:
    """Turn the columns x to those of `model`: in phase, and within a multiple value's eigenspace.

    `same` marks, for each column, the copies of its value in the spectrum.
    """
    for group in (
        np.unique(same[(same.sum(axis=1) > 1) & np.isfinite(w)], axis=0)
        if same.sum() > len(w)
        else ()
    ):
        members, polynomial = (same == group).all(axis=1), Polynomial(list(p))
        basis = np.linalg.qr(spectrum.solution.right[group].T)[0]
        u, _, vh = np.linalg.svd(basis.conj().T @ model[:, members], full_matrices=False)
        turned = basis @ u @ vh
        misses = polynomial.errors(w[members], turned)
        if misses.max() <= 0.9 * tolerance(polynomial.d):
            x[:, members], errors[members] = turned, misses
    x *= _phases(model, x)


def _phases(model: Array, x: Array) -> Array:
    """The factors that make each column's inner product with its model real and positive."""
    products = (model * x.conj()).sum(axis=0)
    return np.where(abs(products) > 0, products / abs(products), 1)
