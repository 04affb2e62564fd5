"""Detection and repair of faulty position fixes: zeros, outliers, jitter and repeated fixes."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Array, stretches
from ..estimation.calibration import CALIBRATION
from ..geodesy import wrap

_CALIBRATED = CALIBRATION["navigation"]


def find_zeros(x: Array, y: Array) -> Array:
    """Mark where both coordinates are zero, unless the track runs through its origin."""
    zeros = (x == 0) & (y == 0)
    others = (x + 1j * y)[~zeros & np.isfinite(x + y)] if zeros.any() else x[:0]
    if not len(others):
        return zeros & (len(x) > 2)
    steps = np.abs(np.diff(others))
    usual = np.median(steps[steps > 0]) if steps.any() else 0 if len(others) > 1 else np.inf
    return zeros & bool(np.abs(others).min() > _CALIBRATED.zero_distance * usual)


def _runs(places: Array) -> tuple[Array, Array]:
    """Return the first row of each run of equal positions, and the number of each row's run."""
    fresh = np.append(True, np.diff(places, axis=0).any(axis=1))
    return np.flatnonzero(fresh), fresh.cumsum() - 1


def find_wild(places: Array) -> Array:
    """Mark where a track, (n, axes) in the order logged, jumps aside and comes back.

    A running median follows a gap, a corner or a move to another line, but not such a jump.
    """
    first, run = _runs(places)
    fixes, wild = places[first], np.zeros(len(first), bool)
    steps = np.linalg.norm(np.diff(fixes, axis=0), axis=1)
    if len(fixes) < 10 or steps.max() < 2.5 * (usual := np.median(steps)):
        return wild[run]
    spread = float(np.linalg.norm(np.subtract(*np.percentile(fixes, [90, 10], axis=0))))
    if usual > _CALIBRATED.scattered_step * spread:
        return wild[run]
    for reach, limit in (
        (_CALIBRATED.long_run, _CALIBRATED.long_run_offset),
        (_CALIBRATED.short_run, _CALIBRATED.short_run_offset),
    ):
        some = np.flatnonzero(~wild)
        wild[some] = _off_median(fixes[some], min(reach, len(some) // 4), limit, usual, spread)
    some = np.flatnonzero(~wild)
    wild[some] = _shifted(fixes[some], usual)
    return wild[run]


def _off_median(fixes: Array, reach: int, limit: float, usual: float, spread: float) -> Array:
    """Mark the fixes that lie `limit` local steps from the median of `reach` on each side."""
    steps = np.linalg.norm(np.diff(fixes, axis=0), axis=1)
    if steps.max() < 0.8 * limit * usual:
        return np.zeros(len(fixes), bool)
    window = min(4 * reach + 9, len(fixes))
    nearby = np.maximum(
        ndimage.median_filter(np.append(steps, steps[-1]), window, mode="mirror"), usual
    )
    track = ndimage.median_filter(fixes, (2 * reach + 1, 1), mode="mirror")
    off = fixes - track
    apart = np.linalg.norm(off, axis=1)
    wild = apart > limit * nearby
    # At an end no return reveals a jump. A fix in line with the track is taken to follow a gap.
    for end, inward in (
        (np.s_[:reach], (reach, 3 * reach)),
        (np.s_[-reach:], (-reach - 1, -3 * reach - 1)),
    ):
        ahead = track[inward[1]] - track[inward[0]]
        along = np.abs(off[end] @ ahead) / (np.linalg.norm(ahead) + 1e-300)
        aside = (along < 0.95 * apart[end]) & (
            apart[end] > _CALIBRATED.long_run_offset * nearby[end]
        )
        wild[end] &= aside | (apart[end] > 10 * spread)
    return wild


def _shifted(fixes: Array, usual: float) -> Array:
    """Mark the longer runs that one jump takes off the track and an equal one brings back."""
    wild, steps = np.zeros(len(fixes), bool), np.diff(fixes, axis=0)
    velocity = ndimage.median_filter(steps, (min(9, len(steps)), 1), mode="mirror")
    extra, speed = steps - velocity, np.maximum(np.linalg.norm(velocity, axis=1), usual)
    sizes = np.linalg.norm(extra, axis=1)
    jumps = np.flatnonzero(
        sizes > np.maximum(_CALIBRATED.short_run_offset * speed, 8 * np.median(sizes))
    )
    for out, back in zip(jumps, jumps[1:]):
        undone = np.linalg.norm(extra[out] + extra[back]) < min(sizes[out] / 4, 5 * speed[out])
        middle, before, after = velocity[
            np.clip([(out + back) // 2, out - 6, back + 6], 0, len(velocity) - 1)
        ]
        if undone and back - out < len(fixes) / 3 and min(middle @ before, middle @ after) > 0:
            wild[out + 1 : back + 1] = True
    return wild


def without_jitter(x: Array, y: Array, places: Array) -> tuple[Array, Array] | None:
    """Smooth a track that advances, but whose steps turn back almost as often as not.

    `places` are the same positions in metres, (n, axes). The result is None for any other track.
    """
    steps, lag = np.diff(places, axis=0), min(len(places) // 8, 200)
    back = np.mean(np.sum(steps[1:] * steps[:-1], axis=1) < 0)
    least, most = _CALIBRATED.jitter_reversals
    if lag < 10 or not least < back < most:
        return None
    sizes = np.linalg.norm(steps, axis=1)
    step, far = np.median(sizes), np.median(np.linalg.norm(places[lag:] - places[:-lag], axis=1))
    if not 5 * step < far or step > _CALIBRATED.jitter_step:
        return None
    from scipy import signal  # takes half a second to import, and is seldom needed

    smooth = np.array([x, y])
    for part in stretches(sizes > 6 * step):
        half = int(min(5 * step * lag / far, (part.stop - part.start) // 4))
        if half and np.abs(np.diff(x[part])).max() < 180:
            smooth[:, part] = signal.savgol_filter(smooth[:, part], 2 * half + 1, 1)
    return smooth[0], smooth[1]


def between_fixes(placed: Array) -> Array | None:
    """Return each record's fractional index among those that are `placed`; NaN in a long gap.

    This suits a receiver that is slower than the sensor. The result is None if most records have a
    fix.
    """
    fixes = np.flatnonzero(placed)
    if len(fixes) < 2 or (usual := np.median(np.diff(fixes))) < 2:
        return None
    index = np.interp(np.arange(len(placed)), fixes, np.arange(len(fixes)), left=-1, right=-1)
    long = np.append(np.diff(fixes) > 3 * usual, True)[np.floor(index).astype(int)]
    return np.where(long & ~placed, np.nan, index)


def at_index(x: Array, y: Array, index: Array, *, geographic: bool) -> tuple[Array, Array]:
    """Interpolate positions at fractional indices."""
    before = np.nan_to_num(index).astype(int)
    return towards(
        x, y, before, np.minimum(before + 1, len(x) - 1), index - before, geographic=geographic
    )


def towards(
    x: Array, y: Array, start: Array, end: Array, share: Array, *, geographic: bool
) -> tuple[Array, Array]:
    """Return the positions that lie a `share` of the way from rows `start` to rows `end`."""
    east, north = x[end] - x[start], y[end] - y[start]
    return x[start] + share * (wrap(east) if geographic else east), y[start] + share * north


def spread_held(places: Array, values: Array, times: Array) -> tuple[Array, Array, Array] | None:
    """Find where a moving receiver repeated its last fix, and how to spread those records out.

    A sensor that really stood still is recognised by the short step that follows, and by its steady
    `values`. The `times` increase, in any unit.

    Returns:
        The arguments `start`, `end` and `share` of `towards`, or None if no fix was repeated.
    """
    first, run = _runs(places)
    if len(first) == len(places) or len(first) < 4:
        return None
    counts = np.diff(first, append=len(places))
    velocity = np.linalg.norm(np.diff(places[first], axis=0), axis=1) / counts[:-1]
    velocity = np.append(
        velocity / ndimage.median_filter(velocity, min(11, len(velocity)), mode="mirror"), np.inf
    )
    regular = counts <= 1.5 * np.median(counts)
    moving = (regular | (velocity > 0.7)) & (velocity < 2.5)
    # The last fix of a line has none to follow it, and is extrapolated from the one before.
    ending = regular & ~moving & np.append(False, moving[:-1])
    held = (moving | ending) & (counts > 1)
    if not _values_change(values, first, first + counts - 1, held):
        return None
    other = np.clip(np.arange(len(first)) + np.where(ending, -1, 1), 0, len(first) - 1)
    # A short run after a pause has lost its first records, and its fix is older than it seems.
    interval, before = np.median(np.diff(times)), np.diff(times, prepend=times[0])[first]
    lacking = np.minimum(before / interval - 1, np.median(counts) - counts).round().clip(0)
    taken = times[first] - lacking * interval
    span = np.where(held, taken[other] - taken, 1)
    share = held[run] * (times - taken[run]) / span[run]
    return first[run], first[other][run], share


def _values_change(values: Array, first: Array, last: Array, held: Array) -> bool:
    """Return whether the values change within these runs as they do across them."""
    inner = np.flatnonzero(held[1:-1]) + 1
    within, steps = values[last[inner]] - values[first[inner]], (last - first)[inner]
    if len(inner) < 4:  # too few for a trend
        ranges = [np.ptp(values[first[i] : last[i] + 1]) for i in inner]
        return bool(
            np.nansum(ranges) > np.nansum(np.abs(values[first[inner + 1]] - values[last[inner]]))
        )
    across = (values[first[inner + 1]] - values[last[inner - 1]]) * steps / (steps + 2)
    sizes = np.nan_to_num(np.abs([within, across]), nan=np.inf).max(axis=0)
    regular_runs = sizes <= 5 * np.percentile(
        np.where(np.isinf(sizes), 0, sizes), 90
    )  # without spikes
    return bool(
        within[regular_runs] @ across[regular_runs]
        > 0.5 * across[regular_runs] @ across[regular_runs]
    )
