"""Irregular bodies made of small cubes. It shares no code with `core`."""

import numpy as np
from objects import INTENSITY, direction
from scipy import ndimage
from scipy.spatial.transform import Rotation

#: The cubes along each side of the box that holds a body.
SIDE = 44


def _rough(random, sigma):
    field = ndimage.gaussian_filter(random.normal(size=(SIDE,) * 3), sigma, mode="wrap")
    return field / field.std()


def _turned(random, at):
    return np.tensordot(Rotation.from_quat(random.normal(size=4)).as_matrix(), at, 1)


def blob(random, at):
    sizes = random.uniform(0.35, 0.75, (3, 1, 1, 1))
    return np.linalg.norm(_turned(random, at) / sizes, axis=0) < 1 + 0.25 * _rough(random, 4)


def lobes(random, at):
    centres = np.cumsum(random.normal(size=(4, 3)) * 0.22, axis=0)
    balls = (np.linalg.norm(at - c[:, None, None, None], axis=0) for c in centres - centres.mean(0))
    return np.any([ball < random.uniform(0.22, 0.42) for ball in balls], axis=0)


def diatreme(random, at):
    """A pipe that narrows and bends with depth."""
    down, lean = (1 - at[2]) / 2, random.normal(size=(2, 2)) * 0.2
    x, y = (at[i] - lean[i, 0] * (2 * down - 1) - lean[i, 1] * down**2 for i in (0, 1))
    radius = random.uniform(0.25, 0.45) * (1 - 0.7 * down) * (1 + 0.2 * _rough(random, 4))
    return np.hypot(x, y * random.uniform(1, 1.6)) < radius


def folded_lens(random, at):
    turn = Rotation.from_euler("zy", [random.uniform(0, 360), random.uniform(-45, 45)], True)
    x, y, z = np.tensordot(turn.as_matrix(), at, 1)
    x = x - random.uniform(0.2, 0.5) * (y**2 - 0.2) - 0.15 * np.sin(3 * z + random.uniform(0, 6))
    return (x / random.uniform(0.1, 0.25)) ** 2 + (y / 0.85) ** 2 + (z / 0.65) ** 2 < 1


def faulted_blocks(random, at):
    x, y, z = np.tensordot(Rotation.from_euler("z", random.uniform(0, 6)).as_matrix(), at, 1)
    shifts = random.normal(size=(3, 2))[np.digitize(y, [-0.22, 0.22])] * 0.13
    inside = (abs(x - shifts[..., 0]) < random.uniform(0.15, 0.4)) & (abs(y) < 0.66)
    return inside & (abs(z - shifts[..., 1]) < random.uniform(0.2, 0.5))


FAMILIES = {one.__name__: one for one in (blob, lobes, diatreme, folded_lens, faulted_blocks)}
#: These families did not guide the method.
HELD_OUT = ("folded_lens", "faulted_blocks")


class OreBody:
    """A body in a box 600 m wide. The sensor is at zero elevation, 50 m above the ground."""

    HALF, CLEARANCE = 300.0, 50.0

    def __init__(self, family, seed):
        self._random = random = np.random.default_rng([seed, list(FAMILIES).index(family)])
        unit = (np.indices((SIDE,) * 3) + 0.5) * 2 / SIDE - 1
        self._inside, self._cell = FAMILIES[family](random, unit), 2 * self.HALF / SIDE
        self.depth = random.uniform(90, 280)
        places = unit[:, self._inside] * self.HALF
        self._middle = np.append(
            random.uniform(-80, 80, 2), -self.depth - places[2].max() - self._cell / 2
        )
        self._places = places.T + self._middle
        self.field = random.choice([-1, 1]) * random.uniform(20, 80), random.uniform(-20, 20)
        way = direction(*self.field) + random.choice([0.2, 1.5]) * random.normal(size=3)
        self.way = way / np.linalg.norm(way)
        strength = np.exp(random.uniform(np.log(1), np.log(25)) + 0.25 * _rough(random, 5))
        self._moments = strength[self._inside] * self._cell**3
        self.moment = self._moments.sum()

    def anomaly(self, x, y, z=0.0):
        """The total-field anomaly, from the cubes gathered in eights."""
        own = np.unique(
            ((self._places - self._middle) // (2 * self._cell)) @ [1, 100, 10_000], False, True
        )[1]
        moments = np.bincount(own, self._moments)
        places = np.array([np.bincount(own, self._moments * a) for a in self._places.T]) / moments
        points, total = np.array(np.broadcast_arrays(x, y, z)).reshape(3, -1), 0
        for place, moment in zip(places.T, moments):
            offset = points - place[:, None]
            square = np.sum(offset**2, axis=0)
            total += (3 * offset * (self.way @ offset) / square - self.way[:, None]) * (
                100 * moment / square**1.5
            )
        main = INTENSITY * direction(*self.field)[:, None]
        return (np.linalg.norm(total + main, axis=0) - INTENSITY).reshape(np.shape(x))

    def grid(self):
        """Cells of 40 m, from north to south and centred on zero, with geology and noise."""
        north, east = 40.0 * np.mgrid[30:-31:-1, -30:31]
        values, random = self.anomaly(east, north), self._random
        geology = ndimage.gaussian_filter(random.normal(size=values.shape), random.uniform(2, 8))
        noise = random.uniform(0.002, 0.015) * geology / geology.std()
        noise += random.uniform(0.001, 0.006) * random.normal(size=values.shape)
        return values + np.ptp(values) * (
            noise + random.normal(0, 3e-5, 2) @ np.stack([east, north], 1)
        )

    def first_hit(self, collar, end):
        """The distance along a hole at which it meets the body, or NaN."""
        points = np.linspace(collar, end, 600)
        cells = np.floor((points - self._middle + self.HALF) / self._cell).astype(int)
        hit = (
            np.all((cells >= 0) & (cells < SIDE), axis=1)
            & self._inside[tuple(cells.clip(0, SIDE - 1).T)]
        )
        return np.linalg.norm(points[hit.argmax()] - collar) if hit.any() else np.nan
