"""The backward errors of any pairs, for large sparse coefficients."""

from typing import Any

import numpy as np

from .._problem.polynomial import Polynomial, estimate_norm, random_columns
from .._typing import Array
from .vectors import inverse_iteration, unit

_NORM_STEPS = 40  # they give a norm to better than 1%
_SOLVES = 8  # away from an eigenvalue, the least singular values lie close together


def sparse_errors(coefficients: list[Any], values: Array, vectors: Array | None) -> Array:
    """For the vectors in these columns, or else for the best ones, at an LU each."""
    errors, is_large = np.full(len(values), np.inf), abs(values) > 1
    norms = np.array([estimate_norm(a, _NORM_STEPS) for a in coefficients])
    points = np.where(np.isinf(values), 0, np.where(is_large, 1 / values, values))
    # Outside the unit circle, the reversal keeps the powers in range.
    for step, members in ((1, ~is_large & ~np.isnan(values)), (-1, is_large)):
        p = Polynomial(coefficients[::step])
        # The least residual is wanted in the caller's units, not in balanced ones.
        p.norms, p.scales = norms[::step], (np.ones((p.k, 1)), np.ones((p.k, 1)))
        for j in np.flatnonzero(members):
            if vectors is not None:
                x = unit(vectors[:, [j]])
            else:
                x = inverse_iteration(p.factorise(points[j]), random_columns(p.k, 1), _SOLVES)[0]
            errors[j] = np.fmin(p.errors(points[j], x)[0], np.inf)
    return errors
