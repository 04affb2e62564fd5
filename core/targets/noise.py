"""The noise of a detailed survey, as the covariance of the bins of a window.

The background noise is the same everywhere. It has a white part, errors that each line has by
itself, and the field of the soil and the rock, as layers of random dipoles whose depths double.

The other noise grows with an anomaly. An error in a sensor's position changes its reading by that
error times the gradient. No real object is a perfect dipole either.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from ..estimation.kernels import dipole_layer, dipole_layer_harmonics, exponential
from ..estimation.variance_components import Patch, free_effects, pooled_variances
from ..geomagnetism import MainField
from ..numerics.places import squared_distances
from .sources import Source
from .window import Window

_CALIBRATED = CALIBRATION["targets"]
#: Twice the depth of each layer, in least depths of the scan.
_LAYERS = 2.0 ** np.arange(8)
#: The correlation lengths of a line's errors, in the same unit.
_LINE_LENGTHS = np.array([0.7, 6.0, 60.0])
#: The layers' covariance is interpolated in a table of this length, which takes a tenth of the
#: time.
_TABLE = 6000
#: These shares of the anisotropy are tried, unless the whole of it is too weak to matter.
_SHARES, _LEAST_ANISOTROPY = (0.0, 0.5, 0.8, 1.0), 0.15
#: Iterations of the variances, from a guess and from an earlier estimate.
_FIRST_STEPS, _LATER_STEPS = 8, 5
#: The white noise has at least this share of the background's variance, for the sake of rounding.
_LEAST_WHITE = 1e-6


@dataclass(frozen=True)
class SurveyNoise:
    """The variances of the components of the noise.

    Attributes:
        scale: The least depth of the scan, in metres.
        deepest: The greatest depth of a source.
        step: The distance between readings along a line.
        background: The variance of the white noise, of each layer, of each error of one sensor's
            line, and of each error that the sensors of an array share.
        growing: The variance of the position along the line, across it and upward, in m². The first
            three change from reading to reading, and the next three slowly. The last is the
            variance of the relative error of shape.
        anisotropy: That of the layers, as in `kernels.anisotropic`.
    """

    scale: float
    deepest: float
    step: float
    background: Array
    growing: Array
    anisotropy: complex = 0j

    @staticmethod
    def guess(scale: float, deepest: float, step: float, roughness: float) -> SurveyNoise:
        """A start for the estimates, from the standard deviation between successive readings."""
        position = np.tile(_CALIBRATED.initial_position_errors, 2) * scale
        growing = np.append(position, _CALIBRATED.initial_shape_error) ** 2
        count = 1 + len(_LAYERS) + 2 * len(_LINE_LENGTHS)
        return SurveyNoise(scale, deepest, step, np.full(count, roughness**2), growing)

    @property
    def depths(self) -> tuple[float, float]:
        """The least and the greatest depth of a source."""
        return _CALIBRATED.least_depth_ratio * self.scale, self.deepest

    @property
    def shift_sigma(self) -> Array:
        """The slow error of a leg's position along and across itself, in metres."""
        return np.sqrt(self.growing[3:5])

    @property
    def position(self) -> Array:
        """The error of a position along the line, across it and upward, in metres."""
        return np.sqrt(self.growing[:3] + self.growing[3:6])

    def with_background(self, windows: Sequence[Window], *, first: bool) -> SurveyNoise:
        """Estimate the background noise from the residuals in windows all over the survey."""
        patches = []
        for window in windows:
            own, values = Covariance(self, window), _centred(window)
            known = own.regional + own.growing(window.sensitivity)
            patches.append(Patch(values, own.background_components(), known))
        least = _CALIBRATED.least_noise**2 * np.eye(len(self.background))[0]
        start = np.maximum(self.background, 1e-3 * self.background[0])
        found = pooled_variances(
            patches, start, _FIRST_STEPS if first else _LATER_STEPS, (least, np.inf)
        )
        found[0] = max(found[0], _LEAST_WHITE * found[1:4].sum())
        return replace(self, background=found)

    def with_anisotropy(self, windows: Sequence[Window], field: MainField) -> SurveyNoise:
        """Choose how much of the anisotropy of induced magnetization the layers have.

        At a low inclination, the field of magnetic soil is drawn out across the magnetic meridian.
        """
        sine = np.sin(np.radians(field.inclination))
        whole = (1 - sine**2) / (1 + sine**2) * np.exp(2j * np.radians(90 - field.declination))
        if abs(whole) < _LEAST_ANISOTROPY:
            return self

        def cost(noise: SurveyNoise) -> float:
            processes = (
                Covariance(noise, w).process(w.bins["value"], w.sensitivity) for w in windows
            )
            return sum(process.profile_cost for process in processes)

        return min((replace(self, anisotropy=share * whole) for share in _SHARES), key=cost)

    def with_growing(self, fitted: Sequence[tuple[Window, Source]]) -> SurveyNoise:
        """Estimate the errors of position and shape from the residuals over fitted sources."""
        patches = []
        for window, source in fitted:
            own, probes = Covariance(self, window), window.passing(source).probes
            derivatives = source.derivatives(probes)
            shift = source.shift(window.bins["leg"])  # whose effect is put back, to first order
            values = _centred(window) - shift.real * derivatives[0] - shift.imag * derivatives[1]
            effects = np.vstack([source.basis(probes), derivatives]).T
            known = own.background + own.regional + free_effects(effects, values)
            patches.append(Patch(values, own.growing_components(window.sensitivity), known))
        least = _CALIBRATED.least_shape_error**2 * np.eye(len(self.growing))[-1]
        start, prior = (
            self.guess(self.scale, self.deepest, self.step, 1),
            _CALIBRATED.position_prior_weight,
        )
        found = pooled_variances(patches, start.growing, _FIRST_STEPS, (least, self._most), prior)
        return replace(self, growing=found)

    @property
    def _most(self) -> Array:
        """The greatest `growing` variances. Beyond them the errors are far from linear."""
        position = np.full(6, _CALIBRATED.greatest_position_error * self.scale)
        return np.append(position, _CALIBRATED.greatest_shape_error) ** 2

    @property
    def is_at_limit(self) -> bool:
        """Whether the residuals over the sources are as large as the model of noise allows."""
        return bool(np.any(self.growing >= self._most))


