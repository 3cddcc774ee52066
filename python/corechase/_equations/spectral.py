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
from .selection import Selection
from .shifts import TARGET, move_selected

_DEPENDENT = 1e-12  # the least singular value of vectors that still count as independent
_NULL = 1e-9  # a singular value of P(w) below this share of its terms counts as zero


def by_eigenvectors(w: Array, vectors: Array) -> Array | None:
    """The solvent with these eigenvectors as rows, unless they are nearly dependent."""
    if not np.linalg.cond(vectors) < EPS**-0.5:
        return None
    return np.asarray(np.linalg.solve(vectors, w[:, None] * vectors).T)


def separate(p: Array, w: Array, selection: Selection) -> tuple[Array, Array, Array]:
    """Move the selected copies of each split eigenvalue away from the others.

    Gives the new polynomial, its selected values, and what its solvent lacks.
    """
    w, offset = w.copy(), np.zeros(p.shape[1:], complex)
    for cluster in selection.split:
        value, chosen = w[cluster].mean(), cluster[selection.mask[cluster]]
        if value != 0:
            # The Schur form is backward stable as a whole, so its mean of a cluster is accurate.
            found = _schur(p, abs(value)).values * abs(value)
            value = found[_nearest(w[cluster], found)].mean()
        w[chosen], left = TARGET * value, len(chosen)
        while left:
            x = _null_space(p, value)
            if x.shape[1] > left:
                raise LinAlgError(
                    f"there is a tie at the cut: the eigenvalue {value:.8g} has more independent "
                    "vectors than selected copies, so the solvent is not unique"
                )
            if value == 0:
                break
            p, lost = move_selected(p, value, x)
            offset, left = offset + lost, left - x.shape[1]
    return p, w[selection.mask], offset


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
    q, k = _terms(p, scale) + 0j, p.shape[1]
    n = k * (len(p) - 1)
    task = partial(binding.schur, q, 0 * q[1:-1], np.arange(n - k, n), False)
    return threads.run([task], plan(k, len(p) - 1, False).seconds)[0][0]


def _terms(p: Array, value: complex) -> Array:
    """The P_i value^i, with a common factor that brings their norm to about 1."""
    sizes, powers = abs(p).max(axis=(1, 2)), np.arange(len(p))
    logs = np.log(sizes) + np.where(powers, powers * np.log(abs(value)), 0)
    factors = np.exp(logs - logs.max()) * (value / abs(value) if value else 1) ** powers
    terms = p / np.where(sizes > 0, sizes, 1)[:, None, None] * factors[:, None, None]
    return np.asarray(terms / np.linalg.norm(terms))


def _null_space(p: Array, value: complex) -> Array:
    """Orthonormal columns, at least one."""
    if not value and not p[0].any():
        return np.eye(p.shape[1])
    _, sizes, vh = np.linalg.svd(_terms(p, value).sum(axis=0))
    return np.asarray(vh[-max(int((sizes <= _NULL).sum()), 1) :].conj().T)


def _nearest(w: Array, found: Array) -> Array:
    """The indices of those found values that match w, one to one."""
    distances = np.fmin(abs(w[:, None] - found), 1e100)
    return np.asarray(linear_sum_assignment(distances)[1])
