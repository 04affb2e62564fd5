"""Opening a raster parameter as a grid."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import QgsProviderRegistry, QgsRasterLayer

from ...core.errors import InputError
from ...core.formats.coordinates import check_frame
from ...core.formats.geosoft_grid import GeosoftGrid
from ...core.formats.gxf import is_gxf
from ...core.formats.raster import RasterFile
from ...core.geodesy import find_crs
from ...core.grid import Raster, recorded_quantity
from ...core.physics.quantity import UNRECORDED, Quantity
from .. import compat
from ..algorithm import needs_own_grid_reader
from ..run import Run
from .ground import own_crs

#: What `HOLDS` offers, in its order.
_HOLDS = (None, Quantity(), Quantity().reduced_to_pole(), Quantity().differentiated("down"))


@dataclass(frozen=True)
class RasterInput:
    """A raster parameter's band, with the CRS and the nodata that the user set."""

    raster: Raster
    crs: Any
    name: str
    quantity: Quantity
    history: list[str]

    @property
    def subject(self) -> str:
        """The raster, as a message names it."""
        return f"Raster '{self.name}'"


def open_raster(run: Run, parameter: str) -> RasterInput:
    grid = _open(run, parameter, run.value("RasterLayer", parameter), run.plain(parameter))
    if parameter in ("INPUT", "GRID"):
        run.outputs.history += grid.history
    return grid


def open_rasters(run: Run, parameter: str) -> list[RasterInput]:
    """Open the first band of each of several rasters."""
    grids = []
    for item in compat.as_list(run.plain(parameter)):
        layer = run.layer_of(item)
        layer = layer if isinstance(layer, QgsRasterLayer) else None
        grids.append(_open(run, f"{parameter}, '{str(item)[:200]}',", layer, item))
    for grid in grids:
        steps = " ".join(grid.history)
        run.outputs.history += (
            grid.history if len(grids) == 1 else [f"{grid.name}: {steps}"] * bool(steps)
        )
    return grids


def _open(run: Run, parameter: str, layer: Any, given: Any) -> RasterInput:
    raster: Raster
    if layer is not None and layer.isValid():
        name, crs = layer.name(), own_crs(run, layer.crs())
        if is_gxf(layer.source()) and not crs.authid():  # GDAL does not recognise its datum
            known = find_crs([crs.description()], "", None) if crs.description() else ""
            crs = run.main_thread.crs(known) if known else crs
        raster = _band_of(run, layer, crs)
    elif needs_own_grid_reader(given):
        if is_gxf(given):
            raster = RasterFile(given, notes=run.notes)
        else:
            raster = GeosoftGrid(given, notes=run.notes, progress=lambda done: run.check())
        name, crs = Path(given).stem, run.main_thread.crs(raster.frame.crs)
    else:
        raise InputError(f"The raster given as {parameter} cannot be opened.")
    check_frame(raster.frame, f"Raster '{name}'", run.notes)
    typed = run.choice("HOLDS", _HOLDS) if parameter == "INPUT" and run.given("HOLDS") else None
    quantity = typed or recorded_quantity(raster) or UNRECORDED
    return RasterInput(raster, crs, name, quantity, getattr(raster, "history", []))


def _band_of(run: Run, layer: Any, crs: Any) -> RasterFile:
    provider = layer.dataProvider()
    if provider.name() != "gdal":
        raise InputError(f"Raster '{layer.name()}' is not a file. Export it as a GeoTIFF first.")
    number = run.typed_number("BAND") if run.given("BAND") else 1.0
    if not number.is_integer():
        raise InputError(f"BAND must be a whole number, not {number:g}.")
    band = int(number)
    ranges = [
        (
            -math.inf if math.isnan(r.min()) else r.min(),
            math.inf if math.isnan(r.max()) else r.max(),
        )
        for r in provider.userNoDataValues(band)
    ]
    source = layer.source()
    if "|" in source:
        source = QgsProviderRegistry.instance().decodeUri("gdal", source)["path"]
    raster = RasterFile(
        source,
        band,
        crs=compat.wkt(crs),
        nodata=ranges,
        own_nodata=provider.useSourceNoDataValue(band) or not provider.sourceHasNoDataValue(band),
        notes=run.notes,
        check_axes=False,  # the outputs must lie where QGIS shows the layer
    )
    run.resources.callback(raster.close)
    return raster
