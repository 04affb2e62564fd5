from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ...run import Run

POINTS = schema("line distance depth depth_err elevation cover quality part clamped reason")
FAULTS = schema("origin length strike dip_direction depth depth_err throw throw_err quality")
SHALLOW = schema("depth depth_err elevation quality method")
#: The results of the lines take about this much memory for each point of the survey.
BYTES_PER_POINT = 200


class DepthToBasement(Algorithm):
    """Maps the depth to the top of the magnetic rock, with its error.

    Give it a survey, one long line, or a grid alone. It kriges a surface through the sources of
    Werner deconvolution, in a grid also those of Euler deconvolution, and through depths from the
    spectrum of the field, which need no isolated source. It needs no date and no magnetization.
    The surface steps across large faults, and passes under buildings, regolith and sills, which
    are listed apart. Wells tie it down, and a ground raster or water depths give the cover.

    Where the data do not give the depth, its quality is D and the field reason says why. Relief
    that is narrower than several depths is not resolved. A thick block that is not magnetic looks
    like a basin, and lavas that are as magnetic as the basement can be taken for it.
    """

    TITLE = "Depth to basement"
    TAGS = "basement, depth, cover, sediment, thickness, spectrum, basin, wells, fault"
    NEEDED = "INPUT GRID"

    def declare(self) -> Iterable[Any]:
        return [
            *p.profile_input(required=False),
            p.number(
                "HEIGHT",
                "Sensor elevation of a grid alone (m)",
                "By default the level that it records, or zero.",
            ),
            p.raster(
                "GROUND",
                "Ground elevation",
                "The surface is kept below it, and those points are marked as clamped.",
            ),
            p.features(
                "CONTROL",
                "Wells or other control points",
                [compat.POINTS, compat.TABLES],
                "A field called depth_err weights them. The sources of Euler deconvolution count "
                "as further estimates.",
            ),
            p.field(
                "CONTROL_FIELD",
                "Their depth field (m)",
                "By default a field called depth, cover or elevation.",
                parent="CONTROL",
            ),
            p.choice(
                "CONTROL_DATUM",
                "That field holds",
                [
                    "What its name says",
                    "Depth below the sensor",
                    "Depth below the ground",
                    "Elevation",
                ],
                "By name, cover is below the ground, and depth below the sensor.",
            ),
            p.features(
                "FAULT_LINES",
                "Known faults",
                [compat.LINES],
                "The surface may step across them. Draw each where it cuts the basement's top.",
            ),
            p.features(
                "MASK",
                "Places to leave out",
                [compat.POLYGONS, compat.LINES, compat.POINTS],
                "Towns, pipelines or buildings. The surface is interpolated across them.",
            ),
            *p.advanced(
                p.number(
                    "MASK_DISTANCE",
                    "Also leave out this distance around them (m)",
                    "By default 100 m around lines and points, and nothing around polygons.",
                    least=0,
                ),
                p.features(
                    "SOURCES",
                    "Werner sources of the same lines",
                    [compat.POINTS],
                    "They are used in place of a new Werner deconvolution, which saves most of the "
                    "time. You may first delete sources, or change their depth and depth_err.",
                ),
                p.number("CONTROL_OFFSET", "Add to the control values (m)", default=0),
                p.number("MIN_DEPTH", "Ignore estimates above (m below the sensor)", least=0),
                p.number("MAX_DEPTH", "Ignore estimates below (m below the sensor)", least=1e-3),
                p.strike("from the neighbouring lines"),
                p.number("NOISE", "Noise, one sigma (nT)", "By default from the data.", least=1e-9),
                p.number(
                    "CELL_SIZE",
                    "Cell size of the rasters (m)",
                    "By default about half the depth.",
                    least=1e-3,
                ),
                p.memory_limit(),
                p.scheduler(),
            ),
            p.layer_output(
                "OUTPUT",
                "Depth to basement",
                compat.POINTS,
                f"At the resampling interval, or about half the depth. {listed(POINTS)}",
            ),
            p.raster_output("SURFACE", "Basement elevation"),
            p.raster_output("ERROR", "Error of the basement", "One sigma, m.", by_default=False),
            p.report("depth to basement"),
            p.layer_output("FAULTS", "Faults", compat.LINES, listed(FAULTS)),
            p.layer_output(
                "SHALLOW",
                "Shallow sources",
                compat.POINTS,
                f"Those that lie well above the basement. {listed(SHALLOW)}",
            ),
            p.raster_output(
                "QUALITY",
                "Quality of the basement",
                "1 to 4 for A to D. Laid over the surface, it greys out D.",
                by_default=False,
            ),
            p.number_output("CONTROL_MISFIT", "RMS leave-one-out misfit of the control points (m)"),
        ]

    def perform(self, run: Run) -> None:
        from ....core.basement.depthmap import DepthMap
        from ....core.basement.evidence import gather
        from ....core.basement.gridded import euler_sources
        from ....core.grids import Engine
        from ....core.physics.quantity import DEPTH, Quantity
        from ....core.progress import stage
        from ....core.werner import Settings
        from ...inputs.structure import read_faults, read_mask
        from ...inputs.wells import Terrain, read_euler, read_wells, read_werner
        from ...outputs import styles
        from ...work import surfaces
        from ...work.lines import all_lines

        settings = Settings(
            min_depth=run.optional("MIN_DEPTH"),
            max_depth=run.optional("MAX_DEPTH"),
            noise=run.optional("NOISE"),
            strike=run.optional("STRIKE"),
            across_baseline=run.given("BASELINE"),
        )
        data = surfaces.tracks_or_grid(run)
        map_, quantity = data.map, data.quantity
        held = {"depth": Quantity(DEPTH, "m", height=data.raised)}
        sink = run.outputs.main_layer(POINTS, "Point", map_.crs, styles.graded_depths, held)
        faults = run.outputs.layer("FAULTS", FAULTS, "LineString", map_.crs, styles.FAULTS, held)
        shallow = run.outputs.layer("SHALLOW", SHALLOW, "Point", map_.crs, styles.solutions, held)
        drawn, mask = read_faults(run, map_), read_mask(run, map_)
        terrain = Terrain(run, map_) if run.given("GROUND") else None
        werner, euler = read_werner(run, map_, data.raised), read_euler(run, map_, data.raised)
        wells = read_wells(run, map_, terrain, data.raised) if euler is None else None
        lines, pool = all_lines(run, data.profiles)
        limit = run.optional("MEMORY_LIMIT")
        engine = Engine(memory_limit=limit) if limit else Engine()
        engine.require(BYTES_PER_POINT * lines.count, f"For {lines.count:,} points, this algorithm")
        surfaces.check_elevations(run, lines[0], quantity, terrain, wells)
        if euler is None and data.grid is not None:
            progress = stage(run.progress, 0.15, 0.3)
            engine = replace(engine, scratch=run.outputs.scratch(), progress=progress)
            euler = euler_sources(data.grid, quantity, engine, pool)
        progress = stage(run.progress, 0.2, 0.85)
        evidence = gather(
            lines,
            settings,
            pool,
            run.notes,
            progress,
            euler=euler,
            werner=werner,
            quantity=quantity,
            mask=mask,
        )
        progress = stage(run.progress, 0.85, 0.92)
        found = DepthMap(lines, evidence, wells, pool, run.notes, progress, quantity, drawn)
        surfaces.write_findings(found, map_, faults, shallow)
        run.results["CONTROL_MISFIT"] = found.control_misfit
        profiles = (lines[index] for index in evidence.lines)
        if data.grid is not None:  # its rows cover it, so its columns are not written
            profiles = (one for one in profiles if not one.line.startswith("column"))
        sections = found.sections(
            profiles, run.optional("SPACING"), ground=terrain, notes=run.notes
        )
        longest = surfaces.write_points(run, sink, map_, sections)
        surfaces.write_rasters(run, found, map_, terrain)
        if path := run.outputs.file("REPORT"):
            from ....core.figures.basement import write_report

            at = partial(found.at, ground=terrain)
            write_report(path, found, at, longest, run.notes, mapped=len(evidence.lines) > 2)
