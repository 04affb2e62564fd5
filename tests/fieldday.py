"""Walked and drone surveys with the faults of a real field day. It shares no code with `core`."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

#: 14 May 2024 at 08:00 UTC, in seconds since 1970.
MORNING = 1_715_673_600.0
MAIN_FIELD = 49_000.0
FAULTS = ("lag", "heading", "diurnal", "step", "hum", "spikes", "dropouts", "turns", "hovering")


@dataclass(frozen=True)
class Plan:
    """How a site is covered. Lengths are in metres, fields in nT, and `hums` are (Hz, nT)."""

    spacing: float
    lines: int
    length: float
    height: float
    speed: float
    rate: float
    lag: float
    heading: float
    step: float
    hums: tuple
    noise: float
    named: bool
    #: Whether the second half continues the lines of the first, instead of lying beside them.
    end_to_end: bool = False
    azimuth: float = 0.0
    #: The sources lie between these depths below the ground.
    depths: tuple = (0.3, 1.5)


WALKED = Plan(1.0, 40, 30.0, 0.5, 1.2, 10.0, 0.7, 4.0, 15.0, ((1.8, 0.8),), 0.15, True)
DRONE = Plan(20.0, 30, 500.0, 20.0, 8.0, 20.0, 6.0, 3.0, 12.0, ((0.7, 2.0), (7.3, 1.5)), 0.2, False)
DRONE = replace(DRONE, azimuth=35.0, depths=(5.0, 40.0))
PLANS = {
    "walked": WALKED,
    "walked, blocks end to end": replace(WALKED, lines=30, length=40.0, end_to_end=True),
    "walked, lines 0.5 m apart": replace(WALKED, spacing=0.5, lines=50, length=25.0, lag=1.1),
    "drone": DRONE,
    "drone, low and slow": replace(
        DRONE, spacing=5.0, length=150.0, height=4.0, speed=3.0, lag=4.0, depths=(1.0, 8.0)
    ),
}


class Site:
    """Dipoles and a thin oblique dike, under a plan's lines, which run along y from x = 0."""

    def __init__(self, seed, plan):
        self.plan, random = plan, np.random.default_rng([seed, 1])
        self.seed, self.width = seed, (plan.lines - 1) * plan.spacing
        count = 30
        self._places = random.uniform((0, 0), (self.width, plan.length), (count, 2))
        self._depths = random.uniform(*plan.depths, count) * np.where(np.arange(count) < 4, 5, 1)
        self._peaks = 25 * random.lognormal(0, 0.7, count)
        self._moments = (0.1, 0.4, 0.9) + 0.5 * random.normal(size=(count, 3))
        self._dike = random.uniform(0.5, 1.2) * random.choice((-1, 1)), random.uniform(0, 6.3)

    def anomaly(self, x, y, height=None):
        height = self.plan.height if height is None else height
        total, main = np.zeros(np.shape(x)), np.array([0.05, 0.42, 0.906])
        for (a, b), depth, peak, moment in zip(
            self._places, self._depths, self._peaks, self._moments
        ):
            r = np.stack(np.broadcast_arrays(x - a, y - b, -(height + depth)), axis=-1)
            size = np.linalg.norm(r, axis=-1)
            shape = 3 * (r @ moment) * (r @ main) / size**2 - moment @ main
            total += peak / 2 * ((self.plan.height + depth) / size) ** 3 * shape
        (angle, phase), top = self._dike, self.plan.depths[1]
        across = (x - self.width / 2) * np.cos(angle) + (y - self.plan.length / 2) * np.sin(angle)
        dike = np.exp(1j * phase) * (self.plan.height + top) / (height + top + 1j * across)
        return total + 30 * dike.real

    def on_map(self, x, y):
        turned = (x + 1j * y) * np.exp(-1j * np.radians(self.plan.azimuth))
        return 500_000 + turned.real, 5_500_000 + turned.imag

    def truth(self):
        """East, north and the anomaly on a fine grid, a line spacing inside what the sensor saw."""
        plan = self.plan
        sides = (self.width, plan.spacing), (plan.length, plan.spacing + plan.lag)
        x, y = np.meshgrid(*(np.arange(edge, s - edge, 0.3 * plan.spacing) for s, edge in sides))
        return *self.on_map(x.ravel(), y.ravel()), self.anomaly(x, y).ravel()

    def diurnal(self, time):
        waves = np.random.default_rng([self.seed, 2]).uniform(0, 6.3, 4)
        periods, sizes = np.array([21_600, 2400, 610, 170]), np.array([20, 5, 2, 0.5])
        return np.sin(2 * np.pi * (time[:, None] - MORNING) / periods + waves) @ sizes

    def base_station(self, survey):
        """The times and readings of a base station that ran on both days."""
        days = [survey["time"][survey["day"] == day] for day in (0, 1)]
        time = np.concatenate([np.arange(t[0] // 5 * 5 - 300, t[-1] + 300, 5) for t in days])
        return time, np.round(MAIN_FIELD + 40 + self.diurnal(time), 2)

    def _route(self, day, faults, random):
        """The x, y, height, line and pause before each sample. A turn has line -1, hovering -2."""
        plan, half, parts = self.plan, self.plan.lines // 2, []
        step, low, high = plan.speed / plan.rate, 0.0, plan.length
        numbers = range(day * half, (day + 1) * half)
        if plan.end_to_end:
            numbers, (low, high) = range(plan.lines), np.array([day, day + 1]) * plan.length / 2

        def add(x, y, line, height=plan.height, pause=0.0):
            pauses = np.append(pause, np.zeros(len(y) - 1))
            parts.append(np.broadcast_arrays(x, y, height, line, pauses))

        def hover(x, y, heights):
            wander = ndimage.gaussian_filter1d(random.normal(size=(2, len(heights))), 15, axis=1)
            add(x + wander[0] * step, y + wander[1] * step, -2, heights)

        for number in numbers:
            x, ahead = number * plan.spacing, 1 - 2 * (number % 2)
            y = np.arange(low, high, step * random.uniform(0.92, 1.08))[::ahead]
            swerve = ndimage.gaussian_filter1d(random.normal(size=len(y)), 3 * plan.spacing / step)
            if "hovering" in faults and number == numbers[0]:
                hover(x, y[0], np.linspace(0.3, 1, int(20 * plan.rate)) * plan.height)
            pause = 0 if "turns" in faults else 4
            line = number + 100 * day * plan.end_to_end
            add(x + swerve * 0.3 * plan.spacing, y, line, pause=pause)
            if "hovering" in faults and number % 7 == 3:
                hover(x, y[-1], np.full(int(6 * plan.rate), plan.height))
            if "turns" in faults and number != numbers[-1]:
                angle = np.arange(0, np.pi, 1.4 * step / plan.spacing)[1:]
                radius = plan.spacing / 2
                add(x + radius * (1 - np.cos(angle)), y[-1] + ahead * radius * np.sin(angle), -1)
        return np.hstack(parts)

    def survey(self, faults=FAULTS):
        """The logged table, with `true` for the anomaly at each logged place."""
        days = [self._day(day, faults) for day in (0, 1)]
        return {name: np.concatenate([day[name] for day in days]) for name in days[0]}

    def _day(self, day, faults):
        plan = self.plan
        random, other = (np.random.default_rng([self.seed, day, n]) for n in (3, 4))
        x, y, height, line, pause = self._route(day, faults, random)
        count = len(x)
        time = MORNING + 86_400 * day + np.cumsum(pause + 1 / plan.rate)
        # The sensor trails the receiver along the line. In turns it swings out and tilts.
        ahead = np.where(line >= 0, 1 - 2 * (line % 2), 0)
        lag = plan.lag * ("lag" in faults)
        value = self.anomaly(x, y - lag * ahead, height) + plan.noise * other.normal(size=count)
        tilt = ndimage.gaussian_filter1d(other.normal(size=count), plan.rate / 3)
        value += (line < 0) * (8 + 10 * tilt / tilt.std())
        value += ("heading" in faults) * plan.heading * ahead
        value += ("step" in faults) * plan.step * day
        value += ("diurnal" in faults) * self.diurnal(time)
        for frequency, size in plan.hums if "hum" in faults else ():
            drift = ndimage.gaussian_filter1d(other.normal(size=(2, count)), 8 * plan.rate, axis=1)
            drift /= drift.std(axis=1, keepdims=True)
            phase = 2 * np.pi * frequency * np.cumsum(1 + 0.03 * drift[0]) / plan.rate
            value += size * (1 + 0.25 * drift[1]) * np.sin(phase)
        spikes = other.choice(count, count // 300 * ("spikes" in faults), replace=False)
        value[spikes] += other.choice((-1, 1), len(spikes)) * 10 ** other.uniform(
            1.7, 3, len(spikes)
        )
        value = np.round(MAIN_FIELD + value, 3)
        for start in other.choice(count, 6 * ("dropouts" in faults)):
            value[start : start + other.integers(1, 8)] = 0
        east, north = self.on_map(x, y)
        # A turn is logged as part of the line before it.
        names = line[np.maximum.accumulate(np.where(line >= 0, np.arange(count), 0))]
        names = np.where(names < 0, line[line >= 0][0], names).astype(int).astype(str)
        return {
            "line": names if plan.named else np.full(count, None),
            "east": east,
            "north": north,
            "elevation": 200 + height,
            "time": time,
            "value": value,
            "true": self.anomaly(x, y),
            "on_line": line >= 0,
            "day": np.full(count, day),
        }
