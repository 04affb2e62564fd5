"""The crests of a map, as points a few cells apart, and the chains that they form.

A `place` is (east, north, 0) in metres from the first cell, with the cell size at the grid's
centre.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..arrays import Array, Table, length, rows
from ..grid import Frame
from ..grids import Prepared
from ..grids.edges import derivatives
from ..grids.kernels import Filter
from ..sources.lineaments import link_chains

#: The largest scale is at most this fraction of the grid's shorter side. Beyond it the field
#: depends mostly on sources beyond the grid.
_LARGEST = 1 / 20


def to_cells(frame: Frame, place: Array) -> Array:
    """Convert places, (..., 2 or 3), to fractional rows and columns, (2, ...)."""
    return np.moveaxis(place[..., :2] @ np.linalg.inv(frame.steps), -1, 0)


def scales_of(prepared: Prepared) -> Array:
    """Return scales that double from about one cell, or from a quarter of the line spacing."""
    spacing = prepared.frame.spacing
    first = max(spacing.max(), (prepared.quantity.line_spacing or 0) / 4)
    largest = _LARGEST * (spacing * prepared.frame.shape).min()
    return first * 2.0 ** np.arange(1 + max(int(np.log2(largest / first)), 0))


@dataclass(frozen=True)
class Level:
    """Derivatives of the field at one `scale` in metres, in every `stride`th row and column.

    `clearance` is each cell's distance from the nearest edge or hole, in metres.
    """

    frame: Frame
    scale: float
    stride: int
    parts: dict[str, Array]
    clearance: Array

    def at(self, values: Array, place: Array) -> Array:
        cells = to_cells(self.frame, place) / self.stride
        return ndimage.map_coordinates(values, cells, order=1, mode="nearest")

    @property
    def cell(self) -> float:
        return self.stride * float(self.frame.spacing.max())


def levels(
    prepared: Prepared, names: Sequence[str], scales: Array, smoothing: Callable[[float], Filter]
) -> Iterator[Level]:
    """Yield the derivatives of these `names` after the `smoothing` of each scale."""
    frame, known = prepared.frame, np.pad(np.isfinite(prepared.read()), 1)
    clearance = ndimage.distance_transform_edt(known, frame.spacing)[1:-1, 1:-1].astype(np.float32)
    for index, scale in enumerate(scales):
        engine = prepared.engine.stage(1 - 0.5**index, 1 - 0.75 * 0.5**index)
        stride = max(int(scale / frame.spacing.max() / 2), 1)
        strips = [
            {name: part[-top % stride :: stride, ::stride].copy() for name, part in parts.items()}
            for top, parts in derivatives(prepared.on(engine), names, smoothing(scale))
        ]
        parts = {
            name: np.nan_to_num(np.vstack([strip[name] for strip in strips])) for name in names
        }
        yield Level(frame, float(scale), stride, parts, clearance[::stride, ::stride])


def crests(level: Level, amplitude: Array, normal: Array, chosen: Array) -> Table:
    """Find the cells at which an amplitude is greatest across a ridge.

    Args:
        level: The cells of the maps.
        amplitude: The map, which is positive.
        normal: The direction across the ridge in each cell, as an angle from east towards north.
        chosen: The cells that are examined.

    Returns:
        Each crest's `place`, its unit `strike` vector, its `amplitude`, its `clearance`,
        and the flat `index` of its cell.
    """
    index, angle = np.flatnonzero(chosen), normal[chosen]
    place = np.pad(level.stride * np.argwhere(chosen) @ level.frame.steps, [(0, 0), (0, 1)])
    across = np.column_stack([np.cos(angle), np.sin(angle), 0 * angle])
    logarithm = np.log(amplitude + 1e-30)
    before, after = (level.at(logarithm, place + side * level.cell * across) for side in (-1, 1))
    here = logarithm[chosen]
    bend = np.maximum(2 * here - before - after, 1e-9)
    found = {
        "place": place + across * (level.cell * (after - before) / (2 * bend))[:, None],
        "strike": np.column_stack([-across[:, 1], across[:, 0], 0 * angle]),
        "amplitude": amplitude[chosen],
        "clearance": level.clearance[chosen],
        "index": index,
    }
    return rows(found, (here > before) & (here >= after))


def chains_of(points: Table, spacing: float, width: float) -> tuple[Table, list[Array]]:
    """Thin the crests to about a `spacing`, and link them as sources that are `width` deep.

    Returns:
        The crests that are kept, with their `depth` and `reach`, and the indices of each chain.
    """
    kept = np.ones(length(points), bool)
    if len(kept):
        near = cKDTree(points["place"]).query_ball_point(points["place"], 0.75 * spacing)
        for index in np.argsort(-points["amplitude"], kind="stable").tolist():
            if kept[index]:
                kept[near[index]] = False
                kept[index] = True
    points, ones = rows(points, kept), np.ones(kept.sum())
    points = {**points, "depth": width * ones, "reach": spacing * ones}
    place, strike, own = points["place"], points["strike"], np.arange(len(ones))
    return points, link_chains(place, strike, points["depth"], points["reach"], own)
