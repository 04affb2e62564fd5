from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

CURVES = schema("line part base_level scale")
FILLED = {**CURVES, **schema("polarity")}


class StackProfiles(Algorithm):
    """Draws each line's values on the map, as a curve beside the line or as filled wiggles.

    Stacked profiles show what a grid smooths away: narrow anomalies, noise, spikes and lines that
    are out of level. They also suit lines that are too far apart to grid, such as ships' tracks.
    Highs are drawn on the same side of all parallel lines, whichever way each was measured.
    """

    TITLE = "Stack profiles"
    TAGS = "stacked profiles, wiggle, trace, plot along track, quality control"

    def declare(self) -> Iterable[Any]:
        return [
            *p.profile_input(without=("ELEVATION_FIELD", "WATER_DEPTH_FIELD")),
            p.number(
                "SCALE",
                "Scale (nT for each metre on the ground)",
                "By default the larger anomalies reach the next line.",
                least=1e-12,
            ),
            p.switch("FILL", "Fill the wiggles", "Gives polygons, for the highs and the lows."),
            p.number(
                "BASE_LEVEL",
                "Value that is drawn on the line (nT)",
                "By default the median of the survey.",
            ),
            *p.advanced(
                p.switch("OWN_LEVELS", "Draw each line about its own median"),
                p.number(
                    "AZIMUTH",
                    "Side on which highs are drawn (° from north)",
                    "By default the north, or the east for lines that run about north.",
                    least=-360,
                    most=360,
                ),
            ),
            p.layer_output(
                "OUTPUT",
                "Stacked profiles",
                compat.SHAPES,
                f"{listed(CURVES)} Filled wiggles also have polarity.",
            ),
            p.number_output("SCALE_USED", "Scale (nT for each metre)"),
        ]

    def perform(self, run: Run) -> None:
        import numpy as np
        from shapely.geometry import MultiLineString, MultiPolygon, Polygon

        from ....core.arrays import columns
        from ....core.errors import InputError
        from ....core.notes import about
        from ....core.quality import stacked
        from ...inputs.survey import SurveyInput
        from ...outputs import styles

        if run.given("BASE_LEVEL") and run.switch("OWN_LEVELS"):
            raise InputError("Give either a BASE_LEVEL or OWN_LEVELS.")
        survey, filled = SurveyInput(run), run.switch("FILL")
        map_, unit = survey.map, survey.quantity.unit
        fields, kind = (FILLED, "MultiPolygon") if filled else (CURVES, "MultiLineString")
        style = styles.WIGGLES if filled else styles.plain_lines
        sink = run.outputs.main_layer(fields, kind, map_.crs, style)
        profiles = list(survey.profiles())
        levels = stacked.base_levels(profiles, run.optional("BASE_LEVEL"), run.switch("OWN_LEVELS"))
        scale = run.optional("SCALE") or stacked.usual_scale(profiles, levels)
        run.results["SCALE_USED"] = scale
        level = f"{levels[0]:,.6g} {unit}" if not np.ptp(levels) else "each line's median"
        run.notes.chose(f"The scale is {about(scale)} {unit} for each metre, about {level}.")
        for number, (profile, base_level) in enumerate(zip(profiles, levels)):
            run.progress(survey.share + (0.98 - survey.share) * number / len(profiles))
            drawing = stacked.Drawing(profile, base_level, scale, run.optional("AZIMUTH"))
            row = dict(zip(CURVES, (profile.line, profile.part, base_level, scale)))
            if not filled and (curves := [map_.vertices(*one) for one in drawing.curves()]):
                sink.add(columns([row]), [MultiLineString(curves)])
            for sign in (1, -1) if filled else ():
                if lobes := [Polygon(map_.vertices(*ring)) for ring in drawing.lobes(sign)]:
                    sink.add(columns([{**row, "polarity": sign}]), [MultiPolygon(lobes)])
