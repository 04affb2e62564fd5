"""The base class of every algorithm: its names, its help and its handling of errors."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from contextlib import suppress
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputDefinition,
    QgsProperty,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QThread
from qgis.PyQt.QtGui import QIcon

from ..core.errors import Cancelled, InputError
from ..core.system.packages import missing
from ..core.system.preload import preload
from .compat import OPTIONAL, as_list, is_null
from .manual import manual_url
from .parameters import tr
from .parameters.labels import with_labels

if TYPE_CHECKING:
    from .run import Run

ICON = str(Path(__file__).parents[1] / "icon.svg")
GROUPS = {
    "surveys": "Surveys",
    "profiles": "Profile interpretation",
    "seafloor": "Seafloor spreading",
    "grids": "Grid filters",
    "mapping": "Grid interpretation",
    "structure": "Structural maps",
    "targets": "Targets",
}
#: The parameters that take a raw file as well as a layer.
_TABLES = ("BASE_STATION", "CONTROL")
_PACKAGES = {"numpy", "scipy", "pyproj", "shapely", "matplotlib", "rasterio", "PIL"}


def lacking(error: ImportError, purpose: str) -> str:
    """A message that says how to install a missing package. Other errors are raised again."""
    package = (error.name or "").split(".")[0]
    if package not in _PACKAGES:
        raise error
    return str(missing("matplotlib" if package == "PIL" else package, purpose))


def needs_own_grid_reader(value: Any) -> bool:
    """QGIS cannot open Geosoft's binary grids, nor some GXF grids, and Lodestone can."""
    named = isinstance(value, str) and value.lower().endswith((".grd", ".gxf"))
    return named and Path(value).is_file()


def without_own_files(algorithm: Any, parameters: dict[str, Any]) -> dict[str, Any]:
    """Hide the files that only Lodestone reads from QGIS's check, behind an expression."""
    rasters = (item.name() for item in algorithm.parameterDefinitions() if item.type() == "raster")
    own = [name for name in rasters if needs_own_grid_reader(parameters.get(name))]
    several = (
        item.name() for item in algorithm.parameterDefinitions() if item.type() == "multilayer"
    )
    lists = [name for name in several if _is_own_list(parameters.get(name))]
    files = (item.name() for item in algorithm.parameterDefinitions() if item.type() == "file")
    own += [name for name in (*_TABLES, *files) if names_files(parameters.get(name))]
    hidden = dict.fromkeys(own, QgsProperty.fromExpression("''"))
    # A list of layers takes no expression, but any layer passes for it.
    return {**parameters, **hidden, **{name: QgsRasterLayer() for name in lists}}


def _is_own_list(value: Any) -> bool:
    """Whether layers are given as one text with ; between them, or include such a file."""
    items = as_list(value)
    return (isinstance(value, str) and len(items) > 1) or any(map(needs_own_grid_reader, items))


def names_files(value: Any) -> bool:
    """Whether a value is the path of a file or a folder, or a name with a wildcard in a folder."""
    if not isinstance(value, str) or not (path := Path(value)).name:
        return False
    with suppress(OSError, ValueError):  # a layer's source may be no valid path
        return path.parent.is_dir() if "*" in path.name else path.exists()
    return False


class Algorithm(QgsProcessingAlgorithm):
    """The file's name is the id, its folder the group, and the class's docstring the help."""

    TITLE = ""
    TAGS = ""
    #: Parameters that a run needs though QGIS calls them optional, since others can stand in.
    NEEDED = ""

    def declare(self) -> Iterable[Any]:
        """The parameters, and any outputs that are not parameters."""
        raise NotImplementedError

    def perform(self, run: Run) -> None:
        """Read the inputs, call `core` and write the outputs. Import scientific packages here."""
        raise NotImplementedError

    def name(self) -> str:
        return type(self).__module__.split(".")[-1]

    def groupId(self) -> str:
        return type(self).__module__.split(".")[-2]

    def displayName(self) -> str:
        return tr(self.TITLE)

    def group(self) -> str:
        return tr(GROUPS[self.groupId()])

    def tags(self) -> list[str]:
        return ["magnetic", *self.TAGS.split(", ")]

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def paragraphs(self) -> list[str]:
        return [
            tr(" ".join(text.split()))
            for text in inspect.cleandoc(self.__doc__ or "").split("\n\n")
        ]

    def shortDescription(self) -> str:
        return self.paragraphs()[0]

    def shortHelpString(self) -> str:
        return "\n\n".join(escape(text, quote=False) for text in self.paragraphs())

    def helpUrl(self) -> str:
        return manual_url(self.name())

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, config: Any = None) -> None:
        items = list(self.declare())
        for item in items:
            if isinstance(item, QgsProcessingOutputDefinition):
                self.addOutput(item)
        parameters = [item for item in items if not isinstance(item, QgsProcessingOutputDefinition)]
        for parameter in sorted(parameters, key=self._rank):
            self.addParameter(parameter)

    def _rank(self, parameter: Any) -> int:
        """The sort key that puts required parameters first in the dialog."""
        optional = parameter.flags() & OPTIONAL or parameter.isDestination()
        if not optional and is_null(parameter.defaultValue()):
            return 0
        return 1 if parameter.name() in self.NEEDED.split() else 2

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        return super().checkParameterValues(without_own_files(self, parameters), context)

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, Any]:
        if QThread.currentThread() != QCoreApplication.instance().thread():
            preload()
        try:
            from .run import Run

            run = Run(self, parameters, context, feedback)
            try:
                with run:
                    self.perform(run)
                return run.plain_results()
            finally:
                run.release()
        except Cancelled:
            message = "Cancelled. Nothing was written."
        except InputError as error:
            message = str(error)
        except MemoryError:
            message = "There is not enough memory. Close other programs, or use a smaller input."
        except OSError as error:
            message = f"{error}. Check the path, its permissions and the free disk space."
        except ImportError as error:
            message = lacking(error, self.TITLE)
        # Outside `except`, so that no traceback is chained.
        raise QgsProcessingException(with_labels(message, self))
