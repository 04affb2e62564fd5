"""Straight drill holes, and the probability that one meets the body."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..physics.direction import east_north_up
from .shapes import Body, round_axes

_CALIBRATED = CALIBRATION["bodies"]
#: The rough copies of each drawn body.
_COPIES = 8
#: The dips and the azimuths of the holes that are tried, in degrees.
_DIPS, _AZIMUTHS = (90.0, 75.0, 60.0), np.arange(0.0, 360, 30)
#: A longer hole must be more likely to hit by this much times the log of the ratio of the lengths,
#: and an inclined one by this much more than a vertical one.
_COST_OF_LENGTH, _COST_OF_INCLINING = 0.3, 0.03
#: A proposed hole is drilled this far beyond the depth at which this percentage of its hits occur.
_OVERDRILL, _PERCENTILE = 1.1, 97


@dataclass(frozen=True)
class Hole:
    """A straight drill hole.

    Attributes:
        u: The longitude of its collar in degrees, or its metres east on a plane.
        v: The latitude of its collar, or its metres north.
        azimuth: In degrees east of true north.
        dip: In degrees below the horizontal. The sign is ignored, since many programs make it
            negative.
        length: In metres. Without one, the hole goes on until it meets the body.
    """

    u: float
    v: float
    azimuth: float = 0.0
    dip: float = 90.0
    length: float | None = None

    def __post_init__(self) -> None:
        if not 1 <= abs(self.dip) <= 90:
            raise InputError(f"HOLE_DIP must be 1° to 90° below the horizontal, not {self.dip:g}°.")
        if self.length is not None and not self.length > 0:
            raise InputError("HOLE_LENGTH must be more than zero.")


class Ensemble:
    """The bodies that a hole may meet.

    A real body has bays and lobes that no simple shape has. Along one hole they act like a random
    change of the body's size and position, so each draw is copied with such changes.

    Args:
        bodies: Equally likely draws.
        top_error: The error of the top that the draws do not show, in metres.
        doubt: The probability that there is no such body at all.
        spheres: The draws of two separate bodies, if those fit better. They replace a share of the
            others.
    """

    def __init__(
        self,
        bodies: Sequence[Body],
        top_error: float = 0.0,
        doubt: float = 0.0,
        spheres: Sequence[Sequence[Body]] | None = None,
    ) -> None:
        self.bodies, self._doubt = list(bodies), doubt
        self._spheres = [Ensemble(one, top_error) for one in spheres or ()]
        bodies, random = list(bodies) * _COPIES, np.random.default_rng(0)
        axes = np.array([one.axes for one in bodies])
        sizes = np.linalg.norm(axes, axis=1)
        # The irregularities of a long body are no larger than its middle size.
        relative = np.minimum(np.median(sizes, axis=1, keepdims=True) / sizes, 1)
        moves = _CALIBRATED.outline_shift * relative * random.normal(size=sizes.shape)
        self._centres = (
            np.array([one.centre for one in bodies]) + (axes @ moves[:, :, None])[:, :, 0]
        )
        growth = _CALIBRATED.outline_growth * random.normal(size=(len(bodies), 1))
        axes = axes * np.exp(relative * (growth + _CALIBRATED.outline_enlargement))[:, None]
        # The depth of the top has its own error, so those changes leave it where it was.
        is_round = [one.is_round for one in bodies]
        rise = np.where(is_round, np.linalg.norm(axes[:, 2], axis=1), axes[:, 2, 2])
        tops = np.array([one.top for one in bodies]) + top_error * random.normal(size=len(bodies))
        self._centres[:, 2] = tops - rise
        self._inverse = np.linalg.inv(axes)
        self._round = np.arange(3) < np.array([round_axes(one.shape) for one in bodies])[:, None]

    def intersections(self, collar: Array, way: Array) -> Array:
        """The distances along a hole at which it enters and leaves each body, or else NaN."""
        start = (self._inverse @ (collar - self._centres)[:, :, None])[:, :, 0]
        step = self._inverse @ way
        step = np.where(np.abs(step) < 1e-15, 1e-15, step)
        a, b, c = (np.sum(one * self._round, axis=1) for one in (step**2, start * step, start**2))
        a, c = np.where(self._round[:, 0], a, 1e-30), c - 1
        root = np.sqrt(np.maximum(b**2 - a * c, 0))
        planes = np.sort([(side - start) / step for side in (-1, 1)], axis=0)
        enter = np.maximum((-b - root) / a, np.where(self._round, 0, planes[0]).max(axis=1)).clip(0)
        leave = np.minimum((-b + root) / a, np.where(self._round, np.inf, planes[1]).min(axis=1))
        found = np.where(leave > enter, [enter, leave], np.nan)
        if self._spheres:
            first, second = (one.intersections(collar, way) for one in self._spheres)
            share = slice(int(_CALIBRATED.two_body_probability * len(enter)))
            found[:, share] = np.where(np.isnan(first[0]) | (second[0] < first[0]), second, first)[
                :, share
            ]
        return found

    def scored(
        self, collar: Array, azimuth: float, dip: float, length: float | None
    ) -> dict[str, Any]:
        """The probability of a hit, its depth along the hole, and the hole's two ends."""
        way = east_north_up(dip, azimuth)
        enter, leave = self.intersections(collar, way)
        hit = enter <= (length or np.inf)
        # The draws cannot show how rare anything is that none of them does.
        chance = (hit.mean() * len(self.bodies) + 0.5) / (len(self.bodies) + 1)
        row = {
            "probability": chance * (1 - self._doubt),
            "hit_depth": np.nan,
            "hit_err": np.nan,
            "intercept": np.nan,
        }
        if hit.any():
            row.update(hit_depth=np.median(enter[hit]), hit_err=np.std(enter[hit]))
            row["intercept"] = np.median(np.minimum(leave[hit], length or np.inf) - enter[hit])
        if length is None:
            past = np.linalg.norm(self._centres - collar, axis=1)
            length = _OVERDRILL * np.percentile(enter[hit] if hit.any() else past, _PERCENTILE)
            # It goes half way through the body, but not far down a pipe.
            inside = min(row["intercept"], np.median([one.width for one in self.bodies])) / 2
            length = max(length, np.nan_to_num(row["hit_depth"] + inside))
            return self.scored(collar, azimuth, dip, max(float(length), 1e-6))
        ends = np.array([collar, collar + length * way])
        return {**row, "azimuth": azimuth % 360, "hole_dip": dip, "length": length, "ends": ends}

    def best_hole(
        self, ground: Callable[[Array], float], dip: float | None
    ) -> tuple[Array, float, float]:
        """The collar, azimuth and dip of the hole most likely to hit, unless it is much longer.

        `ground` gives the elevation of the ground above a point.
        """
        # The holes are aimed along the bodies' axes, from just below the top to the centre.
        aims = []
        for share in (0.15, 0.35, 0.7, 1.0):
            on_axis = [_down_the_axis(one, share, ground(self._centres[0])) for one in self.bodies]
            aims.append(np.median(on_axis, axis=0))
        aims += [one.bodies[0].centre for one in self._spheres]
        best = -np.inf, aims[0], 0.0, 90.0
        for aim, own_dip in product(aims, _DIPS if dip is None else [dip]):
            level = ground(aim)
            for azimuth in _AZIMUTHS if own_dip < 90 else [0.0]:
                way = east_north_up(own_dip, azimuth)
                collar = aim + way * (level - aim[2]) / way[2]
                # Only every other body chooses the hole, so that it does not fit their chances.
                enter = self.intersections(collar, way)[0, ::2]
                if (hit := np.isfinite(enter)).any():
                    length = np.median(enter[hit]) + level - aims[0][2]
                    merit = hit.mean() - _COST_OF_LENGTH * np.log(max(length, 1e-9))
                    merit -= _COST_OF_INCLINING * (own_dip < 90)
                    best = max(best, (merit, aim, azimuth, own_dip), key=lambda one: one[0])
        _, aim, azimuth, own_dip = best
        way, collar = east_north_up(own_dip, azimuth), aim
        for _ in range(6):  # the collar lies on ground of another height than that above the aim
            collar = aim + way * (ground(collar) - aim[2]) / way[2]
        return collar, azimuth, own_dip


def _down_the_axis(body: Body, share: float, ground: float) -> Array:
    """A point this share of the way from a body's top to its centre, or to twice its depth."""
    top = (
        body.centre + body.axes[:, 2] if not body.is_round else np.append(body.centre[:2], body.top)
    )
    drop = body.top - body.centre[2]
    return top + (body.centre - top) * share * min(1, max(ground - body.top, body.width) / drop)
