"""The shapes: each is a unit sphere, cylinder or cube, stretched along three axes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..physics import solids
from .settings import ELLIPSOID, PLUNGING, PRISM, SPHERE, VERTICAL

#: A cylinder's field is that of a prism with this many sides and the same volume. The two differ
#: by under 0.1% where the top is deeper than the radius.
_SIDES = 10
#: The number of sides with which a round shape is drawn.
_DRAWN_SIDES = 32
#: The field is computed at this many points at a time, which keeps the work in the cache.
_BATCH = 2000


def _ring(sides: int, radius: float) -> Array:
    angle = 2 * np.pi * (np.arange(sides) + 0.5) / sides
    return radius * np.column_stack([np.cos(angle), np.sin(angle)])


def _unit_prism(ring: Array) -> Array:
    return np.vstack([np.column_stack([ring, np.full(len(ring), z)]) for z in (1, -1)])


_CUBE = _unit_prism(_ring(4, np.sqrt(2)))
_CYLINDER = _unit_prism(_ring(_SIDES, np.sqrt(2 * np.pi / _SIDES / np.sin(2 * np.pi / _SIDES))))


@dataclass(frozen=True)
class Body:
    """A body on the local plane. Lengths are in metres and angles in degrees.

    A cylinder and a prism have a level top and bottom. One axis of an ellipsoid is level.

    Attributes:
        east: With `north`, the middle of the top, or of the whole of a sphere or an ellipsoid.
        top: The elevation of the highest point.
        length: The size along the strike.
        width: The size at right angles to the strike and to the dip.
        extent: The size down the dip.
        dip: Towards the right of the strike. It may exceed 90°.
    """

    shape: str
    east: float
    north: float
    top: float
    length: float
    width: float
    extent: float
    strike: float = 0.0
    dip: float = 90.0

    @property
    def is_round(self) -> bool:
        return self.shape in (SPHERE, ELLIPSOID)

    @cached_property
    def axes(self) -> Array:
        """The semi-axes as columns: across the strike, along it, and up the dip."""
        strike, dip = np.radians(self.strike), np.radians(self.dip)
        along = np.array([np.sin(strike), np.cos(strike), 0])
        right, up = np.array([along[1], -along[0], 0]), np.array([0, 0, 1.0])
        across = right * np.sin(dip) + up * np.cos(dip) if self.is_round else right / np.sin(dip)
        up_dip = up * np.sin(dip) - right * np.cos(dip)
        return np.array([across * self.width, along * self.length, up_dip * self.extent]).T / 2

    @cached_property
    def centre(self) -> Array:
        if self.is_round:
            return np.array([self.east, self.north, self.top - np.linalg.norm(self.axes[2])])
        return np.array([self.east, self.north, self.top]) - self.axes[:, 2]

    @property
    def volume(self) -> float:
        share = np.pi / 6 if self.is_round else 1 if self.shape == PRISM else np.pi / 4
        return share * self.length * self.width * self.extent

    def tensor(self, points: Array) -> Array:
        """The tensor that turns its magnetization into its field, as in `physics.solids`."""
        if points.shape[1] > _BATCH:
            batches = np.array_split(points, 1 + points.shape[1] // _BATCH, axis=1)
            return np.concatenate([self.tensor(some) for some in batches], axis=2)
        if self.is_round:
            return solids.ellipsoid(self.centre, self.axes, points)
        unit = _CUBE if self.shape == PRISM else _CYLINDER
        return solids.prism(self.centre + unit @ self.axes.T, points)

    def faces(self) -> list[Array]:
        """The flat faces of its surface, each (corners, 3) and anticlockwise from outside."""
        if self.is_round:
            latitudes = np.linspace(np.pi / 2, -np.pi / 2, _DRAWN_SIDES // 2 + 1)
            rings = [np.insert(_ring(_DRAWN_SIDES, np.cos(a)), 2, np.sin(a), 1) for a in latitudes]
            walls = solids.prism_faces(_DRAWN_SIDES)[2:]
            unit = [np.vstack(band)[wall] for band in zip(rings, rings[1:]) for wall in walls]
            # At the poles two corners of a face coincide.
            unit[: len(walls)] = [face[:3] for face in unit[: len(walls)]]
            unit[-len(walls) :] = [face[[0, 1, 3]] for face in unit[-len(walls) :]]
        else:
            corners = _CUBE if self.shape == PRISM else _unit_prism(_ring(_DRAWN_SIDES, 1))
            unit = [corners[face] for face in solids.prism_faces(len(corners) // 2)]
        return [self.centre + face @ self.axes.T for face in unit]

    def points_inside(self, count: int, generator: Any) -> Array:
        """At least half of `count` random points in the body, (points, 3)."""
        unit = generator.uniform(-1, 1, (count, 3))
        inside = np.sum(unit[:, : round_axes(self.shape)] ** 2, axis=1) <= 1
        return self.centre + unit[inside] @ self.axes.T


def round_axes(shape: str) -> int:
    """The number of leading axes in which the unit shape is round, and not square."""
    return {SPHERE: 3, ELLIPSOID: 3, VERTICAL: 2, PLUNGING: 2, PRISM: 0}[shape]
