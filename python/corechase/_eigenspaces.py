"""Independent eigenvectors for multiple eigenvalues, zero and infinity among them."""

from collections.abc import Iterator

import numpy as np

from . import _native
from ._control import Control
from ._native import Pairs
from ._request import Request
from ._scaling import Scaled, peaks, times_power_of_two
from ._typing import Array

_RADII = (1e-6, 1e-9, 1e-12)  # relative; a group that is no eigenspace is tried again, tighter
_OBLIQUE = np.exp(-0.7j)  # no common symmetry lines values up across this direction


def has_neighbours(values: Array) -> Array:
    """For each problem of a stack, whether two of its values may be one multiple eigenvalue."""
    keys = np.sort((values * _OBLIQUE).real, axis=1)
    return np.asarray(
        (np.diff(keys, axis=1) <= _RADII[0] * abs(values).max(axis=1)[:, None]).any(axis=1)
    )


def _groups(values: Array, members: Array, radius: float) -> Iterator[Array]:
    keys = (values[members] * _OBLIQUE).real
    order = np.argsort(keys)
    members, keys = members[order], keys[order]
    reaches = radius * abs(values[members])
    ends = np.searchsorted(keys, keys + reaches, side="right")
    free = np.ones(len(members), bool)
    for i in np.flatnonzero(ends > np.arange(len(members)) + 1):
        window = slice(i, ends[i])
        near = free[window] & (abs(values[members[window]] - values[members[i]]) <= reaches[i])
        if free[i] and near.sum() > 1:
            free[window] &= ~near
            yield np.sort(members[window][near])


def _is_independent(vectors: Array) -> bool:
    count, k = vectors.shape
    return k == 0 or (count <= k and float(np.linalg.svd(vectors, compute_uv=False)[-1]) > 0.05)


def separate_vectors(scaled: Scaled, pairs: Pairs, request: Request, control: Control) -> None:
    """Give each semisimple eigenvalue with dependent vectors an orthonormal basis, in place."""
    is_real = np.isrealobj(scaled.p)
    waiting = [(np.flatnonzero(np.isfinite(pairs.values)), 0)]
    while waiting:
        members, depth = waiting.pop()
        for group in _groups(pairs.values, members, _RADII[depth]):
            control.check()
            below = pairs.values[group].imag < 0
            if is_real and below.all():
                continue
            if _is_independent(pairs.right[group]) and _is_independent(pairs.left[group]):
                continue
            if not _merge(scaled, pairs, group, request, control) and depth + 1 < len(_RADII):
                waiting.append((group, depth + 1))


def _merge(scaled: Scaled, pairs: Pairs, group: Array, request: Request, control: Control) -> bool:
    """Replace a group by one value with orthonormal vectors, if that meets the goal."""
    size, k = len(group), scaled.p.shape[1]
    values = pairs.values[group]
    mirrored = np.isrealobj(scaled.p) and (values.imag > 0).all()
    on_axis = np.isrealobj(scaled.p) and not mirrored
    if size > k or (on_axis and not np.array_equal(np.sort(values), np.sort(values.conj()))):
        return False
    centre = values.mean().real if on_axis else values.mean()
    for last in (False, True):
        value, slope = (a[0] for a in _native.evaluate(scaled.p, scaled.norms, np.array([centre])))
        u, sigma, vh = np.linalg.svd(value.real if on_axis else value)
        left, right = u[:, -size:], vh[-size:].conj().T
        if sigma[-size] <= request.goal:
            break
        if last or sigma[-size] > _RADII[0]:
            return False
        # Newton's step for the mean of the group.
        projected = left.conj().T @ (slope.real if on_axis else slope) @ right
        step = np.linalg.pinv(projected).diagonal() @ sigma[-size:] / size
        if not abs(step) < _RADII[0]:
            return False
        centre = centre / (1 - step) if abs(centre) > 1 else centre * (1 - step)
    merged = _measure(scaled.p, scaled.norms, centre, right.T, left.T, request, control)
    for field, new in zip(pairs, merged, strict=True):
        field[group] = new
        if mirrored:
            field[group + 1] = new.conj()
    return True


def _measure(
    p: Array,
    norms: Array,
    value: complex,
    right: Array,
    left: Array,
    request: Request,
    control: Control,
) -> Pairs:
    pairs = request.blank(np.full((1, len(right)), value), p.shape[1])
    pairs = pairs._replace(right=right[None].astype(complex, order="C"))
    if request.left:
        pairs.left[0] = left
    pairs = _native.polish(p[None], norms[None], pairs, np.inf, given=True, control=control).pick(0)
    return pairs if request.right else pairs._replace(right=pairs.right[:, :0])


def exact_pairs(p: Array, count: int, value: float, request: Request) -> Pairs:
    """`count` pairs for P's eigenvalue zero, labelled `value`, going round P_0's null space."""
    k = p.shape[1]
    if count == 0:
        return request.blank(np.empty(0), k)
    exponents = np.frexp(peaks(p[:2]))[1]
    p = times_power_of_two(p[:2], -exponents[:, None, None])
    u, sigma, vh = np.linalg.svd(p[0])
    nullity = min(count, max(1, int((sigma <= request.goal * sigma[0]).sum())))
    right, left = vh[-nullity:].conj(), u[:, -nullity:].T
    pairs = _measure(p, np.array([sigma[0], 1]), 0, right, left, request, Control())
    pairs.values[:] = value
    if request.left:
        slopes = abs(np.einsum("ni,ij,nj->n", pairs.left.conj(), p[1], pairs.right))
        pairs.conditions[:] = np.ldexp(abs(sigma[0]) / slopes, exponents[0] - exponents[1])
        pairs.conditions[(slopes == 0) | (count > nullity)] = np.inf
    return pairs.pick(np.arange(count) % nullity)
