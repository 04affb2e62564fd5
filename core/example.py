"""A synthetic airborne survey over dikes and a contact whose depths are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .arrays import Array, Table
from .geomagnetism import MainField
from .geomagnetism.mainfield import NT_PER_AM
from .grid import Frame, Grid
from .polygons.edges import shape_factor

CRS = "EPSG:32754"
#: The south-west corner, on the zone's central meridian, where map metres are 0.9996 true ones.
ORIGIN, SCALE = (494_000.0, 7_570_000.0), 0.9996
DATE = "2020-01-01"
#: IGRF there on that date.
FIELD = MainField(-52.6, 6.3, 51_370.0)
LENGTH, LINES, LINE_SPACING, SAMPLE_SPACING, CELL = 12_000.0, 7, 500.0, 10.0, 25.0
SENSOR = 400.0
#: model, metres east, depth below the sensor, dip, SI susceptibility, thickness.
SOURCES = (
    ("sheet", 1800.0, 120.0, 90.0, 0.06, 10.0),
    ("sheet", 4000.0, 200.0, 60.0, 0.07, 15.0),
    ("contact", 6500.0, 250.0, 90.0, 0.012, np.nan),
    ("sheet", 9500.0, 350.0, 120.0, 0.08, 25.0),
)


@dataclass(frozen=True)
class ExampleSurvey:
    """`tracks` and `truth` have `x` and `y` in `CRS`; `truth` has a row a source on each line."""

    tracks: Table
    grid: Grid
    truth: Table


def example_survey(noise: float = 0.5, seed: int = 0) -> ExampleSurvey:
    """West-east lines over bodies that strike north, with Gaussian `noise` in nT."""
    east = np.arange(0, LENGTH + 1, SAMPLE_SPACING)
    north = LINE_SPACING * np.arange(LINES)
    names = np.array([f"L{10 * (i + 1)}" for i in range(LINES)])
    anomaly = np.tile(_anomaly(east), LINES)
    tracks = {
        **_on_map(np.tile(east, LINES), np.repeat(north, len(east))),
        "line": np.repeat(names, len(east)),
        "anomaly": anomaly + noise * np.random.default_rng(seed).normal(size=len(anomaly)),
        "elevation": np.full(len(anomaly), SENSOR),
        "time": np.datetime64(DATE, "ms") + np.arange(len(anomaly)) * np.timedelta64(150, "ms"),
    }
    columns = np.arange(0, LENGTH + 1, CELL)
    shape = (int(north[-1] / CELL) + 1, len(columns))
    cell = CELL * SCALE
    transform = (ORIGIN[0] - cell / 2, cell, 0.0, ORIGIN[1] + (shape[0] - 0.5) * cell, 0.0, -cell)
    grid = Grid(np.tile(_anomaly(columns), (shape[0], 1)), Frame(shape, transform, CRS))
    model, place, depth, dip, susceptibility, thickness = (np.tile(c, LINES) for c in zip(*SOURCES))
    truth = {
        **_on_map(place, np.repeat(north, len(SOURCES))),
        "line": np.repeat(names, len(SOURCES)),
        "distance": place,
        "model": model,
        "depth": depth,
        "elevation": SENSOR - depth,
        "dip": dip,
        "kappa_t": susceptibility * thickness,
        "susceptibility": susceptibility,
    }
    return ExampleSurvey(tracks, grid, truth)


def _on_map(east: Array, north: Array) -> Table:
    return {"x": ORIGIN[0] + SCALE * east, "y": ORIGIN[1] + SCALE * north}


def _anomaly(east: Array) -> Array:
    direction, far = FIELD.in_section(90.0), 1e6
    total = 0.002 * east  # a regional
    for model, place, depth, dip, susceptibility, thickness in SOURCES:
        top, down = place - 1j * depth, np.exp(-1j * np.radians(dip))
        if model == "sheet":
            side = 0.5j * thickness * down
            ring = top + np.array([-side, side, side + far * down, -side + far * down])
        else:
            ring = top + np.array([0, far, far + far * down, far * down])
        factor = FIELD.induced(susceptibility) * direction**2 * shape_factor(ring, east + 0j)
        total = total + NT_PER_AM * factor.real
    return total - total.mean()
