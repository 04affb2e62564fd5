"""What goes wrong with a receiver's fixes: zeros, wild ones, and fewer of them than readings."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..geodesy import wrap

#: Zeros are a lost fix if no other lies within so many usual steps of them.
LOST = 10.0
#: Runs of up to so many fixes are wild, if they lie so many usual steps from the track.
WILD = ((2, 3.0), (12, 25.0))
#: Points that lie further apart than this share of their spread do not follow each other.
SCATTERED = 0.15


def find_zeros(x: Array, y: Array) -> Array:
    """Where both coordinates are zero, unless the track runs through its origin."""
    zeros = (x == 0) & (y == 0)
    others = (x + 1j * y)[~zeros & np.isfinite(x + y)] if zeros.any() else x[:0]
    if not len(others):
        return zeros & (len(x) > 1)
    steps = np.abs(np.diff(others))
    usual = np.median(steps[steps > 0]) if steps.any() else 0 if len(others) > 1 else np.inf
    return zeros & bool(np.abs(others).min() > LOST * usual)


def _runs(places: Array) -> tuple[Array, Array]:
    """The first row of each run of equal places, (n, axes), and the number of each row's run."""
    fresh = np.append(True, np.diff(places, axis=0).any(axis=1))
    return np.flatnonzero(fresh), fresh.cumsum() - 1


def find_wild(places: Array) -> Array:
    """Where a track, (n, axes) in the order logged, leaps aside and comes back. A running median
    follows a gap, a corner or a jump to another line, and not such a leap."""
    first, run = _runs(places)
    fixes, wild = places[first], np.zeros(len(first), bool)
    steps = np.linalg.norm(np.diff(fixes, axis=0), axis=1)
    if len(fixes) < 10 or steps.max() < 2.5 * (usual := np.median(steps)):
        return wild[run]
    if usual > SCATTERED * np.linalg.norm(np.subtract(*np.percentile(fixes, [90, 10], axis=0))):
        return wild[run]
    for reach, limit in WILD[::-1]:
        some = np.flatnonzero(~wild)
        reach = min(reach, len(some) // 4)
        steps = np.linalg.norm(np.diff(fixes[some], axis=0), axis=1)
        if steps.max() < 0.8 * limit * usual:
            continue
        nearby = ndimage.median_filter(
            np.append(steps, steps[-1]), min(4 * reach + 9, len(some)), mode="mirror"
        )
        track = ndimage.median_filter(fixes[some], (2 * reach + 1, 1), mode="mirror")
        apart = np.linalg.norm(fixes[some] - track, axis=1)
        # At an end there is no way back to show a leap, and a short one is only a gap.
        ends = np.minimum(np.arange(len(some)), np.arange(len(some))[::-1]) < reach
        wild[some] = apart > np.where(ends, max(limit, WILD[1][1]), limit) * np.maximum(
            nearby, usual
        )
    return wild[run]


def between_fixes(placed: Array) -> Array | None:
    """Where most records have no fix because those come less often: for each record, its place
    among the ones that are `placed`, as a fractional index; NaN in a longer gap. Otherwise None."""
    fixes = np.flatnonzero(placed)
    if len(fixes) < 3 or (usual := np.median(np.diff(fixes))) < 2:
        return None
    index = np.interp(np.arange(len(placed)), fixes, np.arange(len(fixes)), left=-1, right=-1)
    long = np.append(np.diff(fixes) > 3 * usual, True)[np.floor(index).astype(int)]
    return np.where(long & ~placed, np.nan, index)


def at_index(x: Array, y: Array, index: Array, *, geographic: bool) -> tuple[Array, Array]:
    """Places between these, at fractional indices."""
    before = np.nan_to_num(index).astype(int)
    return towards(
        x, y, before, np.minimum(before + 1, len(x) - 1), index - before, geographic=geographic
    )


def towards(
    x: Array, y: Array, start: Array, end: Array, share: Array, *, geographic: bool
) -> tuple[Array, Array]:
    """Places that lie a `share` of the way from the rows `start` to the rows `end`."""
    east = x[end] - x[start]
    return x[start] + share * (wrap(east) if geographic else east), y[start] + share * (
        y[end] - y[start]
    )


def spread_held(places: Array, values: Array) -> tuple[Array, Array, Array] | None:
    """Where a moving receiver repeated its last fix: for each record two rows, and how far it lies
    from the first towards the second. None if there is no such place.

    A sensor that stood still is told by the short step that follows, and by its steady `values`.
    """
    first, run = _runs(places)
    if len(first) == len(places) or len(first) < 4:
        return None
    counts = np.diff(first, append=len(places))
    pace = np.linalg.norm(np.diff(places[first], axis=0), axis=1) / counts[:-1]
    pace = np.append(pace / ndimage.median_filter(pace, min(11, len(pace)), mode="mirror"), np.inf)
    regular = counts <= 1.5 * np.median(counts)
    onward = (regular | (pace > 0.7)) & (pace < 2.5)
    # The last fix of a line has none to follow it, and runs on from the one before.
    ending = regular & ~onward & np.append(False, onward[:-1])
    held = (onward | ending) & (counts > 1)
    changes, inside = np.nan_to_num(np.abs(np.diff(values))), np.diff(run) == 0
    own = held[run[:-1]]
    if (
        not np.any(own & ~inside)
        or changes[own & inside].mean() < 0.4 * changes[own & ~inside].mean()
    ):
        return None
    other = np.clip(np.arange(len(first)) + np.where(ending, -1, 1), 0, len(first) - 1)
    span = np.where(held, first[other] - first, 1)
    share = held[run] * (np.arange(len(places)) - first[run]) / span[run]
    return first[run], first[other][run], share
