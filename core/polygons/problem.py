"""Bodies as a vector of parameters: the field, its derivatives, and what is allowed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from shapely.geometry import LineString

from ..arrays import Array
from ..errors import InputError
from ..geomagnetism.mainfield import NT_PER_AM
from ..profile import Profile
from .bodies import Body, Section
from .edges import shape_slopes, signed_area

FIXABLE = ("susceptibility", "top", "bottom", "distances", "elevations", "level", "trend")


@dataclass(frozen=True)
class Constraints:
    """The limits of an inversion: the least and the greatest `susceptibility` (SI), and the most
    `added_corners` and `iterations`.

    `fixed` holds any of `FIXABLE` for all bodies. A body's own `fixed` text may also name corners,
    counted from 1 as drawn: `3` for both of its coordinates, `x3` or `z3` for one.
    """

    fixed: Sequence[str] = ()
    susceptibility: tuple[float, float] = (-np.inf, np.inf)
    clearance: float | None = None  # of the sensor above the ground, m
    max_depth: float | None = None  # below the sensor, m
    level: float | None = None  # nT at the middle of the profile; the start, or the fixed value
    trend: float | None = None  # nT/m
    added_corners: int = 8
    iterations: int = 200


def ground(profile: Profile, constraints: Constraints) -> Array:
    """The elevation that bodies must stay under, at each sample."""
    highest = profile.sensor - max(constraints.clearance or 0.0, profile.spacing / 4)
    return highest if profile.water_depth is None else np.minimum(highest, -profile.water_depth)


def held(body: Body, constraints: Constraints) -> Array:
    """Which of a body's parameters are fixed: each corner's x and z, then the susceptibility."""
    z = np.concatenate(body.rings).imag
    mask = np.zeros((len(z) + 1, 2), bool)
    for word in [*constraints.fixed, *re.findall(r"[^\s,;]+", body.fixed.lower())]:
        corner = re.fullmatch(r"([xz]?)(\d+)", word)
        if corner and 1 <= int(corner[2]) <= len(z):
            mask[int(corner[2]) - 1] |= [corner[1] != "z", corner[1] != "x"]
        elif word not in (*FIXABLE, "all"):
            raise InputError(
                f"Body {body.name} cannot have '{word}' fixed. Use all, {', '.join(FIXABLE[:5])}, "
                f"or a corner from 1 to {len(z)}, such as 3, x3 or z3."
            )
        mask[:-1, 0] |= word in ("distances", "all")
        mask[:-1, 1] |= word in ("elevations", "all")
        mask[:-1, 1] |= (word == "top") & (z >= z.max() - 0.25 * np.ptp(z))
        mask[:-1, 1] |= (word == "bottom") & (z <= z.min() + 0.25 * np.ptp(z))
        mask[-1] |= word in ("susceptibility", "all")
    return mask.ravel()[:-1]


class Problem:
    """Parameters run body by body as in `held`, then the level and the trend."""

    def __init__(
        self,
        bodies: Sequence[Body],
        profile: Profile,
        section: Section,
        constraints: Constraints,
        middle: float,
    ) -> None:
        self.templates = bodies
        self.profile = profile
        self.section = section
        self.constraints = constraints
        self.middle = middle
        self._sensors = profile.distance + 1j * profile.sensor
        self._ground = ground(profile, constraints)
        self._surface = LineString(
            np.column_stack([profile.distance, self._ground + 1e-3 * profile.spacing])
        )
        ends = np.cumsum([0, *(2 * sum(map(len, body.rings)) + 1 for body in bodies)])
        self.spans = [slice(a, b) for a, b in zip(ends, ends[1:])]

    def with_bodies(self, bodies: Sequence[Body]) -> Problem:
        return Problem(bodies, self.profile, self.section, self.constraints, self.middle)

    def pack(self, level: float, trend: float) -> Array:
        parts = [
            np.append(np.concatenate(b.rings).view(float), b.susceptibility) for b in self.templates
        ]
        return np.concatenate([*parts, [level, trend]])

    def body(self, index: int, vector: Array) -> Body:
        template, own = self.templates[index], vector[self.spans[index]]
        rings = np.split(
            own[:-1].copy().view(complex),
            np.cumsum([len(r) for r in template.rings[:-1]], dtype=int),
        )
        return replace(template, rings=rings, susceptibility=float(own[-1]))

    def bodies(self, vector: Array) -> list[Body]:
        return [self.body(index, vector) for index in range(len(self.spans))]

    def regional(self, vector: Array, distance: Array) -> Array:
        return vector[-2] + vector[-1] * (distance - self.middle)

    def field(self, vector: Array) -> Array:
        return self.section.anomaly(self.bodies(vector), self._sensors) + self.regional(
            vector, self.profile.distance
        )

    def jacobian(self, vector: Array) -> Array:
        section, columns = self.section, []
        sensors, scale = section.squeeze(self._sensors), NT_PER_AM * section.direction
        for body in self.bodies(vector):
            factor = 0.0
            for hole, ring in enumerate(body.rings):
                value, by_x, by_z = shape_slopes(section.squeeze(ring), sensors)
                sign = -1 if hole else 1
                slopes = (
                    sign
                    * scale
                    * section.magnetization(body)
                    * np.dstack([section.across * by_x, by_z])
                )
                columns.append(slopes.real.reshape(len(sensors), -1))
                factor = factor + sign * value
            columns.append(
                (
                    scale * np.nan_to_num(section.field.induced(1.0)) * section.direction * factor
                ).real
            )
        return np.column_stack(
            [*columns, np.ones(len(sensors)), self.profile.distance - self.middle]
        )

    def bounds(self, vector: Array) -> tuple[Array, Array]:
        low, high = np.full((2, len(vector)), np.inf) * [[-1], [1]]
        distance, deepest = self.profile.distance, self.constraints.max_depth or np.inf
        for span in self.spans:
            x, z = vector[span][:-1:2], slice(span.start + 1, span.stop, 2)
            high[z] = np.interp(x, distance, self._ground)
            low[z] = np.interp(x, distance, self.profile.sensor) - deepest
            low[span.stop - 1], high[span.stop - 1] = self.constraints.susceptibility
        return low, high

    def is_allowed(self, index: int, vector: Array) -> bool:
        """Whether a body is still a valid polygon of its old winding, with no edge above ground."""
        template = self.templates[index]
        corners = vector[self.spans[index]][:-1].copy().view(complex)
        if len(np.unique(corners)) < len(corners):
            return False
        body = self.body(index, vector)
        polygon = body.polygon
        wound = signed_area(body.rings[0]) * signed_area(template.rings[0]) > 0
        low = corners.imag.max() < self._ground.min()
        return bool(wound and polygon.is_valid and (low or not polygon.intersects(self._surface)))

    def scales(self, vector: Array) -> Array:
        """How far each parameter might be expected to move: a corner by its depth."""
        scales = np.full(len(vector), 1e3 * (np.ptp(self.profile.value) + 1))
        scales[-1] /= np.ptp(self.profile.distance)
        for span in self.spans:
            x, z = vector[span][:-1].reshape(-1, 2).T
            depth = (
                np.abs(np.interp(x, self.profile.distance, self.profile.sensor) - z)
                + self.profile.spacing
            )
            scales[span] = np.append(np.repeat(depth, 2), abs(vector[span][-1]) + 0.001)
        return scales
