"""A view of the calls that Fortran makes to the lent LAPACK."""

import ctypes

import numpy as np

from corechase._core import lapack

# More arguments than any routine has. The calling conventions ignore the spare ones.
ROUTINE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 24)


def lend_through(spy):
    """A stand-in for `lapack._addresses`, which calls ``spy(name, arguments, routine)``."""
    names = lapack._REAL + lapack._COMPLEX
    stubs = [
        ROUTINE(lambda *arguments, name=name, at=int(at): spy(name, arguments, ROUTINE(at)))
        for name, at in zip(names, lapack._addresses(), strict=True)
    ]
    return lambda: np.array([ctypes.cast(stub, ctypes.c_void_p).value for stub in stubs])


def integer(address):
    return ctypes.c_int64.from_address(address)
