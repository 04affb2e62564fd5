"""Fitting shapes to the blocks of one anomaly, by generalised least squares.

The magnetization and a regional plane are linear, and are solved for at each geometry. The noise
holds the fields of other sources, and that of the lumps by which a real body differs from any
simple shape. The variances of both are estimated from the residual of the best body.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess
from ..estimation.kernels import dipole_layer, exponential
from ..estimation.least_squares import Solution, least_squares
from ..estimation.variance_components import Patch, free_effects, pooled_variances
from ..geomagnetism import MainField
from ..numerics.places import squared_distances
from ..physics.direction import angles_of, east_north_up
from ..physics.points import dipole, total_field_anomaly
from ..progress import Progress, stage
from .parameters import Parameters
from .samples import Blocks
from .settings import ELLIPSOID, PLUNGING, PRISM, SPHERE, VERTICAL, Settings
from .shapes import Body

_CALIBRATED = CALIBRATION["bodies"]
#: Twice the depths of the layers of other sources, in units of the scale.
_LAYERS = 2.0 ** np.arange(-2, 4)
#: The number of lumps, and of the points from which they are drawn.
_LUMPS, _CANDIDATES = 150, 6000
#: The steps of a first fit from each start and of a full fit, and the starts of a shape that go on.
_TRIAL_STEPS, _FULL_STEPS, _KEPT_STARTS = 7, 25, 2
#: A draw first takes this many steps with the noise this many times as large. That widens the
#: curved valleys of the cost, along which it would otherwise creep and stop short.
_LOOSE_STEPS, _LOOSENING = 4, 8.0
#: The white noise is at least this share of the anomaly's range, for the sake of rounding.
_LEAST_WHITE = 2e-4


@dataclass(frozen=True)
class Model:
    """A body and its `magnetization`, whose east, north and up components are in A/m."""

    body: Body
    magnetization: Array

    def anomaly(self, points: Array, field: MainField) -> Array:
        """The total-field anomaly at points, in nT."""
        main = east_north_up(field.inclination, field.declination)
        return total_field_anomaly(
            self.magnetization @ self.body.tensor(points), main, field.intensity
        )


@dataclass(frozen=True)
class Fit:
    """A local optimum of one shape."""

    parameters: Parameters
    solution: Solution
    model: Model

    @cached_property
    def cost(self) -> float:
        """Minus twice the log of its marginal likelihood, in Laplace's approximation."""
        occam = np.linalg.slogdet(self.solution.information)[1] + self.parameters.log_determinant
        return self.solution.cost + float(occam)


