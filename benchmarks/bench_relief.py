"""Basement relief: accuracy on data from the direct sum, and speed."""

from harness import best_time, verdict, workspace  # isort: skip

import numpy as np

from lodestone.core.geomagnetism import MainField
from lodestone.core.grid import Grid
from lodestone.core.grids import Prepared
from lodestone.core.relief import Basement, Sampled, invert_relief, relief_anomaly
from oracles import random_relief, relative_error, relief_sum
from support import read_raster, write_raster

CELL, MEAN, STRENGTH, SEEDS = 250.0, 1000.0, 2.0, (100, 101, 102)


def sampled(values):
    return Sampled.of_grid(Prepared(Grid.regular(values, CELL)))


def noisy(values, seed):
    return values + np.random.default_rng(seed).normal(0, 0.5, values.shape)


def inversion_error(seed, inclination, margin):
    depth, inside = random_relief(seed, 96, margin=margin), slice(margin, margin + 96)
    values = relief_sum(depth, CELL, MEAN, (inclination, 10), strength=STRENGTH, margin=margin)
    basement, depth = Basement(STRENGTH, MainField(inclination, 10)), depth[inside, inside]
    found = invert_relief(sampled(noisy(values, seed)), basement, depth.mean()).depth
    return 100 * relative_error(found, depth)


for inclination in (25, 55, -70):
    within, beyond = ([inversion_error(s, inclination, m) for s in SEEDS] for m in (0, 32))
    verdict(f"inclination {inclination}°: worst error, %", max(within), at_most=10)
    print(f"  where the relief runs off the edges: {np.round(beyond, 1)}")

basement, depth = Basement(STRENGTH, MainField(55, 10)), random_relief(0, 256)
rows = slice(0, 256, 16)  # every row of the sum costs the same
direct = 16 * best_time(lambda: relief_sum(depth, CELL, MEAN, (55, 10), rows=rows), 1)
fast = best_time(lambda: relief_anomaly(sampled(depth), basement))
verdict("256 x 256: direct sum / forward model", direct / fast, at_least=100)

with workspace() as (folder, run):
    depth = random_relief(0, 1024)
    values = noisy(relief_anomaly(sampled(depth), basement), 0)
    grid = write_raster(folder / "in.tif", values, (400_000, CELL, 0, 400_000, 0, -CELL), None)
    rock = {"MEAN_DEPTH": MEAN, "MAGNETIZATION": STRENGTH, "INCLINATION": 55, "DECLINATION": 10}
    cost = run("basementrelief", INPUT=grid, **rock, OUTPUT=folder / "depth.tif")
    error = relative_error(read_raster(folder / "depth.tif"), depth)
    print(f"1024 x 1024: {cost}, error {error:.1%}")
    verdict("1024 x 1024, seconds", cost.seconds, at_most=60)
