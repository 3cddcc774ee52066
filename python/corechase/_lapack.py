"""SciPy's LAPACK on stacks of matrices.

The wrappers in ``scipy.linalg`` hold the GIL, which would block Ctrl-C and other threads. So the
same routines are called through the pointers that ``scipy.linalg.cython_lapack`` exports.

NumPy and SciPy each bring a BLAS whose threads spin for a while after a call. Taking turns between
the two can cost more than a solve, so matrices large enough for threads all go to SciPy's.
"""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import blas, cython_lapack

from ._typing import Array

_BLOCK = 64  # columns of workspace, enough for LAPACK's blocked QR
_TINY = 8  # handing the GIL over costs more than a pencil up to this size
_UNTHREADED = 40  # BLAS starts no threads up to this size


@cache
def _routine(name: str, arguments: int, release: bool) -> Callable[..., None]:
    capsule = cython_lapack.__pyx_capi__[name]
    pointer, anything, text = ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p
    signature = ctypes.PYFUNCTYPE(text, anything)(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    if signature.count(b",") + 1 != arguments or not signature.endswith(b" int *)"):
        raise RuntimeError(f"SciPy's {name} has an unexpected signature: {signature.decode()}")
    unwrap = ctypes.PYFUNCTYPE(pointer, anything, text)(("PyCapsule_GetPointer", ctypes.pythonapi))
    prototype = ctypes.CFUNCTYPE if release else ctypes.PYFUNCTYPE
    return prototype(None, *[pointer] * arguments)(unwrap(capsule, signature))


def _call(name: str, shape: tuple[int, ...], *arguments: bytes | int | Array) -> Array:
    """Call once for each pencil, and say where that succeeded.

    One-dimensional arrays are shared workspace; the others have an item for each pencil.
    """
    info = np.zeros((shape[0], 1), np.intc)
    pointers: list[Any] = []
    steps = []
    for argument in (*arguments, info):
        if isinstance(argument, np.ndarray):
            if argument.ndim > 1:
                steps.append((len(pointers), argument.strides[0]))
            pointers.append(argument.ctypes.data)
        elif isinstance(argument, int):
            pointers.append(ctypes.byref(ctypes.c_int(argument)))
        else:
            pointers.append(argument)
    routine = _routine(name, len(pointers), shape[-1] > _TINY)
    for _ in range(shape[0]):
        routine(*pointers)
        for i, step in steps:
            pointers[i] += step
    succeeded: Array = info[:, 0] == 0
    return succeeded


def _outputs(a: Array) -> tuple[str, list[Array], list[Array | int]]:
    """The prefix, the eigenvalue arrays and the workspace arguments for a's type."""
    m, n, _ = a.shape
    work = np.empty(_BLOCK * n + 16, a.dtype)
    if np.isrealobj(a):
        return "d", list(np.empty((3, m, n))), [work, len(work)]
    return "z", list(np.empty((2, m, n), complex)), [work, len(work), np.empty(8 * n)]


def singular_values(a: Array) -> Array:
    """Of square matrices, in descending order."""
    n = a.shape[-1]
    if n <= _UNTHREADED:
        return abs(a[..., 0]) if n == 1 else np.linalg.svd(a, compute_uv=False)
    matrices = np.array(a, order="C").reshape(-1, n, n)
    prefix, _, work = _outputs(matrices)
    sigma, unused = np.empty((len(matrices), n)), np.empty(1, a.dtype)
    arguments = (b"N", b"N", n, n, matrices, n, sigma, unused, 1, unused, 1, *work)
    if not _call(prefix + "gesvd", matrices.shape, *arguments).all():
        raise np.linalg.LinAlgError("the SVD of a coefficient did not converge")
    return sigma.reshape(a.shape[:-1])


def transform(q: Array, p: Array, z: Array) -> Array:
    """Q^H P_i Z for each coefficient of each problem."""
    if p.shape[-1] <= _UNTHREADED:
        return np.asarray(q.conj().swapaxes(1, 2)[:, None] @ p @ z[:, None])
    gemm = blas.get_blas_funcs("gemm", (q, p))
    product = np.empty(p.shape, gemm.dtype)
    for i, j in np.ndindex(p.shape[:2]):
        product[i, j] = gemm(1, q[i], gemm(1, p[i, j], z[i]), trans_a=2)
    return product


def qz(a: Array, b: Array) -> tuple[Array, Array, Array, Array]:
    """S, T, Q, Z with a = Q S Z^H and b = Q T Z^H. Where QZ fails, Q = Z = I."""
    n = a.shape[-1]
    s, t = (np.array(x.swapaxes(1, 2), order="C") for x in (a, b))
    q, z = np.empty_like(s), np.empty_like(s)
    prefix, values, work = _outputs(s)
    unused = np.empty(n, np.intc)
    arguments = (b"V", b"V", b"N", unused, n, s, n, t, n, 0, *values, q, n, z, n, *work, unused)
    failed = ~_call(prefix + "gges", s.shape, *arguments)
    s, t, q, z = (x.swapaxes(1, 2) for x in (s, t, q, z))
    if failed.any():
        s[failed], t[failed], q[failed], z[failed] = a[failed], b[failed], np.eye(n), np.eye(n)
    return s, t, q, z


def eig(s: Array, t: Array, right: bool, left: bool) -> tuple[Array, Array, Array]:
    """Eigenvalues, NaN where QZ failed, and eigenvectors as rows. `s` and `t` come transposed."""
    m, n, _ = s.shape
    x, y = (np.zeros((m, n, n * wanted), s.dtype) for wanted in (right, left))
    prefix, parts, work = _outputs(s)
    jobs = (b"V" if left else b"N", b"V" if right else b"N")
    succeeded = _call(prefix + "ggev", s.shape, *jobs, n, s, n, t, n, *parts, y, n, x, n, *work)
    if prefix == "z":
        values = parts[0] / parts[1]
    else:
        values = parts[0] / parts[2] + 1j * (parts[1] / parts[2])
        x, y = x.astype(complex), y.astype(complex)
        problem, first = np.nonzero((parts[1] > 0) & succeeded[:, None])
        values[problem, first + 1] = values[problem, first].conj()
        for vectors in (x, y):
            if vectors.size:
                vectors[problem, first] += 1j * vectors[problem, first + 1]
                vectors[problem, first + 1] = vectors[problem, first].conj()
    values[~np.isfinite(values)] = np.inf
    values[~succeeded] = np.nan
    return values, x, y
