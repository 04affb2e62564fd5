from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

SOURCES = schema(
    "depth depth_err structural_index strike quality shape width elevation significance misfit "
    "lineament"
)
SOLUTIONS = schema("depth fit_err structural_index strike window elevation")
#: Worker processes take time to start, so they are used only for grids of more cells than this.
PARALLEL_FROM = 250_000


class Euler(Algorithm):
    """Finds the contacts, dikes, pipes and spheres under a magnetic grid, with their depths and
    errors.

    Use it when you have only a grid; for line data, Werner deconvolution is more accurate. It needs
    no date, no reduction to the pole and no window size, and remanence does not affect it. A
    compact source gives one point, and a long one gives a row of points that share a lineament
    number. Filter the result on quality: A and B are the depths to rely on.

    It takes the total field or its first vertical derivative. Depths are below the sensor, even in
    a grid that Lodestone has continued. They are to the top of a contact, dike or pipe, and to the
    centre of a sphere or horizontal cylinder. Bodies are assumed to be separate, and to reach at
    least three times as deep as their tops. Sources less than two cells deep are not resolved, and
    two that are closer together than their depth give one result. A grid that was smoothed, or
    interpolated between widely spaced lines, gives depths that are too great. The errors allow for
    Lodestone's own filters. A compact anomaly that no shape fits is marked as irregular, with
    quality D. For buried objects, Find targets on the lines is more accurate.

    Euler's equation (Reid et al. 1990) is solved in windows of several sizes. The best solutions
    are starting points for fitting each kind of body to the field itself. That takes no
    derivatives, so noise does not bias the depths.
    """

    TITLE = "Euler deconvolution"
    TAGS = "depth, source, structural index, inversion, dike, dyke, pipe, contact, kimberlite, uxo"

    def declare(self) -> Iterable[Any]:
        return [
            p.raster("INPUT", "Total-field anomaly grid (nT)", required=True),
            p.number(
                "STRUCTURAL_INDEX",
                "Structural index",
                "0 for contacts, 1 for dikes, 2 for pipes, 3 for spheres. By default it is found "
                "for each source.",
                least=0,
                most=3,
                whole=True,
            ),
            p.number("MIN_DEPTH", "Least depth below the sensor (m)", least=0),
            p.number("MAX_DEPTH", "Greatest depth below the sensor (m)", least=1e-3),
            p.number(
                "HEIGHT",
                "Sensor elevation (m)",
                "Gives the sources an elevation. By default the level that the grid records.",
            ),
            *p.grid_settings(),
            p.layer_output("OUTPUT", "Euler sources", compat.POINTS, listed(SOURCES)),
            p.layer_output(
                "SOLUTIONS", "Euler solutions", compat.POINTS, listed(SOLUTIONS), by_default=False
            ),
            p.report("Euler sources"),
        ]

    def perform(self, run: Run) -> None:
        from ....core.arrays import Table
        from ....core.euler import Settings, deconvolve_grid
        from ....core.physics.requirements import EULER
        from ...outputs import styles
        from ...outputs.sinks import Sink
        from ...work.grids import GridWork
        from ...work.lines import workers

        index, limits = run.optional("STRUCTURAL_INDEX"), ("MIN_DEPTH", "MAX_DEPTH")
        settings = Settings(index, *map(run.optional, limits))
        work, height = GridWork(run, EULER), run.optional("HEIGHT")
        height = work.quantity.elevation if height is None else height
        sources = run.outputs.main_layer(SOURCES, "Point", work.crs, styles.sources)
        solutions = run.outputs.layer("SOLUTIONS", SOLUTIONS, "Point", work.crs, styles.solutions)

        def write(sink: Sink, table: Table) -> None:
            elevation = (float("nan") if height is None else height) - table["depth"]
            sink.add_points(table["x"], table["y"], {**table, "elevation": elevation})

        found = deconvolve_grid(
            work.prepared,
            settings,
            pool=workers(run, worthwhile=work.frame.shape[0] * work.frame.shape[1] > PARALLEL_FROM),
            on_solutions=(lambda table: write(solutions, table)) if solutions else None,
        )
        write(sources, found)
        if path := run.outputs.file("REPORT"):
            from ....core.figures.euler import write_report

            write_report(path, work.prepared, found)
