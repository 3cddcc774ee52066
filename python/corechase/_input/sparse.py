"""Coefficients that may stay sparse."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array
from .conversion import as_numbers, coefficients

Coefficients = Array | list[Any]  # of shape (..., d + 1, k, k), or matrices in CSR form


def sparse_or_dense(arguments: Sequence[Any]) -> Coefficients:
    """As `coefficients`, but if any matrix is sparse, checked sparse copies of all."""
    items = arguments[0] if len(arguments) == 1 else arguments
    if isinstance(items, np.ndarray) and items.dtype.kind == "O":
        items = list(items.flat)
    if not isinstance(items, list | tuple) or not any(map(sparse.issparse, items)):
        return coefficients(arguments)
    items = [
        item if sparse.issparse(item) else as_numbers(item, f"coefficient {i}")
        for i, item in enumerate(items)
    ]
    if any(item.ndim != 2 for item in items):
        return coefficients(arguments)
    matrices = []
    for i, item in enumerate(items):
        if item.shape[0] != item.shape[1] or not item.shape[0]:
            raise ValueError(f"coefficient {i} is not a square matrix: its shape is {item.shape}")
        if item.shape != items[0].shape:
            raise ValueError(
                f"coefficient {i} has shape {item.shape}, but coefficient 0 has {items[0].shape}"
            )
        a = sparse.csr_array(item.astype(complex if item.dtype.kind == "c" else float), copy=True)
        a.sum_duplicates()
        a.eliminate_zeros()
        for place in np.flatnonzero(~np.isfinite(a.data))[:1]:
            kind = "NaN" if np.isnan(a.data[place]) else "inf"
            entry = f"({np.searchsorted(a.indptr, place, 'right') - 1}, {a.indices[place]})"
            raise ValueError(f"coefficient {i} holds {kind} at entry {entry}")
        matrices.append(a)
    if not any(a.nnz for a in matrices):
        raise ValueError("all coefficients are zero, so every number is an eigenvalue")
    is_complex = any(a.data.imag.any() for a in matrices)
    return [a.astype(complex, copy=False) if is_complex else a.real.copy() for a in matrices]


def shape_of(p: Coefficients) -> tuple[int, ...]:
    """The shape that the dense array has or would have."""
    return p.shape if isinstance(p, np.ndarray) else (len(p), *p[0].shape)


def as_dense(p: Coefficients) -> Array:
    """The dense array, if that is not too large."""
    return p if isinstance(p, np.ndarray) else coefficients(p)
