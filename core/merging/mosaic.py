"""The resampled surveys with their corrections, from which any part of the result is blended."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..grid import Frame
from ..grids.pipeline import Strips
from ..progress import Progress
from . import adjustment
from .blending import blend
from .lattice import Box, check_connected
from .resampling import Resampled

_CALIBRATED = CALIBRATION["merging"]
#: The rows and columns of the tiles that are blended at a time.
_TILE = (256, 2048)


@dataclass(frozen=True)
class Plan:
    """How the surveys are put together.

    Attributes:
        frame: The cells of the result.
        names: What messages call the surveys.
        order: Their indices, the preferred one first.
        reference: The index of the one that is not shifted or tilted.
        size: The RMS of their anomalies.
        feather: The width over which one fades into another, in cells.
    """

    frame: Frame
    names: Sequence[str]
    order: list[int]
    reference: int
    size: float
    feather: float


class Mosaic:
    """Measures the seams between the surveys, and corrects them. `check` may cancel the work."""

    def __init__(self, surveys: Sequence[Resampled], plan: Plan, check: Progress) -> None:
        self._surveys, self._plan, self.frame = list(surveys), plan, plan.frame
        self._factor, self._boxes = (
            adjustment.block_size(plan.frame.shape),
            [s.box for s in surveys],
        )
        pairs = combinations(range(len(surveys)), 2)
        found = (adjustment.measure_seam(surveys, pair, self._factor, check) for pair in pairs)
        # Surveys that meet only at a corner say nothing about each other's tilt.
        shortest = min(
            _CALIBRATED.shortest_seam * plan.feather, min(min(box.shape) for box in self._boxes) / 2
        )
        self.seams = [seam for seam in found if seam and seam.length > shortest]
        meeting = np.zeros((len(surveys), len(surveys)), bool)
        for seam in self.seams:
            meeting[seam.pair] = True
        check_connected(meeting, plan.names)
        self._planes = adjustment.fit_planes(
            self.seams, self._boxes, plan.reference, _CALIBRATED.tilt_prior * plan.size
        )
        self._smooth = adjustment.seam_corrections(
            self.seams, self._planes, self._boxes, plan.order, self._factor
        )

    def shifts(self) -> Table:
        per_cell = 2 * self._planes[:, 1:] / [box.shape for box in self._boxes]
        east, north = 1000 * np.linalg.solve(self.frame.steps, per_cell.T)
        return {"shift": self._planes[:, 0], "tilt_east": east + 0.0, "tilt_north": north + 0.0}

    def misfits(self) -> Table:
        seams, area = self.seams, abs(np.linalg.det(self.frame.steps)) / 1e6

        def rms(seam: adjustment.Seam, difference: Array) -> float:
            return float(np.sqrt(np.average(difference**2, weights=seam.weight) + seam.scatter))

        left = [adjustment.remaining(seam, self._planes, self._boxes) for seam in seams]
        return {
            "survey": np.array([seam.pair[0] + 1 for seam in seams], int),
            "other_survey": np.array([seam.pair[1] + 1 for seam in seams], int),
            "area": np.array([seam.overlap * area for seam in seams]),
            "misfit_before": np.array([rms(seam, seam.difference) for seam in seams]),
            "misfit_after": np.array(list(map(rms, seams, left))),
        }

    def strips(self, box: Box, progress: Progress, *, joined: bool = True) -> Strips:
        """Yield the values and the survey numbers in a `box`, whose first row counts as zero.

        Without `joined`, the surveys are only shifted and tilted.
        """
        whole, strips = Box(0, 0, *self.frame.shape), box.strips(_TILE[0])
        for done, strip in enumerate(strips):
            parts = []
            for left in range(box.left, box.right, _TILE[1]):
                progress(done / len(strips))
                tile = strip & Box(0, left, strip.bottom, left + _TILE[1])
                outer = whole & tile.grown(int(self._plan.feather) + 2)
                bands = blend(list(self._layers(outer, joined)), outer.shape, self._plan.feather)
                parts.append([band[tile.within(outer)] for band in bands])
            yield strip.top - box.top, list(np.concatenate(parts, axis=2))

    def plane(self, index: int, tile: Box) -> Array:
        """Return the plane that is added to one survey, in the cells of a `tile`."""
        cells = np.ogrid[tile.top : tile.bottom, tile.left : tile.right]
        return adjustment.plane_at(self._planes[index], self._boxes[index], *cells)

    def _layers(self, tile: Box, joined: bool) -> Iterator[tuple[int, Array, Array]]:
        row, column = np.ogrid[tile.top : tile.bottom, tile.left : tile.right]
        for index in self._plan.order[::-1]:
            if (box := self._boxes[index]) & tile:
                values, measured = self._surveys[index].read(tile)
                correction = self.plane(index, tile)
                if joined and self._smooth[index].any():
                    blocks = box.coarsened(self._factor)
                    at = (
                        (a + 0.5) / self._factor - 0.5 - first
                        for a, first in ((row, blocks.top), (column, blocks.left))
                    )
                    correction = correction + ndimage.map_coordinates(
                        self._smooth[index],
                        np.broadcast_arrays(*at),
                        order=2,
                        prefilter=False,
                        mode="nearest",
                    )
                yield index + 1, values + correction, measured
