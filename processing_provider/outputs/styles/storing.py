"""Giving a layer its style as it loads, and storing that with its file."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable

from qgis import core
from qgis.PyQt.QtXml import QDomDocument

from ...compat import real_crs
from ..fields import ALIASES
from ..shade import add_shade

Style = Callable[[Any], None]
#: In a .qml file of ours. QGIS drops it when a user saves a style of their own there.
_SIGNATURE = "<!-- Lodestone's style for the {} file of this name -->"


def dress(layer: Any, style: Style | None) -> None:
    if isinstance(layer, core.QgsVectorLayer):
        for index, name in enumerate(layer.fields().names()):
            layer.setFieldAlias(index, ALIASES.get(name, ""))
    if style is not None:
        style(layer)


class _PostProcessor(core.QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style | None) -> None:
        super().__init__()
        self._style = style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.setCrs(real_crs(layer.crs()))
        dress(layer, self._style)
        if context.project():
            add_shade(layer, context.project())
        layer.triggerRepaint()
        if self in _waiting:
            _waiting.remove(self)


#: QGIS calls a post-processor only while Python still holds it.
_waiting: list[_PostProcessor] = []


def on_loading(details: Any, style: Style | None) -> None:
    _waiting.append(_PostProcessor(style))
    details.setPostProcessor(_waiting[-1])


def is_free(destination: Path) -> bool:
    """Whether its .qml file may be written: there is none, or it is ours for this very file."""
    file = destination.with_suffix(".qml")
    signature = _SIGNATURE.format(destination.suffix.lower()).encode()
    return not file.exists() or (file.is_file() and signature in file.read_bytes())


def store(source: str, style: Style | None, *, raster: bool, beside: Path | None) -> None:
    """In the .qml file `beside` a file, or without one in the layer's GeoPackage."""
    kind = core.QgsRasterLayer if raster else core.QgsVectorLayer
    options = kind.LayerOptions(False)
    options.skipCrsValidation = True
    layer = kind(source, "", "gdal" if raster else "ogr", options)
    if not layer.isValid():
        return
    dress(layer, style)
    if beside is None:
        name = core.QgsProviderRegistry.instance().decodeUri("ogr", source).get("layerName")
        layer.saveStyleToDatabase(name or Path(source).stem, "Made by Lodestone", True, "")
        return
    document = QDomDocument()
    layer.exportNamedStyle(document)
    signature = _SIGNATURE.format(beside.suffix.lower())
    beside.with_suffix(".qml").write_text(f"{document.toString(1)}{signature}\n", "utf-8")
