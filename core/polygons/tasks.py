"""Modelling and inverting a whole survey: one line's task, and the rows that it gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array, Table, rows
from ..errors import InputError
from ..geomagnetism import FieldModel
from ..notes import Notes
from ..profile import Profile
from ..progress import Progress
from .bodies import Body, Section, forward
from .inversion import Inversion, invert
from .problem import Constraints, ground
from .starting import bodies_from_sources


@dataclass(frozen=True)
class Scene:
    """What was drawn or found: bodies with the line and part that each is for (None for any), or
    `sources` with their ground positions `u`, `v` and, if known, their `line`."""

    field: FieldModel
    strike: float | None
    bodies: Sequence[tuple[str | None, int | None, Body]] = ()
    sources: Table | None = None
    most_sources: int = 12

    def under(self, profile: Profile) -> tuple[list[Body], Section]:
        bodies = [
            b
            for line, part, b in self.bodies
            if line in (None, profile.line) and part in (None, profile.part)
        ]
        section = Section.under(profile, self.field, bodies, self.strike)
        if self.sources is not None and profile.baseline is not None:
            found = rows(self.sources, np.isin(self.sources["line"], [profile.line, ""]))
            x, offset = profile.baseline.project(found["u"], found["v"])
            near = np.abs(offset - profile.at("offset", x)) < found["depth"]
            found = rows(
                {**found, "distance": x},
                near & (x >= profile.distance[0]) & (x <= profile.distance[-1]),
            )
            bodies = bodies_from_sources(found, profile, section, self.most_sources)
        if not bodies:
            raise InputError("No body or source belongs to it.")
        return bodies, section


def model_line(
    profile: Profile,
    *,
    scene: Scene,
    measured: bool,
    notes: Notes,
    progress: Progress,
) -> tuple[Table, list[Body]]:
    bodies, section = scene.under(profile)
    table = forward(bodies, profile, section, progress)
    table["value"] = profile.value if measured else np.full(len(profile), np.nan)
    table["residual"] = table["value"] - table["calculated"]
    return table, bodies


def invert_line(
    profile: Profile,
    *,
    scene: Scene,
    constraints: Constraints,
    window: tuple[float, float],
    notes: Notes,
    progress: Progress,
) -> tuple[Profile, Section, Inversion]:
    """The profile within the `window` of distances, its section and the fit."""
    profile = profile.cut(*np.searchsorted(profile.distance, window))
    if len(profile) < 8:
        raise InputError(f"It has too few points between the distances given: {len(profile)}.")
    bodies, section = scene.under(profile)
    if scene.sources is not None:
        bodies = [_lowered(body, profile, constraints) for body in bodies]
    result = invert(bodies, profile, section, constraints, notes=notes, progress=progress)
    return profile, section, result


def _lowered(body: Body, profile: Profile, constraints: Constraints) -> Body:
    """A body that nobody drew is moved under the ground instead of being refused."""
    ring = body.rings[0]
    x = np.clip(np.linspace(ring.real.min(), ring.real.max(), 200), *profile.distance[[0, -1]])
    excess = ring.imag.max() - np.interp(x, profile.distance, ground(profile, constraints)).min()
    return replace(body, rings=[ring - 1j * max(excess + 0.1 * profile.spacing, 0)])


def body_rows(result: Inversion) -> Table:
    table: dict[str, list[Any]] = {}
    for one in result.fitted:
        z = np.concatenate(one.body.rings).imag
        row = {
            **{
                name: getattr(one.body, name)
                for name in ("name", "susceptibility", "remanence", "rem_inc", "rem_dec", "fixed")
            },
            "susceptibility_err": one.susceptibility_err,
            "top": z.max(),
            "top_err": one.errors[z.argmax(), 1],
            "bottom": z.min(),
            "bottom_err": one.errors[z.argmin(), 1],
            "unresolved": one.doubts(),
            "converged": int(result.converged),
            "rms": result.misfit,
            "base_level": result.level,
            "trend": result.trend,
        }
        for name, value in row.items():
            table.setdefault(name, []).append(value)
    return {name: np.array(values) for name, values in table.items()}


def corner_rows(result: Inversion) -> Table:
    corners = [np.concatenate(one.body.rings) for one in result.fitted]
    errors = np.concatenate([one.errors for one in result.fitted])
    return {
        "name": np.repeat([one.body.name for one in result.fitted], list(map(len, corners))),
        "corner": np.concatenate([np.arange(len(own)) + 1 for own in corners]),
        "distance": np.concatenate(corners).real,
        "elevation": np.concatenate(corners).imag,
        "distance_err": errors[:, 0],
        "elevation_err": errors[:, 1],
    }


def footprint(
    body: Body, profile: Profile, section: Section, length: float | None
) -> tuple[Array, Array]:
    """Ground positions round a body seen from above, `length` along the strike; by default twice
    the depth of its top. It ends with the profile, and says nothing of the body's true length."""
    ring = body.rings[0]
    along = np.linspace(*np.clip([ring.real.min(), ring.real.max()], *profile.distance[[0, -1]]), 9)
    half = (
        length or 2 * (np.interp(along[4], profile.distance, profile.sensor) - ring.imag.max())
    ) / 2
    u, v = profile.on_track(np.append(along, along[::-1]))
    return profile.placed().surface.travel(u, v, section.azimuth + np.repeat([90, -90], 9), half)[
        :2
    ]
