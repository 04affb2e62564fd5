from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

POINTS = schema("line distance age polarity chron value calculated residual water_depth time")
PICKS = schema("chron age polarity flank distance")
RATES = schema("flank azimuth age_from age_to half_rate half_rate_err")
RIVALS = {**schema("solution full_rate correlation"), **RATES}


class FitSpreading(Algorithm):
    """Finds the axis, the skewness and the spreading rates from a track across a ridge.

    Give a whole cruise, a point within about 30 km of the axis, and the direction of spreading.
    It takes the crossing nearest that point and searches all histories whose rate changes now and
    then on either flank. You get the age along the track, a pick at the young end of each chron,
    and the rates. Rival histories are reported where the match is ambiguous; where nothing
    matches, it stops and says so.

    It assumes that the track stays within one ridge segment, and does not look for ridge jumps,
    which show as a fast spell on one flank and a slow one on the other. The errors hold for the
    stripes as identified, and leave out those of the timescale.
    """

    TITLE = "Fit spreading rates"
    TAGS = "marine, ridge, stripes, chron, picks, age, isochron"

    def declare(self) -> Iterable[Any]:
        return [
            *p.profile_input(),
            p.point("AXIS", "A point near the axis", required=True),
            p.number(
                "AZIMUTH",
                "Direction of spreading (°)",
                "By default along the track.",
                least=-360,
                most=360,
            ),
            p.number(
                "MAX_DISTANCE",
                "Greatest distance from the axis (m)",
                default=250_000,
                least=20_000,
                most=3e6,
            ),
            p.date("Gives the skewness to expect. Tracks with a time field do not need it."),
            *p.advanced(
                *p.timescale(),
                *p.main_field(intensity=False)[1:],
                p.obliquity(),
                p.number(
                    "AXIS_RANGE",
                    "How far the axis may be from that point (m)",
                    default=30_000,
                    least=1000,
                    most=200_000,
                ),
                p.number(
                    "DEPTH",
                    "Depth of the layer below the sensor (m)",
                    "By default the median water depth, or 3,000.",
                    least=1,
                ),
            ),
            p.layer_output("OUTPUT", "Ages along the track", compat.POINTS, listed(POINTS)),
            p.layer_output("PICKS", "Chron picks", compat.POINTS, listed(PICKS)),
            p.layer_output("RATES", "Spreading rates", compat.TABLES, listed(RATES)),
            p.layer_output(
                "RIVALS",
                "Rates of the best and rival solutions",
                compat.TABLES,
                listed(RIVALS),
                by_default=False,
            ),
            p.report("rates"),
            p.number_output("FULL_RATE", "Full rate, mean over the last 3 Myr (mm/yr)"),
            p.number_output("FULL_RATE_ERR", "Its error, one sigma (mm/yr)"),
            p.number_output("SKEWNESS", "Skewness (°)"),
            p.number_output(
                "CORRELATION", "Correlation of the model with the data less their regional"
            ),
            p.number_output(
                "AXIS_OFFSET", "Distance of the fitted axis ahead of the point given (m)"
            ),
        ]

    def perform(self, run: Run) -> None:
        from contextlib import suppress

        import numpy as np

        from ....core.arrays import length
        from ....core.errors import InputError
        from ....core.figures.report import Report
        from ....core.progress import stage
        from ....core.seafloor import fit_spreading
        from ....core.seafloor.crossing import along_spreading, find_crossing
        from ....core.seafloor.synthetic import factor_at, skewness_of
        from ...inputs.spreading import read_timescale
        from ...inputs.survey import SurveyInput, sample_table
        from ...outputs import styles
        from ...outputs.fields import headed

        survey = SurveyInput(run, share=0.1, dated=True)
        points = run.outputs.main_layer(POINTS, "Point", survey.crs, styles.points_by("age"))
        style = styles.labelled("chron", styles.points_by("age", size=2.4, outlined=True))
        picked = run.outputs.layer("PICKS", PICKS, "Point", survey.crs, style)
        obliquity = run.number("OBLIQUITY")
        azimuth = run.optional("AZIMUTH")
        if run.given("BASELINE") or run.given("SPACING"):
            run.notes.warn(
                "BASELINE and SPACING are not used: AXIS and AZIMUTH define the baseline."
            )
        across = np.cos(np.radians(obliquity))
        track = find_crossing(
            survey.tracks(),
            survey.map.place(run, "AXIS"),
            None if azimuth is None else azimuth + obliquity,
            run.number("MAX_DISTANCE") * across,
            run.notes,
            max_gap=run.optional("MAX_GAP"),
            dummy=run.optional("DUMMY"),
        )
        field, expected = run.field_model(), None
        with suppress(InputError):  # it is only a hint
            expected = skewness_of(factor_at(track, 0.0, field))
            run.notes.chose(f"The main field suggests a skewness of {expected:.0f}°.")
        fit = fit_spreading(
            along_spreading(track, obliquity),
            read_timescale(run),
            depth=run.optional("DEPTH"),
            skewness=expected,
            axis_range=run.number("AXIS_RANGE"),
            obliquity=obliquity,
            notes=run.notes,
            progress=stage(run.progress, 0.1, 0.95),
        )
        best, profile = fit.best, fit.centred
        run.results.update(
            FULL_RATE=best.history.full_rate,
            FULL_RATE_ERR=best.full_rate_err,
            SKEWNESS=best.history.skewness,
            CORRELATION=best.correlation,
            AXIS_OFFSET=float(best.history.axis),
        )
        run.notes.chose(f"Best: {best}.")
        table = {
            **sample_table(profile),
            **fit.blocks.at(profile.distance),
            "calculated": best.calculated,
            "residual": profile.value - best.calculated,
        }
        points.add_points(*survey.map.to_map(*track.on_track(track.distance)), table)
        if picked:
            picks = fit.picks()
            picked.add_points(
                *survey.map.to_map(
                    *track.on_track(across * (picks["distance"] + best.history.axis))
                ),
                picks,
            )
        rates, rivals = (
            run.outputs.layer(name, fields, "NoGeometry")
            for name, fields in (("RATES", RATES), ("RIVALS", RIVALS))
        )
        path, report = run.outputs.file("REPORT"), Report("Spreading rates")
        report.text(self.paragraphs()[2])
        for number, solution in enumerate(fit.solutions, 1):
            table = fit.rates(solution)
            table["azimuth"] = (table["azimuth"] - obliquity) % 360
            about = {
                "solution": number,
                "full_rate": solution.history.full_rate,
                "correlation": solution.correlation,
            }
            for sink in filter(None, [rates if number == 1 else None, rivals]):
                sink.add(
                    {
                        **table,
                        **{name: np.full(length(table), value) for name, value in about.items()},
                    }
                )
            if path:
                from ....core.figures.stripes import fit_figure

                report.section(f"{'Best' if number == 1 else 'Rival'}: {solution}")
                report.figure(fit_figure(fit, solution), "Observed and calculated stripes")
                report.columns(headed(table, " ".join(RATES)))
        if path:
            report.found(
                f"The full rate is {best.history.full_rate:.1f} ± {best.full_rate_err:.1f} mm/yr.",
                f"The stripes match the anomaly with a correlation of {best.correlation:.2f}.",
                *["Other histories fit nearly as well: see the rivals below."]
                * (len(fit.solutions) > 1),
            )
            report.track(track)
            report.write(path, run.notes)
