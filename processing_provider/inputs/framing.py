"""The CRS, the extent and the cells that a user has chosen for a new grid."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.formats.coordinates import check_coordinates
from ...core.geodesy import Surface
from ...core.grid import Frame
from ...core.gridding.framing import reframed
from .. import compat
from ..run import Run
from .ground import Map
from .layers import reproject
from .rasters import open_raster

if TYPE_CHECKING:
    from ...core.gridding import GriddedField


class Framing:
    """Reads and checks `CRS`, `EXTENT` and `SNAP`, for a survey that lies on `source`."""

    def __init__(self, run: Run, source: Map) -> None:
        self._run, self._source, self._snap, self._extent = run, source, None, None
        self._crs = crs = run.value("Crs", "CRS") if run.given("CRS") else source.crs
        if run.given("SNAP"):
            grid = open_raster(run, "SNAP")
            self._snap, self._crs = grid.raster.frame, grid.crs if grid.crs.isValid() else crs
            if run.given("CRS") and self._crs != crs:
                raise InputError("The grid given as SNAP has another CRS. Leave CRS empty.")
        same = self._crs == source.crs
        self._surface = source.surface if same else Surface.of(compat.wkt(self._crs))
        if self._surface.planar != source.surface.planar:
            raise InputError(
                "Only one of the survey and the grid has a CRS on the Earth, so the one cannot be "
                "placed in the other. Assign the survey its CRS, or leave CRS and SNAP empty."
            )
        if run.given("EXTENT"):
            self._extent = run.bounds("EXTENT", self._crs)

    def frame(self, field: GriddedField) -> Frame:
        run, source, surface = self._run, self._source, self._surface
        if surface is source.surface:
            frame = field.frame(180.0 * source.eastward)
        else:
            x, y = reproject(*source.to_map(*field.samples()), source.crs, self._crs, run)
            check_coordinates(surface, x, y, "The survey, in the grid's CRS,", run.notes)
            frame = Frame.covering(surface, *surface.from_map(x, y), field.cell, field.margin)
        if not (self._extent or self._snap):
            return frame
        if self._snap and not run.given("CELL_SIZE"):
            run.notes.chose("The cells of SNAP are used in place of those.")
        return reframed(frame, self._extent, self._snap, own_cells=run.given("CELL_SIZE"))

    def locate(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Convert the grid's map coordinates to the survey's ground positions."""
        moved = reproject(x.ravel(), y.ravel(), self._crs, self._source.crs, self._run)
        return self._source.surface.from_map(*(a.reshape(x.shape) for a in moved))
