"""Finding the cells that hold no data although the grid does not say so.

A placeholder such as -99999 is one where it lies far outside the other values. A clip or a warp
leaves a fill instead, mostly of zeros: a flat patch that the data meet with a step.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..formats.dummies import is_placeholder
from ..grid import Raster
from ..notes import Notes
from ..progress import Progress, silent

_PATCH = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Evidence:
    """What one strip shows."""

    suspects: dict[float, int]  # value -> cells
    extremes: Array  # of the other values
    rims: dict[float, Array]  # the steps from each flat patch's value to the data beside it
    rounding: float  # the least step between the other values, where there is a patch
    count: int  # of the other values


class Screened:
    """A `Raster` that reads as NaN what `judge` has found to be no data."""

    def __init__(self, raster: Raster) -> None:
        self._raster, self.frame = raster, raster.frame
        #: Each value, and whether data may have it too, so that only its patches go.
        self._found: dict[float, bool] = {}
        ends = (slice(3), slice(-3, None))
        corners = (raster.read(*two) for two in product(ends, ends))
        #: The values that may be a fill.
        self.flat = {0.0, *(float(c[0, 0]) for c in corners if (c == c[0, 0]).all())}

    def read(self, rows: slice = slice(None), columns: slice = slice(None)) -> Array:
        values = self._raster.read(rows, columns)
        for dummy, in_patches in self._found.items():
            values[_patches(values == dummy) if in_patches else values == dummy] = np.nan
        return values

    def judge(self, strips: Sequence[Evidence], notes: Notes) -> bool:
        """Whether the strips show something new to mask, which then gets a warning."""
        low = np.fmin.reduce([strip.extremes[0] for strip in strips])
        high = np.fmax.reduce([strip.extremes[1] for strip in strips])
        rounding, data = min(s.rounding for s in strips), sum(s.count for s in strips)
        found = {}
        for value in {v for strip in strips for v in strip.suspects} - self._found.keys():
            far = not low - (high - low) / 2 <= value <= high + (high - low) / 2
            rim = np.concatenate([strip.rims.get(value, []) for strip in strips])
            cells = sum(strip.suspects.get(value, 0) for strip in strips)
            # Rounded data have flat patches too, but enter them by one step of the rounding.
            filled = len(rim) and np.median(rim) > 2.5 * rounding and data > cells / 20
            if filled or (far and (is_placeholder(np.array(value)) or high > low)):
                found[value] = bool(low <= value <= high and rounding > (high - low) / 1e5)
        if found:
            notes.warn(
                f"The grid holds {', '.join(f'{v:g}' for v in sorted(found))}, which is not its "
                "nodata value but looks like a dummy or a fill. Those cells are treated as nodata."
            )
        self._found.update(found)
        return bool(found)


def examine(values: Array, flat: set[float]) -> Evidence:
    """Of a strip, for `Screened.judge`. `flat` is that of the `Screened`."""
    suspects, rims, rest = {}, {}, values
    extremes = _extremes(rest)
    for value in flat:
        if extremes[0] <= value <= extremes[1] and (same := values == value).any():
            suspects[value], rest = int(same.sum()), np.where(same, np.nan, rest)
            patch = _patches(same)
            if patch.any():
                steps = np.abs(values[ndimage.binary_dilation(patch) & ~same] - value)
                rims[value] = steps[np.isfinite(steps)]
    extremes = _extremes(rest) if suspects else extremes
    for _ in range(3):
        if not (found := extremes[is_placeholder(extremes)]).size:
            break
        suspects.update({float(value): int(np.sum(rest == value)) for value in found})
        rest = np.where(np.isin(rest, found), np.nan, rest)
        extremes = _extremes(rest)
    steps = np.diff(np.unique(rest[np.isfinite(rest)][:50_000])) if rims else np.zeros(0)
    count = rest.size - np.count_nonzero(np.isnan(rest))
    return Evidence(suspects, extremes, rims, float(steps.min(initial=np.inf)), count)


def screen(raster: Raster, notes: Notes, progress: Progress = silent) -> Screened:
    """For a grid that is only sampled. `Prepared` screens its own on the way."""
    screened, strips = Screened(raster), []
    for top in range(0, raster.frame.shape[0], 256):
        progress(top / raster.frame.shape[0])
        strips.append(examine(raster.read(slice(top, top + 256), slice(None)), screened.flat))
    screened.judge(strips, notes)
    return screened


def _extremes(values: Array) -> Array:
    return np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])


def _patches(same: Array) -> Array:
    """The cells that are joined to a solid block of three by three."""
    if same.sum() < _PATCH.size:
        return np.zeros_like(same)
    return ndimage.binary_propagation(ndimage.binary_erosion(same, _PATCH), _PATCH, same)
