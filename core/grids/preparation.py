"""The first steps of every grid filter: screen the grid, remove its regional and fill its holes.

A large grid is never held whole, but only as a coarse overview and one strip at a time.
"""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimation.linear_prediction import EDGE_SAMPLES
from ..estimation.regional import fit_regional
from ..grid import Raster, as_raster, check_unit, recorded_quantity
from ..notes import Notes
from ..physics.quantity import UNRECORDED, Quantity
from ..physics.requirements import ANYTHING, Requirement
from .engine import Engine
from .filling import coarsen, fill
from .screening import Screened, StripStatistics

#: The fewest cells each way. A smaller grid gives too few rows to predict its margins from.
LEAST_SIZE = 8
#: The most cells in the overview, which bounds its memory and the time to fill it.
OVERVIEW_CELLS = 2**21
#: Rows in a strip. That is enough to hide the overhead of a task, and takes little memory.
STRIP_ROWS = 256
#: The filters use the cell size at the grid's centre. A warning is given where it is wrong by more
#: than this fraction, which is about the filters' own error.
STRETCH = 0.03
#: A window is filled with a border of this many overview cells, so that it matches its neighbours.
_HALO = 16
#: The spectrum of a large grid is averaged over windows of this many cells a side, to save time.
_SAMPLE_CELLS = 640


@dataclass(frozen=True)
class Plane:
    """The regional field: its level at the first cell, and its rise per row and per column."""

    level: float = 0.0
    per_row: float = 0.0
    per_column: float = 0.0

    def add_to(self, values: Array, top: int, left: int = 0, sign: int = 1) -> None:
        """Add `sign` times the plane, in place, to cells that start at row `top`, column `left`."""
        rows, columns = top + np.arange(values.shape[0]), left + np.arange(values.shape[1])
        parts = [(self.per_column * columns), (self.level + self.per_row * rows)[:, None]]
        for part in parts[::sign]:  # the large part goes on last and comes off first
            values += (sign * part).astype(values.dtype)


@dataclass(frozen=True)
class Window:
    """A part of a grid, with all that a worker needs to detrend it and fill its holes.

    Attributes:
        raw: The cells as read, including any border.
        corner: The row and column in the grid of the first of them.
        inner: The cells of `raw` without the border.
        plane: The regional.
        aspect: The spacing of the rows over that of the columns.
        guide: The filled overview under `raw` and its scale, or None if the grid has no holes.
    """

    raw: Array
    corner: tuple[int, int]
    inner: tuple[slice, slice]
    plane: Plane
    aspect: float
    guide: tuple[Array, int] | None

    @cached_property
    def holes(self) -> Array | None:
        return None if self.guide is None else np.isnan(self.raw[self.inner])

    def filled(self) -> Array:
        """Return the inner cells without the regional or holes. This overwrites `raw`."""
        values = self.raw if self.raw.flags.writeable else self.raw.copy()
        self.plane.add_to(values, *self.corner, sign=-1)
        values = values.astype(np.float32, copy=False)
        return (values if self.guide is None else fill(values, self.aspect, guide=self.guide))[
            self.inner
        ]


