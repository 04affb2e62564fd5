"""Cleaning a track: putting its points in order, and removing bad positions and values."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, Table, rows, runs_of, stretches
from ..estimation.calibration import CALIBRATION
from ..formats import navigation
from ..formats.dropouts import find_dropouts, find_lost_heights, lost_lock
from ..notes import Notes
from ..numerics.dummies import find_dummies, is_placeholder
from .track import Track

_CALIBRATED = CALIBRATION["tracks"]

#: The most consecutive points without a value that count as a hole, and not as a gap.
LONGEST_HOLE = 10


def usable_points(
    track: Track,
    dummy: float | None,
    notes: Notes,
    *,
    needs_value: bool = True,
    holes: bool = False,
) -> Table:
    """The points that have a position and, if `needs_value`, a value.

    With `holes`, short runs without a value stay as NaN if they are rare, so that the samples are
    still evenly spaced.

    Returns:
        The columns `u`, `v`, `value`, the track's channels with NaN for their dummies, and the
        number of each point's `stretch` between the track's breaks. If the positions were smoothed,
        `jitter` holds their error in metres.
    """
    breaks = np.zeros(len(track.u), int) if track.breaks is None else track.breaks
    channels = {"value": track.value, **track.channels}
    points = {name: np.array(values, float) for name, values in channels.items()}
    points.update(u=track.u, v=track.v, stretch=np.cumsum(breaks))
    points = _with_clean_positions(track, points, notes)
    notes.drop(needs_value * np.sum(~np.isfinite(points["value"])), "points without a value")
    for name in channels:
        values = points[name]
        dummies = find_dummies(values, dummy)
        if dummies.any():
            what = "points" if name == "value" else f"{name.replace('_', ' ')} readings"
            notes.drop(dummies.sum(), f"{what} with the dummy {values[dummies][0]:g}")
        points[name] = np.where(dummies | ~np.isfinite(values), np.nan, values)
    places = track.surface.cartesian(points["u"], points["v"])
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    jumps = steps > _CALIBRATED.line_break_ratio * step
    parts = [part for part in stretches(jumps) if part.stop - part.start > 10]
    if track.magnetic:
        lost = find_dropouts(points["value"], parts)
        notes.drop(lost.sum(), "dropouts, where the sensor read zero, leapt far off or stuck")
        points["value"][lost] = np.nan
    if "elevation" in points:
        lost = find_lost_heights(points["elevation"], parts, step)
        notes.drop(lost.sum(), "elevation readings that leap to zero or far off")
        points["elevation"][lost] = np.nan
    kept = np.isfinite(points["value"]) | (not needs_value)
    for start, stop in runs_of(~kept) if holes and np.sum(~kept) < 0.1 * len(kept) else ():
        kept[start:stop] = start > 0 and stop < len(kept) and stop - start <= LONGEST_HOLE
    return rows(points, kept)


def _with_clean_positions(track: Track, points: Table, notes: Notes) -> Table:
    """Interpolate, sort, filter and smooth the positions, as far as each step is needed."""
    geographic = not track.surface.planar
    name = "the track" if track.line is None else f"line {track.line}"
    placed = np.isfinite(points["u"] + points["v"])
    if (index := navigation.between_fixes(placed)) is not None:
        notes.chose("Points between the receiver's fixes are placed between them.")
        u, v = points["u"][placed], points["v"][placed]
        points["u"], points["v"] = navigation.at_index(u, v, index, geographic=geographic)
        for channel in points.keys() & {"elevation", "year"}:
            points[channel] = np.where(placed, points[channel], np.nan)
        placed = np.isfinite(index)
    notes.drop(np.sum(~placed), "points without a valid position")
    if (longest := np.diff(np.flatnonzero(placed)).max(initial=0) - 1) > 3:
        notes.warn(
            f"There is a gap in {name} where {longest:,} points in a row have no position.",
            track.line,
        )
    points = rows(points, placed)
    if placed.sum() < 4:
        return points
    places = track.surface.cartesian(points["u"], points["v"])
    if (
        not np.ptp(points["stretch"])
        and (order := _order_by_position(places, points["value"])) is not None
    ):
        notes.warn(
            f"The points of {name} are out of order, and were sorted by their positions.",
            track.line,
        )
        points, places = rows(points, order), places[order]
    if (wild := navigation.find_wild(places)).any():
        notes.warn(f"Fixes that lie far off {name} are left out: {wild.sum():,}.", track.line)
        notes.drop(wild.sum(), "wild fixes")
        points, places = rows(points, ~wild), places[~wild]
    values, years = points["value"], points.get("year", np.zeros(len(places)))
    values = np.where(is_placeholder(values) | lost_lock(values), np.nan, values)
    times = years if np.all(np.diff(years) > 0) else np.arange(len(places))
    if held := navigation.spread_held(places, values, times):
        notes.chose("Where a fix is held over several readings, they are spread to the next one.")
        points["u"], points["v"] = navigation.towards(
            points["u"], points["v"], *held, geographic=geographic
        )
    elif (smooth := navigation.without_jitter(points["u"], points["v"], places)) is not None:
        notes.chose("Positions that jitter by more than they advance are smoothed.")
        # After a pause the track goes on from another place, which must not be smoothed over.
        parts = stretches(np.diff(times) > 10 * np.median(np.diff(times)))
        for part in parts if 1 < len(parts) < len(times) / 20 else ():
            logged = points["u"][part], points["v"][part]
            own = navigation.without_jitter(*logged, places[part]) or logged
            smooth[0][part], smooth[1][part] = own
        moved = np.linalg.norm(track.surface.cartesian(*smooth) - places, axis=1)
        points["u"], points["v"] = smooth
        points["jitter"] = np.full(len(moved), np.sqrt(np.mean(moved**2) / 2))
    return points


def _order_by_position(places: Array, values: Array) -> Array | None:
    """The order of the points along a straight line if they are shuffled, and otherwise None.

    They are shuffled if they jump to and fro, and sorting makes their values smoother. A line that
    was run several times has no such jumps.
    """

    def steps(places: Array) -> Array:
        return np.linalg.norm(np.diff(places, axis=0), axis=1)

    logged, extent = steps(places), np.linalg.norm(np.ptp(places, axis=0))
    if not logged.sum() > _CALIBRATED.disorder_path_ratio * extent:
        return None
    ends = places[np.linalg.norm(places - places[0], axis=1).argmax()]
    ahead = places[np.linalg.norm(places - ends, axis=1).argmax()] - ends
    order = np.argsort(places @ ahead, kind="stable")
    path = steps(places[order]).sum()
    jumps = logged[logged > max(5 * path / len(places), extent / 20)]
    jumpy = len(jumps) >= _CALIBRATED.disorder_jumps and jumps.sum() >= logged.sum() / 2
    if path > 1.5 * extent or not jumpy:
        return None
    before, after = (np.nansum(np.abs(np.diff(a))) for a in (values, values[order]))
    if after > before:
        return None
    return order if order[0] < order[-1] else order[::-1]
