"""The patch of data around a source: a window of its own line, and one of a line on either side.

Everything is in the frame of the own line's baseline, with x along it, y to its right and z up. The
*slant* of a body is the tangent of the angle between its strike and the normal to the line. Its
*apparent* depth, as measured along the line, is the true depth times sqrt(1 + slant²).

A patch has the same number of samples at any depth, so all those of a line are fitted at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.interpolate import CubicSpline

from ...arrays import Array
from ...estimation.calibration import CALIBRATION
from ...estimation.noise import rounding_step
from ...sources.patches import PatchData

_CALIBRATED = CALIBRATION["werner_bodyfit"]
#: The number of samples in the window of one line.
SAMPLES: int = _CALIBRATED.patch_samples
#: The number of them in one apparent depth.
SAMPLES_PER_DEPTH: float = _CALIBRATED.samples_per_depth
#: The distance, in depths, at which a neighbouring line is most useful.
BEST_OFFSET: float = _CALIBRATED.best_line_offset
#: The trial slants, which reach to 70° from the normal. The fit refines the best of them.
SLANTS = np.linspace(-2.7, 2.7, 55)


class LineSegment:
    """A part of a line without gaps, which can be resampled at any spacing."""

    def __init__(self, x: Array, y: Array, z: Array, values: Array, noise: float) -> None:
        self.start, self.end = float(x[0]), float(x[-1])
        self.spacing, self.noise = float(np.median(np.diff(x))), noise
        self.x, self.y, self.z, self.values = x, y, z, values

    @cached_property
    def _rounding(self) -> float:
        return rounding_step(self.values)

    @cached_property
    def _integral(self) -> Callable[[Array], Array]:
        return CubicSpline(self.x, self.values - self.values.mean()).antiderivative()

    @cached_property
    def _integral_at_samples(self) -> Array:
        return self._integral(self.x)

    def means(self, middle: Array, step: Array, count: int, *, linear: bool = False) -> Array:
        """The mean values in `count` bins about each middle, (..., count).

        They come from the integral of a cubic spline, which is faster to interpolate if `linear`.
        """
        edges = middle[..., None] + step[..., None] * (np.arange(count + 1) - count / 2)
        if linear:
            integral = np.interp(edges, self.x, self._integral_at_samples)
        else:  # np.clip is slow on small arrays
            integral = self._integral(np.minimum(np.maximum(edges, self.start), self.end))
        return np.diff(integral) / step[..., None]

    def window(self, middle: Array, step: Array) -> Array:
        """The x, y, z, value and noise of a window at each middle, (5, sources, SAMPLES).

        A window that would pass an end of the segment is moved inside.
        """
        half = step * (SAMPLES + 4) / 2
        middle = np.minimum(np.maximum(middle, self.start + half), self.end - half)
        x = middle[:, None] + step[:, None] * (np.arange(SAMPLES) - (SAMPLES - 1) / 2)
        means = self.means(middle, step, SAMPLES + 4)
        # This series turns a bin's mean into the value at its middle, with a tenth more noise.
        values = means[:, 2:-2] - np.diff(means, 2)[:, 1:-1] / 24 + np.diff(means, 4) * 3 / 640
        noise = 1.1 * self.noise * np.sqrt(np.minimum(self.spacing / step, 1))
        # On a gentle slope, rounding makes steps that no averaging removes.
        noise = np.maximum(noise, self._rounding / _CALIBRATED.rounding_divisor)[:, None] + 0 * x
        y, z = (np.interp(x, self.x, channel) for channel in (self.y, self.z))
        return np.array([x, y, z, values, noise])

    def quiet_level(self, step: Array) -> Array:
        """The lower quartile of the RMS of all windows with each step, without level and slope."""
        octave, span = np.log2(step / self.spacing), self.end - self.start
        octaves, levels = np.arange(np.floor(octave.min()), np.ceil(octave.max()) + 1), []
        for width in np.minimum(self.spacing * 2**octaves, span / SAMPLES):
            count = max(int(span / width), SAMPLES)
            means = self.means(np.array(self.start + span / 2), np.array(width), count, linear=True)
            windows = sliding_window_view(means, SAMPLES)[:: SAMPLES // 2] @ contrasts(1)
            levels.append(np.quantile(np.mean(windows**2, axis=1), 0.25))
        return np.exp(np.interp(octave, octaves, np.log(np.array(levels) + 1e-30)) / 2)


@cache
def contrasts(lines: int) -> Array:
    """Orthonormal columns that are orthogonal to the level and the slope of every window."""
    basis = np.linalg.qr(np.vander(np.arange(SAMPLES, dtype=float), 2), mode="complete")[0]
    return np.kron(np.eye(lines), basis[:, 2:])


@dataclass(frozen=True)
class Patches(PatchData):
    """Patches with the same number of lines, each with the window of its own line first.

    Lengths are in units of each source's `depth`, and are measured from the sensor above it.
    """

    depth: Array
    line_offset: Array  # metres to the nearest of the other lines; zero if there is none

    @property
    def lines(self) -> int:
        return self.x.shape[1] // SAMPLES

    def contrasts(self) -> Array:
        return contrasts(self.lines)

    def continuity(self) -> Array:
        """The largest fraction of the own window's curvature that another window repeats."""
        curvature = np.diff(self.values.reshape(-1, self.lines, SAMPLES), 2)
        products = np.sum(curvature * curvature[:, :1], axis=2)
        return np.max(products[:, 1:], axis=1, initial=0) / (products[:, 0] + 1e-300)

    def mismatch(self) -> Array:
        """The RMS difference of the other windows from the own one, in sigmas of the noise.

        A small shift along the line is allowed for. Over two-dimensional ground the result is 1.
        """
        windows = self.values.reshape(-1, self.lines, SAMPLES)
        slope = np.gradient(windows[:, :1], axis=2, edge_order=2) @ contrasts(1)
        change = (windows[:, 1:] - windows[:, :1]) @ contrasts(1)
        shifted = np.sum(change * slope, axis=2) ** 2 / (np.sum(slope**2, axis=2) + 1e-300)
        left = np.sum(change**2, axis=2) - shifted
        floor = self.noise**2 + (_CALIBRATED.mismatch_floor * windows.std(axis=(1, 2))) ** 2
        return np.sqrt(np.abs(left).mean(axis=1) / (SAMPLES - 3) / (2 * floor))


