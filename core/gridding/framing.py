"""The cells of a grid that must fill a given extent, or line up with those of another grid."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..grid import MOST_CELLS, Frame

#: An edge within this fraction of a cell of the extent's is on it, so that rounding adds no row.
_TOLERANCE = 1e-6


def reframed(
    frame: Frame,
    extent: tuple[float, float, float, float] | None,
    snap: Frame | None,
    *,
    own_cells: bool = False,
) -> Frame:
    """Move a north-up frame's cells, and cut or extend it. All arguments are in the same CRS.

    Args:
        frame: The frame that covers the survey.
        extent: The least x and y and the greatest x and y to cover instead.
        snap: A grid whose cells are continued. Otherwise they start at the extent's top left.
        own_cells: Whether to keep the frame's cell size, and take only an origin from `snap`.
    """
    left, across, _, top, _, down = frame.transform
    height, width = frame.shape
    west, south, east, north = extent or (left, top + height * down, left + width * across, top)
    x, a, b, y, c, d = snap.transform if snap else (west, across, 0.0, north, 0.0, down)
    steps = np.array([[across, 0], [0, down]] if own_cells else [[a, b], [c, d]])
    corners = np.array([[west, west, east, east], [south, north, south, north]]) - [[x], [y]]
    cells: Array = np.linalg.solve(steps, corners)
    first, last = np.floor(cells.min(axis=1) + _TOLERANCE), np.ceil(cells.max(axis=1) - _TOLERANCE)
    width, height = map(int, np.maximum(last - first, 1))
    if width * height > MOST_CELLS:
        raise InputError(
            f"The grid would have {width:,} by {height:,} cells, and the limit is {MOST_CELLS:,}. "
            "Give a smaller EXTENT, or a larger CELL_SIZE."
        )
    x, y = [x, y] + steps @ first
    return Frame((height, width), tuple(map(float, (x, *steps[0], y, *steps[1]))), frame.crs)
