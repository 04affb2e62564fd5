"""Registers the Processing provider."""

from __future__ import annotations

from qgis.core import QgsApplication

from .processing_provider.provider import LodestoneProvider


class LodestonePlugin:
    def __init__(self) -> None:
        self.provider: LodestoneProvider | None = None

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = LodestoneProvider()
            QgsApplication.processingRegistry().addProvider(self.provider)
            self.provider.refreshAlgorithms()  # now with the models

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
            self.provider = None
