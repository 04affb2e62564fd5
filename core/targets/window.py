"""A window: the readings around some sources, averaged along the lines into a few hundred bins."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from ..arrays import Array, Table, length, rows
from .sensors import Probes, Response
from .sources import Source

#: A window has at most this many bins, because its cost grows as their cube, and needs this many.
MOST, FEWEST = 440, 16
#: The golden ratio's multiples are spread evenly, so any leading share of the lines is too.
_GOLDEN = 0.6180339887


@dataclass(frozen=True)
class Window:
    """Binned readings.

    Attributes:
        bins: The columns of the readings, with the residual of all known sources as the `value`.
            Each bin also has the `count` of its readings, its distance `along` its line, and the
            standard deviation of that, `spread`.
        sensitivity: That of all known sources, as `Source.sensitivity` gives it.
        depth: The depth of the sources that the window was made for, in metres.
        bin_length: In metres.
    """

    bins: Table
    sensitivity: Array
    response: Response
    depth: float
    bin_length: float

    @staticmethod
    def of(
        readings: Table, sensitivity: Array, response: Response, depth: float, bin_length: float
    ) -> Window | None:
        """Bin some readings. If they are too many, stretches of some lines are left out."""
        if length(readings) < FEWEST:
            return None
        place, leg, sensor = (readings[name] for name in ("place", "leg", "sensor"))
        along = ((place - place.mean()) / readings["heading"]).real
        number = np.floor(along / bin_length).astype(int)
        number -= number.min()
        key = (leg * (sensor.max() + 1) + sensor) * (number.max() + 1) + number
        _, first, own, count = np.unique(key, True, True, True)

        def mean(column: Array) -> Array:
            return np.bincount(own, column) / count

        bins = {name: readings[name][first] for name in ("leg", "sensor", "heading", "lift")}
        bins.update(z=mean(readings["z"]), value=mean(readings["value"]), along=mean(along))
        bins.update(place=mean(place.real) + 1j * mean(place.imag), count=count)
        bins["spread"] = np.sqrt(np.maximum(mean(along**2) - bins["along"] ** 2, 0))
        stretch = np.round(bins["along"] / (16 * depth))
        priority = (_GOLDEN * bins["leg"] + np.sqrt(2) * stretch) % 1
        kept = np.sort(np.argsort(priority, kind="stable")[:MOST])
        if len(kept) < FEWEST:
            return None
        binned = np.array([mean(row)[kept] for row in sensitivity])
        return Window(rows(bins, kept), binned, response, depth, bin_length)

    def __len__(self) -> int:
        return length(self.bins)

    def moved(self, shift: Array) -> Window:
        """The window with each bin moved by east + i north."""
        if not shift.any():
            return self
        return replace(self, bins={**self.bins, "place": self.bins["place"] + shift})

    def of_sensor(self, sensor: int) -> Window:
        """The bins of one sensor, as if it were the first."""
        own = self.bins["sensor"] == sensor
        bins = {**rows(self.bins, own), "lift": np.zeros(own.sum())}
        return replace(self, bins=bins, sensitivity=self.sensitivity[:, own])

    def passing(self, source: Source) -> Window:
        """The window with its bins where they were as they passed a source."""
        return self.moved(source.shift(self.bins["leg"]))

    @property
    def positions(self) -> Array:
        """The east, north and up coordinates of the bins, (3, bins)."""
        return np.array([self.bins["place"].real, self.bins["place"].imag, self.bins["z"]])

    @cached_property
    def probes(self) -> Probes:
        spread = self.bins["spread"] * self.bins["heading"]
        if not spread.any():
            return self.response.probes(self.positions)
        return self.response.probes(
            self.positions, np.array([spread.real, spread.imag, 0 * spread.real])
        )

    @cached_property
    def _surface(self) -> tuple[complex, float, complex]:
        """A place, and the level and the slope there of the first sensor's best-fit plane."""
        centre, z = self.bins["place"].mean(), self.bins["z"] - self.bins["lift"]
        apart = self.bins["place"] - centre
        terms = np.array([apart.real, apart.imag])
        normal = terms @ terms.T + self.depth**2 * np.eye(2)
        return centre, z.mean(), complex(*np.linalg.solve(normal, terms @ (z - z.mean())))

    def level(self, place: Any) -> Any:
        """The elevation of the first sensor over a `place`."""
        centre, level, slope = self._surface
        return level + ((place - centre) * np.conj(slope)).real

    def below(self, place: Any, depth: Any) -> Array:
        """The positions, (3, ...), that lie `depth` below the first sensor at each `place`."""
        return np.array([np.real(place), np.imag(place), self.level(place) - depth])


def without_levels(values: Array, readings: Table) -> Array:
    """The values less the median of each sensor on each leg, which removes stripes."""
    line = readings["leg"] * (readings["sensor"].max() + 1) + readings["sensor"]
    lines, own = np.unique(line, return_inverse=True)
    return values - np.array(ndimage.median(values, own, np.arange(len(lines))))[own]
