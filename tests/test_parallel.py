"""Threads, stacks, forks, progress and interruption."""

import os
import signal
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import threadpoolctl
from processes import run_script
from scipy import sparse
from truth import gaussian

import corechase
from corechase._runtime import threads as runtime


@pytest.mark.skipif(sys.platform != "linux", reason="reads the threads' affinity")
def test_the_workers_of_a_stack_are_not_tied_to_one_processor():
    if sum(pool["user_api"] == "openmp" for pool in threadpoolctl.threadpool_info()) > 1:
        pytest.skip("one OpenMP library ties the process before the other lists its processors")
    script = """
import os
allowed = os.sched_getaffinity(0)
from corechase._runtime import threads
print(threads.run([lambda _: os.sched_getaffinity(0)], 1) == [allowed])
"""
    assert run_script(script, OMP_PROC_BIND="true") == "True\n"


@pytest.mark.skipif(not hasattr(signal, "SIGALRM"), reason="needs a timer's signal")
def test_an_exception_from_a_signal_handler_arrives_unchanged():
    script = """
import signal, numpy as np, corechase
def ring(*_):
    raise TimeoutError
signal.signal(signal.SIGALRM, ring)
p, caught = np.random.default_rng(0).standard_normal((3, 24, 24)), 0
for i in range(100):
    try:
        signal.setitimer(signal.ITIMER_REAL, 1e-3 + 1e-5 * i)
        while True:
            corechase.polyeig(p, method="dense")
    except TimeoutError:
        caught += 1
print(caught)
"""
    assert run_script(script) == "100\n"


def test_the_dense_method_does_not_depend_on_the_threads(real):
    p = gaussian(0, 70, 2, real)
    first, other = (corechase.polyeig(p, method="dense", workers=count) for count in (1, 3))
    assert all(map(np.array_equal, first, other))


@pytest.mark.parametrize("method", ["chase", "aberth"])
@pytest.mark.parametrize(("k", "d"), [(1, 1500), (3, 250), (12, 40)])
def test_results_do_not_depend_on_the_threads(instruction_set, real, method, k, d):
    p = gaussian(0, k, d, real)
    first, *others = (corechase.polyeig(p, method=method, workers=count) for count in (1, 2, 3))
    for other in others:
        assert np.array_equal(other.eigenvalues, first.eigenvalues)
        assert np.array_equal(other.eigenvectors, first.eigenvectors)
        assert other.iterations == first.iterations


def test_calls_from_several_threads(method):
    problems = [gaussian(seed, 3, 10 + 9 * seed, seed % 2) for seed in range(6)]
    expected = [corechase.polyeigvals(p, method=method) for p in problems]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda p: corechase.polyeigvals(p, method=method), problems * 2)
    assert all(map(np.array_equal, found, expected * 2))


@pytest.mark.skipif(not sysconfig.get_config_var("Py_GIL_DISABLED"), reason="this Python has a GIL")
def test_the_import_leaves_the_gil_off():
    assert run_script("import sys, corechase; print(sys._is_gil_enabled())") == "False\n"


def test_every_solver_runs_beside_itself():
    quadratics = [gaussian(seed, 4, 2) for seed in range(4)]
    chain = sparse.diags([-1.0, 2, -1], [-1, 0, 1], (300, 300))
    form = corechase.schur(quadratics[0])
    calls = [
        lambda p: corechase.polyeigvals(chain, abs(p[0, 0, 0]) * sparse.identity(300), count=4),
        lambda p: corechase.track(lambda t: p + t * np.eye(4), [0, 0.1, 0.2]).eigenvalues,
        lambda p: corechase.solvent(p[0], p[1] + 20 * np.eye(4), p[2]),
        lambda p: (
            corechase.nonlinear_eig(lambda z: p[0] + np.sin(z) * p[1], disc=(0, 1)).eigenvalues
        ),
        lambda p: corechase.polyeigvals(p, basis="chebyshev"),
        lambda p: form.reorder(p.ravel()[:8] > 0).eigenvalues,
    ]
    with ThreadPoolExecutor(4) as pool:
        for call in calls:
            expected = [call(p) for p in quadratics]
            assert all(map(np.array_equal, pool.map(call, quadratics * 3), expected * 3))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_worker_solves_after_its_parent():
    script = """
import multiprocessing, numpy as np, corechase
p = np.random.default_rng(0).standard_normal((201, 4, 4))
def solve(_):
    return corechase.polyeigvals(p, workers=2)
expected = solve(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(all(np.array_equal(w, expected) for w in pool.map(solve, range(2))))
"""
    assert run_script(script) == "True\n"


