from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from ... import compat
from ... import parameters as p
from ...algorithm import Algorithm
from ...outputs.fields import headed, listed, schema

if TYPE_CHECKING:
    from ....core.arrays import Table
    from ....core.bodies import Interpretation
    from ...inputs.ground import Map
    from ...run import Run

BODIES = schema(
    "rank shape probability quality depth depth_err below_ground top centre_depth centre_err "
    "position_err length length_err width width_err extent extent_err strike true_dip "
    "dip_direction attitude_err volume volume_err magnetization mag_err moment moment_err mag_inc "
    "inc_err mag_dec dec_err field_angle angle_err rms misfit significance unresolved"
)
SHAPE = schema("rank shape probability depth depth_err top")
HOLES = schema(
    "hole collar_x collar_y elevation azimuth hole_dip length probability hit_depth hit_err "
    "intercept"
)
SHAPES = ["Sphere", "Ellipsoid", "Vertical cylinder", "Plunging cylinder", "Dipping prism"]


class FitBody(Algorithm):
    """Fits simple bodies to one anomaly, and proposes a drill hole with its probability of a hit.

    Use it on a kimberlite, an intrusion or an ore body. Give a grid or line data, and draw the
    extent around one anomaly, with its low and some quiet ground on every side. Lines are better
    than a grid made from them. The direction of magnetization is free, so remanence is allowed for.
    The body is assumed to be alone, and uniformly magnetized.

    The output has a point at the centre of each shape that fits, with the most probable first. Its
    depth is that of the top below the sensor. The errors cover all the shapes, and the field
    unresolved names what the data leave open. Where volume and magnetization cannot be separated,
    the size and the depth to top rest on a usual magnetization of a few A/m. Give what you know in
    LIMITS.

    Give the sensor's height or the ground, so that the hole starts on the ground. Its probability
    is that of meeting the magnetic body, which need not be ore. Give a COLLAR to score your own
    hole beside the proposed one.
    """

    TITLE = "Fit a body and plan a hole"
    TAGS = "drill, target, kimberlite, ore, ellipsoid, prism, cylinder, remanence, 3d, inversion"
    NEEDED = "GRID INPUT"

    def declare(self) -> Iterable[Any]:
        unused = ("BASELINE", "SPACING", "GRID", "WATER_DEPTH_FIELD", "MAX_GAP")
        tracks, *fields = p.profile_input(required=False, without=unused)
        tracks.setDescription(p.tr("Or tracks"))
        return [
            p.extent("EXTENT", "Extent around one anomaly", required=True),
            p.raster("GRID", "Total-field anomaly grid (nT)"),
            tracks,
            *p.advanced(*fields),
            *p.main_field(),
            p.number(
                "HEIGHT",
                "Sensor elevation over the grid (m)",
                "Gives the body an elevation. By default the level that the grid records.",
            ),
            *p.ground_level(),
            p.choice("SHAPES", "Shapes to try", SHAPES, default=list(range(len(SHAPES)))),
            p.text(
                "LIMITS",
                "Limits",
                "Such as dip = 60 to 90; magnetization = 2.5; depth > 100. The names are depth, "
                "length along the strike, width (the true thickness) and extent down the dip (m); "
                "strike, and dip to its right (°); and magnetization (A/m), mag_inc and "
                "mag_dec (°).",
            ),
            p.point("COLLAR", "Collar of your own hole"),
            p.number("HOLE_AZIMUTH", "Its azimuth from true north (°)", least=-360, most=360),
            p.number(
                "HOLE_DIP",
                "Its dip (°)",
                "Below the horizontal, with either sign. Your hole is vertical by default. Without "
                "a COLLAR, this is the dip of the proposed hole.",
                least=-90,
                most=90,
            ),
            p.number("HOLE_LENGTH", "Its length (m)", "By default as long as needed.", least=1e-3),
            p.layer_output("OUTPUT", "Body centres", compat.POINTS, listed(BODIES)),
            p.layer_output("OUTLINE", "Body outlines", compat.POLYGONS, listed(SHAPE)),
            p.layer_output(
                "BODY",
                "Best body in 3-D",
                compat.POLYGONS,
                f"A closed surface, which 2-D tools call invalid. {listed(SHAPE)}",
            ),
            p.layer_output("HOLES", "Drill holes", compat.LINES, listed(HOLES)),
            p.raster_output("CALCULATED", "Anomaly of the best body", by_default=False),
            p.raster_output("RESIDUAL", "Residual of the best body"),
            p.report("body"),
        ]

    def perform(self, run: Run) -> None:
        from dataclasses import replace

        import numpy as np
        from shapely.geometry import LineString, MultiPolygon, Polygon

        from ....core import bodies
        from ....core.arrays import rows
        from ....core.bodies.settings import parse_limits
        from ....core.progress import stage
        from ...inputs.anomaly import read_anomaly, read_hole
        from ...inputs.wells import Terrain
        from ...outputs import styles

        settings = bodies.Settings(
            run.choices("SHAPES", bodies.SHAPES),
            parse_limits(run.text("LIMITS") or ""),
            run.optional("HEIGHT"),
            run.optional("SENSOR_HEIGHT"),
        )
        data, map_, quantity = read_anomaly(run, 0.2)
        outputs, crs, own_hole = run.outputs, map_.crs, read_hole(run, map_)
        centres = outputs.main_layer(BODIES, "Point", crs, styles.targets)
        outlines = outputs.layer("OUTLINE", SHAPE, "Polygon", crs, styles.outlines)
        solid = outputs.layer("BODY", SHAPE, "MultiPolygonZ", crs, styles.solid)
        drilled = outputs.layer("HOLES", HOLES, "LineStringZ", crs, styles.holes)
        found = bodies.fit_body(
            data,
            run.bounds("EXTENT", crs),
            run.field_model(),
            settings,
            ground=Terrain(run, map_) if run.given("GROUND") else None,
            dummy=run.optional("DUMMY"),
            notes=run.notes,
            progress=stage(run.progress, 0.2, 0.9),
        )
        table = found.table
        centres.add_points(*map_.to_map(table["u"], table["v"]), table)
        if outlines:
            rings = (map_.vertices(*found.outline(row)) for row in range(len(table["u"])))
            outlines.add(table, list(map(Polygon, rings)))
        if solid:
            faces = [Polygon(np.c_[map_.vertices(u, v), z]) for u, v, z in found.faces()]
            solid.add(rows(table, [0]), [MultiPolygon(faces)])
        holes = _holes(run, found, own_hole, map_)
        if drilled:
            drilled.add(holes, list(map(LineString, holes["path"])))
        grids = found.maps(180.0 * map_.eastward)
        quantity = replace(quantity, assumed=False)
        exact = replace(quantity, shortest=None, longest=None, error=None)
        for name, grid, held in zip(("CALCULATED", "RESIDUAL"), grids, (exact, quantity)):
            if outputs.wanted(name):
                style = styles.anomaly if name == "CALCULATED" else styles.ramp(centred=True)
                band = {f"{name.capitalize()} (nT)": held}
                outputs.raster(name, grid.frame, band, style, {}).write(grid.values, 0)
        if path := outputs.file("REPORT"):
            from ....core.figures.body import write_report

            tables = headed(table, " ".join(BODIES)), headed(holes, " ".join(HOLES))
            write_report(path, found, grids, holes, *tables, run.notes)


def _holes(run: Run, found: Interpretation, own: Any, map_: Map) -> Table:
    """The proposed hole, and the user's own if there is one."""
    import numpy as np

    from ....core.arrays import columns

    holes = {
        "proposed": found.propose_hole(None if own else run.optional("HOLE_DIP")),
        "given": own,
    }
    records = []
    for name, hole in holes.items():
        if hole is not None:
            row = found.score(hole)
            east, north, up = row["ends"].T
            path = np.c_[map_.vertices(*found.samples.to_ground(east, north)), up]
            elevation = up[0] if found.samples.has_elevation else np.nan
            place = {"collar_x": path[0, 0], "collar_y": path[0, 1], "elevation": elevation}
            records.append({**row, **place, "hole": name, "path": path})
            run.notes.chose(
                f"The {name} hole meets the body with a probability of {row['probability']:.0%}."
            )
    return columns(records)
