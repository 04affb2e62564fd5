"""Calls that are made on another machine, and whether that machine's packages can make them."""

from __future__ import annotations

import pickle  # nosec B403
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from .. import __version__
from ..errors import InputError

#: The packages whose objects travel between the machines, and those that carry them.
CARRIED, CARRIERS = ("numpy", "scipy"), ("dask", "distributed")


class OtherVersion(Exception):
    """Its message is the version of Lodestone that a worker has."""


@dataclass
class Call:
    """Is made by unpickling it. Dask then carries only bytes: the scheduler needs no Lodestone, and
    a worker without it fails the task, where it would otherwise fail to receive it for ever."""

    function: Any
    item: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return _run, (__version__, self.function, self.item)

    def packed(self) -> tuple[Any, bytes]:
        return pickle.loads, pickle.dumps(self, 4)


def _run(version: str, function: Any, item: Any) -> Any:
    if version != __version__:
        raise OtherVersion(__version__)
    return function(item)


def requirements() -> str:
    """The arguments that make pip install the package versions of this Python on a worker."""
    return " ".join(f"{name}=={_version(name)}" for name in (*CARRIED, *CARRIERS))


def _version(package: str) -> str:
    return str(import_module(package).__version__).split("+")[0]  # Debian appends its own mark


def probe() -> Call:
    """Sends an array to a worker and back. `check` judges the answer."""
    return Call(_echo, pickle.dumps(import_module("numpy").zeros(1), 4))


def _echo(sample: bytes) -> tuple[dict[str, str], bytes | None]:
    array = _unpickled(sample)
    versions = {name: _version(name) for name in CARRIED}
    return versions, None if array is None else pickle.dumps(array, 4)


def _unpickled(data: bytes | None) -> Any:
    try:
        return None if data is None else pickle.loads(data)  # nosec B301
    except (ImportError, AttributeError):
        return None


def check(worker: str, answer: Any) -> None:
    """Refuses a worker by its answer to `probe`, which may be an error."""
    if isinstance(answer, BaseException):
        check_failure(worker, answer)
    elif _unpickled(answer[1]) is None:
        raise InputError(
            f"{worker} has numpy {answer[0]['numpy']} and this Python has numpy "
            f"{_version('numpy')}, and the one cannot read the other's arrays. {_advice()}"
        )


def check_failure(worker: str, error: BaseException | None) -> None:
    """Names the cause, if a task failed because of what is installed on its worker."""
    if not isinstance(error, (ImportError, OtherVersion)):
        return
    package, _, module = (getattr(error, "name", None) or "").partition(".")
    if package in CARRIED:
        fault = (
            f"has another version of {package} than this Python" if module else f"has no {package}"
        )
        raise InputError(f"{worker} {fault} ({error}). {_advice()}")
    if isinstance(error, OtherVersion):
        fault = f"has Lodestone {error}"
    elif module and package == __name__.split(".")[0]:
        fault = "has another version of Lodestone"
    else:
        fault = f"cannot load Lodestone ({error})"
    raise InputError(
        f"{worker} {fault}. Install Lodestone {__version__} on every worker, and restart them."
    )


def _advice() -> str:
    return f"Run 'pip install {requirements()}' for every worker, and restart them."
