"""Whether two separate bodies explain an anomaly better than one.

A single shape that is fitted to two neighbours lies between them, where a hole meets neither.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.least_squares import least_squares
from ..physics.points import dipole
from .fitting import BodyFitter, Model
from .settings import SPHERE
from .shapes import Body

_CALIBRATED = CALIBRATION["bodies"]


def separate_spheres(
    fitter: BodyFitter, best: Model, draws: Sequence[Model]
) -> tuple[list[Body], list[Body]] | None:
    """Two spheres with the magnetization of each draw, if they fit far better and lie apart."""
    points, plane, scale = fitter.blocks.points, fitter.plane, fitter.scale
    data = fitter.without_plane(fitter.values)
    residual = fitter.residual(best)

    def solve(vector: Array) -> tuple[Array, Array]:
        centres = scale * vector.reshape(2, 3, 1)
        basis = np.vstack([dipole(points - one, fitter.main) for one in centres]).T
        basis -= plane @ (plane.T @ basis)
        moments = np.linalg.lstsq(basis, data, rcond=None)[0]
        return moments.reshape(2, 3), (data - basis @ moments) / (residual.std() + 1e-300)

    centre = fitter.origin - [0, 0, scale]
    ways = 0.5 * scale * np.array([[1, 0, 0], [0, 1, 0], [0.7, 0.7, 0], [0.7, -0.7, 0]])
    starts = [(centre - way, centre + way) for way in ways]
    other, depth = fitter.best_dipole(residual)
    starts.append((centre, other - [0, 0, depth]))
    highest = np.tile([np.inf, np.inf, points[2].min() / scale - _CALIBRATED.least_depth], 2)
    fits = (
        least_squares(
            lambda v: solve(v)[1],
            np.ravel(start) / scale,
            bounds=(-np.inf, highest),
            iterations=15,
            tolerance=0.5,
        )
        for start in starts
    )
    found = min(fits, key=lambda fit: fit.cost)
    if np.sqrt(found.cost / len(data)) > _CALIBRATED.two_body_misfit:
        return None
    centres, moments = scale * found.parameters.reshape(2, 3), solve(found.parameters)[0]
    strengths = np.linalg.norm([one.magnetization for one in draws], axis=1)
    widths = np.cbrt(6 / np.pi * np.linalg.norm(moments, axis=1)[:, None] / strengths)
    # One dipole above another is a pipe, and a much weaker one is a part of the background.
    apart = np.linalg.norm(centres[0, :2] - centres[1, :2]) > np.median(widths.mean(axis=0))
    sizes = [
        fitter.without_plane(moment @ dipole(points - centre[:, None], fitter.main)).std()
        for centre, moment in zip(centres, moments)
    ]
    if not apart or min(sizes) < _CALIBRATED.second_body_share * max(sizes):
        return None
    first, second = (
        [Body(SPHERE, east, north, up + width / 2, width, width, width) for width in own]
        for (east, north, up), own in zip(centres, widths)
    )
    return first, second
