"""Detection of cells that hold no data although the grid does not declare them as nodata.

A usual placeholder such as -99999, or zero, is a dummy if it lies outside the range of the other
values. Any other value must fill a patch and lie far outside. Clipping or warping can also leave
zeros within the range of the data, as a flat patch with a step at its rim.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..grid import Raster, recorded_quantity
from ..notes import Notes
from ..numerics.dummies import is_placeholder
from ..progress import Progress, silent

_CALIBRATED = CALIBRATION["grid_screening"]
#: The smallest block of equal values that counts as a patch.
_PATCH = np.ones((3, 3), bool)
#: Resampling blends a fill into up to this many cells beside it, the radius of Lanczos's kernel.
BLENDED = 3


@dataclass(frozen=True)
class StripStatistics:
    """The statistics of one strip from which dummies are detected.

    Attributes:
        suspects: The number of cells with each value that may be a dummy.
        extremes: The least and the greatest of the other values, away from the patches.
        count: The number of cells that have a value.
        rim: The steps from patches of zeros to the data beside them.
        rounding: The least difference between two values, if there is such a patch.
    """

    suspects: dict[float, int]
    extremes: Array
    count: int
    rim: Array
    rounding: float


class Screened:
    """A `Raster` that returns NaN for the cells that `mask_dummies` has found to hold no data.

    With `fills` off, only placeholders are sought. That suits a drawn model, which is flat in
    places.
    """

    def __init__(self, raster: Raster, *, fills: bool = True) -> None:
        self._raster, self.frame, self._fills = raster, raster.frame, fills
        self.quantity = recorded_quantity(raster)
        self._limits, self._zeros = [-np.inf, np.inf], False

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        values = self._raster.read(rows, columns)
        if np.isfinite(self._limits).any():
            values[(values < self._limits[0]) | (values > self._limits[1])] = np.nan
        if self._zeros:
            values[_patches(values == 0)] = np.nan
        return values

    @property
    def dummies(self) -> list[tuple[float, float]]:
        """The ranges of values that are masked."""
        ranges = (-np.inf, self._limits[0]), (self._limits[1], np.inf)
        return [limits for limits in ranges if np.isfinite(limits).any()]

    def examine(self, values: Array) -> StripStatistics:
        """Compute the statistics of one strip. Up to three layers of extreme values are tested."""
        suspects: dict[float, int] = {}
        rest, rim, extremes = values, np.zeros(0), _extremes(values)
        for _ in range(3):
            zero = [0.0] * bool(self._fills and extremes[0] <= 0 <= extremes[1])
            before = len(suspects)
            for value in {*extremes.tolist(), *zero} - suspects.keys():
                same = rest == value
                patch = _patches(same) if self._fills else np.zeros(0)
                if patch.any():
                    if value == 0:
                        rim = np.abs(values[ndimage.binary_dilation(patch) & ~same])
                    near = ndimage.maximum_filter(patch, 2 * BLENDED + 1)
                    suspects[value], rest = int(same.sum()), np.where(same | near, np.nan, rest)
                elif is_placeholder(np.array(value)) or (value in zero and value in extremes):
                    suspects[value], rest = int(same.sum()), np.where(same, np.nan, rest)
            if len(suspects) == before:
                break
            extremes = _extremes(rest)
        steps = np.diff(np.unique(values[np.isfinite(values)][-100_000:])) if len(rim) else rim
        count = values.size - np.count_nonzero(np.isnan(values))
        rounding = float(steps.min(initial=np.inf))
        return StripStatistics(suspects, extremes, count, rim[np.isfinite(rim)], rounding)

    def mask_dummies(self, strips: Sequence[StripStatistics], notes: Notes) -> bool:
        """Mask the dummies that the strips reveal, with a warning. Return whether any were new."""
        low = np.fmin.reduce([strip.extremes[0] for strip in strips])
        high = np.fmax.reduce([strip.extremes[1] for strip in strips])
        found, near = [], _CALIBRATED.placeholder_margin * (high - low)
        far = _CALIBRATED.fill_margin * (high - low)
        for value in {v for strip in strips for v in strip.suspects}:
            placeholder = is_placeholder(np.array(value))
            margin = near if placeholder or value == 0 else far
            if not low - margin <= value <= high + margin and (placeholder or high > low):
                found.append(value)
                above = bool(value > high)
                limit = high + near if above else low - near
                self._limits[above] = float(np.nan_to_num(limit, nan=np.finfo("f4").max))
        rim = np.concatenate([strip.rim for strip in strips])
        zeros = sum(strip.suspects.get(0, 0) for strip in strips)
        mostly_zero = zeros >= _CALIBRATED.most_zeros * sum(strip.count for strip in strips)
        # Rounded data have flat patches too, but enter them by one step of the rounding.
        rounding = min(strip.rounding for strip in strips)
        stepped = len(rim) and np.median(rim) > _CALIBRATED.rim_step * rounding
        if stepped and not mostly_zero and not self._zeros and 0 not in found:
            found.append(0)
            self._zeros = True
        if found:
            notes.warn(
                f"The grid holds {', '.join(f'{v:g}' for v in sorted(found))}, which is not its "
                "nodata value but looks like a dummy or a fill. Those cells are treated as nodata."
            )
        return bool(found)


def screen(
    raster: Raster, notes: Notes, progress: Progress = silent, *, fills: bool = True
) -> Screened:
    """Screen a grid that will only be sampled. `Prepared` does this itself."""
    screened, strips = Screened(raster, fills=fills), []
    for top in range(0, raster.frame.shape[0], 256):
        progress(top / raster.frame.shape[0])
        strips.append(screened.examine(raster.read(slice(top, top + 256), slice(None))))
    screened.mask_dummies(strips, notes)
    return screened


def _extremes(values: Array) -> Array:
    return np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])


def _patches(same: Array) -> Array:
    """Return the cells that are connected to a solid 3 by 3 block, or to a border 2 wide."""
    if np.count_nonzero(same) < _PATCH.size:
        return np.zeros(same.shape, bool)
    solid = ndimage.binary_erosion(same, _PATCH, border_value=1)
    return ndimage.binary_propagation(solid, _PATCH, same)
