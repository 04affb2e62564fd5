from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import parameters as p
from ...algorithm import Algorithm

if TYPE_CHECKING:
    from ...run import Run


class ExportMgd77(Algorithm):
    """Writes observed or calculated profiles as MGD77 or MGD77T, for GMT and the data centres.

    Each point becomes a record at its own position, in WGS 84; with a resampling interval, the
    resampled points do. The value is written as the residual field, or as the total field if it is
    that large. Times come from a time field, or from the date. The header holds only the survey's
    name: fill in the rest before you submit the file to an archive.
    """

    TITLE = "Export to MGD77"
    TAGS = "mgd77t, m77t, ngdc, ncei, gmt, marine, save"

    def declare(self) -> Iterable[Any]:
        return [
            *p.profile_input(),
            p.field(
                "TOTAL_FIELD",
                "Total field (nT)",
                "Written beside the residual. By default a field called total_field.",
            ),
            p.date("For tracks without a time field."),
            p.text("SURVEY_ID", "Survey name", "Up to eight letters. By default the file's name."),
            p.choice("FORMAT", "Format", ["By the file's extension", "MGD77", "MGD77T"]),
            p.file_output("OUTPUT", "MGD77 file", "MGD77T (*.m77t);;MGD77 (*.mgd77)"),
        ]

    def perform(self, run: Run) -> None:
        from contextlib import closing

        import numpy as np

        from ....core.errors import InputError
        from ....core.formats.dates import moment
        from ....core.formats.dropouts import lost_lock
        from ....core.formats.mgd77_writer import Mgd77Writer
        from ....core.physics.requirements import ANOMALY_IN_NT
        from ....core.tracks.cleaning import usable_points
        from ...inputs.layers import reproject
        from ...inputs.survey import SurveyInput

        survey, year = (
            SurveyInput(
                run, dated=True, extra=("TOTAL_FIELD", ["total_field"]), needs=ANOMALY_IN_NT
            ),
            run.year(),
        )
        if not survey.quantity.is_default:
            run.notes.warn(
                f"The values are {survey.quantity}. MGD77 has no place for that, so they will be "
                "read back as the field that was measured."
            )
        path = run.outputs.file("OUTPUT")
        if path is None or survey.map.surface.planar:
            raise InputError("MGD77 needs an OUTPUT file, and tracks that have a CRS.")
        tabbed = run.choice("FORMAT", (path.suffix.lower() not in (".mgd77", ".a77"), False, True))
        lines: Iterable[tuple[str | None, dict[str, Any]]]
        if run.given("SPACING"):
            lines = (
                (one.line, dict(zip("uv", one.on_track(one.distance)), **one.channels()))
                for one in survey.profiles()
            )
        else:
            dummy = run.optional("DUMMY")
            lines = (
                (t.line, usable_points(t, dummy, run.notes, needs_value=False))
                for t in survey.tracks()
            )
        valued = False
        wgs84 = run.main_thread.crs("EPSG:4326")
        with closing(
            Mgd77Writer(path, run.text("SURVEY_ID") or path.stem, tabbed=tabbed, notes=run.notes)
        ) as writer:
            for name, table in lines:
                absent = np.full(len(table["u"]), np.nan)
                table["seconds"] = moment(
                    table.get("year", absent)
                    if year is None or survey.dated
                    else np.full_like(absent, year)
                )
                total = table.get("extra", absent)
                table["total_field"] = np.where(lost_lock(total), np.nan, total)
                places = survey.map.to_map(table["u"], table["v"])
                writer.write(name, *reproject(*places, survey.crs, wgs84, run), table)
                valued |= bool(np.isfinite(table["value"]).any())
                survey.progress()
        if run.given("GRID") and not valued:
            raise InputError("The tracks do not cross the GRID, so there is no value to write.")
        run.notes.chose(f"Wrote {writer.count:,} {'MGD77T' if tabbed else 'MGD77'} records.")
