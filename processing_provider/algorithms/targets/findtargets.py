from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import listed, schema

if TYPE_CHECKING:
    from ....core.arrays import Table
    from ....core.targets import Targets
    from ...inputs.ground import Map
    from ...run import Run

TARGETS = schema(
    "rank shape quality depth depth_err below_ground ground_err elevation position_err moment "
    "moment_err mag_inc inc_err mag_dec dec_err field_angle angle_err mass mass_err strength "
    "strength_err strike length lineament peak significance misfit warning"
)
LINEAR = schema("rank lineament quality depth depth_err below_ground strike length strength")
RESIDUAL = schema("sensor time value calculated regional residual")
BANDS = ("Detectable moment in any direction (A m²)", "Detectable moment along the field (A m²)")


class FindTargets(Algorithm):
    """Makes a dig list from a detailed survey: one point for each buried object, with its depth,
    moment and approximate mass of steel, and their errors.

    Use it on walked, cart, drone or towed surveys for ordnance, well casings, wrecks and
    archaeology. It takes the readings as they were logged, and allows for stripes, a lag and errors
    of position. Give the DATE, or on a site's own grid the field's INCLINATION and its DECLINATION
    from the grid's north. Lines should be no further apart than the objects are deep.

    A dig list does not certify ground as safe. Objects that are small, deep, not magnetic, or
    beside a larger one are missed. The raster of the detectable moment shows what could have been
    missed at one depth.

    Dipoles are fitted to the readings, together where their anomalies overlap. An anomaly that a
    single pole fits better is a casing, whose depth is that of its top. A pipe or a fence is
    linear. The list is ranked by significance, and the quality grades the depth. The mass assumes
    solid steel without remanence, and may be wrong by a factor of 2.5 or more.
    """

    TITLE = "Find targets"
    TAGS = "uxo, ordnance, dig list, dipole, picking, well casing, wreck, archaeology, gradiometer"

    def declare(self) -> Iterable[Any]:
        unused = ("BASELINE", "SPACING", "GRID", "WATER_DEPTH_FIELD", "MAX_GAP")
        return [
            *p.profile_input(value="Readings (nT or nT/m)", without=unused),
            *p.main_field(),
            *p.ground_level(),
            p.choice(
                "SENSOR",
                "Sensor",
                [
                    "Total field",
                    "Vertical gradiometer of the total field",
                    "Fluxgate gradiometer of the vertical component",
                ],
                "A gradiometer reads its lower sensor less its upper one. Depths and heights are "
                "those of the lower.",
            ),
            p.number("SEPARATION", "Separation of a gradiometer's sensors (m)", least=1e-3),
            p.fields("OTHER_FIELDS", "Readings of further sensors", "They are fitted together."),
            p.text(
                "OFFSETS",
                "Offsets of the sensors (m)",
                "Right, ahead and up from the logged position, for the first sensor and then each "
                "further one, such as -0.25,0,0; 0.25,0,0.",
            ),
            p.number(
                "DETECTION_DEPTH",
                "Depth of the map of detection (m)",
                "Below the ground if SENSOR_HEIGHT is given, and otherwise below the sensor. By "
                "default the median depth of the targets.",
                least=0,
            ),
            *p.advanced(
                p.choice(
                    "UNIT",
                    "Unit of a gradiometer's readings",
                    ["What the field says, or else nT", "nT", "nT/m"],
                ),
                p.number(
                    "LAG",
                    "Lag (m)",
                    "How far each reading trails its position. By default from the strongest "
                    "anomalies.",
                    least=-1e4,
                    most=1e4,
                ),
                p.memory_limit(),
                p.scheduler(),
            ),
            p.layer_output("OUTPUT", "Targets", compat.POINTS, listed(TARGETS)),
            p.layer_output("LINEAR", "Linear features", compat.LINES, listed(LINEAR)),
            p.layer_output(
                "RESIDUAL", "Residual readings", compat.POINTS, listed(RESIDUAL), by_default=False
            ),
            p.raster_output(
                "DETECTION",
                "Detectable moment",
                "The least moment that would be found nine times in ten. Band 1 is for the least "
                "favourable direction, and band 2 for that of the main field.",
            ),
            p.file_output("CSV", "Dig list as a table", "CSV files (*.csv)", by_default=False),
            p.file_output("GPX", "Dig list as waypoints", "GPX files (*.gpx)", by_default=False),
            p.report("targets"),
        ]

    def perform(self, run: Run) -> None:
        from shapely.geometry import LineString

        from ....core.arrays import rows
        from ....core.errors import InputError
        from ....core.physics import Quantity
        from ....core.physics.quantity import GRADIENT
        from ....core.targets import find_targets
        from ...inputs.sensors import read_sensors
        from ...inputs.wells import Terrain
        from ...outputs import styles
        from ...work.lines import survey_engine

        surveys, sensors = read_sensors(run, 0.05)
        map_, outputs = surveys[0].map, run.outputs
        if outputs.wanted("GPX") and map_.surface.planar:
            raise InputError("GPX needs a CRS on the Earth, and the survey has none. Use CSV.")
        unit = "nT/m" if sensors.per_metre else "nT"
        read = Quantity() if sensors.kind == "total field" else Quantity(GRADIENT, unit)
        points = outputs.main_layer(TARGETS, "Point", map_.crs, styles.targets, {"peak": read})
        lines = outputs.layer("LINEAR", LINEAR, "LineString", map_.crs, styles.plain_lines)
        held = dict.fromkeys(("value", "calculated", "regional", "residual"), read)
        residual = outputs.layer(
            "RESIDUAL", RESIDUAL, "Point", map_.crs, styles.points_by("residual"), held
        )
        engine = survey_engine(run, surveys[0], 0.9)
        found = find_targets(
            [survey.data for survey in surveys],
            run.field_model(),
            sensors,
            lag=run.optional("LAG"),
            ground=Terrain(run, map_) if run.given("GROUND") else None,
            dummy=run.optional("DUMMY"),
            engine=engine,
        )
        table = dict(found.table)
        table["x"], table["y"] = map_.to_map(table["u"], table["v"])
        points.add_points(table["x"], table["y"], table)
        if lines:
            paths = [LineString(map_.vertices(*path)) for path in found.paths if path is not None]
            lines.add(rows(table, table["shape"] == "linear"), paths)
        if residual:
            readings = found.readings()
            residual.add_points(*map_.to_map(readings["u"], readings["v"]), readings)
        if outputs.wanted("DETECTION"):
            _write_detection(run, found, map_, replace(engine, progress=lambda done: run.check()))
        _export(run, table, map_)
        if path := outputs.file("REPORT"):
            from ....core.figures.targets import write_report

            write_report(path, found, table, unit, run.notes, run.check)


