from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ... import parameters as p
from ...algorithm import Algorithm

if TYPE_CHECKING:
    from ...run import Run

#: For each output, its column in `GriddedField.at` and the name of its band.
RASTERS = {
    "OUTPUT": ("value", "Field (nT)"),
    "ERROR": ("error", "Error, one sigma (nT)"),
    "SENSOR": ("sensor", "Elevation of the flown surface (m)"),
}


class GridLines(Algorithm):
    """Grids lines or scattered stations with equivalent sources, on the flown surface or at one
    elevation.

    Each sample is used at its own height. The depth of the sources, the noise and the strike are
    estimated locally from the data, so that a narrow dike stays continuous from line to line. Give
    a LEVEL to turn a draped survey into the level grid that the filters assume.

    Level the lines first. An anomaly that lies between two lines and shows on neither cannot be
    recovered; the error raster shows how much may be missing. The grid records its usual error,
    which Euler deconvolution allows for. Cells far from any line are empty.
    """

    TITLE = "Grid lines"
    TAGS = (
        "gridding, interpolation, equivalent sources, kriging, drape, stations, minimum curvature"
    )

    def declare(self) -> Iterable[Any]:
        return [
            *p.profile_input(without=("WATER_DEPTH_FIELD", "BASELINE", "SPACING", "MAX_GAP")),
            p.number(
                "CELL_SIZE",
                "Cell size (m)",
                "By default a quarter of the line spacing.",
                least=1e-3,
            ),
            p.number(
                "LEVEL",
                "Elevation of the grid (m)",
                "By default the flown surface. At or above the highest lines is best.",
                least=-12_000,
                most=1e6,
            ),
            p.crs("CRS", "CRS of the grid", "By default the survey's, or that of SNAP."),
            p.extent("EXTENT", "Extent of the grid", "By default the whole survey."),
            p.raster(
                "SNAP",
                "Grid to line the cells up with",
                "Its CRS and cells are taken. With a cell size, only its origin is.",
            ),
            *p.advanced(
                p.number(
                    "MAX_DISTANCE",
                    "Fill gaps up to this far from a sample (m)",
                    "By default 2.5 line spacings.",
                    least=1e-3,
                ),
                p.memory_limit(),
                p.scheduler(),
            ),
            p.raster_output("OUTPUT", "Gridded field"),
            p.raster_output("ERROR", "Error of the grid", "One sigma, nT.", by_default=False),
            p.raster_output("SENSOR", "Flown surface", "Its elevation, m.", by_default=False),
            p.report("gridding"),
        ]

    def perform(self, run: Run) -> None:
        from ....core.gridding import grid_lines
        from ....core.gridding.strips import Strips
        from ....core.physics import Quantity
        from ....core.physics.requirements import GRIDDABLE, ON_A_LEVEL
        from ....core.progress import stage
        from ...inputs.framing import Framing
        from ...inputs.survey import SurveyInput
        from ...outputs import styles
        from ...work.lines import survey_engine

        level = run.optional("LEVEL")
        survey = SurveyInput(run, share=0.15, needs=GRIDDABLE if level is None else ON_A_LEVEL)
        framing, engine = Framing(run, survey.map), survey_engine(run, survey, 0.7)
        field = grid_lines(
            survey.data,
            run.optional("CELL_SIZE"),
            level,
            reach=run.optional("MAX_DISTANCE"),
            dummy=run.optional("DUMMY"),
            engine=engine,
        )
        frame, outputs = framing.frame(field), run.outputs
        known, unit = field.quantity or survey.quantity, survey.quantity.unit
        value = replace(
            survey.quantity,
            error=known.error,
            line_spacing=known.line_spacing,
            line_azimuth=known.line_azimuth,
        )
        value = value if unit == "nT" else survey.quantity
        quantities = {
            "value": value if level is None else replace(value, height=0.0, elevation=level),
            "error": Quantity("standard error", unit),
            "sensor": survey.quantities["elevation"],
        }
        writers = {
            column: outputs.raster(
                name,
                frame,
                {title.replace("(nT)", f"({unit})"): quantities[column]},
                styles.anomaly if name == "OUTPUT" else styles.ramp(),
                {"level": level},
            )
            for name, (column, title) in RASTERS.items()
            if outputs.wanted(name)
        }
        errors = "error" in writers
        strips = Strips(field, frame, engine.memory_limit, errors=errors, locate=framing.locate)
        for top, table in strips.each(run.notes, stage(run.progress, 0.7, 0.98)):
            for column, writer in writers.items():
                writer.write(table[column], top)
        if path := outputs.file("REPORT"):
            from ....core.figures.gridding import write_report

            write_report(path, field, *strips.overview(), run.notes)
