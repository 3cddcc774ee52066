"""From numbers of any kind to arrays of doubles."""

import math
from typing import Any

import numpy as np

from .._typing import Array
from .limits import check_memory, check_size

_DOUBLES = (np.dtype(float), np.dtype(complex))
_TINY = np.finfo(float).tiny


def as_numbers(value: Any, name: str) -> Array:
    """A float64 or complex128 array, which may share memory with `value`."""
    if type(value) is np.ndarray and value.dtype in _DOUBLES:
        return value
    return _rounded(_as_array(value, name), name)


def as_coefficient(value: Any, name: str, is_scalar: bool = False) -> Array:
    """As `as_numbers`, but refuse overflow, and the underflow of an end term, row or column."""
    if type(value) is np.ndarray and value.dtype in _DOUBLES:
        return value
    given = _as_array(value, name)
    array = _rounded(given, name)
    if given.dtype.char in "OgG":
        is_small: Any = abs(array) < _TINY
        if array.ndim > 1 and not is_scalar:
            is_small = is_small.all(axis=-1, keepdims=True) | is_small.all(axis=-2, keepdims=True)
        elif array.ndim:  # a term between two that are in range is negligible
            ends = [
                np.logical_and.accumulate(is_small[..., ::way], -1)[..., ::way] for way in (1, -1)
            ]
            is_small = ends[0] | ends[1]
        is_lost = any(bool(a) and not isinstance(a, float | complex) for a in given[is_small])
        if is_lost or any(abs(a) < math.inf for a in given[np.isinf(array)]):
            raise ValueError(
                f"{name} has an entry too {'small' if is_lost else 'large'} for double precision; "
                "scale the coefficients or the variable, to lie between 1e-308 and 1e308"
            )
    return array


def unwrapped(value: Any) -> Any:
    """Without the cells of one entry that `loadmat` puts round each field of a struct."""
    while isinstance(value, np.ndarray) and value.dtype.kind == "O" and value.size == 1:
        if not hasattr(value.flat[0], "ndim"):
            break
        value = value.flat[0]
    return value


def _as_array(value: Any, name: str) -> Array:
    value = unwrapped(value)
    if hasattr(value, "toarray"):
        check_size(math.prod(value.shape), name)
        return np.asarray(value.toarray())
    if isinstance(value, dict):
        raise TypeError(f"{name} is a dict; pass its matrices one by one, in ascending powers")
    if hasattr(value, "matvec"):
        raise TypeError(
            f"{name} is an operator, but its entries are needed for a factorisation; "
            "pass a sparse or dense matrix"
        )
    if _has_mask(value):
        raise ValueError(f"{name} has masked entries; give them values, as with filled(0)")
    try:
        return np.asarray(value.tolist() if hasattr(value, "cols") else value)  # SymPy's, mpmath's
    except ValueError as error:
        raise ValueError(f"{name} is ragged: its rows differ in length") from error


def _has_mask(value: Any) -> bool:
    """NumPy drops the masks of the rows in a list."""
    if isinstance(value, list | tuple):
        return bool(value) and hasattr(value[0], "__len__") and any(map(_has_mask, value))
    return hasattr(value, "mask") and np.ma.is_masked(value)


def _rounded(array: Array, name: str) -> Array:
    if array.dtype in _DOUBLES:
        return array
    if array.dtype.names:
        raise TypeError(
            f"{name} is a struct; pass its fields ({', '.join(array.dtype.names)}) one by one, "
            "in ascending powers"
        )
    if array.dtype.kind not in "Obiufc":
        held = "text" if array.dtype.kind in "SUT" else f"values of type {array.dtype}"
        raise TypeError(f"{name} holds {held}, not numbers")
    check_memory(16 * array.size, name)
    if array.dtype.kind != "O":
        return array.astype(complex if array.dtype.kind == "c" else float)
    converted = np.array([_as_complex(item, name) for item in array.flat]).reshape(array.shape)
    is_complex = converted.imag.any() or any(isinstance(item, complex) for item in array.flat)
    return converted if is_complex else converted.real


def _as_complex(item: Any, name: str) -> complex:
    if isinstance(item, str | bytes):
        raise TypeError(f"{name} holds text, not numbers")
    try:
        return complex(None if isinstance(item, np.ndarray) else item)  # type: ignore[arg-type]
    except OverflowError as error:
        raise ValueError(f"{name} has an entry too large for double precision") from error
    except TypeError:
        if symbols := getattr(item, "free_symbols", None):
            raise TypeError(f"{name} holds the symbols {symbols}; substitute numbers") from None
        raise TypeError(f"{name} holds a {type(item).__name__}, not numbers") from None
