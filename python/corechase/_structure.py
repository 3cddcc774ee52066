"""Rank decisions: singular polynomials, and exact zero and infinite eigenvalues.

An entry counts as rounding only beside the terms that it was computed from, its *envelope*. So
a row or column that is merely small is never taken for a zero one.
"""

from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

import numpy as np
import scipy.linalg

from . import _native
from ._scaling import EPS, Scaled, tropical_pieces
from ._typing import Array

_NOISE = 16 * EPS
_MOST_NOISE = 1e-12


class Deflated(NamedTuple):
    """A polynomial with regular ends, where `markers` stand for zero and infinite eigenvalues."""

    p: Array
    markers: Array
    zeros: int


class _NullSpace(NamedTuple):
    basis: Array  # orthonormal rows y with y @ (a / scales[:, None]) = 0
    scales: Array
    condition: float  # of the rest of the matrix; the basis is uncertain in proportion


def _left_null_space(a: Array, envelope: Array, noise: float) -> _NullSpace | None:
    rows = envelope.max(axis=1)
    rows[rows == 0] = 1
    a, envelope = a / rows[:, None], envelope / rows[:, None]
    columns = np.maximum(envelope.max(axis=0), np.finfo(float).tiny)
    a, envelope = a / columns, envelope / columns
    u, sigma, _ = np.linalg.svd(a)
    size = max(sigma[0], np.linalg.norm(envelope, axis=1).max())
    rank = int((sigma > noise * size).sum())
    if rank == len(a) or _is_regular_entrywise(a, envelope, noise):
        return None
    return _NullSpace(u[:, rank:].conj().T, rows, size / sigma[rank - 1] if rank else 1)


def _is_regular_entrywise(a: Array, envelope: Array, noise: float) -> bool:
    """Whether the best scaling of rows and columns would make `a` well conditioned (Bauer)."""
    try:
        radius = abs(np.linalg.eigvals(abs(np.linalg.inv(a)) @ envelope)).max()
    except np.linalg.LinAlgError:
        return False
    return bool(radius * noise < 0.01)


def nullity(a: Array) -> int:
    """The rank deficiency of a coefficient, whatever the scaling of its rows and columns."""
    null = _left_null_space(a, abs(a), _NOISE)
    return 0 if null is None else len(null.basis)


def is_singular(scaled: Scaled) -> bool:
    """Whether P is singular at both ends, and at a point of each modulus where its terms change."""
    p, norms = scaled.p, scaled.norms
    if not (nullity(p[0]) and nullity(p[-1])):
        return False
    if len(p) == 1:
        return True
    heights = np.log2(norms)
    slopes = [(heights[i] - heights[j]) / (j - i) for i, j in tropical_pieces(norms, 100)]
    for i, radius in enumerate(np.exp2(np.clip([0, 0.1, *slopes], -1000, 1000))):
        value = _native.evaluate(p, norms, np.array([radius * np.exp(2.4j * (i + 1))]))[0][0]
        envelope = _native.evaluate(abs(p), norms, np.array([radius]))[0][0].real
        if _left_null_space(value, envelope, _NOISE) is None:
            return False
    return True


def deflate_ends(working: Scaled, original: Scaled, tolerance: float) -> Deflated | None:
    """Trade zero and infinite eigenvalues for known ones; None if P turns out to be singular.

    Multiplying a row of lower degree by z^m - c raises it to the full degree, and turns m infinite
    eigenvalues into the roots of z^m - c. The same on the reversal removes zero eigenvalues.
    """
    p, envelope = working.p.copy(), abs(working.p)
    # Spread out, so that a marker rarely lands on another or on an eigenvalue.
    constants = ((-1) ** i * (0.6 + (0.37 + 0.6180339887 * i) % 1) for i in count())
    room = (len(p) - 1) * p.shape[1]
    found: list[list[complex]] = [[], []]
    for end, roots in zip((-1, 0), found, strict=True):
        if original.singular_values[end, -1] <= tolerance / 2 * original.norms[end]:
            order = slice(None, None, 1 if end else -1)
            for batch in _raise_degrees(p[order], envelope[order], constants):
                roots.extend(batch)
                if sum(map(len, found)) > room:
                    return None
    return Deflated(p, np.array(found[0] + [1 / root for root in found[1]]), len(found[1]))


def _raise_degrees(p: Array, envelope: Array, constants: Iterator[float]) -> Iterator[Array]:
    """Make the leading coefficient regular, in place, and yield the markers that this adds."""
    noise = _NOISE
    while len(p) > 1:
        for lines, sizes in ((p, envelope), (p.swapaxes(1, 2), envelope.swapaxes(1, 2))):
            lacking = np.asarray(lines.any(axis=2))[::-1].argmax(axis=0)
            for lack in np.unique(lacking[lacking > 0]):
                rows = np.flatnonzero(lacking == lack)
                c = np.fromiter(constants, float, len(rows))[:, None]
                sizes[-lack:, rows] = 0
                lines[:, rows] = np.roll(lines[:, rows], lack, axis=0) - c * lines[:, rows]
                sizes[:, rows] = np.maximum(np.roll(sizes[:, rows], lack, axis=0), sizes[:, rows])
                angles = np.pi * (2 * np.arange(lack) + (c < 0)) / lack
                yield (abs(c) ** (1 / lack) * np.exp(1j * angles)).ravel()
        null = _left_null_space(p[-1], envelope[-1], noise)
        if null is None:
            return
        noise = min(noise + _NOISE * null.condition, _MOST_NOISE)
        if not _lower_rows(p, envelope, null, noise):
            yield np.zeros(p.size)  # more markers than eigenvalues: a row has vanished


def _lower_rows(p: Array, envelope: Array, null: _NullSpace, noise: float) -> bool:
    """Replace a row for each null vector by the combination that has no leading term."""
    rows = scipy.linalg.qr(null.basis, mode="r", pivoting=True)[1][: len(null.basis)]
    weights = np.linalg.solve(null.basis[:, rows], null.basis)
    weights[abs(weights) <= noise] = 0
    for row, combination in zip(rows, weights, strict=True):
        used = np.flatnonzero(combination)
        ratios = null.scales[row] / null.scales[used]
        p[:, row] = (combination[used] * ratios) @ p[:, used]
        spread = np.maximum(abs(combination[used]), 1) * ratios
        envelope[:, row] = (spread[:, None] * envelope[:, used]).max(axis=1)
        p[:, row] *= abs(p[:, row]) > noise * envelope[:, row]
        p[-1, row] = 0
    return bool(p.any(axis=(0, 2)).all() and p.any(axis=(0, 1)).all())
