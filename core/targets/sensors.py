"""The arrangement of the sensors, and what it reads of a magnetic field."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..geomagnetism import MainField
from ..physics.direction import east_north_up

#: The kinds of instrument. A fluxgate gradiometer measures the downward component.
KINDS = TOTAL_FIELD, GRADIOMETER, FLUXGATE = "total field", "gradiometer", "fluxgate"
#: A gradient without a separation is a difference over this many metres.
_DERIVATIVE_STEP = 1e-3


@dataclass(frozen=True)
class Sensors:
    """The instrument of a survey.

    Attributes:
        kind: "total field", "gradiometer" for two total-field sensors one above the other, or
            "fluxgate" for two that measure the vertical component. A gradiometer reads the lower
            sensor less the upper one, and its position is that of the lower.
        separation: The height of a gradiometer's upper sensor above its lower one, in metres.
            Without it, readings `per_metre` are taken as a true derivative.
        per_metre: Whether a gradiometer's readings were divided by the separation, to give nT/m.
        offsets: For each sensor or gradiometer of an array, its metres to the right of the logged
            position, ahead of it and above it.
        height: The first sensor's height above the ground, in metres, if it is known.
    """

    kind: str = TOTAL_FIELD
    separation: float | None = None
    per_metre: bool = False
    offsets: Sequence[Sequence[float]] = ((0.0, 0.0, 0.0),)
    height: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"The kind of sensor is one of {KINDS}, not {self.kind!r}.")
        if self.kind == TOTAL_FIELD and (self.separation or self.per_metre):
            raise InputError("A SEPARATION or readings in nT/m need a gradiometer as the SENSOR.")
        derivative = self.per_metre and self.separation is None
        if self.kind != TOTAL_FIELD and not derivative and not (self.separation or 0) > 0:
            raise InputError("A gradiometer needs the SEPARATION of its two sensors, in metres.")
        if not len(self.offsets) or any(
            len(one) != 3 or not np.isfinite(one).all() for one in self.offsets
        ):
            raise InputError("Each of the OFFSETS needs three numbers: right, ahead and up.")

    def response(self, field: MainField) -> Response:
        """What these sensors read in the main `field`."""
        main = east_north_up(field.inclination, field.declination)
        if self.kind == TOTAL_FIELD:
            return Response(main, float(field.intensity), np.zeros(1), np.ones(1))
        separation = self.separation or _DERIVATIVE_STEP
        weights = np.array([1.0, -1.0]) / (separation if self.per_metre else 1)
        if self.kind == FLUXGATE:
            return Response(np.array([0, 0, -1.0]), np.nan, np.array([0, separation]), weights)
        return Response(main, float(field.intensity), np.array([0, separation]), weights)


@dataclass(frozen=True)
class Response:
    """A reading is the sum of one component of the field at some `heights`, with `weights`.

    The `intensity` is that of the main field for a scalar sensor, and otherwise NaN.
    """

    direction: Array
    intensity: float
    heights: Array
    weights: Array

    def probes(self, positions: Array, spread: Array | None = None) -> Probes:
        """The points that make up readings at `positions`, (3, readings).

        A mean of readings along a line is the mean of two, at their standard deviation `spread` to
        each side. That is the two-point rule of Gauss.
        """
        points = positions[:, None] + np.outer([0, 0, 1], self.heights)[:, :, None]
        if spread is None:
            return Probes(self, points, self.weights)
        points = np.concatenate([points - spread[:, None], points + spread[:, None]], axis=1)
        return Probes(self, points, np.tile(self.weights, 2) / 2)


@dataclass(frozen=True)
class Probes:
    """The `points`, (3, probes, readings), whose fields add up to readings with `weights`."""

    response: Response
    points: Array
    weights: Array
