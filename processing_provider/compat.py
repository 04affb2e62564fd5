"""Names that differ between QGIS 3.22, later 3.x and 4 (Qt 6)."""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from functools import reduce
from operator import or_
from pathlib import Path
from typing import Any

import qgis.core
from qgis.core import Qgis
from qgis.PyQt import QtCore


def _first(*paths: str) -> Any:
    """The first of these dotted names in `qgis.core` that exists; newest first."""
    for path in paths[:-1]:
        try:
            return reduce(getattr, path.split("."), qgis.core)
        except AttributeError:
            continue
    return reduce(getattr, paths[-1].split("."), qgis.core)


def _source(name: str) -> Any:
    return _first(f"Qgis.ProcessingSourceType.{name}", f"QgsProcessing.SourceType.Type{name}")


def _number(name: str) -> Any:
    return _first(
        f"Qgis.ProcessingNumberParameterType.{name}", f"QgsProcessingParameterNumber.Type.{name}"
    )


def wkb_type(name: str) -> Any:
    return _first(f"Qgis.WkbType.{name}", f"QgsWkbTypes.Type.{name}")


def absolute_altitude() -> Any:
    """The way to clamp a 3-D symbol whose Z is its elevation."""
    if hasattr(Qgis, "AltitudeClamping"):
        return Qgis.AltitudeClamping.Absolute
    from qgis._3d import Qgs3DTypes

    return Qgs3DTypes.AltClampAbsolute


def resample_cubically(layer: Any) -> None:
    """Interpolate a raster's values before they are coloured or shaded, which hides its cells."""
    method = _first(
        "Qgis.RasterResamplingMethod.Cubic", "QgsRasterDataProvider.ResamplingMethod.Cubic"
    )
    layer.dataProvider().setZoomedInResamplingMethod(method)
    layer.setResamplingStage(
        _first("Qgis.RasterResamplingStage.Provider", "QgsRasterPipe.ResamplingStage.Provider")
    )


def symbol_property(name: str) -> Any:
    return _first(f"QgsSymbolLayer.Property.{name}", f"QgsSymbolLayer.Property.Property{name}")


def layer_filters(kinds: Iterable[str]) -> Any:
    """For a list of layers, from such kinds as "Point" and "Raster"."""
    names = ("Qgis.LayerFilter.{}Layer", "QgsMapLayerProxyModel.Filter.{}Layer")
    return reduce(or_, (_first(*(name.format(kind) for name in names)) for kind in kinds))


def geometry_type(name: str) -> Any:
    return _first(f"Qgis.GeometryType.{name}", f"QgsWkbTypes.GeometryType.{name}Geometry")


POINTS, LINES, POLYGONS, TABLES, SHAPES, FILES = map(
    _source, ("VectorPoint", "VectorLine", "VectorPolygon", "Vector", "VectorAnyGeometry", "File")
)
DOUBLE, INTEGER = map(_number, ("Double", "Integer"))
ADVANCED = _first(
    "Qgis.ProcessingParameterFlag.Advanced", "QgsProcessingParameterDefinition.Flag.FlagAdvanced"
)
OPTIONAL = _first(
    "Qgis.ProcessingParameterFlag.Optional", "QgsProcessingParameterDefinition.Flag.FlagOptional"
)
UNCHECKED = _first(
    "Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks",
    "QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks",
)
RASTERS, ANY_LAYER = map(_source, ("Raster", "MapLayer"))
UNKNOWN_DISTANCE = _first(
    "Qgis.DistanceUnit.Unknown", "QgsUnitTypes.DistanceUnit.DistanceUnknownUnit"
)
#: The styles of a legend's layer names, and of its symbols' labels.
LEGEND_STYLES = [
    _first(f"Qgis.LegendComponent.{name}", f"QgsLegendStyle.Style.{name}")
    for name in ("Subgroup", "SymbolLabel")
]
FAST_INSERT = _first("QgsFeatureSink.Flag.FastInsert")

if Qgis.versionInt() >= 33800:
    _types, _TEXT = QtCore.QMetaType.Type, QtCore.QMetaType.Type.QString
    _DATES = (_types.QDateTime, _types.QDate)
else:
    _types, _TEXT = QtCore.QVariant, QtCore.QVariant.String
    _DATES = (_types.DateTime, _types.Date)
#: Field types by numpy's letter for the kind of array.
FIELD_TYPES = {
    "f": _types.Double,
    "i": _types.LongLong,
    "b": _types.LongLong,
    "M": _DATES[0],
    "U": _TEXT,
    "O": _TEXT,
}
UTC = QtCore.Qt.TimeSpec.UTC
LOCAL_TIME = QtCore.Qt.TimeSpec.LocalTime


def is_null(value: Any) -> bool:
    """NULL is a QVariant under Qt 5 and None under Qt 6."""
    return value is None or (hasattr(value, "isNull") and value.isNull())


def as_list(value: Any) -> list[Any]:
    """The items given for a parameter of several layers: a list, or a text with ; between them."""
    if isinstance(value, str):
        with suppress(OSError):  # the text may be too long for a path
            if Path(value).is_file():
                return [value]
        value = value.split(";")
    items = value if isinstance(value, (list, tuple)) else [value]
    return [item for item in items if not is_null(item) and item != ""]


def real_crs(crs: Any) -> Any:
    """QGIS 3.22 takes a GeoPackage's mark for "no CRS" as a CRS in degrees."""
    undefined = re.match(r'\w+\["Undefined (geographic|cartesian) SRS"', wkt(crs), re.IGNORECASE)
    return qgis.core.QgsCoordinateReferenceSystem() if undefined else crs


def wkt(crs: Any) -> str:
    if not crs.isValid():
        return ""
    preferred = _first(
        "Qgis.CrsWktVariant.Preferred", "QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED"
    )
    return str(crs.toWkt(preferred))
