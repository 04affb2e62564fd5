"""Relief along survey lines: one line's task."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Table
from ..basement.assumption import check_relief
from ..basement.evidence import of_spectrum
from ..geomagnetism import FieldModel, MainField, known
from ..notes import Notes
from ..profile import Profile
from ..progress import Progress
from ..werner import Settings
from .control import Control
from .field import Basement, Sampled, relief_anomaly
from .inversion import Relief, invert_relief


@dataclass(frozen=True)
class Rock:
    """The basement as the user described it: by magnetization (A/m), susceptibility or neither."""

    magnetization: float | None
    susceptibility: float | None
    direction: MainField | None

    def in_field(self, field: MainField) -> Basement:
        known(field, intensity=self.susceptibility is not None)
        strength = (
            self.magnetization
            if self.susceptibility is None
            else field.induced(self.susceptibility)
        )
        return Basement(np.nan if strength is None else float(strength), field, self.direction)


def model_line(
    profile: Profile,
    *,
    rock: Rock,
    field: FieldModel,
    linear: bool,
    notes: Notes,
    progress: Progress,
) -> Array:
    """The anomaly at each sample of a profile whose values are depths."""
    depth, x = Sampled.of_profile(profile, float(profile.azimuth(profile.middle)))
    basement = rock.in_field(field.along(profile, profile.middle))
    return _at_samples(
        profile, x, relief_anomaly(depth, basement, linear=linear, notes=notes, progress=progress)
    )


def invert_line(
    profile: Profile,
    *,
    rock: Rock,
    field: FieldModel,
    points: Table | None,
    options: dict[str, Any],
    notes: Notes,
    progress: Progress,
) -> tuple[Relief, Table]:
    """`points` have `u`, `v`, `depth` and `error`; those within their own depth of the track count.
    `options` are those of `invert_relief`."""
    data, x = Sampled.of_profile(profile, float(profile.azimuth(profile.middle)))
    control = None
    if points is not None and profile.baseline is not None:
        along, offset = profile.baseline.project(points["u"], points["v"])
        near = np.abs(offset - np.nan_to_num(profile.at("offset", along))) < points["depth"]
        if near.any():
            control = Control(
                0 * along[near],
                (along[near] - x[0]) / (x[1] - x[0]),
                points["depth"][near],
                points["error"][near],
            )
    own = Notes()
    relief = invert_relief(
        data,
        rock.in_field(field.along(profile, profile.middle)),
        control=control,
        notes=own,
        progress=progress,
        **options,
    )
    depth, residual = (
        _at_samples(profile, x, values) for values in (relief.depth, relief.residual)
    )
    found = of_spectrum(profile, (), Settings())
    check_relief(np.interp(found["distance"], profile.distance, depth), found, own)
    notes.absorb(own, f"Line {profile.name}: ", profile.name)
    table = {
        "depth": depth,
        "elevation": profile.sensor - depth,
        "residual": residual,
        "calculated": profile.value - residual,
    }
    return replace(relief, depth=depth, residual=residual), table


def _at_samples(profile: Profile, x: Array, row: Array) -> Array:
    from scipy.interpolate import CubicSpline

    there = np.isfinite(row[0])
    return CubicSpline(x[there], row[0, there])(profile.distance)
