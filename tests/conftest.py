import os

import pytest

import corechase
from corechase._core import binding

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
