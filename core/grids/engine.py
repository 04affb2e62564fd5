"""Where grid work runs, and how much memory it may take."""

from __future__ import annotations

import ctypes
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Callable

from .. import executor
from ..errors import InputError
from ..progress import Progress, silent, stage

MEBIBYTE = 2**20


def default_memory_limit() -> float:
    """Half of the memory of the machine, or of the container, in MiB."""
    if sys.platform == "win32":
        kibibytes = ctypes.c_ulonglong(0)
        ctypes.windll.kernel32.GetPhysicallyInstalledSystemMemory(ctypes.byref(kibibytes))
        total = 1024 * kibibytes.value or 4096 * MEBIBYTE
    else:
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        quota = Path("/sys/fs/cgroup/memory.max")
        if quota.exists() and (text := quota.read_text().strip()).isdigit():
            total = min(total, int(text))
    return total / 2 / MEBIBYTE


@dataclass(frozen=True)
class Engine:
    """`pool` is a cluster, or None for this machine's cores. What exceeds `memory_limit` (MiB)
    goes to temporary files in `scratch`."""

    pool: executor.Executor | None = None
    memory_limit: float = field(default_factory=default_memory_limit)
    scratch: Path | None = None
    progress: Progress = silent

    def map(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        count: int,
        span: tuple[float, float],
        each: float = 0,
    ) -> Iterator[Any]:
        """Results in order, moving the progress over `span`. A task takes `each` bytes."""
        done = span[0]
        most = max(int(self.memory_limit * MEBIBYTE / 4 / max(each, 1)), 1)
        with nullcontext(self.pool) if self.pool else executor.threads(most) as pool:
            for result in pool.map(function, items, lambda: self.progress(done)):  # noqa: B023
                done += (span[1] - span[0]) / count
                yield result

    def stage(self, start: float, end: float) -> Engine:
        """For a step that covers this part of the progress."""
        return replace(self, progress=stage(self.progress, start, end))

    def require(self, size: float, what: str) -> None:
        """Refuse at once work that cannot be done out of core and needs more than `size` bytes."""
        if size > self.memory_limit * MEBIBYTE:
            raise InputError(
                f"{what} needs about {size / MEBIBYTE:,.0f} MiB of memory, and MEMORY_LIMIT is "
                f"{self.memory_limit:,.0f} MiB. Raise it, or clip or coarsen the input."
            )
