"""Random sections of dikes and blocks, and what a fit of them got right. No code of `core` makes
their fields."""

from dataclasses import dataclass

import numpy as np

from oracles import MU0, direction, polygon_components


@dataclass(frozen=True)
class Slab:
    """Metres and degrees. `remanent` is the inclination and declination of a magnetization as
    strong as the susceptibility would induce, which then takes its place."""

    x: float
    depth: float
    width: float
    dip: float
    extent: float
    susceptibility: float
    remanent: tuple = ()

    @property
    def corners(self):
        """As (distance, depth)."""
        left, right = self.x - self.width / 2, self.x + self.width / 2
        shift, base = self.extent / np.tan(np.radians(self.dip)), self.depth + self.extent
        return [
            (left, self.depth),
            (right, self.depth),
            (right + shift, base),
            (left + shift, base),
        ]

    def anomaly(self, x, field, azimuth):
        moment = np.array(direction(*(self.remanent or field[:2]), azimuth))
        parts = polygon_components(
            self.corners, x, 0.0, moment * self.susceptibility * field[2] / MU0
        )
        return np.dot(direction(*field[:2], azimuth), parts)

    def is_clear_of(self, behind):
        """At every depth that both reach."""
        levels = max(self.depth, behind.depth), min(s.depth + s.extent for s in (self, behind))
        return all(self._edge(z, -1) - behind._edge(z, 1) > 0.5 * self.depth for z in levels)

    def _edge(self, depth, side):
        return self.x + side * self.width / 2 + (depth - self.depth) / np.tan(np.radians(self.dip))


def random_section(seed, noise=1.0, remanent=0.0):
    """Three to six bodies, 100 to 400 m down and 2 to 7 depths apart, on a curved regional. Three
    in five are dikes, 0.1 to 1 depth wide, and the rest blocks of 2 to 8. They dip 45° to 135°,
    reach down 3 to 15 depths, and give 60 to 500 nT. A share of them is `remanent`.

    Returns distance, values, the main field, the azimuth and the slabs.
    """
    random = np.random.default_rng(seed)
    field = (random.uniform(35, 80) * random.choice([-1, 1]), random.uniform(-15, 15), 50_000.0)
    azimuth, count, slabs, end = random.uniform(0, 360), random.integers(3, 7), [], 1500.0
    while len(slabs) < count:
        depth = random.uniform(100, 400)
        width = depth * random.uniform(*((0.1, 1) if random.random() < 0.6 else (2, 8)))
        x = end + random.uniform(2, 7) * max([depth] + [s.depth for s in slabs[-1:]]) + width / 2
        angles = (random.uniform(-80, 80), random.uniform(0, 360))
        shape = x, depth, width, random.uniform(45, 135), depth * random.uniform(3, 15)
        angles = angles if random.random() < remanent else ()
        span = np.ptp(Slab(*shape, 1.0, angles).anomaly(np.arange(0, 4e4, 50), field, azimuth))
        slab = Slab(*shape, min(random.uniform(60, 500) / span, 0.25), angles)
        if all(slab.is_clear_of(other) for other in slabs):
            slabs.append(slab)
            end = x + width / 2
    x = np.arange(0, end + 2500, 10.0)
    values = sum(slab.anomaly(x, field, azimuth) for slab in slabs)
    values += np.polyval(random.normal(size=3) * [10, 30, 50], 2 * x / x[-1] - 1)
    return x, values + noise * random.normal(size=len(x)), field, azimuth, slabs


def misses(slabs, bodies):
    """A row for each slab, against the fitted body that holds most of its top: the share by which
    the top is off, that in sigmas, the dip's miss in degrees, and the share by which susceptibility
    times width is off. A slab without a body is infinitely far off.

    `bodies` is a table as `invertpolygons` writes it, with the `left` and `right` of each top.
    """
    found = []
    for slab in slabs:
        reach = slab.width / 2 + slab.depth / 2
        shared = np.minimum(bodies["right"], slab.x + reach) - np.maximum(
            bodies["left"], slab.x - reach
        )
        moment = np.abs(bodies["susceptibility"]) + bodies["remanence"] * MU0 / 50_000
        i = np.argmax(shared * moment)
        off = abs(bodies["top"][i] + slab.depth)
        product = bodies["susceptibility"][i] * bodies["width"][i]
        row = (
            off / slab.depth,
            off / bodies["top_err"][i],
            abs(bodies["dip"][i] - slab.dip),
            abs(product / (slab.susceptibility * slab.width) - 1),
        )
        found.append(row if shared[i] > 0 else [np.inf] * 4)
    return np.array(found)
