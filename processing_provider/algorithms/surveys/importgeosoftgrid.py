from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm

if TYPE_CHECKING:
    from ...run import Run


class ImportGeosoftGrid(Algorithm):
    """Converts a Geosoft binary grid (.grd), plain or compressed, to a raster that QGIS reads.

    The CRS comes from the .xml file that Oasis montaj writes beside the grid, so keep the two
    together. A rotated grid stays rotated, and no value is resampled.
    """

    TITLE = "Import Geosoft grid"
    TAGS = "geosoft, oasis, montaj, grd, open, load"

    def declare(self) -> Iterable[Any]:
        return [
            p.file("INPUT", "Geosoft grid file"),
            p.crs("CRS", "CRS", "By default the one in the .xml file."),
            p.raster_output("OUTPUT", "Grid"),
        ]

    def perform(self, run: Run) -> None:
        from pathlib import Path

        from ....core.formats.coordinates import check_frame
        from ....core.formats.geosoft_grid import GeosoftGrid
        from ....core.physics.quantity import UNRECORDED
        from ....core.progress import stage
        from ...outputs import styles

        path, crs = Path(run.value("File", "INPUT")), compat.wkt(run.value("Crs", "CRS"))
        grid = GeosoftGrid(path, crs=crs, notes=run.notes, progress=stage(run.progress, 0, 0.5))
        if grid.frame.crs:
            check_frame(grid.frame, path.name, run.notes)
        output = run.outputs.raster(
            "OUTPUT",
            grid.frame,
            {path.stem: grid.quantity or UNRECORDED},
            styles.anomaly,
            {"source": path.name},
        )
        for top in range(0, grid.frame.shape[0], 256):
            output.write(grid.read(slice(top, top + 256)), top)
            run.progress(0.5 + 0.5 * top / grid.frame.shape[0])
