"""Marquardt's iteration on bodies, within their bounds and tied weakly to their start."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..arrays import Array
from ..numerics.noise import independent_samples
from .problem import Problem, held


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


def sample_variance(residual: Array, floor: float, most: float = np.inf) -> float:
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
        sigma = np.sqrt(sample_variance(residual, floor, len(residual) / (2 * len(vector))))
        columns, pull = problem.jacobian(vector) * scales / sigma, (vector - state.anchor) / scales
        normal = columns.T @ columns + np.eye(len(vector))
        gradient = columns.T @ residual / sigma - pull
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
