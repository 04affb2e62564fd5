from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import headed, listed, schema

if TYPE_CHECKING:
    from ...run import Run

LINES = schema(
    "line passed failed tie length n_points noise n_spikes n_dropouts n_gaps longest_gap speed "
    "min_speed max_speed clearance min_clearance max_clearance spacing max_spacing base_activity"
)
FLAGGED = schema("line fault measured")
#: The limits that are set from the survey's median if they are left empty.
LIMITS = {
    "MAX_NOISE": ("Greatest noise (nT)", "One sigma. By default three times the median."),
    "MIN_SPEED": ("Least speed (m/s)", "By default half the median."),
    "MAX_SPEED": ("Greatest speed (m/s)", "By default 1.5 times the median."),
    "MIN_CLEARANCE": ("Least clearance (m)", "By default half the median."),
    "MAX_CLEARANCE": ("Greatest clearance (m)", "By default 1.5 times the median."),
    "MAX_SPACING": ("Greatest line spacing (m)", "By default 1.5 times the median."),
}


class CheckSurvey(Algorithm):
    """Checks each line of a survey for noise, spikes, gaps, speed, clearance, line spacing and
    magnetic activity.

    Run it on the raw readings before leaving the site, to see which lines to measure again. Type
    the limits of your contract. Those that you leave empty are set from the survey's own medians,
    and find the lines that differ from the rest. Turns and hovering are not checked.

    The noise is the standard deviation that the fourth difference shows. A limit of ±0.1 nT on the
    fourth difference divided by 16 is about 0.07 nT here. The activity is the departure of the base
    station's record from a straight chord. A line also fails where the record does not cover it.
    """

    TITLE = "Check survey"
    TAGS = "quality control, qc, qa, fourth difference, noise, spikes, reflight, drone, diurnal"

    def declare(self) -> Iterable[Any]:
        return [
            *p.profile_input(without=("BASELINE", "SPACING", "GRID")),
            p.field(
                "CLEARANCE_FIELD",
                "Clearance field (m)",
                "The height above the ground. By default a field with a usual name.",
            ),
            *p.base_station(),
            *(p.number(name, *texts, least=0) for name, texts in LIMITS.items()),
            p.number(
                "MAX_SPIKES", "Most spikes and dropouts on a line", default=0, least=0, whole=True
            ),
            p.number(
                "MAX_ACTIVITY", "Greatest departure of the base station (nT)", default=3, least=0
            ),
            *p.advanced(
                p.raster("GROUND", "Ground elevation (m)", "Gives the clearance from elevations."),
                p.number("CHORD", "From a chord of (s)", default=60, least=1),
                p.number(
                    "TOLERANCE",
                    "Share of a line that may be outside the limits (%)",
                    "For the speed, the clearance and the spacing.",
                    default=5,
                    least=0,
                    most=100,
                ),
                p.memory_limit(),
            ),
            p.layer_output("OUTPUT", "Checked lines", compat.LINES, listed(LINES)),
            p.layer_output("FLAGGED", "Flagged points", compat.POINTS, listed(FLAGGED)),
            p.report("check of the survey"),
            p.number_output("FAILED", "Number of lines that fail"),
        ]

    def perform(self, run: Run) -> None:
        from shapely.geometry import MultiLineString

        from ....core.formats.columns.height_roles import names_clearance
        from ....core.physics import Quantity
        from ....core.quality import Limits, check_survey
        from ...inputs.basestation import read_base
        from ...inputs.layers import Features
        from ...inputs.survey import SurveyInput
        from ...inputs.wells import Terrain
        from ...outputs import styles
        from ...work.lines import survey_engine

        typed = (*LIMITS, "MAX_GAP")
        numbers: dict[str, Any] = {name.lower(): run.optional(name) for name in typed}
        for name in ("MAX_SPIKES", "MAX_ACTIVITY", "CHORD", "TOLERANCE"):
            numbers[name.lower()] = run.number(name)
        limits, base = Limits(**numbers), read_base(run)
        usual = list(filter(names_clearance, Features(run, "INPUT").fields.names()))
        survey = SurveyInput(run, timed=True, extra=("CLEARANCE_FIELD", usual))
        map_, held = survey.map, {"noise": Quantity("standard error", survey.quantity.unit)}
        lines = run.outputs.main_layer(LINES, "MultiLineString", map_.crs, styles.CHECKED, held)
        flags = run.outputs.layer("FLAGGED", FLAGGED, "Point", map_.crs, styles.categories("fault"))
        check = check_survey(
            survey.data,
            limits,
            base,
            base_offset=run.optional("BASE_OFFSET"),
            ground=Terrain(run, map_) if run.given("GROUND") else None,
            dummy=run.optional("DUMMY"),
            engine=survey_engine(run, survey, 0.9, parallel=False),
        )
        parts = ([map_.vertices(*one) for one in path if one.shape[1] > 1] for path in check.paths)
        lines.add(check.lines, [MultiLineString(own) if own else None for own in parts])
        if flags:
            flags.add_points(*map_.to_map(check.flagged["u"], check.flagged["v"]), check.flagged)
        run.results["FAILED"] = (~check.lines["passed"]).sum()
        if path := run.outputs.file("REPORT"):
            from ....core.figures.quality import write_report

            shown = "line failed noise n_spikes n_dropouts n_gaps speed clearance spacing"
            write_report(path, check, headed(check.lines, f"{shown} base_activity"), run.notes)
