"""Where the spectral depths are measured: stations along the lines, a few local depths apart."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table, length, rows, stack
from ..estimation.calibration import CALIBRATION
from ..geodesy import Plane
from ..numerics.places import pairs, tree
from ..profile import Profile
from ..tracks.neighbours import Lines
from ..werner.bodyfit.patches import SAMPLES
from .levels import Levels

_CALIBRATED = CALIBRATION["basement_spectra"]

#: The slope is estimated from about this many windows. More would not lower its error.
_SLOPE_WINDOWS = 350
#: Stations on successive lines are staggered by this fraction of their interval, which covers the
#: ground most evenly.
_GOLDEN = 0.618034


def plan_stations(lines: Lines, levels: Levels, plane: Plane) -> tuple[list[Table], Table]:
    """Lay out the stations of each line, wherever the `levels` show a basement.

    Returns:
        The stations of each line, and points on the cover of all lines. Both have the columns of
        `Levels.at`, the `distance`, the `place`, the elevation of the `sensor`, the `spacing` of
        the readings and the `line_spacing` in metres, and the line's `azimuth`. A station is
        `covered` if its window reaches any cover, and `kept` if it serves to estimate the slope.
    """
    c = _CALIBRATED
    tracks = [_track(profile, lines.line_spacing(i), plane) for i, profile in enumerate(lines)]
    table, ends = stack(tracks), np.cumsum([length(track) for track in tracks])
    table.update(levels.at(table["place"]))
    is_cover = table["covered"]
    if is_cover.any():
        apart = tree(table["place"][is_cover]).query(pairs(table["place"]))[0]
        table["covered"] = apart < c.cover_reach * table["depth"]
    # The lines are ranked across the survey, so that their order in the file does not matter.
    longest = max((track["place"][-1] - track["place"][0] for track in tracks), key=abs)
    across = np.array([(track["place"].mean() * np.conj(longest)).imag for track in tracks])
    phases = _GOLDEN * np.argsort(np.argsort(across, kind="stable")) % 1
    stations, cover = [], []
    for phase, start, stop in zip(phases, np.append(0, ends), ends):
        track = rows(table, slice(start, stop))
        interval = (
            c.station_interval if track["line_spacing"][0] < np.inf else c.lone_station_interval
        )
        own = _spaced(track, "depth", interval, phase)
        stations.append(rows(own, own["depth"] > c.least_depth_samples * own["spacing"]))
        track["cover_depth"] = np.where(is_cover[start:stop], track["cover_depth"], np.nan)
        cover.append(_spaced(track, "cover_depth", c.station_interval, phase))
    count = sum(np.sum(~own["covered"]) for own in stations)
    for phase, own in zip(phases, stations):
        draw = (np.sqrt(2) * np.arange(length(own)) + 7 * phase) % 1
        own["kept"] = draw * count < _SLOPE_WINDOWS
    return stations, stack(cover)


def _track(profile: Profile, line_spacing: float, plane: Plane) -> Table:
    """Points along a line, half of the shortest window apart."""
    distance, last = profile.distance, len(profile) - 1
    x = np.linspace(distance[0], distance[-1], len(profile) // (SAMPLES // 2) + 2)
    first = np.interp(x, distance, np.arange(len(profile))) - SAMPLES / 2
    first = np.clip(first, 0, max(last - SAMPLES, 0)).astype(int)
    return {
        "distance": x,
        "place": plane(*profile.on_track(x)),
        "sensor": np.interp(x, distance, profile.sensor),
        "spacing": (distance[np.minimum(first + SAMPLES, last)] - distance[first]) / SAMPLES,
        "line_spacing": np.full(len(x), line_spacing),
        "azimuth": np.full(len(x), profile.azimuth(profile.middle)),
    }


def _spaced(track: Table, level: str, interval: float, phase: float) -> Table:
    """Take points from a track where it has this `level`, at an `interval` of so many depths."""
    x, known, index = track["distance"], np.isfinite(track[level]), np.arange(length(track))
    if not known.any():
        return rows(track, known)
    depth = ndimage.median_filter(np.interp(x, x[known], track[level][known]), 5, mode="nearest")
    passed: Array = np.append(0, np.cumsum(np.diff(x) / depth[1:])) / interval
    position = np.interp(np.arange(phase * min(passed[-1], 1), passed[-1]), passed, index)
    nearest = np.rint(position).astype(int)
    points = rows({**track, level: depth}, nearest)
    points.update({name: np.interp(position, index, track[name]) for name in ("distance", "place")})
    return rows(points, known[nearest])
