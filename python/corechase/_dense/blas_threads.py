"""Keeps SciPy's BLAS to one thread on small matrices, where more gain nothing.

OpenBLAS wakes its threads even for a 30-by-30 solve. They then spin in the way of ours, and make
the problems of a stack wait for each other. The setting belongs to the whole process, so the last
call to end restores it.
"""

import ctypes
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from scipy.linalg import cython_lapack

_MOST_UNTHREADED = 32  # the size of an eigenproblem up to which OpenBLAS starts no threads
_MOST_LIMITED = 400  # and up to which they do not pay
_CONTROLS = [
    *(
        (f"{prefix}_get_num_threads{suffix}", f"{prefix}_set_num_threads{suffix}")
        for prefix in ("scipy_openblas", "openblas")
        for suffix in ("", "64_")
    ),
    ("MKL_Get_Max_Threads", "MKL_Set_Num_Threads"),
]


class _Holders:
    """How many calls are under way, and the setting that the first one found."""

    lock = threading.Lock()
    count = 0
    before = 1


@cache
def _controls() -> tuple[Callable[[], int], Callable[[int], object]] | None:
    library = ctypes.CDLL(cython_lapack.__file__)  # a search in it reaches the BLAS that it links
    for get, put in _CONTROLS:
        if hasattr(library, get) and hasattr(library, put):
            return getattr(library, get), getattr(library, put)
    return None


def are_used(size: int) -> bool:
    """Whether the BLAS still starts threads for an eigenproblem of this size."""
    return size > (_MOST_LIMITED if _controls() else _MOST_UNTHREADED)


@contextmanager
def limited_for(size: int) -> Iterator[None]:
    """One thread, if the size calls for that and the BLAS is one whose setting we know."""
    if not _MOST_UNTHREADED < size <= _MOST_LIMITED or not (controls := _controls()):
        yield
        return
    get, put = controls
    try:
        with _Holders.lock:
            _Holders.count += 1
            if _Holders.count == 1:
                _Holders.before = get()
                put(1)
        yield
    finally:
        with _Holders.lock:
            _Holders.count = max(_Holders.count - 1, 0)
            if _Holders.count == 0:
                put(_Holders.before)


def _forget_other_threads() -> None:
    """A forked child has none of the threads that would restore the setting."""
    if _Holders.count and (controls := _controls()):
        controls[1](_Holders.before)
    _Holders.lock, _Holders.count = threading.Lock(), 0


os.register_at_fork(after_in_child=_forget_other_threads)
