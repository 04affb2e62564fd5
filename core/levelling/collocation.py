"""Sparse least squares for coefficients that each have a variance of 1 beforehand."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

from ..arrays import Array

#: An equation that misses by more sigmas is given less weight.
OUTLYING = 2.0


class Collocation:
    """Finds the `coefficients`, and the `weight` of each equation. Those that miss by much lose
    weight: at first as the miss, and then as its square. `check` raises to cancel."""

    def __init__(
        self, design: Any, data: Array, noise: Array, check: Callable[[], None], rounds: int = 5
    ) -> None:
        self._design, self._across, self._check = design.tocsr(), design.T.tocsr(), check
        self.weight, self.coefficients = 1 / noise, np.zeros(design.shape[1])
        for step in range(rounds):
            self.coefficients = self._solve(self._across @ (self.weight * data), self.coefficients)
            miss = np.abs(data - design @ self.coefficients) / np.sqrt(noise)
            self.weight = 1 / noise / np.maximum(miss / OUTLYING, 1) ** (1 + (step > 1))

    def covariance(self, count: int) -> Array:
        """Of the last `count` coefficients."""
        size = len(self.coefficients)
        units = np.eye(count, size, size - count)
        return np.array([self._solve(unit, 0 * unit)[-count:] for unit in units])

    def _solve(self, right: Array, start: Array) -> Array:
        """The normal equations, by conjugate gradients."""
        diagonal = 1 + self._across.power(2) @ self.weight

        def times(vector: Array) -> Array:
            return vector + self._across @ (self.weight * (self._design @ vector))

        solution, left = start, right - times(start)
        direction = left / diagonal
        size, enough = (
            _dot(left, direction),
            min(1e-6 * _dot(right, right / diagonal), 1e-8 * len(self.weight)),
        )
        for _ in range(3000):
            if size <= enough:
                break
            self._check()
            change = times(direction)
            length = size / _dot(direction, change)
            solution, left = solution + length * direction, left - length * change
            size, last = _dot(left, left / diagonal), size
            direction = left / diagonal + size / last * direction
        return solution


def _dot(first: Array, second: Array) -> float:
    """Without BLAS, whose threads take longer to wake than this takes."""
    return float(np.sum(first * second))
