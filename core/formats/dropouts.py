"""Detection of readings from a failing sensor: zeros, displaced runs and stuck values."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array, robust_sigma, runs_of
from ..estimation.calibration import CALIBRATION
from ..estimation.noise import least_step
from ..numerics.dummies import is_total_field

_CALIBRATED = CALIBRATION["dropouts"]
#: A total-field reading under this many nT may be a loss of lock. It is under a third of the
#: weakest field on Earth.
LOST_LOCK = 5000.0


def lost_lock(values: Array, *, total: bool = False) -> Array:
    """Mark where a total field drops abruptly to zero or near it.

    Unless `total` is set, the values must be as large as the Earth's field. Beside magnetite the
    field may also fall that low, but not in one step.
    """
    known, lost = np.flatnonzero(np.isfinite(values)), np.zeros(len(values), bool)
    low = values[known] < LOST_LOCK
    if low.any() and (total or _is_steady_total(values[known])):
        beside = np.pad(values[known], 1, constant_values=np.inf if low.all() else 0)
        for start, stop in runs_of(low):
            lost[known[start:stop]] = max(beside[start], beside[stop + 1]) > 2 * LOST_LOCK
    return lost


def _is_steady_total(values: Array) -> bool:
    """Whether values are a total field. An anomaly in pT may be as large, but varies far more."""
    return is_total_field(values) and robust_sigma(values) < 0.1 * abs(np.median(values))


def find_dropouts(values: Array, parts: Sequence[slice] = (slice(None),)) -> Array:
    """Mark the dropouts in a series of the field, whose `parts` were each logged without a break.

    One or two outlying readings are spikes, and are not marked.
    """
    lost = lost_lock(values)
    for part in parts:
        for find in (_zeros, _stuck, _excursions):
            known = np.flatnonzero(np.isfinite(values[part]) & ~lost[part])
            own = values[part][known]
            if len(own) > 10 and np.mean(np.diff(own) != 0) > 0.1:  # unlike a synthetic step
                lost[part][known] = find(own)
    return lost


def find_lost_heights(values: Array, parts: Sequence[slice], step: float) -> Array:
    """Mark the dropouts in the sensor's elevation, which is often zero where a fix was lost.

    A change of less than `step`, the distance between the points in metres, is never a dropout.
    """
    lost, least = np.zeros(len(values), bool), _CALIBRATED.least_jump
    for part in parts:
        known = np.flatnonzero(np.isfinite(values[part]))
        if len(own := values[part][known]) > 10:
            lost[part][known] = _zeros(own, least) | _excursions(own, max(least, step), 1)
    return lost


def _least_jump(values: Array) -> float:
    """The least step into a dropout of the field, which does not depend on its unit."""
    return float(_CALIBRATED.least_jump * least_step(values))


def _step_beside(steps: Array, start: int, stop: int) -> float:
    """Return the largest of the three steps on each side of the run from `start` to `stop`."""
    before, after = steps[max(start - 4, 0) : max(start - 1, 0)], steps[stop : stop + 3]
    return float(np.abs(np.append(before, after)).max(initial=0))


def _zeros(values: Array, least: float | None = None) -> Array:
    """Mark the runs of zeros that are entered or left by a large step, of more than `least`."""
    zeros, steps, lost = values == 0, np.diff(values), np.zeros(len(values), bool)
    if not 0 < zeros.mean() < 0.5:
        return lost
    least = least or _least_jump(values)
    runs, padded = runs_of(zeros), np.abs(np.pad(values, 1))
    sizes = np.maximum(padded[runs[:, 0]], padded[runs[:, 1] + 1])
    for (start, stop), size in zip(runs[sizes > least], sizes[sizes > least]):
        lost[start:stop] = size > _CALIBRATED.zero_jump_ratio * _step_beside(steps, start, stop)
    return lost


def _stuck(values: Array) -> Array:
    """Mark the long runs of one value that end in a step, if values seldom repeat elsewhere."""
    steps, lost = np.abs(np.diff(values)), np.zeros(len(values), bool)
    runs = runs_of(steps == 0)
    long = np.diff(runs)[:, 0] >= _CALIBRATED.stuck_readings - 1
    if long.any() and np.diff(runs[~long]).sum() < 0.02 * np.count_nonzero(steps):
        rounding = steps[steps > 0].min()
        for start, stop in runs[long & (runs[:, 0] > 0) & (runs[:, 1] < len(steps))]:
            lost[start + 1 : stop + 1] = steps[stop] > 3 * rounding
    return lost


def _excursions(values: Array, least: float | None = None, shortest: int = 3) -> Array:
    """Mark the runs that leave the series in one jump, stay off it, and return in another.

    A run must have `shortest` readings unless it is far off a total field. The jump must exceed
    `least`.
    """
    steps, lost = np.diff(values), np.zeros(len(values), bool)
    sizes, least = np.abs(steps), least or _least_jump(values)
    jumps = np.flatnonzero(sizes > max(least, _CALIBRATED.jump_ratio * np.median(sizes))) + 1
    for number, start in enumerate(jumps.tolist()):
        if lost[start - 1] or sizes[start - 1] < _CALIBRATED.jump_ratio * _step_beside(
            steps, start, len(values)
        ):
            continue
        for stop in jumps[number + 1 : number + 100].tolist():
            off = np.abs(values[start:stop] - values[start - 1]).min()
            if stop - start > len(values) / 3 or off < sizes[start - 1] / 20:
                break
            back = abs(values[stop] - values[start - 1]) < off / 4
            if back and min(off, sizes[stop - 1]) > _CALIBRATED.jump_ratio * _step_beside(
                steps, start, stop
            ):
                far = off > LOST_LOCK and _is_steady_total(values)
                lost[start:stop] = stop - start >= shortest or far
                break
    return lost