class BodyFitter:
    """Fits bodies to blocks. Its noise starts as that around the best dipole.

    Attributes:
        origin: The east and north of that dipole, and the elevation of the data over it.
        scale: Its depth below the data, in metres.
        values: The data at the blocks' centres.
        plane: Orthonormal columns that span the regional planes.
        main: The direction of the main field.
    """

    def __init__(self, blocks: Blocks, field: MainField) -> None:
        self.blocks, self.field = blocks, field
        self.main = east_north_up(field.inclination, field.declination)
        self.values = self._means = blocks.mean(blocks.samples.values)
        self._plane = np.column_stack([np.ones(len(self.values)), *blocks.points[:2]])
        self.plane = np.linalg.qr(self._plane)[0]
        if np.ptp(self.without_plane(self.values)) <= 1e-6 * np.ptp(self.values):
            raise no_anomaly()
        self.origin, self.scale = self.best_dipole(self.values)
        place = blocks.points[0] + 1j * blocks.points[1]
        squared = np.maximum(squared_distances(place, place), 0)
        self._background = [
            1 / blocks.count,
            *(dipole_layer(squared, h * self.scale) for h in _LAYERS),
        ]
        self._regional = free_effects(self._plane, self.values)
        self._use(
            GaussianProcess(
                self._regional + np.eye(len(place)) * self.values.var() / 400, self.values
            )
        )

    def without_plane(self, values: Array) -> Array:
        return values - self.plane @ (values @ self.plane)

    def residual(self, model: Model) -> Array:
        """The data less a body's anomaly and a plane."""
        return self.without_plane(self.values - model.anomaly(self.blocks.points, self.field))

    def misfit(self, model: Model) -> float:
        """The RMS residual over the RMS anomaly, in the blocks, which crowd on the anomaly."""
        return float(self.residual(model).std() / self.without_plane(self.values).std())

    def best_dipole(self, values: Array) -> tuple[Array, float]:
        """The point of the data over the dipole that best fits some values, and its depth."""
        points, plane, values = self.blocks.points, self.plane, self.without_plane(values)
        shallowest, best = 2 * self.blocks.samples.gap, (-1.0, points[:, 0], 1.0)
        for depth in np.geomspace(
            shallowest, max(np.ptp(points[:2], axis=1).max() / 2, shallowest), 12
        ):
            offset = points[:, None] - points[:, ::2, None] + np.array([0, 0, depth])[:, None, None]
            fields = dipole(offset, self.main).swapaxes(0, 1)
            fields -= fields @ plane @ plane.T
            gradient = (fields @ values)[:, :, None]
            gain = np.sum(
                gradient * (np.linalg.pinv(fields @ fields.swapaxes(1, 2)) @ gradient), axis=(1, 2)
            )
            if gain.max() > best[0]:
                best = gain.max(), points[:, 2 * gain.argmax()], depth
        _, origin, depth = best
        near = (
            np.exp(-np.sum((points[:2].T - origin[:2]) ** 2, axis=1) / depth**2) * self.blocks.count
        )
        return np.append(origin[:2], np.average(points[2], weights=near)), float(depth)

    def _use(self, process: GaussianProcess) -> None:
        self.process = process
        self._whitened = process.whitener @ self.values

    def magnetized(self, body: Body, settings: Settings, noise: Any = 0.0) -> tuple[Array, Array]:
        """The best magnetization within the limits, and the whitened residual, for noisier data."""
        tensor, whitener = body.tensor(self.blocks.points), self.process.whitener
        basis, data = whitener @ (self.main @ tensor).T, self._whitened + noise
        normal = basis.T @ basis
        solver = np.linalg.solve(normal + (1e-12 * np.trace(normal) + 1e-300) * np.eye(3), basis.T)
        magnetization = solver @ data
        if np.isfinite(self.field.intensity):
            field = self._limited(magnetization, settings, basis, data) @ tensor
            second_order = (
                total_field_anomaly(field, self.main, self.field.intensity) - self.main @ field
            )
            data = data - whitener @ second_order
            magnetization = solver @ data
        magnetization = self._limited(magnetization, settings, basis, data)
        return magnetization, data - basis @ magnetization

    @staticmethod
    def _limited(magnetization: Array, settings: Settings, basis: Array, data: Array) -> Array:
        if not settings.limits.keys() & {"magnetization", "mag_inc", "mag_dec"}:
            return magnetization
        inclination, declination = angles_of(magnetization)
        low, high = settings.range_of("mag_dec")
        declination += 360 * np.round(((low + high) / 2 - declination) / 360)
        inclination = np.clip(inclination, *settings.range_of("mag_inc"))
        way = east_north_up(inclination, np.clip(declination, low, high))
        unit = basis @ way
        return way * np.clip(
            unit @ data / (unit @ unit + 1e-300), *settings.range_of("magnetization")
        )

    def fit(
        self,
        parameters: Parameters,
        start: Body,
        steps: int,
        generator: Any = None,
        tolerance: float = 0.05,
    ) -> Fit:
        """Fit a shape. With a random `generator`, the data and the prior's mean are perturbed.

        The result is then nearly a draw from the posterior distribution (Oliver et al. 1996).
        """
        first, count = parameters.vector(start), len(self.values)
        draw = (
            generator.normal(size=count + len(first) + 1)
            if generator
            else np.zeros(count + len(first) + 1)
        )
        noise, usual = draw[:count], _CALIBRATED.usual_magnetization
        # Whoever gives the magnetization knows it better than its prior does.
        weight = 1 / _CALIBRATED.log_magnetization_sigma
        usual = np.clip(usual, *parameters.settings.range_of("magnetization"))

        def residual(sigma: float, vector: Array) -> Array:
            magnetization, misfit = self.magnetized(
                parameters.body(vector), parameters.settings, noise
            )
            strength = weight * np.log(np.sqrt(magnetization @ magnetization + 1e-300) / usual)
            prior = np.append(parameters.deviation(vector, first), strength) - draw[count:]
            return np.append(misfit / sigma, prior)

        bounds = parameters.low, parameters.high
        solve = partial(least_squares, bounds=bounds, scale=30, tolerance=tolerance)
        vector = first
        if generator:
            loose = partial(residual, _LOOSENING)
            vector = solve(loose, first, iterations=_LOOSE_STEPS).parameters
        solution = solve(partial(residual, 1.0), vector, iterations=steps)
        body = parameters.body(solution.parameters)
        return Fit(
            parameters, solution, Model(body, self.magnetized(body, parameters.settings, noise)[0])
        )

    def search(self, shapes: list[Parameters], progress: Progress) -> list[Fit]:
        """Fit every shape from several starts, under the noise around the best fit."""
        first = [self.fit(one, next(self._starts(one.shape)), _TRIAL_STEPS) for one in shapes]
        self._estimate_noise(min(first, key=_cost))
        fits = self.explore(shapes, first, stage(progress, 0, 0.6))
        for done in (0.6, 0.8):
            progress(done)
            self._estimate_noise(min(fits, key=_cost))
            fits = self.refined(shapes, fits)
        return fits

    def explore(self, shapes: list[Parameters], known: list[Fit], progress: Progress) -> list[Fit]:
        """A few rough fits of each shape, from its usual starts and from some `known` fits."""
        fits: list[Fit] = []
        for number, one in enumerate(shapes):
            progress(number / len(shapes))
            starts = [fit.model.body for fit in known if fit.model.body.shape == one.shape]
            starts += list(self._starts(one.shape))[1:]
            starts += [min(fits, key=_cost).model.body] if fits else []
            trials = sorted((self.fit(one, start, _TRIAL_STEPS) for start in starts), key=_cost)
            fits += trials[: 1 if one.shape == SPHERE else _KEPT_STARTS]
        return fits

    def refined(self, shapes: list[Parameters], fits: list[Fit]) -> list[Fit]:
        """The fits carried on with these parameters, in order of cost."""
        own = {one.shape: one for one in shapes}
        bodies = (fit.model.body for fit in fits)
        return sorted((self.fit(own[one.shape], one, _FULL_STEPS) for one in bodies), key=_cost)

    def _starts(self, shape: str) -> Iterator[Body]:
        """Bodies whose depth, length, width and extent, in scales, give about the same anomaly."""
        compact, deep, flat = (0.65, 0.7, 0.7, 0.7), (0.6, 0.4, 0.4, 4.0), (0.4, 1.4, 1.4, 0.4)
        lens, sheet = (0.5, 1.5, 0.5, 0.8), (0.45, 2.0, 0.25, 2.0)
        strikes, around = (0, 45, 90, 135), (0, 90, 180, 270)
        choices: dict[str, Any] = {
            SPHERE: [(compact, 0, 90)],
            VERTICAL: product((compact, deep, flat), [0], [90]),
            PLUNGING: product([deep], around, [55]),
            ELLIPSOID: product([lens], strikes, [90]),
            PRISM: [*product([lens], strikes[::2], [90]), *product([sheet], strikes, [90])],
        }
        for sizes, strike, dip in choices[shape]:
            depth, length, width, extent = self.scale * np.array(sizes)
            east, north, level = self.origin
            yield Body(shape, east, north, level - depth, length, width, extent, strike, dip)

    def _estimate_noise(self, fit: Fit) -> None:
        """Estimate the variances from a fit's residual, leaving its parameters free."""
        blocks, model, vector = self.blocks, fit.model, fit.solution.parameters
        calculated = model.anomaly(blocks.points, self.field)
        # The mean in a block differs from the field at its centre by as much as the model's does.
        averaged = blocks.mean(model.anomaly(blocks.samples.points, self.field))
        self.values = self._means - (averaged - calculated)
        moved = (
            replace(model, body=fit.parameters.body(vector + step))
            for step in 1e-5 * np.eye(len(vector))
        )
        effects = [one.anomaly(blocks.points, self.field) - calculated for one in moved]
        effects += list(self.main @ model.body.tensor(blocks.points))
        residual, components = self.values - calculated, [*self._background, self._lumps(model)]
        known = self._regional + free_effects(np.transpose(effects), self.values)
        variances = self._variances(Patch(residual, components, known))
        self._use(Patch(self.values, components, self._regional).process(variances))

    def _variances(self, patch: Patch) -> Array:
        """The most likely variances. Only that of the lumps, which is the last, has a prior."""
        count, flat = (
            len(self._background),
            np.linalg.lstsq(self._plane, patch.values, rcond=None)[0],
        )
        lumps = len(patch.components) - count
        start = [np.var(patch.values - self._plane @ flat) / count + 1e-300] * count
        start += [_CALIBRATED.irregularity**2] * lumps
        least = [(_LEAST_WHITE * np.ptp(self.values)) ** 2, *[1e-300] * (count - 1)]
        least += [_CALIBRATED.least_irregularity**2] * lumps
        prior = np.array([0] * count + [_CALIBRATED.irregularity_weight] * lumps)
        # The user has drawn the extent around the body, so other sources must not take its anomaly.
        others = (_CALIBRATED.greatest_background * np.ptp(self.values)) ** 2 if lumps else np.inf
        most = np.array(
            [np.inf, *[others] * (count - 2), np.inf]
            + [_CALIBRATED.greatest_irregularity**2] * lumps
        )
        return pooled_variances([patch], np.clip(start, least, most), 25, (least, most), prior)

    def _lumps(self, model: Model) -> Array:
        """The covariance of the field if the magnetization varies by 100% within the body."""
        generator, body = np.random.default_rng(0), model.body
        inside = body.points_inside(_CANDIDATES, generator)
        inside[:, :2] += (
            _CALIBRATED.lump_spread
            * generator.normal(size=(len(inside), 2))
            * (self.origin[2] - body.top)
        )
        # The lumps are densest near the top, where they matter most.
        chance = (self.origin[2] - inside[:, 2]) ** -2.0
        some = generator.choice(len(inside), _LUMPS, p=chance / chance.sum())
        volumes = body.volume * chance.mean() / chance[some] / _LUMPS
        # A lump is a point, so it is kept as far from the data as it is wide.
        lumps = inside[some].T
        lumps[2] = np.minimum(lumps[2], self.blocks.points[2].min() - np.cbrt(volumes) / 2)
        fields = (
            dipole(self.blocks.points[:, None] - lumps[:, :, None], self.main) * volumes[:, None]
        )
        apart = np.linalg.norm(inside[some, None] - inside[some], axis=2)
        middle_size = np.median([body.length, body.width, body.extent])
        correlation = exponential(apart, _CALIBRATED.lump_size * middle_size)
        # The body itself stands for the total moment and its centre, so the lumps change neither.
        moments = volumes * np.vstack(
            [np.ones(_LUMPS), (lumps - body.centre[:, None]) / middle_size]
        )
        shared = moments @ correlation
        correlation = correlation - shared.T @ np.linalg.pinv(shared @ moments.T, 1e-10) @ shared
        turned = _CALIBRATED.lump_turning * np.linalg.norm(model.magnetization)
        parts = [np.tensordot(model.magnetization, fields, 1), *(turned * fields)]
        return sum(part.T @ correlation @ part for part in parts)

    def gain(self, fit: Fit) -> float:
        """Twice the log likelihood ratio of a body against other sources and noise alone."""
        alone = Patch(self._means, self._background, self._regional)
        residual = self.magnetized(fit.model.body, fit.parameters.settings)[1]
        with_body = self.process.cost - self._whitened @ self._whitened + residual @ residual
        return float(alone.process(self._variances(alone)).cost - with_body)

    def regional(self, model: Model) -> tuple[Array, float]:
        """The regional's level at the origin and its two slopes, and the RMS residual."""
        samples = self.blocks.samples
        terms = np.column_stack([np.ones(len(samples.values)), *samples.points[:2]])
        residual = samples.values - model.anomaly(samples.points, self.field)
        plane = np.linalg.lstsq(terms, residual, rcond=None)[0]
        return plane, float(np.std(residual - terms @ plane))


def _cost(fit: Fit) -> float:
    return fit.cost


def no_anomaly() -> InputError:
    return InputError(
        "No anomaly in EXTENT stands out from the fields around it, and no body explains them. The "
        "extent may hold only noise, or be too tight. Draw it around one whole anomaly, with quiet "
        "ground on every side."
    )
