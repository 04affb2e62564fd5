from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

_RATES = "flank azimuth age_from age_to half_rate half_rate_err crossing"
LAYERS = {
    "OUTPUT": schema(
        "line distance age polarity chron value calculated residual water_depth time explained "
        "crossing"
    ),
    "PICKS": schema("chron age polarity flank distance confidence distance_err crossing"),
    "RATES": schema(_RATES),
    "RIVALS": schema(f"solution full_rate correlation {_RATES}"),
    "JUMPS": schema("age distance confidence crossing"),
    "AXES": schema("crossing full_rate full_rate_err brunhes_rate brunhes_err correlation match"),
    "ISOCHRONS": schema("chron age polarity flank confidence n_picks"),
}


class FitSpreading(Algorithm):
    """Finds the axis, the skewness and the spreading rates from a track across a ridge.

    Give a whole cruise, a point within about 30 km of the axis, and the direction of spreading.
    It takes the crossing nearest that point, and weighs all histories of rates and ridge jumps. A
    stretch or a flank that no stripes explain is marked and left out. You get the age along the
    track, a pick with its confidence at the young end of each chron, and the rates. With a length
    of segment, it fits all its crossings together and joins their picks into isochrons.

    The error of the rate covers all the histories that the data allow, the timescale and the
    obliquity. A firm match gives no warning. A weak one gives a range, and so does a crossing that
    is too short, slow or faint to match at all. Where stripes should show and none do, it stops.
    Reversals lie about a kilometre too far out in real crust, and no rate is corrected for that.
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
                "By default along the track, which widens the error.",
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
            p.number(
                "SEGMENT",
                "Length of segment to fit together (m)",
                "Along the ridge, centred on that point. By default only the nearest crossing.",
                least=1,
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
            p.layer_output(
                "OUTPUT", "Ages along the track", compat.POINTS, listed(LAYERS["OUTPUT"])
            ),
            p.layer_output("PICKS", "Chron picks", compat.POINTS, listed(LAYERS["PICKS"])),
            p.layer_output("RATES", "Spreading rates", compat.TABLES, listed(LAYERS["RATES"])),
            p.layer_output(
                "RIVALS",
                "Rates of the best and rival solutions",
                compat.TABLES,
                listed(LAYERS["RIVALS"]),
                by_default=False,
            ),
            *(
                p.layer_output(name, label, kind, listed(LAYERS[name]), by_default=False)
                for name, label, kind in (
                    ("JUMPS", "Ridge jumps", compat.TABLES),
                    ("AXES", "Axis and rates of each crossing", compat.POINTS),
                    ("ISOCHRONS", "Isochrons of a segment", compat.LINES),
                )
            ),
            p.report("rates"),
            p.number_output("FULL_RATE", "Full rate, mean over the last 3 Myr (mm/yr)"),
            p.number_output("FULL_RATE_ERR", "Its error, one sigma (mm/yr)"),
            p.number_output("FULL_RATE_LOW", "Low end of its 95% range (mm/yr)"),
            p.number_output("FULL_RATE_HIGH", "High end of its 95% range (mm/yr)"),
            p.number_output("BRUNHES_RATE", "Full rate since the Brunhes reversal (mm/yr)"),
            p.number_output("BRUNHES_RATE_ERR", "Error of that, one sigma (mm/yr)"),
            p.text_output("MATCH", "The match: firm, weak or none"),
            p.number_output("SKEWNESS", "Skewness (°)"),
            p.number_output(
                "CORRELATION",
                "Correlation of the model with the data less their regional, where explained",
            ),
            p.number_output(
                "AXIS_OFFSET", "Distance of the fitted axis ahead of the point given (m)"
            ),
        ]

    def perform(self, run: Run) -> None:
        from contextlib import suppress

        import numpy as np

        from ....core.errors import InputError
        from ....core.physics.requirements import ANOMALY, SKEWED
        from ....core.progress import stage
        from ....core.seafloor import fit_segment, fit_spreading
        from ....core.seafloor.crossing import along_spreading, find_crossings
        from ....core.seafloor.synthetic import factor_at, skewness_of
        from ...inputs.spreading import read_timescale
        from ...inputs.survey import SurveyInput
        from ...work.crossings import CrossingOutputs

        survey = SurveyInput(run, share=0.1, dated=True, needs=ANOMALY)
        obliquity, azimuth = run.number("OBLIQUITY"), run.optional("AZIMUTH")
        outputs = CrossingOutputs(run, survey, LAYERS, obliquity)
        if run.given("BASELINE") or run.given("SPACING"):
            run.notes.warn(
                "BASELINE and SPACING are not used: AXIS and AZIMUTH define the baseline."
            )
        tracks = find_crossings(
            survey.tracks(),
            survey.map.place(run, "AXIS"),
            None if azimuth is None else azimuth + obliquity,
            run.number("MAX_DISTANCE") * np.cos(np.radians(obliquity)),
            run.optional("SEGMENT"),
            run.notes,
            max_gap=run.optional("MAX_GAP"),
            dummy=run.optional("DUMMY"),
        )
        field = run.field_model()
        options: dict[str, Any] = {
            "depth": run.optional("DEPTH"),
            "axis_range": run.number("AXIS_RANGE"),
            "obliquity": obliquity,
            "along_spreading": azimuth is not None,
            "notes": run.notes,
            "progress": stage(run.progress, 0.1, 0.95),
        }
        with suppress(InputError):  # it is only a hint
            SKEWED.check(survey.quantity, "The track")
            factor = factor_at(tracks[len(tracks) // 2], 0.0, field)
            options.update(skewness=skewness_of(factor), amplitude=abs(factor))
            run.notes.chose(f"The main field suggests a skewness of {skewness_of(factor):.0f}°.")
        profiles, timescale = [along_spreading(t, obliquity) for t in tracks], read_timescale(run)
        segment = fit_segment(profiles, timescale, **options) if len(tracks) > 1 else None
        fits = segment.fits if segment else {0: fit_spreading(profiles[0], timescale, **options)}
        first = min(fits.values(), key=lambda fit: fit.best.full_rate_err)
        best, verdict = first.best, first.verdict
        rate, error = best.history.full_rate, best.full_rate_err
        low, high, brunhes = verdict.low, verdict.high, segment or first
        if segment:
            rate, error = segment.full_rate, segment.full_rate_err
            low, high = max(rate - 2 * error, 0), rate + 2 * error
        run.results.update(
            FULL_RATE=rate,
            FULL_RATE_ERR=error,
            FULL_RATE_LOW=low,
            FULL_RATE_HIGH=high,
            BRUNHES_RATE=brunhes.brunhes_rate,
            BRUNHES_RATE_ERR=brunhes.brunhes_rate_err,
            MATCH=verdict.match,
            SKEWNESS=best.history.skewness,
            CORRELATION=best.correlation,
            AXIS_OFFSET=best.history.axis,
        )
        for index, fit in fits.items():
            outputs.add(index, tracks[index], fit, several=segment is not None)
        outputs.finish(tracks, segment, self.paragraphs()[2])
