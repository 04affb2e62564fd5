"""What only QGIS's main thread can do safely, such as making a CRS.

QGIS caches a CRS under the thread that first made it, and empties it when that thread ends, as
Qt's workers do after 30 idle seconds. It then stays empty, for every algorithm, until a restart.
Opening a layer makes a CRS too, so that is rehearsed here before a worker does it.
"""

from __future__ import annotations

import time
from collections import deque
from concurrent.futures import Future, wait
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsProcessingContext,
    QgsProcessingUtils,
)
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QObject, QThread

#: Seconds to wait for a main thread that has an event loop, and for one that has none.
PATIENCE = (30.0, 0.25)

#: An errand must outlive its own event, which it answers before the main thread has left it.
_recent: deque[Any] = deque(maxlen=16)


class _Errand(QObject):
    def __init__(self, function: Callable[[], Any]) -> None:
        super().__init__()
        self.outcome: Future[Any] = Future()
        self._function = function

    def forget(self) -> None:
        """What it was given and what it made."""
        self.outcome, self._function = Future(), lambda: None

    def customEvent(self, event: Any) -> None:
        if self.outcome.set_running_or_notify_cancel():
            try:
                self.outcome.set_result(self._function())
            except Exception as error:
                self.outcome.set_exception(error)


class MainThread:
    """For one run, which `check` cancels. A main thread that does not answer, as in a script that
    is itself waiting for the run, is not asked again."""

    def __init__(self, context: Any, check: Callable[[], None]) -> None:
        self._context, self._check = context, check
        self._thread = QCoreApplication.instance().thread()
        self._asking = QThread.currentThread() != self._thread

    def crs(self, definition: str) -> Any:
        """From an authority code or WKT."""
        return self._call(lambda: QgsCoordinateReferenceSystem(definition))

    def transform(self, source: Any, target: Any) -> Any:
        shifts = self._context.transformContext()
        return self._call(lambda: QgsCoordinateTransform(source, target, shifts))

    def rehearse(self, step: Callable[[Any], Any]) -> None:
        """Have the main thread do first what this one is about to do. `step` gets a context of its
        own, and what it makes is thrown away."""
        project = self._context.project()

        def once() -> None:
            context = QgsProcessingContext()
            context.setProject(project)
            step(context)

        if self._asking:
            self._call(once)

    def open_first(self, source: str) -> None:
        """Rehearse opening a layer, unless it is open already."""
        if self._asking and not QgsProcessingUtils.mapLayerFromString(source, self._context, False):
            self.rehearse(lambda context: QgsProcessingUtils.mapLayerFromString(source, context))

    def finish(self, step: Callable[[], Any]) -> Any:
        """Have the main thread do a step that comes too late to be cancelled."""
        return self._call(step, cancellable=False)

    def _call(self, function: Callable[[], Any], *, cancellable: bool = True) -> Any:
        if not self._asking:
            return function()
        _recent.append(errand := _Errand(function))
        errand.moveToThread(self._thread)
        QCoreApplication.postEvent(errand, QEvent(QEvent.Type.User))
        deadline = time.monotonic() + PATIENCE[not self._thread.loopLevel()]
        try:
            while not wait([errand.outcome], 0.05).done:
                if cancellable:
                    self._check()
                if time.monotonic() > deadline and errand.outcome.cancel():
                    self._asking = False
                    return function()
            return errand.outcome.result()
        finally:
            if not errand.outcome.cancel():
                wait([errand.outcome])
            errand.forget()
