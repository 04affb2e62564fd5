from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, cast

from ....core.palettes import DIVERGING
from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...inputs.originals import Originals
    from ...run import Run

PARTS = schema(
    "spike_correction noise_correction diurnal_correction lag_correction heading_correction "
    "step_correction level_correction"
)
ADDED = {**schema("levelled correction tie"), **PARTS, **schema("rejected")}
#: The corrections that can be turned off, with their labels and help.
SWITCHES = {
    "DESPIKE": ("Remove spikes", "Without this they stay in the output, but are not levelled."),
    "TRIM": ("Leave out turns and hovering", "Only in a pattern of parallel lines."),
    "DENOISE": ("Remove motor, swing and walking noise", "Only where the spectrum has a peak."),
    "STEPS": ("Remove steps between blocks or days", "Only where they are significant."),
}
CROSSOVERS = schema("line other_line mistie mistie_after mistie_err gradient height_difference")


class LevelLines(Algorithm):
    """Removes the errors of each line from a survey, so that its lines agree with each other.

    It leaves out dropouts, turns and hovering, and removes spikes and the noise of motors or a
    swinging sensor. It subtracts a base station's record, or the drift between visits to a base
    point. It removes lag, heading error and steps between blocks or days if the data show them. It
    then solves for each line's level, drift and slowly varying error, from the crossovers and from
    neighbouring lines, so tie lines are not needed. Ships' tracks may cross at any angle, and
    scattered stations get the diurnal correction alone. A survey that is already level is left
    unchanged. The raw value is kept, and each correction has a field of its own.

    The other algorithms then use the output's levelled field by default. Levelling cannot detect an
    error that is smooth over the whole survey. Without tie lines, it cannot detect one that is
    smooth over about five lines.
    """

    TITLE = "Level lines"
    TAGS = (
        "levelling, leveling, microlevelling, tie, crossover, diurnal, base station, lag, heading, "
        "corrugation, despike, destripe, destagger, drone"
    )

    def declare(self) -> Iterable[Any]:
        return [
            *p.profile_input(without=("WATER_DEPTH_FIELD", "BASELINE", "SPACING")),
            *p.base_station(),
            *p.advanced(
                p.point(
                    "BASE_POINT",
                    "Base point that was visited repeatedly",
                    "In place of a base station. In a survey of stations it is found by itself.",
                ),
                p.number(
                    "LAG",
                    "Lag (m)",
                    "How far the sensor is behind its logged position. By default from the data.",
                    least=-1e5,
                    most=1e5,
                ),
                p.switch(
                    "CORRUGATION",
                    "Remove corrugation between neighbouring lines",
                    "Without this, lines are levelled at their crossovers only.",
                    default=True,
                ),
                *(
                    p.switch(n, *texts, default=True, optional=True)
                    for n, texts in SWITCHES.items()
                ),
                p.memory_limit(),
                p.scheduler(),
            ),
            p.layer_output(
                "OUTPUT",
                "Levelled points",
                compat.POINTS,
                f"The input's, then {listed(ADDED).lower()} Also line and elevation, where the "
                "input had them in no field.",
            ),
            p.layer_output("CROSSOVERS", "Crossovers", compat.POINTS, listed(CROSSOVERS)),
            p.report("levelling"),
            p.number_output("LAG_REMOVED", "Lag that was removed (m)"),
            p.number_output("HEADING_ERROR", "Heading error that was removed, to either side (nT)"),
        ]

    def perform(self, run: Run) -> None:
        import numpy as np

        from ....core.levelling import level_lines
        from ....core.physics import Quantity
        from ....core.physics.requirements import ANYTHING, READINGS
        from ...inputs.basestation import read_base
        from ...inputs.survey import SurveyInput
        from ...outputs import styles
        from ...work.lines import survey_engine

        base = read_base(run)
        diurnal = base is not None or run.given("BASE_POINT")
        needs, timed = READINGS if diurnal else ANYTHING, diurnal or run.given("TIME_FIELD")
        survey = SurveyInput(run, share=0.2, dated=True, timed=timed, added=ADDED, needs=needs)
        originals, map_ = cast("Originals", survey.originals), survey.map
        taken = {name.lower() for name in originals.fields}
        found_here = schema(" ".join(name for name in survey.fieldless if name not in taken))
        fields = {**originals.fields, **found_here, **ADDED}
        held = {**originals.quantities, "levelled": survey.quantity}
        held.update(dict.fromkeys(("correction", *PARTS), Quantity(unit=survey.quantity.unit)))
        if "elevation" in found_here:
            held["elevation"] = survey.quantities["elevation"]
        sink = run.outputs.main_layer(fields, "Point", map_.crs, styles.points_by("levelled"), held)
        style = styles.points_by("mistie_after", size=2, palette=DIVERGING, outlined=True)
        crossings = run.outputs.layer("CROSSOVERS", CROSSOVERS, "Point", map_.crs, style)
        levelling = level_lines(
            survey.data,
            base,
            lag=run.optional("LAG"),
            corrugation=run.switch("CORRUGATION"),
            max_gap=run.optional("MAX_GAP"),
            dummy=run.optional("DUMMY"),
            engine=survey_engine(run, survey, 0.75),
            base_offset=run.optional("BASE_OFFSET"),
            base_point=map_.place(run, "BASE_POINT") if run.given("BASE_POINT") else None,
            despike=run.switch("DESPIKE"),
            trim=run.switch("TRIM"),
            denoise=run.switch("DENOISE"),
            steps=run.switch("STEPS"),
        )
        run.results.update(LAG_REMOVED=levelling.lag, HEADING_ERROR=levelling.heading)
        row = np.full(originals.count, -1)
        row[levelling.points["extra"].astype(int)] = np.arange(len(levelling.points["extra"]))
        reasons = np.full(originals.count, None, object)
        reasons[row < 0] = "dropout or bad fix"
        for reason, numbers in levelling.rejected.items():
            reasons[numbers.astype(int)] = reason
        for some, x, y, elevation, table in originals:
            used, own = row[some] >= 0, {"elevation": elevation, "rejected": reasons[some]}
            for name in (*ADDED.keys() - own.keys(), "line"):
                own[name] = np.where(
                    used, levelling.points[name][row[some]], None if name == "line" else np.nan
                )
            sink.add_points(x, y, {**own, **table})
            run.progress(0.75 + 0.15 * some.stop / originals.count)
        if crossings:
            table = levelling.crossovers
            crossings.add_points(*map_.to_map(table["u"], table["v"]), table)
        if path := run.outputs.file("REPORT"):
            from ....core.figures.levelling import write_report

            write_report(path, levelling, run.notes)
