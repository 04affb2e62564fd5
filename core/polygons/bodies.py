"""Bodies in a vertical section, and their field along a profile."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely.geometry
from shapely.validation import explain_validity

from ..arrays import Array, Table
from ..errors import InputError
from ..geomagnetism import FieldModel, MainField, in_section, known
from ..geomagnetism.mainfield import NT_PER_AM
from ..profile import Profile
from ..progress import Progress, silent
from ..tracks.strike import turn_across
from .edges import shape_factor


@dataclass(frozen=True)
class Body:
    """`rings` of corners at distance + i elevation (m, up), in either winding: the outline, then
    any holes.

    `susceptibility` is the contrast, in SI. `remanence` is in A/m, along the main field unless
    `rem_inc` (degrees down) and `rem_dec` (degrees east of true north) say otherwise. `fixed` names
    what an inversion must leave alone (see `Constraints`).
    """

    rings: Sequence[Array]
    susceptibility: float = 0.0
    remanence: float = 0.0
    rem_inc: float = np.nan
    rem_dec: float = np.nan
    name: str = "1"
    fixed: str = ""

    def __post_init__(self) -> None:
        rings = [np.asarray(ring, complex) for ring in self.rings]
        rings = [ring[ring != np.roll(ring, -1)] for ring in rings]
        if not rings or min(map(len, rings)) < 3 or not all(np.isfinite(r).all() for r in rings):
            raise InputError(f"Body {self.name} needs at least three different corners.")
        object.__setattr__(self, "rings", rings)

    @property
    def polygon(self) -> Any:
        """As a shapely polygon, with distance for x and elevation for y (m)."""
        outline, *holes = (np.column_stack([ring.real, ring.imag]) for ring in self.rings)
        return shapely.geometry.Polygon(outline, holes)

    def check(self, profile: Profile) -> None:
        """Raise `InputError` if the body crosses itself, or the profile's sensor is inside it."""
        polygon = self.polygon
        if not polygon.is_valid:
            raise InputError(
                f"Body {self.name} crosses itself ({explain_validity(polygon)}). Redraw it."
            )
        left, bottom, right, top = polygon.bounds
        x, z = profile.distance, profile.sensor
        near = np.column_stack([x, z])[(x >= left) & (x <= right) & (z >= bottom) & (z <= top)]
        if len(near) and polygon.intersects(shapely.geometry.MultiPoint(near.tolist())):
            raise InputError(
                f"The sensor passes through body {self.name}. A body's y is elevation, positive "
                "up, so it must be less than the sensor's."
            )


@dataclass(frozen=True)
class Section:
    """The plane at right angles to the strike, in a main `field`. Its `azimuth` points towards
    growing distance (degrees east of true north), and it has `across` metres for each metre of the
    profile."""

    field: MainField
    azimuth: float
    across: float = 1.0

    @staticmethod
    def under(
        profile: Profile, model: FieldModel, bodies: Sequence[Body], strike: float | None = None
    ) -> Section:
        """With the main field and the heading that the profile has over the bodies. The `strike` is
        in degrees east of true north, and by default at right angles to the profile."""
        middle = np.median([body.rings[0].real.mean() for body in bodies] or [profile.middle])
        middle = np.clip(middle, *profile.distance[[0, -1]])
        induced = not bodies or any(body.susceptibility for body in bodies)
        heading = float(profile.azimuth(middle))
        turn = turn_across(strike, heading)
        return Section(
            known(model.along(profile, middle), intensity=induced),
            heading + turn,
            np.cos(np.radians(turn)),
        )

    @property
    def direction(self) -> complex:
        """The main field's unit vector in the section, as across + i up."""
        return complex(self.field.in_section(self.azimuth))

    def squeeze(self, points: Array) -> Array:
        return self.across * points.real + 1j * points.imag

    def magnetization(self, body: Body) -> complex:
        """A body's, induced and remanent together: A/m, as across + i up."""
        inclination = self.field.inclination if np.isnan(body.rem_inc) else body.rem_inc
        declination = self.field.declination if np.isnan(body.rem_dec) else body.rem_dec
        induced = self.field.induced(body.susceptibility) if body.susceptibility else 0.0
        return complex(
            induced * self.direction
            + body.remanence * in_section(inclination, declination, self.azimuth)
        )

    def vector_field(
        self, bodies: Sequence[Body], sensors: Array, progress: Progress = silent
    ) -> Array:
        """The bodies' field (nT, as across + i up) at `sensors`, distance + i elevation (m)."""
        total, sensors = np.zeros(len(sensors), complex), self.squeeze(sensors)
        for done, body in enumerate(bodies):
            progress(done / len(bodies))
            outline, *holes = (shape_factor(self.squeeze(ring), sensors) for ring in body.rings)
            total += NT_PER_AM * self.magnetization(body) * (outline - sum(holes))
        return total.conj()

    def anomaly(self, bodies: Sequence[Body], sensors: Array) -> Array:
        """The bodies' total-field anomaly (nT) at `sensors`, distance + i elevation (m)."""
        return (self.direction * self.vector_field(bodies, sensors).conj()).real


def forward(
    bodies: Sequence[Body], profile: Profile, section: Section, progress: Progress = silent
) -> Table:
    """A row for each of the profile's samples, at its sensor: the bodies' total-field anomaly,
    `calculated`, and their field's `north`, `east` and `down` components (all nT)."""
    for body in bodies:
        body.check(profile)
    vector = section.vector_field(bodies, profile.distance + 1j * profile.sensor, progress)
    bearing = np.radians(section.azimuth)
    return {
        "calculated": (section.direction * vector.conj()).real,
        "north": vector.real * np.cos(bearing),
        "east": vector.real * np.sin(bearing),
        "down": -vector.imag,
    }
