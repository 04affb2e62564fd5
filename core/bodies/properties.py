"""The properties of a fitted body, with errors that cover all the bodies that fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ..arrays import Array, columns
from ..estimation.calibration import CALIBRATION
from ..estimation.error_budget import ErrorBudget
from ..physics.direction import angle_between, direction_columns
from .fitting import Model
from .settings import ELLIPSOID, PRISM, SPHERE, VERTICAL, Settings
from .shapes import Body

_CALIBRATED = CALIBRATION["bodies"]
#: The properties that may trade off, and the words for them.
_WORDS = {
    "depth": "depth to top",
    "length": "length",
    "width": "width",
    "extent": "extent down the dip",
    "volume": "volume",
    "magnetization": "magnetization",
}
#: A property is unresolved if its logarithm has a greater standard deviation than this, or its
#: angle a greater error, in degrees.
_UNRESOLVED, _UNRESOLVED_ANGLE = 0.4, 25.0
#: Two properties are not separated if their logarithms correlate by more than this, and both have a
#: greater standard deviation than this.
_CORRELATED, _UNCERTAIN = 0.85, 0.15
#: The RMS angle between an axis and one at random, in degrees.
_RANDOM_AXIS = 61.0


def _upright(body: Body, settings: Settings) -> Body:
    """The same body, described with a dip of at most 90° and an extent of at least its width."""
    limited = settings.limits.keys() & {"width", "extent", "dip"}
    if body.shape == ELLIPSOID and body.width > body.extent and not limited:
        body = replace(body, width=body.extent, extent=body.width, dip=(body.dip + 90) % 180)
    if body.dip > 90:
        body = replace(body, strike=body.strike + 180, dip=180 - body.dip)
    return body


def _measures(model: Model, level: float, settings: Settings) -> dict[str, Any]:
    body, strength = _upright(model.body, settings), np.linalg.norm(model.magnetization)
    own = {name: getattr(body, name) for name in ("length", "width", "extent", "volume")}
    own.update(depth=level - body.top, centre_depth=level - body.centre[2])
    own.update(magnetization=strength, moment=strength * body.volume)
    return {**own, "body": body}


def describe(
    model: Model,
    draws: Sequence[Model],
    level: float,
    main: Array,
    settings: Settings,
    hidden: float,
) -> dict[str, Any]:
    """The row of one body.

    Args:
        model: The body.
        draws: Equally likely bodies of all shapes.
        level: The elevation from which depths count.
        main: The main field's direction.
        settings: The user's limits. A property that they fix has no error, unless it is the depth.
        hidden: The error of the log depth that the draws do not show. A size has twice as much.
    """
    row, drawn = (
        _measures(model, level, settings),
        columns([_measures(one, level, settings) for one in draws]),
    )
    body, bodies = row.pop("body"), drawn.pop("body")
    if not settings.limits.keys() & {"length", "width"}:  # which of the two is which means little
        ordered = np.sort([drawn["length"], drawn["width"]], axis=0)
        drawn["width"], drawn["length"] = ordered if body.length >= body.width else ordered[::-1]
    fixed = {name for name, (low, high) in settings.limits.items() if low == high} - {"depth"}
    for name, values in drawn.items():
        budget = ErrorBudget(fit=np.sqrt(np.mean(np.log(values / row[name]) ** 2)))
        if name not in fixed:
            budget = budget.plus(hidden=hidden * (1 if "depth" in name else 2))
        if name in {"extent", "volume", "moment", "centre_depth"} - fixed and body.shape != SPHERE:
            hidden_share = 1 - row["depth"] / (2 * row["centre_depth"] - row["depth"])
            budget = budget.plus(bottom=_CALIBRATED.bottom_error * hidden_share)
        row[_ERRORS.get(name, f"{name}_err")] = row[name] * budget.from_logarithm(3).total
    turning = 0 if fixed >= {"mag_inc", "mag_dec"} else _CALIBRATED.direction_error * hidden
    ways = np.array([one.magnetization / np.linalg.norm(one.magnetization) for one in draws])
    ways = ways + turning * np.random.default_rng(0).normal(size=ways.shape)
    row.update(direction_columns(model.magnetization, ways, main), **_attitude(body, bodies))
    centres = np.array([one.centre[:2] for one in bodies])
    row["position_err"] = np.sqrt(np.mean(np.sum((centres - body.centre[:2]) ** 2, axis=1)))
    return {**row, "shape": body.shape, "unresolved": _unresolved(drawn, row["attitude_err"])}


#: The errors whose fields have shorter names, to stay distinct in a shapefile.
_ERRORS = {"centre_depth": "centre_err", "magnetization": "mag_err"}


def _attitude(body: Body, bodies: Sequence[Body]) -> dict[str, float]:
    """The strike and the dip, and the RMS angle between this dip and those of the others."""
    angles = np.array([angle_between(body.axes[:, 2], one.axes[:, 2]) for one in bodies])
    angles = np.where(
        [one.shape == SPHERE for one in bodies], _RANDOM_AXIS, np.minimum(angles, 180 - angles)
    )
    error = float(np.sqrt(np.mean(angles**2)))
    return {
        "strike": body.strike % 180 if body.shape in (ELLIPSOID, PRISM) else np.nan,
        "true_dip": np.nan if body.shape == SPHERE else body.dip,
        "dip_direction": np.nan if body.shape in (SPHERE, VERTICAL) else (body.strike + 90) % 360,
        "attitude_err": np.nan if body.shape == SPHERE else error,
    }


def _unresolved(drawn: dict[str, Array], attitude_error: float) -> str:
    """Say which properties the data leave open, and which they fix only in combination."""
    logs = {name: np.log(drawn[name]) for name in _WORDS}
    uncertain = [name for name in logs if logs[name].std() > _UNCERTAIN]
    sizes = {"length", "width", "extent", "volume"}
    tied = [
        (a, b)
        for a, b in combinations(uncertain, 2)
        if not {a, b} <= sizes and abs(np.corrcoef(logs[a], logs[b])[0, 1]) > _CORRELATED
    ]
    if ("volume", "magnetization") in tied:  # which says the same of each size
        tied = [pair for pair in tied if not set(pair) & (sizes - {"volume"})]
    texts = [f"{_WORDS[a]} against {_WORDS[b]}" for a, b in reversed(tied)]
    named = {name for pair in tied for name in pair}
    texts += [_WORDS[n] for n in uncertain if n not in named and logs[n].std() > _UNRESOLVED]
    return "; ".join(texts + ["dip"] * bool(attitude_error > _UNRESOLVED_ANGLE))
