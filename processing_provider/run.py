"""One run of an algorithm: its parameter values, its log and its outputs."""

from __future__ import annotations

import math
from contextlib import ExitStack
from typing import Any

from qgis.core import QgsApplication, QgsProcessingFeedback

from ..core import executor
from ..core.errors import Cancelled, InputError
from ..core.geomagnetism import FieldModel, MainField
from ..core.geomagnetism.igrf import check_years
from ..core.geomagnetism.mainfield import check_magnetization, reduction_of
from ..core.notes import Notes
from ..core.physics import Quantity
from .mainthread import MainThread
from .outputs.results import Outputs
from .parameters.labels import with_labels
from .parameters.values import Values

#: The log shows at most this many different warnings, so that it stays readable.
MOST_WARNINGS = 50


class Run(Values):
    """A context manager. The outputs take their final names only if its block succeeds."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> None:
        super().__init__(algorithm, parameters, context)
        self.feedback = feedback or QgsProcessingFeedback()
        self.notes = Notes()
        self.main_thread = MainThread(context, self.check)
        self.outputs = Outputs(self, self.main_thread, self.notes, self.check)
        #: The workers of `SCHEDULER`, if one was given.
        self.cluster: executor.Executor | None = None
        self.results = self.outputs.results
        #: Whatever must be closed when the run ends.
        self.resources = ExitStack()
        self._logged, self._kinds, self._waiting = (0, 0), set[str](), list[str]()
        self._done = 0.0
        self._in_terminal = QgsApplication.platform() == "qgis_process"

    def __enter__(self) -> Run:
        """Check the values, the destinations and the cluster before any work is done."""
        with ExitStack() as failing:
            failing.push(self)
            self.check()
            self.validate(self.main_thread)
            self.outputs.plan()
            if address := self.text("SCHEDULER"):
                self.cluster = self.resources.enter_context(executor.cluster(address, self.check))
            self._log()
            failing.pop_all()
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
            self._log_the_rest()
        if failure[0] is None:
            self.feedback.setProgress(100)

    def plain_results(self) -> dict[str, Any]:
        """The results in Python's own types, since QGIS shows a numpy scalar as a blank. A number
        that is not finite, or that the run did not find, is None."""
        results = dict(self.results)
        for output in self.algorithm.outputDefinitions():
            value = results.get(output.name())
            if output.type() == "outputNumber":
                number = math.nan if value is None else float(value)
                results[output.name()] = number if math.isfinite(number) else None
            elif output.type() == "outputString":
                results[output.name()] = None if value is None else str(value)
        return results

    def release(self) -> None:
        """Drop the references to QGIS's objects now.

        A run and its parts refer to each other, so the garbage collector would otherwise free them
        later, possibly on another thread.
        """
        for part in (self.outputs, self.main_thread, self):
            vars(part).clear()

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
        """Log the new notes. Warnings that may repeat are held back, to be counted at the end."""
        notes = self.notes
        for text in notes.choices[self._logged[0] :]:
            self.feedback.pushInfo(with_labels(text, self.algorithm, plain_words=False))
        for text in notes.warnings[self._logged[1] :]:
            kind = notes.kind(text)
            if text in notes.lines or kind in self._kinds or len(self._kinds) >= MOST_WARNINGS:
                self._waiting.append(text)
            else:
                self._kinds.add(kind)
                self.feedback.pushWarning(with_labels(text, self.algorithm))
        self._logged = len(notes.choices), len(notes.warnings)

    def _log_the_rest(self) -> None:
        warnings, spare = self.notes.tallied(self._waiting), MOST_WARNINGS - len(self._kinds)
        for text in warnings[:spare]:
            self.feedback.pushWarning(with_labels(text, self.algorithm))
        if len(warnings) > spare:
            self.feedback.pushWarning(f"And {len(warnings) - spare} more warnings.")
        for text in self.notes.drops():
            self.feedback.pushInfo(text)

    def field_model(self, quantity: Quantity | None = None) -> FieldModel:
        """The main field that the parameters describe, for data that hold this `quantity`.

        Reduced data have the direction of their reduction, and the local intensity.
        """
        typed = [self.optional(name) for name in ("INCLINATION", "DECLINATION", "INTENSITY")]
        year = self.year()
        if year is not None and None in typed:
            check_years(year)
        if typed[2] is not None and typed[2] < 1000:
            self.notes.warn(f"INTENSITY is in nT, and {typed[2]:g} is far below the Earth's field.")
        model = FieldModel(typed[0], typed[1], typed[2], year)
        if quantity is None or not quantity.is_reduced:
            return model
        check_magnetization(quantity, self.optional("MAG_INCLINATION"))
        self.notes.chose(
            f"The input was {reduction_of(quantity)}, whatever date or angles are given."
        )
        return model.for_data(quantity)

    def magnetization_direction(self) -> MainField | None:
        """The typed direction of magnetization, or None if it is along the main field."""
        angles = self.optional("MAG_INCLINATION"), self.optional("MAG_DECLINATION")
        if angles.count(None) == 1:
            raise InputError("Give both MAG_INCLINATION and MAG_DECLINATION, or neither.")
        return None if None in angles else MainField(*angles)
