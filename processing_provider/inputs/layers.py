"""Reading the features of a vector layer into arrays."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import ogr
from qgis.core import (
    QgsCsException,
    QgsExpression,
    QgsFeatureRequest,
    QgsLineString,
    QgsPoint,
    QgsPointXY,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats import dates
from ...core.formats.columns.quantities import Records, may_be_record
from ...core.formats.coordinates import check_coordinates
from ...core.formats.geopackage import StoredPoints
from ...core.formats.numbers import parse_numbers
from ...core.formats.records import unique_names
from ...core.formats.spreadsheets import unmarked
from ...core.geodesy import Surface
from ...core.physics.quantity import UNRECORDED, Quantity
from ...core.tracks import Baseline
from .. import compat
from ..run import Run
from .ground import own_crs
from .workbooks import PositionColumns
from .zones import with_zones

#: Features read at a time, which bounds the memory used.
BATCH = 20_000
#: A GeoPackage with this many points, in fields of these types, is read through SQLite for speed.
DIRECT_FROM, _STORED = 20_000, re.compile("Real|Integer(64)?|String|DateTime")


class Features:
    """The layer that was given for a feature source parameter, or a `source` in its place."""

    def __init__(self, run: Run, parameter: str, source: Any = None) -> None:
        self._run, self._parameter, self._replaced = run, parameter, source is not None
        self.source = source if self._replaced else run.value("Source", parameter)
        if self.source is None:
            raise InputError(f"The layer given as {parameter} cannot be opened.")
        self.name = f"Layer '{self.source.sourceName()}'"
        self.crs, self.fields = own_crs(run, self.source.sourceCrs()), self.source.fields()
        self.kind, self._checked = self.source.wkbType(), False
        self._positions = PositionColumns.of(self.source) if self.holds("Null") else None
        if self._positions:
            self.kind = self._positions.kind
            self.crs = own_crs(run, run.main_thread.crs(self._positions.crs))

    @cached_property
    def records(self) -> Records:
        """The layer's records of the physical quantities in its fields."""
        names = self.fields.names()
        texts = {
            name: list(map(label, self.source.uniqueValues(index, 100)))
            for index, name in enumerate(names)
            if may_be_record(name) and self.kind_of(index) == "U"
        }
        return Records(self.name, names, texts)

    def quantity(self, index: int) -> Quantity:
        """The physical quantity in a field."""
        return self.records.of(self.fields.at(index).name()) or UNRECORDED

    def rise(self, index: int, raised: float) -> float:
        """The metres to add to a field's depths so that they count from `raised` above the sensor.

        The field's own depths may count from another continuation level.
        """
        return raised - self.quantity(index).height

    @cached_property
    def _file_layer(self) -> Any:
        """The layer behind the source if GDAL reads it, and otherwise None."""
        layer = None if self._replaced else layer_of(self._run, self._parameter)
        return layer if layer is not None and layer.providerType() == "ogr" else None

    @cached_property
    def _first_order(self) -> list[str]:
        """The fields that restore the original order of a spatially sorted file, if any do."""
        known = ("fid", "time", "distance") if self._is_sorted_by_place else ()
        order = [i for i in map(self.find, known) if i >= 0 and self.is_filled(i)][:1]
        if order and order != [self.find("fid")] and self.find("line") >= 0:
            order.insert(0, self.find("line"))
        return [self.fields.at(index).name() for index in order]

    @property
    def has_lost_order(self) -> bool:
        return self._is_sorted_by_place and not self._first_order

    @cached_property
    def _is_sorted_by_place(self) -> bool:
        """Whether this is a FlatGeobuf file with an index."""
        layer = self._file_layer
        if layer is None or layer.storageType() != "FlatGeobuf":
            return False
        where = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
        file = ogr.Open(where["path"])
        return bool(file and file.GetLayer(0).TestCapability(ogr.OLCFastSpatialFilter))

    def holds(self, geometry: str) -> bool:
        return bool(QgsWkbTypes.geometryType(self.kind) == compat.geometry_type(geometry))

    def find(self, name: str) -> int:
        return find_field(self.fields, name)

    def field(self, parameter: str, usual: Sequence[str] = ()) -> int:
        """The index of the field that a parameter names, or -1 if there is none.

        If the parameter is blank, the first `usual` field that has values is taken. The parameter
        may also say "none".
        """
        name = self._run.text(parameter)
        if name is not None:
            if self.fields.lookupField(name) < 0 and name.lower() != "none":
                raise InputError(
                    f"{self.name} has no field '{name}' for {parameter}. Its fields are: "
                    f"{', '.join(self.fields.names()) or 'none'}."
                )
            return int(self.fields.lookupField(name))
        for index in map(self.find, usual):
            if index >= 0 and self.is_filled(index):
                self._run.notes.chose(f"{parameter}: using '{self.fields.at(index).name()}'.")
                return index
        return -1

    def is_filled(self, index: int) -> bool:
        """Whether a field has a value in any feature."""
        name = self.fields.at(index).name()
        if self._stored and name in self._stored.columns:
            return name not in self._stored.empty
        return not all(map(compat.is_null, self.source.uniqueValues(index, 2)))

    def kind_of(self, index: int) -> str:
        """A field's type, as one of the letters of `sinks.Schema`."""
        field = self.fields.at(index)
        if field.isNumeric():
            return "f" if field.type() == compat.FIELD_TYPES["f"] else "i"
        return "M" if field.type() == compat.FIELD_TYPES["M"] else "U"

    def carried(
        self, added: Collection[str]
    ) -> tuple[list[int], dict[str, str], dict[str, Quantity]]:
        """The indices, schema and quantities of the fields that are copied to an output.

        A field whose name is among those `added` by the algorithm gets a number after it.
        """
        own, places = self.fields.names(), self._positions.indices if self._positions else ()
        kept = [
            i
            for i, name in enumerate(own)
            if name.lower() != "fid" and name not in self.records.columns and i not in places
        ]
        names = dict(zip(unique_names([own[i] for i in kept], set(added)), kept))
        quantities = self.records.renamed({name: own[i] for name, i in names.items()})
        return kept, {name: self.kind_of(i) for name, i in names.items()}, quantities

    def column(self, cells: Sequence[Any], index: int) -> Array:
        """Attribute values as the array that a sink takes for that field."""
        kind = self.kind_of(index)
        if kind == "f":
            return self.numbers(cells, index)
        if kind == "M":
            return dates.stamps(moments(cells))
        return np.array(
            [cell if isinstance(cell, (int, str)) else label(cell) for cell in cells], object
        )

    def plain(self, cells: Sequence[Any], index: int) -> Array:
        """Attribute values as floats, as `datetime64`, or as text with None for NULL."""
        kind = self.kind_of(index)
        if kind != "U":
            return dates.stamps(moments(cells)) if kind == "M" else self.numbers(cells, index)
        if set(map(type, cells)) <= {str, type(None)}:
            return np.array(list(map({c: label(c) for c in set(cells)}.get, cells)), object)
        return np.array(list(map(label, cells)), object)

    def read(self, indices: Sequence[int] | None = None, crs: Any = None) -> Iterator[Any]:
        """The features, with only the attributes at `indices`, in `crs` if both have one."""
        request, transform = QgsFeatureRequest(), None
        if indices is not None and not self._positions:
            request.setSubsetOfAttributes([index for index in indices if index >= 0])
        for name in self._first_order:
            request.addOrderBy(QgsExpression.quotedColumnRef(name))
        if crs is not None and crs.isValid() and self.crs.isValid():
            first = islice(self.read([]), 200)
            places = [(p.x(), p.y()) for f in first for p in islice(f.geometry().vertices(), 200)]
            self.surface(*np.reshape(places, (-1, 2)).T)  # checked while they are in their own CRS
            transform = self._run.main_thread.transform(self.crs, crs)
            request.setDestinationCrs(crs, self._run.context.transformContext())
        features = iter(self.source.getFeatures(request, compat.UNCHECKED))
        wanted = range(self.fields.count()) if indices is None else indices
        times = [index for index in wanted if index >= 0 and self.kind_of(index) == "M"]
        if times and self._file_layer is not None:
            features = with_zones(features, self._file_layer, times)
        return self._positions.placed(features, transform) if self._positions else features

    def points(
        self, indices: Sequence[int], crs: Any = None
    ) -> Iterator[tuple[Array, list[Sequence[Any]]]]:
        """Yield batches of points as x, y, z, m, (n, 4), with the attribute columns at `indices`.

        A feature without a geometry has NaN coordinates.
        """
        if self.holds("Null"):
            raise InputError(
                f"{self.name} is a table without positions. Give a layer of points, such as "
                "Import survey file makes."
            )
        if crs is not None and self._is_section():
            raise InputError(
                f"{self.name} is a section, with distance as x and elevation as y. For "
                f"{self._parameter} give points on the map."
            )
        if crs is None and (direct := self._from_geopackage([i for i in indices if i >= 0])):
            for batch, columns in direct:
                self._run.check()
                yield batch, [columns.pop(0) if i >= 0 else [None] * len(batch) for i in indices]
            return
        features = self.read(indices, crs)
        plain = self.kind == compat.wkb_type("Point")
        nowhere = [(np.nan,) * 4]
        while True:
            places: list[tuple[float, ...]] = []
            records = []
            for feature in islice(features, BATCH):
                geometry, attributes = feature.geometry(), feature.attributes()
                point = geometry.constGet()
                if plain and type(point) is QgsPoint:
                    places.append((point.x(), point.y(), np.nan, np.nan))
                    records.append(attributes)
                else:
                    found = [(p.x(), p.y(), p.z(), p.m()) for p in geometry.vertices()] or nowhere
                    places += found
                    records += [attributes] * len(found)
            if not places:
                return
            self._run.check()
            blank = [None] * len(records)
            yield np.array(places), [[r[i] for r in records] if i >= 0 else blank for i in indices]

    def _is_section(self) -> bool:
        axes = [self.find("distance"), self.find("elevation")]
        first = list(islice(self.read(axes), 5)) if min(axes) >= 0 else []
        places = [(p.x(), p.y()) for f in first for p in islice(f.geometry().vertices(), 1)]
        cells = [tuple(feature[i] for i in axes) for feature in first]
        return places == cells and any(y for _, y in places)

    @cached_property
    def _stored(self) -> StoredPoints | None:
        """The source's table if it is a large, whole and unedited one in a GeoPackage."""
        count = self.source.featureCount()
        if count < DIRECT_FROM or QgsWkbTypes.flatType(self.kind) != compat.wkb_type("Point"):
            return None
        layer = self._file_layer
        if layer is None or layer.isEditable() or layer.subsetString():
            return None
        where = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
        if not where["path"].lower().endswith(".gpkg"):
            return None
        return StoredPoints.open(Path(where["path"]), where.get("layerName") or None, count)

    def _from_geopackage(self, indices: list[int]) -> Iterator[tuple[Array, list[Any]]] | None:
        """Read through SQLite, or return None if a field is not stored there in a plain form."""
        stored, fields = self._stored, [self.fields.at(i) for i in indices]
        if stored is None or not all(
            _STORED.fullmatch(field.typeName()) and field.name() in stored.columns
            for field in fields
        ):
            return None
        return stored.read([(f.name(), self.kind_of(i)) for f, i in zip(fields, indices)], BATCH)

    def numbers(self, cells: Sequence[Any], index: int) -> Array:
        """Attribute values as floats. Text is parsed, and NULL or other text becomes NaN."""
        with suppress(TypeError, ValueError):
            return np.array(cells, float)
        if not any(isinstance(cell, str) for cell in cells):
            return np.array(
                [cell if isinstance(cell, (int, float)) else np.nan for cell in cells], float
            )
        texts = ["" if compat.is_null(cell) else str(cell) for cell in cells]
        name = self.fields.at(index).name()
        try:
            values, bad = parse_numbers(texts)
        except InputError as error:
            raise InputError(
                f"{self.name}, field '{name}': {error} Convert it to numbers."
            ) from error
        if bad:
            self._run.notes.warn(
                f"Field '{name}' holds text that is no number, such as '{texts[bad[0]][:30]}'."
            )
        return values

    def baselines(self, crs: Any = None, surface: Surface | None = None) -> list[Baseline]:
        """The layer's lines as baselines, on the `surface` of another `crs` or on its own."""
        parts = [part for feature in self.read([], crs) for part in line_parts(feature.geometry())]
        if not parts:
            raise InputError(f"{self.name} has no line to use as a baseline.")
        ground = surface or self.surface(parts[0][:, 0], parts[0][:, 1])
        return [Baseline.through(ground, *ground.from_map(p[:, 0], p[:, 1])) for p in parts]

    def surface(self, x: Array, y: Array) -> Surface:
        """The surface that the layer's CRS describes. The first points given are checked against
        it.
        """
        surface = Surface.of(compat.wkt(self.crs))
        if not self._checked:
            check_coordinates(surface, x, y, self.name, self._run.notes)
            self._checked = bool(np.isfinite(x).any())
        return surface


