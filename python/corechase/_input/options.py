"""Checks of the options."""

import cmath
import numbers
import os
from collections.abc import Collection

import numpy as np

from .._runtime.environment import allowed_threads

BASES = ("power", "chebyshev")
NAN_POLICIES = ("raise", "propagate")
_METHODS = ("auto", "chase", "aberth", "dense")


def check_options(method: object, refine: object, workers: object, progress: object) -> None:
    """Refuse bad values of the options that all solvers share."""
    if method is _METHODS[0] and refine is True and workers is None and progress is None:
        return
    check_choice("method", method, _METHODS)
    check_flags(refine=refine)
    if method == "aberth" and not refine:
        raise ValueError("method='aberth' is the refinement itself, so it needs refine=True")
    _check_workers(workers)
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be callable or None, not {progress!r}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an unknown option."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_flags(**flags: object) -> None:
    """Refuse what is true only by accident, such as the string "no"."""
    for name, value in flags.items():
        if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
            raise TypeError(f"{name} must be True or False, not {value!r}")


def check_count(name: str, value: object) -> None:
    """Refuse what is no positive integer."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if value < 1:
        raise ValueError(f"{name} must be positive, not {value}")


def as_point(name: str, value: object) -> complex:
    """A finite number, as a complex one."""
    value = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
    if isinstance(value, bool) or not isinstance(value, numbers.Complex):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not cmath.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return complex(value)


def check_nearest(count: int | None, near: complex, total: int) -> None:
    """Refuse a `count` that is not from 1 to `total`, and a `near` without one."""
    if count is None and near:
        raise ValueError("near needs count, the number of eigenvalues to find")
    if count is not None:
        check_count("count", count)
        if count > total:
            raise ValueError(f"count is {count}, but P has only d * k = {total} eigenvalues")


def check_positive(name: str, value: object) -> None:
    """Refuse what is no positive real number."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < value < np.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")


def thread_count(workers: int | None) -> int:
    """The most threads to use."""
    _check_workers(workers)
    return allowed_threads(min(int(workers or 0), 4 * (os.cpu_count() or 1)))


def _check_workers(workers: object) -> None:
    if workers is None:
        return
    if isinstance(workers, bool) or not isinstance(workers, int | np.integer):
        raise TypeError(f"workers must be an integer or None, not {workers!r}")
    if workers < 1 and workers != -1:
        raise ValueError(f"workers must be positive, or -1 or None for the default, not {workers}")
