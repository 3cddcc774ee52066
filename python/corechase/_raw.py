"""``refine=False``: the paper's algorithm as it stands, measured but not improved."""

import numpy as np

from . import _native, _pencil
from ._control import Control
from ._errors import ConvergenceError
from ._request import Request, Solution
from ._scaling import EPS, normalise, scale
from ._schur import decompose
from ._structure import is_singular, nullity
from ._typing import Array


def solve_raw(p: Array, request: Request, control: Control) -> Solution:
    """The pairs of one problem with non-zero ends."""
    singular = is_singular(scale(p))
    if len(p) == 1:
        return Solution(request.blank(np.empty(0), p.shape[1]), 0, singular=singular)
    p, shifts = normalise(p), 0
    if request.method == "chase":
        values, right, left, shifts = _by_reordering(p, request, control)
    else:
        values, right, left = (
            a[0] for a in _pencil.dense(p[None], request.right, request.left, control)
        )
        if np.isnan(values).any():
            raise ConvergenceError("the dense iteration did not converge")
    snapped = _snap_to_ends(p, values)
    if np.isrealobj(p) and request.right:
        for vectors in (right, left) if request.left else (right,):
            vectors[snapped] = _made_real(vectors[snapped])
    pairs = request.blank(values[None], p.shape[1])
    if request.right:
        pairs.right[0], pairs.left[0] = right, left
        norms = np.linalg.norm(p, 2, axis=(1, 2))
        pairs = _native.polish(p[None], norms[None], pairs, np.inf, given=True, control=control)
    return Solution(pairs.pick(0), shifts, singular=singular)


def _snap_to_ends(p: Array, values: Array) -> Array:
    """Make exact the zero and infinite values that the ranks of the ends call for, and say where.

    The second of two such values comes from a cancellation between factors, which rounds.
    """
    snapped = np.zeros(len(values), bool)
    for end, distances, exact in ((p[0], abs(values), 0), (p[-1], 1 / abs(values), np.inf)):
        if count := nullity(end):
            near = distances <= min(np.sort(distances)[count - 1], 4 * max(len(values), 10) * EPS)
            values[near] = exact
            snapped |= near
    return snapped


def _made_real(vectors: Array) -> Array:
    """Real rows that span what these real or conjugate ones do."""
    peaks = np.take_along_axis(vectors, abs(vectors).argmax(axis=1)[:, None], axis=1)
    vectors = vectors * np.exp(-1j * np.angle(peaks))
    return np.asarray(vectors.real + vectors.imag)


def _by_reordering(p: Array, request: Request, control: Control) -> tuple[Array, Array, Array, int]:
    k, n = p.shape[1], (len(p) - 1) * p.shape[1]
    rows = np.r_[:k, n - k : n] if request.right else np.arange(1)  # f2py needs one at least
    form, values, shifts = decompose(p, np.zeros_like(p[1:-1]), rows, False, control)
    right = left = np.empty((n, 0), complex)
    if request.right:
        right = _native.eigenvectors(form.cores, form.right[k:], True, control)
    if request.left:
        left = _native.eigenvectors(form.cores, form.left, False, control)
        left = _pencil.left_block(left, form.values, k)
    if np.isrealobj(p):
        # Each 2-by-2 block was split in complex arithmetic. Its upper half speaks for both.
        first = np.flatnonzero(values.imag > 0)
        upper = first + (form.values[first + 1].imag > form.values[first].imag)
        flipped = form.values[upper].imag < 0
        for array, source in ((values, form.values), (right, right), (left, left)):
            array[first] = source[upper]
            array[first[flipped]] = array[first[flipped]].conj()
            array[first + 1] = array[first].conj()
    return values, right, left, shifts
