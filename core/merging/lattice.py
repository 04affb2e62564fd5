"""The cells of the merged grid, and the part of them that each survey covers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..errors import InputError
from ..geodesy import crs_text, reproject
from ..grid import Frame
from ..notes import listed

#: A survey is extrapolated this many of its own cells beyond its data, to compare it with one that
#: only touches it. Further out the extrapolation is too poor.
RIM = 1.0
#: The most cells of a merged grid, which is 16 GB on disk.
MOST_CELLS = 4 * 10**9


@dataclass(frozen=True)
class Box:
    """A rectangle of cells, from the row `top` and the column `left` up to `bottom` and `right`."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.bottom - self.top, 0), max(self.right - self.left, 0)

    def __bool__(self) -> bool:
        return all(self.shape)

    def __and__(self, other: Box) -> Box:
        first = max(self.top, other.top), max(self.left, other.left)
        return Box(*first, min(self.bottom, other.bottom), min(self.right, other.right))

    def within(self, outer: Box) -> tuple[slice, slice]:
        """Return the rows and the columns that it has in an array of the `outer` box."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        return rows, slice(self.left - outer.left, self.right - outer.left)

    def coarsened(self, factor: int) -> Box:
        """Return the box of the blocks, `factor` cells a side, that cover it."""
        last = (-(-edge // factor) for edge in (self.bottom, self.right))
        return Box(self.top // factor, self.left // factor, *last)

    def grown(self, cells: int) -> Box:
        return Box(self.top - cells, self.left - cells, self.bottom + cells, self.right + cells)

    def refined(self, factor: int) -> Box:
        return Box(*(factor * edge for edge in vars(self).values()))

    def strips(self, rows: int) -> list[Box]:
        tops = range(self.top, self.bottom, rows)
        return [Box(top, self.left, min(top + rows, self.bottom), self.right) for top in tops]


def part_of(frame: Frame, box: Box) -> Frame:
    _, a, b, _, c, d = frame.transform
    x, y = frame.to_map(box.top - 0.5, box.left - 0.5)
    return Frame(box.shape, (float(x), a, b, float(y), c, d), frame.crs)


def cells_in(target: Frame, source: Frame, row: Array, column: Array) -> tuple[Array, Array]:
    """Convert fractional rows and columns of the frame `source` to those of `target`."""
    return target.to_cell(*reproject(source.crs, target.crs, *source.to_map(row, column)))


def box_of(source: Frame, target: Frame, rim: float = 0.0) -> Box:
    """Return the cells of `target` whose centres `source` may cover, with a `rim` of its cells."""
    mesh = np.meshgrid(*(np.linspace(-0.5 - rim, size - 0.5 + rim, 41) for size in source.shape))
    cells = np.reshape(cells_in(target, source, *mesh), (2, -1))
    if not np.isfinite(cells).all():
        return Box(0, 0, 0, 0)
    first, last = np.ceil(cells.min(axis=1)), np.floor(cells.max(axis=1)) + 1
    return Box(*map(int, first), *map(int, last))


def merged_frame(
    frames: Sequence[Frame], names: Sequence[str], cell: float | None, crs: object
) -> Frame:
    """Lay a north-up frame over all the grids. It keeps the cells of the finest one if it can."""
    if len({frame.surface.planar for frame in frames}) > 1 or (crs and frames[0].surface.planar):
        lacking = [name for name, frame in zip(names, frames) if frame.surface.planar]
        raise InputError(
            f"No coordinate system is set for {listed(lacking)}. Assign one to each layer."
        )
    # Sizes that differ by a few per cent count as equal, so that the first such grid is taken.
    sizes = np.array([frame.spacing.min() for frame in frames])
    finest = frames[int(np.argmax(sizes < 1.05 * sizes.min()))]
    _, a, b, _, c, d = finest.transform
    lattice, wanted = finest, crs_text(crs) or finest.crs
    if cell or b or c or a < 0 or d > 0 or wanted != finest.crs:
        surface = Frame((1, 1), finest.transform, wanted).surface
        u, v = finest.on_ground(*np.reshape(finest.middle, (2, 1)))
        lattice = Frame.covering(surface, u, v, cell or float(f"{sizes.min():.2g}"), 0, u[0])
    boxes = [box_of(frame, lattice, RIM) for frame in frames]
    check_connected(np.array([[bool(one & other) for one in boxes] for other in boxes]), names)
    edges = np.array([list(vars(box_of(frame, lattice)).values()) for frame in frames])
    whole = Box(*edges[:, :2].min(axis=0).tolist(), *edges[:, 2:].max(axis=0).tolist())
    if whole.shape[0] * whole.shape[1] > MOST_CELLS:
        raise InputError(
            f"The merged grid would have over {MOST_CELLS:,} cells. Give a larger CELL_SIZE."
        )
    return part_of(lattice, whole)


def check_connected(meeting: Array, names: Sequence[str]) -> None:
    """Refuse surveys that fall into separate groups. `meeting` says which pairs meet."""
    count, group = connected_components(meeting, directed=False)
    if count > 1:
        largest = np.bincount(group).argmax()
        apart, rest = (
            [n for n, g in zip(names, group) if (g == largest) == side] for side in (False, True)
        )
        raise InputError(
            f"The data of {listed(apart)} neither overlap nor touch those of {listed(rest)}, so "
            "their levels cannot be matched. Check each layer's coordinate system, or merge them "
            "separately."
        )
