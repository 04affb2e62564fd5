"""Basements under sources that are not basement: lavas, sills, regolith and steel."""

import numpy as np

from oracles import unit

from .basins import rift_flight, rift_ground
from .crust import Crust, Rock
from .flying import Flight, Flown


def lavas(random, strengths=(1, 3), thicknesses=(8, 25)):
    """The rift, with a broken sheet of lava in its fill."""
    crust, top, faults = rift_ground(random)
    level = random.uniform(0.2, 0.4) * top
    patches = crust.fractal(4, 14_000) - random.uniform(-0.7, 0.2)
    present = crust.filled(2000 * patches) * crust.filled(-top - 900)
    strength = random.uniform(*strengths) * present * (1 + 0.3 * crust.fractal(2.5, 5000))
    direction = crust.remanence() if random.random() < 0.5 else None
    crust.add(level, Rock(strength, 0, random.uniform(*thicknesses), direction))
    return Flown(crust, top, 120, rift_flight(random), cover=[level], faults=faults)


def thick_lavas(random):
    """Lavas whose anomalies are as strong as those of a basement at their depth."""
    return lavas(random, (2, 5), (20, 60))


def sills(random):
    """Saucer-shaped sills at two levels, above a basement of rock units 2 to 3.5 km down."""
    crust = Crust(random, (50_000, 26_000), 90, 10_000, (random.uniform(-70, -55), -22))
    top = 150 - crust.between(crust.smooth(7000), 2000, 3500)
    units, count = crust.units(4000, random.uniform(-40, 40), 2)
    crust.add(top, Rock(np.exp(random.normal(-0.7, 0.7, count))[units]))
    levels = []
    for depth in (random.uniform(450, 650), random.uniform(900, 1200)):
        inside = np.full(crust.shape, -1e4)
        for _ in range(9):
            radius = random.uniform(1500, 4500)
            inside = np.maximum(inside, radius - np.hypot(*crust.turned(0)))
        inside += 250 * crust.fractal(3.5, 5000)
        levels.append(150 - depth - 150 * np.tanh(np.maximum(inside, 0) / 1200))
        crust.add(levels[-1], Rock(2 * crust.filled(inside), 0, random.uniform(30, 80)))
    return Flown(crust, top, 150, Flight(600, 25, 0.2), cover=levels)


def regolith(random):
    """Maghemite in soil and in old channels, 40 m below the sensor, over a sheared basement."""
    crust = Crust(random, (7000, 4000), 10, 1500, (random.uniform(-66, -50), 3))
    top = 40 - crust.between(crust.smooth(900), 130, 280)
    strike = random.uniform(-40, 40)
    crust.add(top, Rock(0.15 * np.exp(0.8 * crust.fractal(2.6, 3000, strike, 3)), 0, 2000))
    channels = np.exp(-((crust.fractal(4.5, 3000) / 0.12) ** 2))
    soil = (channels + 0.1) * np.exp(0.6 * crust.fractal(1.5, 500))
    crust.add(-2.0, Rock(random.uniform(0.3, 1.5) * soil, 0, 3))
    return Flown(crust, top, 40, Flight(100, 4, 0.05), cover=[0 * top - 2])


def buildings(random):
    """Farms, a town and two pipelines, 50 m below the sensor."""
    crust = Crust(random, (12_000, 7000), 25, 3000, (random.uniform(55, 70), -3))
    top = 50 - crust.between(crust.smooth(1800), 200, 380)
    units, count = crust.units(900, random.uniform(-40, 40), 2)
    strength = np.exp(random.normal(-2.3, 0.8, count))[units] + 0.04 * crust.fractal(2.5, 4000)
    crust.add(top, Rock(strength, 0, 3000))
    size, along_field = np.array(crust.size), unit(*crust.field) * [1, 1, -1]
    town = random.uniform(0.2, 0.8, 2) * size + 450 * random.normal(size=(120, 2))
    dipoles = [
        [*place, 2, *np.exp(random.normal(9.3, 1.1)) * (along_field + 0.5 * random.normal(size=3))]
        for place in (*town, *random.uniform(0, size, (random.integers(150, 400), 2)))
    ]
    for _ in range(2):
        heading = np.radians(random.uniform(-60, 60))
        axis, middle = np.array([np.sin(heading), np.cos(heading)]), random.uniform(0.2, 0.8, 2)
        for distance in np.arange(-7000, 7000, 24.0):  # each length of pipe has its own remanence
            moment = 2500 * along_field + 4000 * random.normal() * np.append(axis, 0)
            dipoles.append([*(middle * size + distance * axis), -2, *moment])
    return Flown(crust, top, 50, Flight(200, 6, 0.1, ties=2000), cover=[0 * top], dipoles=dipoles)
