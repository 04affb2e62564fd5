"""Refusing outputs that would destroy an input, each other, or part of another data set."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path

from osgeo import gdal
from qgis.core import QgsMapLayer, QgsProcessingUtils, QgsProviderRegistry

from ...core.errors import InputError
from ...core.formats.gdf2 import companion
from ...core.notes import Notes
from ..parameters.values import LAYERS, Values
from .destinations import CONTAINERS, Destination, table_name

#: What formats write beside their main file, besides a .prj.
_PARTS = {
    ".shp": (".dbf", ".shx", ".cpg"),
    ".tab": (".dat", ".map", ".id"),
    ".csv": (".csvt",),
    ".gml": (".xsd",),
    ".ers": ("",),
    ".bil": (".hdr",),
    ".sdat": (".sgrd",),
}
#: Parts that can be data sets by themselves.
_DATA = (".dbf", ".dat", "")
#: The formats that keep their CRS in a .prj, and the file that shows that one of them is there.
PRJ_USERS = {".csv": ".csvt", **{s: s for s in (".shp", ".asc", ".bil", ".sdat", ".bt")}}


def parts(path: Path) -> list[Path]:
    return [path, *map(path.with_suffix, _PARTS.get(path.suffix.lower(), ()))]


def same(a: Path, b: Path) -> bool:
    """Also through links, and on a disk that ignores letter case."""
    with suppress(OSError):
        return a.samefile(b)
    return os.path.normcase(a.resolve()) == os.path.normcase(b.resolve())


def beside(path: Path, suffixes: set[str]) -> list[Path]:
    """The files of the same stem with these suffixes, in either letter case."""
    names = (path.with_suffix(s) for suffix in sorted(suffixes) for s in (suffix, suffix.upper()))
    return [name for name in names if name.is_file()]


def check(values: Values, outputs: dict[str, Destination], notes: Notes) -> None:
    stored = {name: one for name, one in outputs.items() if one.path or one.table}
    for (first, a), (second, b) in combinations(stored.items(), 2):
        if _overlap(_as_table(a, b), _as_table(b, a)):
            raise InputError(f"{first} and {second} would both be saved as {b}. Rename one.")
    replacing = {
        name: one
        for name, one in stored.items()
        if one.path is None or any(part.exists() for part in parts(one.path))
    }
    for source, read in _inputs(values) if replacing else ():
        for name, one in replacing.items():
            if _overlap(one, read):
                raise InputError(
                    f"{name} would overwrite {read}, which {source} is read from. "
                    "Save it under another name."
                )
    for name, one in replacing.items():
        if one.path and not one.table:
            _check_neighbours(name, one.path)
            _warn_of_other_tables(one.path, list(stored.values()), notes)


def _as_table(one: Destination, other: Destination) -> Destination:
    """A new GeoPackage has one table, named as the file, and has room for another output's."""
    if one.path and not one.table and other.table and one.path.suffix.lower() in CONTAINERS:
        return Destination(one.path, one.path.stem)
    return one


def _overlap(a: Destination, b: Destination) -> bool:
    tables = a.table and b.table and a.table.lower() == b.table.lower()
    if a.path is None or b.path is None:
        return bool(tables) and a.path == b.path
    shared = any(same(p, q) for p in parts(a.path) for q in parts(b.path))
    apart = a.table and b.table and not tables and a.path.suffix.lower() in CONTAINERS
    return shared and not apart


def _inputs(values: Values) -> Iterator[tuple[str, Destination]]:
    """Each file or table that a parameter is read from."""
    for definition in values.algorithm.parameterDefinitions():
        name = definition.name()
        if definition.type() not in (*LAYERS, "file") or not values.given(name):
            continue
        layer = value = values.plain(name)
        if definition.type() in LAYERS and isinstance(value, str):
            layer = QgsProcessingUtils.mapLayerFromString(value, values.context)
        if isinstance(layer, QgsMapLayer):
            yield from ((name, one) for one in _behind(layer))
        elif (path := Path(str(value))).is_file():
            twins = [companion(path, ending) for ending in ("dfn", "dat")]
            sidecar = Path(f"{path}.xml")
            for file in (path, sidecar, *(twins if all(twins) else ())):
                yield name, Destination(file)


def _behind(layer: QgsMapLayer) -> Iterator[Destination]:
    about = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    if not about.get("path"):
        yield Destination(table=table_name(layer.source()))
        return
    path, table = Path(about["path"]), about.get("layerName") or None
    with suppress(RuntimeError):
        if file := gdal.OpenEx(layer.source() if layer.providerType() == "gdal" else str(path)):
            if table is None and path.suffix.lower() in CONTAINERS and file.GetLayerCount():
                table = file.GetLayer(about.get("layerId") or 0).GetName()
            # Such as the sources of a virtual raster.
            others = (Path(name) for name in file.GetFileList() or ())
            yield from (Destination(other) for other in others if not same(other, path))
    yield Destination(path, table if isinstance(table, str) else None)


def _check_neighbours(name: str, path: Path) -> None:
    found = [part for part in parts(path) if part.is_file()]
    if len(found) == 1 and found[0] != path and found[0].suffix in _DATA:
        raise InputError(
            f"{name} would overwrite {found[0]}, which is no part of an earlier {path.name}. "
            "Save it under another name."
        )
    owners = beside(path, {main for main, own in _PARTS.items() if path.suffix.lower() in own})
    if owners:
        raise InputError(
            f"{name} would overwrite a part of {owners[0]}. Save it under another name."
        )


def _warn_of_other_tables(path: Path, outputs: list[Destination], notes: Notes) -> None:
    if path.suffix.lower() not in CONTAINERS:
        return
    written = {path.stem, *(one.table for one in outputs if one.path and same(one.path, path))}
    with suppress(RuntimeError):
        file = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        names = {file.GetLayer(i).GetName() for i in range(file.GetLayerCount() if file else 0)}
        if lost := sorted(names - written - {"layer_styles"}):
            notes.warn(
                f"{path.name} is replaced whole, with its layer(s) {', '.join(lost)}. To add a "
                f"layer to it, save as {path.name}|layername=name."
            )
