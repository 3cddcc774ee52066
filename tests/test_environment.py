"""The package in a process with its own limits, signals and floating-point state."""

import ctypes
import platform
import sys
import threading
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from processes import run_script
from truth import gaussian

import corechase
from corechase._input import options
from corechase._runtime import environment

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits and glibc")


def test_nothing_runs_on_after_ctrl_c_in_lapack():
    script = """
import os, signal, threading, numpy as np, corechase
from corechase._core import lapack
from spy import lend_through
signal.signal(signal.SIGINT, signal.default_int_handler)
steps = []
def interrupt(name, arguments, routine):
    for _ in range(3 * (not steps)):  # an impatient user
        signal.raise_signal(signal.SIGINT)
        threading.Event().wait(0.1)
    routine(*arguments)
    steps.append(name)
lapack._addresses = lend_through(interrupt)
try:
    corechase.polyeig(np.random.default_rng(0).standard_normal((3, 300, 300)), method="dense")
except KeyboardInterrupt:
    print(steps, threading.active_count(), flush=True)
if hasattr(os, "fork") and os.fork():
    os.wait()
"""
    assert run_script(script, PYTHONPATH=str(Path(__file__).parent)) == "['dgesv'] 1\n"


@on_linux
@pytest.mark.parametrize("method", ["chase", "aberth", "dense"])
def test_a_limit_on_memory_gives_a_memory_error(method):
    script = """
import resource, sys, numpy as np, corechase
k, d = {"dense": (100, 2), "chase": (10, 20), "aberth": (2, 400)}[sys.argv[1]]
p, outcomes = np.random.default_rng(0).standard_normal((d + 1, k, k)), set()
ballast = [None] * 10**4
for room in [0, 2**18, 2**20, 2**22, *range(2**24, 2**28, 2**24), 2**31]:
    used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + room, resource.RLIM_INFINITY))
    try:  # A small solve would fit in the gaps of the heap, so fill them.
        for i in range(len(ballast) if room == 0 else 0):
            ballast[i] = bytearray(2**13)
    except MemoryError:
        pass
    try:
        outcome = corechase.polyeig(p, method=sys.argv[1], workers=2).backward_error.max() < 1e-12
    except MemoryError:
        outcome = "refused"
    resource.setrlimit(resource.RLIMIT_AS, (resource.RLIM_INFINITY,) * 2)
    outcomes.add(str(outcome))
print(outcome, sorted(outcomes))
"""
    assert run_script(script, method) == "True ['True', 'refused']\n"


@on_linux
def test_results_that_cannot_fit_are_refused_before_any_work():
    script = """
import resource, numpy as np, corechase
batch, seen = np.ones((3_000_000, 5)), []
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 500 * 2**20, resource.RLIM_INFINITY))
try:
    corechase.roots(batch, progress=lambda *counts: seen.append(counts))
except MemoryError as error:
    print(seen, error)
"""
    assert run_script(script).startswith("[] the results need 732 MiB")


def test_a_solve_needs_no_new_thread(monkeypatch):
    def refuse(thread):
        refused.append(thread)
        raise RuntimeError("can't start new thread")

    p, refused = gaussian(0, 4, 400), []
    expected = corechase.polyeigvals(p)
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert np.array_equal(corechase.polyeigvals(p), expected)
    assert refused


def everything(size):
    """The results of all public functions, for coefficients of this size."""
    with np.errstate(all="ignore"):
        p = gaussian(0, 3, 4) * size
        wide, graded = gaussian(0, 30, 2) * size, [[size, 1, 1 / size], [1, 1, size]]

    def results():
        r, form = corechase.polyeig(p, left=True), corechase.schur(p, vectors=True)
        return [
            *(r.eigenvalues, r.alpha, r.beta, r.condition),
            corechase.polyeigvals(wide, method="dense"),
            corechase.polyeigvals(p, refine=False),
            *corechase.polyeig(p, basis="chebyshev"),
            corechase.backward_error(p, r.eigenvalues),
            corechase.polyeig(graded[1]).alpha,
            corechase.roots(p[:, 0, 0]),
            corechase.polyroots(np.polynomial.Legendre(p[:, 0, 0])),
            *form.reorder(np.arange(12) > 5).invariant_pair(4),
            *form.to_dense(),
            corechase.nonlinear_eig(lambda z: size * np.sin(z) + 0, disc=(0, 1)).eigenvalues,
        ]

    return results


@pytest.mark.parametrize("size", [1e-300, 1e300])
def test_numpy_may_be_told_to_raise(size):
    results = everything(size)
    expected = results()
    with np.errstate(all="raise"):
        assert all(map(np.array_equal, results(), expected))
        assert np.geterr()["under"] == "raise"


@contextmanager
def flushing_to_zero():
    if sys.platform == "win32":
        control, mask = ctypes.CDLL("ucrtbase")._controlfp, 0x03000000
        usual = control(0, 0)
        control(0x01000000, mask)
        restore = partial(control, usual, mask)
    else:
        libm, (usual, flushing) = ctypes.CDLL("libm.so.6"), np.zeros((2, 8), np.uint32)
        libm.fegetenv(usual.ctypes)
        word, bits = (7, 0x8040) if platform.machine() == "x86_64" else (0, 1 << 24)
        flushing[:] = usual
        flushing[word] |= bits
        libm.fesetenv(flushing.ctypes)
        restore = partial(libm.fesetenv, usual.ctypes)
    try:
        yield
    finally:
        restore()


@pytest.mark.skipif(sys.platform == "darwin", reason="needs the layout of the floating-point state")
def test_flush_to_zero_changes_nothing_and_stays_set():
    results, smallest = everything(3e-308), sys.float_info.min
    expected = results()
    with flushing_to_zero():
        found = results()
        half = smallest / 2
    assert half == 0 < smallest / 2
    assert all(map(np.array_equal, found, expected))


def test_variables_count_that_are_set_from_python():
    script = """
import os
os.environ["OMP_NUM_THREADS"] = "1"
import corechase
os.environ["CORECHASE_ISA"] = "generic"
corechase.show_config()
"""
    assert {"threads: 1", "instruction set: generic"} <= set(run_script(script).splitlines())


@pytest.mark.skipif(sys.platform != "win32", reason="other systems promise any amount")
def test_windows_has_room_only_for_what_it_can_commit():
    assert environment.has_room(2**27)
    assert not environment.has_room(2.0**60)


def test_the_threads_follow_the_usual_limits():
    script = "from corechase._input.options import thread_count as t; print(t(None), t(4))"
    assert run_script(script, OMP_NUM_THREADS="3") == "3 4\n"
    assert run_script(script, OMP_NUM_THREADS="3", OMP_THREAD_LIMIT="2") == "2 2\n"
    with threadpoolctl.threadpool_limits(1):
        assert options.thread_count(None) == 1
