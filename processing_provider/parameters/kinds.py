"""Short ways to declare each kind of parameter.

A parameter without a default is optional unless it is declared `required`. One that is added to a
released algorithm must be optional, or QGIS calls the models that were stored without it invalid.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis import core
from qgis.PyQt.QtCore import QCoreApplication

from .. import compat


def tr(text: str) -> str:
    # Qt looks texts up as ASCII bytes under some PyQt versions.
    return str(QCoreApplication.translate("Lodestone", text)) if text.isascii() else text


def explained(parameter: Any, help: str) -> Any:
    parameter.setHelp(tr(help))
    return parameter


def advanced(*parameters: Any) -> list[Any]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | compat.ADVANCED)
    return list(parameters)


def number(
    name: str,
    label: str,
    help: str = "",
    *,
    default: float | None = None,
    least: float = -1e12,
    most: float = 1e12,
    whole: bool = False,
    required: bool = False,
) -> Any:
    kind = compat.INTEGER if whole else compat.DOUBLE
    least, most = (max(least, -2e9), min(most, 2e9)) if whole else (least, most)
    optional = default is None and not required
    parameter = core.QgsProcessingParameterNumber(
        name, tr(label), kind, default, optional, least, most
    )
    return explained(parameter, help)


def choice(
    name: str,
    label: str,
    options: Sequence[str],
    help: str = "",
    *,
    default: Any = 0,
    optional: bool = False,
) -> Any:
    """An enum parameter. A list as its `default` allows several options to be chosen."""
    several = isinstance(default, list)
    parameter = core.QgsProcessingParameterEnum(
        name,
        tr(label),
        list(map(tr, options)),
        several,
        default or (None if several else 0),
        optional or default == [],
    )
    return explained(parameter, help)


def switch(
    name: str, label: str, help: str = "", *, default: bool = False, optional: bool = False
) -> Any:
    return explained(core.QgsProcessingParameterBoolean(name, tr(label), default, optional), help)


def text(name: str, label: str, help: str = "") -> Any:
    return explained(core.QgsProcessingParameterString(name, tr(label), optional=True), help)


def features(
    name: str, label: str, kinds: Sequence[Any], help: str = "", *, required: bool = False
) -> Any:
    parameter = core.QgsProcessingParameterFeatureSource(
        name, tr(label), list(kinds), optional=not required
    )
    return explained(parameter, help)


def field(name: str, label: str, help: str = "", *, parent: str = "INPUT") -> Any:
    parameter = core.QgsProcessingParameterField(name, tr(label), None, parent, optional=True)
    return explained(parameter, help)


def fields(name: str, label: str, help: str = "") -> Any:
    parameter = core.QgsProcessingParameterField(
        name, tr(label), None, "INPUT", allowMultiple=True, optional=True
    )
    return explained(parameter, help)


def raster(name: str, label: str, help: str = "", *, required: bool = False) -> Any:
    return explained(
        core.QgsProcessingParameterRasterLayer(name, tr(label), None, not required), help
    )


def rasters(name: str, label: str, help: str = "") -> Any:
    return explained(
        core.QgsProcessingParameterMultipleLayers(name, tr(label), compat.RASTERS), help
    )


def layers(name: str, label: str, help: str = "") -> Any:
    parameter = core.QgsProcessingParameterMultipleLayers(
        name, tr(label), compat.ANY_LAYER, optional=True
    )
    return explained(parameter, help)


def crs(name: str, label: str, help: str = "") -> Any:
    return explained(core.QgsProcessingParameterCrs(name, tr(label), optional=True), help)


def point(name: str, label: str, help: str = "", *, required: bool = False) -> Any:
    return explained(core.QgsProcessingParameterPoint(name, tr(label), optional=not required), help)


def extent(name: str, label: str, help: str = "", *, required: bool = False) -> Any:
    parameter = core.QgsProcessingParameterExtent(name, tr(label), optional=not required)
    return explained(parameter, help)


def file(name: str, label: str, help: str = "", *, required: bool = True) -> Any:
    return explained(core.QgsProcessingParameterFile(name, tr(label), optional=not required), help)


def files(name: str, label: str, help: str = "") -> Any:
    parameter = core.QgsProcessingParameterMultipleLayers(
        name, tr(label), compat.FILES, optional=True
    )
    return explained(parameter, help)


def layer_output(
    name: str, label: str, kind: Any, help: str = "", *, by_default: bool = True
) -> Any:
    """Every output but `OUTPUT` may be left out; `by_default` is what the dialog starts with."""
    parameter = core.QgsProcessingParameterFeatureSink(
        name, tr(label), kind, None, name != "OUTPUT", by_default
    )
    return explained(parameter, help)


def raster_output(name: str, label: str, help: str = "", *, by_default: bool = True) -> Any:
    parameter = core.QgsProcessingParameterRasterDestination(
        name, tr(label), None, name != "OUTPUT", by_default
    )
    return explained(parameter, help)


def file_output(name: str, label: str, formats: str, *, by_default: bool = True) -> Any:
    return core.QgsProcessingParameterFileDestination(
        name, tr(label), formats, None, name != "OUTPUT", by_default
    )


def report(subject: str) -> Any:
    """An HTML report. Its label names the `subject`, to identify it in QGIS's results viewer."""
    return file_output("REPORT", f"Report on the {subject}", "HTML files (*.html)")


def number_output(name: str, label: str) -> Any:
    return core.QgsProcessingOutputNumber(name, tr(label))


def text_output(name: str, label: str) -> Any:
    return core.QgsProcessingOutputString(name, tr(label))
