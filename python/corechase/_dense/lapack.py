"""SciPy's LAPACK, for one matrix at a time.

The eigensolvers in ``scipy.linalg`` hold the GIL, which would block Ctrl-C and other threads. So
the same routines are called through the pointers that ``scipy.linalg.cython_lapack`` exports.

NumPy and SciPy each bring a BLAS whose threads spin for a while after a call. Taking turns between
the two can cost more than a solve, so matrices large enough for threads all go to SciPy's.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import blas, cython_lapack, lapack

from .._errors import ConvergenceError
from .._runtime.environment import has_room
from .._runtime.threads import stop_if_cancelled
from .._typing import Array

_BLOCK = 132  # columns of workspace, enough for LAPACK's blocked routines
_TINY = 8  # handing the GIL over costs more than a pencil up to this size
_UNTHREADED = 40  # BLAS starts no threads up to this size
_BLAS_BYTES = 2**27  # a few of the buffers that OpenBLAS maps for a thread, on its first call


def check_ready() -> None:
    """Raise now what cannot be raised from within a BLAS."""
    stop_if_cancelled()
    if not has_room(_BLAS_BYTES):
        raise MemoryError("the limit on this process's memory leaves too little for LAPACK")


def _export(name: str) -> tuple[int, list[str]]:
    """A routine's address, and the C types of its arguments."""
    capsule = cython_lapack.__pyx_capi__[name]
    pointer, anything, text = ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p
    signature = ctypes.PYFUNCTYPE(text, anything)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    unwrap = ctypes.PYFUNCTYPE(pointer, anything, text)(("PyCapsule_GetPointer", ctypes.pythonapi))
    return unwrap(capsule, signature), signature.decode().partition("(")[2][:-1].split(", ")


@cache
def _integer() -> Any:
    """The ctypes type of SciPy's LAPACK integers, from how much of three wide ones it writes."""
    version = np.full((3, 1), -1, np.int64)
    ilaver = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(_export("ilaver")[0])
    ilaver(*(number.ctypes.data for number in version))
    return ctypes.c_int32 if (version.view(np.int32) == -1).any() else ctypes.c_int64


@cache
def _routine(name: str, arguments: int, release: bool) -> Callable[..., None]:
    address, types = _export(name)
    if len(types) != arguments or types[-1] != _export("ilaver")[1][0]:
        raise RuntimeError(
            f"corechase cannot call this build of SciPy's LAPACK: its {name} has unexpected "
            f"arguments, or integers of another size (ILP64) than its other routines: {types}"
        )
    prototype = ctypes.CFUNCTYPE if release else ctypes.PYFUNCTYPE
    return prototype(None, *[ctypes.c_void_p] * arguments)(address)


def _call(name: str, size: int, *arguments: bytes | int | Array) -> bool:
    """Call a routine on matrices of this size, and say whether it succeeded."""
    check_ready()
    integer = _integer()
    info = integer()
    pointers: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            pointers.append(argument.ctypes.data)
        elif isinstance(argument, int):
            pointers.append(ctypes.byref(integer(argument)))
        else:
            pointers.append(argument)
    _routine(name, len(pointers) + 1, size > _TINY)(*pointers, ctypes.byref(info))
    return bool(info.value == 0)


def _outputs(a: Array) -> tuple[str, list[Array], list[Array | int]]:
    """The prefix, the eigenvalue arrays and the workspace arguments for a's type."""
    n = a.shape[-1]
    work = np.empty(_BLOCK * (n + 64), a.dtype)
    if np.isrealobj(a):
        return "d", list(np.empty((3, n))), [work, len(work)]
    return "z", list(np.empty((2, n), complex)), [work, len(work), np.empty(8 * n)]


def singular_values(matrices: Array) -> Array:
    """Of a list of square matrices, in descending order."""
    n = matrices.shape[-1]
    if n <= _UNTHREADED:
        return abs(matrices[..., 0]) if n == 1 else np.linalg.svd(matrices, compute_uv=False)
    prefix, _, work = _outputs(matrices)
    sigmas, unused = np.empty((len(matrices), n)), np.empty(1, matrices.dtype)
    for a, sigma in zip(matrices, sigmas, strict=True):
        arguments = (b"N", b"N", n, n, a.copy(), n, sigma, unused, 1, unused, 1, *work)
        if not _call(prefix + "gesvd", n, *arguments):
            raise np.linalg.LinAlgError("the SVD of a coefficient did not converge")
    return sigmas


def product(a: Array, b: Array) -> Array:
    """A @ b, in real arithmetic if `a` is real."""
    if a.dtype.kind == "f" and b.dtype.kind == "c":
        return product(a, np.ascontiguousarray(b).view(float)).view(complex)
    if a.size * b.shape[1] <= _UNTHREADED**3:
        return a @ b
    check_ready()
    # The transposed product is in C order, and neither order of a factor needs a copy.
    (left, flip_left), (right, flip_right) = ((x, 1) if x.flags.fnc else (x.T, 0) for x in (b, a))
    gemm = blas.dgemm if a.dtype.kind == "f" else blas.zgemm
    return np.asarray(gemm(1, left, right, trans_a=flip_left, trans_b=flip_right).T)


