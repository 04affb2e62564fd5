"""One run of an algorithm: its parameter values, its log and its outputs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any, TypeVar

import numpy as np
from qgis.core import QgsApplication, QgsProcessingFeedback, QgsProperty
from qgis.PyQt.QtCore import QDate, QDateTime

from ..core import executor
from ..core.errors import Cancelled, InputError
from ..core.formats import dates
from ..core.geomagnetism import FieldModel, MainField
from ..core.geomagnetism.igrf import check_years
from ..core.notes import Notes
from . import compat
from .outputs.results import Outputs

Option = TypeVar("Option")
#: A survey may raise the same warning for thousands of lines.
MOST_WARNINGS = 50


class Run:
    """A context manager: outputs take their final names only when its block ends well."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> None:
        # QGIS accepts a numpy number for an optional parameter, and then reads it as zero.
        parameters = {
            k: v.item() if isinstance(v, np.generic) else v for k, v in parameters.items()
        }
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.feedback = feedback or QgsProcessingFeedback()
        self.notes = Notes()
        self.outputs = Outputs(algorithm, parameters, context, self.check)
        self.results = self.outputs.results
        #: Whatever must be closed when the run ends.
        self.resources = ExitStack()
        self._logged = (0, 0)
        self._done = 0.0
        self._in_terminal = QgsApplication.platform() == "qgis_process"

    def __enter__(self) -> Run:
        self.check()
        return self

    def __exit__(self, *failure: Any) -> None:
        try:
            self.resources.__exit__(*failure)
            if failure[0] is None:
                self.check()
                self.outputs.commit(" ".join(self.notes.choices))
        finally:
            self.outputs.discard()
            self._log()
            for text in self.notes.drops():
                self.feedback.pushInfo(text)
            if len(self.notes.warnings) > MOST_WARNINGS:
                self.feedback.pushWarning(f"And {len(self.notes.warnings) - MOST_WARNINGS} more.")
        if failure[0] is None:
            self.feedback.setProgress(100)

    def check(self) -> None:
        if self._in_terminal:
            # Ctrl-C arrives as an event. qgis_process looks for it only when its progress bar
            # moves, and then at most every two seconds.
            QgsApplication.processEvents()
        if self.feedback.isCanceled():
            raise Cancelled

    def progress(self, done: float) -> None:
        self.check()
        self._log()
        if done > self._done + 0.002:
            self._done = done
            self.feedback.setProgress(100 * done)

    def _log(self) -> None:
        choices, warnings = self.notes.choices, self.notes.warnings[:MOST_WARNINGS]
        for text in choices[self._logged[0] :]:
            self.feedback.pushInfo(text)
        for text in warnings[self._logged[1] :]:
            self.feedback.pushWarning(text)
        self._logged = len(choices), len(warnings)

    def value(self, kind: str, name: str, *more: Any) -> Any:
        """`parameterAs<kind>`."""
        return getattr(self.algorithm, f"parameterAs{kind}")(
            self.parameters, name, self.context, *more
        )

    def given(self, name: str) -> bool:
        value = self.parameters.get(name)
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        blank = compat.is_null(value) or (isinstance(value, str) and not value.strip())
        return self.algorithm.parameterDefinition(name) is not None and not blank

    def optional(self, name: str) -> float | None:
        return self.number(name) if self.given(name) else None

    def number(self, name: str) -> float:
        value = float(self.value("Double", name))
        definition = self.algorithm.parameterDefinition(name)
        if not self.given(name) and definition.defaultValue() is None:
            raise InputError(f"{name} is needed: {definition.description()}.")
        if math.isnan(value) or not definition.minimum() <= value <= definition.maximum():
            raise InputError(
                f"{name} must be from {definition.minimum():g} to {definition.maximum():g}, "
                f"not {value:g}."
            )
        return value

    def whole(self, name: str) -> int | None:
        return round(self.number(name)) if self.given(name) else None

    def choice(self, name: str, options: Sequence[Option]) -> Option:
        return options[self.value("Enum", name)]

    def choices(self, name: str, options: Sequence[Option]) -> list[Option]:
        """QGIS itself reads "nothing chosen" as the first option."""
        value = self.parameters.get(name, self.algorithm.parameterDefinition(name).defaultValue())
        nothing = compat.is_null(value) or value in ("", [])
        return [] if nothing else [options[index] for index in self.value("Enums", name)]

    def switch(self, name: str) -> bool:
        return bool(self.value("Boolean", name))

    def text(self, name: str) -> str | None:
        return str(self.value("String", name)).strip() if self.given(name) else None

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

    def field_model(self) -> FieldModel:
        typed = [self.optional(name) for name in ("INCLINATION", "DECLINATION", "INTENSITY")]
        year = self.year()
        if year is not None and None in typed:
            check_years(year)
        if typed[2] is not None and typed[2] < 1000:
            self.notes.warn(f"INTENSITY is in nT, and {typed[2]:g} is far below the Earth's field.")
        return FieldModel(typed[0], typed[1], typed[2], year)

    def magnetization_direction(self) -> MainField | None:
        """What `parameters.magnetization_direction` asks for; None for along the main field."""
        angles = self.optional("MAG_INCLINATION"), self.optional("MAG_DECLINATION")
        if angles.count(None) == 1:
            raise InputError("Give both MAG_INCLINATION and MAG_DECLINATION, or neither.")
        return None if None in angles else MainField(*angles)

    def cluster(self) -> executor.Executor | None:
        """The workers of `SCHEDULER`, if one was given."""
        address = self.text("SCHEDULER")
        return (
            self.resources.enter_context(executor.cluster(address, self.check)) if address else None
        )
