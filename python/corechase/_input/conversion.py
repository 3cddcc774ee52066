"""From coefficients as people have them to one clean array, or a list of sparse matrices."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array
from .limits import check_memory, check_size
from .scalars import as_coefficient, unwrapped

Coefficients = Array | list[Any]  # of shape (..., d + 1, k, k), or matrices in canonical CSR form
_RECTANGULAR = "; singular_eig takes rectangular coefficients"


def is_series(value: object) -> bool:
    """Whether this is one of the classes of ``numpy.polynomial``."""
    return hasattr(value, "mapparms")


def coefficients(arguments: Sequence[Any], is_square: bool = True) -> Coefficients:
    """From one array, one sequence of matrices, or several matrices, whose memory it may share.

    One problem with a sparse coefficient stays sparse. The entries are not checked.
    """
    if not arguments:
        raise TypeError("no coefficients were given")
    p = (
        _from_one(arguments[0], is_square)
        if len(arguments) == 1
        else _from_matrices(arguments, is_square)
    )
    terms, m, k = shape_of(p)[-3:]
    if terms == 0:
        raise ValueError("there are no coefficients")
    if m * k == 0:
        raise ValueError(f"the coefficients are empty: their shape is {(m, k)}")
    return p


def shape_of(p: Coefficients) -> tuple[int, ...]:
    """The shape that the dense array has or would have."""
    return p.shape if isinstance(p, np.ndarray) else (len(p), *p[0].shape)


def as_dense(p: Coefficients) -> Array:
    """The dense array, if that is not too large."""
    terms, m, k = shape_of(p)[-3:]
    check_size((terms - 1) * m * k, "the polynomial")
    if isinstance(p, np.ndarray):
        return p
    check_memory(16.0 * terms * m * k, "the polynomial")
    return np.stack([a.toarray() for a in p])


def _from_one(value: Any, is_square: bool = True) -> Coefficients:
    if is_series(value) or isinstance(value, np.poly1d):
        raise TypeError("for a scalar polynomial object, use polyroots or roots")
    if isinstance(value, np.ndarray) and value.dtype.kind == "O" and value.size:
        if value.size == 1 and getattr(value.flat[0], "dtype", None) == value.dtype:
            return _from_one(value.flat[0], is_square)  # a struct's field that holds a cell array
        if value.size == 1 and _depth(unwrapped(value)) > 2 and unwrapped(value) is not value:
            return _from_one(unwrapped(value), is_square)
        if any(_depth(cell) > 1 for cell in value.flat):
            if value.size != max(value.shape, default=1):
                raise ValueError(
                    f"the cell array has shape {value.shape}; pass one row or column of it, "
                    "with a coefficient in each cell"
                )
            value = list(value.flat)
    if isinstance(value, list | tuple) and value:
        if _depth(value[0]) > 2:
            return _from_problems(value)
        # The first coefficient may be a plain 0, or a mistake.
        if any(_depth(item) > 1 for item in (*value[:8], value[-1])):
            return _from_matrices(value, is_square)
    if isinstance(value, np.ndarray) and value.ndim > 2:
        check_size((value.shape[-3] - 1) * math.prod(value.shape[-2:]), "the polynomial")
    p = value if sparse.issparse(value) else as_coefficient(value, "the polynomial")
    if p.ndim == 1 and isinstance(p, np.ndarray):
        return p[:, None, None]
    if p.ndim < 3 or not isinstance(p, np.ndarray):
        raise ValueError(
            f"the coefficients must have shape (d + 1, {'k' if is_square else 'm'}, k), not "
            f"{p.shape}; pass a list of matrices, or the matrices one by one"
        )
    if is_square and p.shape[-1] != p.shape[-2]:
        hint = _RECTANGULAR
        if p.shape[-3] == p.shape[-2]:
            hint = "; the degree seems to be on the last axis: use np.moveaxis(P, -1, -3)" + hint
        raise ValueError(
            f"the coefficients are not square: shape {p.shape} is not (..., d + 1, k, k){hint}"
        )
    return p


def _depth(value: Any) -> int:
    """The number of axes. SymPy's and mpmath's matrices have `cols`."""
    if isinstance(value, list | tuple):
        return 1 + max(map(_depth, value[:2]), default=0)
    return 2 if hasattr(value, "cols") else int(getattr(unwrapped(value), "ndim", 0))


def _from_problems(problems: Sequence[Any]) -> Array:
    converted: list[Array] = []
    for i, problem in enumerate(problems):
        try:
            converted.append(as_dense(_from_one(problem)))
        except (TypeError, ValueError) as error:
            raise type(error)(f"problem {i}: {error}") from error
        if converted[i].shape != converted[0].shape:
            raise ValueError(
                f"problem {i} has shape {converted[i].shape}, and problem 0 {converted[0].shape}"
            )
    return np.stack(converted)


def _from_matrices(items: Sequence[Any], is_square: bool) -> Coefficients:
    matrices = [
        _as_matrix(unwrapped(a), f"coefficient {i}", is_square) for i, a in enumerate(items)
    ]
    first = next((i for i, a in enumerate(matrices) if a.shape != (1, 1)), 0)
    size, has_sparse = matrices[first].shape[-2:], any(map(sparse.issparse, matrices))
    for i, a in enumerate(matrices):
        if a.shape == (1, 1) != size and not abs(a).sum():
            matrices[i] = sparse.csr_array(size) if has_sparse else np.zeros(size)
        elif a.shape[-2:] != size:
            hint = "; only 0 stands for a matrix, so multiply by the identity" * (a.shape == (1, 1))
            raise ValueError(
                f"coefficient {i} has shape {a.shape}, but coefficient {first} has "
                f"{matrices[first].shape}{hint}"
            )
    stacked = {i: a.shape for i, a in enumerate(matrices) if a.ndim > 2}
    if has_sparse and not stacked:
        dtype = complex if any(a.dtype.kind == "c" for a in matrices) else float
        return [canonical(a, dtype) for a in matrices]
    try:
        shape = np.broadcast_shapes(size, *set(stacked.values()))
    except ValueError as error:
        raise ValueError(f"the stacks of coefficients do not broadcast: {stacked}") from error
    check_size((len(matrices) - 1) * math.prod(size), "the polynomial")
    check_memory(16 * len(matrices) * math.prod(shape), "the polynomial")
    if stacked:
        matrices = [np.broadcast_to(as_coefficient(a, "a coefficient"), shape) for a in matrices]
    return np.stack(matrices, -3)


def _as_matrix(item: Any, name: str, is_square: bool) -> Any:
    a = item if sparse.issparse(item) else as_coefficient(item, name)
    if not math.prod(a.shape[-2:]):
        raise ValueError(f"{name} is empty; pass 0 for a missing matrix")
    a = a.reshape(1, 1) if a.ndim == 0 else a
    if a.ndim < 2 or (is_square and a.shape[-1] != a.shape[-2]):
        is_vector = math.prod(a.shape) == max(a.shape)
        hint = "; for a diagonal one, pass scipy.sparse.diags or numpy.diag of it" * is_vector
        hint += "; for a sweep of numbers, pass it as c[:, None, None]" * (a.ndim == 1)
        hint += _RECTANGULAR * (a.ndim > 1)
        raise ValueError(
            f"{name} is not a {'square ' * is_square}matrix: its shape is {a.shape}{hint}"
        )
    return a


def canonical(matrix: Any, dtype: type) -> Any:
    """In CSR form, without duplicates or stored zeros. It is a copy only if it must be."""
    # The cast comes first, since small integers could overflow where duplicates are summed.
    a = sparse.csr_array(matrix if matrix.dtype == dtype else matrix.astype(dtype))
    if not (a.has_canonical_format and a.data.all()):
        a = a.copy()
        a.sum_duplicates()
        a.eliminate_zeros()
    if a.nnz < 2**31:  # before SciPy 1.15, SuperLU takes no other indices
        a.indices, a.indptr = (i.astype(np.intc, copy=False) for i in (a.indices, a.indptr))
    return a


def check_entries(p: Coefficients, descending: bool = False) -> None:
    """Refuse NaN, infinity and the zero polynomial. `descending` is how the caller counts."""
    if bad := _first_not_finite(p):
        (*problem, power, row, column), value = bad
        terms, m, k = shape_of(p)[-3:]
        raise ValueError(
            f"{name_problem(problem)}coefficient {terms - 1 - power if descending else power} "
            f"holds {'NaN' if np.isnan(value) else 'inf'}"
            + f" at entry ({row}, {column})"
            * (m * k > 1)
        )
    is_zero = ~np.asarray(
        p.any(axis=(-3, -2, -1)) if isinstance(p, np.ndarray) else any(a.nnz for a in p)
    )
    if is_zero.any():
        raise ValueError(
            f"{name_problem(np.argwhere(is_zero)[0].tolist())}all coefficients are zero, "
            "so every number is an eigenvalue"
        )


def _first_not_finite(p: Coefficients) -> tuple[list[int], complex] | None:
    """The index and the value of such an entry."""
    if isinstance(p, np.ndarray):
        is_finite = np.isfinite(p)
        return None if is_finite.all() else (np.argwhere(~is_finite)[0].tolist(), p[~is_finite][0])
    for power, a in enumerate(p):
        for place in np.flatnonzero(~np.isfinite(a.data))[:1]:
            return [power, a.tocoo().row[place], a.indices[place]], a.data[place]
    return None


def replace_bad_problems(p: Array) -> tuple[Array, Array]:
    """Put the identity for each problem that `check_entries` refuses, and mark those."""
    is_bad = ~np.asarray(np.isfinite(p).all(axis=(-3, -2, -1)) & p.any(axis=(-3, -2, -1)))
    if is_bad.any():
        constant = np.zeros(p.shape[-3:])
        constant[0] = np.eye(p.shape[-1])
        p = np.where(is_bad[..., None, None, None], constant, p)
    return p, np.asarray(is_bad)


def one_problem(value: Any, caller: str, is_square: bool = True) -> Array:
    """Checked coefficients for a function that takes no stacks."""
    p = as_dense(coefficients([value], is_square))
    if p.ndim > 3:
        raise ValueError(f"{caller} takes one polynomial, not a stack of shape {p.shape}")
    check_entries(p)
    return np.ascontiguousarray(p)


def name_problem(index: Sequence[int | np.integer[Any]]) -> str:
    """The start of a message about one problem of a stack."""
    if not len(index):
        return ""
    return f"problem {index[0] if len(index) == 1 else tuple(int(i) for i in index)}: "
