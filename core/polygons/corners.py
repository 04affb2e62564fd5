"""Adding a corner to a fit where it pays, and taking away one that no longer does."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np

from .marquardt import State, marquardt, sample_variance

#: A new corner must lower the misfit by this much, in units of chi-square.
PRICE_OF_CORNER = 12.0
MOST_CORRELATION = 5.0


def with_corner(state: State, floor: float, tick: Callable[[], None]) -> State | None:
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
        gain = (residual @ outward) ** 2 / (
            np.sum(outward**2, axis=0) + sample_variance(residual, floor)
        )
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
    variance = sample_variance(after, floor, MOST_CORRELATION)
    return bool((before @ before - after @ after) / variance > PRICE_OF_CORNER)


def without_corner(state: State, floor: float, tick: Callable[[], None]) -> State | None:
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
