from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ....core.formats.batch import Source
    from ....core.formats.options import Options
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
    "clearance": "Height above the ground or seabed",
    "sensor_depth": "Towfish depth",
    "quality": "Quality flag",
}
DATE_ORDERS = {
    "From the file": None,
    "Day first": "day",
    "Month first": "month",
    "Year first": "year",
    "Year and day of the year": "ordinal",
    "Spreadsheet day number": "serial",
}
TIME_FORMATS = {
    "From the file": None,
    **{name: name for name in ("HHMMSS", "HHMM")},
    **{name.capitalize(): name for name in ("seconds", "hours", "days", "milliseconds")},
}
VALUE_UNITS = {"From the file": None, "nT": 1.0, "Microtesla": 1e3, "pT": 1e-3}
HEIGHT_UNITS = {"From the file": None, "Metres": 1.0, "Feet": 0.3048, "Fathoms": 1.8288}


class ImportSurvey(Algorithm):
    """Opens a delivered survey file as points that the other algorithms can use directly.

    It recognises MGD77, MGD77T, ASEG-GDF2, Geosoft XYZ, delimited text and workbooks, and the files
    of GEM, Geometrics, Sensys and SeaSPY magnetometers, also in zip, gzip or xz. Geosoft databases
    need the Python package python-gdb. Columns are recognised by their names, units and values. If
    a file can be read in two ways, the algorithm stops and names the setting that decides. Check
    the summary at the end of the log.

    Several files, a folder or all sheets of a workbook become one layer, whose field called source
    says where each point came from.

    Eastings and northings need a CRS unless the file names it, or they are local metres. A plain
    table of distances and values needs a baseline to lie along.
    """

    TITLE = "Import survey file"
    TAGS = (
        "mgd77, m77t, aseg, gdf2, geosoft, xyz, csv, xlsx, zip, gem, g-858, magarrow, magdrone, "
        "seaspy, gdb, folder, batch, open, load"
    )
    NEEDED = "INPUT"

    def declare(self) -> Iterable[Any]:
        return [
            p.file(
                "INPUT",
                "Survey file",
                "Or a folder, or a name with a wildcard such as day*.csv.",
                required=False,
            ),
            p.files("FILES", "More survey files"),
            p.crs(
                "CRS", "CRS of the coordinates", "By default WGS 84 for longitudes and latitudes."
            ),
            p.local(),
            p.features(
                "BASELINE",
                "Baseline, for a table of distances",
                [compat.LINES],
                "Distance zero is its start.",
            ),
            *p.advanced(
                *(
                    p.text(
                        f"{role.upper()}_COLUMN", f"{label} column", "Its name or number, or none."
                    )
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
                    "Dates such as 03/04/21 or 21074",
                    list(DATE_ORDERS),
                ),
                p.choice(
                    "TIME_FORMAT",
                    "Times of day that are numbers",
                    list(TIME_FORMATS),
                    optional=True,
                ),
                p.choice(
                    "VALUE_UNIT", "Unit of the magnetic field", list(VALUE_UNITS), optional=True
                ),
                p.choice(
                    "HEIGHT_UNIT", "Unit of heights and depths", list(HEIGHT_UNITS), optional=True
                ),
                p.text(
                    "MEMBER",
                    "File in the archive, or sheet",
                    "Only where there are several; * for all.",
                ),
                p.text(
                    "ENCODING", "Text encoding", "Such as cp1250. Unicode is recognised without it."
                ),
            ),
            p.layer_output(
                "OUTPUT",
                "Survey points",
                compat.POINTS,
                f"{listed(POINTS)} For several files, source. Then their other columns.",
            ),
            p.text_output("SUMMARY", "Summary of what was read"),
        ]

    def perform(self, run: Run) -> None:
        from ....core.errors import InputError
        from ....core.formats.batch import ALL, find_sources
        from ....core.formats.options import Options

        options = Options(
            crs=compat.wkt(run.value("Crs", "CRS")),
            columns={role: run.text(f"{role.upper()}_COLUMN") or "" for role in ROLES},
            encoding=run.text("ENCODING"),
            decimal=run.choice("DECIMAL", (None, ".", ",")),
            date_order=run.choice("DATE_ORDER", list(DATE_ORDERS.values())),
            time_format=run.choice("TIME_FORMAT", list(TIME_FORMATS.values())),
            value_unit=run.choice("VALUE_UNIT", list(VALUE_UNITS.values())),
            height_unit=run.choice("HEIGHT_UNIT", list(HEIGHT_UNITS.values())),
            local=run.switch("LOCAL"),
            member=run.text("MEMBER"),
            distance_unit=run.choice("DISTANCE_UNIT", (1000.0, 1.0)),
        )
        paths = [*run.paths("INPUT"), *run.paths("FILES")]
        if not paths:
            raise InputError("Give a survey file as INPUT, or several as FILES.")
        sources = find_sources(paths, options.member)
        if len(paths) == 1 and sources[0].named and options.member != ALL:
            self._import_file(run, paths[0], options)
        else:
            self._import_batch(run, sources, options)

    def _import_batch(self, run: Run, sources: list[Source], options: Options) -> None:
        from ....core.formats.batch import SurveyBatch
        from ...inputs.layers import reproject
        from ...outputs import styles

        batch = SurveyBatch(sources, options, run.notes, run.progress)
        systems = {options.crs: run.value("Crs", "CRS")}

        def crs_of(text: str) -> Any:
            if text not in systems:
                systems[text] = run.main_thread.crs(text)
            return systems[text]

        crs, style = crs_of(batch.crs), styles.points_by("anomaly", "total_field")
        sink = run.outputs.main_layer(batch.schema, "Point", crs, style, batch.quantities)
        for own, x, y, table in batch:
            sink.add_points(*reproject(x, y, crs_of(own), crs, run), table)
            run.progress(0.8 * batch.done)
        run.results["SUMMARY"] = "\n".join(batch.summary)

    def _import_file(self, run: Run, path: Path, options: Options) -> None:
        from ....core.errors import InputError
        from ....core.formats.surveys import SurveyFile
        from ...inputs.layers import Features
        from ...outputs import styles

        crs, survey, baseline = run.value("Crs", "CRS"), SurveyFile(path, options, run.notes), None
        if survey.along_baseline:
            if not run.given("BASELINE"):
                raise InputError(
                    f"{survey.file.name} is a table of distances and values. Give a "
                    "BASELINE to place it along. A layer that Lodestone has saved needs no import."
                )
            lines = Features(run, "BASELINE")
            crs, baseline = lines.crs, lines.baselines()[0]
        elif survey.crs != options.crs:
            crs = run.main_thread.crs(survey.crs)
        sink = run.outputs.main_layer(
            survey.schema,
            "Point",
            crs,
            styles.points_by("anomaly", "total_field"),
            survey.quantities,
        )
        for x, y, table in survey:
            if baseline:
                x, y = baseline.surface.to_map(*baseline.locate(x)[:2])
            sink.add_points(x, y, table)
            run.progress(0.8 * survey.file.done)
        run.results["SUMMARY"] = "\n".join(survey.summary)
