"""Three-dimensional ground whose every depth is known. It shares no code with `core`.

Dikes, blocks and plugs lie in fractal country rock, and all end at one smooth erosion surface.
The rock is cut into columns, upright or leaning, whose field comes from Fourier transforms.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from oracles import unit

CELL = 20.0
#: The rock runs on for this far round the survey, and fades out in the outer half.
APRON = 3000.0


@dataclass(frozen=True)
class Recipe:
    size: tuple = (12_000.0, 8_000.0)  # east and north; the lines run east
    field: tuple = (-52.0, 6.0)  # inclination and declination
    depths: tuple = (130.0, 450.0)  # below the sensor
    spacing: float = 200.0  # of the lines
    ties: float = 2000.0
    step: float = 8.0
    noise: float = 0.2
    country: float = 0.05  # A/m
    dipping: bool = False
    cover: int = 0  # weak, shallow sources a square kilometre
    deep: int = 0  # strong bodies far below the surface, in all
    crowding: float = 1.0


def chebyshev(values, count):
    """Levels and weights that interpolate any smooth function of `values` between them."""
    low, high = values.min() - 1, values.max() + 1
    levels = (low + high) / 2 + (high - low) / 2 * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    for level in levels:
        weight = np.ones_like(values)
        for other in levels[levels != level]:
            weight *= (values - other) / (level - other)
        yield level, weight


def column_field(rocks, top, field, places):
    """The total-field anomaly (nT) at `places` (east, north, elevation) of columns that reach from
    the elevations `top` down for 4 km. Rows run north from zero, and the pattern repeats.

    Each of `rocks` is (A/m in each cell, its inclination and declination, lean), where the lean is
    the metres east and north that a column moves for each metre down.
    """
    north = 2 * np.pi * fft.fftfreq(top.shape[0], CELL)[:, None]
    east = 2 * np.pi * fft.rfftfreq(top.shape[1], CELL)
    k = np.hypot(east, north) + 1e-12

    def along(angles):
        x, y, down = unit(*angles)
        return down + 1j * (x * east + y * north) / k

    lowest, spectrum = places[2].min() - 1, 0
    levels = [
        (np.exp(np.maximum(-k * np.exp(log), -60)).astype("f4"), weight.astype("f4"))
        for log, weight in chebyshev(np.log(np.maximum(lowest - top, CELL)), 9)
    ]
    for strength, angles, lean in rocks:
        tops = sum(decay * fft.rfft2(strength.astype("f4") * weight) for decay, weight in levels)
        rate = k + 1j * (lean[0] * east + lean[1] * north)
        spectrum = spectrum + tops * along(angles) * k / rate * (1 - np.exp(-4000 * rate))
    spectrum *= 200 * np.pi * along(field) * np.sinc(east * CELL / 2 / np.pi)
    spectrum *= np.sinc(north * CELL / 2 / np.pi)
    cells = [places[1] / CELL, places[0] / CELL]
    return sum(
        weight * ndimage.map_coordinates(fft.irfft2(spectrum * np.exp(-k * up), top.shape), cells)
        for up, weight in chebyshev(places[2] - lowest, 6)
    )


class Ground:
    """`tracks` has line, east, north, elevation and anomaly. Positions are metres from the
    survey's south-west corner. `dikes` are their centre lines, widths, dips and dip directions."""

    def __init__(self, seed, recipe=None):
        self.recipe = recipe = recipe or Recipe()
        self._random = random = np.random.default_rng(seed)
        shape = [fft.next_fast_len(int((s + 2 * APRON) / CELL)) for s in recipe.size[::-1]]
        self._north, self._east = np.indices(shape) * CELL - APRON
        self._shape, self.dikes, self.plugs = tuple(shape), [], []
        self._sensor = 400 + 12 * self._smooth(900)
        relief = self._smooth(random.uniform(1200, 2000))
        inside = relief[self._outside() == 0]
        share = np.clip((relief - inside.min()) / np.ptp(inside), -0.05, 1.05)
        self._top = self._sensor - recipe.depths[0] - np.ptp(recipe.depths) * share
        self._rocks = self._make_rocks()
        self.tracks = self._fly()

    def depth(self, east, north):
        """Of the erosion surface, below the flown one."""
        return self._at(self._sensor - self._top, east, north)

    def basement(self, east, north):
        """Its elevation."""
        return self._at(self._top, east, north)

    def sensor(self, east, north):
        """The elevation of the flown surface, about which the lines bob."""
        return self._at(self._sensor, east, north)

    def anomaly(self, east, north, elevation):
        places = [east + APRON, north + APRON, elevation]
        return column_field(self._rocks, self._top, self.recipe.field, places)

    def grid(self, cell):
        """On the flown surface, with noise and its first row to the north."""
        east, north = np.meshgrid(*(np.arange(cell / 2, s, cell) for s in self.recipe.size))
        values = self.anomaly(east, north, self._at(self._sensor, east, north))[::-1]
        return values + self.recipe.noise * self._random.normal(size=values.shape)

    def _at(self, values, east, north):
        cells = [(np.asarray(north) + APRON) / CELL, (np.asarray(east) + APRON) / CELL]
        return ndimage.map_coordinates(values, cells, order=1, mode="nearest")

    def _outside(self):
        beyond = [
            np.abs(a - s / 2) - s / 2 for a, s in zip((self._east, self._north), self.recipe.size)
        ]
        return np.maximum(np.maximum(*beyond), 0)

    def _noise(self, amplitude):
        k = (
            2
            * np.pi
            * np.hypot(
                fft.fftfreq(self._shape[0], CELL)[:, None], fft.rfftfreq(self._shape[1], CELL)
            )
        )
        values = fft.irfft2(
            fft.rfft2(self._random.normal(size=self._shape)) * amplitude(k), self._shape
        )
        return (values - values.mean()) / values.std()

    def _smooth(self, length):
        return self._noise(lambda k: np.exp(-0.5 * (k * length) ** 2))

    def _make_rocks(self):
        recipe, random = self.recipe, self._random
        trend = random.uniform(-35, 35)
        remanences = [(random.uniform(-80, 80), random.uniform(0, 360)) for _ in range(2)]
        dips = random.uniform(45, 80, 2) * [1, -1] if recipe.dipping else [90]
        across = np.array([np.cos(np.radians(trend)), -np.sin(np.radians(trend))])
        leans = [tuple(across / np.tan(np.radians(dip))) for dip in (*dips, 90)]
        slope = random.uniform(1.5, 3.5)
        country = recipe.country * self._noise(lambda k: (k**2 + 1e-7) ** (-slope / 4))
        rocks = {(recipe.field, leans[-1]): country}
        area = recipe.crowding * np.prod(np.add(recipe.size, APRON)) / 1e6
        for make, density, strengths in (
            (self._dike, 0.13, (0.5, 4)),
            (self._block, 0.04, (0.2, 1)),
            (self._plug, 0.09, (1, 5)),
        ):
            for _ in range(round(density * area)):
                x, y = random.uniform(-APRON / 2, np.add(recipe.size, APRON / 2))
                strike = trend + 28 * random.normal()
                turned = (self._east - x + 1j * (self._north - y)) * np.exp(1j * np.radians(strike))
                angles = remanences[random.integers(2)] if random.random() < 0.25 else recipe.field
                lean = leans[random.integers(len(leans))]
                about = {
                    "place": x + 1j * y,
                    "strike": strike,
                    "lean": lean,
                    "induced": angles == recipe.field,
                }
                inside = make(turned.real, turned.imag, about)  # metres within its outline
                strength = np.exp(random.uniform(*np.log(strengths)))
                rocks[angles, lean] = rocks.get((angles, lean), 0) + strength * np.clip(
                    inside / CELL + 0.5, 0, 1
                )
        fading = np.cos(np.pi * np.clip(self._outside() / APRON - 0.5, 0, 0.5)) ** 2
        return [(strength * fading, *kind) for kind, strength in rocks.items()]

    def _dike(self, across, along, about):
        random = self._random
        width, length = random.uniform(25, 140), random.uniform(2500, 9000)
        sway, wavelength, phase = random.uniform((0, 4000, 0), (150, 9000, 2 * np.pi))

        def bend(along):
            return sway * np.sin(2 * np.pi * along / wavelength + phase)

        steps = np.arange(-length / 2, length / 2, CELL)
        path = about["place"] + (bend(steps) + 1j * steps) * np.exp(
            -1j * np.radians(about["strike"])
        )
        self.dikes.append({**about, "path": path, "width": width})
        return np.minimum(width / 2 - np.abs(across - bend(along)), length / 2 - np.abs(along))

    def _block(self, across, along, about):
        half = self._random.uniform((300, 600), (1200, 2500))
        if self._random.random() < 0.5:
            return np.minimum(half[0] - np.abs(across), half[1] - np.abs(along))
        return half[0] * (1 - np.hypot(across / half[0], along / half[1]))

    def _plug(self, across, along, about):
        radius = self._random.uniform(50, 225)
        self.plugs.append({**about, "width": 2 * radius})
        return radius - np.hypot(across, along)

    def _fly(self):
        recipe, random, lines = self.recipe, self._random, []
        for axis, apart, letter in ((0, recipe.spacing, "L"), (1, recipe.ties, "T")):
            along = np.arange(0, recipe.size[axis], recipe.step)
            for number, offset in enumerate(np.arange(apart / 2, recipe.size[1 - axis], apart)):
                wander, bob = ndimage.gaussian_filter1d(
                    random.normal(size=(2, len(along))), 400 / recipe.step
                )
                places = [along, offset + 8 * wander / wander.std()][:: 1 - 2 * axis]
                height = self._at(self._sensor, *places) + 3 * bob / bob.std()
                columns = [np.full(len(along), f"{letter}{number + 1}"), *places, height]
                lines.append([column[:: (-1) ** number] for column in columns])
        line, east, north, elevation = map(np.concatenate, zip(*lines))
        anomaly = self.anomaly(east, north, elevation) + recipe.noise * random.normal(
            size=len(east)
        )
        cover = round(recipe.cover * np.prod(recipe.size) / 1e6)
        for count, depths, peaks in (
            (cover, np.multiply(recipe.depths[0], (0.45, 0.7)), (1, 10)),
            (recipe.deep, np.multiply(recipe.depths[1], (2, 4)), (300, 2000)),
        ):
            anomaly += self._dipoles(east, north, elevation, count, depths, peaks)
        return {
            "line": line,
            "east": east,
            "north": north,
            "elevation": elevation,
            "anomaly": anomaly,
        }

    def _dipoles(self, east, north, elevation, count, depths, peaks):
        """Between these depths (m), with peaks between these (nT)."""
        recipe, random, total = self.recipe, self._random, np.zeros(len(east))
        for _ in range(count):
            x, y = random.uniform((0, 0), recipe.size)
            depth = random.uniform(*depths)
            near = np.flatnonzero(
                (np.abs(east - x) < 15 * depth) & (np.abs(north - y) < 15 * depth)
            )
            level = self._at(self._sensor, [x], [y]) - depth
            reach = np.array([east[near] - x, north[near] - y, level - elevation[near]])
            square, along = np.sum(reach**2, axis=0), unit(*recipe.field) @ reach
            moment = np.exp(random.uniform(*np.log(peaks))) * depth**3 / 2
            total[near] += moment * (3 * along**2 / square - 1) / square**1.5
        return total


#: By name: the plain recipe on three country rocks, then one thing changed at a time.
KINDS = {
    "no country rock": Recipe(country=0),
    "weak country rock": Recipe(),
    "strong country rock": Recipe(country=0.3),
    "dipping bodies": Recipe(dipping=True),
    "inclination 20°": Recipe(field=(20.0, -10.0)),
    "inclination 75°": Recipe(field=(75.0, 25.0), dipping=True, country=0.3),
    "lines 0.5 depths apart": Recipe(spacing=140),
    "lines 1.5 depths apart": Recipe(spacing=430),
    "lines 3 depths apart": Recipe(spacing=850),
    "sources in the cover": Recipe(cover=3),
    "deep bodies": Recipe(deep=8),
}
