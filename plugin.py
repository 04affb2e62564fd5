"""Registers the Processing provider and, in the desktop, the section editor's button."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProject

from .processing_provider.outputs.shade import Shading
from .processing_provider.provider import LodestoneProvider


class LodestonePlugin:
    def __init__(self, iface: Any = None) -> None:
        self._iface = iface
        self.launcher: Any = None
        self.provider: LodestoneProvider | None = None
        self._shading: Shading | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = LodestoneProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)
            self.provider.refreshAlgorithms()  # now with the models

    def initGui(self) -> None:
        self.initProcessing()
        if self._shading is None:
            self._shading = Shading(QgsProject.instance())
        if self._iface is not None and self.launcher is None:
            from .gui.launcher import Launcher

            self.launcher = Launcher(self._iface)

    def unload(self) -> None:
        if self.launcher is not None:
            self.launcher.remove()
            self.launcher = None
        if self._shading is not None:
            self._shading.stop()
            self._shading = None
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
