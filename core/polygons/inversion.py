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

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..notes import Notes
from ..numerics.noise import white_noise
from ..numerics.regional import detrended
from ..profile import Profile
from ..progress import Progress, silent
from ..tracks import resample
from .bodies import Body, Section
from .corners import with_corner, without_corner
from .marquardt import State, marquardt, sample_variance
from .problem import Constraints, Problem

#: While corners are being added, susceptibilities are tied this much tighter. Otherwise a body with
#: too few corners makes up for them by turning thin and strongly magnetic.
SHAPING_TIE = 0.05
#: An error above this share of the tie is unresolved.
UNRESOLVED = 0.5


@dataclass(frozen=True)
class FittedBody:
    """`errors` (m, one sigma) and `unresolved` have a row a corner, for its distance and elevation.
    `susceptibility_err` is one sigma too, in SI."""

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
    """What `invert` returns: the `fitted` bodies with their errors, and those of the `start`.

    `before` and `calculated` are the fields of the start and of the fit, each with its regional, at
    the profile's samples (nT). The fit's `regional` (nT) has a `level` at the middle of the profile
    (nT) and a `trend` (nT/m).
    """

    start: list[Body]
    fitted: list[FittedBody]
    before: Array
    calculated: Array
    regional: Array
    level: float
    trend: float
    misfit: float  # RMS, nT
    converged: bool

    @property
    def bodies(self) -> list[Body]:
        """The fitted bodies, without their errors."""
        return [one.body for one in self.fitted]


def invert(
    bodies: Sequence[Body],
    profile: Profile,
    section: Section,
    constraints: Constraints | None = None,
    *,
    notes: Notes | None = None,
    progress: Progress = silent,
) -> Inversion:
    """The `Inversion` that fits the corners and susceptibilities of `bodies`, and a straight
    regional, to the profile's total-field anomaly (nT). Remanence stays as it is given. Corners are
    added where the data ask for them, as far as the `constraints` allow."""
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
        richer = with_corner(
            state, floor, partial(progress, 0.2 + 0.7 * added / constraints.added_corners)
        )
        if richer is None:
            break
        state = richer
    while len(state.vector) > len(first.vector) + 2:
        simpler = without_corner(state, floor, partial(progress, 0.9))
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


def _result(first: State, state: State, profile: Profile, floor: float, notes: Notes) -> Inversion:
    problem, vector, free = state.problem, state.vector, state.free
    columns = (problem.jacobian(vector) * state.scales)[:, free] / np.sqrt(
        sample_variance(state.residual(), floor)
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
            "result, or fix some parameters.",
            profile.name,
        )
    if misfit > 0.3 * np.std(detrended(profile.distance, profile.value)):
        notes.warn(
            f"Line {profile.name}: the bodies explain little of the anomaly (misfit "
            f"{misfit:.3g} nT). Add bodies, or check the remanence.",
            profile.name,
        )
    if doubts := "; ".join(
        f"body {one.body.name}: {one.doubts()}" for one in fitted if one.doubts()
    ):
        notes.warn(f"Line {profile.name}: the data do not resolve {doubts}.", profile.name)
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
