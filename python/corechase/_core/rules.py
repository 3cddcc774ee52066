"""The rules of Fortran's verify stage, for pairs that Fortran did not find."""

from typing import NamedTuple

import numpy as np

from .._fortran import corechase_binding as binding
from .._typing import Array
from .binding import check

# Fortran's `structure` and `verify` folders give the reason for each.
ACCURATE: float  # the relative accuracy of a value that the entries determine
ENTRY_NOISE: float  # the relative change of each entry that an error bound covers
ISOLATION: float  # a first-order radius is valid if the next value is this many radii away
MULTIPLE_DISTANCE: float  # values that are relatively further apart are never copies
SHARP: float  # a relative radius that is not worth improving
RANK_NOISE: float  # a change of the entries by this share may lower a rank
EXACT_BITS: float  # entries that all end in so many zero bits were never rounded
ACCURATE, ENTRY_NOISE, ISOLATION, MULTIPLE_DISTANCE, SHARP, RANK_NOISE, EXACT_BITS = (
    binding.constants().tolist()
)


class ErrorLevels(NamedTuple):
    """The backward errors that refinement aims at, that pass as measured, and that are promised."""

    goal: float
    limit: float
    tolerance: float


def error_levels(degree: int) -> ErrorLevels:
    """The levels for a polynomial of this degree."""
    return ErrorLevels(*binding.error_levels(degree).tolist())


def is_settled(radii: Array, noises: Array, corrections: Array) -> Array:
    """Which pairs need no refinement if their backward errors pass. All three are relative."""
    return np.asarray(binding.settled(radii, noises, corrections) if len(radii) else [], bool)


def match_images(mirror: int, w: Array, bounds: Array) -> tuple[Array, Array, Array]:
    """From relative bounds: each value's group, its source or -1, and where that would move it."""
    groups, sources, targets, status = binding.match_images(mirror, w, bounds)
    check(status)
    return groups, sources - 1, targets


def is_definite(slopes: Array, sizes: Array, width: float, degree: int) -> bool:
    """Whether X^H P' X proves that a group of this relative width lies on its mirror's curve."""
    return bool(binding.definite_group(np.array(slopes, complex, order="F"), sizes, width, degree))


def are_parallel(x: Array, y: Array) -> bool:
    """Whether two unit vectors differ only in phase."""
    return bool(binding.parallel_vectors(x, y))
