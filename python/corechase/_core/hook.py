"""What the Fortran solver calls back for: the steps that need SciPy's LAPACK."""

import ctypes
import math
import threading

import numpy as np

from .._dense import blas_threads
from .._dense.method import dense_pairs
from .._dense.pencil import triangularise_ends
from .._typing import Array

_TRIANGULAR_ENDS = 1  # the other task is the dense method


class _Job(ctypes.Structure):
    """Fortran's ``job_t``."""

    _fields_ = (
        *((name, ctypes.c_int) for name in ("task", "k", "d", "is_real", "sides", "zeros")),
        *((name, ctypes.c_int) for name in ("infinite", "status", "woke_blas")),
        ("goal", ctypes.c_double),
    )


class _Caller(threading.local):
    """What cannot pass through Fortran."""

    failure: BaseException | None = None


caller = _Caller()


def _array(address: int, *shape: int) -> Array:
    size = 16 * math.prod(shape)
    return np.ndarray(shape, complex, memoryview((ctypes.c_char * size).from_address(address)))


def _run(job: _Job, coefficients: int, values: int, right: int, left: int) -> None:
    k, n, counts = job.k, job.k * job.d, (job.zeros, job.infinite)
    stored = _array(coefficients, job.d + 1, k, k).swapaxes(1, 2)
    p = stored.real if job.is_real else stored
    if job.task == _TRIANGULAR_ENDS:
        stored[...] = triangularise_ends(np.ascontiguousarray(p))[0]
        return
    w, x, y = dense_pairs(np.ascontiguousarray(p), counts, job.sides, job.goal)
    job.sides = 2 * bool(x.size)
    _array(values, n)[:] = w
    for address, vectors in ((right, x), (left, y))[: job.sides]:
        _array(address, n, k)[: len(vectors)] = vectors


def _hook(job: int, coefficients: int, values: int, right: int, left: int) -> None:
    try:
        record = _Job.from_address(job)
        size = record.k * (1 if record.task == _TRIANGULAR_ENDS else record.d)
        with blas_threads.limited_for(size):
            _run(record, coefficients, values, right, left)
        record.woke_blas = blas_threads.are_used(size)
        record.status = 0
    except BaseException as failure:
        caller.failure = failure


_CALLBACK = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(_hook)
ADDRESS = ctypes.cast(_CALLBACK, ctypes.c_void_p).value
