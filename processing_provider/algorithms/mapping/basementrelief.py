from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import parameters as p
from ...algorithm import Algorithm

if TYPE_CHECKING:
    from ...run import Run


class BasementRelief(Algorithm):
    """Maps the depth to a magnetic basement from a grid of its anomaly.

    Use it over sedimentary basins where the basement is of one rock type. Give its mean depth and
    magnetization, or control points (wells, or Werner's sources), which fix both and tie the
    surface down. The smoothing is chosen from the data. An inversion that diverges is an error.

    Magnetics alone cannot give the mean depth, a tilt or relief as wide as the grid, nor detail
    narrower than the depth. The relief scales with one over the magnetization, and any change of
    rock type is read as relief: a magnetic intrusion becomes a hill. The edges are the least sure.
    """

    TITLE = "Basement relief"
    TAGS = "basement, depth, basin, inversion, parker, oldenburg"
    NEEDED = "MEAN_DEPTH MAGNETIZATION SUSCEPTIBILITY DATE"

    def declare(self) -> Iterable[Any]:
        return [
            p.raster("INPUT", "Total-field anomaly grid (nT)", required=True),
            *p.basement_inversion(),
            *p.grid_settings(),
            p.raster_output("OUTPUT", "Depth to basement"),
            p.raster_output("RESIDUAL", "Residual", by_default=False),
            p.report("relief"),
        ]

    def perform(self, run: Run) -> None:
        from ....core.basement.assumption import check_relief_grid
        from ....core.figures.report import Report
        from ....core.grid import Grid
        from ....core.physics.quantity import DEPTH, Quantity
        from ....core.physics.requirements import MODELLED_FIELD
        from ....core.relief import Control, Sampled, invert_relief
        from ....core.relief.field import INVERSE_BYTES
        from ...inputs import basement
        from ...outputs import styles
        from ...work.grids import GridWork

        work = GridWork(run, MODELLED_FIELD, bytes_per_cell=INVERSE_BYTES)
        rock = basement.read_rock(run, required=False)
        basement.warn_if_filtered(run, work.quantity)
        rocks, points = rock.in_field(work.main_field()), basement.read_control(run, work.crs)
        control = None
        if points is not None:
            control = Control(
                *work.frame.to_cell(points["x"], points["y"]), points["depth"], points["error"]
            )
        output = work.output(
            {"Depth below the sensor (m)": Quantity(DEPTH, "m")}, styles.ramp(reverse=True)
        )
        residual = None
        if run.outputs.wanted("RESIDUAL"):
            residual = work.output(
                {"Residual (nT)": work.quantity}, styles.ramp(centred=True), "RESIDUAL"
            )
        options = basement.inversion_options(run)
        relief = invert_relief(
            Sampled.of_grid(work.prepared),
            rocks,
            control=control,
            notes=run.notes,
            progress=run.progress,
            height=work.quantity.height,
            **options,
        )
        output.write(relief.depth)
        values, holes = work.prepared.whole()
        values[holes] = float("nan")
        check_relief_grid(
            Grid(values, work.frame),
            Grid(relief.depth + work.quantity.height, work.frame),
            run.notes,
            run.check,
        )
        if residual:
            residual.write(relief.residual)
        if path := run.outputs.file("REPORT"):
            from ....core.figures.relief import add_relief

            report = Report("Basement relief")
            add_relief(report, relief, work.frame)
            report.text(self.paragraphs()[2])
            report.write(path, run.notes)
