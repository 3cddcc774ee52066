"""The backward errors of any pairs, with the norms computed in full."""

import numpy as np

from .._runtime.floats import max_parts, times_power_of_two
from .._typing import Array
from . import lapack
from .binding import backward_errors, sample

_HELD_ENTRIES = 2**18  # of the values of P, beyond as many as the coefficients have


def measure(p: Array, values: Array, vectors: Array | None = None) -> Array:
    """The backward errors for one problem, with the vectors as rows, or else the best ones."""
    errors = np.zeros(len(values))
    if not len(values):
        return errors
    lapack.check_room(4 * p.nbytes)
    units = times_power_of_two(p, -np.frexp(max_parts(p))[1][:, None, None])
    ratios = np.nan_to_num(np.linalg.norm(units, 2, axis=(1, 2)) / max_parts(units))
    invalid = np.isnan(values) & ~np.isinf(values)
    values = np.where(np.isfinite(values), values, np.inf)
    if vectors is None:
        step = len(p) + _HELD_ENTRIES // p[0].size
        for chunk in (slice(first, first + step) for first in range(0, len(values), step)):
            errors[chunk] = np.linalg.svd(sample(p, ratios, values[chunk]), compute_uv=False)[:, -1]
    else:
        vectors = times_power_of_two(vectors, -np.frexp(max_parts(vectors, (1,)))[1][:, None])
        vectors = vectors / np.linalg.norm(vectors, axis=1)[:, None]
        invalid |= ~np.isfinite(vectors).all(axis=1)
        errors = backward_errors(p, ratios, values, vectors)
    errors[((values == 0) & (ratios[0] == 0)) | (np.isinf(values) & (ratios[-1] == 0))] = 0
    errors[invalid] = np.inf
    return errors
