"""The rules of Fortran's verify stage, for pairs that Fortran did not find."""

from typing import NamedTuple

import numpy as np

from .._fortran import corechase_binding as binding
from .._typing import Array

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
