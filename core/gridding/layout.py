"""A survey's tracks on one local map, and the distance between its lines."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import spatial

from ..arrays import Array, Table, length, rows
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..notes import Notes
from ..numerics.places import cells, pairs
from ..progress import Progress, silent
from ..survey import Survey
from ..system.spool import Spool
from ..tracks.cleaning import usable_points

_CALIBRATED = CALIBRATION["gridding"]

#: The greatest distance of a point from the survey's centre, in metres. The scale of the local map
#: is 10% in error there.
FARTHEST = 5e6
#: To limit time and memory, the spacing is estimated from at most `_SAMPLE` points, in windows of
#: `_WINDOW` points.
_SAMPLE, _WINDOW = 1_000_000, 50_000
_COLUMNS = ("u", "v", "value", "elevation", "year", "extra", "stretch", "water_depth")


class Layout:
    """The usable points of each track, kept in a temporary file.

    A `place` is north + i east, in metres, on an azimuthal equidistant map about the survey's
    centre. With `holes`, a few points without a value are kept in a track that has most of them.

    Attributes:
        spacing: The line spacing in metres, or about 1.5 times the distance between stations. It is
            None if the points cover no area.
        trend: The mean of the tracks' squared directions. Its length is 1 if they are parallel.
    """

    def __init__(
        self,
        survey: Survey,
        dummy: float | None,
        notes: Notes,
        progress: Progress = silent,
        *,
        holes: bool = False,
    ) -> None:
        self.surface, self.name, self._spool = survey.surface, survey.name, Spool()
        self.quantity = survey.quantity
        self.names: list[str | None] = []
        self.has_heights, stride, sample = False, 1 + survey.count // _SAMPLE, []
        self._at_sea = False
        for track in survey.tracks():
            progress(survey.done)
            points = usable_points(track, dummy, notes, holes=holes)
            if count := length(points):
                columns = [points.get(name, np.full(count, np.nan)) for name in _COLUMNS]
                self._spool.add([len(self.names)] * count, np.column_stack(columns))
                self.names.append(track.line)
                self.has_heights |= bool(np.isfinite(columns[3]).any())
                self._at_sea |= "water_depth" in points
                sample.append(np.array([points["u"][::stride], points["v"][::stride]]))
        self.count = self._spool.count
        if not self.count:
            raise InputError(f"{self.name} has no usable point. {' '.join(notes.drops())}".strip())
        u, v = np.hstack(sample)
        self._notes, self._origin = notes, self.surface.centre(u, v)
        self._bound = np.inf
        place = self.surface.stereographic(u, v)
        apart = np.abs(place - np.median(place.real) - 1j * np.median(place.imag))
        wild = apart > _CALIBRATED.wild_fix_ratio * np.percentile(apart, 90)
        if 0 < wild.sum() <= max(3, len(u) / 500) and len(u) > 50:
            u, v = u[~wild], v[~wild]
            self._origin = self.surface.centre(u, v)
            self._bound = 2 * np.abs(place := self.surface.stereographic(u, v)).max()
        if not self.surface.planar and np.abs(place).max() > FARTHEST:
            raise InputError(
                f"{self.name} has points over {FARTHEST / 1000:,.0f} km from its centre. Remove "
                "any that are misplaced, or work on one region at a time."
            )
        one_line = len(self.names) == 1 and _is_one_line(place)
        self.spacing = None if one_line else line_spacing(place)
        # These places are east + i north, and those of the local map are north + i east.
        self.trend = _trend(1j * np.conj(place), self.spacing) if self.spacing else 0j

    def close(self) -> None:
        self._spool.close()

    def place(self, u: Array, v: Array) -> Array:
        """Convert ground positions to places on the local map."""
        return self.surface.local(u, v, self._origin)

    def ground(self, place: Array) -> tuple[Array, Array]:
        """Convert places on the local map to ground positions."""
        return self.surface.travel(*self._origin, np.angle(place, deg=True), np.abs(place))[:2]

    def __iter__(self) -> Iterator[tuple[str | None, Table]]:
        """Yield each track's name and points.

        The columns are `place`, `value`, `elevation`, `year`, `extra` and `stretch`, and also
        `water_depth` if any track has one.
        """
        for number, block in self._spool:
            points = dict(zip(_COLUMNS, block.T))
            points["place"] = self.place(points.pop("u"), points.pop("v"))
            if not self._at_sea:
                del points["water_depth"]
            near = np.abs(points["place"]) <= self._bound
            self._notes.drop(np.sum(~near), "points that lie far from all the others")
            if near.any():
                yield self.names[number], rows(points, near)


def narrowest_width(places: Array) -> float:
    """The width of the uniformly filled strip that has the same least variance as the places."""
    return float(np.sqrt(12 * np.linalg.eigvalsh(np.cov(pairs(places).T))[0]))


def line_spacing(places: Array) -> float | None:
    """The median width of the gaps in up to three windows, or None if the places cover no area."""
    some = (np.arange(3) + 0.5) / 3 if len(places) > _WINDOW else np.zeros(1)
    found = [_gap_width(places, places[int(share * len(places))]) for share in some]
    found = [gap for gap in found if gap > 0]
    return float(np.median(found)) if found else None


def _trend(places: Array, spacing: float) -> complex:
    """The mean squared direction, over steps of about half a line spacing."""
    steps = np.abs(np.diff(places))
    steps = np.diff(places[:: max(int(spacing / 2 / np.median(steps[steps > 0])), 1)])
    steps = steps[(steps != 0) & (np.abs(steps) < 2 * spacing)]
    return complex(np.sum(steps**2 / np.abs(steps)) / (np.abs(steps).sum() + 1e-300))


def _is_one_line(places: Array) -> bool:
    """Whether a track runs from one end to the other, rather than to and fro."""
    route = places[np.linspace(0, len(places) - 1, 400).astype(int)]
    corners = route[::21]
    chord = corners[-1] - corners[0]
    if abs(chord) < 0.8 * np.abs(np.diff(corners)).sum():
        return False
    return bool(np.abs(np.diff(route)).sum() < 3 * abs(chord))


def _gap_width(places: Array, centre: complex) -> float:
    """The median diameter of the Delaunay circles near `centre`, or 0 if there is no area."""
    apart = np.abs(places - centre)
    near = np.argpartition(apart, min(_WINDOW, len(apart) - 1))[:_WINDOW]
    places = places[near] - centre
    with suppress(RuntimeError, ValueError):  # too few places, or all in a row
        places = places[cells(places, np.percentile(apart[near], 90) / 200 + 1e-9)[0]]
        a, b, c = places[spatial.Delaunay(pairs(places)).simplices].T
        area = np.abs(((b - a) * np.conj(c - a)).imag) / 2
        diameter = np.abs((b - a) * (c - b) * (a - c)) / (2 * area + 1e-30)
        order = np.argsort(diameter)
        diameter, covered = diameter[order], np.cumsum(area[order])
        # The median is weighted by area, so that the slivers along a jittery line do not count. The
        # large triangles across bays in the survey's outline are left out.
        gap = diameter[int(0.75 * len(diameter))]
        for _ in range(3):
            inside = covered[np.searchsorted(diameter, 3 * gap) - 1]
            gap = diameter[np.searchsorted(covered, inside / 2)]
        return float(gap) if narrowest_width(places) > 0.5 * gap else 0.0
    return 0.0
