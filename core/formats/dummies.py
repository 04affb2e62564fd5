"""Placeholders that stand for missing values without being declared."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .columns import is_total_field

_NINES = [10.0**digits - 10.0**-decimals for digits in range(3, 10) for decimals in range(5)]
_USUAL = np.unique([*_NINES, 999.25, 32767, 32768, 65535, 2147483647, 2147483648])


def is_placeholder(values: Array) -> Array:
    """Where values are runs of nines, integer limits or absurdly large."""
    size = np.abs(np.asarray(values, float))
    above = np.clip(np.searchsorted(_USUAL, size), 1, len(_USUAL) - 1)
    nearest = np.minimum(np.abs(_USUAL[above] - size), np.abs(_USUAL[above - 1] - size))
    return (nearest <= 6e-8 * size) | (size > 1e19)  # single precision rounds -9999.99


def find_dummies(values: Array) -> Array:
    """Placeholders in a series that do not continue it: an anomaly may well pass -999 nT."""
    suspect = is_placeholder(values)
    sound = np.flatnonzero(~suspect & np.isfinite(values))
    if not suspect.any() or len(sound) < 2:
        return suspect & ((values < 0) | (values > 9000))  # a flight may well stay at 999 m
    where = np.flatnonzero(suspect)
    expected = np.interp(where, sound, values[sound])
    roughness = np.abs(np.diff(values[sound]))
    around = np.searchsorted(sound, where)[:, None] + np.arange(-3, 2)
    usual = roughness[np.clip(around, 0, len(roughness) - 1)].max(axis=1)
    suspect[where] = np.abs(values[where] - expected) > 3 * usual + 2
    return suspect


def find_dropouts(values: Array) -> Array:
    """Where a sensor that reads the whole field lost its lock, and logged zero or near it."""
    return (values < 5000) & is_total_field(values)
