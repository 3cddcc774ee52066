"""SciPy's LAPACK, lent to Fortran as the addresses that ``scipy.linalg`` exports for Cython."""

import ctypes
import sys
from functools import cache

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from .._runtime.environment import has_room
from .._typing import Array

# In the order of Fortran's lapack_t.
_REAL = ("dgemm", "dgesv", "dgehrd", "dorghr", "dhseqr", "dsygvd", "dggev", "dgges", "dgesdd")
_COMPLEX = ("zgemm", "zgesv", "zgehrd", "zunghr", "zhseqr", "zhegvd", "zggev", "zgges", "zgesdd")
_BLAS_BYTES = 2**27  # a few of the buffers that OpenBLAS maps for a thread, on its first call
NONE = np.zeros(len(_REAL + _COMPLEX), np.int64)


def lend(size: float) -> Array:
    """The addresses for a solve that takes `size` bytes, or `NONE` if LAPACK cannot be used.

    OpenBLAS hangs or ends the process where it is refused memory. Fortran's way to serve 32-bit and
    64-bit integers alike needs a little-endian machine.
    """
    return _addresses() if has_room(size + _BLAS_BYTES) and sys.byteorder == "little" else NONE


def require(size: float) -> Array:
    """As `lend`, for a step that cannot do without."""
    check_room(size)
    if sys.byteorder != "little":
        raise RuntimeError("corechase cannot call SciPy's LAPACK on a big-endian machine")
    return _addresses()


def check_room(size: float) -> None:
    """Raise now the MemoryError that NumPy's or SciPy's BLAS could not."""
    if not has_room(size + _BLAS_BYTES):
        raise MemoryError("the limit on this process's memory leaves too little for LAPACK")


@cache
def _addresses() -> Array:
    pointer, anything, text = ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p
    name_of = ctypes.PYFUNCTYPE(text, anything)(("PyCapsule_GetName", ctypes.pythonapi))
    unwrap = ctypes.PYFUNCTYPE(pointer, anything, text)(("PyCapsule_GetPointer", ctypes.pythonapi))
    exports = cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__
    capsules = [exports[name] for name in _REAL + _COMPLEX]
    return np.array([unwrap(capsule, name_of(capsule)) for capsule in capsules], np.int64)