def test_a_stack_is_its_problems_one_by_one(method, real):
    stack = np.array([gaussian(seed, 3, 5, real) for seed in range(300)])
    stack[1, 0] = 0
    stack[17, -1, 0] = 0
    stack[200, 2] *= 1e12
    result = corechase.polyeig(stack.reshape(2, 150, 6, 3, 3), left=True, method=method, workers=2)
    assert result.left_eigenvectors.shape == (2, 150, 3, 15)
    assert result.iterations.shape == (2, 150)
    assert (
        corechase.backward_error(
            stack[:3], result.eigenvalues[0, :3], result.eigenvectors[0, :3]
        ).max()
        < 2e-14
    )
    for i in (0, 1, 17, 200, 299):
        alone = corechase.polyeig(stack[i], left=True, method=method)
        assert np.allclose(result.eigenvalues[divmod(i, 150)], alone.eigenvalues, 1e-11, 0)
        assert np.allclose(result.eigenvectors[divmod(i, 150)], alone.eigenvectors, 0, 1e-8)


def test_matrices_given_one_by_one_broadcast():
    damping = np.array([3.0, 4.5])[:, None, None] * np.eye(1)
    assert np.allclose(corechase.polyeigvals([[2]], damping, [[1]]), [[-1, -2], [-0.5, -4]])


def test_an_empty_stack():
    assert corechase.polyeig(np.empty((0, 4, 2, 2))).eigenvectors.shape == (0, 2, 6)


def test_a_warning_names_the_problem():
    stack = np.array([gaussian(seed, 2, 2) for seed in range(6)]).reshape(2, 3, 3, 2, 2)
    stack[1, 2, :, 0] = 0
    with pytest.warns(corechase.SingularPolynomialWarning, match=r"problem \(1, 2\): "):
        corechase.polyeigvals(stack)


@pytest.mark.parametrize("shape", [(4, 2, 2), (501, 4, 4), (500, 9, 3, 3)])
def test_progress_counts_up_to_the_total_in_the_calling_thread(monkeypatch, shape):
    def hold(task, control):
        """However fast a task is, it does not end before the first report."""
        result = task(control)
        assert reported.wait(200), "no report came"
        return result

    def run_held(tasks, *rest):
        return run([partial(hold, task) for task in tasks], *rest)

    def report(found, total):
        calls.append((found, total, threading.get_ident()))
        reported.set()

    calls, reported, run = [], threading.Event(), runtime._run_in_threads
    monkeypatch.setattr(runtime, "_run_in_threads", run_held)
    monkeypatch.setattr(runtime, "_POLL_SECONDS", 1e-4)
    w = corechase.polyeigvals(np.random.default_rng(0).standard_normal(shape), progress=report)
    found, totals, threads = zip(*calls, strict=True)
    assert list(found) == sorted(set(found))
    assert found[-1] == w.size
    assert len(found) > 1 or shape == (4, 2, 2)  # a brief solve reports only its end
    assert (set(totals), set(threads)) == ({w.size}, {threading.get_ident()})


@pytest.mark.parametrize(
    ("method", "shape"),
    [("chase", (100_001, 3, 3)), ("aberth", (300_001, 3, 3)), ("auto", (3000, 3001, 1, 1))],
)
def test_ctrl_c_stops_a_long_solve(monkeypatch, method, shape):
    def is_running():
        return "corechase" in [thread.name for thread in threading.enumerate()]

    def start(pool, control, start=runtime._Pool.start):
        pools.add(pool)
        return start(pool, control)

    def interrupt(found, total):
        calls.append((is_running(), found, total))
        signal.raise_signal(signal.SIGINT)

    p, calls, pools = np.random.default_rng(0).standard_normal(shape), [], set()
    monkeypatch.setattr(runtime._Pool, "start", start)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt):
        corechase.polyeigvals(p, method=method, workers=2, progress=interrupt)
    signal.signal(signal.SIGINT, previous)
    ((was_running, found, total),), (pool,) = calls, pools
    assert was_running
    assert not is_running()
    assert found <= pool.found() < total / 2  # the workers have left most of it undone


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
def test_memory_grows_like_the_coefficients():
    script = """
import numpy as np, corechase
def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
before = peak()
corechase.polyeig(np.random.default_rng(0).standard_normal((1001, 4, 4)))
print(peak() - before)
"""
    assert int(run_script(script)) < 20_000  # kB; one n-by-n array would be 128,000
