"""Tables without geometry, which Lodestone reads itself if they are text files or workbooks."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import QgsProcessingFeatureSource, QgsProcessingUtils, QgsProviderRegistry

from ...core.arrays import Table, stack
from ...core.errors import InputError
from ...core.formats.columns.positions import Positions
from ...core.formats.columns.preview import Preview
from ...core.formats.declared_crs import Declared
from ...core.formats.options import Options
from ...core.formats.tablefile import TableFile
from .. import compat
from ..algorithm import names_files
from ..outputs.sinks import MemorySink, make_fields
from ..run import Run
from .layers import Features, layer_of

#: The files that only QGIS reads.
_GIS_FILES = re.compile(r"(?i).*\.(gpkg|shp|dbf|fgb|(geo)?json|gml|km[lz]|gpx|sqlite|tab|mif|vrt)")


def typed_path(run: Run, parameter: str) -> Path | None:
    """The path that was given in place of a layer, unless it is that of a GIS format."""
    value: Any = run.parameters.get(parameter)
    value = value if hasattr(value, "selectedFeaturesOnly") else run.plain(parameter)
    return Path(value) if names_files(value) and not _GIS_FILES.fullmatch(value) else None


def file_behind(run: Run, parameter: str) -> tuple[Path, str | None] | None:
    """The text file or workbook that a parameter stands for, and its sheet if one is named."""
    if typed := typed_path(run, parameter):
        return typed, None
    layer = layer_of(run, parameter)
    chosen = getattr(run.parameters.get(parameter), "selectedFeaturesOnly", False)
    if layer is None or chosen or layer.subsetString() or layer.isModified():
        return None
    where = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    path, sheet = where.get("path") or "", where.get("layerName")
    if not names_files(path) or _GIS_FILES.fullmatch(path):
        return None
    return Path(path), sheet if isinstance(sheet, str) else None


def point_features(run: Run, parameter: str, crs: Any) -> Features:
    """A layer of points. A table is placed by its columns, in `crs` unless it names another."""
    opens = run.value("Source", parameter) is not None
    layer = Features(run, parameter) if opens or not typed_path(run, parameter) else None
    if layer is not None and layer.holds("Point"):
        return layer
    if layer is not None and not layer.holds("Null"):
        raise InputError(f"For {parameter} give points or a table. {layer.name} has other shapes.")
    declared: list[Declared] = []
    preview: Preview
    if behind := file_behind(run, parameter):
        file = TableFile(behind[0], Options(member=behind[1]), run.notes)
        lines, tables = zip(*file.batches())
        preview, declared = file.preview(np.concatenate(lines), stack(tables)), file.declared_crs()
    else:
        layer = layer or Features(run, parameter)
        records = [feature.attributes() for feature in layer.read()]
        names = enumerate(layer.fields.names())
        sample = {name: layer.plain([r[i] for r in records], i) for i, name in names}
        preview = Preview(layer.name, sample, {}, run.notes)
    own = declared or preview.candidates("longitude") or preview.candidates("zone")
    if not own:
        preview.options = Options(crs=compat.wkt(crs))
        run.notes.chose(f"The coordinates in {preview.name} are taken to be in the survey's CRS.")
    positions = Positions(preview, declared, distances=False)
    crs = run.main_thread.crs(positions.crs) if own and positions.crs else crs
    source = _in_memory(run, preview.name, *positions.read(preview.sample), preview.sample, crs)
    return Features(run, parameter, source)


def _in_memory(run: Run, name: str, x: Any, y: Any, table: Table, crs: Any) -> Any:
    schema = {
        n: "U" if column.dtype == object else column.dtype.kind for n, column in table.items()
    }
    fields, kind = make_fields(schema), compat.wkb_type("Point")
    target, key = QgsProcessingUtils.createFeatureSink("memory:", run.context, fields, kind, crs)
    MemorySink(target, schema, lambda batch, _: batch, run.check).add_points(x, y, table)
    layer = run.context.getMapLayer(key)
    layer.setName(name)
    layer.setCrs(crs)
    return QgsProcessingFeatureSource(layer, run.context)
