"""Magnetized layers on a periodic mesh, their exact field, and random patterns for them."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.spatial import cKDTree

from ground import chebyshev
from oracles import unit

#: The terms of the Chebyshev series in the logarithm of the depth.
TERMS = 16


@dataclass(frozen=True)
class Rock:
    """Columns of `strength` (A/m in each cell), from `upper` to `lower` metres below a surface.

    They are magnetized along `direction`, or along the main field if that is None. The `lean` is
    the distance east and north that a column moves for each metre down.
    """

    strength: np.ndarray
    upper: float = 0.0
    lower: float = 10_000.0
    direction: tuple = None
    lean: tuple = (0.0, 0.0)


class Crust:
    """The ground under a survey of `size` metres east and north, and an apron around it.

    Positions are metres from the survey's south-west corner, and rows run north.
    """

    def __init__(self, random, size, cell, apron, field):
        self.random, self.size, self.cell, self.apron, self.field = random, size, cell, apron, field
        self.shape = tuple(fft.next_fast_len(int((s + 2 * apron) / cell)) for s in size[::-1])
        self.north, self.east = np.indices(self.shape) * cell - apron
        self._north_k = 2 * np.pi * fft.fftfreq(self.shape[0], cell)[:, None]
        self._east_k = 2 * np.pi * fft.rfftfreq(self.shape[1], cell)
        self._k = np.hypot(self._east_k, self._north_k) + 1e-12
        beyond = [np.abs(a - s / 2) - s / 2 for a, s in zip((self.east, self.north), size)]
        self.inside = np.maximum(*beyond) <= 0
        fading = [np.cos(np.pi * np.clip(b / apron - 0.5, 0, 0.5)) ** 2 for b in beyond]
        self._fading, self._units, self._spectrum = fading[0] * fading[1], [], None

    def add(self, top, *rocks):
        """Hang rocks from a surface of elevations."""
        self._units.append((top + 0 * self.east, rocks))

    def at(self, values, east, north, order=1):
        cells = [(np.asarray(a) + self.apron) / self.cell for a in (north, east)]
        return ndimage.map_coordinates(values, cells, order=order, mode="nearest")

    def anomaly(self, east, north, elevation, lowest):
        """The total field in nT. No sensor lies below the surface `lowest`, which is level."""
        if self._spectrum is None:
            self._spectrum = sum(self._unit(top, rocks, lowest) for top, rocks in self._units)
        total = 0
        for up, weight in chebyshev(elevation - lowest, 7):
            level = fft.irfft2(self._spectrum * np.exp(-self._k * up), self.shape)
            total = total + weight * self.at(level, east, north, order=5)
        return total

    def _unit(self, top, rocks, level):
        log_depth = np.log(np.maximum(level - top, self.cell))
        middle, half = (log_depth.max() + log_depth.min()) / 2, np.ptp(log_depth) / 2 + 1e-3
        angles = np.pi * (np.arange(TERMS) + 0.5) / TERMS
        decays = [np.exp(-self._k * np.exp(middle + half * np.cos(angle))) for angle in angles]
        series = fft.dct(np.array(decays), axis=0) / TERMS
        series[0] /= 2
        angle, total = np.arccos((log_depth - middle) / half), 0
        terms = [np.cos(n * angle) * self._fading for n in range(TERMS)]
        for rock in rocks:
            tops = sum(c * fft.rfft2(rock.strength * term) for c, term in zip(series, terms))
            rate = self._k + 1j * (rock.lean[0] * self._east_k + rock.lean[1] * self._north_k)
            extent = (np.exp(-rock.upper * rate) - np.exp(-rock.lower * rate)) * self._k / rate
            total = total + tops * extent * self._along(rock.direction or self.field)
        return total * 200 * np.pi * self._along(self.field)

    def _along(self, angles):
        x, y, down = unit(*angles)
        return down + 1j * (x * self._east_k + y * self._north_k) / self._k

    def _noise(self, amplitude):
        values = fft.irfft2(fft.rfft2(self.random.normal(size=self.shape)) * amplitude, self.shape)
        return (values - values.mean()) / values.std()

    def smooth(self, length):
        """A random surface of unit variance, with a Gaussian spectrum."""
        return self._noise(np.exp(-0.5 * (self._k * length) ** 2))

    def fractal(self, slope, outer, strike=0.0, elongation=1.0):
        """Unit variance, with a power that falls as k^-slope at wavelengths under `outer`."""
        k = (self._east_k + 1j * self._north_k) * np.exp(1j * np.radians(strike))
        squared = k.real**2 + (elongation * k.imag) ** 2 + (2 * np.pi / outer) ** 2
        return self._noise(squared ** (-slope / 4))

    def between(self, values, low, high):
        """Scale a surface so that it spans this range under the survey."""
        share = (values - values[self.inside].min()) / np.ptp(values[self.inside])
        return low + (high - low) * np.clip(share, -0.03, 1.1)

    def turned(self, strike, centre=None):
        """The distances across and along a strike, from a `centre` or from a random place."""
        if centre is None:
            centre = self.random.uniform(-self.apron / 2, np.add(self.size, self.apron / 2))
        place = self.east - centre[0] + 1j * (self.north - centre[1])
        place = place * np.exp(1j * np.radians(strike))
        return place.real, place.imag

    def filled(self, metres_inside):
        """The fraction of each cell that lies within an outline."""
        return np.clip(metres_inside / self.cell + 0.5, 0, 1)

    def units(self, width, strike=0.0, elongation=1.0):
        """The number of the rock unit in each cell: Voronoi cells with ragged borders."""
        across, along = self.turned(strike, (0, 0))
        ragged = [0.25 * width * self.fractal(4, 2 * width) for _ in range(2)]
        places = np.column_stack(
            [(across + ragged[0]).ravel(), (along / elongation + ragged[1]).ravel()]
        )
        count = int(across.size * self.cell**2 / width**2 / elongation)
        centres = places[self.random.choice(len(places), count)]
        return cKDTree(centres).query(places)[1].reshape(self.shape), count

    def dike(self, strike, width, length):
        across, along = self.turned(strike)
        bend = 0.02 * length * np.sin(4 * along / length + self.random.uniform(0, 6))
        within = self.filled(width / 2 - (across - bend)) - self.filled(
            -width / 2 - (across - bend)
        )
        return within * self.filled(length / 2 - np.abs(along))

    def remanence(self):
        return self.random.uniform(-80, 80), self.random.uniform(0, 360)
