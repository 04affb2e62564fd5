"""The bodies that are fitted to a patch: their parameters, their fields and their probabilities.

A body's field is linear in its *strengths*, whatever the directions of the magnetization and of the
main field. Its *geometry* is a row of the nonlinear parameters, with lengths in the patch's unit.

| Index | Long body | Compact body |
|---|---|---|
| `ALONG` | Its x where y is zero | Its x |
| `LOG_DEPTH` | The log of its depth | The same |
| `SLANT`, `OFFSET` | The tangent of the angle from the y axis to its strike | Its y |
| `BEND` | The coefficient of y² in its trace | For a plug, as `LOG_WIDTH` |
| 4 | The plunge of its top, as a relative change of depth | |
| 5, 6 | The linear and quadratic changes of its strength along the strike | |
| `LOG_WIDTH` | The log of its width over its shape's nominal width | |
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, Union

import numpy as np

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..estimation.model_selection import mean_square_error, probabilities
from ..physics.dipoles import PIPE, compact_source
from ..physics.sheets import pole

_CALIBRATED = CALIBRATION["sources"]
#: Indices into a body's geometry.
ALONG, LOG_DEPTH, SLANT, BEND, LOG_WIDTH = 0, 1, 2, 3, 7
#: A compact body has its y where a long one has its slant.
OFFSET = SLANT
#: A plunge levels off over this distance along the strike, so that the top stays below the sensors.
_PLUNGE_LENGTH = 4
#: The shares of the shapes in a survey have converged after this many steps.
_ADAPTING_STEPS = 30

#: The x, y and z of the samples, each (patches, samples) in single precision.
Sensors = tuple[Array, Array, Array]


def width_factor(log_width: Array) -> Array:
    """A body's width over its shape's nominal width. Beyond a factor of e another shape serves."""
    return np.exp(np.minimum(np.maximum(log_width, -1), 1))


@dataclass(frozen=True)
class LongBody:
    """A body that is nearly two-dimensional, whose field is that of a pole in `physics.sheets`.

    Attributes:
        name: The shape's name in the results.
        order: 0 for a contact, 1 for a dike and 2 for a horizontal cylinder.
        width: The nominal width of a dike, or of a gradational contact, in depths.
        prior: The shape's prior probability.
        depth_ratio: Its depth over that of the thin sheet whose anomaly is most like its own.
        bottom: The depth of its bottom over that of its top, or 0 if it has no bottom.
    """

    name: str
    order: int
    width: float
    prior: float
    depth_ratio: float
    bottom: float = 0.0

    #: The strengths are the real and the imaginary part of the pole's coefficient.
    strengths = 2
    PRIOR_SIGMA = np.array(
        [
            _CALIBRATED.position_prior_sigma,
            _CALIBRATED.log_depth_prior_sigma,
            _CALIBRATED.slant_prior_sigma,
            _CALIBRATED.bend_prior_sigma,
            _CALIBRATED.plunge_prior_sigma,
            _CALIBRATED.strength_slope_prior_sigma,
            _CALIBRATED.strength_curvature_prior_sigma,
            _CALIBRATED.log_width_prior_sigma,
        ]
    )

    def fields(self, sensors: Sensors, geometry: Array, strength: Array, gradient: int) -> Array:
        """The field's derivatives by the strengths and the geometry, (patches, 10, samples).

        Those by the geometry omit terms of second order in the bend, the plunge and the changes of
        strength. A `gradient` of 1 gives the horizontal gradient instead of the field.
        """
        x, y, z = sensors
        along, log_depth, slant, bend, plunge, slope, curvature, log_width = geometry.T[:, :, None]
        cosine, depth, y_squared = 1 / np.hypot(1, slant), np.exp(log_depth), y**2
        across = (x - along - slant * y - bend * y_squared) * cosine
        along_strike = y / cosine + across * slant
        along_strike_squared = along_strike**2
        plunging = _PLUNGE_LENGTH * np.tanh(along_strike / _PLUNGE_LENGTH)
        reach = np.empty(x.shape, np.complex64)
        reach.real, reach.imag = across, z + depth * (1 + plunge * plunging)
        half_width = self.width * depth * width_factor(log_width) / 2
        value, by_reach, by_width = self._bottomless(reach, half_width, gradient)
        by_depth = by_reach
        if self.bottom:
            lower = self._bottomless(reach + 1j * (self.bottom - 1) * depth, half_width, gradient)
            by_depth = by_reach - self.bottom * lower[1]
            value, by_reach, by_width = value - lower[0], by_reach - lower[1], by_width - lower[2]
        gain = 1 + slope * along_strike + curvature * along_strike_squared
        coefficient = (strength[:, 0] + 1j * strength[:, 1])[:, None]
        field, field_by_reach = (coefficient * value).real, coefficient * by_reach
        field_by_depth = coefficient * by_depth if self.bottom else field_by_reach
        by_along = -field_by_reach.real * gain * cosine
        by_log_depth = -field_by_depth.imag * gain * depth
        by_log_width = (coefficient * by_width).real * gain if self.width else 0
        columns = np.empty((len(x), self.strengths + geometry.shape[1], x.shape[1]), x.dtype)
        columns[:, 0] = value.real * gain
        columns[:, 1] = -value.imag * gain
        columns[:, 2] = by_along
        columns[:, 3] = by_log_depth * (1 + plunge * along_strike) + by_log_width
        columns[:, 4] = by_along * (y + across * slant * cosine)
        columns[:, 5] = by_along * y_squared
        columns[:, 6] = by_log_depth * plunging
        columns[:, 7] = field * along_strike
        columns[:, 8] = field * along_strike_squared
        columns[:, 9] = by_log_width
        return columns

    def _bottomless(self, reach: Array, half_width: Array, gradient: int) -> tuple[Array, ...]:
        """The complex field without a bottom, and its derivatives by `reach` and by log width."""
        if not self.width:
            return *pole(reach, self.order + gradient), 0 * half_width
        # The mean of a pole over the width is the difference of its integrals at the two edges.
        (right, right_slope), (left, left_slope) = (
            pole(reach + side, self.order - 1 + gradient) for side in (half_width, -half_width)
        )
        per_width = 1 / (2 * half_width)
        value, by_reach = (right - left) * per_width, (right_slope - left_slope) * per_width
        return value, by_reach, 0.5 * (right_slope + left_slope) - value


class TwinDikes(LongBody):
    """Two thin dikes, `width` depths apart, whose anomaly resembles a shallower thick dike's."""

    def _bottomless(self, reach: Array, half_width: Array, gradient: int) -> tuple[Array, ...]:
        (right, right_slope), (left, left_slope) = (
            pole(reach + side, 1 + gradient) for side in (half_width, -half_width)
        )
        by_width = 0.5 * half_width * (right_slope - left_slope)
        return 0.5 * (right + left), 0.5 * (right_slope + left_slope), by_width


