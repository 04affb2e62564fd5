"""Readings that a failing sensor logged: zeros, runs that lie far off, and a value that sticks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, runs_of
from .dummies import is_total_field

#: A sensor that reads the whole field logs less than this (nT) when it has lost its lock.
LOST_LOCK = 5000.0
#: A run is left and entered by steps of so many times those outside, and at least so large.
LEAP, LEAST = 20.0, 10.0
#: The same for a run of zeros.
TO_ZERO = 6.0
#: In a series that seldom repeats a value, one that stays for so many readings has stuck.
STUCK = 8


def lost_lock(values: Array, *, total: bool = False) -> Array:
    """Where a series that is or seems the `total` field drops to zero or near it. Beside magnetite
    it may also sink so low, but not in one step."""
    known, lost = np.flatnonzero(np.isfinite(values)), np.zeros(len(values), bool)
    low = values[known] < LOST_LOCK
    if low.any() and (total or is_total_field(values)):
        beside = np.pad(values[known], 1, constant_values=np.inf if low.all() else 0)
        for start, stop in runs_of(low):
            lost[known[start:stop]] = max(beside[start], beside[stop + 1]) > 2 * LOST_LOCK
    return lost


def find_dropouts(values: Array, parts: Sequence[slice] = (slice(None),)) -> Array:
    """In a series of the field, whose `parts` were each logged without a break. One or two readings
    that lie far off are spikes, and are left."""
    lost = lost_lock(values)
    for part in parts:
        for find in (_zeros, _stuck, lambda own: _excursions(own, 3, LEAST)):
            known = np.flatnonzero(np.isfinite(values[part]) & ~lost[part])
            own = values[part][known]
            if len(own) > 10 and np.mean(np.diff(own) != 0) > 0.1:  # as no made-up step does
                lost[part][known] = find(own)
    return lost


def find_lost_heights(values: Array, parts: Sequence[slice], step: float) -> Array:
    """The same in the sensor's elevation, which is often zero where a fix was lost. It may well
    change by as much as the `step` between its points (m)."""
    lost = np.zeros(len(values), bool)
    for part in parts:
        known = np.flatnonzero(np.isfinite(values[part]))
        if len(own := values[part][known]) > 10:
            lost[part][known] = _zeros(own) | _excursions(own, 1, max(LEAST, step))
    return lost


def _outside(steps: Array, start: int, stop: int) -> float:
    """The largest of the steps that lie just outside the run of readings from `start` to `stop`."""
    before, after = steps[max(start - 4, 0) : max(start - 1, 0)], steps[stop : stop + 3]
    return float(np.abs(np.append(before, after)).max(initial=0))


def _zeros(values: Array) -> Array:
    """Runs that the others meet with a step."""
    zeros, steps, lost = values == 0, np.diff(values), np.zeros(len(values), bool)
    if not 0 < zeros.mean() < 0.5:
        return lost
    runs, padded = runs_of(zeros), np.abs(np.pad(values, 1))
    sizes = np.maximum(padded[runs[:, 0]], padded[runs[:, 1] + 1])
    for (start, stop), size in zip(runs[sizes > LEAST], sizes[sizes > LEAST]):
        lost[start:stop] = size > TO_ZERO * _outside(steps, start, stop)
    return lost


def _stuck(values: Array) -> Array:
    steps, lost = np.abs(np.diff(values)), np.zeros(len(values), bool)
    runs = runs_of(steps == 0)
    long = np.diff(runs)[:, 0] >= STUCK - 1
    if long.any() and np.diff(runs[~long]).sum() < 0.02 * np.count_nonzero(steps):
        rounding = steps[steps > 0].min()
        for start, stop in runs[long & (runs[:, 0] > 0) & (runs[:, 1] < len(steps))]:
            lost[start + 1 : stop + 1] = steps[stop] > 3 * rounding
    return lost


def _excursions(values: Array, shortest: int, least: float) -> Array:
    """Runs that leave the series in one leap, stay off it, and come back in another."""
    steps, lost = np.diff(values), np.zeros(len(values), bool)
    sizes = np.abs(steps)
    leaps = np.flatnonzero(sizes > max(least, LEAP * np.median(sizes))) + 1
    for number, start in enumerate(leaps.tolist()):
        if lost[start - 1] or sizes[start - 1] < LEAP * _outside(steps, start, len(values)):
            continue
        for stop in leaps[number + 1 : number + 100].tolist():
            off = np.abs(values[start:stop] - values[start - 1]).min()
            if stop - start > len(values) / 3 or off < sizes[start - 1] / 20:
                break
            back = abs(values[stop] - values[start - 1]) < off / 4
            if back and min(off, sizes[stop - 1]) > LEAP * _outside(steps, start, stop):
                lost[start:stop] = stop - start >= shortest or off > LOST_LOCK
                break
    return lost
