"""Running `core` on the made-up ground of `ground.py`."""

import numpy as np
from objects import INTENSITY, direction

from lodestone.core import bodies
from lodestone.core.arrays import rows, stack
from lodestone.core.euler import deconvolve_grid
from lodestone.core.geomagnetism import MainField
from lodestone.core.grid import Grid
from lodestone.core.grids import Prepared
from lodestone.core.polygons.tables import body_rows
from lodestone.core.survey import Survey
from lodestone.core.targets import find_targets
from lodestone.core.werner import deconvolve_survey
from oracles import simple_body


def profiles_of(ground):
    with survey_of(ground.tracks) as survey:
        return list(survey.profiles(despiked=True))


def sources_of(profiles, settings=None, **options):
    """Of all the lines in one table, with their `line` and ground positions `u`, `v`."""
    tables = []
    for profile, found in deconvolve_survey(profiles, settings, **options):
        table = found.sources
        u, v, _ = profile.baseline.locate(table["distance"], table["offset"])
        tables.append({**table, "u": u, "v": v, "line": np.full(len(u), profile.line)})
    return stack(tables)


def survey_of(tracks, values=None, **more):
    """The tracks of `ground.Ground`, with other values if they are given."""
    survey = Survey()
    columns = {"x": tracks["east"], "y": tracks["north"], "elevation": tracks["elevation"]}
    value = tracks["anomaly"] if values is None else values
    survey.add(tracks["line"].tolist(), **{**columns, "value": value, **more})
    return survey


def euler_on_body(index, seed, settings=None, spoil=lambda values: values):
    """The sources of one simple body in noise of 1% of its range, and its depth. The field, the
    magnetization, the strike and the depth are random."""
    random = np.random.default_rng(seed)
    depth, strike, *shift = random.uniform((150, 0, -300, -300), (600, 180, 300, 300))
    field = random.uniform(15, 85) * random.choice([-1, 1]), random.uniform(-20, 20)
    remanent = (random.uniform(-80, 80), random.uniform(0, 360)) if seed % 2 else None
    north, east = 50.0 * np.mgrid[60:-60:-1, -60:60]
    values = simple_body(index, east - shift[0], north - shift[1], depth, strike, field, remanent)
    values += 0.01 * np.ptp(values) * random.normal(size=values.shape)
    found = deconvolve_grid(Prepared(Grid.regular(spoil(values), 50)), settings)
    away = found["x"] - 3025 - shift[0] + 1j * (found["y"] - 2975 - shift[1])
    found["aside"] = np.abs(away if index > 1 else (away * np.exp(1j * np.radians(strike))).real)
    found["turned"] = (found["strike"] - strike + 90) % 180 - 90
    return found, depth


def body_table(result):
    """An inversion's rows, with the ends of each body's top, as `sections.misses` takes them."""
    middle = np.array([one.measures.middle for one in result.fitted])
    table = body_rows(result)
    return {**table, "left": middle - table["width"] / 2, "right": middle + table["width"] / 2}


def logged(table, scale=1.0):
    """The survey in a table of `fieldday.Site`, with its values multiplied by `scale`."""
    survey = Survey()
    survey.add(
        table["line"],
        x=table["east"],
        y=table["north"],
        value=table["value"] * scale,
        elevation=table["elevation"],
        year=(table["time"] * 1000).round().astype("M8[ms]"),
        extra=np.arange(len(table["east"])),
    )
    return survey


def surveyed(table):
    """The survey in a table of `objects.Site`."""
    survey = Survey()
    survey.add(table["line"], **{name: one for name, one in table.items() if name != "line"})
    return survey


def targets_of(site, tables=None, sensors=None, **options):
    plan, surveys = site.plan, list(map(surveyed, tables or [site.survey()]))
    field = MainField(plan.inclination, plan.declination, INTENSITY)
    return find_targets(surveys, field, sensors, **options), surveys[0].notes


def target_errors(site, table):
    """For the objects that were found, the relative errors and those in stated sigmas."""
    true, found = site.matched(table["u"], table["v"])
    own, errors = rows(table, found), {"quality": table["quality"][found]}
    for name, truth in (("depth", site.depth[true]), ("moment", site.moment[true])):
        miss = np.nan_to_num(np.abs(own[name] - truth), nan=np.inf)
        errors.update(
            {name: miss / truth, f"{name} sigmas": miss / np.nan_to_num(own[f"{name}_err"], nan=1)}
        )
    apart = np.hypot(own["u"] - site.places[true, 0], own["v"] - site.places[true, 1])
    inclination = np.degrees(np.arcsin(-site.moments[true, 2] / site.moment[true]))
    errors["position sigmas"] = apart / own["position_err"]
    return {**errors, "inclination sigmas": np.abs(own["mag_inc"] - inclination) / own["inc_err"]}


def body_of(ore, **settings):
    """The interpretation of the grid of an `orebodies.OreBody`."""
    grid = Grid.regular(ore.grid(), 40, origin=(-1200, -1200))
    field, settings = (
        MainField(*ore.field, INTENSITY),
        bodies.Settings(height=ore.CLEARANCE, **settings),
    )
    return bodies.fit_body(grid, (-1201, -1201, 1201, 1201), field, settings)


def drilled(ore, found, hole):
    """What is said of a hole, and the distance at which it truly meets the body, or NaN."""
    said, way = found.score(hole), direction(hole.dip, hole.azimuth)
    collar = np.array([hole.u, hole.v, -ore.CLEARANCE])
    return said, ore.first_hit(collar, collar + said["length"] * way)
