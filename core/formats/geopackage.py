"""Filling an empty GeoPackage point layer straight through SQLite, ten times faster than feature
by feature. GDAL makes the layer beforehand and its spatial index afterwards."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ..arrays import Array, Table

#: The GeoPackage header without an envelope, then a point in little-endian WKB.
_POINT = np.dtype(
    [("magic", "S4"), ("srs", "<i4"), ("order", "u1"), ("type", "<u4"), ("x", "<f8"), ("y", "<f8")]
)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        raise OSError(f"Cannot write the GeoPackage: {error}") from error


class PointTable:
    def __init__(self, path: Path) -> None:
        with _as_os_error():
            self._database = database = sqlite3.connect(path)
            # The file is not in use until it is whole.
            database.execute("PRAGMA journal_mode = OFF")
            self.name, self._geometry, self._srs = database.execute(
                "SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns"
            ).fetchone()
        self._bounds = np.array([np.inf, np.inf, -np.inf, -np.inf])

    def add(self, x: Array, y: Array, table: Table) -> None:
        points = np.zeros(len(x), _POINT)
        points["magic"], points["srs"], points["order"], points["type"] = b"GP\0\1", self._srs, 1, 1
        points["x"], points["y"] = x, y
        blobs = points.view(f"V{_POINT.itemsize}").tolist()
        placed = np.isfinite(x) & np.isfinite(y)
        for i in np.flatnonzero(~placed):
            blobs[i] = None
        if placed.any():
            self._bounds[:2] = np.fmin(self._bounds[:2], [x[placed].min(), y[placed].min()])
            self._bounds[2:] = np.fmax(self._bounds[2:], [x[placed].max(), y[placed].max()])
        names = ", ".join(map(_quoted, [self._geometry, *table]))
        marks = ", ".join("?" * (1 + len(table)))
        insert = f"INSERT INTO {_quoted(self.name)} ({names}) VALUES ({marks})"  # nosec
        with _as_os_error():
            self._database.executemany(insert, zip(blobs, *map(_cells, table.values())))

    def finish(self) -> None:
        with _as_os_error():
            if np.isfinite(self._bounds).all():
                update = "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?"
                self._database.execute(update, self._bounds.tolist())
            self._database.commit()
        self.close()

    def close(self) -> None:
        self._database.close()


def _cells(column: Array) -> list[object]:
    """SQLite stores NaN as NULL by itself."""
    if column.dtype.kind == "M":
        column = np.where(np.isnat(column), None, np.datetime_as_string(column, "ms", "UTC"))
    return list(column.tolist())
