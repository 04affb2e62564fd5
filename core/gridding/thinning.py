"""Tracks cut down to the samples that a grid can use."""

from __future__ import annotations

import numpy as np
from scipy import signal

from ..arrays import Array, Table, rows, stretches
from ..notes import Notes
from ..numerics.places import cell_means, cells
from ..tracks.spikes import find_spikes


def patched(values: Array, missing: Array) -> Array:
    """A series with straight lines across what is `missing`, if anything else is left."""
    if missing.all() or not missing.any():
        return values
    index = np.arange(len(values))
    return np.interp(index, index[~missing], values[~missing])


def travelled(place: Array) -> Array:
    return np.append(0, np.cumsum(np.abs(np.diff(place))))


def thinned(track: Table, step: float, notes: Notes) -> Table:
    """`place`, `value` and `elevation` about a `step` apart (m), without spikes; the `index`
    of each in the track; and its `course`, as `TileField` takes it.
    A running parabola takes out noise, and leaves peaks their height."""
    elevation = patched(track["elevation"], np.isnan(track["elevation"]))
    series = np.array([track["place"].real, track["place"].imag, track["value"], elevation])
    kept = np.ones(len(elevation), bool)
    breaks = (np.abs(np.diff(track["place"])) > step) | (np.diff(track["stretch"]) != 0)
    for run in stretches(breaks):
        count = run.stop - run.start
        if count < 5:
            continue
        spikes = find_spikes(series[2, run])
        notes.drop(spikes.sum(), "spikes")
        series[2, run] = patched(series[2, run], spikes)
        along = travelled(track["place"][run])
        window = 2 * int(min(0.75 * step * count / (along[-1] + 1e-9), (count - 1) / 2)) + 1
        if window >= 5:
            some = slice(4 if np.isfinite(elevation[0]) else 3)
            series[some, run] = signal.savgol_filter(series[some, run], window, 2)
            along = travelled(series[0, run] + 1j * series[1, run])
        kept[run] = np.diff(np.round(along / step), prepend=-1) > 0
    points = {"place": series[0] + 1j * series[1], "value": series[2], "elevation": series[3]}
    points = rows({**points, "index": np.arange(len(kept))}, kept)
    steps = np.diff(points["place"], prepend=np.inf, append=np.inf)
    steps = np.where(np.abs(steps) < 3 * step, steps, 0)
    return {**points, "course": _unit(steps[1:] + steps[:-1]) ** 2}


def _unit(steps: Array) -> Array:
    return steps / (np.abs(steps) + 1e-12)


def uncrowded(points: Table, step: float) -> Table:
    """Points averaged where more than three share a cell of that size, as where they are out of
    order or the sensor stood still. Other columns than those of `thinned` are the first point's."""
    cell = cells(points["place"], step)[1]
    crowded = np.bincount(cell)[cell] > 3
    if not crowded.any():
        return points
    crowd = rows(points, crowded)
    merged = rows(crowd, cells(crowd["place"], step)[0])
    merged.update(cell_means({n: crowd[n] for n in ("place", "value", "elevation")}, step))
    return {name: np.concatenate([points[name][~crowded], merged[name]]) for name in points}
