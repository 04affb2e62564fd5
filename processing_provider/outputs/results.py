"""A run's outputs: where each is written, and how it takes its final place and look."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)

from ...core.errors import InputError
from .. import compat
from .sinks import GeoPackageSink, Schema, Sink, inert, make_fields
from .staging import StagedFile
from .styles import Style, on_loading

if TYPE_CHECKING:
    from ...core.formats.raster import RasterWriter
    from ...core.grid import Frame

#: A provider's prefix, as in `ogr:` or `postgres:`; one letter would be a Windows drive.
_DATABASE = re.compile(r"\w{2,}:")


class Outputs:
    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, check: Callable[[], None]
    ) -> None:
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self._check = check
        self.results: dict[str, Any] = {}
        self._files: dict[str, StagedFile] = {}
        self._sinks: list[Sink] = []
        self._rasters: list[RasterWriter] = []
        self._copies: list[tuple[str, StagedFile]] = []
        self._styles: dict[str, Style | None] = {}

    def wanted(self, name: str) -> bool:
        value = self._parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink.valueAsString(self._context.expressionContext())[0]
        return not compat.is_null(value) and value != ""

    def layer(
        self, name: str, schema: Schema, geometry: str, crs: Any = None, style: Style | None = None
    ) -> Sink | None:
        """A sink for features of a WKB type such as "Point"; None if it was not asked for."""
        if not self.wanted(name) and name != "OUTPUT":
            return None
        crs = crs or QgsCoordinateReferenceSystem()
        self._styles[name] = style
        given: Any = self._parameters.get(name) or "TEMPORARY_OUTPUT"
        defined = isinstance(given, QgsProcessingOutputLayerDefinition)
        value = given.sink if defined else given
        text = (
            value
            if isinstance(value, str)
            else value.valueAsString(self._context.expressionContext())[0]
        )
        kind, fields = compat.wkb_type(geometry), make_fields(schema)
        if text == "TEMPORARY_OUTPUT" or text.startswith("memory:"):
            target, self.results[name] = self._algorithm.parameterAsSink(
                {name: given}, name, self._context, fields, kind, crs
            )
            if not crs.isValid():  # QGIS 3.22 would call it WGS 84
                self._context.getMapLayer(self.results[name]).setCrs(crs)
            self._sinks.append(Sink(target, schema, self._check, None))
            return self._sinks[-1]
        # A table in a database cannot be moved into place, so it is filled last, from a file.
        shared = bool(_DATABASE.match(text)) or "|" in text or (defined and given.useRemapping())
        if shared:
            staged = self._stage(name, Path(tempfile.gettempdir(), f"{name}.gpkg"))
        else:
            staged = self._stage(
                name, self._algorithm.parameterAsOutputLayer(self._parameters, name, self._context)
            )
        if geometry == "Point" and staged.path.suffix.lower() == ".gpkg":
            sink: Sink = GeoPackageSink(staged.path, schema, crs, self._context, self._check)
        else:
            options = []
            if staged.path.suffix.lower() == ".csv":
                fields = make_fields({str(inert(field)): t for field, t in schema.items()})
                # QGIS would leave out the positions, the types and the CRS.
                options = ["CREATE_CSVT=YES", *["GEOMETRY=AS_WKT"] * (geometry != "NoGeometry")]
            target, _ = self._algorithm.parameterAsSink(
                {name: str(staged.path)},
                name,
                self._context,
                fields,
                kind,
                crs,
                layerOptions=options,
            )
            sink = Sink(target, schema, self._check, staged.path)
        self._sinks.append(sink)
        if shared:
            self._copies.append((name, staged))
        return sink

    def main_layer(
        self, schema: Schema, geometry: str, crs: Any = None, style: Style | None = None
    ) -> Sink:
        sink = self.layer("OUTPUT", schema, geometry, crs, style)
        assert sink is not None
        return sink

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

        path = self._algorithm.parameterAsOutputLayer(self._parameters, name, self._context)
        self._styles[name] = style
        record = {
            f"LODESTONE_{key.upper()}": str(value)
            for key, value in tags.items()
            if not compat.is_null(value)
        }
        record["LODESTONE_ALGORITHM"] = self._algorithm.name()
        self._rasters.append(RasterWriter(self._stage(name, path).path, frame, bands, record))
        return self._rasters[-1]

    def file(self, name: str) -> Path | None:
        """Where to write a file output; None if it was not asked for."""
        if not self.wanted(name):
            return None
        return self._stage(
            name, self._algorithm.parameterAsFileOutput(self._parameters, name, self._context)
        ).path

    def scratch(self) -> Path | None:
        """A folder on the disk of the outputs that goes when the run ends."""
        return next((staged.path.parent for staged in self._files.values()), None)

    def _stage(self, name: str, destination: str | Path) -> StagedFile:
        if not str(destination):
            raise InputError(f"{name} needs a destination.")
        for other, staged in self._files.items():
            if staged.destination.resolve() == Path(destination).resolve():
                raise InputError(
                    f"{other} and {name} would both be saved as {destination}. Rename one."
                )
        self._files[name] = StagedFile(destination)
        self.results[name] = str(destination)
        return self._files[name]

    def commit(self, choices: str) -> None:
        """Finish every output and move it into place. Rasters keep the `choices` that were made."""
        for sink in self._sinks:
            sink.finish()
        while self._rasters:
            self._rasters.pop().close({"LODESTONE_NOTES": choices})
        self._check()
        for name, staged in self._copies:
            self._copy(name, staged.path)
            self._files.pop(name).discard()
        for staged in self._files.values():
            staged.commit()
        for name, style in self._styles.items():
            if self._context.willLoadLayerOnCompletion(self.results[name]):
                on_loading(self._context.layerToLoadOnCompletionDetails(self.results[name]), style)

    def _copy(self, name: str, path: Path) -> None:
        layer = QgsVectorLayer(str(path), name, "ogr")
        target, self.results[name] = self._algorithm.parameterAsSink(
            self._parameters,
            name,
            self._context,
            layer.fields(),
            layer.wkbType(),
            compat.real_crs(layer.crs()),
        )
        if (
            not target.addFeatures(layer.getFeatures(), compat.FAST_INSERT)
            or not target.flushBuffer()
        ):
            raise OSError(f"Cannot write {name}: {target.lastError()}")

    def discard(self) -> None:
        """Remove whatever was not committed."""
        for sink in self._sinks:
            sink.close()
        for raster in self._rasters:
            raster.abandon()
        for staged in self._files.values():
            staged.discard()
