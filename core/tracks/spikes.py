"""Spikes: one or two samples that no source below the sensor could have produced."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.noise import least_step
from ..notes import Notes
from ..profile import Profile

_CALIBRATED = CALIBRATION["tracks"]

#: A candidate is compared with this many steps on each side, twice the width of the widest spike.
_BESIDE = 4


def find_spikes(values: Array) -> Array:
    """Whether each value departs from the running median by far more than the steps beside it."""
    if len(values) < 4 * _BESIDE:
        return np.zeros(len(values), bool)
    height = np.abs(values - ndimage.median_filter(values, 5, mode="mirror"))
    steps = np.maximum(np.abs(np.diff(values)), least_step(values))
    usual = ndimage.median_filter(np.append(steps, steps[-1]), 6 * _BESIDE + 1, mode="mirror")
    ratio = _CALIBRATED.spike_ratio
    spikes = height > ratio * usual
    for i in np.flatnonzero(spikes):
        near = np.arange(max(i - _BESIDE - 1, 0), min(i + _BESIDE + 2, len(values)))
        others = values[near[height[near] < height[i] / 2]]
        spikes[i] = len(others) > _BESIDE and height[i] > ratio * np.abs(np.diff(others)).max()
    return spikes


def despiked(values: Array) -> Array:
    """Replace the spikes of an evenly sampled series by interpolation.

    A spike on a steep flank is no higher than the steps beside it, but stands out in the fourth
    difference. It is taken as a spike if replacing that one value leaves the difference smooth.
    """
    values = _interpolated(values, find_spikes(values))
    if len(values) < 4 * _BESIDE:
        return values

    def roughness(series: Array) -> Array:
        return np.pad(np.abs(np.diff(series, 4)), 2)

    ratio, rough = _CALIBRATED.flank_spike_ratio, roughness(values)
    usual = max(np.median(rough), least_step(values))
    spikes = (rough == ndimage.maximum_filter1d(rough, 5)) & (rough > ratio * usual)
    if spikes.any():
        left = ndimage.maximum_filter1d(roughness(_interpolated(values, spikes)), 2 * _BESIDE + 1)
        spikes &= rough > ratio * left
    return _interpolated(values, spikes)


def _interpolated(values: Array, missing: Array) -> Array:
    """Fill lone values with the cubic through four neighbours, and any others linearly."""
    if not missing.any():
        return values
    index = np.arange(len(values))
    filled = np.interp(index, index[~missing], values[~missing])
    lone = np.flatnonzero(missing & (np.convolve(missing, np.ones(5), "same") == 1))
    lone = lone[(lone > 1) & (lone < len(values) - 2)]
    filled[lone] = values[lone[:, None] + [-2, -1, 1, 2]] @ np.array([-1, 4, 4, -1]) / 6
    return filled


def without_spikes(profile: Profile, notes: Notes | None = None) -> Profile:
    """Remove a profile's spikes, which stand out by ten times every step beside them.

    Args:
        profile: The profile as measured. Resampling spreads a spike and hides it.
        notes: Receives a warning that says where the spikes were.

    Returns:
        The profile without those samples.
    """
    spikes = np.concatenate([find_spikes(segment.value) for segment in profile.segments()])
    if not spikes.any():
        return profile
    notes = notes or Notes()
    places = ", ".join(f"{distance:,.0f} m" for distance in profile.distance[spikes][:5])
    notes.warn(
        f"Line {profile.name} has spikes, which are left out: the first at {places}.", profile.name
    )
    notes.drop(spikes.sum(), "spikes")
    arrays: dict[str, Any] = {name: a[~spikes] for name, a in profile.channels().items()}
    gaps = profile.gaps - np.cumsum(spikes)[profile.gaps - 1]
    return replace(profile, distance=profile.distance[~spikes], gaps=gaps, **arrays)
