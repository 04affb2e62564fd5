"""Tables of arrays -> vector layers."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Callable

import numpy as np
from osgeo import gdal
from qgis.core import (
    QgsFeature,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsVectorFileWriter,
)
from qgis.PyQt.QtCore import QDateTime

from ...core.arrays import Array, Table, length, rows
from ...core.formats.geopackage import PointTable
from ...core.formats.spreadsheets import inert
from .. import compat

_BATCH = 20_000
#: Fields of these names would turn a KML file's points into 3-D models, cameras and the like.
_KML_OPTIONS = [f"LIBKML_{name}_FIELD" for name in ("MODEL", "HEADING", "TILT", "ROLL", "ICON")]
#: Field name -> numpy's letter for its kind: f, i, U or M (date and time).
Schema = Mapping[str, str]


def make_fields(schema: Schema) -> Any:
    fields = QgsFields()
    for name, kind in schema.items():
        fields.append(QgsField(name, compat.FIELD_TYPES[kind]))
    return fields


class Sink:
    """Takes rows for a QGIS feature sink. Columns outside the schema are left out."""

    def __init__(
        self, target: Any, schema: Schema, check: Callable[[], None], path: Path | None
    ) -> None:
        self._target, self._schema, self._check, self._path = target, schema, check, path
        self.count = 0

    def add_points(self, x: Array, y: Array, table: Table) -> None:
        for batch in self._batches(table):
            points = zip(x[batch].tolist(), y[batch].tolist())
            shapes = [QgsGeometry(QgsPoint(*p)) if np.isfinite(p[0]) else None for p in points]
            self._write(rows(table, batch), shapes)

    def add(self, table: Table, shapes: Sequence[Any] | None = None) -> None:
        """Rows with shapely geometries, or with none."""
        for batch in self._batches(table):
            part = rows(table, batch)
            self._write(
                part,
                [None] * length(part) if shapes is None else list(map(geometry_of, shapes[batch])),
            )

    def _batches(self, table: Table) -> Iterator[slice]:
        self.count += length(table)
        for start in range(0, length(table), _BATCH):
            self._check()
            yield slice(start, start + _BATCH)

    def _write(self, table: Table, shapes: list[Any]) -> None:
        spreadsheet = self._path is not None and self._path.suffix.lower() in (
            ".csv",
            ".tsv",
            ".ods",
        )
        columns = [_cells(table[name], kind, spreadsheet) for name, kind in self._schema.items()]
        features = []
        for shape, *attributes in zip(shapes, *columns):
            feature = QgsFeature()
            feature.setAttributes(attributes)
            if shape is not None:
                feature.setGeometry(shape)
            features.append(feature)
        with _watching_gdal(self._path):
            if not self._target.addFeatures(features, compat.FAST_INSERT):
                raise OSError(f"Cannot write features: {self._target.lastError()}")

    def finish(self) -> None:
        with _watching_gdal(self._path):
            flushed = self._target.flushBuffer()
            self.close()
        if not flushed:
            raise OSError("Cannot write features")
        # Most formats write their last part on closing, where a full disk raises nothing.
        if self._path is not None and self.count and _count_rows(self._path) < self.count:
            raise OSError(f"{self._path.name} could not be written whole")

    def close(self) -> None:
        self._target = None


class CsvWithoutPrjSink(Sink):
    """GDAL takes the CRS from the name of the WKT column only if the .csvt calls that text."""

    def __init__(self, target: Any, schema: Schema, check: Callable[[], None], path: Path) -> None:
        super().__init__(target, schema, check, path)
        self._types = path.with_suffix(".csvt")

    def finish(self) -> None:
        super().finish()
        self._types.write_bytes(self._types.read_bytes().replace(b"WKT", b"String", 1))


class GeoPackageSink(Sink):
    """The fast way, for points in a new GeoPackage."""

    def __init__(
        self, path: Path, schema: Schema, crs: Any, context: Any, check: Callable[[], None]
    ) -> None:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName, options.layerOptions = "GPKG", ["SPATIAL_INDEX=YES"]
        point = compat.wkb_type("Point")
        writer = QgsVectorFileWriter.create(
            str(path), make_fields(schema), point, crs, context.transformContext(), options
        )
        if writer.errorMessage():
            raise OSError(writer.errorMessage())
        del writer
        super().__init__(PointTable(path), schema, check, path)

    def add_points(self, x: Array, y: Array, table: Table) -> None:
        table = {name: table[name] for name in self._schema}
        for batch in self._batches(table):
            self._target.add(x[batch], y[batch], rows(table, batch))

    def finish(self) -> None:
        self._target.finish(self._check)

    def close(self) -> None:
        self._target.close()


def _count_rows(path: Path) -> int:
    with suppress(RuntimeError):
        file = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        if file and file.GetLayerCount():
            return int(file.GetLayer(0).GetFeatureCount())
    return 0


@contextmanager
def plain_kml() -> Iterator[None]:
    """Old GDAL reads these options as it writes features, and new GDAL as it makes the layer."""
    for option in _KML_OPTIONS:
        gdal.SetThreadLocalConfigOption(option, "no such field")
    try:
        yield
    finally:
        for option in _KML_OPTIONS:
            gdal.SetThreadLocalConfigOption(option, None)


@contextmanager
def _watching_gdal(path: Path | None) -> Iterator[None]:
    """Some drivers, the shapefile's among them, log a failed write and report success."""
    errors: list[tuple[int, int, str]] = []
    gdal.PushErrorHandler(lambda *error: errors.append(error))
    try:
        with plain_kml():
            yield
    finally:
        gdal.PopErrorHandler()
    failure = next((text for level, _, text in errors if level >= gdal.CE_Failure), None)
    if path is not None and failure is not None:
        raise OSError(f"Cannot write {path.name}: {failure.rstrip('.')}")


def geometry_of(shape: Any) -> Any:
    geometry = QgsGeometry()
    geometry.fromWkb(shape.wkb)
    return geometry


def _cells(column: Array, kind: str, spreadsheet: bool) -> list[Any]:
    if kind == "M":
        stamps = column.astype("M8[ms]").astype(np.int64).tolist()
        known = ~np.isnat(column)
        return [
            QDateTime.fromMSecsSinceEpoch(t, compat.UTC) if ok else None
            for t, ok in zip(stamps, known)
        ]
    if column.dtype.kind == "f":
        known = np.isfinite(column)
        numbers = np.where(known, column, 0).astype(np.int64) if kind == "i" else column
        return list(np.where(known, numbers.astype(object), None))
    cells = column.astype(int).tolist() if column.dtype.kind == "b" else column.tolist()
    return list(map(inert, cells)) if spreadsheet and kind == "U" else list(cells)
