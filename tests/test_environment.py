"""The package in a process with its own limits, signals and floating-point state."""

import ctypes
import platform
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl
from processes import run_script
from truth import gaussian

import corechase
from corechase._fortran import corechase_binding
from corechase._input import options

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
        os.kill(os.getpid(), signal.SIGINT)
        threading.Event().wait(0.1)
    routine(*arguments)
    steps.append(name)
lapack._addresses = lend_through(interrupt)
try:
    corechase.polyeig(np.random.default_rng(0).standard_normal((3, 300, 300)), method="dense")
except KeyboardInterrupt:
    print(steps, threading.active_count(), flush=True)
if os.fork():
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


@on_linux
@pytest.mark.skipif(platform.machine() != "x86_64", reason="sets the bits of MXCSR")
def test_flush_to_zero_changes_nothing_and_stays_set():
    libm, results = ctypes.CDLL("libm.so.6"), everything(3e-308)
    expected, (usual, flushing, after) = results(), np.zeros((3, 8), np.uint32)
    libm.fegetenv(usual.ctypes)
    flushing[:] = usual
    flushing[7] |= 0x8040
    libm.fesetenv(flushing.ctypes)
    try:
        found = results()
        libm.fegetenv(after.ctypes)
    finally:
        libm.fesetenv(usual.ctypes)
    assert after[7] & 0x8040 == 0x8040
    assert all(map(np.array_equal, found, expected))


def test_the_threads_follow_the_usual_limits():
    script = "from corechase._input.options import thread_count as t; print(t(None), t(4))"
    assert run_script(script, OMP_NUM_THREADS="3") == "3 4\n"
    assert run_script(script, OMP_NUM_THREADS="3", OMP_THREAD_LIMIT="2") == "2 2\n"
    with threadpoolctl.threadpool_limits(1):
        assert options.thread_count(None) == 1


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        (
            "0::/a/b/c",
            {"a/b/c/cpu.max": "max 100000", "a/b/cpu.max": "800000 100000"}
            | {"a/cpu.max": "150000 100000", "a/b/memory.max": "4096", "a/memory.max": "max"},
            (1.5, 4096),
        ),
        (
            "5:cpuset:/x\n4:cpu,cpuacct:/a/b\n3:memory:/host/only\n0::/",
            {"cpu/a/b/cpu.cfs_quota_us": "-1", "cpu/a/cpu.cfs_quota_us": "150000"}
            | {"cpu/a/cpu.cfs_period_us": "50000", "memory/memory.limit_in_bytes": "8192"},
            (3, 8192),
        ),
        ("nonsense", {}, (np.inf, np.inf)),
    ],
)
def test_a_quota_on_a_parent_group_counts(tmp_path, groups, files, expected):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert corechase_binding.quotas(str(tmp_path)) == expected
