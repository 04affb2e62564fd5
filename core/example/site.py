"""Where and how the example surveys are flown. Places are metres east and north of `ORIGIN`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array, Table
from ..formats.dates import decimal_year, parse_moment
from ..geodesy import Surface
from ..geomagnetism import MainField
from ..grid import Frame, Grid

#: UTM zone 54 south.
CRS = "EPSG:32754"
#: The south-west corner, on the zone's central meridian, where map metres are 0.9996 true ones.
ORIGIN, SCALE = (494_000.0, 7_570_000.0), 0.9996
#: Of the flights.
DATE = "2020-01-01"
#: IGRF there on that date.
FIELD = MainField(-52.6, 6.3, 51_370.0)
SAMPLE_SPACING, CELL, SENSOR = 10.0, 25.0, 400.0


@dataclass(frozen=True)
class ExampleSurvey:
    """`tracks` and `truth` have `x` and `y` in `CRS`, and a `line`.

    `tracks` has the `anomaly` (nT), the sensor's `elevation` (m) and the `time` (datetime64).
    `grid` is the anomaly without noise (nT). `truth` has a row a source on each line: its `model`,
    `distance` from the west end, `depth` below the sensor and `elevation` (m), `dip` (degrees),
    `susceptibility` (SI) and `kappa_t` (SI m).

    `basement` is the elevation (m) of the surface at which all sources end, if they do.
    `base_station` has the `time` and `total_field` (nT) of a raw survey's.
    """

    tracks: Table
    grid: Grid
    truth: Table
    basement: Grid | None = None
    base_station: Table | None = None

    def write(self, path: Path) -> None:
        """The tracks as a delivered file: delimited text, with the total field."""
        tracks = self.tracks
        place = Surface.of(CRS).from_map(tracks["x"], tracks["y"])
        year = decimal_year(parse_moment(DATE))
        total = tracks["anomaly"] + MainField.from_igrf(*place, SENSOR, year).intensity
        columns = (tracks["line"], tracks["time"], tracks["x"], tracks["y"], tracks["elevation"])
        records = [f"# {CRS}", "line,timestamp,easting,northing,elevation,tmi"]
        records += ["{},{},{:.2f},{:.2f},{:.1f},{:.3f}".format(*r) for r in zip(*columns, total)]
        path.write_text("\n".join([*records, ""]), encoding="utf-8")


def on_map(east: Array, north: Array) -> Table:
    return {"x": ORIGIN[0] + SCALE * east, "y": ORIGIN[1] + SCALE * north}


def line_names(count: int) -> Array:
    return np.array([f"L{10 * (i + 1)}" for i in range(count)])


def flown(east: Array, north: Array, anomaly: Array, noise: float, seed: int) -> Table:
    """Tracks from the anomaly at (north, east), with Gaussian `noise`."""
    return {
        **on_map(np.tile(east, len(north)), np.repeat(north, len(east))),
        "line": np.repeat(line_names(len(north)), len(east)),
        "anomaly": anomaly.ravel() + noise * np.random.default_rng(seed).normal(size=anomaly.size),
        "elevation": np.full(anomaly.size, SENSOR),
        "time": np.datetime64(DATE, "ms") + np.arange(anomaly.size) * np.timedelta64(150, "ms"),
    }


def gridded(values: Array) -> Grid:
    """From rows that run north from the origin, a `CELL` apart."""
    cell, (height, width) = CELL * SCALE, values.shape
    transform = (ORIGIN[0] - cell / 2, cell, 0.0, ORIGIN[1] + (height - 0.5) * cell, 0.0, -cell)
    return Grid(values[::-1], Frame((height, width), transform, CRS))
