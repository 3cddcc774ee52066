"""The mirrors that sparse or dense coefficients give their spectrum, by Fortran's rule."""

from enum import IntEnum
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from scipy import sparse

from .._fortran import corechase_binding as binding
from .._input.conversion import canonical
from .._typing import Array
from .balancing import largest
from .polynomial import Polynomial

_CHUNK = 2**15  # entries that are compared at a time
_MARGIN = 1e-15  # between the backward errors that pass and that are promised


class Mirror(IntEnum):
    """Fortran's numbers. The first three have a curve, and go with the conjugate transpose."""

    REAL_AXIS = 1
    IMAGINARY_AXIS = 2
    UNIT_CIRCLE = 3
    NEGATION = 4
    INVERSION = 5


def find_mirrors(p: Polynomial, wanted: list[Mirror] | None = None) -> list[Mirror]:
    """By default, all that conjugation does not give. The diagonal mostly rules those out."""
    used = [i for i, a in enumerate(p.coefficients) if (a.data if p.is_sparse else a).any()]
    terms = p.coefficients[used[0] : used[-1] + 1]
    mirrors = wanted or list(Mirror)[slice(1, 3) if p.is_real else slice(5)]
    diagonals, lines = np.array([a.diagonal() for a in terms]).T, np.arange(p.k)
    if mirrors := [m for m in mirrors if _allows(m, diagonals, lines, diagonals, lines)]:
        entries, opposites, columns = _aligned([sparse.csr_array(a) for a in terms])
    return [m for m in mirrors if _allows(m, entries, opposites, diagonals, columns)]


def symmetrised(p: Polynomial) -> Polynomial:
    """P, or its Hermitian part if the rest is rounding, as the assembly of a model leaves it.

    That rest moves no simple value to first order, and must fit into the backward error's margin.
    """
    if p.is_symmetric or p.is_hermitian:
        return p
    for a, moduli in zip(p.coefficients, p.moduli, strict=True):
        if abs(a - a.conj().T).sum(axis=1).max() > 2 * _MARGIN * largest(moduli):
            return p
    if not find_mirrors(p, [Mirror.REAL_AXIS]):
        return p
    halves = [a / 2 + a.conj().T / 2 for a in p.coefficients]
    return Polynomial([canonical(a, a.dtype) if p.is_sparse else a for a in halves], p.factorize)


def _allows(
    mirror: Mirror, entries: Array, opposites: Array, diagonals: Array, columns: Array
) -> bool:
    signs = np.ones(2, bool)
    for own in (np.s_[i : i + _CHUNK] for i in range(0, len(opposites), _CHUNK)):
        others = opposites[own]
        four = entries[own], entries[others], diagonals[columns[others]], diagonals[columns[own]]
        signs &= binding.mirror_signs(mirror, np.stack(four, axis=1).T) != 0
        if not signs.any():
            return False
    return True


def _aligned(terms: list[Any]) -> tuple[Array, Array, Array]:
    """The terms of each entry in a symmetric pattern, the index of its opposite, and its column."""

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
    return entries.T, pattern.T.tocsr().data, pattern.indices
