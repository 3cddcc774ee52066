"""Following eigenvalues through a sweep."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._input.request import Request
from .._input.scalars import as_numbers
from .._runtime.environment import in_own_arithmetic
from .._tracking.following import follow
from .._tracking.problems import Problems, Source
from .._tracking.sweep import Sweep
from .._typing import Array, Progress
from .messages import warn_of_branches, warn_of_pairs
from .results import TrackResult


@in_own_arithmetic
def track(
    P: Source,
    parameters: Any,
    count: int | None = None,
    near: complex = 0,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
    executor: Executor | None = None,
) -> TrackResult:
    """Solve ``P(t)`` at each parameter t, and keep each branch of eigenvalues in its column.

    A branch is followed by its extrapolated value and its mode shape, in balanced units. Where a
    step is doubtful, P is also called in between. A veering that is much narrower than a step
    counts as a crossing.

    Parameters
    ----------
    P : callable or sequence
        Takes a float, and returns coefficients in any form that `polyeig` takes as one argument,
        always of the same size and degree. A scalar polynomial may lack zero leading coefficients.
        A sequence has the coefficients for each parameter, and is taken as linear in between.
    parameters : (m,) array_like
        Real numbers, in the order in which to follow them.
    count : int, optional
        Follow only this many: those nearest to `near` at the first parameter, wherever they go.
    near : complex
        Needs `count`.
    workers, progress
        As in `polyeig`. The total counts the eigenvalues at all parameters.
    executor : concurrent.futures.Executor, optional
        It solves the problems at `parameters`. P itself is called in the calling thread.

    Returns
    -------
    TrackResult
        It unpacks as ``eigenvalues, eigenvectors``, of shapes (m, n) and (m, k, n).

    Raises
    ------
    ValueError, TypeError
        For bad arguments, or if P returns bad coefficients or changes their shape. An exception
        from P itself passes unchanged.
    MemoryError
        If the branches' vectors do not fit.

    Warns
    -----
    AccuracyWarning
        As in `polyeig`, and if branches may be mixed up. It names the parameter.

    See Also
    --------
    polyeig : One problem, or a stack whose values are only sorted.
    plot_spectrum : A picture of the branches.

    Examples
    --------
    Two eigenvalues that cross:

    >>> P = lambda t: [np.diag([1 + t, 3 - t]), -np.eye(2)]
    >>> corechase.track(P, [0, 0.75, 2]).eigenvalues.real.round(12).T
    array([[1.  , 1.75, 3.  ],
           [3.  , 2.25, 1.  ]])
    """
    request = Request(
        right=True, count=count, near=near, workers=workers, progress=progress, executor=executor
    )
    grid = _checked(parameters)
    if not callable(P):
        _check_stored(P, len(grid))
    sweep = Sweep(Problems(P, grid.tolist()), request)
    branches, doubtful = follow(sweep)
    degree = sweep.problems.shape[0] - 1
    warn_of_pairs(branches, degree, request, lambda i: f"P({grid[i].item()!r}): ")
    warn_of_branches(doubtful)
    vectors = np.ascontiguousarray(branches.right.swapaxes(1, 2))
    return TrackResult(grid, branches.values, vectors, branches.errors, branches.bounds)


def _check_stored(P: Any, steps: int) -> None:
    is_sequence = isinstance(P, Sequence) or (isinstance(P, np.ndarray) and P.ndim > 0)
    if not is_sequence or any(map(np.isscalar, P)):
        raise TypeError(
            "P must be a function of the parameter, or a sequence with the coefficients for each "
            f"parameter, not this {type(P).__name__}"
        )
    if len(P) != steps:
        raise ValueError(f"P holds {len(P)} problems, but there are {steps} parameters")


def _checked(parameters: Any) -> Array:
    grid = as_numbers(parameters, "parameters").copy()
    if grid.dtype.kind == "c":
        raise TypeError("parameters must be real; let P map them to a complex path")
    if grid.ndim != 1 or not grid.size:
        raise ValueError(f"parameters must be a list of numbers, but their shape is {grid.shape}")
    if not np.isfinite(grid).all():
        raise ValueError("parameters holds NaN or inf")
    return grid
