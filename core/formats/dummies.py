"""Placeholders that stand for missing values without being declared."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

_NINES = [10.0**digits - 10.0**-decimals for digits in range(3, 10) for decimals in range(5)]
_USUAL = np.unique([*_NINES, 999.25, 32767, 32768, 65535, 2147483647, 2147483648])
#: A sensor that has lost its lock logs less than this, and the Earth's field lies between these.
LOST_LOCK, EARTH = 5000.0, (18_000.0, 80_000.0)
#: A run of readings is a dropout if it lies so many nT off, and so many times the steps nearby.
PLUNGE = (1000.0, 30.0)


def is_total_field(values: Array) -> bool:
    """Whether values, zeros aside, are as large as the Earth's field, and so not anomalies."""
    known = values[np.isfinite(values) & (values != 0)]
    return len(known) > 0 and EARTH[0] < np.median(known) < EARTH[1]


def is_placeholder(values: Array) -> Array:
    """Where values are runs of nines, integer limits or absurdly large."""
    size = np.abs(np.asarray(values, float))
    above = np.clip(np.searchsorted(_USUAL, size), 1, len(_USUAL) - 1)
    nearest = np.minimum(np.abs(_USUAL[above] - size), np.abs(_USUAL[above - 1] - size))
    return (nearest <= 6e-8 * size) | (size > 1e19)  # single precision rounds -9999.99


def find_dummies(values: Array, dummy: float | None = None) -> Array:
    """Placeholders in a series that do not continue it: an anomaly may well pass -999 nT. The
    user's own `dummy` always is one."""
    suspect = is_placeholder(values)
    if suspect.any() and np.sum(~suspect & np.isfinite(values)) > 1:
        suspect = _breaks_series(values, suspect, 3, 2)
    else:
        suspect &= (values < 0) | (values > 9000)  # a flight may well stay at 999 m
    return suspect if dummy is None else suspect | np.isclose(values, dummy, rtol=1e-7, atol=0)


def _breaks_series(values: Array, suspect: Array, factor: float, least: float) -> Array:
    """The suspects that miss the others by `factor` times the steps nearby, plus `least`."""
    sound, where = np.flatnonzero(~suspect & np.isfinite(values)), np.flatnonzero(suspect)
    expected = np.interp(where, sound, values[sound])
    roughness = np.abs(np.diff(values[sound]))
    around = np.searchsorted(sound, where)[:, None] + np.arange(-3, 2)
    usual = roughness[np.clip(around, 0, len(roughness) - 1)].max(axis=1)
    found = suspect.copy()
    found[where] = np.abs(values[where] - expected) > factor * usual + least
    return found


def find_dropouts(values: Array, *, total: bool = False) -> Array:
    """Where a sensor lost its lock. In a series that is or seems `total` field, that reads zero or
    near it. In anomalies it is a run of zeros that the others meet with a step, or a deep flat pit.
    """
    if total or is_total_field(values):
        return values < LOST_LOCK
    known = np.flatnonzero(np.isfinite(values))
    lost, own = np.zeros(len(values), bool), values[known]
    zeros = own == 0
    if len(own) > 10 and 0 < zeros.mean() < 0.3 and np.mean(np.diff(own) != 0) > 0.1:
        edges = np.flatnonzero(np.diff(zeros, prepend=False, append=False)).reshape(-1, 2)
        breaking = _breaks_series(own, zeros, 10, 5)
        for start, stop in edges[breaking[edges[:, 0]] | breaking[edges[:, 1] - 1]]:
            lost[known[start:stop]] = True
    steps = np.diff(own)
    jumps = np.flatnonzero(np.abs(steps) > PLUNGE[0])
    for down, up in zip(jumps, jumps[1:]):
        nearby = np.abs(
            np.delete(steps[max(down - 3, 0) : up + 4], [min(down, 3), min(down, 3) + up - down])
        )
        if min(-steps[down], steps[up]) > PLUNGE[1] * nearby.max(initial=0) and len(nearby) > 3:
            lost[known[down + 1 : up + 1]] = True
    return lost
