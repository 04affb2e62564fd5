"""A survey over a `Crust`, with the truth about it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from oracles import unit


@dataclass(frozen=True)
class Flight:
    spacing: float  # of the lines, which run east
    step: float
    noise: float
    ties: float = np.inf
    smoothing: float = 0.0  # the sigma of a Gaussian filter along the lines, in metres
    levelling: float = 0.0  # the size of each line's error of level and of its drift, in nT
    contours: float = 0.0  # only the places where the field crosses these steps are kept


class Flown:
    """`tracks` has line, east, north, elevation and anomaly.

    Args:
        crust: The magnetized rock.
        top: The elevation of the basement.
        sensor: That of the flown surface.
        cover: The elevations of the magnetic layers above the basement, or NaN where there is none.
        dipoles: Further sources: east, north, elevation, and the moment's three components (A m²).
        faults: The trace of each fault, as east + i north, and its throw along it.
    """

    def __init__(self, crust, top, sensor, flight, cover=(), dipoles=(), faults=()):
        self.crust, self.flight, self.size, self.faults = crust, flight, crust.size, faults
        self._top, self._sensor, self._cover = top, sensor + 0 * top, cover
        self.dipoles, self._random = np.reshape(dipoles, (-1, 6)), crust.random
        self._bob = 0.01 * np.min(self._sensor - top)
        self._lowest = self._sensor.min() - 5 * self._bob
        self.tracks = self._fly()

    def depth(self, east, north):
        return self.crust.at(self._sensor - self._top, east, north)

    def basement(self, east, north):
        return self.crust.at(self._top, east, north)

    def cover_depths(self, east, north):
        """The depths of the sources above the basement, (layers, places)."""
        return [self.crust.at(self._sensor - layer, east, north) for layer in self._cover]

    def anomaly(self, east, north, elevation):
        total = self.crust.anomaly(east, north, elevation, self._lowest)
        field, places = unit(*self.crust.field) * [1, 1, -1], np.array([east, north, elevation])
        for *place, mx, my, mz in self.dipoles:
            near = (np.abs(east - place[0]) < 1500) & (np.abs(north - place[1]) < 1500)
            reach, moment = places[:, near] - np.array(place)[:, None], np.array([mx, my, mz])
            square = np.sum(reach**2, axis=0)
            products = 3 * (field @ reach) * (moment @ reach) / square - field @ moment
            total[near] += 100 * products / square**1.5
        return total

    def grid(self, cell):
        """On the flown surface, with noise and its first row to the north."""
        east, north = np.meshgrid(*(np.arange(cell / 2, s, cell) for s in self.size))
        values = self.anomaly(east, north, self.crust.at(self._sensor, east, north, 3))[::-1]
        return values + self.flight.noise * self._random.normal(size=values.shape)

    def _fly(self):
        flight, random, lines = self.flight, self._random, []
        for axis, apart, letter in ((0, flight.spacing, "L"), (1, flight.ties, "T")):
            along = np.arange(0, self.size[axis], flight.step)
            offsets = np.arange(apart / 2, self.size[1 - axis], apart) if apart < np.inf else []
            for number, offset in enumerate(offsets):
                wander, bob = ndimage.gaussian_filter1d(random.normal(size=(2, len(along))), 50)
                places = [along, offset + flight.step * wander / wander.std()][:: 1 - 2 * axis]
                height = self.crust.at(self._sensor, *places, 3) + self._bob * bob / bob.std()
                lines.append([np.full(len(along), f"{letter}{number + 1}"), *places, height])
        line, *places = map(np.concatenate, zip(*lines))
        points = np.array([*places, self.anomaly(*places)])
        logged = {name: self._logged(points[:, line == name]) for name in dict.fromkeys(line)}
        line = np.concatenate([np.full(part.shape[1], name) for name, part in logged.items()])
        columns = np.hstack(list(logged.values()))
        return dict(zip(("line", "east", "north", "elevation", "anomaly"), (line, *columns)))

    def _logged(self, points):
        flight, random, count = self.flight, self._random, points.shape[1]
        points[3] += flight.noise * random.normal(size=count)
        points[3] += flight.levelling * (
            random.normal() + random.normal() * np.linspace(-1, 1, count)
        )
        if flight.smoothing:
            points[3] = ndimage.gaussian_filter1d(points[3], flight.smoothing / flight.step)
        if not flight.contours:
            return points
        level = np.floor(points[3] / flight.contours)
        before = np.flatnonzero(np.diff(level))
        value = np.maximum(level[before], level[before + 1]) * flight.contours
        share = (value - points[3, before]) / np.diff(points[3])[before]
        index = np.sort(before + share + random.normal(size=len(before)))  # the draughtsman's error
        return np.array([*(np.interp(index, np.arange(count), row) for row in points[:3]), value])
