"""A solvent with given eigenvalues: from their vectors, or from an ordered Schur form."""

from functools import partial

import numpy as np
from numpy.linalg import LinAlgError
from scipy.optimize import linear_sum_assignment

from .._core import binding
from .._core.plan import plan
from .._runtime import threads
from .._runtime.floats import EPS
from .._typing import Array
from .equation import terms
from .selection import Selection, name
from .shifts import TARGET, move_selected, move_unselected

_DEPENDENT = 1e-12  # the least singular value of vectors that still count as independent
_NULL = (
    1e3  # singular values of P(w) within this factor of the least, or of rounding, count as zero
)


def by_eigenvectors(w: Array, vectors: Array) -> Array | None:
    """The solvent with these eigenvectors as rows, unless they are nearly dependent."""
    if not np.linalg.cond(vectors) < EPS**-0.5:
        return None
    return np.asarray(np.linalg.solve(vectors, w[:, None] * vectors).T)


def separate(p: Array, w: Array, selection: Selection, unit: int) -> tuple[Array, Array, Array]:
    """Move the selected copies of each split eigenvalue away from the others.

    Gives the new polynomial, its selected values, and what its solvent lacks.
    """
    means = _means(p, w, selection.split)
    w, offset = w.copy(), np.zeros(p.shape[1:], complex)
    for cluster, value in zip(selection.split, means, strict=True):
        chosen = cluster[selection.mask[cluster]]
        w[chosen], left = TARGET * value, len(chosen)
        while left:
            x, y = _null_spaces(p, value)
            if x.shape[1] > left:
                raise LinAlgError(
                    f"there is a tie at the cut: the eigenvalue {name(value, unit)} has more "
                    "independent vectors than selected copies, so the solvent is not unique"
                )
            if value == 0:
                break
            p, lost = move_selected(p, value, x)
            offset, left = offset + lost, left - x.shape[1]
            if left and x.shape[1] > 1 and len(cluster) == 2 * len(chosen):
                # Jordan blocks of different sizes give half each if they shrink from both ends.
                p = move_unselected(p, value, y)
    return p, w[selection.mask], offset


def _means(p: Array, w: Array, clusters: list[Array]) -> list[complex]:
    """The Schur form is backward stable as a whole, so its mean of a cluster is accurate."""
    means, scale, found = [], 0.0, w
    for cluster in clusters:
        size = abs(w[cluster].mean())
        if size and not scale / 1.01 < size < scale * 1.01:
            scale, found = size, _schur(p, size).values * size
        means.append(found[_nearest(w[cluster], found)].mean() if size else 0)
    return means


def by_schur(p: Array, w: Array, scale: float) -> Array:
    """The solvent whose eigenvalues are nearest to w. `scale` is their largest modulus, or more."""
    form, k = _schur(p, scale), p.shape[1]
    mask = np.zeros(len(form.values), bool)
    mask[_nearest(w / scale, form.values)] = True
    seconds = plan(k, len(p) - 1, False).seconds
    (form,) = threads.run([partial(binding.reorder, form, mask)], seconds)
    (s, t), basis = binding.expand(form.cores, k), form.right[-k:, :k]
    if not np.linalg.svd(basis, compute_uv=False)[-1] > _DEPENDENT:
        raise LinAlgError(
            "the selected eigenvalues have dependent vectors, so no solvent has them all"
        )
    return np.asarray(scale * np.linalg.solve(basis.T, (basis @ np.linalg.solve(t, s)).T).T)


def _schur(p: Array, scale: float) -> binding.Form:
    """The Schur form of P(scale w), with the last k rows of its Schur vectors."""
    q, k = terms(p, scale) + 0j, p.shape[1]
    n = k * (len(p) - 1)
    task = partial(binding.schur, q, 0 * q[1:-1], np.arange(n - k, n), False)
    return threads.run([task], plan(k, len(p) - 1, False).seconds)[0][0]


def _null_spaces(p: Array, value: complex) -> tuple[Array, Array]:
    """Right and left orthonormal columns, at least one of each."""
    u, sizes, vh = np.linalg.svd(terms(p, value).sum(axis=0) if value else p[0] / abs(p).max())
    is_null = sizes <= _NULL * max(sizes[-1], EPS / len(sizes) ** 0.5)
    return vh[is_null].conj().T, u[:, is_null]


def _nearest(w: Array, found: Array) -> Array:
    """The indices of those found values that match w, one to one."""
    distances = np.fmin(abs(w[:, None] - found), 1e100)
    return np.asarray(linear_sum_assignment(distances)[1])
