"""Checks of the options."""

import cmath
import numbers
import os
from collections.abc import Collection
from typing import Any

import numpy as np

from .._runtime.environment import allowed_threads

BASES = ("power", "chebyshev")


def check_running(workers: object, progress: object) -> None:
    """Refuse bad values of the options that say how a solver runs."""
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be callable or None, not {progress!r}")
    if workers is None:
        return
    if isinstance(workers, bool) or not isinstance(workers, int | np.integer):
        raise TypeError(f"workers must be an integer or None, not {workers!r}")
    if workers < 1 and workers != -1:
        raise ValueError(f"workers must be positive, or -1 or None for the default, not {workers}")


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Refuse an unknown option."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def check_flags(**flags: object) -> None:
    """Refuse what is true only by accident, such as the string "no"."""
    for name, value in flags.items():
        if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
            raise TypeError(f"{name} must be True or False, not {value!r}")


def as_count(name: str, value: object) -> int:
    """A positive integer, as Python's own, since NumPy's small types overflow."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < 1:
        raise ValueError(f"{name} must be positive, not {value}")
    return int(value)


def is_number(value: object) -> bool:
    """Whether this is one number. SymPy's expressions say so themselves."""
    is_scalar = isinstance(value, numbers.Number) or getattr(value, "is_number", False) is True
    return is_scalar and not isinstance(value, bool)


def as_point(name: str, value: Any) -> complex:
    """A finite number, as a complex one."""
    value = value.item() if isinstance(value, np.ndarray) and not value.ndim else value
    if not is_number(value):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not cmath.isfinite(value):
        raise ValueError(f"{name} must be finite, not {value}")
    return complex(value)


def check_positive(name: str, value: object) -> None:
    """Refuse what is no positive real number."""
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not 0 < value < np.inf:
        raise ValueError(f"{name} must be positive and finite, not {value}")


def thread_count(workers: int | None) -> int:
    """The most threads to use."""
    check_running(workers, None)
    return allowed_threads(min(int(workers or 0), 4 * (os.cpu_count() or 1)))
