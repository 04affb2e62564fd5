"""Reading the values that parameters were given, without QGIS's silent guesses."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)
from qgis.PyQt.QtCore import QDate, QDateTime

from ...core.errors import InputError
from ...core.formats import dates
from ...core.formats.numbers import parse_numbers
from .. import compat
from ..mainthread import MainThread

Option = TypeVar("Option")
#: The types of parameter that take a layer.
LAYERS = ("source", "raster")
#: These settings do not change a result, and a scheduler's address may be private.
_NOT_HISTORY = ("SCHEDULER", "MEMORY_LIMIT")
_SWITCHES = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0"), False),
}


class Values:
    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm, self.context = algorithm, context
        # QGIS accepts a numpy number for an optional parameter, and then reads it as zero.
        self.parameters = {
            k: v.item() if isinstance(v, np.generic) else v for k, v in parameters.items()
        }

    @contextmanager
    def overridden(self, **values: Any) -> Iterator[None]:
        """Give some parameters other values within a `with` block."""
        given, self.parameters = self.parameters, {**self.parameters, **values}
        try:
            yield
        finally:
            self.parameters = given

    def validate(self, main: MainThread) -> None:
        """Refuse at once what cannot be read, and let `main` make each CRS that the values name."""
        for definition in self.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            if not self.given(name):
                continue
            if kind == "number":
                self.number(name)
            elif kind == "boolean":
                self.switch(name)
            elif kind == "band":
                self.typed_number(name)
            elif self.takes_layers(name):
                for item in compat.as_list(self.plain(name)):
                    if isinstance(item, str):
                        main.open_first(item)
            elif isinstance(text := self.plain(name), str):
                if kind in LAYERS:
                    main.open_first(text)
                elif kind == "crs":
                    self._check_crs(main, name, text, "Crs")
                elif kind in ("point", "extent") and re.search(r"\[\s*[^]\s]", text):
                    self._check_crs(main, name, text, f"{kind.title()}Crs")

    def _check_crs(self, main: MainThread, name: str, text: str, kind: str) -> None:
        read = getattr(self.algorithm, f"parameterAs{kind}")
        main.rehearse(lambda context: read({name: text}, name, context))
        if text != "ProjectCrs" and not self.value(kind, name).isValid():
            raise InputError(f"{name} names a CRS that QGIS does not know: '{text[:80]}'.")

    def value(self, kind: str, name: str, *more: Any) -> Any:
        """Call the algorithm's `parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(
            self.parameters, name, self.context, *more
        )

    def plain(self, name: str) -> Any:
        """The value as it was given, taken out of any definition or expression."""
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            value = value.source
        elif isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return value

    def given(self, name: str) -> bool:
        value = self.plain(name)
        blank = compat.is_null(value) or (isinstance(value, str) and not value.strip())
        return self.algorithm.parameterDefinition(name) is not None and not blank

    def optional(self, name: str) -> float | None:
        return self.number(name) if self.given(name) else None

    def typed_number(self, name: str) -> float:
        """Parse a number strictly, because QGIS reads anything it cannot parse as zero."""
        value = self.plain(name)
        try:
            number = parse_numbers([value])[0][0] if isinstance(value, str) else math.nan
        except InputError as error:
            raise InputError(f"{name}: {error} Write it with a point, or no mark.") from error
        with suppress(TypeError, ValueError):
            number = number if isinstance(value, str) else float(value)
        if math.isnan(number):
            raise InputError(f"{name} must be a number, not '{str(value)[:40]}'.")
        return float(number)

    def number(self, name: str) -> float:
        definition = self.algorithm.parameterDefinition(name)
        if not self.given(name) and definition.defaultValue() is None:
            raise InputError(f"{name} is needed: {definition.description()}.")
        value = self.typed_number(name) if self.given(name) else float(definition.defaultValue())
        if not definition.minimum() <= value <= definition.maximum():
            raise InputError(
                f"{name} must be from {definition.minimum():g} to {definition.maximum():g}, "
                f"not {value:g}."
            )
        return value

    def switch(self, name: str) -> bool:
        """Read a boolean strictly, because QGIS reads "no" and "off" as true."""
        value = self.plain(name)
        if not (self.given(name) and isinstance(value, str)):
            return bool(self.value("Boolean", name))
        if value.strip().lower() not in _SWITCHES:
            raise InputError(f"{name} must be true or false, not '{value[:40]}'.")
        return _SWITCHES[value.strip().lower()]

    def whole(self, name: str) -> int | None:
        return round(self.number(name)) if self.given(name) else None

    def choice(self, name: str, options: Sequence[Option]) -> Option:
        return options[self.value("Enum", name)]

    def choices(self, name: str, options: Sequence[Option]) -> list[Option]:
        """The chosen options. QGIS itself would read an empty choice as the first option."""
        value = self.parameters.get(name, self.algorithm.parameterDefinition(name).defaultValue())
        nothing = compat.is_null(value) or value in ("", [])
        return [] if nothing else [options[index] for index in self.value("Enums", name)]

    def text(self, name: str) -> str | None:
        return str(self.value("String", name)).strip() if self.given(name) else None

    def names(self, name: str) -> list[str]:
        """The names in a parameter for several fields, given as a list or with ; or , between."""
        value = self.plain(name) if self.given(name) else []
        items = re.split(";" if ";" in value else ",", value) if isinstance(value, str) else value
        return [str(item).strip() for item in items if str(item).strip()]

    def numbers(self, name: str) -> list[float] | None:
        """The numbers in a text, with ; between them, or else commas or spaces."""
        if not self.given(name):
            return None
        value = self.plain(name)
        text = ";".join(map(str, value)) if isinstance(value, (list, tuple)) else str(value)
        items = [
            item.strip()
            for item in re.split(";" if ";" in text else r"[,\s]", text)
            if item.strip()
        ]
        numbers = parse_numbers(items)[0]
        if not np.isfinite(numbers).all():
            raise InputError(f"{name} must be numbers with ; between them, not '{text[:60]}'.")
        return list(map(float, numbers))

    def takes_layers(self, name: str) -> bool:
        """Whether a parameter takes several layers, and not several files."""
        definition = self.algorithm.parameterDefinition(name)
        return definition.type() == "multilayer" and definition.layerType() != compat.FILES

    def layer_of(self, item: Any) -> Any:
        """The layer that one item of such a parameter names, or None if QGIS cannot open it."""
        if isinstance(item, QgsProcessingOutputLayerDefinition):
            item = item.sink
        if isinstance(item, QgsProperty):
            item = item.value(self.context.expressionContext())[0]
        layer = (
            item
            if isinstance(item, QgsMapLayer)
            else QgsProcessingUtils.mapLayerFromString(str(item), self.context)
        )
        return layer if layer is not None and layer.isValid() else None

    def layers(self, name: str) -> list[Any]:
        found = []
        for item in compat.as_list(self.plain(name)):
            if (layer := self.layer_of(item)) is None:
                raise InputError(f"One of {name}, '{str(item)[:200]}', cannot be opened.")
            found.append(layer)
        return found

    def described(self) -> str:
        """The algorithm's title and the settings that it was given, for the history of a raster."""
        settings = []
        for definition in self.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            label, _, unit = definition.description().partition(" (")
            if kind == "enum" and not definition.allowMultiple():
                if (index := self.value("Enum", name)) or not definition.flags() & (
                    compat.ADVANCED | compat.OPTIONAL
                ):
                    settings.append(f"{label}: {definition.options()[index]}")
            elif not self.given(name) or name in _NOT_HISTORY:
                continue
            elif kind == "number" and self.number(name) != definition.defaultValue():
                settings.append(f"{label}: {self.number(name):.10g} {unit.rstrip(')')}".strip())
            elif kind == "boolean" and self.switch(name) != definition.defaultValue():
                settings.append(f"{label}: {'yes' if self.switch(name) else 'no'}")
            elif kind == "string":
                settings.append(f"{label}: {self.plain(name)} {unit.rstrip(')')}".strip())
        return ". ".join([self.algorithm.displayName(), *settings]) + "."

    def bounds(self, name: str, crs: Any) -> tuple[float, float, float, float]:
        """An extent's west, south, east and north in a CRS."""
        box = self.value("Extent", name, crs)
        bounds = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        if not (np.isfinite(bounds).all() and box.width() > 0 and box.height() > 0):
            raise InputError(f"{name} must have an area. Write it as xmin,xmax,ymin,ymax.")
        return bounds

    def paths(self, name: str) -> list[Path]:
        """The paths that a parameter for one file or for several was given."""
        if not self.given(name):
            return []
        if self.algorithm.parameterDefinition(name).type() == "file":
            return [Path(self.value("File", name))]
        return [Path(text) for text in self.value("FileList", name) if text.strip()]

    def year(self) -> float | None:
        """`DATE` as a decimal year."""
        if not self.given("DATE"):
            return None
        value = self.parameters["DATE"]
        if isinstance(value, (QDate, QDateTime)):
            value = value.toString("yyyy-MM-dd")
        text = value.isoformat() if hasattr(value, "isoformat") else value
        return float(
            dates.decimal_year(
                dates.parse_moment(text if isinstance(text, str) else str(self.text("DATE")))
            )
        )