def _write_detection(run: Run, found: Targets, map_: Map, engine: Any) -> None:
    import numpy as np

    from ....core.notes import about
    from ....core.physics import Quantity
    from ...outputs import styles

    depth, height = run.optional("DETECTION_DEPTH"), run.optional("SENSOR_HEIGHT")
    depth = found.usual_depth if depth is None else depth + (height or 0)
    grids = found.detection_maps(depth, engine=engine, near=180.0 * map_.eastward)
    bands = dict.fromkeys(BANDS, Quantity("detectable moment", "A m²"))
    writer = run.outputs.raster("DETECTION", grids[0].frame, bands, styles.ramp(), {"depth": depth})
    for band, grid in enumerate(grids, 1):
        writer.write(grid.values, 0, band)
    if np.isfinite(grids[0].values).any():
        usual, worst = (about(one, 2) for one in np.nanpercentile(grids[0].values, [50, 95]))
        below = "" if height is None else f" ({about(depth - height, 2)} m below the ground)"
        run.notes.chose(
            f"At {about(depth, 2)} m below the sensor{below}, the detectable moment is {usual} "
            f"A m² or less over half of the area, and {worst} A m² or less over 95% of it."
        )


def _export(run: Run, table: Table, map_: Map) -> None:
    from ....core.formats.waypoints import write_csv, write_gpx
    from ....core.geodesy import WGS84
    from ....core.targets.dig_list import summaries
    from ...inputs.layers import reproject

    place = {name: table[name] for name in "xy"}
    if not map_.surface.planar and (run.outputs.wanted("CSV") or run.outputs.wanted("GPX")):
        degrees = reproject(table["x"], table["y"], map_.crs, run.main_thread.crs(WGS84), run)
        place["longitude"], place["latitude"] = degrees
    if path := run.outputs.file("CSV"):
        write_csv(path, {"rank": table["rank"], **place}, {n: table[n] for n in list(TARGETS)[1:]})
    if path := run.outputs.file("GPX"):
        names = (f"T{rank:03d}" for rank in table["rank"])
        write_gpx(path, zip(place["longitude"], place["latitude"], names, summaries(table)))
