"""The data within an extent, and their reduction to a few hundred means."""

from __future__ import annotations

import heapq
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, Table, length, rows, stack
from ..errors import InputError
from ..geodesy import Plane, Surface, wrap
from ..grid import Frame, Raster
from ..notes import Notes
from ..numerics.dummies import find_dummies
from ..numerics.places import tree
from ..progress import Progress
from ..survey import Survey
from ..tracks.cleaning import usable_points
from ..tracks.spikes import find_spikes

#: The least and the greatest west, south, east and north, in map units.
Extent = tuple[float, float, float, float]
#: A body has up to 14 parameters with its regional, so it needs this many data.
FEWEST = 30
#: An extent may hold this many cells or readings, of which at most this many are averaged.
MOST, _MOST_AVERAGED = 4_000_000, 40_000
#: The number of means that are fitted. The time of a fit is proportional to it.
_MEANS = 300
#: A block is split as if its values varied by at least this share of the whole range, so that the
#: quiet ground around an anomaly is sampled too.
_LEAST_VARIATION = 0.01


@dataclass(frozen=True)
class Samples:
    """Values at `points`, which are metres east, north and up on a `plane`, (3, samples).

    `frame` holds the cells of a grid's window, and `cells` the flat index of each sample in it.
    """

    points: Array
    values: Array
    plane: Plane
    has_elevation: bool
    year: float = np.nan
    frame: Frame | None = None
    cells: Array | None = None

    @property
    def place(self) -> Array:
        return self.points[0] + 1j * self.points[1]

    @cached_property
    def finder(self) -> Any:
        return tree(self.place)

    @cached_property
    def gap(self) -> float:
        """The usual distance from a place among the samples to the nearest of them, at its most."""
        first, second = np.random.default_rng(0).choice(self.place, (2, 500))
        between = (first + second) / 2 + 1e-3 * (first - second) * 1j
        return float(np.percentile(self.finder.query(np.c_[between.real, between.imag])[0], 80))

    def to_ground(self, east: Any, north: Any) -> tuple[Array, Array]:
        return self.plane.to_ground(np.asarray(north + 1j * east))

    def thinned(self) -> Samples:
        """Few enough of the samples to average quickly, spread evenly over them."""
        if len(self.values) <= _MOST_AVERAGED:
            return self
        some = np.random.default_rng(0).choice(len(self.values), _MOST_AVERAGED, replace=False)
        return replace(self, points=self.points[:, some], values=self.values[some], cells=None)


def _on_plane(surface: Surface, table: Table, subject: str, **more: Any) -> Samples:
    if length(table) < FEWEST:
        raise InputError(
            f"EXTENT holds {length(table)} usable value(s) of {subject}, and a body needs "
            f"{FEWEST}. Draw it around one anomaly, and check that it is in the right CRS."
        )
    plane = Plane(surface, surface.centre(table["u"], table["v"]))
    local, known = plane(table["u"], table["v"]), np.isfinite(table["z"])
    z = np.where(known, table["z"], np.median(table["z"][known]) if known.any() else 0)
    points = np.array([local.imag, local.real, z])
    spread = np.linalg.eigvalsh(np.cov(points[:2]))
    if spread[0] < 0.003 * spread[1]:
        raise InputError(
            "The data in EXTENT lie along one line, which cannot show where a body is across it. "
            "Widen the extent, or invert polygons on that line."
        )
    values = table["value"] - np.median(table["value"])
    return Samples(points, values, plane, bool(known.any()), **more)


def _check_size(count: int) -> None:
    if count > MOST:
        raise InputError(
            f"EXTENT holds over {MOST:,} values. Draw it around one anomaly, a few times as wide."
        )


