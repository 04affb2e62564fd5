"""The grid: values on a lattice, and where that lattice lies on the ground."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .arrays import Array
from .errors import InputError
from .geodesy import Surface, wrap
from .physics.quantity import Quantity

__all__ = ["Frame", "Grid"]

#: In a grid that is laid over points.
MOST_CELLS = 10**8


@dataclass(frozen=True)
class Frame:
    """Rows and columns, GDAL's six-number transform, and the CRS ("" for plain metres)."""

    shape: tuple[int, int]
    transform: tuple[float, ...]
    crs: str = ""

    @staticmethod
    def covering(
        surface: Surface, u: Array, v: Array, cell: float, margin: float, near: float = 0.0
    ) -> Frame:
        """North up, over ground positions and a `margin` round them (m), with cells about `cell`
        metres across. Its middle's longitude lies within 180° of `near`."""
        origin = surface.centre(u, v)
        centre = near + wrap(origin[0] - near)
        steps = surface.travel(*origin, np.array([0, 90, 0]), np.array([0, 1, 1]))
        x, y = surface.to_map(steps[0], steps[1], centre)
        per_metre = np.hypot(x[1:] - x[0], y[1:] - y[0])
        step = cell * per_metre
        if not surface.geographic:  # a round number of map units
            step[:] = cell if abs(per_metre[0] - 1) < 0.01 else float(f"{step[0]:.3g}")
        x, y = surface.to_map(u, v, centre)
        low = np.floor([x.min(), y.min()] / step - margin / cell)
        high = np.ceil([x.max(), y.max()] / step + margin / cell)
        width, height = map(int, high - low)
        if width * height > MOST_CELLS:
            raise InputError(f"A CELL_SIZE of {cell:g} m gives over {MOST_CELLS:,} cells.")
        transform = (low[0] * step[0], step[0], 0.0, high[1] * step[1], 0.0, -step[1])
        return Frame((height, width), tuple(map(float, transform)), surface.crs)

    @staticmethod
    def from_lower_left(
        shape: tuple[int, int],
        origin: tuple[float, float],
        steps: tuple[float, float],
        rotation: float = 0.0,
        crs: str = "",
    ) -> Frame:
        """A frame whose first row is the top one, from the middle of its lower left cell.

        `steps` are those between its columns and between its rows, in map units. The grid is turned
        anticlockwise about the `origin` by the `rotation`, in degrees.
        """
        (across, up), cos, sin = steps, np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
        left, top = -across / 2, (shape[0] - 0.5) * up
        transform = (
            *(origin[0] + left * cos - top * sin, across * cos, up * sin),
            *(origin[1] + left * sin + top * cos, across * sin, -up * cos),
        )
        return Frame(shape, tuple(map(float, transform)), crs)

    @cached_property
    def surface(self) -> Surface:
        return Surface.of(self.crs)

    def to_map(self, row: Any, column: Any) -> tuple[Array, Array]:
        """Map coordinates of cell indices; whole numbers are the cells' centres."""
        x, a, b, y, c, d = self.transform
        row, column = np.asarray(row) + 0.5, np.asarray(column) + 0.5
        return x + a * column + b * row, y + c * column + d * row

    def to_cell(self, x: Any, y: Any) -> tuple[Array, Array]:
        """The reverse of `to_map`: fractional rows and columns."""
        x0, a, b, y0, c, d = self.transform
        if self.surface.geographic:
            middle = self.to_map(*self.middle)[0]
            x = middle + wrap(x - middle)
        x, y, area = x - x0, y - y0, a * d - b * c
        return (a * y - c * x) / area - 0.5, (d * x - b * y) / area - 0.5

    @property
    def middle(self) -> tuple[float, float]:
        """The fractional row and column of the grid's centre."""
        return (self.shape[0] - 1) / 2, (self.shape[1] - 1) / 2

    def on_ground(self, row: Any, column: Any) -> tuple[Array, Array]:
        """Ground positions `u`, `v` of cell indices: longitude and latitude in degrees, or metres
        east and north without a CRS."""
        return self.surface.from_map(*self.to_map(row, column))

    def steps_at(self, row: float, column: float) -> Array:
        """Metres (east, true north) from one row to the next and one column to the next, (2, 2)."""
        u, v = self.on_ground(
            row + np.array([0, 0.5, 0, -0.5, 0]), column + np.array([0, 0, 0.5, 0, -0.5])
        )
        local = self.surface.local(u[1:], v[1:], (u[0], v[0]))
        step = local[:2] - local[2:]
        return np.column_stack([step.imag, step.real])

    @cached_property
    def steps(self) -> Array:
        """`steps_at` the middle of the grid."""
        steps = self.steps_at(*self.middle)
        if not np.isfinite(steps).all() or abs(np.linalg.det(steps)) < 1e-12:
            raise InputError("The grid's coordinates do not fit its CRS. Check the layer's CRS.")
        return steps

    @property
    def spacing(self) -> Array:
        """Metres between rows and between columns."""
        return np.hypot(*self.steps.T)


class Raster(Protocol):
    """A grid that can be read a window at a time, whether it is in memory or in a file."""

    @property
    def frame(self) -> Frame: ...

    def read(self, rows: slice = ..., columns: slice = ...) -> Array: ...


@dataclass(frozen=True)
class Grid:
    """`values` by row and column of the `frame`, with NaN where there are no data. The `quantity`
    says what they are; without one they are taken as the total field in nT."""

    values: Array
    frame: Frame
    quantity: Quantity | None = None

    @staticmethod
    def regular(values: Any, spacing: float, northing_spacing: float | None = None) -> Grid:
        """A north-up grid in plain metres: its first row is the northernmost. Columns are `spacing`
        apart (m), and so are rows unless a `northing_spacing` is given."""
        values, step = np.asarray(values), northing_spacing or spacing
        height, width = values.shape
        return Grid(values, Frame((height, width), (0.0, spacing, 0.0, height * step, 0.0, -step)))

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        """A copy of a window's values, as floats."""
        window = self.values[rows, columns]
        return window.astype(np.result_type(window.dtype, np.float32))


def recorded_quantity(raster: Raster) -> Quantity | None:
    """What a raster says that it holds. It need not say."""
    return getattr(raster, "quantity", None)


def sample(raster: Raster, x: Array, y: Array) -> Array:
    """Bicubic values at map coordinates that follow each other; NaN outside and in holes."""
    from scipy import ndimage

    cells = np.array(raster.frame.to_cell(x, y))
    shape = np.array(raster.frame.shape)[:, None]
    inside = np.flatnonzero(np.all((cells >= -0.5) & (cells <= shape - 0.5), axis=0))
    values = np.full(len(x), np.nan)
    for start in range(0, len(inside), 512):
        some = inside[start : start + 512]
        low = np.maximum(cells[:, some].min(axis=1).astype(int) - 10, 0)
        high = np.minimum(cells[:, some].max(axis=1).astype(int) + 11, shape[:, 0])
        window = raster.read(slice(low[0], high[0]), slice(low[1], high[1])).astype(float)
        holes = np.isnan(window)
        if holes.all():
            continue
        if holes.any():
            window = window[tuple(ndimage.distance_transform_edt(holes, None, False, True))]
        at = cells[:, some] - low[:, None]
        touched = ndimage.map_coordinates(holes.astype(float), at, order=1, mode="nearest") > 0.01
        values[some] = np.where(
            touched, np.nan, ndimage.map_coordinates(window, at, mode="nearest")
        )
    return values
