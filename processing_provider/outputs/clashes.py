"""Refusing outputs that would destroy an input, each other, or part of another data set."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsMapLayer, QgsProcessingUtils, QgsProviderRegistry

from ...core.errors import InputError
from ...core.formats.batch import files_in
from ...core.formats.text import companion
from ...core.notes import Notes
from ..compat import as_list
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
#: Parts that can be data sets by themselves, or belong to one of another format.
_DATA = (".dbf", ".dat", ".hdr", "")
#: The formats that keep their CRS in a .prj, and the file that shows that one of them is there.
PRJ_USERS = {".csv": ".csvt", ".bil": ".hdr", **{s: s for s in (".shp", ".asc", ".sdat", ".bt")}}


def parts(path: Path) -> list[Path]:
    return [path, *map(path.with_suffix, _PARTS.get(path.suffix.lower(), ()))]


def _spellings(path: Path) -> list[Path]:
    """A data set's files in either letter case, since GDAL opens a.shp for a.SHP."""
    cased = path.suffix.lower() in (".shp", ".tab")
    return parts(path) + [p.with_suffix(p.suffix.upper()) for p in parts(path) if cased]


def _laundered(one: Destination) -> str:
    """A table's name in the form in which its database compares names."""
    sqlite = one.path is not None and one.path.suffix.lower() == ".sqlite"
    name = (one.table or "").lower()
    return re.sub("[-'#]", "_", name) if sqlite else name


def same(a: Path, b: Path) -> bool:
    """Whether two paths name one file, allowing for links and for disks that ignore letter case."""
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
        if one.path is None or any(part.exists() for part in _spellings(one.path.resolve()))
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
    """Treat a new GeoPackage as a table named after it, if another output adds a table to it."""
    if one.path and not one.table and other.table and one.path.suffix.lower() in CONTAINERS:
        return Destination(one.path, one.path.stem)
    return one


def _overlap(a: Destination, b: Destination) -> bool:
    tables = a.table and b.table and _laundered(a) == _laundered(b)
    if a.path is None or b.path is None:
        return bool(tables) and a.path == b.path
    shared = any(same(p, q) for p in _spellings(a.path) for q in _spellings(b.path))
    apart = a.table and b.table and not tables and a.path.suffix.lower() in CONTAINERS
    return shared and not apart


def _inputs(values: Values) -> Iterator[tuple[str, Destination]]:
    """Each file or table that a parameter is read from."""
    for definition in values.algorithm.parameterDefinitions():
        name = definition.name()
        if values.takes_layers(name):
            for item in as_list(values.plain(name)):
                layer = values.layer_of(item)
                yield from (
                    (name, one)
                    for one in (
                        _behind(layer) if layer is not None else _read_with(Path(str(item)))
                    )
                )
        elif definition.type() in ("file", "multilayer"):
            yield from ((name, one) for path in values.paths(name) for one in _read_with(path))
        elif definition.type() in LAYERS and values.given(name):
            layer = value = values.plain(name)
            if isinstance(value, str):
                layer = QgsProcessingUtils.mapLayerFromString(value, values.context)
            read = (
                _behind(layer) if isinstance(layer, QgsMapLayer) else _read_with(Path(str(value)))
            )
            yield from ((name, one) for one in read)


def _read_with(path: Path) -> Iterator[Destination]:
    """The files that Lodestone's own readers take for a path, which may be a folder."""
    for file in filter(Path.is_file, files_in(path)):
        twins = [companion(file, ending) for ending in ("dfn", "dat")]
        yield from map(Destination, (file, Path(f"{file}.xml"), *(twins if all(twins) else ())))


def _behind(layer: QgsMapLayer) -> Iterator[Destination]:
    about = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    if not about.get("path"):
        yield Destination(table=table_name(layer.source()))
        return
    path, table = Path(about["path"]), about.get("layerName")
    table = table if isinstance(table, str) else None
    if not table and path.suffix.lower() in CONTAINERS:
        raster = layer.providerType() == "gdal"
        table = next(iter(_tables(path, rasters=raster)[about.get("layerId") or 0 :]), None)
    yield Destination(path, table)
    yield from map(Destination, _files_of(str(path), {str(path)}))


def _files_of(source: str, seen: set[str]) -> Iterator[Path]:
    """The other files that GDAL reads for it, such as the sources of a virtual raster."""
    file = _opened(source)
    for name in set((file and file.GetFileList()) or ()) - seen:
        seen.add(name)
        yield Path(name)
        if name.lower().endswith(".vrt"):
            yield from _files_of(name, seen)


def _opened(source: str | Path, kind: int = 0) -> Any:
    with suppress(RuntimeError):
        return gdal.OpenEx(str(source), kind)
    return None


def _tables(path: Path, *, rasters: bool) -> list[str]:
    file = _opened(path, gdal.OF_RASTER if rasters else gdal.OF_VECTOR)
    if not file:
        return []
    if not rasters:
        return [file.GetLayer(i).GetName() for i in range(file.GetLayerCount())]
    several = [name.rpartition(":")[2] for name, _ in file.GetSubDatasets()]
    return several or [file.GetMetadataItem("IDENTIFIER") or path.stem]


def _check_neighbours(name: str, path: Path) -> None:
    found = [part for part in parts(path) if part.exists()]
    alone = len(found) == 1 and found[0] != path and found[0].suffix in _DATA
    if foreign := found if alone else [part for part in found if part.is_dir()]:
        raise InputError(
            f"{name} would overwrite {foreign[0]}, which is no part of an earlier {path.name}. "
            "Save it under another name."
        )
    owners = beside(path, {main for main, own in _PARTS.items() if path.suffix.lower() in own})
    if owners:
        raise InputError(
            f"{name} would overwrite a part of {owners[0]}. Save it under another name."
        )


def _warn_of_other_tables(path: Path, outputs: list[Destination], notes: Notes) -> None:
    if path.suffix.lower() not in (*CONTAINERS, ".xlsx", ".ods"):
        return
    written = {path.stem, *(one.table for one in outputs if one.path and same(one.path, path))}
    spared = {_laundered(Destination(path, name)) for name in (*written, "layer_styles")}
    names = {*_tables(path, rasters=False), *_tables(path, rasters=True)}
    if lost := sorted(n for n in names if _laundered(Destination(path, n)) not in spared):
        hint = f" To add a layer to it, save as {path.name}|layername=name."
        notes.warn(
            f"{path.name} is replaced whole, with its layer(s) {', '.join(lost)}."
            + hint * (path.suffix.lower() == ".gpkg")
        )
