"""Storing a style where QGIS looks for it when a file is opened.

That is a .qml file beside it. A table of styles in a GeoPackage would make QGIS ask which layer to
open, write to the file on reading it, and break scripts that expect one layer. So only a named
table keeps its style there. A layer and a raster of one name share their .qml file, and each reads
its own part of it.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis import core
from qgis.PyQt.QtXml import QDomDocument

from .loading import Style, apply_style

#: The elements that each kind of layer keeps.
_PARTS = {
    "raster": ("pipe", "customproperties"),
    "vector": (
        "renderer-v2",
        "labeling",
        "aliases",
        "layerOpacity",
        "layerGeometryType",
        "renderer-3d",
    ),
}
_MADE_BY = "Made by Lodestone"
#: Names the ending of the file that a part is for. QGIS drops it when a user saves a style there.
_OWNER = re.compile(r"<!-- Lodestone: (raster|vector) (\S*) -->")


def store(source: str, style: Style | None, file: Path | None, *, raster: bool) -> bool:
    """Store the style of a whole `file`, or of a GeoPackage's table if that is None.

    Returns False, and changes nothing, if the user's own style or another file's is already there.
    """
    kind = core.QgsRasterLayer if raster else core.QgsVectorLayer
    options = kind.LayerOptions(False)
    options.skipCrsValidation = True
    layer = kind(source, "", "gdal" if raster else "ogr", options)
    if not layer.isValid():
        return True
    apply_style(layer, style)
    if file is not None:
        return _beside(file, layer, "raster" if raster else "vector")
    return _in_database(source, layer)


def _in_database(source: str, layer: Any) -> bool:
    """Delete our earlier style first, because QGIS would otherwise ask about it in a dialog."""
    count, keys, _, descriptions, _ = layer.listStylesInDatabase()
    earlier = dict(zip(keys[: max(count, 0)], descriptions))
    if any(description != _MADE_BY for description in earlier.values()):
        return False
    for key in earlier:
        layer.deleteStyleFromDatabase(key)
    if layer.listStylesInDatabase()[0] <= 0:
        name = core.QgsProviderRegistry.instance().decodeUri("ogr", source).get("layerName")
        layer.saveStyleToDatabase(name or "style", _MADE_BY, True, "")
    return True


def _beside(file: Path, layer: Any, kind: str) -> bool:
    path, ending = file.with_suffix(".qml"), file.suffix.lower()
    text = path.read_text("utf-8", "replace") if path.exists() else ""
    owners = dict(_OWNER.findall(text))
    taken = owners.get(kind, ending) != ending and file.with_suffix(owners[kind]).exists()
    if taken or (text and not owners):
        return False
    own, document = QDomDocument(), QDomDocument()
    layer.exportNamedStyle(own)
    document.setContent(text or f'<qgis version="{core.Qgis.version()}"/>')
    root = document.documentElement()
    if kind == "vector":
        root.setAttribute("labelsEnabled", int(layer.labelsEnabled()))
    for tag in _PARTS[kind]:
        root.removeChild(root.firstChildElement(tag))
        root.appendChild(document.importNode(own.documentElement().firstChildElement(tag), True))
    marks = [f"<!-- Lodestone: {a} {b} -->\n" for a, b in {**owners, kind: ending}.items()]
    path.write_text(_OWNER.sub("", document.toString(1)).rstrip() + "\n" + "".join(marks), "utf-8")
    return True
