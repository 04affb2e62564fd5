from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import parameters as p
from ...algorithm import Algorithm

if TYPE_CHECKING:
    from ...run import Run

FORMATS = "Geosoft grid (*.grd);;Grid eXchange File (*.gxf);;ER Mapper (*.ers)"


class ExportGrid(Algorithm):
    """Writes a grid as a Geosoft .grd, a GXF or an ER Mapper file, with its CRS.

    The ending of the file's name chooses the format. A Geosoft grid has its CRS in a .grd.xml file,
    and an ER Mapper grid has its cells in a file without an ending. Send those with it.

    The cells are written as they are, in single precision. In other algorithms an output that ends
    in .grd is a Surfer grid, which Geosoft's programs do not take for their own.
    """

    TITLE = "Export grid"
    TAGS = "gravity, geosoft, oasis montaj, grd, gxf, er mapper, ers, save, deliver"

    def declare(self) -> Iterable[Any]:
        return [
            p.raster("INPUT", "Grid", required=True),
            *p.advanced(p.band(), p.holds(), p.local()),
            p.file_output("OUTPUT", "Exported grid", FORMATS),
        ]

    def perform(self, run: Run) -> None:
        from ....core.formats.grid_export import export_grid
        from ....core.grids.screening import screen
        from ....core.progress import stage
        from ...inputs.rasters import open_raster

        grid = open_raster(run, "INPUT")
        if path := run.outputs.file("OUTPUT"):
            cells = screen(grid.raster, run.notes, stage(run.progress, 0, 0.2), fills=False)
            progress = stage(run.progress, 0.2, 1)
            export_grid(path, cells, quantity=grid.quantity, notes=run.notes, progress=progress)