def layer_of(run: Run, parameter: str) -> Any:
    """The whole layer behind a feature source parameter, or None."""
    layer = run.value("VectorLayer", parameter)
    if layer is None and isinstance(text := run.plain(parameter), str):
        layer = QgsProcessingUtils.mapLayerFromString(text, run.context)
    return layer


def find_field(fields: Any, name: str) -> int:
    """A field's index, or -1. Shapefiles cut names to ten letters."""
    names = [field.lower() for field in fields.names()]
    if name in fields.names():
        return int(fields.indexOf(name))
    return next((names.index(n) for n in (name.lower(), name.lower()[:10]) if n in names), -1)


def moments(cells: Sequence[Any], *, undated: bool = False) -> Array:
    """Convert dates and times, or their text, to seconds since 1970.

    A time without a zone is UTC. If `undated` is set, a bare time of day falls on 1 January 1970.
    """
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        return dates.seconds_of(cells)
    day_first = dates.day_comes_first(cell for cell in cells if isinstance(cell, str))
    parsed: dict[Any, float] = {}

    def convert(cell: Any) -> float:
        if compat.is_null(cell) or cell == "":
            return np.nan
        if isinstance(cell, QTime):
            return float(cell.msecsSinceStartOfDay() / 1000)
        if isinstance(cell, QDate):
            return 86400.0 * (cell.toJulianDay() - 2440588)
        if isinstance(cell, QDateTime):
            if cell.timeSpec() == compat.LOCAL_TIME:
                return convert(cell.date()) + convert(cell.time())
            return float(cell.toMSecsSinceEpoch() / 1000)
        if cell not in parsed:
            alone = undated and re.match(r"[T\s,]*\d\d?:\d\d", str(cell))
            parsed[cell] = dates.parse_moment("1970-01-01 " * bool(alone) + str(cell), day_first)
        return parsed[cell]

    return np.array(list(map(convert, cells)), float)


