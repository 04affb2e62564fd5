"""The field of one tile, as a Gaussian process whose covariance is fitted to the tile's points.

The covariance is a sum of components, whose variances are found by maximum likelihood: noise;
errors of the traverse lines and of the tie lines; a stationary background; shallow sources, whose
variance follows the local roughness of the field; and anisotropic sources, which carry a dike from
line to line. Lengths are in line spacings.
"""

from __future__ import annotations

from functools import partial
from typing import Callable

import numpy as np

from ..arrays import Array, Table
from ..estimation.calibration import CALIBRATION
from ..estimation.gaussian_process import GaussianProcess, total_covariance, updated_variances
from ..estimation.kernels import harmonic
from ..numerics.places import squared_distances
from .components import (
    BACKGROUND,
    LINES,
    LOWEST_POINT,
    NOISE,
    SHALLOW,
    Anisotropy,
    Role,
    SurveyPrior,
    background_covariance,
    find_ties,
    line_correlation,
    noise_correlation,
)
from .drape import Drape, smoothing_weights
from .initial_models import MOST_STRIKES, IsotropicModel

_CALIBRATED = CALIBRATION["gridding"]

#: The number of updates of the variances. Two suffice where a `SurveyPrior` gives a good start.
_UPDATES, _PILOT_UPDATES = 2, 7
#: The limits and the exponent of `updated_variances`, which make so few updates converge.
_UPDATE_LIMITS, _UPDATE_EXPONENT = (0.05, 20), 1.3
#: Predictions are made for this many places at a time, whose arrays fit the processor's cache.
_BATCH = 128
#: The steps of the search that refines an anisotropic component, in order: a factor on its length,
#: a factor on its depth, and a turn of its strike in radians.
_REFINEMENTS = (
    (3, 0.75, 0),
    (1, 1, 0.03),
    (1, 1, -0.03),
    (3, 1, 0),
    (1, 0.75, 0),
    (3, 0.8, 0),
    (3, 1, 0),
    (1, 1, 0.015),
    (1, 1, -0.015),
)
#: The fall in chi-square that such a step needs, which is the penalty of Akaike (1974).
_REFINEMENT_PENALTY = 2


