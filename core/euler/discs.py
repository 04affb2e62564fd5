"""The disc of cells around each seed, from the level of the pyramid that suits the seed's depth.

A seed is a starting point for a body fit. Its `place` is east + i north, in metres on a plane that
has the scale of the grid's centre. Its `strike` is in radians, and its `depth` is that of the thin
sheet whose anomaly is most like the body's.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..grids.pyramid import Level
from ..physics.quantity import UNRECORDED, Quantity
from ..sources.patches import PatchData

_CALIBRATED = CALIBRATION["euler"]
#: The cells in a disc, which make a whole disc 11 cells across; and the nearest cells among which
#: they are sought beside a hole. The time of a fit grows with the square of the first.
NODES, CANDIDATE_NODES = 97, 250
#: The discs that are fitted together, which bounds memory. A disc beside a hole needs its own
#: covariance matrix, so fewer of those make a batch.
_BATCH, _BATCH_BESIDE_HOLES = 256, 32
#: The seeds within this many rows of the grid are served by one read, which bounds memory too.
_STRIP_ROWS = 512


@dataclass(frozen=True)
class Discs(PatchData):
    """Patches of a grid.

    Attributes:
        nodes: The cells' positions from the central cell, as east + i north. They are the same for
            all discs without holes, which can therefore share one covariance matrix.
    """

    nodes: Array

    def layout(self) -> tuple[Array, Array, Array]:
        nodes = self.nodes[:1] if (self.nodes == self.nodes[0]).all() else self.nodes
        return nodes.real, nodes.imag, 0 * nodes.real

    def contrasts(self) -> Array:
        x, y, z = self.layout()
        planes = np.stack([x, y, z + 1], axis=2)
        return np.array([np.linalg.qr(plane, mode="complete")[0][:, 3:] for plane in planes])


class DiscSampler:
    """Takes discs from a pyramid, and converts between places and the input grid's cells.

    Attributes:
        units: The unit of length of the discs at each of the `levels`, in metres.
    """

    def __init__(self, levels: list[Level], quantity: Quantity = UNRECORDED) -> None:
        self.levels, frame, self._quantity = levels, levels[0].prepared.frame, quantity
        self.units = _CALIBRATED.cells_per_depth * np.array([level.cell for level in levels])
        self._steps, self._shape = frame.steps, np.array(frame.shape)
        rows, columns = (np.linspace(0, size - 1, 7) for size in frame.shape)
        local = np.array([[frame.steps_at(row, column) for column in columns] for row in rows])
        self._local = np.where(np.isfinite(local), local, frame.steps) @ [1, 1j]

    def place(self, row: Array, column: Array) -> Array:
        """The place at each row and column of the input."""
        return np.column_stack([row, column]) @ (self._steps @ [1, 1j])

    def cells(self, place: Array) -> Array:
        """The row and the column of each place, (2, n)."""
        return np.linalg.solve(self._steps.T, [place.real, place.imag])

    def level_of(self, seeds: Table) -> Array:
        """The level whose unit of length is nearest to the one that each seed needs."""
        unit = seeds["depth"] * np.where(seeds["long"], 1, _CALIBRATED.compact_disc_scale)
        return np.searchsorted(np.sqrt(self.units[1:] * self.units[:-1]), unit)

    def moved(self, place: Array, step: Array) -> Array:
        """The places after a `step` of east + i north in true metres on the ground."""
        down, across = self._steps_at(place)
        area = (down.conj() * across).imag
        return place + self.place(
            (step.conj() * across).imag / area, (down.conj() * step).imag / area
        )

    def _steps_at(self, place: Array) -> Array:
        """The steps to the next row and to the next column, (2, n), in true metres."""
        at = self.cells(place) / (self._shape[:, None] - 1) * (len(self._local) - 1)
        real, imaginary = (
            np.array([ndimage.map_coordinates(a, at, order=1, mode="nearest") for a in part])
            for part in (self._local.real.transpose(2, 0, 1), self._local.imag.transpose(2, 0, 1))
        )
        return real + 1j * imaginary

    def batches(self, seeds: Table) -> Iterator[tuple[Array, Discs]]:
        """Yield the indices of some seeds, and their discs. Each seed must have a `level`.

        Seeds with too few data around them are left out.
        """
        for number in np.unique(seeds["level"]):
            level, own = self.levels[number], np.flatnonzero(seeds["level"] == number)
            at = (self.cells(seeds["place"][own]).T + 0.5) / level.factor - 0.5
            strips = np.clip(at[:, 0], 0, level.prepared.frame.shape[0] - 1) // _STRIP_ROWS
            for strip in np.unique(strips):
                some, centres = own[strips == strip], at[strips == strip]
                cells, values, middle, usable, whole = _nodes(level, centres)
                steps = self._steps_at(seeds["place"][some]) * level.factor[:, None]
                turned = steps * np.exp(1j * seeds["strike"][some]) / self.units[number]
                where = np.einsum("snk,ks->sn", cells - centres[:, None], turned)
                nodes = (cells - middle[:, None]) @ (level.prepared.frame.steps @ [1, 1j])
                rounding = 1e-7 * np.abs(values).max(axis=1) + 1e-12  # of single precision
                noise = rounding + _CALIBRATED.least_grid_noise * values.std(axis=1)
                noise = np.maximum(noise, self._quantity.noise_in(level.cell))
                values = values - values.mean(axis=1, keepdims=True)
                discs = Discs(
                    where.real, where.imag, 0 * values, values, noise, nodes / self.units[number]
                )
                for kind, size in ((whole, _BATCH), (~whole, _BATCH_BESIDE_HOLES)):
                    chosen = np.flatnonzero(usable & kind)
                    for start in range(0, len(chosen), size):
                        batch = chosen[start : start + size]
                        yield some[batch], discs[batch]


def _nodes(level: Level, at: Array) -> tuple[Array, ...]:
    """Choose the cells of the discs around the rows and columns `at`, (seeds, 2).

    Near an edge of the grid a disc moves inward, and beside a hole it takes farther cells.

    Returns:
        Each disc's cells, their values and its central cell; whether it is usable, with enough data
        and some of them over the seed; and whether it is whole, without a hole.
    """
    frame = level.prepared.frame
    square = np.mgrid[-20:21, -20:21].reshape(2, -1).T
    reach = (np.linalg.norm(square @ frame.steps, axis=1) / level.cell).round(6)
    offsets, shape = (
        square[np.argsort(reach, kind="stable")[:CANDIDATE_NODES]],
        np.array(frame.shape),
    )
    margin = np.minimum(np.abs(offsets[:NODES]).max(axis=0), (shape - 1) // 2)
    middle = np.clip(at.round().astype(int), margin, shape - 1 - margin)
    all_whole = not level.prepared.has_holes and np.all(np.abs(offsets[:NODES]) <= margin)
    cells = middle[:, None] + offsets[: NODES if all_whole else CANDIDATE_NODES]
    inside = np.clip(cells, 0, shape - 1)
    top = inside[:, :, 0].min()
    values = level.read(slice(top, inside[:, :, 0].max() + 1))[
        inside[:, :, 0] - top, inside[:, :, 1]
    ]
    known = np.isfinite(values) & (cells == inside).all(axis=2)
    taken = np.arange(len(at))[:, None], np.argsort(~known, axis=1, kind="stable")[:, :NODES]
    over_seed = np.abs(cells[taken] - at[:, None]).max(axis=2).min(axis=1) <= 1
    usable, whole = known[taken].all(axis=1) & over_seed, known[:, :NODES].all(axis=1)
    return cells[taken], np.nan_to_num(values[taken].astype(float)), middle, usable, whole
