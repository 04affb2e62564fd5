from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

TRACKS = schema("line anomaly elevation time")
TRUTH = schema("line distance model depth elevation dip kappa_t susceptibility")


class ExampleSurvey(Algorithm):
    """Makes a small airborne survey over sources whose depths are known.

    Use it to try the other algorithms and see how close they come. Seven west-east lines, flown
    on 1 January 2020, cross three dikes and a contact that strike north and are magnetised by
    the Earth's field alone.
    """

    TITLE = "Example survey"
    TAGS = "synthetic, demo, tutorial"

    def declare(self) -> Iterable[Any]:
        return [
            p.number("NOISE", "Noise, one sigma (nT)", default=0.5, least=0),
            *p.advanced(p.number("SEED", "Random seed", default=0, least=0, whole=True)),
            p.layer_output("OUTPUT", "Example tracks", compat.POINTS, listed(TRACKS)),
            p.raster_output("GRID", "Example grid", "The anomaly without noise."),
            p.layer_output("TRUTH", "True sources", compat.POINTS, listed(TRUTH)),
        ]

    def perform(self, run: Run) -> None:
        from ....core import example
        from ...outputs import styles

        survey = example.example_survey(run.number("NOISE"), int(run.number("SEED")))
        run.notes.chose(f"Main field: {example.FIELD} (IGRF on {example.DATE}).")
        crs = run.main_thread.crs(example.CRS)
        tracks = run.outputs.main_layer(TRACKS, "Point", crs, styles.points_by("anomaly"))
        tracks.add_points(survey.tracks["x"], survey.tracks["y"], survey.tracks)
        style = styles.points_by("depth", size=3.5, reverse=True, outlined=True)
        if truth := run.outputs.layer("TRUTH", TRUTH, "Point", crs, style):
            truth.add_points(survey.truth["x"], survey.truth["y"], survey.truth)
        if run.outputs.wanted("GRID"):
            frame = replace(survey.grid.frame, crs=compat.wkt(crs))
            run.outputs.raster("GRID", frame, ["Anomaly (nT)"], styles.ramp(), {}).write(
                survey.grid.values
            )
