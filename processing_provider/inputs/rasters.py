"""Raster layers -> grids."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.core import QgsProviderRegistry

from ...core.errors import InputError
from ...core.formats.raster import RasterFile
from ...core.geodesy import looks_like_degrees
from .. import compat
from ..run import Run


def open_raster(run: Run, parameter: str) -> tuple[RasterFile, Any, str]:
    """A raster parameter's band, with the CRS and nodata that the user set; that CRS; its name."""
    layer = run.value("RasterLayer", parameter)
    if layer is None or not layer.isValid():
        raise InputError(f"The raster given as {parameter} cannot be opened.")
    name, provider = f"Raster '{layer.name()}'", layer.dataProvider()
    if provider.name() != "gdal":
        raise InputError(f"{name} is not a file. Export it as a GeoTIFF first.")
    band = run.value("Int", "BAND") if run.given("BAND") else 1
    ranges = [
        (
            -math.inf if math.isnan(r.min()) else r.min(),
            math.inf if math.isnan(r.max()) else r.max(),
        )
        for r in provider.userNoDataValues(band)
    ]
    source, crs = layer.source(), compat.real_crs(layer.crs())
    if "|" in source:
        source = QgsProviderRegistry.instance().decodeUri("gdal", source)["path"]
    raster = RasterFile(
        source,
        band,
        crs=compat.wkt(crs),
        nodata=ranges,
        own_nodata=provider.useSourceNoDataValue(band) or not provider.sourceHasNoDataValue(band),
    )
    run.resources.callback(raster.close)
    frame = raster.frame
    if not frame.crs:
        corners = frame.to_map(np.array([0, frame.shape[0] - 1]), np.array([0, frame.shape[1] - 1]))
        if looks_like_degrees(*corners, float(np.abs(np.array(frame.transform)[[1, 2]]).max())):
            raise InputError(f"{name} has no CRS, and seems to be in degrees. Assign its CRS.")
        run.notes.warn(f"{name} has no CRS: its coordinates are taken as metres.")
    return raster, crs, layer.name()
