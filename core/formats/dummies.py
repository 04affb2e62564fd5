"""Placeholders that stand for missing values without being declared."""

from __future__ import annotations

import numpy as np

from ..arrays import Array

_NINES = [10.0**digits - 10.0**-decimals for digits in range(3, 10) for decimals in range(5)]
_USUAL = np.unique([*_NINES, 999.25, 32767, 32768, 65535, 2147483647, 2147483648])
#: The Earth's field lies between these (nT).
EARTH = (18_000.0, 80_000.0)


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
    sound, where = np.flatnonzero(~suspect & np.isfinite(values)), np.flatnonzero(suspect)
    if len(where) and len(sound) > 1:
        expected = np.interp(where, sound, values[sound])
        roughness = np.abs(np.diff(values[sound]))
        around = np.searchsorted(sound, where)[:, None] + np.arange(-3, 2)
        usual = roughness[np.clip(around, 0, len(roughness) - 1)].max(axis=1)
        suspect[where] = np.abs(values[where] - expected) > 3 * usual + 2
    else:  # a flight may well stay at 999 m, or at 10,000 ft
        suspect &= (values < 0) | ((values > 9000) & (values != 1e4))
    return suspect if dummy is None else suspect | np.isclose(values, dummy, rtol=1e-7, atol=0)
