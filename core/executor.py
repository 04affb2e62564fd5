"""Running independent tasks, such as lines or tiles, behind one small interface.

A task is a module-level function and one argument; both must pickle, as must the result.
"""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Callable, TypeVar

from .errors import Cancelled, InputError
from .system.workers import WorkerPool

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


def _wait(future: Any) -> bool:
    from concurrent.futures import wait

    return bool(wait([future], POLL).done)


@contextmanager
def threads(most: int = 1024) -> Iterator[Executor]:
    """For tasks that spend their time in large array operations, which release the GIL."""
    width = min(cores(), most)
    pool = ThreadPoolExecutor(width)
    try:
        yield Executor(pool.submit, _wait, width)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def processes() -> Iterator[Executor]:
    """For tasks made of many small steps. Leaving the block stops them at once."""
    pool = WorkerPool(cores())
    try:
        yield Executor(pool.submit, _wait, cores())
    finally:
        pool.close()


@contextmanager
def cluster(address: str, check: Callable[[], None]) -> Iterator[Executor]:
    """The workers of a Dask scheduler, which reruns the tasks of any worker that dies."""
    from .system.packages import require

    distributed = require("distributed", "Running on a SCHEDULER")
    try:
        client = distributed.Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address}: {error}") from error

    def submit(function: Any, item: Any) -> Any:
        return client.submit(
            _Opaque(function, item), pure=False, key=f"lodestone-{os.urandom(8).hex()}"
        )

    def wait(future: Any) -> bool:
        try:
            future.exception(timeout=POLL)  # `distributed.wait` needs a default client
        except distributed.TimeoutError:
            return False
        return True

    try:
        check()
        width = sum(client.nthreads().values())
        if not width:
            raise InputError(f"The Dask scheduler at {address} has no workers. Start some.")
        yield Executor(submit, wait, width)
    except (InputError, Cancelled):
        raise
    except (distributed.KilledWorker, ImportError, distributed.client.CancelledError) as error:
        raise InputError(
            f"The workers at {address} could not finish a task ({error!r}). Each needs this "
            "version of Lodestone installed, and memory for one line or tile."
        ) from error
    finally:
        client.close()


@dataclass
class _Opaque:
    """A call that Dask sends whole, instead of taking its argument apart to look for futures."""

    function: Any
    item: Any

    def __call__(self) -> Any:
        return self.function(self.item)