class TileField:
    """A fitted tile. It does not keep its points, so its methods take them again.

    Args:
        points: The `place`, `elevation` and `value` of each point; its distance `along` the tracks,
            which jumps from one track to the next; and its `course`, which is the square of the
            unit complex direction of its track, or zero for a station. For a `RESIDUAL` they also
            hold the `whole` value, from which the depth is found.
        prior: What is usual in the survey.
        role: Which part of the field the values hold.

    Attributes:
        variances: The variance of each component, in the order of `components`.
        weights: The kriging weight of each point. All are zero if the values are constant.
        roughness: Each point's squared, standardised leave-one-out residual, scaled to a mean of 1.
        outlier: The index of a point that disagrees grossly with the rest, or None.
    """

    def __init__(self, points: Table, prior: SurveyPrior, role: Role = Role.WHOLE) -> None:
        self.role, self.centre = role, points["place"].mean()
        self.mean = 0.0 if role.high_passed else points["value"].mean()
        place, values = points["place"] - self.centre, points["value"] - self.mean
        self.drape = Drape.fit(place, points["elevation"], points["along"])
        self.anisotropies: list[Anisotropy] = []
        self.outlier: int | None = None
        self.ties = find_ties(place, points["course"])
        self.depth, self.draped, self.roughness = 1.0, False, np.ones(len(values))
        self.variances = np.full(SHALLOW + 1, 1e-24)
        self.weights, self.noise = np.zeros(len(values)), prior.noise
        if np.ptp(values) > 1e-13 * np.abs(points["value"]).max():
            self._fit(points, values, prior, _UPDATES if prior.from_pilots else _PILOT_UPDATES)

    def _fit(self, points: Table, values: Array, prior: SurveyPrior, updates: int) -> None:
        unlimited = np.isinf(prior.line_variance)
        unlevelled = self.role is Role.UNLEVELLED or unlimited
        in_error = np.flatnonzero(points["course"]) if unlevelled else self.ties
        line_errors = np.zeros((len(values), len(values)))
        line_errors[np.ix_(in_error, in_error)] = line_correlation(points["along"][in_error])
        initial = self._fit_isotropic(points, values, line_errors, prior)

        own = self._local(points)
        most = MOST_STRIKES if self.role is Role.WHOLE else MOST_STRIKES - 1
        normals = initial.strike_normals(own["place"], own["amplitude"], most)
        self.anisotropies = [Anisotropy(normal, self.depth) for normal in normals]
        components = self._components(points["along"], own)

        squared_errors = initial.process.mean(line_errors) ** 2 + initial.noise
        lines = squared_errors.mean() if unlimited else prior.line_variance / 2
        ties = squared_errors[self.ties].mean() if len(self.ties) else 0
        shallow = _CALIBRATED.initial_shallow_variance * initial.variance * self.depth
        freedom = _CALIBRATED.initial_anisotropic_freedom
        anisotropic = [
            freedom * initial.variance / np.vdot(initial.process.precision, component)
            for component in components[SHALLOW + 1 :]
        ]
        self.variances = np.array(
            [initial.noise, lines, ties, initial.noise, initial.variance, shallow, *anisotropic]
        )

        shares = self._update_variances(components, values, prior, updates - 1)[SHALLOW + 1 :]
        if (
            shares.max(initial=0) > _CALIBRATED.refined_least_freedom
            and self.depth < _CALIBRATED.refined_greatest_depth
            and self._refine(int(shares.argmax()), components, own, values)
        ):
            self._update_variances(components, values, prior, 1)
        shares = self._update_variances(components, values, prior, 1)
        if self.role is Role.WHOLE and self._drop_weak_strikes(components, shares):
            self._update_variances(components, values, prior, 1)
        self.weights = GaussianProcess(self._covariance(components), values).weights

    def _drop_weak_strikes(self, components: list[Array], shares: Array) -> bool:
        """Leave out the strikes that would only comb the noise into streaks. Return whether any."""
        weak = np.flatnonzero(shares[SHALLOW + 1 :] < _CALIBRATED.least_strike_freedom)
        for which in weak[::-1]:
            del components[SHALLOW + 1 + which], self.anisotropies[which]
        self.variances = np.delete(self.variances, SHALLOW + 1 + weak)
        return bool(len(weak))

    def _fit_isotropic(
        self, points: Table, values: Array, line_errors: Array, prior: SurveyPrior
    ) -> IsotropicModel:
        """Set the depth, the roughness and any outlier from the isotropic model, and return it."""
        if self.role is Role.RESIDUAL:
            values = points["whole"] - points["whole"].mean()
        place, height = self.drape.rotated(points["place"] - self.centre, points["elevation"])
        shapes = line_errors, noise_correlation(self.noise, points["along"])
        model = IsotropicModel.fit(place, height, values, *shapes, prior, self.role.least_depth)
        self.depth, self.draped = model.depth, model.draped
        residual, variance = model.process.leave_one_out()
        squares = residual**2 / (model.variance * variance) + _CALIBRATED.local_variance_floor
        self.roughness = (squares / squares.mean()).astype(np.float32)
        worst = int(squares.argmax())
        dominant = self.roughness[worst] > _CALIBRATED.outlier_fraction * len(values)
        if dominant and abs(residual[worst]) > 2 * values.std():
            self.outlier = worst
        return model

    def _update_variances(
        self, components: list[Array], values: Array, prior: SurveyPrior, updates: int
    ) -> Array:
        """Step towards the most likely variances.

        Returns:
            The fraction of the data's degrees of freedom that each component takes.
        """
        for _ in range(updates):
            process = GaussianProcess(self._covariance(components), values)
            powers = process.component_powers(components)
            self.variances = updated_variances(
                self.variances, powers, _UPDATE_LIMITS, _UPDATE_EXPONENT
            )
            self.variances[LINES] = min(self.variances[LINES], prior.line_variance)
            self.variances[NOISE] = max(self.variances[NOISE], self.noise.sigma**2)
        return self.variances * powers[1] / len(values)

    def _refine(self, which: int, components: list[Array], own: Table, values: Array) -> bool:
        """Make an anisotropic component longer and shallower while the likelihood rises.

        A dike that is oblique to the lines looks deeper along them than it is, and would otherwise
        be gridded as a string of beads. Returns whether the component changed.
        """
        index, first = SHALLOW + 1 + which, self.anisotropies[which]
        others, place = self._covariance(components, without=index), own["place"]
        apart, heights = squared_distances(place, place), own["height"][:, None] + own["height"]
        amplitudes = np.outer(own["amplitude"], own["amplitude"])
        least_depth = max(
            -own["height"].min() / LOWEST_POINT,
            self.role.least_depth,
            _CALIBRATED.least_anisotropic_depth,
        )

        def cost(component: Array) -> float:
            return GaussianProcess(others + self.variances[index] * component, values).profile_cost

        least = cost(components[index])
        for longer, shallower, turn in _REFINEMENTS:
            best = self.anisotropies[which]
            normal = best.normal * np.exp(1j * turn)
            trial = Anisotropy(normal, best.depth * shallower, best.length * longer)
            if trial.depth < least_depth:
                continue
            kernel = self._high_pass(partial(trial.covariance, apart, trial.across(place, place)))
            component = kernel(heights) * amplitudes
            if (trial_cost := cost(component)) < least - _REFINEMENT_PENALTY:
                least, components[index], self.anisotropies[which] = trial_cost, component, trial
            elif longer > 1 and best is first:
                break
        return self.anisotropies[which] is not first

    def _local(self, points: Table, targets: tuple[Array, Array] | None = None) -> Table:
        """Express the points, or the `targets`, in the frame of the source layer.

        The targets are places and elevations, where NaN means the flown surface. The result has the
        `place`, the `height`, the field's smoothed `roughness`, and the `amplitude` of the shallow
        sources. For targets it also has the flown `surface` and that surface's `flown_height`.
        """
        known = points["place"] - self.centre, points["elevation"]
        place, elevation = (targets[0] - self.centre, targets[1]) if targets else known
        weights = smoothing_weights(place, known[0])
        roughness = np.sqrt(weights @ self.roughness, dtype=float)
        amplitude = np.ones(len(place)) if self.role.stationary else roughness
        table, surface = {"roughness": roughness, "amplitude": amplitude}, elevation
        if targets:
            surface = table["surface"] = self.drape.at(place, weights, *known)
            elevation = np.where(np.isnan(elevation), surface, elevation)
            table["flown_height"] = self.drape.rotated(place, surface)[1] * self.draped
        place, height = (
            self.drape.rotated(place, elevation) if self.draped else (place, elevation - surface)
        )
        return {**table, "place": place, "height": height}

    def _source_covariances(self, first: Table, second: Table) -> list[Array]:
        """The covariance of each source layer between two `_local` tables, at unit amplitude."""
        places = first["place"], second["place"]
        across = [anisotropy.across(*places) for anisotropy in self.anisotropies]
        heights = first["height"][:, None] + second["height"]
        return self._kernels(squared_distances(*places), across, heights)

    def _kernels(self, apart: Array, across: list[Array], heights: Array) -> list[Array]:
        """Evaluate the background, the shallow sources and each anisotropic component."""
        background = self._high_pass(self._high_pass(partial(background_covariance, apart)))
        depth = _CALIBRATED.background_depth_ratio * self.depth
        if self.role is Role.WHOLE:
            depth = max(depth, _CALIBRATED.least_background_depth)
        return [
            background(heights + 2 * depth),
            self._high_pass(partial(harmonic, apart))(heights + 2 * self.depth),
            *(
                self._high_pass(partial(anisotropy.covariance, apart, distance))(heights)
                for anisotropy, distance in zip(self.anisotropies, across)
            ),
        ]

    def _high_pass(self, kernel: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """Remove the long wavelengths, if the data lack them, by subtracting a deeper layer."""
        if not self.role.high_passed:
            return kernel
        deeper = _CALIBRATED.high_pass_length + 2 * self.depth
        return lambda heights: kernel(heights) - kernel(heights + deeper)

    def _components(self, along: Array, own: Table) -> list[Array]:
        """The components of the points' covariance. A vector stands for a diagonal matrix."""
        count, lines = len(along), line_correlation(along)
        tie_levels = tie_noise = np.zeros(count)
        if len(self.ties):
            ties, (tie_levels, tie_noise) = (
                np.ix_(self.ties, self.ties),
                np.zeros((2, count, count)),
            )
            tie_levels[ties] = lines[ties]
            correlated = line_correlation(along[self.ties], _CALIBRATED.tie_noise_length)
            tie_noise[ties] = correlated + np.eye(len(self.ties))
        if self.role is not Role.UNLEVELLED:
            varying = _CALIBRATED.varying_line_error
            lines *= varying
            lines += (1 - varying) * line_correlation(along, _CALIBRATED.line_level_length)
        background, *shallow = self._source_covariances(own, own)
        amplitudes = np.outer(own["amplitude"], own["amplitude"])
        for component in shallow:
            component *= amplitudes
        noise = noise_correlation(self.noise, along)
        return [noise, lines, tie_levels, tie_noise, background, *shallow]

    def _covariance(self, components: list[Array], without: int | None = None) -> Array:
        """Sum the components with their variances, optionally leaving one out."""
        variances = np.where(np.arange(len(components)) == without, 0, self.variances)
        nugget = _CALIBRATED.regional_noise_ratio if self.role.regional else 1e-9
        variances[NOISE] += nugget * variances[BACKGROUND]
        return total_covariance(variances, components)

    def process(self, points: Table, without: int | None = None) -> GaussianProcess:
        """The points under the fitted covariance, optionally `without` one of its components."""
        components = self._components(points["along"], self._local(points))
        return GaussianProcess(self._covariance(components, without), points["value"] - self.mean)

    def at(self, points: Table, place: Array, elevation: Array, *, errors: bool) -> Array:
        """Predict the field at places and elevations, where NaN means the flown surface.

        Returns:
            Four rows: the field; its one-sigma error, or zero without `errors`; the elevation of
            the flown surface; and 1 where the place is too near the sources.
        """
        own, found = self._local(points), np.zeros((4, len(place)))
        process = self.process(points) if errors else None
        top = min([self.depth, *(anisotropy.depth for anisotropy in self.anisotropies)])
        variances, weights = self.variances[SHALLOW:], own["amplitude"] * self.weights
        for start in range(0, len(place), _BATCH):
            some = slice(start, start + _BATCH)
            targets = self._local(points, (place[some], elevation[some]))
            clearance = np.maximum(targets["flown_height"] + top, (1 - LOWEST_POINT) * top)
            lowest = (1 - _CALIBRATED.greatest_downward_fraction) * clearance - top
            too_low = targets["height"] < np.minimum(lowest, targets["flown_height"])
            found[2:, some] = targets["surface"], too_low
            targets["height"] = np.maximum(targets["height"], lowest)
            background, *shallow = self._source_covariances(targets, own)
            # Weighting each component by itself is quicker than forming their sum.
            local = sum(variance * (part @ weights) for variance, part in zip(variances, shallow))
            regional = self.variances[BACKGROUND] * (background @ self.weights)
            found[0, some] = self.mean + regional + targets["amplitude"] * local
            if process is not None:
                cross = sum(map(np.multiply, variances, shallow))
                cross *= np.outer(targets["amplitude"], own["amplitude"])
                cross += self.variances[BACKGROUND] * background
                found[1, some] = self._error(process, cross, targets)
        return found

    def _error(self, process: GaussianProcess, cross: Array, targets: Table) -> Array:
        """The kriging error at targets whose covariance with the points is `cross`."""
        zero, height, amplitude = 0 * targets["height"], targets["height"], targets["amplitude"]
        background, *shallow = self._kernels(zero, [zero] * len(self.anisotropies), 2 * height)
        prior = self.variances[BACKGROUND] * background
        prior += self.variances[SHALLOW:] @ shallow * amplitude**2
        # A stationary covariance ignores the local roughness, which still scales the error near the
        # flown surface.
        factor = 1 + (targets["roughness"] / amplitude - 1) / (1 + np.abs(height))
        return np.sqrt(process.variance(cross, prior)) * factor
