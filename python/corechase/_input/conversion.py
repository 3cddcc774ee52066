"""From coefficients as people have them to one clean array."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array
from .limits import check_memory, check_size

_DOUBLES = (np.dtype(float), np.dtype(complex))


def as_numbers(value: Any, name: str) -> Array:
    """A float64 or complex128 array, which may share memory with `value`."""
    if type(value) is np.ndarray and value.dtype in _DOUBLES:
        return value
    if hasattr(value, "toarray"):
        check_size(math.prod(value.shape), name)
        value = value.toarray()
    if hasattr(value, "mask") and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is ragged: its rows differ in length") from error
    if array.dtype in _DOUBLES:
        return array
    if array.dtype.kind == "O":
        return _from_objects(array, name)
    if array.dtype.kind not in "biufc":
        held = "text" if array.dtype.kind in "SUT" else f"values of type {array.dtype}"
        raise TypeError(f"{name} holds {held}, not numbers")
    check_memory(16 * array.size, name)
    return array.astype(complex if array.dtype.kind == "c" else float)


def _from_objects(array: Array, name: str) -> Array:
    for item in array.flat:
        if not isinstance(item, numbers.Number | np.bool_):
            held = "text" if isinstance(item, str | bytes) else f"a {type(item).__name__}"
            raise TypeError(f"{name} holds {held}, not numbers")
    try:
        converted = array.astype(complex)
    except OverflowError as error:
        raise ValueError(f"{name} has an entry too large for double precision") from error
    is_complex = converted.imag.any() or any(np.iscomplexobj(item) for item in array.flat)
    return converted if is_complex else converted.real


def is_series(value: object) -> bool:
    """Whether this is one of the classes of ``numpy.polynomial``."""
    return hasattr(value, "mapparms")


def coefficients(arguments: Sequence[Any]) -> Array:
    """Shape (..., d + 1, k, k), from one array, one sequence of matrices, or several matrices."""
    if not arguments:
        raise TypeError("no coefficients were given")
    p = _from_one(arguments[0]) if len(arguments) == 1 else _from_matrices(arguments)
    if p.shape[-3] == 0:
        raise ValueError("there are no coefficients")
    if p.shape[-1] == 0:
        raise ValueError("the coefficients are empty: their shape is (0, 0)")
    check_size((p.shape[-3] - 1) * p.shape[-1] ** 2, "the polynomial")
    return p


def _from_one(value: Any) -> Array:
    if is_series(value) or isinstance(value, np.poly1d):
        raise TypeError("for a scalar polynomial object, use polyroots or roots")
    if isinstance(value, np.ndarray) and value.dtype.kind == "O" and 0 < value.ndim < 3:
        cells = list(value.flat)
        if len(cells) == max(value.shape) and not all(map(np.isscalar, cells)):
            return _from_matrices(cells)
    if isinstance(value, list | tuple) and value and _depth(value[0]) == 2:
        return _from_matrices(value)
    if isinstance(value, list | tuple) and value and _depth(value[0]) > 2:
        return _from_problems(value)
    if isinstance(value, np.ndarray) and value.ndim > 2:
        check_size((value.shape[-3] - 1) * math.prod(value.shape[-2:]), "the polynomial")
    p = as_numbers(value, "the polynomial")
    if p.ndim == 1:
        return p[:, None, None]
    if p.ndim < 3:
        raise ValueError(
            f"the coefficients must have shape (d + 1, k, k), not {p.shape}; "
            "pass a list of matrices, or the matrices one by one"
        )
    if p.shape[-1] != p.shape[-2]:
        hint = ""
        if p.shape[-3] == p.shape[-2]:
            hint = "; the degree seems to be on the last axis: use np.moveaxis(P, -1, -3)"
        raise ValueError(
            f"the coefficients are not square: shape {p.shape} is not (..., d + 1, k, k){hint}"
        )
    return p


def _depth(value: Any) -> int:
    if isinstance(value, list | tuple):
        return 1 + (_depth(value[0]) if value else 0)
    return int(getattr(value, "ndim", 0))


def _from_problems(problems: Sequence[Any]) -> Array:
    converted: list[Array] = []
    for i, problem in enumerate(problems):
        try:
            converted.append(_from_one(problem))
        except (TypeError, ValueError) as error:
            raise type(error)(f"problem {i}: {error}") from error
        if converted[i].shape != converted[0].shape:
            raise ValueError(
                f"problem {i} has shape {converted[i].shape}, and problem 0 {converted[0].shape}"
            )
    return np.stack(converted)


def _from_matrices(items: Sequence[Any]) -> Array:
    check_size((len(items) - 1) * math.prod(getattr(items[0], "shape", ())[-2:]), "the polynomial")
    matrices: list[Array] = []
    for i, item in enumerate(items):
        matrix = as_numbers(item, f"coefficient {i}")
        matrices.append(matrix.reshape(1, 1) if matrix.ndim == 0 else matrix)
        shape, first = matrices[i].shape, matrices[0].shape
        if len(shape) < 2 or shape[-1] != shape[-2]:
            raise ValueError(f"coefficient {i} is not a square matrix: its shape is {shape}")
        if shape[-2:] != first[-2:]:
            raise ValueError(f"coefficient {i} has shape {shape}, but coefficient 0 has {first}")
    stacked = {i: matrix.shape for i, matrix in enumerate(matrices) if matrix.ndim > 2}
    try:
        shape = np.broadcast_shapes(matrices[0].shape, *set(stacked.values()))
    except ValueError as error:
        raise ValueError(f"the stacks of coefficients do not broadcast: {stacked}") from error
    check_memory(16 * len(matrices) * math.prod(shape), "the polynomial")
    return np.stack([np.broadcast_to(m, shape) for m in matrices] if stacked else matrices, -3)


def check_entries(p: Array, descending: bool = False) -> None:
    """Refuse NaN, infinity and the zero polynomial. `descending` is how the caller counts."""
    finite = np.isfinite(p)
    if not finite.all():
        *problem, power, row, column = (int(i) for i in np.argwhere(~finite)[0])
        kind = "NaN" if np.isnan(p[(*problem, power, row, column)]) else "inf"
        place = f" at entry ({row}, {column})" if p.shape[-1] > 1 else ""
        index = p.shape[-3] - 1 - power if descending else power
        raise ValueError(f"{name_problem(problem)}coefficient {index} holds {kind}{place}")
    nonzero = p.any(axis=(-3, -2, -1))
    if not nonzero.all():
        problem = np.argwhere(~nonzero)[0].tolist()
        raise ValueError(
            f"{name_problem(problem)}all coefficients are zero, so every number is an eigenvalue"
        )


def replace_bad_problems(p: Array) -> tuple[Array, Array]:
    """Put the identity for each problem that `check_entries` refuses, and mark those, flattened."""
    is_bad = ~np.asarray(np.isfinite(p).all(axis=(-3, -2, -1)) & p.any(axis=(-3, -2, -1)))
    if is_bad.any():
        constant = np.zeros(p.shape[-3:])
        constant[0] = np.eye(p.shape[-1])
        p = np.where(is_bad[..., None, None, None], constant, p)
    return p, np.ravel(is_bad)


def one_problem(value: Any, caller: str) -> Array:
    """Checked coefficients for a function that takes no stacks."""
    p = coefficients([value])
    if p.ndim > 3:
        raise ValueError(f"{caller} takes one polynomial, not a stack of shape {p.shape}")
    check_entries(p)
    return np.ascontiguousarray(p)


def name_problem(index: Sequence[int | np.integer[Any]]) -> str:
    """The start of a message about one problem of a stack."""
    if not len(index):
        return ""
    return f"problem {index[0] if len(index) == 1 else tuple(int(i) for i in index)}: "
