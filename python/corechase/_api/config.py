"""What this installation runs."""

import os
import warnings
from importlib.metadata import version

import numpy as np
import scipy

from .._core import binding
from .._problem.sparse_factors import backend

__version__ = version("corechase")

if os.environ.get("CORECHASE_ISA", "") not in ("", *binding.INSTRUCTION_SETS):
    warnings.warn(
        f"CORECHASE_ISA={os.environ['CORECHASE_ISA']!r} is ignored: "
        f"it is none of {', '.join(binding.INSTRUCTION_SETS)}",
        RuntimeWarning,
        stacklevel=1,
    )


def show_config() -> None:
    """Print the versions, the instruction set, the default threads and the sparse solver.

    The environment variable ``CORECHASE_ISA`` (``generic``, ``avx2`` or ``avx512``) forces an
    instruction set that the processor has. Without it, small problems prefer AVX2 to AVX-512.

    See Also
    --------
    polyeig : Its `workers` and `factorize` replace the default threads and sparse solver.

    Examples
    --------
    >>> corechase.show_config()
    corechase: ...
    instruction set: ...
    """
    chosen, available, threads = binding.configuration()
    print(f"corechase: {__version__} (NumPy {np.__version__}, SciPy {scipy.__version__})")
    print(f"instruction set: {chosen}")
    print(f"available: {', '.join(available)}")
    print(f"threads: {threads}")
    print(f"sparse factors: {backend()}")
