"""Independent tasks on the caller's executor, or in this thread without one.

An executor cannot broadcast. So a task goes without the data that all share, and is sent again with
them only if its worker's process lacks them. A process keeps the last data that it was sent.
"""

import itertools
import os
import socket
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from typing import Any, Generic, NamedTuple, Self, TypeVar

from .environment import in_own_arithmetic

S = TypeVar("S")
T = TypeVar("T")

_POLL_SECONDS = 0.1  # on Windows, Ctrl-C does not end a wait
_own: dict[str, Any] = {}  # the shared data of this process's running calls, for its threads
_received: dict[str, Any] = {}


class _Lacking(NamedTuple):
    """The answer of a process that has not got the shared data."""

    process: tuple[str, int]


class Workers(Generic[S]):
    """A context in which tasks share some data. Leaving it cancels those that are pending."""

    def __init__(self, executor: Executor | None, shared: S) -> None:
        self._executor, self._shared, self._key = executor, shared, uuid.uuid4().hex
        self._pending: dict[Future[Any], tuple[int, int]] = {}  # each task's index and serial
        self._serials = itertools.count()
        self._served: dict[tuple[str, int], int] = {}  # when the data last left for each process

    def __enter__(self) -> Self:
        """Threads of this process need no copy of the data."""
        _own[self._key] = self._shared
        return self

    def __exit__(self, *_: object) -> None:
        """A task that is running cannot be stopped, and its result is dropped."""
        del _own[self._key]
        for future in self._pending:
            future.cancel()

    def map(self, function: Callable[[S, Any], T], items: Sequence[Any]) -> Iterator[T]:
        """``function(shared, item)`` for each item, in order. The first exception ends it."""
        if (executor := self._executor) is None:
            yield from (function(self._shared, item) for item in items)
            return

        def submit(index: int, *data: S) -> int:
            # The serial also keeps Dask from answering with a result that it has cached.
            serial = next(self._serials)
            future = executor.submit(_run, function, items[index], self._key, serial, *data)
            self._pending[future] = index, serial
            return serial

        results: dict[int, T] = {}
        for index in range(len(items)):
            submit(index)
        for wanted in range(len(items)):
            while wanted not in results:
                done = wait(self._pending, _POLL_SECONDS, FIRST_COMPLETED).done
                for future in sorted(done, key=self._pending.__getitem__):
                    (index, serial), result = self._pending.pop(future), future.result()
                    if not isinstance(result, _Lacking):
                        results[index] = result
                    elif serial < self._served.get(result.process, -1):
                        submit(index)  # the data are on their way
                    else:
                        self._served[result.process] = submit(index, self._shared)
            yield results.pop(wanted)


@in_own_arithmetic
def _run(function: Callable[[Any, Any], Any], item: Any, key: str, serial: int, *data: Any) -> Any:
    if data:
        _received.clear()
        _received[key] = data[0]
    shared = data[0] if data else _own.get(key, _received.get(key))
    if shared is None:
        return _Lacking((socket.gethostname(), os.getpid()))
    return function(shared, item)
