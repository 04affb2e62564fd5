from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

SOURCES = schema(
    "line distance model depth depth_err elevation dip kappa_t susceptibility intensity mag_angle "
    "n_solutions misfit quality significance distance_err below_seafloor magnetization part "
    "strike apparent_depth shape width true_dip dip_direction lineament dip_err"
)
LINEAMENTS = schema(
    "lineament model shape strike length depth depth_err quality elevation width true_dip "
    "dip_direction n_sources dip_err ring"
)
SOLUTIONS = schema(
    "line distance model depth elevation dip kappa_t susceptibility intensity mag_angle misfit "
    "level below_seafloor part"
)


class Werner(Algorithm):
    """Finds dikes, contacts and compact bodies under survey lines, with their depths and errors,
    and joins them into lineaments.

    Use it for a first map of magnetic sources. It needs only the survey lines. If you give a date
    or type the main field, it also finds dips and susceptibilities. Filter the result on the
    quality field: depths of quality A and B are the reliable ones.

    Werner's operators (Hsu and Tilbury 1977; Ku and Sharp 1983) are swept along each line with
    windows of several sizes, and clusters of their solutions give first estimates. A body is then
    fitted to each anomaly on its own line and the lines beside it, which also gives its strike.

    On a lone line all sources are fitted together, but their strike is unknown. The depths are then
    of quality C at best, unless you give the strike or draw a baseline across it.

    Bodies are assumed to extend to great depth. Dips and susceptibilities assume that there is no
    remanence, but depths do not.
    """

    TITLE = "Werner deconvolution"
    TAGS = "depth, source, dike, dyke, contact, basement, aeromagnetic"

    def declare(self) -> Iterable[Any]:
        data = "By default it is estimated from the data."
        return [
            *p.profile_input(),
            p.choice("MODEL", "Source model", ["Both", "Thin sheet", "Contact"]),
            *p.main_field(),
            p.number("MIN_DEPTH", "Least depth below the sensor (m)", least=0),
            p.number("MAX_DEPTH", "Greatest depth below the sensor (m)", least=1e-3),
            *p.advanced(
                p.switch(
                    "REFINE",
                    "Fit the sources jointly",
                    "Switch this off for the classical result: the mean of each group of "
                    "solutions, corrected for strike. Its error then includes the difference from "
                    "the depth of a body fitted at the same place.",
                    default=True,
                ),
                p.choice(
                    "OPERATOR",
                    "Operator",
                    [
                        "4 points: one source",
                        "6 points: one source, linear background",
                        "7 points: one source, quadratic background",
                        "11 points: two sources, quadratic background",
                    ],
                    default=2,
                ),
                p.choice(
                    "MEASURED",
                    "What was measured",
                    [
                        "Total field (nT)",
                        "Horizontal gradient in the direction of travel (nT/m)",
                        "Vertical gradient, positive down (nT/m)",
                    ],
                    "You need not set this for a derivative that Lodestone has made.",
                ),
                p.strike("from the neighbouring lines"),
                p.number(
                    "THICKNESS",
                    "Sheet thickness (m)",
                    "With it, the susceptibility of thin sheets can be found.",
                    least=1e-3,
                ),
                p.number("NOISE", "Noise, one sigma (nT)", data, least=1e-9),
                p.number(
                    "FIRST_LEVEL",
                    "First level",
                    "Level n takes every 2^(n-1)th sample.",
                    least=1,
                    most=24,
                    whole=True,
                ),
                p.number(
                    "LAST_LEVEL",
                    "Last level",
                    "By default it is the last level whose window fits the line.",
                    least=1,
                    most=24,
                    whole=True,
                ),
                p.number(
                    "STEP",
                    "Scanning step (samples)",
                    "By default it is a quarter of the level's sample interval.",
                    least=1,
                    whole=True,
                ),
                p.number("MAX_MISFIT", "Greatest misfit of a window (%)", default=10, least=1e-6),
                p.number(
                    "MIN_SOLUTIONS", "Least solutions in a group", default=8, least=1, whole=True
                ),
                p.number(
                    "SIGMA_CUT", "Cut within a group (standard deviations)", default=1, least=0.1
                ),
                p.number("MIN_LEVELS", "Levels that must agree", default=2, least=1, whole=True),
                p.number(
                    "ITERATIONS",
                    "Iterations of the classical result",
                    default=2,
                    least=0,
                    most=20,
                    whole=True,
                ),
                p.scheduler(),
            ),
            p.layer_output("OUTPUT", "Werner sources", compat.POINTS, listed(SOURCES)),
            p.layer_output(
                "SOLUTIONS", "Werner solutions", compat.POINTS, listed(SOLUTIONS), by_default=False
            ),
            p.report("sources"),
            p.layer_output("LINEAMENTS", "Lineaments", compat.LINES, listed(LINEAMENTS)),
        ]

    def _settings(self, run: Run) -> Any:
        from ....core.werner import settings as options

        return options.Settings(
            model=run.choice("MODEL", options.MODELS),
            operator=run.choice("OPERATOR", options.OPERATORS),
            measured=run.choice("MEASURED", options.MEASURED),
            refine=run.switch("REFINE"),
            first_level=run.whole("FIRST_LEVEL"),
            last_level=run.whole("LAST_LEVEL"),
            step=run.whole("STEP"),
            min_depth=run.optional("MIN_DEPTH"),
            max_depth=run.optional("MAX_DEPTH"),
            max_misfit=run.number("MAX_MISFIT") / 100,
            min_solutions=int(run.number("MIN_SOLUTIONS")),
            sigma_cut=run.number("SIGMA_CUT"),
            min_levels=int(run.number("MIN_LEVELS")),
            iterations=int(run.number("ITERATIONS")),
            spacing=run.optional("SPACING"),
            noise=run.optional("NOISE"),
            strike=run.optional("STRIKE"),
            thickness=run.optional("THICKNESS"),
            across_baseline=run.given("BASELINE"),
        )

    def perform(self, run: Run) -> None:
        from shapely.geometry import LineString

        from ....core.arrays import length, stack
        from ....core.physics.requirements import WERNER
        from ....core.progress import stage
        from ....core.werner import find_lineaments
        from ....core.werner.survey import SurveyDeconvolver
        from ...inputs.survey import RAW_NOISE, SurveyInput, line_columns
        from ...outputs import styles
        from ...work.lines import all_lines

        settings = self._settings(run)
        survey = SurveyInput(
            run,
            share=0.15,
            dated=run.field_model().needs_date,
            despiked=True,
            extra=RAW_NOISE,
            needs=WERNER,
            corrects_depths=True,
        )
        quantity = survey.for_depths
        deconvolver = SurveyDeconvolver(settings, run.field_model(quantity), run.notes, quantity)
        held = {"depth": survey.quantities["depth"]}
        sources = run.outputs.main_layer(SOURCES, "Point", survey.crs, styles.sources, held)
        solutions = run.outputs.layer(
            "SOLUTIONS", SOLUTIONS, "Point", survey.crs, styles.solutions, held
        )
        chains = run.outputs.layer(
            "LINEAMENTS", LINEAMENTS, "LineString", survey.crs, styles.plain_lines
        )
        path, report = run.outputs.file("REPORT"), None
        if path:
            from ....core.figures.werner import WernerReport

            report = WernerReport()

        def write_solutions(profile: Any, table: Any) -> None:
            if report:
                report.keep_solutions(table)
            if solutions and length(table):
                places = survey.map.to_map(*profile.on_track(table["distance"]))
                solutions.add_points(*places, {**table, **line_columns(profile, length(table))})

        lines, pool = all_lines(run, survey.profiles(resampled=False))
        progress = stage(run.progress, 0.2, 0.8 if report else 0.95)
        take_solutions, tables = write_solutions if solutions or report else None, {}
        for index, profile, result in deconvolver.run(lines, pool, progress, take_solutions):
            run.check()
            tables[index] = {**result.sources, **line_columns(profile, length(result.sources))}
        table = stack(list(tables.values()))
        sources.add_points(*survey.map.to_map(table["u"], table["v"]), table)
        found = find_lineaments([table], survey.map.surface, notes=run.notes)
        if chains:
            chains.add(found.table, [LineString(survey.map.vertices(*one)) for one in found.paths])
        if report and path:
            report.write(
                path,
                lambda: map(lines.__getitem__, tables),
                list(tables.values()),
                deconvolver.settings.unit,
                partial(pool.map, check=run.check) if pool else map,
                run.notes,
            )