def _centred(window: Window) -> Array:
    return window.bins["value"] - window.bins["value"].mean()


class Covariance:
    """The covariance of the noise in one window."""

    def __init__(self, noise: SurveyNoise, window: Window) -> None:
        self._noise, self._window, bins = noise, window, window.bins
        self._place = bins["place"] - bins["place"].mean()
        self._squared = np.maximum(squared_distances(self._place, self._place), 0)
        # Only the pairs of bins on one line share its errors, and they are few.
        self._pairs = a, b = np.nonzero(bins["leg"][:, None] == bins["leg"])
        self._apart = np.abs(bins["along"][a] - bins["along"][b])
        self._same_sensor = bins["sensor"][a] == bins["sensor"][b]

    def process(self, values: Array, sensitivity: Array, shifted: Any = 0.0) -> GaussianProcess:
        """The process of `values` that lie over sources of this `sensitivity`.

        `shifted` is the part of it whose slow horizontal errors are fitted as shifts instead.
        """
        covariance = self.background + self.regional
        floor = self.background.diagonal().min() * _CALIBRATED.negligible_variance
        if self._noise.growing.max() * np.sum(sensitivity**2, axis=0).max() > floor:
            covariance += self.growing(sensitivity, shifted)
        return GaussianProcess(covariance, values - values.mean())

    @cached_property
    def regional(self) -> Array:
        """Leaves free a plane, and the level of each sensor."""
        sensor = self._window.bins["sensor"]
        effects = [sensor[:, None] == np.unique(sensor), self._place.real, self._place.imag]
        return free_effects(np.column_stack(effects), _centred(self._window))

    @cached_property
    def background(self) -> Array:
        """The sum of the `background_components` times their variances."""
        white, layers, lines = np.split(self._noise.background, [1, 1 + len(_LAYERS)])
        lifts, level = np.unique(self._lifts, return_inverse=True)
        distance = np.sqrt(self._squared)
        step = distance.max() / (_TABLE - 2) + 1e-12
        sums = (lifts[:, None] + lifts).reshape(-1, 1)
        table = np.tensordot(layers, self._layers((step * np.arange(_TABLE)) ** 2, sums), 1)
        distance /= step
        index = distance.astype(np.intp)
        distance -= index
        if len(lifts) > 1:
            index += _TABLE * (len(lifts) * level[:, None] + level)
        terms = (one.ravel() for one in table)
        total = self._by_direction([one[index] + distance * np.diff(one)[index] for one in terms])
        total[self._pairs] += lines @ self._line_errors()
        total.flat[:: len(total) + 1] += white / self._window.bins["count"]
        return total

    def background_components(self) -> list[Array]:
        lifts = self._lifts[:, None] + self._lifts if self._lifts.any() else 0.0
        layers = map(self._by_direction, self._layers(self._squared, lifts))
        return [1 / self._window.bins["count"], *layers, *map(self._dense, self._line_errors())]

    def growing(self, sensitivity: Array, shifted: Any = 0.0) -> Array:
        """The sum of the `growing_components` times their variances."""
        total = self._noise.growing[-1] * self._shape_error(sensitivity[3])
        total[self._pairs] += self._noise.growing[:-1] @ self._position_errors(sensitivity, shifted)
        return total

    def growing_components(self, sensitivity: Array) -> list[Array]:
        positions = map(self._dense, self._position_errors(sensitivity))
        return [*positions, self._shape_error(sensitivity[3])]

    @property
    def _lifts(self) -> Array:
        return self._window.bins["lift"] - self._window.bins["lift"].min()

    def _averaged(self, length: float) -> float:
        """The share of its variance that noise of this correlation length keeps in a bin."""
        return float(1 / np.hypot(1, self._window.bin_length / length))

    def _layers(self, squared: Array, lifts: Any) -> list[Any]:
        """For each layer, the terms of its covariance that `_by_direction` adds up."""
        strength, layers = abs(self._noise.anisotropy), []
        for h in _LAYERS * self._noise.scale:
            terms = (
                dipole_layer_harmonics(squared, h + lifts, h, strength)
                if strength
                else [dipole_layer(squared, h + lifts, h)]
            )
            layers.append([self._averaged(h) * term for term in terms])
        return layers

    def _by_direction(self, terms: Sequence[Array]) -> Array:
        if len(terms) == 1:
            return terms[0]
        return terms[0] + self._cosine * terms[1] + (2 * self._cosine**2 - 1) * terms[2]

    @cached_property
    def _cosine(self) -> Array:
        """The cosine of twice the angle between each pair of bins and the anisotropy's axis."""
        along = (self._place * np.exp(-0.5j * np.angle(self._noise.anisotropy))).real
        return np.minimum(2 * (along[:, None] - along) ** 2 / (self._squared + 1e-30) - 1, 1)

    def _along_line(self, length: float) -> Array:
        return self._averaged(2 * length) * exponential(self._apart, length)

    def _line_errors(self) -> Array:
        shared = np.array([self._along_line(one) for one in _LINE_LENGTHS * self._noise.scale])
        return np.vstack([shared * self._same_sensor, shared])

    def _position_errors(self, sensitivity: Array, shifted: Any = 0.0) -> Array:
        (a, b), parts = self._pairs, []
        lengths = self._noise.step / 2, _CALIBRATED.position_error_length * self._noise.scale
        for length, own in zip(lengths, (sensitivity, sensitivity - shifted)):
            turned = (own[0] + 1j * own[1]) / self._window.bins["heading"]
            gradient = np.array([turned.real, turned.imag, sensitivity[2]])
            parts.append(gradient[:, a] * gradient[:, b] * self._along_line(length))
        return np.vstack(parts)

    def _shape_error(self, envelope: Array) -> Array:
        correlation = self._shape_correlation * envelope
        correlation *= envelope[:, None]
        return correlation

    @cached_property
    def _shape_correlation(self) -> Array:
        return dipole_layer(self._squared, _CALIBRATED.shape_error_length * self._window.depth)

    def _dense(self, on_pairs: Array) -> Array:
        matrix = np.zeros(self._squared.shape)
        matrix[self._pairs] = on_pairs
        return matrix
