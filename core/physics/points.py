"""The magnetic fields of a dipole, a pole and a line of dipoles (Blakely 1995, chapter 4).

Vectors have their east, north and up components along the first axis. An `offset` runs from the
source to the sensor, in metres, and fields are in nT. The field of a dipole is a symmetric tensor
times its moment. One function therefore gives both the vector field of a moment, and the component
along some direction of the fields of the three unit moments.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array
from .constants import NT_PER_POLE


def _dot(first: Any, second: Any) -> Any:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def _spread(vector: Array, like: Array) -> Array:
    return vector.reshape(3, *[1] * (like.ndim - 1))


def dipole(offset: Array, moment: Array) -> Array:
    """The field of a point dipole whose `moment` is in A m²."""
    inverse = 1 / _dot(offset, offset)
    field = offset * (3 * _dot(offset, moment) * inverse) - _spread(moment, offset)
    return field * (NT_PER_POLE * inverse * np.sqrt(inverse))


def pole(offset: Array) -> Array:
    """The field of a north pole of 1 A m, which is that of one end of a long, thin rod."""
    inverse = 1 / _dot(offset, offset)
    return offset * (NT_PER_POLE * inverse * np.sqrt(inverse))


def line_of_dipoles(first: Array, second: Array, moment: Array) -> Array:
    """The field of a straight, uniformly magnetized rod.

    The rod's Newtonian potential is log((s + L) / (s - L)), where L is its length and s is the sum
    of the distances to its ends. The field is a second derivative of that (Poisson's relation).

    Args:
        first: The offset from one end.
        second: The offset from the other end.
        moment: The moment of each metre, in A m.
    """
    squared_length = _dot(first - second, first - second)
    total, slope, curvature = 0.0, 0.0, 0.0
    for offset in (first, second):
        distance = np.sqrt(_dot(offset, offset))
        unit = offset / distance
        total, slope = total + distance, slope + unit
        curvature = curvature + (_spread(moment, unit) - unit * _dot(unit, moment)) / distance
    inverse = 1 / (total**2 - squared_length)
    field = slope * (2 * total * inverse * _dot(slope, moment)) - curvature
    return field * (2 * NT_PER_POLE * np.sqrt(squared_length) * inverse)


def total_field_anomaly(field: Array, direction: Array, intensity: float) -> Array:
    """The change in the length of the main field, where sources add this `field` to it.

    That is the component along the main field's `direction`, plus a term of second order which
    reaches 5% of an anomaly of 5,000 nT. With an `intensity` of NaN that term is left out.
    """
    along = _dot(field, direction)
    if np.isnan(intensity):
        return along
    change = 2 * intensity * along + _dot(field, field)
    return change / (np.sqrt(intensity**2 + change) + intensity)
