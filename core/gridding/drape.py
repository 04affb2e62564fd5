"""The surface on which a tile was flown. Lengths are in line spacings, from the tile's centre."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..numerics.places import squared_distances

#: The width of the Gaussian over which heights, and the field's roughness, are averaged.
SMOOTHING = 0.8
#: The rock's top is not tilted by more than this gradient.
STEEPEST = 0.7
#: Keeps slopes and curvatures small where the points do not fix them.
_RIDGE = np.diag([0, 10, 10, 200, 200, 200])


def nearness(there: Array, place: Array) -> Array:
    """Weights with which to average, at each place `there`, what is known at the others."""
    apart = squared_distances(there, place, np.float32)
    near = np.exp(np.maximum(apart.min(axis=1, keepdims=True) - apart, -60) / (2 * SMOOTHING**2))
    return near / near.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Drape:
    """A quadratic, and the share of the `detail` in the heights that neighbouring lines agree on.
    One line's bobbing is thus no part of it, and draws no stripe in the grid."""

    quadratic: Array
    detail: float

    @staticmethod
    def fit(place: Array, elevation: Array, along: Array) -> Drape:
        terms = _terms(place)
        quadratic = np.linalg.solve(terms.T @ terms + _RIDGE, terms.T @ elevation)
        relief = elevation - terms @ quadratic
        others = nearness(place, place) * (np.abs(along[:, None] - along) > 4 * SMOOTHING)
        beside = others @ relief / (others.sum(axis=1) + 1e-9)
        return Drape(quadratic, np.clip(relief @ beside / (beside @ beside + 1e-30), 0, 1))

    def at(self, there: Array, near: Array, place: Array, elevation: Array) -> Array:
        """Its elevation `there`, from the `nearness` of the points that it was fitted to."""
        relief = (elevation - _terms(place) @ self.quadratic).astype(np.float32)
        return _terms(there) @ self.quadratic + self.detail * (near @ relief)

    def turned(self, place: Array, elevation: Array) -> tuple[Array, Array]:
        """Places in the plane that touches the surface at its centre, and heights above that."""
        tilt = complex(*self.quadratic[1:3])
        uphill, angle = np.exp(1j * np.angle(tilt)), np.arctan(min(abs(tilt), STEEPEST))
        flat = place / uphill
        section = (flat.real + 1j * (elevation - self.quadratic[0])) * np.exp(-1j * angle)
        return (section.real + 1j * flat.imag) * uphill, section.imag


def _terms(place: Array) -> Array:
    x, y = place.real, place.imag
    return np.column_stack([np.ones(len(x)), x, y, x * x, x * y, y * y])