class Neighbourhood:
    """A segment of one line, with the segments of the lines beside it."""

    def __init__(self, own: LineSegment, others: Sequence[LineSegment] = ()) -> None:
        self.own, self.others = own, list(others)

    def step(self, apparent: Array) -> Array:
        """The spacing of the samples in the patch of a source at each apparent depth."""
        longest = (self.own.end - self.own.start) / (SAMPLES + 4)
        return np.minimum(np.maximum(apparent / SAMPLES_PER_DEPTH, self.own.spacing), longest)

    def choose(self, x: Array, apparent: Array, slant: Array) -> tuple[Array, Array]:
        """The indices of two neighbours for each source, or -1, and their offsets; (2, sources).

        They lie on opposite sides of the line, except at the edge of a survey.
        """
        if not self.others:
            return np.full((2, len(x)), -1), np.zeros((2, len(x)))
        here, depth = np.interp(x, self.own.x, self.own.y), apparent / np.hypot(1, slant)
        offset = np.array([np.interp(x, one.x, one.y) for one in self.others]) - here
        start, end = np.array([(one.start, one.end) for one in self.others]).T[:, :, None]
        there, in_depths = x + slant * offset, np.abs(offset) / depth
        nearest, farthest = _CALIBRATED.line_offset_range
        usable = (in_depths > nearest) & (in_depths < farthest)
        usable &= (there > start + apparent) & (there < end - apparent)
        usable &= end - start >= self.step(apparent) * (SAMPLES + 4)
        cost = np.where(usable, np.abs(np.log(in_depths / BEST_OFFSET + 1e-9)), np.inf)
        sources = np.arange(len(x))
        first = cost.argmin(axis=0)
        beside = np.abs(offset - offset[first, sources]) > nearest * depth
        same_side = offset * offset[first, sources] > 0  # its penalty exceeds every usable cost
        again = np.where(beside, cost + 9 * same_side, np.inf)
        chosen = np.array([first, again.argmin(axis=0)])
        found = np.isfinite([cost.min(axis=0), again.min(axis=0)])
        return np.where(found, chosen, -1), np.where(found, offset[chosen, sources], 0)

    def slants(self, x: Array, apparent: Array) -> Array:
        """The slant along which the curvature of the field repeats best from line to line."""
        chosen, offsets = self.choose(x, apparent, 0 * x)
        step, taper = self.step(apparent), np.hanning(12)[1:-1]

        def curvature(segment: LineSegment, middle: Array, step: Array) -> Array:
            return np.diff(segment.means(middle, step, len(taper) + 2, linear=True), 2) * taper

        own, score = curvature(self.own, x, step), np.zeros((len(x), len(SLANTS)))
        for which, offset in zip(chosen, offsets):
            for index in np.unique(which[which >= 0]):
                some = which == index
                places = x[some, None] + offset[some, None] * SLANTS
                other, mine = (
                    curvature(self.others[index], places, step[some, None]),
                    own[some, None],
                )
                power = np.sum(other**2 + mine**2, axis=2) + 1e-300
                misfit = np.sum((other - mine) ** 2, axis=2) / power
                score[some] -= np.log(misfit + _CALIBRATED.slant_misfit_floor)
        return SLANTS[np.argmax(score - _CALIBRATED.slant_penalty * np.log1p(SLANTS**2), axis=1)]

    def patches(self, x: Array, apparent: Array, slant: Array) -> list[tuple[Array, Patches]]:
        """The patches, grouped by their number of lines, each group after its sources' indices."""
        chosen, offsets = self.choose(x, apparent, slant)
        step, depth = self.step(apparent), apparent / np.hypot(1, slant)
        windows = np.zeros((5, len(x), 3, SAMPLES))
        windows[:, :, 0] = self.own.window(x, step)
        for line, (which, offset) in enumerate(zip(chosen, offsets), 1):
            for index in np.unique(which[which >= 0]):
                some = np.flatnonzero(which == index)
                middle = x[some] + slant[some] * offset[some]
                windows[:, some, line] = self.others[index].window(middle, step[some])
        origin = np.array([x, *(np.interp(x, self.own.x, a) for a in (self.own.y, self.own.z))])
        windows[:3] = (windows[:3] - origin[:, :, None, None]) / depth[:, None, None]
        nearest = np.where(chosen[1] < 0, np.abs(offsets[0]), np.abs(offsets).min(axis=0))
        counts, groups = 1 + np.sum(chosen >= 0, axis=0), []
        for count in np.unique(counts):
            some = np.flatnonzero(counts == count)
            along, aside, up, values, noise = windows[:, some, :count].reshape(5, len(some), -1)
            noise = np.sqrt(np.mean(noise**2, axis=1))
            groups.append(
                (some, Patches(along, aside, up, values, noise, depth[some], nearest[some]))
            )
        return groups
