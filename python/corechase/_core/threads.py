"""Threads, progress and interruption.

Long work runs in fresh threads while the caller's thread waits. The caller can then take Ctrl-C
and report progress. And OpenMP's pool, which does not survive a fork, dies with those threads.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from .._typing import Array, Progress

T = TypeVar("T")

_FOUND, _CANCEL = 0, 1
_POLL_SECONDS = 0.05
BRIEF_SECONDS = 0.003  # starting threads would cost a noticeable share of less than this


@dataclass(frozen=True)
class Control:
    """What a running task shares with its caller."""

    workers: int = 1
    monitor: Array = field(default_factory=lambda: np.zeros(2, np.intc))


UNWATCHED = Control()  # for brief work, which nobody watches or stops


def run(
    tasks: Sequence[Callable[[Control], T]],
    seconds: float,
    workers: int = 1,
    progress: Progress | None = None,
    total: int = 0,
    at_once: int = 1,
) -> list[T]:
    """The results of the tasks, which take about `seconds` and find `total` eigenvalues.

    Up to `at_once` of them run side by side, and share the `workers`.
    """
    if seconds < BRIEF_SECONDS:
        with np.errstate(all="ignore"):
            results = [task(UNWATCHED) for task in tasks]
    else:
        results = _run_in_threads(tasks, workers, progress, total, at_once)
    if progress is not None:
        progress(total, total)
    return results


def _run_in_threads(
    tasks: Sequence[Callable[[Control], T]],
    workers: int,
    progress: Progress | None,
    total: int,
    at_once: int,
) -> list[T]:
    count = min(at_once, len(tasks))
    controls = [Control(workers // count) for _ in range(count)]
    waiting = list(enumerate(tasks))[::-1]
    results: dict[int, T] = {}
    failures: dict[int, BaseException] = {}
    lock = threading.Lock()
    finished = threading.Semaphore(0)

    def work(control: Control) -> None:
        while True:
            with lock:
                if failures or not waiting:
                    break
                index, task = waiting.pop()
            try:
                with np.errstate(all="ignore"):
                    results[index] = task(control)
            except BaseException as failure:
                failures[index] = failure
        finished.release()

    reported = -1
    try:
        for control in controls:
            threading.Thread(target=work, args=(control,), name="corechase", daemon=True).start()
        for _ in controls:
            while not finished.acquire(timeout=_POLL_SECONDS):
                # Checking follows the last eigenvalue.
                found = min(sum(int(c.monitor[_FOUND]) for c in controls), total - 1)
                if progress is not None and found > reported:
                    progress(found, total)
                    reported = found
    except BaseException:
        waiting.clear()
        for control in controls:
            control.monitor[_CANCEL] = 1
        raise
    if failures:
        raise failures[min(failures)]
    return [results[index] for index in range(len(tasks))]
