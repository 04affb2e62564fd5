"""The provider: finds every algorithm under `algorithms`, and the models."""

from __future__ import annotations

import importlib
import pkgutil
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from . import algorithms
from .algorithm import ICON, Algorithm, without_own_files
from .manual import manual_url
from .outputs.destinations import LAYER_FORMATS, RASTER_FORMATS


class _Model(QgsProcessingModelAlgorithm):
    """A shipped model, which takes Geosoft's grids as its steps do."""

    def checkParameterValues(self, parameters: dict[str, Any], context: Any) -> tuple[bool, str]:
        return super().checkParameterValues(without_own_files(self, parameters), context)

    def tags(self) -> list[str]:
        steps = (child.algorithm() for child in self.childAlgorithms().values())
        return sorted({"model", *(tag for step in steps if step for tag in step.tags())})

    def helpUrl(self) -> str:
        return manual_url("models")

    def createInstance(self) -> _Model:
        model = _Model()
        model.loadVariant(self.toVariant())
        model.setSourceFilePath(self.sourceFilePath())
        return model


class LodestoneProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "lodestone"

    def name(self) -> str:
        return "Lodestone"

    def longName(self) -> str:
        return "Lodestone (magnetic interpretation)"

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def supportsNonFileBasedOutput(self) -> bool:
        return True

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return list(LAYER_FORMATS)

    def supportedOutputTableExtensions(self) -> list[str]:
        return list(LAYER_FORMATS)

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        offered = super().supportedOutputRasterLayerExtensions()
        return [extension for extension in RASTER_FORMATS if extension in offered]

    def loadAlgorithms(self) -> None:
        folder = str(Path(algorithms.__file__).parent)
        for found in pkgutil.walk_packages([folder], f"{algorithms.__name__}."):
            for item in vars(importlib.import_module(found.name)).values():
                if (
                    isinstance(item, type)
                    and issubclass(item, Algorithm)
                    and item.__module__ == found.name
                ):
                    self.addAlgorithm(item())
        # A model can find its steps only once their provider is registered.
        if QgsApplication.processingRegistry().providerById(self.id()) is not None:
            for path in sorted(Path(__file__).with_name("models").glob("*.model3")):
                model = _Model()
                if model.fromFile(str(path)):
                    self.addAlgorithm(model)
