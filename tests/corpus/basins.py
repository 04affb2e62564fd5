"""Sedimentary basins several kilometres deep, with and without faults."""

import numpy as np

from .crust import Crust, Rock
from .flying import Flight, Flown


def fault(crust, strike, centre, throw, facing, length):
    """A normal fault that dips at 60°: the distance beyond its trace towards the low side, the
    throw along it, and the trace with the throw at each vertex."""
    phase = crust.random.uniform(0, 6)

    def trace(along):
        return 500 * np.sin(along / 4000 + phase)

    def slip(along):
        return throw * (0.55 + 0.45 * np.cos(np.pi * np.clip(along / length, -1, 1)))

    across, along = crust.turned(strike, centre)
    steps = np.arange(-length, length, 250.0)
    path = complex(*centre) + (trace(steps) + 1j * steps) * np.exp(-1j * np.radians(strike))
    return facing * (across - trace(along)), slip(along), (path, slip(steps))


def ramp(beyond, slip):
    return np.clip(beyond / (slip / np.tan(np.radians(60))), 0, 1)


def rift_ground(random):
    """Tilted blocks between a border fault and a flexed margin, 0.2 to 4 km below the sensor."""
    field = random.choice([-1, 1]) * random.uniform(35, 70), random.uniform(-15, 15)
    crust = Crust(random, (48_000, 24_000), 70, 9000, field)
    strike, east, fill, faults = random.uniform(-25, 25), random.uniform(7000, 10_000), 0, []
    for throw in (2500, *random.uniform(700, 1300, 3)):
        beyond, slip, trace = fault(
            crust, strike + 6 * random.normal(), (east, 12_000), throw, 1, 22e3
        )
        width = 32_000 if throw == 2500 else random.uniform(7000, 11_000)
        fill = fill + slip * ramp(beyond, slip) * np.clip(1 - beyond / width, 0, 1)
        east += random.uniform(6000, 9000)
        faults.append(trace)
    across = crust.turned(strike, (24_000, 12_000))[0]
    fill = fill + 800 * np.exp(-((across / 11_000) ** 2)) + 50 * crust.smooth(1500)
    top = 120 - crust.between(fill, 200, 4000)
    strength = 0.5 + 0.35 * crust.fractal(random.uniform(2.5, 3.5), 20_000)
    trend = random.uniform(-50, 50)
    for _ in range(random.integers(0, 10)):
        strength += 2 * crust.dike(trend + 15 * random.normal(), random.uniform(30, 120), 15_000)
    crust.add(top, Rock(strength))
    return crust, top, faults


def rift_flight(random):
    return Flight(500, 25, random.uniform(0.1, 0.5), ties=6000)


def rift(random):
    crust, top, faults = rift_ground(random)
    return Flown(crust, top, 120, rift_flight(random), faults=faults)


def horsts(random):
    """Level horsts and grabens, oblique to the lines, in a basement of uniform rock units."""
    crust = Crust(random, (36_000, 20_000), 60, 8000, (random.uniform(20, 60), -8))
    strike, east, fill, faults = random.choice([-1, 1]) * random.uniform(20, 40), 0, 0, []
    for facing in (1, -1, 1, -1):
        east += random.uniform(6000, 8500)
        throw = random.uniform(900, 1400) if facing > 0 else faults[-1][1].max()
        beyond, slip, trace = fault(crust, strike, (east, 10_000), throw, facing, 30e3)
        fill = fill + slip * (ramp(beyond, slip) - (facing < 0))
        faults.append(trace)
    top = 100 - crust.between(fill + 60 * crust.smooth(2500), 350, 2000)
    units, count = crust.units(2000, random.uniform(0, 180), 2)
    strength = np.exp(random.normal(-1.2, 0.9, count))[units] * (1 + 0.2 * crust.fractal(2, 5000))
    crust.add(top, Rock(strength))
    return Flown(crust, top, 100, Flight(400, 15, 0.3), faults=faults)


def pull_apart(random):
    """A rhombic basin between four faults, in lognormal rock with a few dikes."""
    crust = Crust(random, (40_000, 26_000), 65, 8000, (random.uniform(-60, -30), 12))
    strike, throw, inside, faults = random.uniform(-20, 20), random.uniform(1200, 2200), 1, []
    for turn, half_width in ((0, 10_000), (random.uniform(60, 80), 8000)):
        for facing in (1, -1):
            offset = -facing * half_width * np.exp(-1j * np.radians(strike + turn))
            centre = 20_000 + offset.real, 13_000 + offset.imag
            beyond, slip, trace = fault(crust, strike + turn, centre, throw, facing, 60e3)
            inside = np.minimum(inside, ramp(beyond, slip))
            faults.append(trace)
    top = 120 - crust.between(throw * inside + 70 * crust.smooth(2500), 300, throw + 600)
    strength = 0.3 * np.exp(0.8 * crust.fractal(random.uniform(2.2, 3.2), 12_000))
    strength += 2 * sum(crust.dike(random.uniform(0, 180), 50, 12_000) for _ in range(5))
    crust.add(top, Rock(strength))
    return Flown(crust, top, 120, Flight(500, 20, 0.2), faults=faults)


def fractal_crust(crust, top, slope):
    """Layers that differ from each other at wavelengths shorter than their distance apart."""
    edges, rocks = [0, 150, 400, 900, 2000, 4500, 10_000, 20_000], []
    pattern = 0
    for upper, lower in zip(edges[-2::-1], edges[:0:-1]):
        outer = 4 * (lower - upper)
        pattern = pattern + (outer / 10_000) ** ((slope - 3) / 2) * crust.fractal(slope - 1, outer)
        rocks.append(Rock(0.3 + 0.25 * pattern, upper, lower))
    crust.add(top, *rocks)


def sag(random):
    """A smooth basin at high latitude on three-dimensional fractal crust (Pilkington and
    Todoeschuck 1993), with sparse lines that were filtered."""
    crust = Crust(random, (110_000, 50_000), 220, 20_000, (random.uniform(70, 85), 20))
    top = 300 - crust.between(crust.smooth(12_000), 900, 3500)
    fractal_crust(crust, top, random.uniform(3, 4))
    return Flown(crust, top, 300, Flight(2500, 60, 0.5, smoothing=random.uniform(60, 150)))


def contoured(random):
    """A deep basin, badly levelled, and digitised where the lines cross contours 10 nT apart."""
    crust = Crust(random, (90_000, 60_000), 200, 20_000, (67, -9))
    top = 300 - crust.between(crust.smooth(11_000), 800, 4500)
    crust.add(top, Rock(0.4 * crust.fractal(random.uniform(2.5, 3.5), 40_000)))
    flight = Flight(2000, 50, 1.0, ties=10_000, smoothing=200, levelling=5, contours=10)
    return Flown(crust, top, 300, flight)
