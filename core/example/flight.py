"""A survey as it comes off the aircraft: with ties, a diurnal, a lag and errors on every line."""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..arrays import Array, Table, stack
from .site import DATE, SAMPLE_SPACING, SENSOR, line_names, on_map

TIE_SPACING = 2000.0
#: Metres, and nT: the heading error, and the scatter of the lines' levels and of their drifts.
LAG, HEADING, LEVEL, DRIFT = 12.0, 3.0, 4.0, 3.0
#: Seconds: after midnight at the start, between samples, for a turn, between the base's readings.
START, INTERVAL, TURN, BASE_INTERVAL = 3600.0, 0.15, 90.0, 10.0
BASE_LEVEL = 51_420.0


def as_flown(
    anomaly: Callable[[Array, Array], Array], east: Array, north: Array, noise: float, seed: int
) -> tuple[Table, Table]:
    """The tracks and the base station's record. Lines have samples at `east` and lie at `north`,
    and are flown each way in turn. `anomaly` takes metres east and north."""
    random, clock, tracks = np.random.default_rng(seed), START, []
    across = np.arange(north[0] - 50, north[-1] + 51, SAMPLE_SPACING)
    paths = dict(zip(line_names(len(north)), east + 1j * north[:, None]))
    for number, place in enumerate(np.arange(505, east[-1], TIE_SPACING), 1):
        paths[f"T{10 * number}"] = place + 1j * across
    for number, (name, path) in enumerate(paths.items()):
        path = path[:: (-1) ** number]
        ahead, seconds = (
            (path[1] - path[0]) / SAMPLE_SPACING,
            clock + INTERVAL * np.arange(len(path)),
        )
        sensor, clock = path - LAG * ahead, seconds[-1] + TURN
        errors = HEADING * ahead.real + LEVEL * random.normal() + _diurnal(seconds)
        errors += DRIFT * random.normal() * np.linspace(-1, 1, len(path))
        errors += noise * random.normal(size=len(path))
        tracks.append(
            {
                **on_map(path.real, path.imag),
                "line": np.full(len(path), name),
                "anomaly": anomaly(sensor.real, sensor.imag) + errors,
                "elevation": np.full(len(path), SENSOR),
                "time": _stamps(seconds),
            }
        )
    seconds = np.arange(START - 600, clock + 600, BASE_INTERVAL)
    readings = np.round(BASE_LEVEL + _diurnal(seconds), 2)
    return stack(tracks), {"time": _stamps(seconds), "total_field": readings}


def _diurnal(seconds: Array) -> Array:
    """Of a restless morning."""
    return 15 * np.sin(seconds / 5000) + 4 * np.sin(seconds / 310) + np.sin(seconds / 23)


def _stamps(seconds: Array) -> Array:
    return np.datetime64(DATE, "ms") + np.rint(1000 * seconds).astype("m8[ms]")
