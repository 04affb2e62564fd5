"""A small survey over one dike, in which any derivative, level or reduction is known exactly.

The dike strikes north. It is the body that `recipes` draws under line L10.
"""

import numpy as np
import ppigrf

from oracles import polygon_anomaly
from support import points, run, write_raster

WEST, SOUTH, CELL = 500_000.0, 7_000_000.0, 30.0
#: The dike's distance from the west edge, the elevations of its top and of the sensor, its depth.
ACROSS, TOP, SENSOR, DEPTH = 1800.0, 270.0, 390.0, 120.0
CORNERS = [(1790, DEPTH), (1810, DEPTH), (1810, 1290), (1790, 1290)]
CRS, DATE = "EPSG:32754", "2020-01-01"


def _main_field():
    """Inclination, declination and intensity at 141°E, 27.12°S."""
    moment = np.datetime64(DATE, "s").item()
    east, north, up = (part.item() for part in ppigrf.igrf(141, -27.12, 0.39, moment))
    level = np.hypot(east, north)
    return *np.degrees([np.arctan2(-up, level), np.arctan2(east, north)]), np.hypot(level, up)


FIELD = _main_field()


def exact(x, *, down=0, height=0.0, pole=False):
    """The anomaly, or its derivative by central differences, at distances from the west edge."""
    if down:
        below, above = (exact(x, down=down - 1, height=height + h, pole=pole) for h in (-0.5, 0.5))
        return below - above
    field = (90, 0, FIELD[2]) if pole else FIELD
    return polygon_anomaly(CORNERS, x, 0.03, field, height=height)


def grid(path, noise=0.002, **what):
    """120 columns by 48 rows, without a record."""
    values = np.tile(exact((np.arange(120) + 0.5) * CELL, **what), (48, 1))
    values += np.random.default_rng(0).normal(0, noise, values.shape)
    return write_raster(path, values, (WEST, CELL, 0, SOUTH + 1200, 0, -CELL), 32754)


def tracks(noise=0.05):
    """Five lines 240 m apart with a reading each 15 m, and two ties."""
    along, up = np.arange(0, 3601, 15.0), np.arange(-60, 1021, 15.0)
    lines = {f"L{i + 1}0": (along, 0 * along + 240 * i) for i in range(5)}
    lines.update(T1=(0 * up + 600, up), T2=(0 * up + 3000, up))
    x, y = np.concatenate(list(lines.values()), axis=1)
    return points(
        WEST + x,
        SOUTH + y,
        CRS,
        line=np.repeat(list(lines), [len(one[0]) for one in lines.values()]),
        anomaly=exact(x) + np.random.default_rng(1).normal(0, noise, len(x)),
        elevation=0 * x + SENSOR,
        date=[DATE] * len(x),
    )


def saved(folder):
    """The tracks and the grid as files, under the names that `examplesurvey` gives them."""
    lines = run("native:savefeatures", INPUT=tracks(), OUTPUT=folder / "tracks.gpkg")["OUTPUT"]
    return {"OUTPUT": lines, "GRID": grid(folder / "grid.tif")}
