"""The map of the least moment that the search would have found."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import Frame, Grid
from ..numerics.places import pairs
from . import scan
from .noise import SurveyNoise
from .rounds import Mapper
from .site import Site

#: The map has this many cells in a depth, but no more than this many between two lines.
_PER_DEPTH, _PER_LINE = 2.5, 4.0
#: A cell whose tile holds too few readings takes those of one up to this many times as large.
_GROWTH = (1, 3, 9)
#: A map may have this many cells, which bounds its time and its memory.
_MOST_CELLS = 20_000_000


def detection_maps(
    site: Site, noise: SurveyNoise, main: Array, depth: float, near: float, mapper: Mapper
) -> tuple[Grid, Grid]:
    """See `Targets.detection_maps`. `main` is the main field's direction."""
    readings = site.readings
    if not noise.scale / 10 <= depth <= 1000 * noise.scale:
        raise InputError(
            f"DETECTION_DEPTH must lie {noise.scale / 10:.2g} to {1000 * noise.scale:,.0f} m below "
            f"the sensor for this survey, not {depth:g} m."
        )
    cell = float(
        f"{min(max(depth / _PER_DEPTH, readings.spacing / _PER_LINE), 4 * readings.spacing):.1g}"
    )
    frame = Frame.covering(
        readings.plane.surface, *readings.to_ground(readings.table["place"]), cell, 0, near
    )
    if np.prod(frame.shape) > _MOST_CELLS:
        raise InputError(
            "The survey is spread too widely for one map of DETECTION. Run each block alone."
        )
    place = readings.from_ground(*frame.on_ground(*np.indices(frame.shape)))
    moments, size = np.full((2, len(place)), np.nan), max(depth, noise.scale)
    # A gap between lines is mapped, but not the ground beyond the survey.
    wanted = _within_survey(site, place, cell)
    for growth in _GROWTH:
        some, side = np.flatnonzero(wanted & np.isnan(moments[0])), scan.SIDE * size * growth
        tiles = np.floor(place[some].real / side) + 1j * np.floor(place[some].imag / side)
        tiles, owner = np.unique(tiles, return_inverse=True)
        groups = np.split(
            some[np.argsort(owner, kind="stable")], np.cumsum(np.bincount(owner))[:-1]
        )
        used: list[Array] = []
        tasks = _tasks(site, zip((tiles + 0.5 + 0.5j) * side, groups), size * growth, used)
        tasks = ((replace(window, depth=depth), noise, place[own], main) for window, own in tasks)
        for number, found in enumerate(mapper(scan.detectable_moments, tasks, len(tiles))):
            moments[:, used[number]] = found
    worst, induced = (Grid(one.reshape(frame.shape), frame) for one in moments)
    return worst, induced


def _tasks(site: Site, tiles: Any, size: float, used: list[Array]) -> Iterator[tuple[Any, ...]]:
    """Yield the windows of the tiles that have one, each with some of its cells, and note those."""
    for centre, own in tiles:
        if window := site.tile(centre, size):
            for some in np.array_split(own, 1 + len(own) // 2000):
                used.append(some)
                yield window, some


def _within_survey(site: Site, place: Array, cell: float) -> Array:
    """Whether each place lies within the convex outline of the readings."""
    from scipy.spatial import ConvexHull

    inside = np.ones(len(place), bool)
    for east, north, offset in ConvexHull(pairs(site.readings.table["place"])).equations:
        inside &= east * place.real + north * place.imag + offset < cell / 2
    return inside
