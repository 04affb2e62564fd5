"""A run's outputs: where each is written, and how it takes its final place and look."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFields,
    QgsMemoryProviderUtils,
    QgsProcessingException,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.formats.spreadsheets import inert
from ...core.geodesy import Surface
from ...core.notes import Notes
from .. import compat
from ..mainthread import MainThread
from ..parameters.values import Values
from . import clashes
from .destinations import Destination, destination, do_not_load
from .sinks import CsvWithoutPrjSink, GeoPackageSink, Schema, Sink, make_fields, plain_kml
from .staging import StagedFile
from .styles.loading import Style, on_loading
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
        self._planned: dict[str, Destination] = {}
        self._files: dict[str, StagedFile] = {}
        self._sinks: list[Sink] = []
        self._rasters: list[RasterWriter] = []
        self._styles: dict[str, Style | None] = {}
        #: The CRS that each .prj is to hold, and the output that it is for.
        self._projections: dict[Path, tuple[Any, Path]] = {}

    def plan(self) -> None:
        """Settle where each output goes, and refuse any that cannot go there."""
        for definition in self._algorithm.destinationParameterDefinitions():
            name = definition.name()
            if self.wanted(name) or (name == "OUTPUT" and definition.type() == "sink"):
                self._planned[name] = destination(self._values, name)
            elif name == "OUTPUT":
                raise InputError("OUTPUT needs a destination.")
        clashes.check(self._values, self._planned, self._notes)
        for name, one in self._planned.items():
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
        self, name: str, schema: Schema, geometry: str, crs: Any = None, style: Style | None = None
    ) -> Sink | None:
        """A sink for features of a WKB type such as "Point"; None if it was not asked for."""
        return self._layer(name, schema, geometry, crs, style) if name in self._planned else None

    def main_layer(
        self, schema: Schema, geometry: str, crs: Any = None, style: Style | None = None
    ) -> Sink:
        return self._layer("OUTPUT", schema, geometry, crs, style)

    def _layer(
        self, name: str, schema: Schema, geometry: str, crs: Any, style: Style | None
    ) -> Sink:
        crs = crs or QgsCoordinateReferenceSystem()
        self._styles[name] = style
        suffix = self._files[name].path.suffix.lower() if name in self._files else ""
        if (
            suffix in (".geojson", ".kml")
            and geometry != "NoGeometry"
            and Surface.of(compat.wkt(crs)).planar
        ):
            self._notes.warn(
                f"{name} has no place on the Earth, and its format calls all coordinates degrees. "
                "Save it as GeoPackage to work on with it."
            )
        if suffix == ".shp" and geometry == "NoGeometry":
            raise InputError(f"{name} is a table, which a shapefile cannot be. Use .csv or .gpkg.")
        if name not in self._files:
            sink = self._in_memory(name, schema, compat.wkb_type(geometry), crs)
        elif geometry == "Point" and suffix == ".gpkg":
            sink = GeoPackageSink(self._stage(name), schema, crs, self._context, self._check)
        else:
            with plain_kml():
                sink = self._in_file(name, schema, geometry, crs)
        self._sinks.append(sink)
        return sink

    def _in_memory(self, name: str, schema: Schema, kind: Any, crs: Any) -> Sink:
        self._main.rehearse(
            lambda _: QgsMemoryProviderUtils.createMemoryLayer("", QgsFields(), kind, crs)
        )
        target, self.results[name] = self._algorithm.parameterAsSink(
            {name: self._planned[name].sink}, name, self._context, make_fields(schema), kind, crs
        )
        if not crs.isValid():  # QGIS 3.22 would call it WGS 84
            self._context.getMapLayer(self.results[name]).setCrs(crs)
        return Sink(target, schema, self._check, None)

    def _in_file(self, name: str, schema: Schema, geometry: str, crs: Any) -> Sink:
        path, options, named = self._stage(name), [], schema
        own_prj = geometry == "NoGeometry" or self._claim_prj(name, crs)
        self._files[name].spares_prj |= geometry == "NoGeometry"
        if path.suffix.lower() == ".csv":
            named = {str(inert(field)): kind for field, kind in schema.items()}
            # QGIS would leave out the positions, the types and the CRS.
            options = ["CREATE_CSVT=YES", *["GEOMETRY=AS_WKT"] * (geometry != "NoGeometry")]
            if not own_prj:  # the name of the column then gives the CRS
                options.append(f"GEOMETRY_NAME=_WKT_EPSG_{crs.authid()[5:]}")
        if path.suffix.lower() == ".sqlite":
            options = ["FORMAT=WKB"]  # with QGIS's default options the CRS is lost
        target, _ = self._algorithm.parameterAsSink(
            {name: str(path)},
            name,
            self._context,
            make_fields(named),
            compat.wkb_type(geometry),
            crs,
            layerOptions=options,
        )
        return (Sink if own_prj else CsvWithoutPrjSink)(target, schema, self._check, path)

    def _claim_prj(self, name: str, crs: Any) -> bool:
        """Whether the .prj at the destination will say `crs`. Data sets of one stem share it."""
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
        bands: Sequence[str],
        style: Style,
        tags: Mapping[str, object],
    ) -> RasterWriter:
        """A raster that records the algorithm and the `tags` that made it."""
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
        self._rasters.append(
            RasterWriter(self._stage(name), frame, bands, record, notes=self._notes)
        )
        return self._rasters[-1]

    def file(self, name: str) -> Path | None:
        """Where to write a file output; None if it was not asked for."""
        return self._stage(name) if name in self._planned else None

    def scratch(self) -> Path | None:
        """A folder on the disk of the outputs that goes when the run ends."""
        return next((staged.path.parent for staged in self._files.values()), None)

    def _stage(self, name: str) -> Path:
        self.results[name] = str(self._files[name].destination)
        return self._files[name].path

    def commit(self, choices: str) -> None:
        """Finish every output and move it into place. Rasters keep the `choices` that were made."""
        for sink in self._sinks:
            sink.finish()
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
                    self._copy(name)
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

    def _store_style(self, name: str, style: Style | None) -> None:
        path, table = self._planned[name].path, self._planned[name].table
        if path is None or (table and path.suffix.lower() != ".gpkg"):
            return
        raster = self._algorithm.parameterDefinition(name).type() == "rasterDestination"
        step = partial(store, self.results[name], style, None if table else path, raster=raster)
        try:
            # A raster's style needs its provider, which must not end on a worker.
            if not (self._main.finish(step) if raster else step()):
                self._notes.chose(f"{path.stem}.qml is another style, and is left as it is.")
        except OSError as error:
            self._notes.warn(f"{path.name} is saved, but its style is not: {error.strerror}.")

    def _forget_unwritten(self) -> None:
        """QGIS would try to load them."""
        for name in self._files.keys() - self.results.keys():
            do_not_load(self._context, self._files[name].destination)

    def _copy(self, name: str) -> None:
        layer = QgsVectorLayer(str(self._files[name].path), name, "ogr")
        try:
            target, self.results[name] = self._algorithm.parameterAsSink(
                {name: self._planned[name].sink},
                name,
                self._context,
                layer.fields(),
                layer.wkbType(),
                compat.real_crs(layer.crs()),
            )
            if target.addFeatures(layer.getFeatures(), compat.FAST_INSERT) and target.flushBuffer():
                return
            cause = target.lastError()
        except QgsProcessingException as error:
            cause = str(error)
        del layer
        raise InputError(
            f"Cannot write {name} as {self._planned[name]}: {cause.rstrip('.')}. "
            f"The new result is {self._files[name].keep()}."
        )

    def discard(self) -> None:
        """Remove whatever was not committed."""
        for sink in self._sinks:
            sink.close()
        for raster in self._rasters:
            raster.abandon()
        for staged in self._files.values():
            staged.discard()