@dataclass(frozen=True)
class CompactBody:
    """A vertical pipe or a sphere, whose field is that of `physics.dipoles`.

    Attributes:
        name: The shape's name in the results.
        order: 1 for a pipe and 2 for a sphere.
        width: The diameter of a pipe, in depths.
        prior: The shape's prior probability.
        depth_ratio: Its depth over that of the thin sheet whose anomaly is most like its own.
        gain: A factor on its field, which makes its strengths about as large as its anomaly.
    """

    name: str
    order: int
    width: float
    prior: float
    depth_ratio: float
    gain: float = 1.0

    #: The strengths are the coefficients of the five terms in `physics.dipoles`.
    strengths = 5
    PRIOR_SIGMA = np.array(
        [
            _CALIBRATED.position_prior_sigma,
            _CALIBRATED.log_depth_prior_sigma,
            _CALIBRATED.position_prior_sigma,
        ]
    )
    #: The spectrum of a disc of radius r, 2 J1(k r) / k r, is an integral of cos(k r t) over t, and
    #: each cosine amounts to the imaginary depth r t. These are the weights and the values of t in
    #: the Gauss-Chebyshev rule for that integral.
    QUADRATURE: ClassVar[tuple[tuple[float, float], ...]] = ((1.0, 0.5),)

    def fields(self, sensors: Sensors, geometry: Array, strength: Array, gradient: int) -> Array:
        """As `LongBody.fields`, but never for a gradient."""
        along, log_depth, offset, *log_width = geometry.T[:, :, None]
        x, y, depth = sensors[0] - along, sensors[1] - offset, np.exp(log_depth)
        radius = self.width / 2 * depth * (width_factor(log_width[0]) if log_width else 1)
        total = np.zeros((len(x), self.strengths + geometry.shape[1], x.shape[1]), x.dtype)
        for weight, node in self.QUADRATURE if self.width else ((1.0, 0.0),):
            z = sensors[2] + depth + (1j * node * radius if node else 0)
            terms, (by_x, by_y, by_z) = compact_source(x, y, z, strength.T[:, :, None], self.order)
            by_log_width = -node * radius * by_z.imag
            by_geometry = [by_x, depth * by_z.real + by_log_width, by_y, by_log_width]
            for column, values in enumerate(terms + by_geometry[: geometry.shape[1]]):
                total[:, column] += self.gain * weight * values
        return total