def label(cell: Any) -> str | None:
    """An attribute as a name, so that the number 1001.0 names line 1001."""
    if compat.is_null(cell):
        return None
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, QTime):
        return str(cell.toString("HH:mm:ss.zzz"))
    if isinstance(cell, (QDate, QDateTime)):
        return str(cell.toString(Qt.DateFormat.ISODate))
    return unmarked(str(cell).strip()) or None


def line_parts(geometry: Any) -> list[Array]:
    """The vertices of each part of a line, as x, y, z, m (n, 4)."""
    parts = (
        [] if geometry.isNull() else [part.curveToLine().points() for part in geometry.constParts()]
    )
    return [np.array([(p.x(), p.y(), p.z(), p.m()) for p in part]) for part in parts if part]


def reproject(x: Array, y: Array, source: Any, target: Any, run: Run) -> tuple[Array, Array]:
    """Transform coordinates with the project's datum shifts. A missing CRS changes nothing."""
    if source == target or not source.isValid() or not target.isValid():
        return x, y
    transform = run.main_thread.transform(source, target)
    with suppress(QgsCsException):
        line = QgsLineString(x.tolist(), y.tolist())
        line.transform(transform)
        return np.array([line.xAt(i) for i in range(len(x))]), np.array(
            [line.yAt(i) for i in range(len(x))]
        )
    moved = np.full((2, len(x)), np.nan)
    for i, place in enumerate(zip(x.tolist(), y.tolist())):
        with suppress(QgsCsException):
            point = transform.transform(QgsPointXY(*place))
            moved[:, i] = point.x(), point.y()
    return moved[0], moved[1]