def from_grid(raster: Raster, extent: Extent, elevation: float | None, notes: Notes) -> Samples:
    """The cells of a grid within an extent, at this `elevation` if it is known."""
    whole = raster.frame
    corners = np.array(
        whole.to_cell(np.array(extent)[[0, 0, 2, 2]], np.array(extent)[[1, 3, 1, 3]])
    )
    low = np.clip(np.ceil(corners.min(axis=1)), 0, whole.shape).astype(int)
    high = np.clip(np.floor(corners.max(axis=1)) + 1, low, whole.shape).astype(int)
    _check_size(int(np.prod(high - low)))
    if np.any(high == low):
        raise InputError(
            "EXTENT holds no cell of the grid. Draw it around one anomaly, and check its CRS."
        )
    (x, y), (_, a, b, _, c, d) = whole.to_map(*(low - 0.5)), whole.transform
    frame = Frame(tuple(high - low), (x, a, b, y, c, d), whole.crs)
    values = raster.read(*map(slice, low, high)).astype(float).ravel()
    notes.drop((dummies := find_dummies(values)).sum(), "cells with a dummy value")
    x, y = frame.to_map(*np.indices(frame.shape).reshape(2, -1))
    cells = np.flatnonzero(np.isfinite(values) & ~dummies & _inside(whole.surface, x, y, extent))
    u, v = whole.surface.from_map(x[cells], y[cells])
    z = np.full(len(cells), np.nan if elevation is None else elevation)
    table = {"u": u, "v": v, "z": z, "value": values[cells]}
    return _on_plane(whole.surface, table, "the grid", frame=frame, cells=cells)


def from_survey(survey: Survey, extent: Extent, dummy: float | None, progress: Progress) -> Samples:
    """The readings of a survey within an extent."""
    surface, names = survey.surface, ("u", "v", "value", "elevation", "year")
    parts = [{name: np.zeros(0) for name in names}]
    for track in survey.tracks():
        progress(survey.done)
        if _inside(surface, *surface.to_map(track.u, track.v), extent).any():
            points = usable_points(track, dummy, survey.notes)
            inside = _inside(surface, *surface.to_map(points["u"], points["v"]), extent)
            survey.notes.drop(np.sum(inside & (spikes := find_spikes(points["value"]))), "spikes")
            own = {name: points.get(name, np.nan * points["u"]) for name in names}
            parts.append(rows(own, inside & ~spikes))
            _check_size(sum(map(length, parts)))
    table = stack(parts)
    table["z"], years = table["elevation"], table["year"][np.isfinite(table["year"])]
    return _on_plane(surface, table, survey.name, year=np.median(years) if len(years) else np.nan)


def _inside(surface: Surface, x: Array, y: Array, extent: Extent) -> Array:
    west, south, east, north = extent
    across = x - (west + east) / 2
    across = wrap(across) if surface.geographic else across
    return (np.abs(across) <= (east - west) / 2) & (y >= south) & (y <= north)


class Blocks:
    """Means of the samples in blocks that are small where the field varies (Jónsson et al. 2002).

    Attributes:
        points: The mean position in each block, (3, blocks).
        count: The number of samples in each.
    """

    def __init__(self, samples: Samples) -> None:
        self.samples = samples = samples.thinned()
        least = _LEAST_VARIATION * np.ptp(samples.values) + 1e-300
        self._owner = np.zeros(len(samples.values), int)
        queue: list[tuple[float, int, int, Array]] = []

        def add(number: int, some: Array) -> None:
            self._owner[some], sides = number, np.ptp(samples.points[:2, some], axis=1)
            priority = sides.max() * np.sqrt(samples.values[some].std() + least)
            heapq.heappush(queue, (-priority, number, int(sides.argmax()), some))

        add(0, np.arange(len(samples.values)))
        while len(queue) < _MEANS and queue[0][0] < 0:
            _, number, axis, some = heapq.heappop(queue)
            along = samples.points[axis, some]
            upper = along > (along.min() + along.max()) / 2
            if upper.any():
                add(number, some[~upper])
                add(len(queue), some[upper])
            else:  # positions that differ by rounding alone
                heapq.heappush(queue, (0.0, number, axis, some))
        self.count = np.bincount(self._owner)
        self.points = np.array([self.mean(row) for row in samples.points])

    def mean(self, values: Array) -> Array:
        """The mean in each block of a value at each sample."""
        return np.bincount(self._owner, values) / self.count
