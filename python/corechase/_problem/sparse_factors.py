"""The factors of a sparse matrix: by MUMPS, else by SuperLU in METIS's order, else in its own."""

import importlib
import threading
import weakref
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank
from scipy.sparse.linalg import splu

from .._input.limits import check_memory
from .._typing import Array, Factorize
from .factors import LU, Singular

_DIAGONAL_PIVOT = 0.001  # the share of its column's largest entry that a diagonal pivot needs
# Below so many entries, SuperLU in its own order is done before the others have found theirs.
_LEAST_ENTRIES = 250_000
_MOST_GROWTH = 1e9  # of the pivots; more could move an eigenvalue across a point beside it
_MUMPS_SINGULAR = (-2, -6, -10)  # its codes for no entries, a singular pattern and a zero pivot
_MUMPS_MEMORY = (-5, -7, -13, -19)
# MUMPS keeps state in Fortran modules. The garbage collector may free factors under this lock.
_MUMPS_LOCK = threading.RLock()


@cache
def optional(name: str) -> Any:
    """The module, or None if it is missing, too old, or another package of that name."""
    with suppress(ImportError):
        module = importlib.import_module(name)
        if hasattr(module, "Context" if name == "mumps" else "CSRAdjacency"):
            return module
    return None


def backend() -> str:
    """What factorises a large sparse matrix here."""
    return "MUMPS" if optional("mumps") else "SuperLU" + " with METIS" * bool(optional("pymetis"))


def sparse_lu(a: Any, is_symmetric: bool, orders: dict[int, Array]) -> LU:
    """The factors of a balanced matrix. `orders` keeps an order for the next one of its pattern."""
    try:
        if a.nnz >= _LEAST_ENTRIES and optional("mumps"):
            return _by_mumps(a, is_symmetric)
        return _by_superlu(a.T if is_symmetric else a.tocsc(), is_symmetric, orders)
    except (MemoryError, SystemError) as error:  # SuperLU reports some failures as the second
        raise MemoryError(
            f"there is too little memory to factorise a sparse matrix of size {a.shape[0]} by "
            f"{backend()} ({error}); python-mumps needs the least, and pymetis the next least"
        ) from error


