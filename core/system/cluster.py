"""A Dask cluster that is checked before the work, and watched during it.

Dask itself waits for ever for workers that are gone or cannot load a task.
"""

from __future__ import annotations

import os
import pickle  # nosec B403
import threading
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from typing import Any, Callable

from .. import __version__
from ..errors import Cancelled, InputError
from .packages import require

#: Seconds that the scheduler has to answer, and that workers have to answer or to come back.
ANSWER, RETURN = 10.0, 20.0
#: Seconds between looks at the cluster while a task is awaited.
WATCH = 1.0


class Cluster:
    def __init__(self, address: str, check: Callable[[], None]) -> None:
        self._dask = require("distributed", "Running on a SCHEDULER")
        self._address, self._check = address, check
        self._looked = time.monotonic()
        self._deserted: float | None = None  # since when there have been no workers
        try:
            self._client = self._dask.Client(address, timeout=5, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {address}: {error}") from error

    def inspect(self) -> int:
        """How many tasks can run at once. Refuses workers that could not run ours."""
        threads = self._workers()
        if not threads:
            raise InputError(f"The Dask scheduler at {self._address} has no workers. Start some.")
        probe = _Call(_has, "scipy").packed()
        with suppress(OSError):  # a worker that does not answer now is checked by its first task
            answers = self._ask(lambda: self._client.run(*probe, on_error="return"), RETURN)
            for worker, answer in answers.items():
                if isinstance(answer, (ImportError, _OtherVersion)):
                    raise _unfit(f"The Dask worker at {worker}", answer)
        return sum(threads.values())

    def submit(self, function: Any, item: Any) -> _Task:
        key = f"lodestone-{os.urandom(8).hex()}"
        return _Task(self._client.submit(*_Call(function, item).packed(), pure=False, key=key))

    def wait(self, task: _Task, seconds: float) -> bool:
        if wait([task.outcome], seconds).done:
            failure = task.outcome.exception()
            if isinstance(failure, (ImportError, _OtherVersion)):
                raise _unfit(f"A Dask worker of {self._address}", failure)
            return True
        if time.monotonic() > self._looked + WATCH:
            self._deserted = None if self._workers() else self._deserted or time.monotonic()
            if self._deserted and time.monotonic() > self._deserted + RETURN:
                raise InputError(
                    f"The Dask scheduler at {self._address} has lost all its workers, and none "
                    f"came back in {RETURN:.0f} s. Their logs say why; it is often lack of memory."
                )
            self._looked = time.monotonic()
        return False

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turns what Dask raises into its cause."""
        try:
            yield
        except (self._dask.KilledWorker, CancelledError) as error:
            self._workers()
            raise InputError(
                f"The workers at {self._address} died on one task, or dropped it ({error!r}). "
                "Each needs memory for one line or strip."
            ) from error
        except Exception as error:
            if self._client.status != "running" and not isinstance(error, (InputError, Cancelled)):
                raise self._lost() from error
            raise

    def close(self) -> None:
        with suppress(Exception):  # it may be gone already
            self._client.close(timeout=2)

    def _workers(self) -> dict[str, int]:
        """The threads of each."""
        try:
            return dict(self._ask(self._client.nthreads, ANSWER))
        except (OSError, AttributeError, TypeError, RuntimeError, CancelledError) as error:
            raise self._lost() from error

    def _ask(self, question: Callable[[], Any], seconds: float) -> Any:
        answer, deadline = _in_thread(question), time.monotonic() + seconds
        while not wait([answer], 0.1).done:
            self._check()
            if time.monotonic() > deadline:
                raise TimeoutError
        return answer.result()

    def _lost(self) -> InputError:
        return InputError(
            f"The Dask scheduler at {self._address} has stopped, or can no longer be reached. "
            "Start it again, and then its workers."
        )


def _in_thread(question: Callable[[], Any]) -> Future[Any]:
    """Dask's calls have no time limit and cannot be cancelled."""
    answer: Future[Any] = Future()

    def ask() -> None:
        try:
            answer.set_result(question())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    return answer


@dataclass
class _Task:
    """Even a finished task's result must be fetched, from a cluster that may have stopped."""

    remote: Any

    @cached_property
    def outcome(self) -> Future[Any]:
        return _in_thread(self.remote.result)

    def result(self) -> Any:
        return self.outcome.result()


def _unfit(worker: str, error: Exception) -> InputError:
    if isinstance(error, _OtherVersion):
        fault = f"has Lodestone {error}"
    elif (getattr(error, "name", None) or "").startswith(f"{__name__.split('.')[0]}."):
        fault = "has another version of Lodestone"
    else:
        fault = f"cannot load Lodestone ({error})"
    return InputError(
        f"{worker} {fault}. Install Lodestone {__version__} on every worker, and restart them."
    )


class _OtherVersion(Exception):
    """Its message is the version that a worker has."""


def _has(package: str) -> bool:
    return bool(import_module(package))


def _run(version: str, function: Any, item: Any) -> Any:
    if version != __version__:
        raise _OtherVersion(__version__)
    return function(item)


@dataclass
class _Call:
    """Is made by unpickling it. Dask then carries only bytes: the scheduler needs no Lodestone, and
    a worker without it fails the task, where it would otherwise fail to receive it for ever."""

    function: Any
    item: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (__version__, self.function, self.item)

    def packed(self) -> tuple[Any, bytes]:
        return pickle.loads, pickle.dumps(self, 4)
