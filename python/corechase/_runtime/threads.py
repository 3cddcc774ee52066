"""Threads, progress and interruption.

Long work runs in fresh threads while the caller's thread waits. The caller can then take Ctrl-C
and report progress. No thread outlives the call: one left inside OpenBLAS would hang or crash the
process at its exit, or at a fork.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from .._typing import Array, Progress
from .environment import has_room, in_own_arithmetic, spread_over_places

T = TypeVar("T")

_FOUND, _CANCEL = 0, 1
_POLL_SECONDS = 0.05
_THREAD_BYTES = 2**27  # a stack, glibc's 64 MB arena, and what Python needs to start the thread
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
    pool = _Pool(tasks)
    try:
        if not sum(pool.start(Control(workers // count)) for _ in range(count)):
            return [task(Control(workers)) for task in tasks]
        while not pool.wait(_POLL_SECONDS):
            if progress is not None:
                progress(min(pool.found(), total - 1), total)  # checking follows the last value
    finally:
        while True:
            try:
                pool.end()
                break
            except KeyboardInterrupt:
                pool.failures[-1] = KeyboardInterrupt()
    if pool.failures:
        raise pool.failures[min(pool.failures)]
    return [pool.results[index] for index in range(len(tasks))]


class _Pool(Generic[T]):
    """Threads that take tasks from one list.

    It goes by its own records, since Ctrl-C within `Thread.start` or `Thread.join` spoils theirs.
    """

    def __init__(self, tasks: Sequence[Callable[[Control], T]]) -> None:
        self.results: dict[int, T] = {}
        self.failures: dict[int, BaseException] = {}
        self._waiting = list(enumerate(tasks))[::-1]
        self._members: list[tuple[threading.Thread, Control]] = []
        self._running = 0
        self._change = threading.Condition()

    def start(self, control: Control) -> bool:
        """Add a thread, if the system allows one."""
        if not has_room(_THREAD_BYTES):
            return False
        thread = threading.Thread(target=self._work, args=(control,), name="corechase")
        self._members.append((thread, control))
        try:
            thread.start()
        except RuntimeError:
            return False
        return True

    def wait(self, seconds: float | None) -> bool:
        """Whether all is done."""
        with self._change:
            return self._change.wait_for(lambda: not (self._waiting or self._running), seconds)

    def found(self) -> int:
        """The eigenvalues so far."""
        return sum(int(control.monitor[_FOUND]) for _, control in self._members)

    def end(self) -> None:
        """Stop what is left, and wait for it."""
        with self._change:
            self._waiting.clear()
        for _, control in self._members:
            control.monitor[_CANCEL] = 1
        self.wait(None)
        for thread, _ in self._members:
            if thread.is_alive():
                thread.join()

    def _work(self, control: Control) -> None:
        spread_over_places()
        while True:
            with self._change:
                if not self._waiting:
                    return
                index, task = self._waiting.pop()
                self._running += 1
            try:
                self.results[index] = in_own_arithmetic(task)(control)
            except BaseException as failure:
                self.failures[index] = failure
            finally:
                with self._change:
                    if self.failures:
                        self._waiting.clear()
                    self._running -= 1
                    self._change.notify()
