"""The main field at one place, and along a survey."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, floats
from ..errors import InputError
from ..geodesy import Surface
from ..notes import Notes
from ..numerics.dummies import is_total_field
from ..physics import Quantity
from ..physics.constants import MU0
from ..physics.direction import in_section
from ..profile import Profile
from .igrf import igrf

#: A median anomaly above this, in nT, gets a warning, because few surveys truly have one.
LARGEST_LEVEL = 1500.0


@dataclass(frozen=True)
class MainField:
    """The direction and intensity of the main field.

    Each is a number, or an array for a field that varies from place to place.

    Attributes:
        inclination: In degrees, positive down.
        declination: In degrees east of true north.
        intensity: In nT, or NaN if it is unknown.
    """

    inclination: Any
    declination: Any
    intensity: Any = float("nan")

    def __post_init__(self) -> None:
        if (np.abs(floats(self.inclination, "An inclination")) > 90 + 1e-9).any():
            raise InputError("An inclination must be from -90° to 90°. It comes first.")

    @staticmethod
    def from_igrf(longitude: Any, latitude: Any, height: Any, year: Any) -> MainField:
        """The field of IGRF-14.

        Args:
            longitude: In degrees east.
            latitude: Geodetic, in degrees north.
            height: Above the ellipsoid, in metres.
            year: The decimal year, from 1900 to 2030.
        """
        east, north, down = igrf(longitude, latitude, height, year)
        horizontal = np.hypot(east, north)
        angles = np.degrees(np.arctan2(down, horizontal)), np.degrees(np.arctan2(east, north))
        return MainField(*angles, np.hypot(horizontal, down))

    def __str__(self) -> str:
        strength = f", {self.intensity:,.0f} nT" if np.isfinite(self.intensity) else ""
        return f"inclination {self.inclination:.1f}°, declination {self.declination:.1f}°{strength}"

    def for_data(self, quantity: Quantity) -> MainField:
        """The field for data of this `quantity`. Reduced data take the direction of reduction."""
        return replace(self, **_direction_of(quantity))

    def induced(self, susceptibility: Any) -> Any:
        """The magnetization, in A/m, that this field induces at an SI `susceptibility`."""
        return susceptibility * self.intensity / MU0

    def in_section(self, azimuth: Any) -> Any:
        """Project the field's unit vector onto the vertical section along `azimuth` (degrees).

        Returns:
            A complex number: the component along the section, plus i times the upward one.
        """
        return in_section(self.inclination, self.declination, azimuth)


@dataclass(frozen=True)
class FieldModel:
    """The main field at any place: the values that are given, and IGRF-14 for the others.

    Attributes:
        inclination: In degrees, positive down.
        declination: In degrees east of true north.
        intensity: In nT.
        year: The decimal year for the IGRF. If it is None, the data's own dates are used.
    """

    inclination: float | None = None
    declination: float | None = None
    intensity: float | None = None
    year: float | None = None

    @property
    def needs_date(self) -> bool:
        """Whether a value must come from the IGRF, and the data must supply its year."""
        return self.year is None and None in (self.inclination, self.declination, self.intensity)

    def for_data(self, quantity: Quantity) -> FieldModel:
        """The model for data of this `quantity`. Reduced data take the direction of reduction."""
        return replace(self, **_direction_of(quantity))

    def announce(self, profile: Profile, notes: Notes) -> bool:
        """Add the field at the middle of a profile to the notes, and check the level of its values.

        Returns:
            Whether the inclination, declination and intensity are all known.
        """
        field = self.along(profile, profile.middle)
        if np.isfinite(field.inclination + field.declination):
            notes.chose(f"Main field on line {profile.name}: {field}.")
        check_level(profile.value, field.intensity, notes)
        return bool(np.isfinite(field.inclination + field.declination + field.intensity))

    def at(
        self, surface: Surface, u: Any, v: Any, height: Any = 0.0, year: Any = np.nan
    ) -> MainField:
        """The field at ground positions, with NaN for whatever cannot be known.

        Args:
            surface: The ellipsoid or the plane of the positions. The IGRF needs an ellipsoid.
            u: Longitudes in degrees, or eastings in metres on a plane.
            v: Latitudes or northings.
            height: Above the ellipsoid, in metres.
            year: The decimal year of the data, which is used if the model has none.
        """
        typed = self.inclination, self.declination, self.intensity
        year = year if self.year is None else self.year
        rest = MainField(np.nan, np.nan)
        if None in typed and not surface.planar and np.isfinite(year).any():
            rest = MainField.from_igrf(u, v, height, year)
        computed = rest.inclination, rest.declination, rest.intensity
        return MainField(*(b if a is None else a for a, b in zip(typed, computed)))

    def along(self, profile: Profile, distance: Any) -> MainField:
        """The field at the sensor, at each `distance` (m) along a profile."""
        if profile.baseline is None:
            return self.at(Surface(), 0.0, 0.0)
        height = np.nan_to_num(profile.at("elevation", distance))
        year = profile.at("year", distance)
        return self.at(profile.baseline.surface, *profile.on_track(distance), height, year)


def _direction_of(quantity: Quantity) -> dict[str, Any]:
    direction = {"inclination": quantity.inclination, "declination": quantity.declination}
    return direction if quantity.is_reduced else {}


def reduction_of(quantity: Quantity) -> str:
    """Say what a reduction has done to the field and the magnetization, for a message."""
    place, way = ("pole", "vertical") if quantity.inclination == 90 else ("equator", "horizontal")
    return f"reduced to the {place}, which has made the field and the magnetization {way}"


def check_magnetization(quantity: Quantity, inclination: float | None) -> None:
    """Refuse a magnetization of another inclination than the data were reduced to."""
    if quantity.is_reduced and inclination is not None and abs(inclination) != quantity.inclination:
        raise InputError(
            f"The input was {reduction_of(quantity)}. "
            "Clear MAG_INCLINATION and MAG_DECLINATION, or give the field before its reduction."
        )


def check_level(readings: Array, intensity: Any, notes: Notes) -> None:
    """Warn if total-field readings seem to be from another place or date than the main field."""
    anomaly = (readings - intensity)[np.isfinite(readings - intensity)]
    if len(anomaly) and is_total_field(readings) and abs(np.median(anomaly)) > LARGEST_LEVEL:
        notes.warn(
            f"Most readings differ from the main field by over {LARGEST_LEVEL:,.0f} nT. Check the "
            "date and the CRS, above all its zone and hemisphere."
        )


def known(field: MainField, *, intensity: bool = True) -> MainField:
    """Check that a field's direction is known, and with `intensity` that its intensity is too.

    Returns:
        The same field.

    Raises:
        InputError: If a value is NaN. The message names the parameters that would supply it.
    """
    names = ["inclination", "declination", "intensity"][: 2 + intensity]
    lacking = [name.upper() for name in names if not np.isfinite(getattr(field, name)).all()]
    if lacking:
        raise InputError(
            f"The main field is not known. Give the survey's DATE, for input that has a CRS, or "
            f"type {' and '.join(lacking)}."
        )
    return field
