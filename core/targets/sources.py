"""The sources that are fitted, and their fields.

Positions are metres east, north and up. A source's field is linear in its strengths.

| Shape | Geometry | Strengths |
|---|---|---|
| `DIPOLE` | Its position | The three components of its moment, in A m² |
| `CASING` | The position of its top | The strength of the pole there, in A m |
| `LINEAR` | The positions of its two ends | The moment of each metre, in A m |
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..physics import points
from .sensors import Probes

_CALIBRATED = CALIBRATION["targets"]
DIPOLE, CASING, LINEAR = "dipole", "casing", "linear"
#: The power of the distance by which each shape's field falls, which is its structural index.
FALL_OFF = {DIPOLE: 3, CASING: 2, LINEAR: 2}
#: Derivatives are differences over this fraction of the depth.
_STEP = 1e-5


@dataclass(frozen=True)
class Appraisal:
    """How well the last fit determined a source.

    Attributes:
        covariance: That of its geometry and then its strengths.
        significance: Its strengths, in sigmas.
        misfit: The RMS residual around it, as a fraction of its own RMS anomaly.
        ambiguity: The RMS change of its depth among the shapes that fit, in metres.
        amplitude: The range of its anomaly at the readings.
    """

    covariance: Array
    significance: float
    misfit: float
    ambiguity: float
    amplitude: float


@dataclass(frozen=True, eq=False)
class Source:
    """One source, which lies `depth` metres below the sensors around it.

    `shifts` holds how far each leg lay from its logged position as it passed the source, as east +
    i north by the leg's number.
    """

    shape: str
    geometry: Array
    depth: float
    strength: Array = field(default_factory=lambda: np.zeros(3))
    appraisal: Appraisal | None = None
    shifts: dict[int, complex] = field(default_factory=dict)

    @property
    def ends(self) -> Array:
        """Its two ends on the map as east + i north. They coincide unless it is linear."""
        return self.geometry[[0, -3]] + 1j * self.geometry[[1, -2]]

    @property
    def place(self) -> complex:
        """Its middle on the map."""
        geometry = self.geometry
        return complex(geometry[0] + geometry[-3], geometry[1] + geometry[-2]) / 2

    @property
    def length(self) -> float:
        return float(abs(self.ends[1] - self.ends[0]))

    @property
    def peak(self) -> float:
        """About the greatest field at the level of the sensors, in nT."""
        return float(np.linalg.norm(self.strength)) * peak_per_strength(self.shape, self.depth)

    def shift(self, leg: Array) -> Array:
        """The shift of each reading, from the number of its `leg`."""
        if not self.shifts:
            return np.zeros(len(leg), complex)
        legs, shifts = map(np.array, zip(*sorted(self.shifts.items())))
        index = np.minimum(np.searchsorted(legs, leg), len(legs) - 1)
        return np.where(legs[index] == leg, shifts[index], 0)

    def basis(self, probes: Probes) -> Array:
        """The readings that each strength gives, (strengths, readings)."""
        return basis(self.shape, self.geometry[:, None], probes)[:, 0]

    def anomaly(self, probes: Probes) -> Array:
        """The readings that it gives, including the nonlinear term of a scalar sensor."""
        response = probes.response
        vector = _field(self.shape, self.geometry[:, None], probes, self.strength)[:, 0]
        scalar = points.total_field_anomaly(vector, response.direction, response.intensity)
        return probes.weights @ scalar

    def derivatives(self, probes: Probes) -> Array:
        """Those of its readings by its geometry, (parameters, readings)."""
        step = _STEP * self.depth
        moved = self.geometry[:, None] + step * np.eye(len(self.geometry) + 1)[1:]
        readings = np.tensordot(self.strength, basis(self.shape, moved, probes), 1)
        return (readings[1:] - readings[0]) / step

    def sensitivity(self, probes: Probes) -> Array:
        """The rows that scale the errors which grow with its anomaly, (4, readings).

        The first three are the anomaly's gradient, which multiplies an error of position. The last
        is an envelope of the anomaly, which multiplies an error of shape.
        """
        gradient = -self.derivatives(probes).reshape(-1, 3, probes.points.shape[-1]).sum(axis=0)
        envelope = np.linalg.norm(gradient, axis=0) * self.depth / FALL_OFF[self.shape]
        if self.shape == LINEAR:
            envelope *= _CALIBRATED.linear_shape_error_scale
        return np.vstack([gradient, envelope])


def peak_per_strength(shape: str, depth: float) -> float:
    """About the greatest field of a source of unit strength at this depth, in nT."""
    return float(2 * points.NT_PER_POLE / depth ** FALL_OFF[shape])


def basis(shape: str, geometries: Array, probes: Probes) -> Array:
    """The readings of unit sources at `geometries`, (strengths, sources, readings)."""
    direction = probes.response.direction.astype(probes.points.dtype)
    if shape == CASING:
        fields = np.tensordot(direction, _field(shape, geometries, probes, np.ones(1)), 1)[None]
    else:
        fields = _field(shape, geometries, probes, direction)
    return probes.weights @ fields


def _field(shape: str, geometries: Array, probes: Probes, strength: Array) -> Array:
    """The vector field, (3, sources, probes, readings)."""
    first = probes.points[:, None] - geometries[:3, :, None, None]
    if shape == DIPOLE:
        return points.dipole(first, strength)
    if shape == CASING:
        return strength[0] * points.pole(first)
    second = probes.points[:, None] - geometries[3:, :, None, None]
    return points.line_of_dipoles(first, second, strength)
