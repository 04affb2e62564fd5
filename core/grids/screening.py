"""Finding the cells that hold no data although the grid does not say so.

A placeholder such as -99999 is one where it lies outside the other values, and so is zero. Any
other value must fill a patch, and lie far outside. A clip or a warp also leaves zeros within the
range of an anomaly: a flat patch that the data meet with a step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..formats.dummies import is_placeholder
from ..grid import Raster, recorded_quantity
from ..notes import Notes
from ..progress import Progress, silent

_PATCH = np.ones((3, 3), bool)
#: How far outside the other values a placeholder and any other fill must lie, in their ranges.
OUTSIDE, FAR_OUTSIDE = 0.5, 5.0
#: Resampling blends a fill into so many cells beside it.
BLENDED = 3


@dataclass(frozen=True)
class Evidence:
    """What one strip shows."""

    suspects: dict[float, int]  # value -> cells
    extremes: Array  # of the other values, away from the patches
    count: int  # of all cells that have a value
    rim: Array  # the steps from the patches of zeros to the data beside them
    rounding: float  # the least step between the other values, where there is such a patch


class Screened:
    """A `Raster` that reads as NaN what `judge` has found to be no data.

    A drawn model is flat in places, and is screened without `fills`: for placeholders alone.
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

    def examine(self, values: Array) -> Evidence:
        """Of a strip, for `judge`."""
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
        return Evidence(suspects, extremes, count, rim[np.isfinite(rim)], rounding)

    def judge(self, strips: Sequence[Evidence], notes: Notes) -> bool:
        """Whether the strips show something new to mask, which then gets a warning."""
        low = np.fmin.reduce([strip.extremes[0] for strip in strips])
        high = np.fmax.reduce([strip.extremes[1] for strip in strips])
        found, near = [], OUTSIDE * (high - low)
        for value in {v for strip in strips for v in strip.suspects}:
            placeholder = is_placeholder(np.array(value))
            margin = near if placeholder or value == 0 else FAR_OUTSIDE * (high - low)
            if not low - margin <= value <= high + margin and (placeholder or high > low):
                found.append(value)
                above = bool(value > high)
                limit = high + near if above else low - near
                self._limits[above] = float(np.nan_to_num(limit, nan=np.finfo("f4").max))
        rim = np.concatenate([strip.rim for strip in strips])
        zeros = sum(strip.suspects.get(0, 0) for strip in strips) / max(
            sum(s.count for s in strips), 1
        )
        # Rounded data have flat patches too, but enter them by one step of the rounding.
        stepped = len(rim) and np.median(rim) > 2.5 * min(strip.rounding for strip in strips)
        if stepped and zeros < 0.95 and not self._zeros and 0 not in found:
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
    """For a grid that is only sampled. `Prepared` screens its own on the way."""
    screened, strips = Screened(raster, fills=fills), []
    for top in range(0, raster.frame.shape[0], 256):
        progress(top / raster.frame.shape[0])
        strips.append(screened.examine(raster.read(slice(top, top + 256), slice(None))))
    screened.judge(strips, notes)
    return screened


def _extremes(values: Array) -> Array:
    return np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])


def _patches(same: Array) -> Array:
    """The cells that are joined to a solid block of three by three, or a border two wide."""
    if np.count_nonzero(same) < _PATCH.size:
        return np.zeros(same.shape, bool)
    solid = ndimage.binary_erosion(same, _PATCH, border_value=1)
    return ndimage.binary_propagation(solid, _PATCH, same)
