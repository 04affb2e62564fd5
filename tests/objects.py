"""Detailed surveys over buried objects. It shares no code with `core`.

Every object is a set of poles, so that its field is not the formula that is fitted.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage, spatial

INTENSITY = 49_000.0


@dataclass(frozen=True)
class Plan:
    """A kind of site and of survey. Lengths are in metres and fields in nT."""

    side: float = 40.0
    count: int = 30
    spacing: float = 0.5
    step: float = 0.12
    height: float = 0.35
    depths: tuple = (0.2, 1.4)
    peaks: tuple = (12.0, 300.0)
    inclination: float = 65.0
    declination: float = 4.0
    azimuth: float = 0.0
    noise: float = 0.2
    soil: float = 0.8
    #: "grains" are random dipoles in the topsoil, and "smooth" is filtered noise.
    soil_kind: str = "grains"
    stripes: float = 1.5
    #: The errors of position that change from reading to reading, and that change slowly.
    jitter: float = 0.015
    wander: float = 0.04
    bounce: float = 0.015
    lag: float = 0.0
    #: The slow error along the line, where positions are interpolated between marks.
    pacing: float = 0.0
    slope: float = 0.0
    #: The length of an object over its depth below the sensor.
    elongation: float = 0.01
    #: The soil is this many times as strong in its patches.
    patchiness: float = 1.0


WALKED = Plan()
PLANS = {
    "walked": WALKED,
    "smooth soil, jitter": replace(WALKED, soil_kind="smooth", soil=1.5, jitter=0.04, wander=0),
    "lag and long objects": replace(WALKED, lag=0.4, elongation=0.5, azimuth=30.0),
    "paced between marks": replace(WALKED, lag=0.5, pacing=0.2, step=0.25, soil=0.3, jitter=0.005),
    "low latitude, sloping": replace(WALKED, inclination=-15.0, slope=0.15, azimuth=70.0),
    "patchy soil, wide lines": replace(WALKED, patchiness=3.0, spacing=0.75, step=0.2, height=0.6),
    "drone": replace(
        WALKED, side=240.0, spacing=3.0, step=0.5, height=3.0, depths=(0.2, 4.0), peaks=(6, 100),
        noise=0.4, soil=0.3, jitter=0.03, wander=0.3, bounce=0.2, lag=1.0,
    ),
}  # fmt: skip
#: This kind did not guide the method.
HELD_OUT = ("drone",)


def direction(inclination, declination):
    dip, bearing = np.radians([inclination, declination])
    return np.array([np.cos(dip) * np.sin(bearing), np.cos(dip) * np.cos(bearing), -np.sin(dip)])


def field_of(poles, points):
    """The field, (n, 3), of rows of east, north, up and strength (A m)."""
    total = np.zeros(points.shape)
    for *place, strength in poles:
        offset = points - place
        total += offset * (100 * strength * np.einsum("ij,ij->i", offset, offset) ** -1.5)[:, None]
    return total


def magnet(place, moment, length=1e-3):
    """The two poles of a bar magnet."""
    size = np.linalg.norm(moment)
    return [
        (*(place + end * length / 2 * np.divide(moment, size)), end * size / length)
        for end in (1, -1)
    ]


def pipe(corners, moment):
    """A line of magnets, a tenth of a metre apart, with this moment in each metre."""
    poles = []
    for first, second in zip(np.array(corners), np.array(corners[1:])):
        count = int(10 * np.linalg.norm(second - first))
        for share in (np.arange(count) + 0.5) / count:
            poles += magnet(first + share * (second - first), np.multiply(moment, 0.1))
    return poles


class Site:
    """Objects, of which a third lie in pairs 1.5 depths apart, under soil and a regional."""

    def __init__(self, seed, plan=WALKED):
        self.plan, self.seed, random = plan, seed, np.random.default_rng([seed, 1])
        self.main = direction(plan.inclination, plan.declination)
        places, depths, edge = [], [], 5 * plan.spacing
        while len(places) < plan.count:
            place = random.uniform(edge, plan.side - edge, 2)
            depth, peak = plan.height + random.uniform(*plan.depths), np.nan
            new = [place]
            if len(places) < plan.count // 3:
                angle = random.uniform(0, 2 * np.pi)
                new = [
                    place + side * 0.75 * depth * np.array([np.cos(angle), np.sin(angle)])
                    for side in (1, -1)
                ]
            if all(np.hypot(*(a - b)) > depth + d for a in new for b, d in zip(places, depths)):
                places, depths = places + new, depths + [depth] * len(new)
        self.depth, flat = np.array(depths), np.reshape(places, (-1, 2))
        self.places = np.column_stack([flat, self.sensor(*flat.T) - self.depth])
        peak = np.exp(random.uniform(*np.log(plan.peaks), len(flat)))
        ways = self.main + 0.6 * random.normal(size=(len(flat), 3))
        self.moment = peak * self.depth**3 / 200
        self.moments = ways * (self.moment / np.linalg.norm(ways, axis=1))[:, None]
        self.poles = [
            pole
            for own in zip(self.places, self.moments, plan.elongation * self.depth)
            for pole in magnet(*own)
        ]

    def sensor(self, x, y):
        """The elevation at which the sensor is meant to be carried."""
        hills = (
            np.sin(x / self.plan.side * 7) * np.cos(y / self.plan.side * 5) * self.plan.side / 12
        )
        return 100 + self.plan.height + self.plan.slope * (0.6 * x + hills)

    def route(self):
        """The line, the heading, and the logged and the true position of each reading."""
        plan, random, parts = self.plan, np.random.default_rng([self.seed, 2]), []
        turn, middle = np.exp(-1j * np.radians(plan.azimuth)), plan.side * (0.5 + 0.5j)
        half = plan.side * (0.72 if plan.azimuth else 0.5)

        def slow(count, metres):
            sigma = metres * plan.spacing / plan.step
            raw = random.normal(size=count + 2 * int(4 * sigma + 1))
            return ndimage.gaussian_filter1d(raw, sigma)[int(4 * sigma + 1) :][:count] * np.sqrt(
                3.545 * sigma
            )

        for line, x in enumerate(np.arange(-half, half + 1e-6, plan.spacing)):
            ahead = 1 - 2 * (line % 2)
            y = np.arange(-half, half, plan.step * random.uniform(0.9, 1.1))[::ahead]
            n = len(y)
            true = x + 0.1 * plan.spacing * slow(n, 6) + 1j * y
            error = plan.wander * (slow(n, 5) + 1j * slow(n, 5))
            error += 1j * plan.pacing * slow(n, 15)
            error += plan.jitter * (random.normal(size=n) + 1j * random.normal(size=n))
            logged = middle + turn * (true + error + 1j * ahead * plan.lag)
            true = middle + turn * true
            stripe = plan.stripes * (random.normal() + ahead + 0.3 * slow(n, 20))
            inside = (
                np.maximum(abs((true - middle).real), abs((true - middle).imag)) < plan.side * 0.51
            )
            own = (
                np.full(n, line),
                np.full(n, 1j * ahead * turn),
                logged,
                true,
                plan.bounce * slow(n, 1),
            )
            parts.append([one[inside] for one in (*own, stripe)])
        return [np.concatenate(one) for one in zip(*parts)]

    def soil(self, place, lift):
        """The vector field of the soil, `lift` above the first sensor."""
        plan, cell = self.plan, self.plan.spacing / 3
        size, random = int(1.3 * plan.side / cell), np.random.default_rng([self.seed, 3])
        grains = random.normal(size=(size, size))
        patches = ndimage.gaussian_filter(random.normal(size=(size, size)), size / 20, mode="wrap")
        grains *= np.where(patches > patches.std(), plan.patchiness, 1)
        north, east = np.meshgrid(*[2 * np.pi * np.fft.fftfreq(size, cell)] * 2, indexing="ij")
        k = np.hypot(east, north) + 1e-12
        gradient = np.array([1j * east, 1j * north, -k])
        along = np.tensordot(self.main, gradient, 1)
        if plan.soil_kind == "grains":
            shape = (
                along / k * np.exp(-k * (plan.height + 0.15)) / np.sqrt(1 + (k * plan.spacing) ** 2)
            )
        else:
            shape = np.exp(-0.5 * (2 * k * plan.spacing) ** 2) / along * (k > 1e-9)
        spectrum = np.fft.fft2(grains) * shape
        scale = plan.soil / np.fft.ifft2(spectrum * along).real.std()
        at = np.array([place.imag, place.real]) / cell + 0.1 * size
        fields = np.fft.ifft2(spectrum * gradient * np.exp(-k * lift)).real
        return scale * np.column_stack(
            [ndimage.map_coordinates(f, at, mode="wrap") for f in fields]
        )

    def survey(self, offset=(0, 0, 0), separation=None, fluxgate=False):
        """The table that one sensor logs, or one gradiometer of this `separation`."""
        line, heading, logged, true, bounce, stripes = self.route()
        place = true + (offset[1] - 1j * offset[0]) * heading
        z = self.sensor(true.real, true.imag) + bounce

        def reading(lift):
            points = np.column_stack([place.real, place.imag, z + lift])
            field = field_of(self.poles, points) + self.soil(place, lift)
            return (
                -field[:, 2] if fluxgate else np.linalg.norm(field + INTENSITY * self.main, axis=1)
            )

        value = reading(offset[2]) + stripes
        if separation:
            value -= reading(offset[2] + separation) + 0.7 * stripes
        else:
            value += 8 * np.sin(place.real / self.plan.side * 3) + 5 * place.imag / self.plan.side
        random = np.random.default_rng([self.seed, 4, int(1000 * abs(sum(offset) + 5))])
        value += self.plan.noise * random.normal(size=len(value))
        elevation = self.sensor(true.real, true.imag)
        return {
            "line": line,
            "x": logged.real,
            "y": logged.imag,
            "elevation": elevation,
            "value": value,
        }

    def matched(self, x, y):
        """The indices of the objects and of the picks that lie within half a depth of them."""
        from scipy.optimize import linear_sum_assignment

        apart = spatial.distance.cdist(self.places[:, :2], np.column_stack([x, y]))
        apart /= self.depth[:, None]
        true, found = linear_sum_assignment(np.minimum(apart, 0.51))
        near = apart[true, found] < 0.5
        return true[near], found[near]
