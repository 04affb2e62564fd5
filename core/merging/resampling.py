"""A survey on the cells of the merged grid, with a narrow rim of extrapolated values."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..grid import Frame
from ..grids import Engine, Prepared
from ..grids.extension import Margins
from ..grids.preparation import Window
from ..grids.stored import Stored
from .lattice import RIM, Box, box_of, cells_in, part_of

#: The side of the tiles that are resampled at a time, in cells of the coarser of the two grids.
_TILE = 256
#: Positions are converted exactly at every this many cells, and interpolated in between.
_MESH = 16
#: A spline feels the end of its array over about this many cells.
_BORDER = 8
#: A tile is read with a margin of this many cells, from which an edge of the grid is predicted.
_MARGIN = 32


class Resampled:
    """One survey's values on its `box` of the merged grid, in memory or on disk."""

    def __init__(
        self, prepared: Prepared, frame: Frame, engine: Engine, on_disk: bool, stack: ExitStack
    ) -> None:
        self.box = box_of(prepared.frame, frame, RIM) & Box(0, 0, *frame.shape)
        self._values, self._measured = (
            stack.enter_context(closing(Stored(part_of(frame, self.box), engine, on_disk)))
            for _ in range(2)
        )
        for values, measured in resample(prepared, part_of(frame, self.box), engine):
            self._values.append(values)
            self._measured.append(measured)

    def read(self, box: Box) -> tuple[Array, Array]:
        """Return the values in any box, NaN beyond the rim, and which of them lie in the data."""
        values, measured = np.full(box.shape, np.nan, np.float32), np.zeros(box.shape, bool)
        if shared := box & self.box:
            values[shared.within(box)] = self._values.read(*shared.within(self.box))
            measured[shared.within(box)] = self._measured.read(*shared.within(self.box))
        return values, measured


def resample(prepared: Prepared, frame: Frame, engine: Engine) -> Iterator[tuple[Array, Array]]:
    """Yield strips of a grid on another `frame`, by cubic splines, and their cells with data."""
    coarsening = frame.spacing.min() / prepared.frame.spacing
    side = max(int(_TILE / max(coarsening.max(), 1)), 8)
    lefts = range(0, frame.shape[1], side)
    strips = Box(0, 0, *frame.shape).strips(side)
    tiles = (strip & Box(0, left, strip.bottom, left + side) for strip in strips for left in lefts)
    tasks = (_task(prepared, frame, tile, coarsening) for tile in tiles)
    results = engine.map(_interpolate, tasks, len(strips) * len(lefts), (0, 1), 200 * _TILE**2)
    for _ in strips:
        values, measured = zip(*(next(results) for _ in lefts))
        yield np.hstack(values), np.hstack(measured)
    next(results, None)


def _task(prepared: Prepared, frame: Frame, tile: Box, coarsening: Array) -> tuple[Any, ...]:
    """Read the window under a tile, and find where a mesh of the tile's cells lies in it."""
    starts = tile.top, tile.left
    axes = (first + _MESH * np.arange(size // _MESH + 2) for first, size in zip(starts, tile.shape))
    mesh = np.array(cells_in(prepared.frame, frame, *np.meshgrid(*axes, indexing="ij")))
    whole, border = Box(0, 0, *prepared.frame.shape), _MARGIN + 2 * coarsening.max()
    if np.isfinite(mesh).all():
        first, last = mesh.min(axis=(1, 2)) - border, mesh.max(axis=(1, 2)) + border
        box = Box(*map(int, first), *map(int, last)) & whole
        if min(box.shape) >= _BORDER:
            mesh -= np.reshape([box.top, box.left], (2, 1, 1))
            return prepared.window(*box.within(whole)), mesh, tile.shape, coarsening
    return None, mesh, tile.shape, coarsening


def _interpolate(task: tuple[Window | None, Array, tuple[int, int], Array]) -> tuple[Array, Array]:
    window, mesh, shape, coarsening = task
    if window is None or (window.holes is not None and window.holes.all()):
        return np.full(shape, np.nan, np.float32), np.zeros(shape, bool)
    at = np.array([ndimage.map_coordinates(a, np.indices(shape) / _MESH, order=1) for a in mesh])
    holes, values = window.holes, window.filled()
    last = np.array(values.shape) - 1
    at_edge = at.min() < _BORDER or np.any(at.max(axis=(1, 2)) > last - _BORDER)
    values = (_extended(values) if at_edge else np.pad(values, _BORDER, "edge")).astype(float)
    # This widens the cells' footprint to that of the new cells, so that noise is not aliased.
    values = ndimage.gaussian_filter(
        values, np.sqrt(np.maximum(coarsening**2 - 1, 0) / 12), mode="nearest"
    )
    result = ndimage.map_coordinates(values, at + _BORDER, mode="mirror")
    plane = window.plane
    row, column = (
        a + corner + inner.start for a, corner, inner in zip(at, window.corner, window.inner)
    )
    result += plane.level + plane.per_row * row + plane.per_column * column
    if not at_edge and (holes is None or not holes.any()):
        return result.astype(np.float32), np.ones(shape, bool)
    holes = np.pad(
        np.zeros(last + 1, bool) if holes is None else holes, _BORDER, constant_values=True
    )
    measured = ~ndimage.map_coordinates(holes, at + _BORDER, order=0, mode="nearest")
    outside = ndimage.map_coordinates(
        ndimage.distance_transform_edt(holes), at + _BORDER, order=1, mode="nearest"
    )
    return np.where(outside < RIM + 0.5, result, np.nan).astype(np.float32), measured


def _extended(values: Array) -> Array:
    """Add a border on each side by linear prediction, as the Fourier filters do."""
    for _ in range(2):
        margins = Margins.of_cells(
            values[: 2 * _MARGIN], values[-2 * _MARGIN :], min(len(values), 2 * _MARGIN)
        )
        before, after = margins.before[-_BORDER:], margins.after[:_BORDER]
        lacking = (_BORDER - len(before), _BORDER - len(after))
        values = np.pad(np.vstack([before, values, after]), [lacking, (0, 0)], "edge").T
    return values
