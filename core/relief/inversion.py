"""Basement relief from its anomaly: the most probable surface, given the noise and the relief's
spectrum, both of which are estimated from the data.

The unknown is the logarithm of the depth, so that the surface stays below the sensor. It runs on
beyond the data, so that nothing need be assumed of the field outside them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..errors import InputError
from ..notes import Notes
from ..progress import Progress, silent, stage
from ..surfaces import flat_levels
from .control import Control
from .descent import descend
from .field import Basement, Lattice, Sampled, carried_on

#: No basement is uniform to better than this share of its anomaly.
LEAST_NOISE = 2e-3
#: A surface outside these multiples of the mean depth has diverged.
SHALLOWEST, DEEPEST = 0.06, 5.0
#: So has one that leaves more than this share of the anomaly, beyond the noise.
MOST_LEFT = 0.35
#: Calm surroundings have this much relief, as a share of the mean depth.
CALM = 0.003


@dataclass(frozen=True)
class Relief:
    depth: Array  # m below the sensor; NaN in the holes
    residual: Array  # nT
    mean_depth: float
    magnetization: float
    noise: float
    history: list[float]  # RMS misfit after each iteration, nT
    control: Control | None
    untied: Array | None  # the depths at the control points before the surface was tied to them


def _spectra(
    data: Sampled, basement: Basement, mean: float, noise: float | None
) -> tuple[float, tuple[float, ...]]:
    """The noise, and the size, corner and slope of the spectrum of log depth, by Whittle's
    likelihood."""
    lattice = Lattice(data, (0, 0), basement)
    taper = np.outer(*(np.hanning(n + 2)[1:-1] for n in data.rest.shape)) * ~data.holes
    padded = np.zeros(lattice.shape)
    padded[lattice.inside] = taper * (data.rest - np.average(data.rest, weights=taper))
    power = np.abs(lattice.transform(padded)) ** 2 * padded.size / np.sum(taper**2)
    ring = np.ceil(10 * np.log1p(lattice.k / lattice.k[lattice.k > 0].min())).astype(int).ravel()
    count = np.bincount(ring)
    gain = np.abs(basement.magnetization * mean * lattice.linear(mean).astype(complex)) ** 2
    k, power, gain = (
        np.bincount(ring, a.ravel())[1:][count[1:] > 0] / count[1:][count[1:] > 0]
        for a in (lattice.k * mean, power, gain)
    )
    weight, least = (
        np.sqrt(count[1:][count[1:] > 0]),
        LEAST_NOISE * float(data.rest[~data.holes].std()),
    )
    power += least**2

    def cost(p: Array) -> float:
        model = gain * np.exp(p[1]) * (1 + (k / np.exp(p[2])) ** 2) ** -p[3] + np.exp(2 * p[0])
        return float(weight @ (np.log(model) + power / model))

    floor = np.log(noise) if noise else 0.5 * np.log(np.median(power[-max(len(k) // 10, 1) :]))
    size = np.log(np.sum(power[: len(k) // 2]) / (np.sum(gain[: len(k) // 2]) + 1e-300))
    bounds = [
        (floor, floor) if noise else (np.log(least), None),
        (size - 20, size + 20),
        (np.log(k[0]), np.log(max(k[0], 2))),
        (0.75, 4),
    ]
    fits = [
        optimize.minimize(cost, [floor, size + 2, np.log(k[0] * n), 2.0], bounds=bounds)
        for n in (1, 4)
    ]
    best = min(fits, key=lambda fit: fit.fun).x
    return max(float(np.exp(best[0])), least), (np.exp(best[1]), np.exp(best[2]) / mean, best[3])


class _Problem:
    """The unknowns are the transform of log depth, scaled so that the linear problem is round."""

    def __init__(
        self,
        data: Sampled,
        basement: Basement,
        mean: float,
        noise: float | None,
        linear: bool,
        lattice: Lattice,
        logs: Array | None,
        *,
        calm: bool = False,
    ) -> None:
        """`logs` is the transform of an earlier solution, from which the prior is sharpened.
        `calm` takes the basement beyond the data to be flat."""
        self.data, self.lattice, self.mean, self.strength = (
            data,
            lattice,
            mean,
            basement.magnetization,
        )
        self._linear, self._known = linear, ~data.holes
        self._calm = calm / CALM**2 / max(2 * mean / data.spacing, 1) ** (1 + (len(data.rest) > 1))
        self._outside = np.ones(lattice.shape, bool)
        self._outside[lattice.inside] = False
        seen = data
        if logs is not None:
            # Shallow parts make short wavelengths that the linear theory would take for roughness.
            residual = self.residual(self.surface(logs))[0]
            straight = (
                self.strength * mean * lattice.restore(lattice.linear(mean) * logs) + residual
            )
            seen = replace(data, rest=straight[lattice.inside])
        self.noise, (size, corner, slope) = _spectra(seen, basement, mean, noise)
        prior = (1 + (lattice.k.astype(float) / corner) ** 2) ** slope / size
        sharpness = (
            np.abs(self.strength * mean * lattice.linear(mean).astype(complex) / self.noise) ** 2
        )
        sharpness += self._calm * self._outside.mean()
        self.scale = ((sharpness + prior) ** -0.5).astype(np.float32)
        self._prior = (prior / (sharpness + prior)).astype(np.float32)
        self.misfit = np.nan

    def dot(self, a: Array, b: Array) -> float:
        """Of the whole transforms, of which these are the halves."""
        edges = [0, -1] if self.lattice.shape[1] % 2 == 0 else [0]
        return float(2 * np.vdot(a, b).real - np.vdot(a[:, edges], b[:, edges]).real)

    def surface(self, transform: Array) -> Array:
        logs = self.lattice.restore(transform)
        shape = 1 + logs if self._linear else np.exp(np.clip(logs, -3.5, 2))
        level = float(shape[self.lattice.inside][self._known].mean(dtype=float))
        return self.mean * (shape - level + 1 if self._linear else shape / level)

    def residual(self, depth: Array) -> tuple[Array, list[tuple[float, Array]]]:
        """Zero where there are no data. The field's level is unknown, so the residual has none."""
        lattice = self.lattice
        levels = [] if self._linear else list(flat_levels(depth))
        field = (
            lattice.anomaly(levels)
            if levels
            else lattice.restore(lattice.linear(self.mean) * lattice.transform(depth - self.mean))
        )
        inside = self.data.rest - self.strength * field[lattice.inside]
        residual = np.zeros(lattice.shape, np.float32)
        residual[lattice.inside] = (inside - inside[self._known].mean(dtype=float)) * self._known
        return residual, levels

    def cost(self, unknowns: Array) -> tuple[float, Array]:
        lattice, depth = self.lattice, self.surface(self.scale * unknowns)
        residual, levels = self.residual(depth)
        squares = float(np.sum(residual**2, dtype=float))
        self.misfit = float(np.sqrt(squares / self._known.sum()))
        if self._linear:
            slopes = self.mean * lattice.linear(self.mean).conj() * lattice.transform(residual)
        else:
            by_log = lattice.slopes(levels, residual) * depth
            share = depth[lattice.inside] * self._known / (self.mean * float(self._known.sum()))
            by_log[lattice.inside] -= (
                float(by_log.sum(dtype=float)) * share
            )  # the mean depth is held
            slopes = lattice.transform(by_log)
        pulled = self._prior * unknowns
        if self._calm:
            logs = lattice.restore(self.scale * unknowns)
            beyond = (logs - logs[self._outside].mean(dtype=float)) * self._outside
            pulled += np.float32(self._calm) * self.scale * lattice.transform(beyond)
        gradient = pulled - np.float32(self.strength / self.noise**2) * self.scale * slopes
        return (squares / self.noise**2 + self.dot(unknowns, pulled)) / 2, gradient.astype(
            np.complex64
        )

    def solve(
        self, logs: Array | None, iterations: int, history: list[float], progress: Progress
    ) -> tuple[Array, Array, bool]:
        """The depths, the transform of their logs, and whether the cost stopped falling."""
        unknowns = np.zeros_like(self.lattice.factor) if logs is None else logs / self.scale
        costs: list[float] = []
        for unknowns, cost in descend(self.cost, unknowns, self.dot):  # noqa: B007, B020
            costs.append(cost)
            history.append(self.misfit)
            progress(len(costs) / (iterations + 1))
            if len(costs) > iterations or (len(costs) > 10 and costs[-11] - cost < 1e-3 * cost):
                break
        settled = (
            len(costs) <= iterations or costs[-min(11, len(costs))] - costs[-1] < 0.1 * costs[-1]
        )
        return self.surface(self.scale * unknowns), self.scale * unknowns, settled


