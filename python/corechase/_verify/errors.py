"""The backward errors of any pairs, for large sparse coefficients."""

from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from .._problem.factors import Singular
from .._problem.polynomial import Polynomial, estimate_norm, multiply
from .._typing import Array
from .vectors import unit

_STEPS = 40  # they give a norm to better than 1%


def sparse_errors(coefficients: list[Any], values: Array, vectors: Array | None) -> Array:
    """For the vectors in these columns, or else for the best ones, at an LU each."""
    errors, is_large = np.full(len(values), np.inf), abs(values) > 1
    norms = np.array(
        [estimate_norm(partial(multiply, a), a.shape[0], _STEPS) for a in coefficients]
    )
    points = np.where(np.isinf(values), 0, np.where(is_large, 1 / values, values))
    # Outside the unit circle, the reversal keeps the powers in range.
    for step, members in ((1, ~is_large & ~np.isnan(values)), (-1, is_large)):
        p = Polynomial(coefficients[::step])
        p.norms = norms[::step]
        for j in np.flatnonzero(members):
            w = points[j]
            if vectors is not None:
                errors[j] = p.errors(w, unit(vectors[:, [j]]))[0]
            else:
                errors[j] = 0
                with suppress(Singular):
                    errors[j] = 1 / estimate_norm(p.factorise(w).solve, p.k, _STEPS) / p.weights(w)
    return np.asarray(np.fmin(errors, np.inf))
