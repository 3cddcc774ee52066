"""Fortran's plan for a shape, to start threads only where they pay and to refuse early."""

from functools import lru_cache
from typing import NamedTuple

from .._fortran import corechase_binding as binding

METHOD_CODES = {"auto": 0, "chase": 1, "aberth": 2, "dense": 3}


class Plan(NamedTuple):
    """What one solve with full coefficients should take."""

    has_blas_threads: bool  # LAPACK does most of the work, in its own threads
    seconds: float
    bytes: float


@lru_cache(maxsize=256)
def plan(
    k: int, degree: int, is_real: bool, method: str = "chase", refine: bool = True, workers: int = 1
) -> Plan:
    """The plan for k-by-k coefficients."""
    return Plan(*binding.plan(k, degree, is_real, METHOD_CODES[method], refine, workers))