class Plug(CompactBody):
    """A pipe up to about three depths across, whose width is fitted too."""

    PRIOR_SIGMA = np.append(CompactBody.PRIOR_SIGMA, _CALIBRATED.plug_log_width_prior_sigma)
    #: The next higher rule, which such a wide pipe needs.
    QUADRATURE = ((0.7236, 0.3090), (0.2764, 0.8090))


class Block(Plug):
    """An upright cylinder about as high as it is wide, whose depth is that of its centre.

    From afar it is a sphere. From nearby its flat top makes it resemble a wide, shallower pipe.
    """

    #: With this height over its diameter, a cylinder differs least from a sphere.
    HEIGHT = np.sqrt(3) / 2

    def fields(self, sensors: Sensors, geometry: Array, strength: Array, gradient: int) -> Array:
        """As `CompactBody.fields`: a pipe from its top, less one from its bottom."""
        along, log_depth, offset, log_width = geometry.T[:, :, None]
        x, y, depth = sensors[0] - along, sensors[1] - offset, np.exp(log_depth)
        size = width_factor(log_width)
        total = np.zeros((len(x), self.strengths + geometry.shape[1], x.shape[1]), x.dtype)
        for (weight, node), side in product(self.QUADRATURE, (-1, 1)):
            shift = (side * self.HEIGHT + 1j * node) * self.width / 2 * depth * size
            z, coefficients = sensors[2] + depth + shift, strength.T[:, :, None]
            terms, (by_x, by_y, by_z) = compact_source(x, y, z, coefficients, PIPE)
            by_log_width = (shift * by_z).real
            by_geometry = [by_x, depth * by_z.real + by_log_width, by_y, by_log_width]
            for column, values in enumerate(terms + by_geometry):
                total[:, column] -= side * self.gain * weight / size * values
        # The division by the size keeps the moment constant while the size changes.
        total[:, -1] -= (strength[:, None] @ total[:, : self.strengths])[:, 0]
        return total


Shape = Union[LongBody, CompactBody]


class Catalogue:
    """The shapes that a method tries.

    Each `cost` is (patches, shapes), and is measured from the cost of no body at all.
    """

    def __init__(self, *shapes: Shape) -> None:
        self.shapes = shapes
        self.long = np.array([isinstance(shape, LongBody) for shape in shapes])
        self._log_prior = np.log([shape.prior for shape in shapes])

    def adapted(self, cost: Array, lineament: Array) -> Catalogue:
        """A catalogue whose long shapes are as probable as they are common in one survey.

        Their shares are estimated by expectation-maximisation (Dempster et al. 1977), from the
        anomalies whose `lineament` number is not zero. A sheet that a contact fits almost as well
        is then less in doubt among dikes than among blocks.
        """
        some = (lineament > 0) & (self.evidence(cost) > 0)
        # The anomalies of one lineament share their costs, so they are worth fewer.
        cost, weight = cost[some], 1 / np.sqrt(np.bincount(lineament)[lineament[some]])
        usual = prior = np.exp(self._log_prior)
        for _ in range(_ADAPTING_STEPS):
            each = probabilities(cost, np.log(prior), _CALIBRATED.ambiguity_tempering)
            count = (weight @ each + _CALIBRATED.shape_prior_weight * usual) * self.long
            prior = np.where(self.long, count / count.sum() * (usual @ self.long), usual)
        return Catalogue(*(replace(shape, prior=p) for shape, p in zip(self.shapes, prior)))

    def probabilities(self, cost: Array) -> Array:
        """The posterior probability of each shape, given that there is a body."""
        return probabilities(cost, self._log_prior, _CALIBRATED.likelihood_tempering)

    def ambiguity(self, fits: Table, reported: Array) -> Array:
        """The RMS distance of the shapes' log depths from a `reported` one.

        The shapes are weighed far more evenly than their costs say. A real body is none of them, so
        a modest difference in cost does not show whose depth is right.
        """
        weights = probabilities(fits["cost"], self._log_prior, _CALIBRATED.ambiguity_tempering)
        return np.sqrt(mean_square_error(weights, fits["log_depth"], 0.0, reported))

    def may_be_long(self, cost: Array) -> Array:
        """Whether a long body is probable enough for the anomaly to join a lineament."""
        return self.probabilities(cost) @ self.long > _CALIBRATED.least_long_probability

    def evidence(self, cost: Array) -> Array:
        """Twice the log of the posterior odds for the best shape against no body."""
        return np.max(2 * self._log_prior - cost, axis=1)
