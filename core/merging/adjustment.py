"""The correction of each survey: a plane, and a smooth field that fades away from its seams.

Both are found from the differences between the surveys, averaged in blocks of cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array, robust_sigma
from ..estimation.calibration import CALIBRATION
from ..estimation.least_squares import cauchy_weights
from ..numerics.smoothing import blurred
from ..progress import Progress
from .lattice import Box
from .resampling import Resampled

_CALIBRATED = CALIBRATION["merging"]
#: The most blocks in the merged grid, which bounds the memory and the time of the adjustment.
_MOST_BLOCKS = 2**20
#: The passes of reweighting, by which places where two surveys disagree lose their influence.
_PASSES = 4


def block_size(shape: tuple[int, int]) -> int:
    """Return the side of a block, in cells."""
    return max(int(np.ceil(np.sqrt(shape[0] * shape[1] / _MOST_BLOCKS))), 2)


@dataclass(frozen=True)
class Seam:
    """Where two surveys overlap or touch.

    Attributes:
        pair: The indices of the two surveys.
        box: The blocks in which they may meet.
        difference: The mean of the second survey minus the first, in each block.
        weight: The number of cells in that mean. An extrapolated cell counts for less.
        place: The mean row + i column of those cells.
        scatter: The variance of the differences within the blocks.
        overlap: The number of cells in which both have data.
    """

    pair: tuple[int, int]
    box: Box
    difference: Array
    weight: Array
    place: Array
    scatter: float
    overlap: int

    @property
    def length(self) -> float:
        """The diagonal of the place where they meet, in cells."""
        place = self.place[self.weight > 0]
        return 1 + float(np.hypot(np.ptp(place.real), np.ptp(place.imag)))


def measure_seam(
    surveys: Sequence[Resampled], pair: tuple[int, int], factor: int, check: Progress
) -> Seam | None:
    """Compare two surveys in blocks of `factor` cells a side, or return None if they are apart."""
    first, second = (surveys[index] for index in pair)
    if not first.box & second.box:
        return None
    box, parts, overlap = (first.box & second.box).coarsened(factor), [], 0
    for strip in box.refined(factor).strips(factor * max(128 // factor, 1)):
        check(0)
        (a, in_a), (b, in_b) = first.read(strip), second.read(strip)
        difference = b.astype(float) - a
        weight = np.isfinite(difference) * np.where(in_a & in_b, 1, _CALIBRATED.rim_weight)
        difference, overlap = np.nan_to_num(difference), overlap + int(np.sum(in_a & in_b))
        row, column = np.ogrid[strip.top : strip.bottom, strip.left : strip.right]
        terms = (weight * term for term in (1, difference, difference**2, row, column))
        parts.append([t.reshape(-1, factor, box.shape[1], factor).sum(axis=(1, 3)) for t in terms])
    weight, *sums = np.concatenate(parts, axis=1)
    if not weight.any():
        return None
    mean, square, row, column = (total / np.maximum(weight, 1e-30) for total in sums)
    scatter = max(float(np.average(square - mean**2, weights=weight)), 0)
    return Seam(pair, box, mean, weight, row + 1j * column, scatter, overlap)


def plane_terms(box: Box, row: Array, column: Array) -> list[Array]:
    """Return 1, and the row and the column from the middle of a `box` in its half-sides."""
    return [
        np.ones(1),
        (2 * row + 1 - box.top - box.bottom) / box.shape[0],
        (2 * column + 1 - box.left - box.right) / box.shape[1],
    ]


def plane_at(plane: Array, box: Box, row: Array, column: Array) -> Array:
    return sum(c * term for c, term in zip(plane, plane_terms(box, row, column)))


def fit_planes(seams: Sequence[Seam], boxes: Sequence[Box], reference: int, tilt: float) -> Array:
    """Fit the planes that make all the surveys agree, by robust least squares.

    Args:
        seams: The differences.
        boxes: The cells of each survey.
        reference: The survey that is not changed.
        tilt: The prior sigma of a plane's rise from its middle to its edge. It holds the tilt
            across a narrow overlap, which the differences hardly show.

    Returns:
        The coefficients of the `plane_terms` to add to each survey, (surveys, 3).
    """
    planes = np.zeros((len(boxes), 3))
    free = np.repeat(np.arange(len(boxes)) != reference, 3)
    for done in range(_PASSES):
        matrix = np.diag(np.tile([0, 1, 1], len(boxes)) / tilt**2)
        gradient = np.zeros(planes.size)
        for seam in seams:
            used = seam.weight > 0
            place, data, weight = seam.place[used], seam.difference[used], seam.weight[used]
            sides = (
                np.broadcast_arrays(*plane_terms(boxes[i], place.real, place.imag))
                for i in seam.pair
            )
            design = np.vstack([next(sides), np.negative(next(sides))]).T
            own = np.ravel(3 * np.array(seam.pair)[:, None] + np.arange(3))
            fitted = (
                planes.ravel()[own] if done else np.linalg.lstsq(design[:, :3], data, rcond=1e-6)[0]
            )
            residual = data - design[:, : len(fitted)] @ fitted
            weight = (
                weight * cauchy_weights(residual, 3 * robust_sigma(residual) + 1e-6 * tilt) ** 2
            )
            variance = np.average(residual**2, weights=weight) + seam.scatter + (1e-5 * tilt) ** 2
            # What is left of the differences is correlated, so a seam is worth few samples.
            weight *= min(used.sum(), _CALIBRATED.independent_samples) / (weight.sum() * variance)
            matrix[np.ix_(own, own)] += design.T @ (weight[:, None] * design)
            gradient[own] += design.T @ (weight * data)
        planes.reshape(-1)[free] = np.linalg.solve(matrix[np.ix_(free, free)], gradient[free])
    return planes


def remaining(seam: Seam, planes: Array, boxes: Sequence[Box]) -> Array:
    """Return the difference in each block of a seam after the planes are added."""
    at = seam.place.real, seam.place.imag
    first, second = (plane_at(planes[i], boxes[i], *at) for i in seam.pair)
    return (seam.difference + second - first) * (seam.weight > 0)


def seam_corrections(
    seams: Sequence[Seam], planes: Array, boxes: Sequence[Box], order: Sequence[int], factor: int
) -> dict[int, Array]:
    """Return the smooth correction, in blocks, that joins each survey to those before it."""
    blocks = [box.coarsened(factor) for box in boxes]
    found: dict[int, Array] = {}
    for index in order:
        total, weight = np.zeros((2, *blocks[index].shape))
        for seam in seams:
            for sign, (own, other) in zip((1, -1), (seam.pair, seam.pair[::-1])):
                if own == index and other in found:
                    step = (
                        sign * remaining(seam, planes, boxes)
                        + found[other][seam.box.within(blocks[other])]
                    )
                    total[seam.box.within(blocks[own])] += seam.weight * step
                    weight[seam.box.within(blocks[own])] += seam.weight
        found[index] = (
            _spread(total / np.maximum(weight, 1e-30), weight, factor) if weight.any() else total
        )
    return found


def _spread(values: Array, weight: Array, factor: int) -> Array:
    """Extend values beyond the blocks that have `weight`, each wavelength as far as it is long.

    This is the blending in bands of Burt and Adelson (1983). A long wave that ended abruptly would
    show in the vertical derivative, and a short one that reached far would draw a streak.
    """
    away, total = ndimage.distance_transform_edt(weight == 0), np.zeros(values.shape)
    finest = max(_CALIBRATED.finest_correction / factor, 1)
    octaves = int(np.log2(max(_CALIBRATED.widest_correction * min(values.shape) / finest, 1)))
    for width in finest * 2.0 ** np.arange(octaves, -1, -1):
        mean, norm = (blurred(part, width) for part in (weight * (values - total), weight))
        total += mean / (norm + 1e-12) * np.maximum(1 - (away / (3 * width)) ** 2, 0) ** 3
    return total
