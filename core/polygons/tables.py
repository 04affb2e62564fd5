"""Bodies and their fits as the rows and outlines of layers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arrays import Array, Table, columns
from ..numerics.quality import grade
from ..profile import Profile
from .appraisal import FittedBody
from .bodies import Body, Section
from .inversion import Inversion

#: The fields that make a body; the others are results.
PROPERTIES = ("name", "susceptibility", "remanence", "rem_inc", "rem_dec", "fixed", "strike")


def properties(body: Body) -> dict[str, Any]:
    return {name: getattr(body, name) for name in PROPERTIES}


def results(one: FittedBody, result: Inversion) -> dict[str, Any]:
    size = one.measures
    return {
        "susceptibility_err": one.susceptibility_err,
        "top": size.top,
        "top_err": one.top_err,
        "bottom": size.bottom,
        "bottom_err": one.bottom_err,
        "unresolved": one.doubts(),
        "converged": int(result.converged),
        "rms": result.misfit,
        "base_level": result.level,
        "trend": result.trend,
        "depth": one.depth,
        "quality": str(grade(one.top_err / abs(one.depth))) if one.top_err else "",
        "width": size.width,
        "dip": size.dip,
        "kappa_t": one.body.susceptibility * size.width * np.sin(np.radians(size.dip)),
        "warning": "; ".join(one.objections),
    }


def body_rows(result: Inversion) -> Table:
    return columns([{**properties(one.body), **results(one, result)} for one in result.fitted])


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
    return profile.placed().surface.travel(
        u, v, section.of(body).azimuth + np.repeat([90, -90], 9), half
    )[:2]