def transform(q: Array, p: Array, z: Array) -> Array:
    """Q^H P_i Z for each coefficient."""
    if p.shape[-1] <= _UNTHREADED or not len(p):
        return np.asarray(q.conj().T @ p @ z)
    return np.array([product(q.conj().T, product(coefficient, z)) for coefficient in p])


class Inverse:
    """The LU factors of a matrix, and an estimate of the 1-norm of its inverse."""

    def __init__(self, a: Array) -> None:
        check_ready()
        prefix = "d" if a.dtype.kind == "f" else "z"
        self._solve = getattr(lapack, prefix + "getrs")
        self._lu, self._pivots, singular = getattr(lapack, prefix + "getrf")(a)
        distance = 0 if singular else getattr(lapack, prefix + "gecon")(self._lu, 1.0)[0]
        self.norm = 1 / distance if distance > 0 else np.inf

    def times(self, b: Array, transposed: bool = False) -> Array:
        """A^-1 b or A^-T b, for b of A's type."""
        return np.asarray(self._solve(self._lu, self._pivots, b, trans=int(transposed))[0])


def qz(a: Array, b: Array) -> tuple[Array, Array, Array, Array]:
    """S, T, Q, Z with a = Q S Z^H and b = Q T Z^H. If QZ fails, Q = Z = I."""
    n = len(a)
    s, t = (np.array(x, order="F") for x in (a, b))
    q, z = np.empty_like(s), np.empty_like(s)
    prefix, values, work = _outputs(s)
    unused = np.empty(n, np.int64)
    arguments = (b"V", b"V", b"N", unused, n, s, n, t, n, 0, *values, q, n, z, n, *work, unused)
    return (s, t, q, z) if _call(prefix + "gges", n, *arguments) else (a, b, np.eye(n), np.eye(n))


def eig(s: Array, t: Array, sides: int) -> tuple[Array, Array, Array]:
    """Eigenvalues by QZ, and the vectors of so many sides as rows. It overwrites the transposes."""
    n = len(s)
    x, y = (np.empty((n, n * (sides > side)), s.dtype) for side in (0, 1))
    prefix, parts, work = _outputs(s)
    jobs = (b"V" if sides > 1 else b"N", b"V" if sides > 0 else b"N")
    if not _call(prefix + "ggev", n, *jobs, n, s, n, t, n, *parts, y, n, x, n, *work):
        raise ConvergenceError("the dense iteration did not converge")
    if prefix == "z":
        values = parts[0] / parts[1]
    else:
        values = parts[0] / parts[2] + 1j * (parts[1] / parts[2])
        (first,) = np.nonzero(parts[1] > 0)
        values[first + 1] = values[first].conj()
        x, y = unpacked(x, first), unpacked(y, first)
    values[~np.isfinite(values)] = np.inf
    return values, x, y


def unpacked(rows: Array, first: Array) -> Array:
    """LAPACK stores a conjugate pair as its real and imaginary part, in the rows from `first`."""
    if rows.dtype.kind == "c":
        return rows
    vectors = rows.astype(complex)
    vectors.imag[first] = rows[first + 1]
    vectors.real[first + 1] = rows[first]
    vectors.imag[first + 1] = -rows[first + 1]
    return vectors


def standard_eig(a: Array, vectors: bool) -> tuple[Array, Array, Array] | None:
    """Eigenvalues, and both vectors as packed rows. It overwrites `a`, in Fortran order."""
    n = len(a)
    x, y = (np.empty((n, n * vectors), a.dtype) for _ in range(2))
    prefix, parts, work = _outputs(a)
    job = b"V" if vectors else b"N"
    if not _call(prefix + "geev", n, job, job, n, a, n, *parts[:-1], y, n, x, n, *work):
        return None
    return parts[0] if prefix == "z" else parts[0] + 1j * parts[1], x, y


def hermitian_eig(a: Array, b: Array) -> tuple[Array, Array] | None:
    """Eigenvalues, and vectors as rows, of a - w b; None unless `b` is positive definite."""
    n = len(a)
    a, b = np.array(a, order="F"), np.array(b, order="F")
    values, size, integers = np.empty(n), 2 * n * n + 6 * n + 1, np.empty(5 * n + 3, np.int64)
    work: list[Array | int] = [np.empty(size, a.dtype), size]
    name = "dsygvd" if a.dtype.kind == "f" else "zhegvd"
    if name == "zhegvd":
        work += [np.empty(size), size]
    work += [integers, len(integers)]
    return (values, a.T) if _call(name, n, 1, b"V", b"L", n, a, n, b, n, values, *work) else None
