"""The direction of a field or a magnetization, in space and in a vertical section."""

from __future__ import annotations

from typing import Any

import numpy as np


def unit_vector(inclination: Any, declination: Any) -> tuple[Any, Any, Any]:
    """The east, north and down components of a direction.

    Args:
        inclination: Degrees below the horizontal.
        declination: Degrees east of north.
    """
    dip, bearing = np.radians(inclination), np.radians(declination)
    return np.cos(dip) * np.sin(bearing), np.cos(dip) * np.cos(bearing), np.sin(dip)


def in_section(inclination: Any, declination: Any, azimuth: Any) -> Any:
    """Project a unit vector on a vertical section.

    Args:
        inclination: Degrees below the horizontal.
        declination: Degrees east of north.
        azimuth: The direction in which distance grows along the section, in degrees east of north.

    Returns:
        The complex number (component along the section) + i (upward component).
    """
    _, along, down = unit_vector(inclination, declination - azimuth)
    return along - 1j * down


def east_north_up(inclination: Any, declination: Any) -> Any:
    """The `unit_vector` as an array whose third component is upward."""
    east, north, down = unit_vector(inclination, declination)
    return np.array([east, north, -down])


def angles_of(vector: Any) -> tuple[Any, Any]:
    """The inclination and the declination, in degrees, of east, north and up components."""
    east, north, up = vector
    return np.degrees(np.arctan2(-up, np.hypot(east, north))), np.degrees(np.arctan2(east, north))


def angle_between(first: Any, second: Any) -> Any:
    """The angle in degrees between vectors whose components lie along the last axis."""
    across = np.linalg.norm(np.cross(first, second), axis=-1)
    return np.degrees(np.arctan2(across, np.sum(first * second, axis=-1)))


def direction_columns(vector: Any, samples: Any, main: Any) -> dict[str, float]:
    """The direction of a magnetization, with the RMS distance of its plausible values from it.

    Args:
        vector: Its east, north and up components.
        samples: Draws from its posterior distribution, (draws, 3).
        main: The main field's direction.
    """
    (inclination, declination), drawn = angles_of(vector), angles_of(samples.T)
    angle = angle_between(vector, main)
    distances = {
        "inc_err": drawn[0] - inclination,
        "dec_err": (drawn[1] - declination + 180) % 360 - 180,
        "angle_err": angle_between(samples, main) - angle,
    }
    errors = {name: float(np.sqrt(np.mean(one**2))) for name, one in distances.items()}
    return {"mag_inc": inclination, "mag_dec": declination, "field_angle": angle, **errors}
