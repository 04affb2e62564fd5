"""Basement relief for grids and survey lines, with control points on the map and a final check."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array, Table
from ..geomagnetism import FieldModel, MainField, known
from ..grid import Grid
from ..grids import Prepared
from ..notes import Notes
from ..profile import Profile
from ..progress import Progress, silent
from ..tables import as_table
from .control import Control
from .field import Basement, Sampled, relief_anomaly
from .inversion import Relief, invert_relief
from .spectral_check import check_relief_grid, check_relief_profile


@dataclass(frozen=True)
class Properties:
    """A magnetization (A/m), a susceptibility (SI) or neither, before the main field is known."""

    magnetization: float | None
    susceptibility: float | None
    direction: MainField | None

    def in_field(self, field: MainField) -> Basement:
        known(field, intensity=self.susceptibility is not None)
        strength = self.magnetization
        if self.susceptibility is not None:
            strength = field.induced(self.susceptibility)
        return Basement(np.nan if strength is None else float(strength), field, self.direction)


def line_task(
    profile: Profile,
    *,
    method: Callable[..., Any],
    properties: Properties,
    field: FieldModel,
    **options: Any,
) -> Any:
    """Call `profile_anomaly` or `invert_profile` with the main field at the middle of the line."""
    return method(profile, properties.in_field(field.along(profile, profile.middle)), **options)


def invert_grid(
    prepared: Prepared,
    basement: Basement,
    mean_depth: float | None,
    *,
    points: Table | None = None,
    notes: Notes | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Relief:
    """Invert a grid for basement relief, and check the result against its spectral depths.

    Args:
        prepared: The total-field anomaly, in nT. Its continuation and its reduction to the pole are
            allowed for.
        basement: As for `invert_relief`.
        mean_depth: As for `invert_relief`.
        points: Control points: `x` and `y` in the grid's CRS, and the `depth` below the sensor and
            any one-sigma `error` in metres.
        notes: Receives the choices and warnings, such as that the anomalies come from changes of
            rock type rather than from relief.
        progress: Is called with the fraction done.
        options: `linear`, `calibrate`, `noise` and `iterations`, as for `invert_relief`.

    Returns:
        The surface on the cells of the grid.
    """
    data, height = Sampled.of_grid(prepared), prepared.quantity.height
    notes, frame, control = notes or Notes(), prepared.frame, None
    if points is not None:
        points = _control_table(points, "x", "y")
        control = Control(
            *frame.to_cell(points["x"], points["y"]), points["depth"], points["error"]
        )
    options.update(control=control, notes=notes, progress=progress)
    relief = invert_relief(data, basement, mean_depth, **options)
    anomaly = Grid(np.where(data.holes, np.nan, data.rest), frame)
    check_relief_grid(anomaly, relief.depth + height, notes, lambda: progress(1.0))
    return relief


def invert_profile(
    profile: Profile,
    basement: Basement,
    mean_depth: float | None,
    *,
    points: Table | None = None,
    notes: Notes | None = None,
    progress: Progress = silent,
    **options: Any,
) -> Relief:
    """Invert a survey line for two-dimensional relief, and check it against its spectral depths.

    Args:
        profile: The total-field anomaly, in nT. It needs a baseline, which gives its azimuth.
        basement: As for `invert_relief`.
        mean_depth: As for `invert_relief`.
        points: Control points: the ground position `u`, `v`, and the `depth` below the sensor and
            any one-sigma `error` in metres. Those within their own depth of the track are used.
        notes: Receives the choices and warnings, which name the line.
        progress: Is called with the fraction done.
        options: `linear`, `calibrate`, `noise` and `iterations`, as for `invert_relief`.

    Returns:
        The surface, with its `depth` and `residual` at the samples of the profile.
    """
    (data, x), own_notes, control = _sampled(profile), Notes(), None
    if points is not None:
        points = _control_table(points, "u", "v")
        along, offset = profile.placed().project(points["u"], points["v"])
        near = np.abs(offset - np.nan_to_num(profile.at("offset", along))) < points["depth"]
        if near.any():
            column = (along[near] - x[0]) / (x[1] - x[0])
            control = Control(0 * column, column, points["depth"][near], points["error"][near])
    options.update(control=control, notes=own_notes, progress=progress)
    relief = invert_relief(data, basement, mean_depth, **options)
    depth, residual = (_at_samples(profile, x, row) for row in (relief.depth, relief.residual))
    check_relief_profile(profile, depth + data.quantity.height, own_notes)
    (notes or Notes()).absorb(own_notes, f"Line {profile.name}: ", profile.name)
    return replace(relief, depth=depth, residual=residual)


def profile_anomaly(
    profile: Profile,
    basement: Basement,
    *,
    linear: bool = False,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Array:
    """Compute the anomaly of two-dimensional relief along a survey line.

    Args:
        profile: Its values are depths below the sensor, in metres. It needs a baseline, which gives
            its azimuth.
        basement: The magnetization and the main field.
        linear: As for `relief_anomaly`.
        notes: Receives the warnings.
        progress: Is called with the fraction done.

    Returns:
        The total-field anomaly at each sample, in nT.
    """
    depth, x = _sampled(profile)
    anomaly = relief_anomaly(depth, basement, linear=linear, notes=notes, progress=progress)
    return _at_samples(profile, x, anomaly)


def _control_table(points: Table, *position: str) -> Table:
    """Check the columns of the control points. Depths without an error are exact."""
    table = as_table(points, (*position, "depth"), "The table of control points")
    return {"error": np.zeros(len(table["depth"])), **table}


def _sampled(profile: Profile) -> tuple[Sampled, Array]:
    profile.placed()  # refuses a profile without a baseline, which has no azimuth
    return Sampled.of_profile(profile, float(profile.azimuth(profile.middle)))


def _at_samples(profile: Profile, x: Array, row: Array) -> Array:
    """Interpolate a grid of one row, whose columns lie at distances `x`, to a profile's samples."""
    there = np.isfinite(row[0])
    return CubicSpline(x[there], row[0, there])(profile.distance)
