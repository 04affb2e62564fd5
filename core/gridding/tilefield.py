"""The field under one tile, as a random one whose covariance is found from the tile's points.

Lengths are in line spacings. The covariance is a sum of parts, whose sizes are found by maximum
likelihood: noise; errors of the lines, and of ties; broad rock; shallow rock, as much of it at each
place as the field is rough there; and rock with a grain, which carries a dike from line to line.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum
from functools import partial
from typing import Callable

import numpy as np

from ..arrays import Array, Table
from ..numerics import cholesky
from ..numerics.covariance import elongated, harmonic
from ..numerics.places import squared_distances
from .drape import Drape, nearness
from .guesses import EvenRock, broad_rock

#: The broad rock lies so many times as deep as the shallow.
DEEPER = 1.15
#: The `length` of `elongated`, and the length over which a line's error changes.
GRAIN, LINE_ERROR = 10.0, 4.0
#: The field is not continued down through more than this share of the depth to its sources.
DOWNWARD = 0.6
#: Of the search for the parts' sizes: with a `Habit`, and without.
ROUNDS = (2, 7)
#: A residual has little at wavelengths much longer than this and twice its depth.
BAND = 1.0
#: So many places at a time stay in the processor's cache.
_BATCH = 128
#: Where each part's variance stands in `sizes`. The grains follow.
NOISE, LINES, TIE_LEVELS, TIE_NOISE, BROAD, SHALLOW = range(6)


class Role(Enum):
    """Rock whose size follows the roughness fills gaps best, but its field is only nearly harmonic.
    So it serves for the `WHOLE` field on the flown surface, and not for the layers of a field that
    is to be continued: the `BROADEST`, and each `RESIDUAL`, which has no long wavelengths.
    `UNLEVELLED` lines may have any error."""

    WHOLE, BROADEST, RESIDUAL, UNLEVELLED = range(4)


@dataclass(frozen=True)
class Habit:
    """What is usual in a survey: a depth and a noise ratio to start from, and the greatest
    variance of a line's error. That is the one of quiet ground, or strong geology along a line
    would pass for an error."""

    depth: float
    noise_ratio: float
    line_variance: float

    @staticmethod
    def of(tiles: list[TileField]) -> Habit:
        sizes = np.array([tile.sizes[:SHALLOW] for tile in tiles]).T
        return Habit(
            np.median([tile.depth for tile in tiles]),
            np.median(sizes[NOISE] / sizes[BROAD]),
            np.percentile(sizes[LINES], 10),
        )


class TileField:
    """Of `points` with a `place`, `elevation`, `value`, a distance `along` their track that
    jumps between tracks, and a `course`: the square of a unit step along it, or zero.
    It does not keep them, so its methods take them again."""

    def __init__(self, points: Table, habit: Habit | None = None, role: Role = Role.WHOLE) -> None:
        self.role = role
        self.centre, self.level = points["place"].mean(), points["value"].mean()
        self.level *= role is not Role.RESIDUAL
        place, values = points["place"] - self.centre, points["value"] - self.level
        self.drape = Drape.fit(place, points["elevation"], points["along"])
        #: The direction across each strike, as a unit complex number.
        self.normals: list[complex] = []
        self.ties = np.zeros(0, int)
        self.depth, self.draped, self.roughness = 1.0, False, np.ones(len(values))
        self.sizes = np.full(SHALLOW + 1, 1e-24)
        self.weights = np.zeros(len(values))
        if np.ptp(values) > 1e-9:
            self._fit(points, values, habit or Habit(1, 1e-5, np.inf), ROUNDS[habit is None])

    def _fit(self, points: Table, values: Array, habit: Habit, rounds: int) -> None:
        turned = self.drape.turned(points["place"] - self.centre, points["elevation"])
        self.ties = _ties(points["place"] - self.centre, points["course"])
        loose = np.arange(len(values)) if self.role is Role.UNLEVELLED else self.ties
        free = np.zeros((len(values),) * 2)
        free[np.ix_(loose, loose)] = _wander(points["along"][loose], LINE_ERROR)
        even = EvenRock.fit(*turned, values, free, habit.depth, habit.noise_ratio)
        self.depth, self.draped, weights = even.depth, even.draped, even.inverse @ values
        surprise = weights**2 / even.inverse.diagonal() + 0.02
        self.roughness = (surprise / surprise.mean()).astype(np.float32)
        own = self._seen(points)
        self.normals = even.normals(own["place"], own["loud"], values)
        parts = self._parts(points, own)
        offsets = (even.variance * free @ weights) ** 2 + even.noise
        lines = offsets.mean() if np.isinf(habit.line_variance) else habit.line_variance / 2
        ties = offsets[self.ties].mean() if len(self.ties) else 0
        grains = [30 / np.vdot(even.inverse, part) for part in parts[SHALLOW + 1 :]]
        shallow = 0.2 * even.variance * self.depth
        self.sizes = np.array(
            [even.noise, lines, ties, even.noise, even.variance, shallow, *grains]
        )
        for _ in range(rounds):
            inverse = cholesky.inverse(self._factor(parts))
            weights = inverse @ values
            # Each part's power in the data, over what the covariance expects of it.
            ratios = [weights @ p @ weights / (np.vdot(inverse, p) + 1e-300) for p in parts]
            self.sizes *= np.clip(ratios, 0.05, 20) ** 1.3
            self.sizes[LINES] = min(self.sizes[LINES], habit.line_variance)
        self.weights = cholesky.solve(self._factor(parts), values)

    def _seen(self, points: Table, targets: tuple[Array, Array] | None = None) -> Table:
        """The points, or other places and elevations, as the rock sees them: their `place`, their
        height `up`, how `rough` the field is and how `loud` the shallow rock.
        For `targets`, also the flown `surface`
        and its height up, `flown`; an elevation of NaN is on it."""
        known = points["place"] - self.centre, points["elevation"]
        place, elevation = (targets[0] - self.centre, targets[1]) if targets else known
        near = nearness(place, known[0])
        rough = np.sqrt(near @ self.roughness, dtype=float)
        table = {"rough": rough, "loud": rough ** (self.role in (Role.WHOLE, Role.UNLEVELLED))}
        surface = elevation
        if targets:
            surface = table["surface"] = self.drape.at(place, near, *known)
            elevation = np.where(np.isnan(elevation), surface, elevation)
            table["flown"] = self.drape.turned(place, surface)[1] * self.draped
        place, up = (
            self.drape.turned(place, elevation) if self.draped else (place, elevation - surface)
        )
        return {**table, "place": place, "up": up}

    def _rock(self, there: Table, own: Table) -> list[Array]:
        """Each part of the rock's covariance between two tables of `_seen`, at a loudness of 1."""
        across = [
            (there["place"] / normal).real[:, None] - (own["place"] / normal).real
            for normal in self.normals
        ]
        heights = there["up"][:, None] + (own["up"] + 2 * self.depth)
        return self._kernels(squared_distances(there["place"], own["place"]), across, heights)

    def _kernels(self, apart: Array, across: list[Array], heights: Array) -> list[Array]:
        def band(kernel: Callable[[Array], Array]) -> Callable[[Array], Array]:
            """Taking away the same rock further down takes away the long wavelengths."""
            if self.role is not Role.RESIDUAL:
                return kernel
            return lambda heights: kernel(heights) - kernel(heights + BAND + 2 * self.depth)

        broad = band(band(partial(broad_rock, apart)))(heights + 2 * (DEEPER - 1) * self.depth)
        shallow = [partial(harmonic, apart)]
        shallow += [partial(elongated, apart, one, length=GRAIN) for one in across]
        return [broad, *(band(kernel)(heights) for kernel in shallow)]

    def _parts(self, points: Table, own: Table) -> list[Array]:
        along, ties = points["along"], np.ix_(self.ties, self.ties)
        lines, (levels, noise) = _wander(along, LINE_ERROR), np.zeros((2, len(along), len(along)))
        levels[ties] = lines[ties]
        noise[ties] = _wander(along[self.ties], 0.5) + np.eye(len(self.ties))
        (broad, *shallow), loud = self._rock(own, own), np.outer(own["loud"], own["loud"])
        for part in shallow:
            part *= loud
        return [np.eye(len(along)), lines, levels, noise, broad, *shallow]

    def _factor(self, parts: list[Array], *, lines: bool = True) -> Array:
        total, ties = self.sizes[BROAD] * parts[BROAD], np.ix_(self.ties, self.ties)
        for part in [*range(SHALLOW, len(parts)), *[LINES] * lines]:
            total += self.sizes[part] * parts[part]
        for part in (TIE_LEVELS, TIE_NOISE):
            total[ties] += self.sizes[part] * parts[part][ties]
        total.flat[:: len(total) + 1] += self.sizes[NOISE] + 1e-9 * self.sizes[BROAD]
        return cholesky.factor(total)

    def factor(self, points: Table, *, lines: bool = True) -> Array:
        """Cholesky's, of the points' covariance; with the errors of their `lines`, or without."""
        return self._factor(self._parts(points, self._seen(points)), lines=lines)

    def at(self, points: Table, place: Array, elevation: Array, *, errors: bool) -> Array:
        """In rows: the field, its error if asked for, the flown surface, and 1 where the place is
        too near the sources. An elevation of NaN is on the flown surface."""
        own, found = self._seen(points), np.zeros((4, len(place)))
        whitener = cholesky.whitener(self.factor(points)) if errors else None
        sizes, loud = self.sizes[SHALLOW:], own["loud"] * self.weights
        for start in range(0, len(place), _BATCH):
            some = slice(start, start + _BATCH)
            there = self._seen(points, (place[some], elevation[some]))
            clearance = np.maximum(there["flown"] + self.depth, 0.2 * self.depth)
            lowest = (1 - DOWNWARD) * clearance - self.depth
            found[2:, some] = there["surface"], there["up"] < np.minimum(lowest, there["flown"])
            there["up"] = np.maximum(there["up"], lowest)
            broad, *parts = self._rock(there, own)
            shallow = sum(size * (part @ loud) for size, part in zip(sizes, parts))
            found[0, some] = self.sizes[BROAD] * (broad @ self.weights) + there["loud"] * shallow
            if whitener is not None:
                cross = sum(map(np.multiply, sizes, parts)) * np.outer(there["loud"], own["loud"])
                white = (cross + self.sizes[BROAD] * broad) @ whitener.T
                left = self._prior(there) - np.einsum("ij,ij->i", white, white)
                # Where the covariance left the roughness out, it still scales the error.
                rough = 1 + (there["rough"] / there["loud"] - 1) / (1 + np.abs(there["up"]))
                found[1, some] = np.sqrt(np.maximum(left, 0)) * rough
        found[0] += self.level
        return found

    def _prior(self, there: Table) -> Array:
        zero, heights = 0 * there["up"], 2 * (there["up"] + self.depth)
        broad, *parts = self._kernels(zero, [zero] * len(self.normals), heights)
        return self.sizes[BROAD] * broad + self.sizes[SHALLOW:] @ parts * there["loud"] ** 2


def _wander(along: Array, length: float) -> Array:
    return np.exp(-0.5 * np.minimum(np.abs(along[:, None] - along) / length, 8) ** 2)


def _ties(place: Array, course: Array) -> Array:
    """The indices of the points on tracks that cross the tile's lines. The lines fix the level
    there, so a tie may have its own: it adds detail, and never a stripe."""
    trend = course.mean()
    across = (course * np.conj(trend)).real < 0
    if abs(trend) < 0.3 or not across.any():
        return np.zeros(0, int)
    ties = np.flatnonzero(across)
    return ties[squared_distances(place[ties], place[~across]).min(axis=1) < 0.8**2]