class Prepared:
    """A grid that has been screened and can be filtered any number of times.

    Args:
        raster: A `Grid`, a `RasterFile` or any other source of cells, with NaN for nodata.
        engine: Where the work runs, by default on this machine.
        notes: Receives the choices and the warnings.
        fills: Whether flat patches may be undeclared nodata. Turn it off for a drawn model.
        quantity: What the grid holds. By default it is what the raster records, or else the total
            field.

    Attributes:
        frame: The grid's shape and position.
        plane: Its regional field, in the grid's unit.
        has_holes: Whether any cell lacks data.
        dummies: The ranges of values that are taken as nodata though the raster does not say so.
    """

    def __init__(
        self,
        raster: Raster,
        engine: Engine | None = None,
        notes: Notes | None = None,
        *,
        fills: bool = True,
        quantity: Quantity | None = None,
    ) -> None:
        raster = as_raster(raster)
        self.frame = raster.frame
        self.quantity = quantity or recorded_quantity(raster) or UNRECORDED
        self.engine, self.notes = engine or Engine(), notes or Notes()
        check_unit(self.frame, self.notes)
        height, width = self.frame.shape
        if min(height, width) < LEAST_SIZE:
            raise InputError(
                f"The grid is too small: {width} x {height} cells, and {LEAST_SIZE} each "
                "way are needed."
            )
        self._aspect = float(np.divide(*self.frame.spacing))
        self._factor = 2 ** max(int(np.ceil(np.log2(height * width / OVERVIEW_CELLS) / 2)), 0)
        self._rows = max(STRIP_ROWS, self._factor)
        self._raster = Screened(raster, fills=fills)
        overview = self._scan()
        self.dummies = self._raster.dummies
        self.plane = self._fit_plane(overview)
        self._overview = None
        if self.has_holes:
            middle = (self._factor - 1) / 2
            slopes = np.array([self.plane.per_row, self.plane.per_column])
            Plane(self.plane.level + middle * slopes.sum(), *(self._factor * slopes)).add_to(
                overview, 0, sign=-1
            )
            self._coverage = ~np.isnan(overview)
            self._overview = fill(overview.astype(np.float32), self._aspect, scale=self._factor)
        self._check_stretch()

    @property
    def tops(self) -> range:
        """The first row of each strip."""
        return range(0, self.frame.shape[0], self._rows)

    @property
    def strip_bytes(self) -> int:
        """The approximate memory, in bytes, that the processing of one strip takes."""
        return 40 * self._rows * self.frame.shape[1]

    def spans(self) -> Iterator[tuple[int, slice]]:
        """Yield the first row and all the rows of each strip."""
        return ((top, slice(top, top + self._rows)) for top in self.tops)

    def strips(self, margin: int = 0) -> Iterator[Window]:
        """Yield the whole grid as strips, each with up to `margin` more rows on either side."""
        for top in self.tops:
            yield self.window(slice(max(top - margin, 0), top + self._rows + margin), slice(None))

    def window(self, rows: slice, columns: slice) -> Window:
        """Read the cells in these `rows` and `columns`, with the border that filling needs."""
        factor, outer, inner = self._factor, [], []
        halo = _HALO * factor if self._overview is not None and factor > 1 else 0
        for span, size in zip((rows, columns), self.frame.shape):
            start, stop, _ = span.indices(size)
            first = max(start - halo, 0) // factor * factor if halo else start
            outer.append(slice(first, min(stop + halo, size)))
            inner.append(slice(start - first, stop - first))
        guide = None
        if self._overview is not None:
            guide = (
                self._overview[
                    tuple(slice(s.start // factor, -(-s.stop // factor)) for s in outer)
                ],
                factor,
            )
        corner = outer[0].start, outer[1].start
        raw = self._read(*outer)
        return Window(raw, corner, (inner[0], inner[1]), self.plane, self._aspect, guide)

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        """Return the screened values in these `rows` and `columns`, with NaN in the holes."""
        return self._raster.read(rows, columns)

    def _read(self, rows: slice, columns: slice) -> Array:
        for left, kept in self._sides.items():
            if left <= columns.start and columns.stop <= left + kept.shape[1]:
                return kept[rows, columns.start - left : columns.stop - left].copy()
        return self._raster.read(rows, columns)

    def has_data(self, row: Array, column: Array) -> Array:
        """Return whether the cell nearest to each fractional row and column exists and has data."""
        row, column = (np.floor(index + 0.5).astype(int) for index in (row, column))
        inside = (
            (row >= 0)
            & (column >= 0)
            & (row < self.frame.shape[0])
            & (column < self.frame.shape[1])
        )
        for top in self.tops if self.has_holes else ():
            if len(some := np.flatnonzero(inside & (row >= top) & (row < top + self._rows))):
                strip = self._raster.read(slice(top, top + self._rows))
                inside[some] = np.isfinite(strip[row[some] - top, column[some]])
        return inside

    def on(self, engine: Engine) -> Prepared:
        """Return the same grid with another `engine`, without screening it again."""
        other = copy(self)
        other.engine = engine
        return other

    def whole(self) -> tuple[Array, Array]:
        """Return the whole filled grid without its regional, and the mask of its holes."""
        window = self.window(slice(None), slice(None))
        holes = np.isnan(window.raw)
        return window.filled(), holes

    @cached_property
    def samples(self) -> list[Array]:
        """Filled windows that represent the grid: all of a small one, or parts with few holes."""
        if self._factor == 1:
            return [self.whole()[0]]
        size = [min(_SAMPLE_CELLS, n) for n in self.frame.shape]
        starts = [
            np.unique(np.linspace(0, n - s, 7)[1::2].astype(int))
            for n, s in zip(self.frame.shape, size)
        ]
        spans = [
            (slice(r, r + size[0]), slice(c, c + size[1])) for r in starts[0] for c in starts[1]
        ]
        if self._overview is None:
            return [self.window(*span).filled() for span in spans[::2]]

        def coverage(span: tuple[slice, slice]) -> float:
            coarse = (slice(s.start // self._factor, s.stop // self._factor + 1) for s in span)
            return float(self._coverage[tuple(coarse)].mean())

        fullest = sorted(spans, key=coverage, reverse=True)[:4]
        return [self.window(*span).filled() for span in fullest]

    def _scan(self) -> Array:
        """Read the grid and return its overview. Dummies and fills become holes, with a warning."""
        # The sides are kept for predicting the margins. A file is stored by rows, so reading
        # each side again would cost as much as reading all of it.
        (height, width), side = self.frame.shape, EDGE_SAMPLES + (_HALO + 1) * self._factor
        self._sides: dict[int, Array] = {}

        def strips() -> Iterator[Array]:
            for top in self.tops:
                values = self._raster.read(slice(top, top + self._rows))
                for left in (0, width - side) if width > 4 * side else ():
                    if not top:
                        self._sides[left] = np.empty((height, side), values.dtype)
                    self._sides[left][top : top + len(values)] = values[:, left : left + side]
                yield values

        local = replace(self.engine, pool=None)
        summarise = partial(_summarise, self._factor, self._raster)
        parts, statistics = zip(
            *local.map(summarise, strips(), len(self.tops), (0, 0.1), self.strip_bytes)
        )
        if self._raster.mask_dummies(statistics, self.notes):
            return self._scan()
        count = sum(strip.count for strip in statistics)
        if count < LEAST_SIZE**2:
            raise InputError(
                f"The grid has only {count} cells with data."
                if count
                else "The grid is empty: every cell is nodata."
            )
        self.has_holes = count < height * width
        overview = np.concatenate(parts)
        if np.isnan(overview).all():
            raise InputError("The grid's data are too scattered. Grid them with larger cells.")
        return overview

    def _fit_plane(self, overview: Array) -> Plane:
        """Fit the regional to about 200 of the overview's cells along its shorter side."""
        step = max(min(overview.shape) // 200, 1)
        step = step if np.isfinite(overview[::step, ::step]).sum() > 100 else 1
        start = [(size - 1) % step // 2 for size in overview.shape]
        some = overview[start[0] :: step, start[1] :: step]
        cells = np.argwhere(np.isfinite(some))
        values = some[tuple(cells.T)].astype(float)
        cells = (cells * step + start) * self._factor + (self._factor - 1) / 2
        level, slopes = fit_regional(cells, values)
        return Plane(level, *slopes)

    def _check_stretch(self) -> None:
        height, width = self.frame.shape
        corners = [
            self.frame.steps_at(row, column) for row in (0, height - 1) for column in (0, width - 1)
        ]
        stretch = np.fmax.reduce(
            np.abs(np.linalg.norm(corners, axis=2) / self.frame.spacing - 1), axis=None
        )
        if stretch > STRETCH:
            self.notes.warn(
                f"The grid spans so much latitude, or so much of its projection, that its cells "
                f"differ by up to {stretch:.0%} from those in the middle, and short wavelengths "
                "err by as much. Reproject it to a local CRS for better results."
            )


def check_prepared(prepared: Prepared, needs: Requirement = ANYTHING, method: str = "") -> None:
    """Refuse a grid that is not `Prepared`, or whose quantity is not what the `method` `needs`."""
    if not isinstance(prepared, Prepared):
        raise InputError(f"Give Prepared(grid), not a {type(prepared).__name__}.")
    needs.check(prepared.quantity, "The grid", method)


def _summarise(factor: int, raster: Screened, values: Array) -> tuple[Array, StripStatistics]:
    """Return a strip's part of the overview, and its statistics for the screening."""
    statistics = raster.examine(values)
    with np.errstate(all="ignore"):
        return coarsen(values, factor), statistics
