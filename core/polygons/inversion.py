"""Marquardt's inversion of polygons (Ku & Sharp 1983), with corners added while they pay.

Magnetic data never fix a body's shape alone. Each parameter is therefore tied weakly to its
start, by about a corner's depth or the susceptibility itself, which changes nothing that the data
resolve and keeps the rest from wandering. A parameter is unresolved where that tie, and not the
data, sets its error.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..noise import independent_samples, white_noise
from ..notes import Notes
from ..profile import Profile
from ..progress import Progress, silent
from ..tracks import resample
from .bodies import Body, Section
from .problem import Constraints, Problem, held

#: A new corner must lower the misfit by this much, in units of chi-square.
PRICE_OF_CORNER = 12.0
MOST_CORRELATION = 5.0
#: While corners are being added, susceptibilities are tied this much tighter. Otherwise a body with
#: too few corners makes up for them by turning thin and strongly magnetic.
SHAPING_TIE = 0.05
#: An error above this share of the tie is unresolved.
UNRESOLVED = 0.5


@dataclass(frozen=True)
class FittedBody:
    """`errors` (one sigma) and `unresolved` have a row a corner, for its distance and elevation."""

    body: Body
    errors: Array
    unresolved: Array
    susceptibility_err: float
    susceptibility_unresolved: bool

    def doubts(self) -> str:
        corners = [f"{'xz'[axis]}{corner + 1}" for corner, axis in np.argwhere(self.unresolved)]
        return ", ".join(["susceptibility"] * self.susceptibility_unresolved + corners)


@dataclass(frozen=True)
class Inversion:
    start: list[Body]
    fitted: list[FittedBody]
    before: Array  # the calculated field with the regional, at each of the profile's samples
    calculated: Array
    regional: Array
    level: float
    trend: float
    misfit: float  # RMS, nT
    converged: bool

    @property
    def bodies(self) -> list[Body]:
        return [one.body for one in self.fitted]


@dataclass(frozen=True)
class State:
    """A problem, where its parameters are, what ties them and which of them may move."""

    problem: Problem
    vector: Array
    anchor: Array
    scales: Array
    free: Array
    converged: bool = False

    @staticmethod
    def of(problem: Problem) -> State:
        constraints = problem.constraints
        vector = problem.pack(constraints.level or 0.0, constraints.trend or 0.0)
        regional = [name in constraints.fixed for name in ("level", "trend")]
        fixed = np.concatenate([*(held(body, constraints) for body in problem.templates), regional])
        vector = np.where(fixed, vector, np.clip(vector, *problem.bounds(vector)))
        return State(problem, vector, vector, problem.scales(vector), ~fixed)

    def residual(self) -> Array:
        return self.problem.profile.value - self.problem.field(self.vector)


def invert(
    bodies: Sequence[Body],
    profile: Profile,
    section: Section,
    constraints: Constraints | None = None,
    *,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Inversion:
    constraints, notes = constraints or Constraints(), notes or Notes()
    if not bodies:
        raise InputError("There is no body or source to start from.")
    if not np.ptp(profile.value) > 0:
        raise InputError("The field is constant: there is no anomaly to fit.")
    for body in bodies:
        body.check(profile)
    state = State.of(
        Problem(
            bodies, _thinned(profile, bodies, constraints), section, constraints, profile.middle
        )
    )
    if len(state.problem.profile) <= state.free.sum():
        raise InputError(
            f"It has too few points, {len(profile)}, for {state.free.sum()} parameters."
        )
    for index, body in enumerate(bodies):
        if not state.problem.is_allowed(index, state.vector):
            raise InputError(
                f"Body {body.name} reaches above the ground or seafloor. Draw it lower."
            )
    floor = max(white_noise(state.problem.profile.value), 1e-4 * np.ptp(profile.value))
    first = _best_linear(state)
    state = _susceptibility_ties(first, SHAPING_TIE)
    state = marquardt(state, floor, constraints.iterations, lambda: progress(0.1))
    for added in range(constraints.added_corners):
        richer = _with_corner(
            state, floor, partial(progress, 0.2 + 0.7 * added / constraints.added_corners)
        )
        if richer is None:
            break
        state = richer
    while len(state.vector) > len(first.vector) + 2:
        simpler = _without_corner(state, floor, partial(progress, 0.9))
        if simpler is None:
            break
        state = simpler
    state = marquardt(
        _susceptibility_ties(state, 1 / SHAPING_TIE),
        floor,
        constraints.iterations,
        partial(progress, 0.95),
    )
    return _result(first, state, profile, floor, notes)


def _susceptibility_ties(state: State, factor: float) -> State:
    scales = state.scales.copy()
    scales[[span.stop - 1 for span in state.problem.spans]] *= factor
    return replace(state, scales=scales)


def _thinned(profile: Profile, bodies: Sequence[Body], constraints: Constraints) -> Profile:
    """No more samples than a field from that depth needs."""
    depth = min(
        np.min(np.interp(b.rings[0].real, profile.distance, profile.sensor) - b.rings[0].imag)
        for b in bodies
    )
    spacing = min(min(depth, constraints.clearance or depth) / 4, np.ptp(profile.distance) / 600)
    return resample(profile, spacing) if spacing > 1.5 * profile.spacing else profile


def _best_linear(state: State) -> State:
    """The start with the best level and trend, and with the best scale for the susceptibilities."""
    which = np.zeros(len(state.vector), bool)
    which[-2:] = True
    which[[span.stop - 1 for span in state.problem.spans]] = True
    which &= state.free
    columns, vector = state.problem.jacobian(state.vector)[:, which], state.vector.copy()
    vector[which] += np.linalg.lstsq(columns, state.residual(), rcond=None)[0] if which.any() else 0
    for span in state.problem.spans:  # a start that was given keeps its sign and rough size
        given = state.vector[span][-1]
        if given:
            vector[span.stop - 1] = given * np.clip(vector[span][-1] / given, 1 / 3, 3)
    vector = np.where(which, np.clip(vector, *state.problem.bounds(vector)), vector)
    return replace(state, vector=vector, anchor=vector, scales=state.problem.scales(vector))


def _variance(residual: Array, floor: float, most: float = np.inf) -> float:
    """Of each sample, as if they were independent: up to `most` correlated ones count as one."""
    together = min(len(residual) / independent_samples(residual), max(most, 1))
    return max(np.mean(residual**2) * together, floor**2)


def marquardt(
    state: State, floor: float, iterations: int, tick: Callable[[], None] = lambda: None
) -> State:
    """`floor` is the least noise that the data are taken to have; `tick` is called at each step."""
    problem, vector, scales = state.problem, state.vector, state.scales
    residual, damping, stalled = state.residual(), 1e-2, 0
    for _ in range(iterations):
        tick()
        # However correlated a poor fit's residual is, the data still outweigh the ties.
        sigma = np.sqrt(_variance(residual, floor, len(residual) / (2 * len(vector))))
        columns, pull = problem.jacobian(vector) * scales / sigma, (vector - state.anchor) / scales
        normal, gradient = (
            columns.T @ columns + np.eye(len(vector)),
            columns.T @ residual / sigma - pull,
        )
        low, high = problem.bounds(vector)
        pinned = ((vector <= low + 1e-9 * scales) & (gradient < 0)) | (
            (vector >= high - 1e-9 * scales) & (gradient > 0)
        )
        free = np.flatnonzero(state.free & ~pinned)
        normal, gradient = normal[np.ix_(free, free)], gradient[free]
        cost = np.sum((residual / sigma) ** 2) + pull @ pull
        typical = np.median(normal.diagonal()) if len(free) else 1.0
        for _ in range(12):
            step = np.zeros(len(vector))
            step[free] = np.linalg.solve(normal + damping * typical * np.eye(len(free)), gradient)
            trial = _allowed(state, vector, step * scales)
            trial_residual = problem.profile.value - problem.field(trial)
            gain = (
                cost
                - np.sum((trial_residual / sigma) ** 2)
                - np.sum(((trial - state.anchor) / scales) ** 2)
            )
            if gain > 0:
                vector, residual, damping = trial, trial_residual, max(damping / 5, 1e-12)
                break
            damping *= 4
        stalled = stalled + 1 if gain < 0.01 else 0
        if stalled >= 3 or gain <= 0:
            return replace(state, vector=vector, converged=True)
    return replace(state, vector=vector, converged=False)


def _allowed(state: State, vector: Array, step: Array) -> Array:
    """The step within the bounds, halved for each body until that body stays valid."""
    problem = state.problem
    trial = np.where(state.free, np.clip(vector + step, *problem.bounds(vector + step)), vector)
    for index, span in enumerate(problem.spans):
        corners = slice(span.start, span.stop - 1)
        for share in (0.5, 0.5, 0.5, 0.0):
            if problem.is_allowed(index, trial):
                break
            trial[corners] = vector[corners] + share * (trial[corners] - vector[corners])
    return trial


def _with_corner(state: State, floor: float, tick: Callable[[], None]) -> State | None:
    """The fit with one more corner, on the edge where it helps most, if it helps enough."""
    residual = state.residual()
    if np.sqrt(np.mean(residual**2)) < floor:
        return None
    basis = np.linalg.qr(state.problem.jacobian(state.vector)[:, state.free])[0]
    problem, offers = state.problem, []
    for index, body in enumerate(problem.bodies(state.vector)):
        ring, movable = body.rings[0], state.free[problem.spans[index]][:-1].reshape(-1, 2)
        movable = movable[: len(ring)] & np.roll(movable[: len(ring)], -1, axis=0)
        halved = np.column_stack([ring, (ring + np.roll(ring, -1)) / 2]).ravel()
        probe = problem.with_bodies([replace(body, rings=[halved])])
        columns = probe.jacobian(probe.pack(0, 0))[:, : 4 * len(ring)].reshape(-1, len(ring), 4)[
            :, :, 2:
        ]
        normal = 1j * (np.roll(ring, -1) - ring)
        outward = columns[:, :, 0] * normal.real + columns[:, :, 1] * normal.imag
        outward -= basis @ (basis.T @ outward)
        gain = (residual @ outward) ** 2 / (np.sum(outward**2, axis=0) + _variance(residual, floor))
        offers += [(gain[edge], index, edge) for edge in np.flatnonzero(movable.all(axis=1))]
    trials = [
        marquardt(_split(state, index, edge), floor, 15, tick)
        for _, index, edge in sorted(offers)[-3:]
    ]
    if not trials:
        return None
    best = marquardt(min(trials, key=lambda trial: np.sum(trial.residual() ** 2)), floor, 40, tick)
    return best if _pays(state, best, floor) else None


def _pays(simpler: State, richer: State, floor: float) -> bool:
    """Whether a corner is worth its price. The residual's correlation counts only so far, since
    most of it is the shape that further corners would fit."""
    before, after = simpler.residual(), richer.residual()
    variance = _variance(after, floor, MOST_CORRELATION)
    return bool((before @ before - after @ after) / variance > PRICE_OF_CORNER)


def _without_corner(state: State, floor: float, tick: Callable[[], None]) -> State | None:
    """The fit without one of the corners that later ones have made idle, if there is one."""
    problem, offers = state.problem, []
    for index, body in enumerate(problem.bodies(state.vector)):
        ring, span = body.rings[0], problem.spans[index]
        bend = np.abs(((ring - np.roll(ring, 1)).conj() * (np.roll(ring, -1) - ring)).imag)
        movable = state.free[span][: 2 * len(ring)].reshape(-1, 2).all(axis=1) & (len(ring) > 4)
        offers += [
            (bend[i] / state.scales[span][2 * i] ** 2, index, i) for i in np.flatnonzero(movable)
        ]
    for _, index, corner in sorted(offers)[:3]:
        bodies, at = problem.bodies(state.vector), problem.spans[index].start + 2 * corner
        bodies[index] = replace(
            bodies[index],
            rings=[np.delete(bodies[index].rings[0], corner), *bodies[index].rings[1:]],
        )
        arrays = [
            np.delete(a, [at, at + 1])
            for a in (state.vector, state.anchor, state.scales, state.free)
        ]
        trial = State(problem.with_bodies(bodies), arrays[0], arrays[1], arrays[2], arrays[3])
        if trial.problem.is_allowed(index, trial.vector):
            trial = marquardt(trial, floor, 40, tick)
            if not _pays(trial, state, floor):
                return trial
    return None


def _split(state: State, index: int, edge: int) -> State:
    """The same bodies with a corner in the middle of one edge."""
    old = state.problem
    bodies = old.bodies(state.vector)
    ring = bodies[index].rings[0]
    corner = (ring[edge] + ring[(edge + 1) % len(ring)]) / 2
    bodies[index] = replace(
        bodies[index], rings=[np.insert(ring, edge + 1, corner), *bodies[index].rings[1:]]
    )
    problem = old.with_bodies(bodies)
    vector, at = problem.pack(*state.vector[-2:]), old.spans[index].start + 2 * edge + 2
    anchor, scales = (
        np.insert(a, at, b[at : at + 2])
        for a, b in ((state.anchor, vector), (state.scales, problem.scales(vector)))
    )
    return State(problem, vector, anchor, scales, np.insert(state.free, at, [True, True]))


def _result(first: State, state: State, profile: Profile, floor: float, notes: Notes) -> Inversion:
    problem, vector, free = state.problem, state.vector, state.free
    columns = (problem.jacobian(vector) * state.scales)[:, free] / np.sqrt(
        _variance(state.residual(), floor)
    )
    share = np.zeros(len(vector))
    share[free] = np.sqrt(np.linalg.inv(columns.T @ columns + np.eye(free.sum())).diagonal())
    errors, doubtful = share * state.scales, share > UNRESOLVED
    fitted = [
        FittedBody(
            body,
            errors[span][:-1].reshape(-1, 2),
            doubtful[span][:-1].reshape(-1, 2),
            errors[span][-1],
            bool(doubtful[span][-1]),
        )
        for body, span in zip(problem.bodies(vector), problem.spans)
    ]
    sensors = profile.distance + 1j * profile.sensor
    before, calculated = (
        problem.section.anomaly(s.problem.bodies(s.vector), sensors)
        + problem.regional(s.vector, profile.distance)
        for s in (first, state)
    )
    misfit = float(np.sqrt(np.mean((profile.value - calculated) ** 2)))
    if not state.converged:
        notes.warn(
            f"Line {profile.name}: the inversion did not converge. Run it again from its "
            "result, or fix some parameters."
        )
    if misfit > 0.3 * np.std(
        profile.value - np.polyval(np.polyfit(profile.distance, profile.value, 1), profile.distance)
    ):
        notes.warn(
            f"Line {profile.name}: the bodies explain little of the anomaly (misfit "
            f"{misfit:.3g} nT). Add bodies, or check the remanence."
        )
    if doubts := "; ".join(
        f"body {one.body.name}: {one.doubts()}" for one in fitted if one.doubts()
    ):
        notes.warn(f"Line {profile.name}: the data do not resolve {doubts}.")
    regional = problem.regional(vector, profile.distance)
    return Inversion(
        first.problem.bodies(first.vector),
        fitted,
        before,
        calculated,
        regional,
        vector[-2],
        vector[-1],
        misfit,
        state.converged,
    )
