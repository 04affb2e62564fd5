"""Crystalline ground under a few hundred metres of cover that is not magnetic."""

import numpy as np

from .crust import Crust, Rock
from .flying import Flight, Flown


def pluton(crust, radius):
    """The distance inside the ragged outline of a pluton, in metres."""
    across, along = crust.turned(crust.random.uniform(0, 180))
    place = across * crust.random.uniform(1, 1.6) + 1j * along
    lobes = sum(
        0.2 / n * np.sin(n * np.angle(place) + crust.random.uniform(0, 6)) for n in (2, 3, 5)
    )
    return radius * (1 + lobes) - np.abs(place)


def intrusions(random):
    """Rock units and zoned plutons, some remanent and some buried, near the magnetic equator. The
    survey is draped over hills."""
    crust = Crust(random, (24_000, 12_000), 50, 6000, (random.uniform(-25, -10), -20))
    sensor = 300 + 25 * crust.smooth(1800)
    top = sensor - crust.between(crust.smooth(3000), 350, 900)
    units, count = crust.units(2200)
    induced = np.exp(random.normal(-1.8, 0.9, count))[units] * (1 + 0.3 * crust.fractal(2.5, 6000))
    remanent, buried = np.zeros((2, *crust.shape))
    for _ in range(26):
        inside, strength = pluton(crust, random.uniform(400, 1800)), random.uniform(0.4, 2)
        body = strength * (crust.filled(inside) - random.uniform(0, 1) * crust.filled(inside - 400))
        (induced, remanent, buried)[random.choice(3, p=[0.5, 0.3, 0.2])][:] += body
    crust.add(
        top, Rock(induced), Rock(remanent, 0, 3000, crust.remanence()), Rock(buried, 600, 5000)
    )
    return Flown(crust, top, sensor, Flight(400, 12, 0.2, ties=4000))


def fold_belt(random):
    """Steep, folded beds, which the lines cross at up to 50° from the normal to their strike."""
    crust = Crust(random, (14_000, 8000), 25, 3500, (random.uniform(55, 75), 5))
    top = 80 - crust.between(crust.smooth(1800), 180, 520)
    strike = random.uniform(-50, 50)
    across = crust.turned(strike, (0, 0))[0] + 500 * crust.fractal(5, 9000, strike, 2)
    edges = across.min() + np.cumsum(np.exp(random.normal(4.8, 0.8, 400)))
    beds = np.exp(random.normal(-2, 1.2, 401))[np.searchsorted(edges, across)]
    lean = np.exp(-1j * np.radians(strike)) / np.tan(np.radians(random.uniform(50, 90)))
    strength = beds * np.exp(0.4 * crust.fractal(3, 4000, strike, 3))
    crust.add(top, Rock(strength, 0, 2500, lean=(lean.real, lean.imag)))
    return Flown(crust, top, 80, Flight(250, 8, 0.15, levelling=1.5))


def greenstones(random):
    """Granite domes wrapped in iron formations, and a swarm of reversed dikes."""
    crust = Crust(random, (16_000, 10_000), 25, 3500, (random.uniform(-68, -58), 2))
    top = 60 - crust.between(crust.smooth(2200) + 0.15 * crust.smooth(500), 150, 400)
    domes = crust.smooth(1500)
    strength = (domes > 0.3) * 0.15 * (1 + 0.5 * crust.fractal(2.2, 3000))
    strength += (domes < 0.3) * 0.03 * np.exp(crust.fractal(2, 2000))
    for level in random.uniform(-1.5, 0.2, 4):
        bed = np.exp(-(((domes - level) / 0.02) ** 2)) * (crust.smooth(800) > -0.5)
        strength += random.uniform(1, 8) * bed
    trend = random.uniform(0, 180)
    swarm = sum(crust.dike(trend + 5 * random.normal(), 25, 14_000) for _ in range(8))
    crust.add(top, Rock(strength, 0, 3000), Rock(2 * swarm, direction=crust.remanence()))
    return Flown(crust, top, 60, Flight(200, 7, 0.1, ties=2000))


def reconnaissance(random):
    """A dike swarm in gneiss, with lines three to five depths apart and a reading every 100 m."""
    crust = Crust(random, (40_000, 24_000), 50, 4000, (random.uniform(-35, -20), -19))
    top = 150 - crust.between(crust.smooth(4000), 180, 450)
    trend = random.uniform(-45, 45)
    swarm = sum(crust.dike(trend + 6 * random.normal(), 40, 25_000) for _ in range(25))
    gneiss = 0.25 * np.exp(0.7 * crust.fractal(random.uniform(2, 3), 8000, trend, 2))
    crust.add(top, Rock(gneiss + 2 * swarm))
    return Flown(crust, top, 150, Flight(1200, 100, 0.7, levelling=3))


def buried_hills(random):
    """A thick pile of basalt with rough relief, which makes most of the field. It is surveyed by a
    ship, with wide lines and much noise."""
    crust = Crust(random, (50_000, 24_000), 90, 9000, (random.uniform(40, 65), -12))
    top = -crust.between(crust.smooth(6000), 800, 1800) + 90 * crust.fractal(3.6, 9000)
    strength = 2.5 * (1 + 0.15 * crust.fractal(3, 15_000))
    crust.add(top, Rock(strength, 0, 4000, (random.uniform(30, 60), random.uniform(-40, 40))))
    return Flown(crust, top, 0, Flight(1200, 30, 0.8, levelling=4))


def barren(random):
    """Two fifths of the basement is granite and metasediment, 5 km thick and barely magnetic."""
    crust = Crust(random, (24_000, 14_000), 45, 6000, (random.uniform(45, 70), 10))
    top = 100 - crust.between(crust.smooth(3000), 300, 700)
    strength = 0.4 + 0.3 * crust.fractal(random.uniform(2, 3), 10_000)
    belts = crust.fractal(5, 25_000, random.uniform(-40, 40), 2)
    magnetic = crust.filled(2000 * (belts - np.quantile(belts[crust.inside], 0.4)))
    floor = 5000
    weak = random.uniform(0.003, 0.02) * crust.fractal(2, 5000)
    crust.add(top, Rock(strength * magnetic + weak, 0, floor), Rock(strength, floor))
    return Flown(crust, top, 100, Flight(400, 12, 0.2))
