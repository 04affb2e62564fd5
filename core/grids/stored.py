"""A grid that one step of the work writes and the next one reads, in memory or on disk."""

from __future__ import annotations

import io
import tempfile
import threading
from collections.abc import Iterable
from contextlib import ExitStack, closing

import numpy as np

from ..arrays import Array
from ..grid import Frame
from .engine import MEBIBYTE, Engine
from .preparation import Prepared

#: One grid may take this fraction of the memory limit, because several are stored at a time.
_STORED_FRACTION = 0.15


def needs_disk(frame: Frame, engine: Engine) -> bool:
    """Return whether copies of a grid of this size would take too much of the memory limit."""
    return bool(
        4 * np.prod(frame.shape, dtype=float) > _STORED_FRACTION * engine.memory_limit * MEBIBYTE
    )


class Stored:
    """A raster that is written from the top down, in memory or in a temporary file."""

    def __init__(self, frame: Frame, engine: Engine, on_disk: bool) -> None:
        self.frame, self._lock = frame, threading.Lock()
        self._file = tempfile.TemporaryFile(dir=engine.scratch) if on_disk else io.BytesIO()  # noqa: SIM115

    def append(self, values: Array) -> None:
        self._file.write(values.astype(np.float32).tobytes())

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        (top, bottom, _), width = rows.indices(self.frame.shape[0]), self.frame.shape[1]
        parts = []
        with self._lock:
            self._file.seek(4 * width * top)
            for start in range(top, bottom, 256):
                strip = self._file.read(4 * width * min(256, bottom - start))
                parts.append(np.frombuffer(strip, np.float32).reshape(-1, width)[:, columns].copy())
        return np.concatenate(parts)

    def typical_size(self) -> float:
        """Return the robust standard deviation about zero of about a hundred of the rows."""
        height = self.frame.shape[0]
        some = np.abs(
            [self.read(slice(row, row + 1)) for row in range(0, height, 1 + height // 100)]
        )
        some = some[some > 0]
        return 1.4826 * float(np.median(some)) if len(some) else 1e-30

    def close(self) -> None:
        self._file.close()


def store_bands(
    strips: Iterable[tuple[int, list[Array]]], like: Prepared, stack: ExitStack
) -> list[Stored]:
    """Store each band of some strips of a grid `like` this one, until the `stack` closes."""
    stores: list[Stored] = []
    on_disk = needs_disk(like.frame, like.engine)
    for _, bands in strips:
        stores = stores or [
            stack.enter_context(closing(Stored(like.frame, like.engine, on_disk))) for _ in bands
        ]
        for store, band in zip(stores, bands):
            store.append(band)
    return stores
