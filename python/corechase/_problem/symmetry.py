"""The mirrors that sparse or dense coefficients give their spectrum, by Fortran's rule."""

from enum import IntEnum
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from .._fortran import corechase_binding as binding
from .._typing import Array
from .polynomial import Polynomial

_CHUNK = 2**15  # entries that are compared at a time


class Mirror(IntEnum):
    """Fortran's numbers. The first three have a curve, and go with the conjugate transpose."""

    REAL_AXIS = 1
    IMAGINARY_AXIS = 2
    UNIT_CIRCLE = 3
    NEGATION = 4
    INVERSION = 5


def find_mirrors(p: Polynomial) -> list[Mirror]:
    """Without those that follow from conjugation. The diagonal mostly rules out all at once."""
    used = [i for i, a in enumerate(p.coefficients) if (a.data if p.is_sparse else a).any()]
    terms = p.coefficients[used[0] : used[-1] + 1]
    mirrors = [Mirror.IMAGINARY_AXIS, Mirror.UNIT_CIRCLE] if p.is_real else list(Mirror)
    diagonals = np.array([a.diagonal() for a in terms])
    if mirrors := [m for m in mirrors if _allows(m, diagonals, np.arange(p.k))]:
        entries, opposites = _aligned([sparse.csr_array(a) for a in terms])
    return [m for m in mirrors if _allows(m, entries, opposites)]


def _allows(mirror: Mirror, entries: Array, opposites: Array) -> bool:
    signs = np.ones(2, bool)
    for own in (np.s_[i : i + _CHUNK] for i in range(0, len(opposites), _CHUNK)):
        signs &= binding.mirror_signs(mirror, entries[:, own], entries[:, opposites[own]]) != 0
        if not signs.any():
            return False
    return True


def _aligned(terms: list[Any]) -> tuple[Array, Array]:
    """A row of entries for each term in one symmetric pattern, and the index of each's opposite."""

    def places(a: Any) -> Array:
        k = a.shape[0]
        return np.asarray(np.arange(k, dtype=np.int64).repeat(np.diff(a.indptr)) * k + a.indices)

    ones = [sparse.csr_array((np.ones(a.nnz, bool), a.indices, a.indptr), a.shape) for a in terms]
    pattern = reduce(add, ones)
    pattern = pattern + pattern.T
    entries, keys = np.zeros((len(terms), pattern.nnz), terms[0].dtype), places(pattern)
    for row, a in zip(entries, terms, strict=True):
        row[np.searchsorted(keys, places(a)) if a.nnz < len(keys) else np.s_[:]] = a.data
    pattern.data = np.arange(pattern.nnz)
    return entries, pattern.T.tocsr().data
