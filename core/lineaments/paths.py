"""The smooth line through a chain of crests."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..sources.lineaments import distance_along

_CALIBRATED = CALIBRATION["lineaments"]
#: The vertices in one width of the crest, which are enough to follow its sharpest bend.
_PER_WIDTH = 3


@dataclass(frozen=True)
class Path:
    """A trace.

    Attributes:
        vertices: Evenly spaced places, east + i north in metres. A ring ends as it starts.
        width: The width of its crest in metres, which is somewhat more than its depth.
        depth: A first estimate of its depth, in metres.
        strength: The size of its anomaly, for comparing it with others.
        significance: The median prominence of its crest, over the background's amplitude.
    """

    vertices: Array
    width: float
    depth: float
    strength: float
    significance: float

    @staticmethod
    def through(chain: Table) -> Path:
        """Smooth a chain of crests. It runs clockwise if it is a ring, and otherwise eastward."""
        place, along = chain["place"] @ [1, 1j, 0], distance_along(chain["place"])
        width, ring = float(np.median(chain["width"])), place[0] == place[-1]
        count = 2 + int(_PER_WIDTH * along[-1] / width)
        vertices = np.interp(np.linspace(0, along[-1], count), along, place)
        sigma, border = _PER_WIDTH * _CALIBRATED.trace_smoothing, 4 * _PER_WIDTH
        padded = np.pad(vertices, border, "reflect", reflect_type="odd")
        padded = np.pad(vertices[:-1], (border, border + 1), "wrap") if ring else padded
        east, north = (
            ndimage.gaussian_filter1d(a, sigma)[border:-border] for a in (padded.real, padded.imag)
        )
        vertices = east + 1j * north
        if ring:
            vertices[-1] = vertices[0]
        backward = (
            np.sum((vertices[:-1].conj() * vertices[1:]).imag) > 0 if ring else east[-1] < east[0]
        )
        depth = max(float(np.median(chain["width"] - 2 * chain["scale"])), width / 3)
        return Path(
            vertices[:: -1 if backward else 1],
            width,
            depth,
            *(float(np.median(chain[name])) for name in ("strength", "significance")),
        )

    @property
    def is_ring(self) -> bool:
        return bool(self.vertices[0] == self.vertices[-1])

    @cached_property
    def along(self) -> Array:
        return np.append(0, np.abs(np.diff(self.vertices)).cumsum())

    @property
    def length(self) -> float:
        return float(self.along[-1])

    def at(self, distance: Array) -> tuple[Array, Array]:
        """Return the places at these distances, and the unit vectors to the right, each (n, 2)."""
        place, ahead = (
            np.interp(distance, self.along, a) for a in (self.vertices, np.gradient(self.vertices))
        )
        right = -1j * ahead / (np.abs(ahead) + 1e-30)
        return np.column_stack([place.real, place.imag]), np.column_stack([right.real, right.imag])


def straight_line(vertices: Array) -> tuple[complex, complex, float]:
    """Fit a line, and return its middle, its forward direction, and the RMS departure from it."""
    middle = vertices.mean()
    direction = np.exp(0.5j * np.angle(np.sum((vertices - middle) ** 2)))
    direction *= 1 if ((vertices[-1] - vertices[0]) / direction).real > 0 else -1
    return middle, direction, float(np.std(((vertices - middle) / direction).imag))
