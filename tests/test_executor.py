"""Regions, stacks and sweeps on the caller's executor."""

import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from models import chain, damped, membrane
from scipy import sparse
from truth import gaussian

import corechase
from corechase._runtime.workers import Workers


@pytest.fixture(scope="module", params=["threads", "processes", "dask"])
def executor(request):
    if request.param == "threads":
        with ThreadPoolExecutor(2) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            yield pool
    else:
        distributed = pytest.importorskip("dask.distributed")
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
        cluster = distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options)
        with cluster, distributed.Client(cluster) as client:
            yield client.get_executor()


class Recorder:
    """Passes tasks on, and notes those that carry the shared data."""

    def __init__(self, executor):
        self.executor, self.loads = executor, []

    def submit(self, *arguments):
        self.loads.append(len(arguments) > 5)
        return self.executor.submit(*arguments)


def test_a_region_gives_the_same_values_and_travels_once_to_each_process(executor):
    p, recorder = [membrane(40)[0], -sparse.identity(1600)], Recorder(executor)
    alone = corechase.polyeig(p, interval=(0, 2))
    shared = corechase.polyeig(p, interval=(0, 2), executor=recorder)
    assert np.allclose(shared.eigenvalues, alone.eigenvalues, rtol=1e-13, atol=0)
    assert len(recorder.loads) > 5
    assert sum(recorder.loads) <= 3


def test_a_damped_band(executor):
    p, region = damped(*membrane(30))[0], {"rectangle": (-0.1 + 0.5j, 1.2j)}
    shared = corechase.polyeigvals(p, executor=executor, **region)
    assert np.allclose(shared, corechase.polyeigvals(p, **region), rtol=1e-13, atol=0)


def test_a_stack_keeps_its_shape_and_its_bits(executor):
    p, calls = np.array([gaussian(i, 3, 2) for i in range(12)]).reshape(3, 4, 3, 3, 3), []
    alone = corechase.polyeig(p, left=True)
    shared = corechase.polyeig(p, left=True, executor=executor, progress=lambda *c: calls.append(c))
    for name in ("eigenvalues", "eigenvectors", "left_eigenvectors", "error_bound", "iterations"):
        assert np.array_equal(getattr(shared, name), getattr(alone, name))
    assert calls[-1] == (72, 72)


def test_a_stack_names_its_bad_problems(executor):
    p = np.array([gaussian(i, 2, 1) for i in range(6)])
    p[4, :, 0] = 0
    with pytest.warns(corechase.SingularPolynomialWarning, match="problem 4"):
        corechase.polyeig(p, executor=executor)
    p[4] = np.nan
    with pytest.raises(ValueError, match="problem 4"):
        corechase.polyeig(p, executor=executor)
    w = corechase.polyeigvals(p, executor=executor, nan_policy="propagate")
    assert np.isnan(w).all(axis=1).tolist() == [False] * 4 + [True, False]


@pytest.mark.parametrize(("k", "count"), [(4, None), (1500, 4)])
def test_a_sweep_keeps_its_branches(executor, k, count):
    def problem(t):
        parts = [chain(k // 2)[0] * (1 + t), chain(k // 2)[0] * (5.03 - t)]
        return [sparse.block_diag(parts), -sparse.identity(k)]

    ts, recorder = np.linspace(0, 3, 21), Recorder(executor)
    shared = corechase.track(problem, ts, count, executor=recorder).eigenvalues
    assert np.allclose(shared, corechase.track(problem, ts, count).eigenvalues, rtol=1e-8, atol=0)
    assert len(recorder.loads) > 2


def test_a_workers_exception_reaches_the_caller(executor):
    p = [membrane(40)[0], -sparse.identity(1600)]
    with pytest.raises(TypeError, match="PathLike"):
        corechase.polyeig(p, interval=(0, 2), factorize=os.fspath, executor=executor)


def test_an_interrupt_cancels_what_is_pending():
    def task(shared, item):
        started.append(item)
        return item == 0 or release.wait()

    def interrupted(pool):
        with Workers(pool, ()) as workers:
            for _ in workers.map(task, range(10)):
                raise KeyboardInterrupt

    started, release = [], threading.Event()
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(KeyboardInterrupt):
            interrupted(pool)
        release.set()
    assert started in ([0], [0, 1])


def test_a_number_is_no_executor():
    with pytest.raises(TypeError, match="executor must be"):
        corechase.polyeig([1, 2], executor=4)
