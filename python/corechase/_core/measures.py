"""The backward errors of any pairs, with the norms computed in full."""

import numpy as np

from .._dense.lapack import check_ready, singular_values
from .._typing import Array
from .binding import sample
from .scaling import peaks, times_power_of_two

_HELD_ENTRIES = 2**18  # of the values of P, beyond as many as the coefficients have


def measure(p: Array, values: Array, vectors: Array | None = None) -> Array:
    """The backward errors for one problem, with the vectors as rows."""
    errors = np.zeros(len(values))
    if not len(values):
        return errors
    check_ready()
    units = times_power_of_two(p, -np.frexp(peaks(p))[1][:, None, None])
    ratios = np.nan_to_num(singular_values(units)[:, 0] / peaks(units))
    invalid = np.isnan(values) & ~np.isinf(values)
    values = np.where(np.isfinite(values), values, np.inf)
    if vectors is not None:
        vectors = times_power_of_two(vectors, -np.frexp(peaks(vectors, (1,)))[1][:, None])
        vectors = vectors / np.linalg.norm(vectors, axis=1)[:, None]
        invalid |= ~np.isfinite(vectors).all(axis=1)
    step = len(p) + _HELD_ENTRIES // p[0].size
    for chunk in (slice(first, first + step) for first in range(0, len(values), step)):
        matrices = sample(p, ratios, values[chunk])
        if vectors is None:
            errors[chunk] = np.linalg.svd(matrices, compute_uv=False)[:, -1]
        else:
            errors[chunk] = np.linalg.norm(matrices @ vectors[chunk, :, None], axis=(1, 2))
    errors[((values == 0) & (ratios[0] == 0)) | (np.isinf(values) & (ratios[-1] == 0))] = 0
    errors[invalid] = np.inf
    return errors
