"""Running independent tasks, such as lines or tiles, behind one small interface.

A task is a module-level function and one argument; both must pickle, as must the result.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, Callable, TypeVar

from .notes import Notes
from .progress import Progress
from .system.cluster import Cluster
from .system.remote import requirements
from .system.workers import WorkerPool

__all__ = ["Executor", "cluster", "processes", "requirements", "threads"]

Item = TypeVar("Item")
Result = TypeVar("Result")
#: Seconds between chances to cancel.
POLL = 0.1


def cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@dataclass
class Executor:
    """`submit(function, item)` gives a future; `wait(future)` says within `POLL` if it is done."""

    submit: Callable[[Any, Any], Any]
    wait: Callable[[Any], bool]
    width: int  # tasks that can run at once

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        check: Callable[[], None],
        *,
        ahead: int = 1,
    ) -> Iterator[Result]:
        """Results in order. Only `ahead` items a worker are held; `check` raises to cancel."""
        pending: deque[Any] = deque()

        def oldest() -> Result:
            check()
            while not self.wait(pending[0]):
                check()
            return pending.popleft().result()

        for item in items:
            pending.append(self.submit(function, item))
            if len(pending) > ahead * self.width:
                yield oldest()
        while pending:
            yield oldest()


def each(
    function: Callable[[Any], Any],
    tasks: Iterable[Any],
    count: int,
    pool: Executor | None,
    progress: Progress,
) -> Iterator[Any]:
    """The results of about `count` tasks, in order."""
    done = 0.0

    def report() -> None:
        progress(min(done, 1))

    for result in pool.map(function, tasks, report, ahead=6) if pool else map(function, tasks):
        done += 1 / count
        report()
        yield result


def _wait(future: Any) -> bool:
    from concurrent.futures import wait

    return bool(wait([future], POLL).done)


@contextmanager
def threads(most: int = 1024) -> Iterator[Executor]:
    """An `Executor` of a thread a core, and at `most` so many, for a `with` block. It suits tasks
    that spend their time in large array operations, which release the GIL."""
    width = min(cores(), most)
    pool = ThreadPoolExecutor(width)
    try:
        yield Executor(pool.submit, _wait, width)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def processes(notes: Notes | None = None, most: int = 1024) -> Iterator[Executor]:
    """An `Executor` of a process a core, and at `most` so many, for a `with` block. It suits tasks
    made of many small steps. Leaving the block stops them at once."""
    width = min(cores(), most)
    pool = WorkerPool(width, notes or Notes())
    try:
        yield Executor(pool.submit, _wait, width)
    finally:
        pool.close()


@contextmanager
def cluster(address: str, check: Callable[[], None]) -> Iterator[Executor]:
    """An `Executor` of the workers of the Dask scheduler at `address`, for a `with` block. The
    scheduler reruns the tasks of any worker that dies. `check` raises to cancel a wait."""
    with closing(Cluster(address, check)) as remote, remote.explaining():

        def wait(future: Any) -> bool:
            done = remote.wait(future, POLL)
            pool.width = remote.width  # workers come and go
            return done

        remote.inspect()
        pool = Executor(remote.submit, wait, remote.width)
        yield pool
