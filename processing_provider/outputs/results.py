"""A run's outputs: where each is written, and how it is moved into place and styled."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFields,
    QgsMemoryProviderUtils,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.formats.columns.quantities import record_columns
from ...core.formats.geopackage import is_reserved
from ...core.formats.raster_quantity import history_tag
from ...core.notes import Notes
from ...core.physics import Quantity
from .. import compat
from ..mainthread import MainThread
from ..parameters.values import Values
from . import clashes
from .containers import put_table
from .destinations import Destination, destination, do_not_load, load_if_asked
from .layerformats import Encoding, check_format, convert
from .sinks import MemorySink, PointSink, Schema, ShapeSink, Sink, create_geopackage, make_fields
from .staging import StagedFile
from .styles.loading import Style, on_loading, with_units
from .styles.sidecars import store

if TYPE_CHECKING:
    from ...core.formats.raster import RasterWriter
    from ...core.grid import Frame


class Outputs:
    def __init__(
        self, values: Values, main: MainThread, notes: Notes, check: Callable[[], None]
    ) -> None:
        self._values, self._algorithm, self._context = values, values.algorithm, values.context
        self._main, self._notes, self._check = main, notes, check
        self.results: dict[str, Any] = {}
        #: The steps that made the main input, which each raster records before its own.
        self.history: list[str] = []
        self._planned: dict[str, Destination] = {}
        self._files: dict[str, StagedFile] = {}
        self._sinks: list[Sink] = []
        self._rasters: list[RasterWriter] = []
        #: For each GeoPackage that only holds the rows of another format, what converts it.
        self._conversions: dict[Path, Callable[[], None]] = {}
        self._styles: dict[str, Style | None] = {}
        #: The CRS that each .prj is to hold, and the output that it is for.
        self._projections: dict[Path, tuple[Any, Path]] = {}

    def plan(self) -> None:
        """Decide where each output goes, and refuse any that cannot go there."""
        for definition in self._algorithm.destinationParameterDefinitions():
            name = definition.name()
            if self.wanted(name) or (name == "OUTPUT" and definition.type() == "sink"):
                self._planned[name] = destination(self._values, name)
            elif name == "OUTPUT":
                raise InputError("OUTPUT needs a destination.")
        clashes.check(self._values, self._planned, self._notes)
        for name, one in self._planned.items():
            if one.path and one.table and is_reserved(one.table):
                raise InputError(
                    f"{name} cannot be a table called '{one.table}'. Its name must start with a "
                    "letter or a digit, and not with gpkg, sqlite_ or rtree_."
                )
            if one.table:  # cannot be moved into place, so it is filled last, from a file
                folder = one.path.parent if one.path else Path(tempfile.gettempdir())
                self._files[name] = StagedFile(folder / f"{name}.gpkg", replaces=False)
            elif one.path:
                self._files[name] = StagedFile(one.path)
                self._check_format(name, one.path)

    def _check_format(self, name: str, path: Path) -> None:
        if self._algorithm.parameterDefinition(name).type() == "rasterDestination":
            from ...core.formats.raster import choose_driver

            choose_driver(path)

    def wanted(self, name: str) -> bool:
        return self._values.given(name)

    def layer(
        self,
        name: str,
        schema: Schema,
        geometry: str,
        crs: Any = None,
        style: Style | None = None,
        quantities: Mapping[str, Quantity] | None = None,
    ) -> Sink | None:
        """A sink for features of a WKB type such as "Point"; None if it was not asked for.

        A section has None for its `crs`. `quantities` say what its columns of values hold.
        """
        if name not in self._planned:
            return None
        return self._layer(name, schema, geometry, crs, style, quantities or {})

    def main_layer(
        self,
        schema: Schema,
        geometry: str,
        crs: Any = None,
        style: Style | None = None,
        quantities: Mapping[str, Quantity] | None = None,
    ) -> Sink:
        return self._layer("OUTPUT", schema, geometry, crs, style, quantities or {})

    def _layer(
        self,
        name: str,
        schema: Schema,
        geometry: str,
        crs: Any,
        style: Style | None,
        quantities: Mapping[str, Quantity],
    ) -> Sink:
        suffix = self._files[name].path.suffix.lower() if name in self._files else ""
        check_format(name, suffix, geometry, crs)
        crs = crs or QgsCoordinateReferenceSystem()
        quantities = {column: one for column, one in quantities.items() if column in schema}
        self._styles[name] = with_units(style, quantities)
        encoding = Encoding(suffix, schema, record_columns(quantities, schema), geometry, crs)
        if name in self._files:
            path, table = self._geopackage_for(name, geometry, crs)
            indexed = not self._planned[name].replaces_memory
            create_geopackage(
                path, table, encoding.schema, geometry, crs, self._context, indexed=indexed
            )
            kind = PointSink if geometry == "Point" else ShapeSink
            self._sinks.append(kind(path, encoding.schema, encoding, self._check))
        else:
            target = self._in_memory(name, encoding.schema, compat.wkb_type(geometry), crs)
            self._sinks.append(MemorySink(target, encoding.schema, encoding, self._check))
        return self._sinks[-1]

    def _in_memory(self, name: str, schema: Schema, kind: Any, crs: Any) -> Any:
        self._main.rehearse(
            lambda _: QgsMemoryProviderUtils.createMemoryLayer("", QgsFields(), kind, crs)
        )
        target, self.results[name] = self._algorithm.parameterAsSink(
            {name: self._planned[name].sink}, name, self._context, make_fields(schema), kind, crs
        )
        if not crs.isValid():  # QGIS 3.22 would call it WGS 84
            self._context.getMapLayer(self.results[name]).setCrs(crs)
        return target

    def _geopackage_for(self, name: str, geometry: str, crs: Any) -> tuple[Path, str]:
        """The file and table that take a layer's rows. Any other format is converted from them."""
        path = self._stage(name)
        if path.suffix.lower() == ".gpkg":
            return path, f"layer_{path.stem}" if is_reserved(path.stem) else path.stem
        prj = geometry == "NoGeometry" or self._claim_prj(name, crs)
        self._files[name].spares_prj |= geometry == "NoGeometry"
        rows = path.with_name(f"{path.name}.gpkg")
        self._conversions[rows] = partial(convert, rows, path, crs, self._check, prj=prj)
        return rows, "rows"

    def _claim_prj(self, name: str, crs: Any) -> bool:
        """Whether the destination's .prj will hold `crs`. Data sets of one base name share it."""
        staged = self._files[name]
        path, suffix = staged.destination, staged.destination.suffix.lower()
        if suffix not in clashes.PRJ_USERS:
            return True
        prj = path.with_suffix(".prj")
        marks = set(clashes.PRJ_USERS.values()) - {clashes.PRJ_USERS[suffix]}
        if others := clashes.beside(path, marks):
            text = "".join(p.read_text("latin-1") for p in clashes.beside(path, {".prj"})[:1])
            self._projections.setdefault(prj, (self._main.crs(f"WKT:{text}"), others[0]))
        theirs, owner = self._projections.setdefault(prj, (crs, path))
        staged.spares_prj = owner != path
        if theirs == crs or (crs.authid() and theirs.authid() == crs.authid()):
            return True
        if suffix != ".csv" or not crs.authid().startswith("EPSG:"):
            raise InputError(
                f"{name} would share {prj.name} with {owner.name}, whose CRS is another. "
                "Save it under another name."
            )
        self._notes.warn(
            f"{prj.name} belongs to {owner.name} and is left alone. {path.name} has its CRS, "
            f"{crs.authid()}, in the name of its first column."
        )
        return False

    def raster(
        self,
        name: str,
        frame: Frame,
        bands: Mapping[str, Quantity],
        style: Style,
        tags: Mapping[str, object],
    ) -> RasterWriter:
        """A raster that records what each of its named `bands` holds, and the algorithm and the
        `tags` that made it."""
        from ...core.formats.raster import RasterWriter

        if self._files[name].path.suffix.lower() in clashes.PRJ_USERS:
            self._claim_prj(name, self._main.crs(f"WKT:{frame.crs}"))
        self._styles[name] = style
        record = {
            f"LODESTONE_{key.upper()}": str(value)
            for key, value in tags.items()
            if not compat.is_null(value)
        }
        record["LODESTONE_ALGORITHM"] = self._algorithm.name()
        record.update(history_tag([*self.history, self._values.described()]))
        self._rasters.append(
            RasterWriter(
                self._stage(name),
                frame,
                list(bands),
                record,
                quantities=list(bands.values()),
                notes=self._notes,
            )
        )
        return self._rasters[-1]

    def file(self, name: str) -> Path | None:
        """Where to write a file output; None if it was not asked for."""
        return self._stage(name) if name in self._planned else None

    def scratch(self) -> Path | None:
        """A folder beside the outputs that is deleted when the run ends."""
        return next((staged.path.parent for staged in self._files.values()), None)

    def _stage(self, name: str) -> Path:
        self.results[name] = str(self._files[name].destination)
        return self._files[name].path

    def commit(self, choices: str) -> None:
        """Finish every output and move it into place. Rasters keep the `choices` that were made."""
        for sink in self._sinks:
            sink.finish()
        for rows, conversion in self._conversions.items():
            conversion()
            rows.unlink()
        while self._rasters:
            self._rasters.pop().close({"LODESTONE_NOTES": choices})
        for name in self._files.keys() & self._styles.keys():
            self._main.open_first(str(self._files[name].path))  # also for a model's next step
        self._check()
        self._forget_unwritten()
        written, failures = [name for name in self._files if name in self.results], []
        # Tables go last, since one may belong in a GeoPackage that another output replaces.
        for name in sorted(written, key=lambda name: bool(self._planned[name].table)):
            try:
                if self._planned[name].table:
                    self._put_table(name)
                else:
                    self._files[name].commit()
            except InputError as error:
                failures.append(str(error))
        if failures:
            raise InputError(" ".join(failures))
        for name, style in self._styles.items():
            self._store_style(name, style)
            if self._context.willLoadLayerOnCompletion(self.results[name]):
                on_loading(self._context.layerToLoadOnCompletionDetails(self.results[name]), style)
            elif self._planned[name].replaces_memory:
                self._main.open_first(path := self.results[name])
                self.results[name] = QgsProcessingUtils.mapLayerFromString(path, self._context).id()

    def _store_style(self, name: str, style: Style | None) -> None:
        path, table = self._planned[name].path, self._planned[name].table
        if path is None or (table and path.suffix.lower() != ".gpkg"):
            return
        raster = self._algorithm.parameterDefinition(name).type() == "rasterDestination"
        step = partial(store, self.results[name], style, None if table else path, raster=raster)
        try:
            # A raster's style needs its provider, which must not end on a worker.
            if not (self._main.finish(step) if raster else step()):
                stored = f"The style of table '{table}'" if table else f"{path.stem}.qml"
                self._notes.chose(f"{stored} is another style, and is left as it is.")
        except OSError as error:
            self._notes.warn(f"{path.name} is saved, but its style is not: {error.strerror}.")

    def _forget_unwritten(self) -> None:
        """Stop QGIS from loading the outputs that were asked for but not written."""
        for name in self._files.keys() - self.results.keys():
            do_not_load(self._context, self._files[name].destination)

    def _put_table(self, name: str) -> None:
        one, staged = self._planned[name], self._files[name]
        try:
            if one.path and one.table:
                put_table(staged.path, one.path, one.table, one.geometry_column)
                self.results[name] = f"{one.path}|layername={one.table}"
                load_if_asked(self._values, name, one.sink, self.results[name])
            else:
                self._copy_through_qgis(name)
        except (OSError, QgsProcessingException) as error:
            cause = str(error)
        else:
            return
        raise InputError(
            f"Cannot write {name} as {one}: {cause.rstrip('.')}. The new result is {staged.keep()}."
        )

    def _copy_through_qgis(self, name: str) -> None:
        """Copy an output to a database server, or append it to another layer."""
        layer = QgsVectorLayer(str(self._files[name].path), name, "ogr")
        target, self.results[name] = self._algorithm.parameterAsSink(
            {name: self._planned[name].sink},
            name,
            self._context,
            layer.fields(),
            layer.wkbType(),
            compat.real_crs(layer.crs()),
        )
        if not (
            target.addFeatures(layer.getFeatures(), compat.FAST_INSERT) and target.flushBuffer()
        ):
            raise OSError(target.lastError())

    def discard(self) -> None:
        """Remove whatever was not committed."""
        for sink in self._sinks:
            sink.close()
        for raster in self._rasters:
            raster.abandon()
        for staged in self._files.values():
            staged.discard()
