"""The parameters of each shape, with their bounds and their prior.

A position is in units of the anomaly's `scale`, an angle is in radians, and a depth or a size is
the logarithm of its ratio to the scale.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..estimation import cholesky
from ..estimation.calibration import CALIBRATION
from .settings import ELLIPSOID, PLUNGING, PRISM, SPHERE, VERTICAL, Settings
from .shapes import Body

_CALIBRATED = CALIBRATION["bodies"]
NAMES = ("east", "north", "depth", "length", "width", "extent", "strike", "dip")
_SIZES = ("length", "width", "extent")
#: For each shape, the properties that equal its width, and the angles that are fixed.
_TIED = {SPHERE: ("length", "extent"), VERTICAL: ("length",), PLUNGING: ("length",)}
_UPRIGHT = (SPHERE, VERTICAL)
#: A size lies within these multiples of the scale, beyond which it has no effect on the anomaly.
_SIZE_RANGE = (1e-3, 60.0)
#: The least dip of a shape with a level top, which would otherwise become infinitely wide.
_LEAST_DIP = 15.0


class Parameters:
    """Converts between a vector of the free parameters of one shape and a `Body`.

    Args:
        shape: One of `SHAPES`.
        settings: The user's limits.
        origin: The east and north of the anomaly, and the elevation of the sensor there.
        scale: The depth of the dipole that fits best, in metres.
        least_depth: That of the top below the sensor.

    Attributes:
        possible: Whether the shape can meet the limits.
        low: With `high`, the bounds of the free parameters.
    """

    def __init__(
        self, shape: str, settings: Settings, origin: Array, scale: float, least_depth: float
    ) -> None:
        self.shape, self.settings, self._origin, self._scale = shape, settings, origin, scale
        ranges = {name: settings.range_of(name) for name in NAMES[2:]}
        usual: dict[str, Any] = dict.fromkeys(_SIZES, scale * np.array(_SIZE_RANGE))
        usual["depth"] = least_depth, np.inf
        if shape in (PLUNGING, PRISM):
            usual["dip"] = _LEAST_DIP, 180 - _LEAST_DIP
        for name, (low, high) in usual.items():
            ranges[name] = tuple(np.clip([low, high], *ranges[name]))
        for name in set(_TIED.get(shape, ())) & set(settings.limits):
            own, shared = settings.range_of(name), ranges["width"]
            ranges["width"] = max(own[0], shared[0]), min(own[1], shared[1])
        self.least_depth = float(ranges["depth"][0])
        self.possible = ranges["width"][0] <= ranges["width"][1]
        if shape in _UPRIGHT:
            self.possible &= ranges["dip"][0] <= 90 <= ranges["dip"][1]
            ranges.update(strike=(0, 0), dip=(90, 90))
        ranges.update(dict.fromkeys(_TIED.get(shape, ()), (scale, scale)))
        ranges.update(
            east=origin[0] + np.array([-9, 9]) * scale, north=origin[1] + np.array([-9, 9]) * scale
        )
        low, high = (self._encoded([ranges[name][side] for name in NAMES]) for side in (0, 1))
        self._free, self._fixed, self._ranges = high > low, low, ranges
        self.low, self.high = low[self._free], high[self._free]
        self._set_prior()

    def at_depth(self, depth: float) -> Parameters:
        """The same parameters, with the depth of the top fixed."""
        limits = {**self.settings.limits, "depth": (depth, depth)}
        settings = replace(self.settings, limits=limits)
        return Parameters(self.shape, settings, self._origin, self._scale, depth)

    def _set_prior(self) -> None:
        """The sizes share most of their variance, so a body's proportions are seldom extreme."""
        sigma = [3, 3, _CALIBRATED.log_depth_sigma, *[_CALIBRATED.log_proportion_sigma] * 3]
        dip = _CALIBRATED.dip_sigma * (2 if self.shape == ELLIPSOID else 1)
        covariance = np.diag([*sigma, *np.radians([_CALIBRATED.strike_sigma, dip])]) ** 2
        covariance[3:6, 3:6] += _CALIBRATED.log_size_sigma**2
        depth, size = np.log([_CALIBRATED.usual_depth, _CALIBRATED.usual_size])
        self._mean = np.array([0, 0, depth, size, size, size, 0, np.pi / 2])
        factor = cholesky.factor(covariance[np.ix_(self._free, self._free)])
        self._whitener = cholesky.whitener(factor)
        #: The logarithm of the determinant of the prior's covariance.
        self.log_determinant = cholesky.log_determinant(factor)

    def _encoded(self, values: Any) -> Array:
        values = np.array(values, float)
        position = (values[:2] - self._origin[:2]) / self._scale
        return np.concatenate([position, np.log(values[2:6] / self._scale), np.radians(values[6:])])

    def vector(self, body: Body) -> Array:
        """The nearest parameters to those of a body of any shape."""
        values = {**vars(body), "depth": max(self._origin[2] - body.top, 1e-6)}
        low, high = self._ranges["strike"]
        # The same body has its strike turned by 180° and its dip measured from the other side.
        turns = np.round(((low + high) / 2 - body.strike) / 180)
        if not low <= body.strike <= high:
            values.update(
                strike=body.strike + 180 * turns, dip=180 - body.dip if turns % 2 else body.dip
            )
        return np.clip(
            self._encoded([values[name] for name in NAMES])[self._free], self.low, self.high
        )

    def body(self, vector: Array) -> Body:
        whole = self._fixed.copy()
        whole[self._free] = vector
        east, north = self._origin[:2] + self._scale * whole[:2]
        depth, *sizes = self._scale * np.exp(whole[2:6])
        own = dict(zip(_SIZES, sizes))
        own.update(dict.fromkeys(_TIED.get(self.shape, ()), own["width"]))
        return Body(
            self.shape, east, north, self._origin[2] - depth, *own.values(), *np.degrees(whole[6:])
        )

    def deviation(self, vector: Array, start: Array) -> Array:
        """The distance from the prior's mean in sigmas. A strike has its mean at the `start`."""
        mean = self._mean.copy()
        if self._free[6]:
            mean[6] = start[np.sum(self._free[:6])]
        return self._whitener @ (vector - mean[self._free])
