from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

SHIFTS = schema("survey name height continued resolution rank shift tilt_east tilt_north rms")


class MergeGrids(Algorithm):
    """Merges the grids of several surveys into one, with no seam in its derivatives.

    The grids may differ in cell size, CRS, flight height and base level, and must overlap or touch.
    Each is continued to a common level. The shifts and tilts that make them agree are found
    together. Where two overlap, the one that resolves more is kept, and the other is bent to meet
    it.

    Give the heights if you know them, all above the ground or all above sea level. Each grid is
    taken as flown at one height. The result has the detail of the highest survey, unless you choose
    a lower level, which amplifies that survey's noise. All grids must hold the same quantity.
    """

    TITLE = "Merge grids"
    TAGS = "gravity, mosaic, knit, stitch, suture, blend, compilation, seam"

    def declare(self) -> Iterable[Any]:
        return [
            p.rasters("INPUTS", "Grids"),
            p.text(
                "HEIGHTS",
                "Height of each survey (m)",
                "In the order of the grids, such as 70;170. By default they are the levels that "
                "the grids record, or else are estimated from the overlaps.",
            ),
            p.number("LEVEL", "Height of the result (m)", "By default that of the highest survey."),
            p.number(
                "CELL_SIZE", "Cell size (m)", "By default that of the finest grid.", least=1e-6
            ),
            p.crs("CRS", "CRS of the result", "By default that of the finest grid."),
            *p.advanced(
                p.switch(
                    "IN_ORDER",
                    "Prefer the grids in their order",
                    "By default they are ranked by height, line spacing, cell size and noise.",
                ),
                p.number(
                    "REFERENCE",
                    "Number of the grid that keeps its base level",
                    "It counts from 1. By default it is the largest grid.",
                    least=1,
                    whole=True,
                ),
                p.local(),
                p.memory_limit(),
                p.scheduler(),
            ),
            p.raster_output("OUTPUT", "Merged grid"),
            p.raster_output("INDEX", "Survey of each cell", "The number of its grid, from 1."),
            p.layer_output(
                "SHIFTS", "Shifts of the surveys", compat.TABLES, listed(SHIFTS), by_default=False
            ),
            p.report("merged grid"),
        ]

    def perform(self, run: Run) -> None:
        from ....core.grids.overview import Overview
        from ....core.merging import merge_grids
        from ....core.merging.merge import SURVEY_NUMBER
        from ....core.notes import Notes
        from ....core.physics.requirements import ANYTHING
        from ...inputs.quantities import expect
        from ...inputs.rasters import open_rasters
        from ...outputs import styles
        from ...work.grids import engine_of, prepare

        grids, heights, engine = open_rasters(run, "INPUTS"), run.numbers("HEIGHTS"), engine_of(run)
        prepared = []
        for done, grid in enumerate(grids):
            expect(grid.quantity, ANYTHING, grid.subject, run.notes)
            step = engine.stage(0.5 * done / len(grids), 0.5 * (done + 1) / len(grids))
            prepared.append(prepare(grid, step.stage(0, 0.2), Notes()))
        names = [grid.name for grid in grids]
        merged = merge_grids(
            prepared,
            heights,
            run.optional("LEVEL"),
            names=names,
            cell=run.optional("CELL_SIZE"),
            crs=compat.wkt(run.value("Crs", "CRS")),
            in_order=run.switch("IN_ORDER"),
            reference=run.whole("REFERENCE"),
            engine=engine.stage(0.1, 1),
            notes=run.notes,
        )
        outputs, quantity, tags = run.outputs, merged.quantity, {"source": "; ".join(names)}
        title = f"Merged grid ({quantity.unit})" if quantity.unit else "Merged grid"
        writers = [outputs.raster("OUTPUT", merged.frame, {title: quantity}, styles.anomaly, tags)]
        if outputs.wanted("INDEX"):
            bands = {"Number of the survey": SURVEY_NUMBER}
            writers.append(
                outputs.raster("INDEX", merged.frame, bands, styles.numbered(names), tags)
            )
        if shifts := outputs.layer("SHIFTS", SHIFTS, "NoGeometry"):
            shifts.add(merged.surveys)
        overviews = [Overview(merged.frame), Overview(merged.frame)]
        for top, parts in merged.strips:
            for writer, values in zip(writers, parts):
                writer.write(values, top)
            for overview, values in zip(overviews, parts):
                overview.add(top, values)
        if path := outputs.file("REPORT"):
            from ....core.figures.merging import write_report

            write_report(path, merged, overviews[0].grid(), overviews[1].grid(), run.notes)
