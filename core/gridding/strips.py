"""A gridded field a few rows at a time, so that the grid need not fit in memory."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Callable

import numpy as np

from ..arrays import Array, Table, stack
from ..errors import InputError
from ..grid import Frame
from ..grids.engine import MEBIBYTE
from ..notes import Notes
from ..progress import Progress, stage
from .field import GriddedField

#: The memory that each cell of a strip needs, and the most cells in a strip. Cancelling may have to
#: wait for the work on that many.
BYTES_PER_CELL, MOST_CELLS = 600, 2**18
#: The overview has at most about this many cells along a side, which is enough for a figure.
OVERVIEW = 1000


class Strips:
    """A field on a frame, in strips that fit the `memory_limit` (MiB).

    The errors are computed only if `errors` is true. If the frame has another CRS than the survey,
    `locate` converts its map coordinates to the survey's ground positions.
    """

    def __init__(
        self,
        field: GriddedField,
        frame: Frame,
        memory_limit: float,
        *,
        errors: bool,
        locate: Callable[[Array, Array], tuple[Array, Array]] | None = None,
    ) -> None:
        self._field, self._frame, self._errors = field, frame, errors
        self._locate = locate or frame.surface.from_map
        cells = min(memory_limit * MEBIBYTE / 4 / BYTES_PER_CELL, MOST_CELLS)
        self._rows = max(int(cells / frame.shape[1]), 1)
        self._step = -(-max(frame.shape) // OVERVIEW)
        self._kept: list[Table] = []

    def each(self, notes: Notes, progress: Progress) -> Iterator[tuple[int, Table]]:
        """Yield the index of each strip's first row, and its arrays from `GriddedField.at`."""
        (height, width), covered, too_low, highest = self._frame.shape, 0, 0, -np.inf
        for top in range(0, height, self._rows):
            bottom = min(top + self._rows, height)
            u, v = self._locate(*self._frame.to_map(*np.mgrid[top:bottom, :width]))
            own = stage(progress, top / height, bottom / height)
            table = self._field.at(u, v, errors=self._errors, progress=own)
            flown = np.isfinite(table["sensor"])
            covered += flown.sum()
            too_low += np.isnan(table["value"][flown]).sum()
            highest = max(highest, table["sensor"][flown].max(initial=-np.inf))
            some = np.s_[-top % self._step :: self._step, :: self._step]
            self._kept.append({name: a[some].astype(np.float32) for name, a in table.items()})
            yield top, table
        if not covered:
            raise InputError(
                "No cell lies near a sample. Give a smaller CELL_SIZE or a larger MAX_DISTANCE, "
                "and check any EXTENT."
            )
        if too_low:
            advice = f"The flown surface reaches {highest:,.0f} m: a LEVEL near that is safe."
            if too_low > 0.9 * covered:
                raise InputError(f"LEVEL lies in the magnetic rock, or too near it. {advice}")
            notes.warn(
                f"At {too_low / covered:.1%} of the cells LEVEL lies in the magnetic rock or too "
                f"near it, and they are left empty. {advice}"
            )

    def overview(self) -> tuple[Table, Frame]:
        """The strips so far, subsampled for a figure, and their frame."""
        table, step = stack(self._kept), self._step
        _, a, b, _, c, d = self._frame.transform
        x, y = map(float, self._frame.to_map(-step / 2, -step / 2))
        transform = (x, step * a, step * b, y, step * c, step * d)
        height, width = table["value"].shape
        return table, Frame((height, width), transform, self._frame.crs)
