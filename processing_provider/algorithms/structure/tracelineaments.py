from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run
    from ...work.grids import GridWork

LINEAMENTS = schema(
    "lineament kind strike length amplitude polarity depth depth_err quality width elevation ring "
    "offset n_sources"
)
WORMS = schema("height gradient")


class TraceLineaments(Algorithm):
    """Traces the dikes and the contacts in a magnetic grid as lines, with their depths, and marks
    their offsets as possible faults.

    It follows curves and rings, bridges short gaps, and leaves out the stripes of the survey lines
    and the grid's edges. It needs no reduction to the pole. Any narrow magnetic body counts as a
    dike, a steep bed included; a body over twice as wide as it is deep gives two contacts, and the
    edge of a thin flat layer passes for a dike.

    The depth is the median along the line, below the sensor, and the quality grades that depth. A
    line of quality D may well be real. Give the date or the main field for the polarity: a dike's
    is 1 if it is magnetized along the field, and a contact's if its magnetic side is on the right.
    Sources under two depths apart are not separated.

    Multiscale edges, or worms, are the crests of the horizontal gradient at several heights. For
    them the grid is reduced to the pole, if the field is known.
    """

    TITLE = "Trace lineaments"
    TAGS = "dike, dyke, contact, fault, ring, structure, worms, multiscale edges, rose diagram"

    def declare(self) -> Iterable[Any]:
        return [
            p.raster("INPUT", "Total-field anomaly grid (nT)", required=True),
            *p.main_field(intensity=False),
            p.number(
                "HEIGHT",
                "Sensor elevation (m)",
                "Gives the lineaments an elevation. By default the level that the grid records.",
            ),
            *p.advanced(
                p.text(
                    "WORM_HEIGHTS",
                    "Heights of the multiscale edges (m)",
                    "Such as 100;200;400. By default they double from the cell size.",
                ),
                p.switch(
                    "DESTRIPE",
                    "Remove any stripes first",
                    "Turn it off if straight, parallel dikes or beds are taken for stripes.",
                    default=True,
                ),
            ),
            *p.grid_settings(),
            p.layer_output("OUTPUT", "Lineaments", compat.LINES, listed(LINEAMENTS)),
            p.layer_output(
                "WORMS", "Multiscale edges", compat.LINES, listed(WORMS), by_default=False
            ),
            p.file_output("ROSE", "Rose diagram", "PNG files (*.png)", by_default=False),
            p.report("lineaments"),
        ]

    def perform(self, run: Run) -> None:
        from shapely.geometry import LineString

        from ....core.lineaments import trace_lineaments
        from ....core.lineaments.tracing import BYTES_PER_CELL
        from ....core.physics.requirements import EULER
        from ...outputs import styles
        from ...work.grids import GridWork

        work, height = GridWork(run, EULER, bytes_per_cell=BYTES_PER_CELL), run.optional("HEIGHT")
        height = work.quantity.elevation if height is None else height
        lines = run.outputs.main_layer(LINEAMENTS, "LineString", work.crs, styles.lineaments)
        worms = run.outputs.layer("WORMS", WORMS, "LineString", work.crs, styles.worms)
        heights, field = run.numbers("WORM_HEIGHTS"), run.field_model(work.quantity)
        engine = work.prepared.engine
        found = trace_lineaments(
            work.prepared.on(engine.stage(0.1, 0.7 if worms else 1)),
            field,
            destripe=run.switch("DESTRIPE"),
        )
        if found.paths:
            elevation = (float("nan") if height is None else height) - found.table["depth"]
            lines.add({**found.table, "elevation": elevation}, list(map(LineString, found.paths)))
        if worms:
            table, paths = self._worms(run, work, heights)
            if paths:
                worms.add(table, list(map(LineString, paths)))
        rose, report = run.outputs.file("ROSE"), run.outputs.file("REPORT")
        if rose or report:
            from ....core.figures.lineaments import rose_diagram, write_report

            if rose:
                rose.write_bytes(rose_diagram(found))
            if report:
                write_report(report, work.prepared, found)

    def _worms(self, run: Run, work: GridWork, heights: list[float] | None) -> Any:
        from ....core.errors import InputError
        from ....core.grids import Prepared, gather, reduce_to_pole
        from ....core.lineaments import multiscale_edges

        grid = work.prepared.on(work.prepared.engine.stage(0.7, 1))
        if work.quantity.inclination != 90:
            try:
                pole = gather(grid, reduce_to_pole(grid, run.field_model(work.quantity)))
                grid = Prepared(pole, grid.engine, fills=False)
            except InputError as error:
                run.notes.warn(
                    "The multiscale edges are those of the unreduced field, and may lie beside "
                    f"their sources. {error}"
                )
        return multiscale_edges(grid, heights)
