from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

POINTS = schema("line anomaly total_field elevation water_depth time")
ROLES = {
    "x": "Longitude, easting or distance",
    "y": "Latitude or northing",
    "line": "Line",
    "value": "Magnetic field",
    "elevation": "Sensor elevation",
    "water_depth": "Water depth",
    "date": "Date",
    "time": "Time of day",
}


class ImportSurvey(Algorithm):
    """Opens a delivered survey file as points that the other algorithms take as they are.

    It recognises MGD77, MGD77T, ASEG-GDF2 (choose the .dat or the .dfn), Geosoft XYZ and
    delimited text, also packed with gzip or xz. Columns are found by their usual names; the log
    says which, and the advanced settings override them. Damaged records are listed by line number.

    Eastings and northings need a CRS unless the file's header names it. A plain table of
    distances and values needs a baseline to lie along.
    """

    TITLE = "Import survey file"
    TAGS = "mgd77, m77t, aseg, gdf2, geosoft, xyz, csv, open, load"

    def declare(self) -> Iterable[Any]:
        return [
            p.file("INPUT", "Survey file"),
            p.crs(
                "CRS", "CRS of the coordinates", "By default WGS 84 for longitudes and latitudes."
            ),
            p.features(
                "BASELINE",
                "Baseline, for a table of distances",
                [compat.LINES],
                "Distance zero is its start.",
            ),
            *p.advanced(
                *(
                    p.text(f"{role.upper()}_COLUMN", f"{label} column", "Its name or number.")
                    for role, label in ROLES.items()
                ),
                p.choice(
                    "DISTANCE_UNIT",
                    "Unit of a table's distances",
                    ["Kilometres", "Metres"],
                    "Unless its header names one.",
                ),
                p.choice("DECIMAL", "Decimal mark", ["From the file", "Point", "Comma"]),
                p.choice(
                    "DATE_ORDER",
                    "Dates such as 03/04/2021",
                    ["From the file", "Day first", "Month first"],
                ),
                p.text(
                    "ENCODING", "Text encoding", "Such as cp1250. Unicode is recognised without it."
                ),
            ),
            p.layer_output(
                "OUTPUT",
                "Survey points",
                compat.POINTS,
                f"{listed(POINTS)} Then the file's other columns.",
            ),
        ]

    def perform(self, run: Run) -> None:

        from ....core.errors import InputError
        from ....core.formats.surveys import Options, SurveyFile
        from ...inputs.layers import Features
        from ...outputs import styles

        crs = run.value("Crs", "CRS")
        options = Options(
            crs=compat.wkt(crs),
            columns={role: run.text(f"{role.upper()}_COLUMN") or "" for role in ROLES},
            encoding=run.text("ENCODING"),
            decimal=run.choice("DECIMAL", (None, ".", ",")),
            day_first=run.choice("DATE_ORDER", (None, True, False)),
            distance_unit=run.choice("DISTANCE_UNIT", (1000.0, 1.0)),
        )
        survey, baseline = SurveyFile(run.value("File", "INPUT"), options, run.notes), None
        if survey.along_baseline:
            if not run.given("BASELINE"):
                raise InputError(
                    f"{survey.file.name} is a table of distances and values. Give a "
                    "BASELINE to place it along."
                )
            lines = Features(run, "BASELINE")
            crs, baseline = lines.crs, lines.baselines()[0]
        elif survey.crs != options.crs:
            crs = run.main_thread.crs(survey.crs)
        sink = run.outputs.main_layer(
            survey.schema, "Point", crs, styles.points_by("anomaly", "total_field")
        )
        for x, y, table in survey:
            if baseline:
                x, y = baseline.surface.to_map(*baseline.locate(x)[:2])
            sink.add_points(x, y, table)
            run.progress(0.8 * survey.file.done)
        if not sink.count:
            raise InputError(f"{survey.file.name} has no record with a valid position.")
        run.notes.chose(f"Read {sink.count:,} records.")
