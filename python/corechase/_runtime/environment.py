"""What every public function asks of the caller's process, and gives back."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from .._fortran import corechase_binding as binding

P = ParamSpec("P")
T = TypeVar("T")

# LLVM's OpenMP library, which MKL brings, starts at its first call and aborts without memory.
binding.allowed_threads(0)


def in_own_arithmetic(function: Callable[P, T]) -> Callable[P, T]:
    """Run without traps, flush to zero or NumPy's errors. Each thread must ask for itself."""

    @wraps(function)
    def wrapped(*arguments: P.args, **options: P.kwargs) -> T:
        saved = binding.set_arithmetic()
        try:
            with np.errstate(all="ignore"):
                return function(*arguments, **options)
        finally:
            binding.restore_arithmetic(saved)

    return wrapped


def allowed_threads(asked: int) -> int:
    """The threads to use, within the process's limits; the default if `asked` is below 1."""
    return int(binding.allowed_threads(asked))


def spread_over_places() -> None:
    """Free a new thread from the one processor to which ``OMP_PROC_BIND`` has tied its parent."""
    binding.spread_over_places()


def has_room(size: float) -> bool:
    """Whether the process would be granted so many more bytes, as under ``ulimit -v``.

    OpenBLAS, and Python as it starts a thread, hang or end the process where memory is refused.
    """
    return bool(binding.has_room(size))