def count_negative(a: Any) -> int | None:
    """How many eigenvalues of a balanced Hermitian matrix are negative; None if that is unsure.

    The pivots of a symmetric factorisation have as many negative ones, by Sylvester's law.
    """
    with suppress(Singular):
        if a.nnz < _LEAST_ENTRIES or not optional("mumps"):
            return _negative_pivots(_with_full_diagonal(a).tocsc())
        copies = 1 + (a.dtype.kind == "c")  # MUMPS has no Hermitian factors
        a = sparse.bmat([[a.real, -a.imag], [a.imag, a.real]]) if copies == 2 else a
        context = _mumps_factors(a, True)
        negative = int(context.mumps_instance.infog[12])
        _free(context)
        return int(negative // copies)
    return None


def _negative_pivots(a: Any) -> int | None:
    """By SuperLU, whose pivots must stay on the diagonal and must not grow."""
    if not a.diagonal().all():
        return None
    lu = _superlu(a, True, {}, 0)[0]
    upper = lu.U
    pivots = upper.diagonal().real
    growth = abs(upper).power(2).T @ (1 / abs(pivots))
    is_sure = np.array_equal(lu.perm_r, lu.perm_c) and growth.max() < _MOST_GROWTH
    return int(np.count_nonzero(pivots < 0)) if is_sure else None


def _with_full_diagonal(a: Any) -> Any:
    """A congruent matrix, in which each row with a zero on the diagonal has a neighbour's added."""
    rows = np.flatnonzero(a.diagonal() == 0)
    if not rows.size:
        return a
    neighbours = np.ravel(abs(a[rows] @ sparse.diags(1.0 * (a.diagonal() != 0))).argmax(axis=1))
    shares = np.random.default_rng(0).uniform(0.5, 1, len(rows))
    shares *= a.diagonal()[neighbours] != 0
    turn = sparse.identity(a.shape[0]) + sparse.csr_array((shares, (rows, neighbours)), a.shape)
    a = sparse.csr_array(turn @ a @ turn.T)
    a = a + a.conj().T
    a.indices, a.indptr = a.indices.astype(np.intc), a.indptr.astype(np.intc)
    return a


def callers_lu(a: Any, factorize: Factorize) -> LU:
    """By the caller's function, which works as `splu` does."""
    try:
        factors = factorize(sparse.csc_array(a))
    except (RuntimeError, np.linalg.LinAlgError) as error:
        if "singular" in str(error).lower():
            raise Singular from error
        raise
    if not callable(getattr(factors, "solve", None)):
        raise TypeError(f"factorize must return an object with a method solve, not {factors!r}")

    def solver(b: Array, transposed: bool) -> Array:
        x = np.asarray(factors.solve(b, trans="T") if transposed else factors.solve(b))
        if x.squeeze().shape != b.squeeze().shape:
            raise ValueError(
                f"the solve of factorize gave shape {x.shape} for b of shape {b.shape}"
            )
        return x.reshape(b.shape)

    return LU(solver, a.dtype.kind == "f", 10 * a.size)


def _superlu(
    a: Any, is_symmetric: bool, orders: dict[int, Array], threshold: float
) -> tuple[Any, Array | None]:
    """The factors, and METIS's order if it was used. Pivots on the diagonal give far less fill."""
    k, options, order = a.shape[0], {}, None
    if a.diagonal().all():
        pattern = a if is_symmetric else abs(a) + abs(a.T)
        if pattern.nnz < 1.5 * a.nnz:
            if a.nnz >= _LEAST_ENTRIES and optional("pymetis"):
                if a.nnz not in orders:
                    orders[a.nnz] = _dissect(pattern)
                order = orders[a.nnz]
                a = a[order][:, order]
            options = {
                "permc_spec": "MMD_AT_PLUS_A" if order is None else "NATURAL",
                "diag_pivot_thresh": threshold,
                "options": {"SymmetricMode": True},
            }
    elif structural_rank(a) < k:  # SuperLU can overrun its arrays where a column has no pivot
        raise Singular
    try:
        return splu(a, **options), order
    except RuntimeError as error:
        raise Singular if "singular" in str(error) else MemoryError(error) from error


def _by_superlu(a: Any, is_symmetric: bool, orders: dict[int, Array]) -> LU:
    lu, order = _superlu(a, is_symmetric, orders, _DIAGONAL_PIVOT)

    def solver(b: Array, transposed: bool) -> Any:
        if order is None:
            return lu.solve(b, "T" if transposed else "N")
        x = np.empty_like(b, lu_type)
        x[order] = lu.solve(b[order], "T" if transposed else "N")
        return x

    lu_type = a.dtype
    return LU(solver, lu_type.kind == "f", lu.nnz)


def _dissect(pattern: Any) -> Array:
    """The order of nested dissection (George; Karypis and Kumar) for a symmetric pattern."""
    metis, k = optional("pymetis"), pattern.shape[0]
    pattern = pattern != 0  # METIS crashes if a stored zero gives an edge in one direction only
    is_edge = pattern.indices != np.arange(k).repeat(np.diff(pattern.indptr))
    starts, neighbours = pattern.indptr - np.arange(k + 1), pattern.indices[is_edge]
    return np.asarray(metis.nested_dissection(metis.CSRAdjacency(starts, neighbours))[0])


def _mumps_factors(a: Any, is_symmetric: bool) -> Any:
    mumps = optional("mumps")
    with _MUMPS_LOCK:
        context = mumps.Context()
        if getattr(context, "comm", None) is not None:  # under MPI, it would wait for all ranks
            context = mumps.Context(comm=importlib.import_module("mpi4py.MPI").COMM_SELF)
        context.set_matrix(a, symmetric=is_symmetric)
        try:
            # MUMPS's own choice may be SCOTCH, whose order differs from call to call.
            context.analyze(
                ordering="metis" if "metis" in mumps.mumps.possible_orderings() else "qamd"
            )
            check_memory(1e6 * context.analysis_stats.est_mem_incore, "MUMPS")
            context.factor(reuse_analysis=True)
        except BaseException as error:
            _free(context)
            code = error.error if isinstance(error, mumps.MUMPSError) else None
            if code in _MUMPS_SINGULAR + _MUMPS_MEMORY:
                raise Singular if code in _MUMPS_SINGULAR else MemoryError(error) from error
            raise
    return context


def _by_mumps(a: Any, is_symmetric: bool) -> LU:
    context = _mumps_factors(a, is_symmetric)

    def solver(b: Array, transposed: bool) -> Any:
        with _MUMPS_LOCK:
            context.mumps_instance.icntl[9] = 0 if transposed else 1
            return context.solve(np.array(b, a_type, order="F"), overwrite_b=True)

    a_type = a.dtype
    weakref.finalize(solver, _free, context)
    return LU(solver, a_type.kind == "f", context.factor_stats.nonzeros)


def _free(context: Any) -> None:
    """Freeing factors is a call of MUMPS too, so it must not overlap another thread's."""
    with _MUMPS_LOCK:
        context.mumps_instance = None
