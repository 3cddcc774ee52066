import os

import numpy as np
import pytest

import corechase
from corechase._core import binding
from corechase._problem import sparse_factors
from corechase._solvers import dispatch

os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(params=binding.configuration()[1])
def instruction_set(request, monkeypatch):
    """Run on each set of kernels that this processor has."""
    monkeypatch.setenv("CORECHASE_ISA", request.param)
    return request.param


@pytest.fixture(params=["chase", "aberth", "dense"])
def method(request):
    return request.param


@pytest.fixture(params=[True, False], ids=["real", "complex"])
def real(request):
    return request.param


@pytest.fixture
def raw():
    """The core on its own: no refinement can cover for it."""
    return lambda p, **options: corechase.polyeig(p, method="chase", refine=False, **options)


@pytest.fixture
def mumps_at_every_size(monkeypatch):
    """These problems are too small to reach MUMPS otherwise, where it is installed."""
    if sparse_factors.optional("mumps"):
        monkeypatch.setattr(sparse_factors, "_LEAST_ENTRIES", 0)


@pytest.fixture
def arnoldi(monkeypatch):
    """Arnoldi's method runs at every size, and nothing covers for it."""
    monkeypatch.setattr(dispatch, "seconds_for_all", lambda p: np.inf)