def invert_relief(
    data: Sampled,
    basement: Basement,
    mean_depth: float | None,
    *,
    linear: bool = False,
    control: Control | None = None,
    calibrate: bool = True,
    noise: float | None = None,
    iterations: int = 100,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Relief:
    """`control` points correct the mean depth and the magnetization, unless `calibrate` is off,
    and then tie the surface down. With them the depth may be None, and the magnetization NaN."""
    notes = notes or Notes()
    if control is not None:
        given, control = len(control.depth), control.within(data.holes)
        notes.drop(
            given - len(control.depth),
            "control points outside the data or without a positive depth",
        )
        if not len(control.depth):
            raise InputError("No control point with a positive depth lies over the data.")
    if not data.rest[~data.holes].std() > 1e-6 * np.abs(data.regional).max():
        raise InputError("The field is constant or a plane: there is no anomaly to invert.")
    guessed = np.isnan(basement.magnetization)
    if not basement.magnetization or (
        (mean_depth is None or guessed) and not (control and calibrate)
    ):
        raise InputError(
            "Give MEAN_DEPTH and a MAGNETIZATION or SUSCEPTIBILITY other than zero, or "
            "CONTROL points to fix them."
        )
    mean = mean_depth or (float(np.mean(control.depth)) if control else np.nan)
    if guessed:  # enough for relief of about a tenth of the depth
        basement = replace(basement, magnetization=float(data.rest.std()) / 20)
    cells = np.array(data.rest.shape)
    lattice = Lattice(
        data,
        np.minimum(np.maximum(8 * mean / data.spacing, np.minimum(cells // 3, 64)), cells),
        basement,
    )
    history: list[float] = []
    logs, scaled, passes = None, False, 4 if control and calibrate else 0
    for done in range(passes):
        assert control is not None
        problem = _Problem(data, basement, mean, noise, linear or not done, lattice, logs)
        depth, logs, _ = problem.solve(
            logs, iterations // 3 + 1, history, stage(progress, done / 8, (done + 1) / 8)
        )
        level, stretch = control.calibration(depth[lattice.inside], mean)
        logs = None if not done and not linear else logs * np.float32((stretch or 1) * mean / level)
        mean, scaled = level, scaled or stretch is not None
        basement = replace(basement, magnetization=basement.magnetization / (stretch or 1))
    if passes:
        if guessed and not scaled:
            raise InputError(
                "The control points are too few, or too unlike the anomaly, to fix the "
                "magnetization. Give it."
            )
        how = "they give" if scaled else "they cannot check"
        notes.chose(
            f"The control points give a mean depth of {mean:,.0f} m; {how} the "
            f"magnetization of {basement.magnetization:.3g} A/m."
        )
    else:
        problem = _Problem(data, basement, mean, noise, linear, lattice, None)
        logs = problem.solve(None, iterations // 4 + 1, history, stage(progress, 0, 0.5))[1]
    # Relief outside the data can hide broad relief inside them, above all at low inclination. Where
    # flat surroundings fit as well, they are the simpler reading and settle it.
    trials = []
    for calm in (False, True):
        problem, own = (
            _Problem(data, basement, mean, noise, linear, lattice, logs, calm=calm),
            list(history),
        )
        trials.append(
            (
                problem,
                own,
                problem.solve(
                    logs,
                    iterations // 5 + 1,
                    own,
                    stage(progress, 0.5 + 0.1 * calm, 0.6 + 0.1 * calm),
                )[1],
            )
        )
    calm = trials[1][1][-1] < 1.25 * max(trials[0][1][-1], problem.noise)
    problem, history, logs = trials[calm]
    if calm:
        notes.chose("A basement that is flat beyond the edges fits, and is assumed.")
    notes.chose(f"The noise is taken as {problem.noise:.3g} nT.")
    depth, _, settled = problem.solve(logs, iterations, history, stage(progress, 0.7, 1))
    _check(problem, depth[lattice.inside][~data.holes], history[-1], settled, notes)
    untied = control.sample(depth[lattice.inside]) if control else None
    if control:
        tied = control.tie(depth[lattice.inside], data.steps, mean)
        depth *= 1 + carried_on(tied / depth[lattice.inside] - 1, lattice.shape)
    residual = problem.residual(depth)[0][lattice.inside]
    depth, residual = (np.where(data.holes, np.nan, a) for a in (depth[lattice.inside], residual))
    return Relief(
        depth, residual, mean, basement.magnetization, problem.noise, history, control, untied
    )


def _check(problem: _Problem, depth: Array, misfit: float, settled: bool, notes: Notes) -> None:
    size = float(problem.data.rest[~problem.data.holes].std())
    if not SHALLOWEST * problem.mean < depth.min() <= depth.max() < DEEPEST * problem.mean:
        fault = (
            f"the surface runs from {depth.min():,.0f} to {depth.max():,.0f} m, about a mean of "
            f"{problem.mean:,.0f} m"
        )
    elif misfit > np.hypot(MOST_LEFT * size, 1.5 * problem.noise):
        fault = f"it leaves {misfit:.3g} nT of an anomaly of {size:.3g} nT"
    else:
        if not settled:
            notes.warn("The inversion had not settled when it stopped. Allow more ITERATIONS.")
        if problem.noise > 0.3 * size:
            notes.warn(
                "Much of the anomaly is too sharp to come from that depth, and was left as noise."
            )
        return
    raise InputError(
        f"The inversion diverged: {fault}. Relief alone cannot make this anomaly. Try a stronger "
        "magnetization or another mean depth, or map apparent susceptibility instead."
    )
