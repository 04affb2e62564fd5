"""Reduction to the pole and the equator against exact fields, beside Harmonica; microlevelling."""

import subprocess
import tempfile
from pathlib import Path

from harness import DATA, ROOT  # isort: skip

import numpy as np
from structures import SCENES, Structures

from grid_cases import real_grids
from lodestone.core import grids
from lodestone.core.geomagnetism import MainField
from lodestone.core.grid import Grid
from oracles import Dipoles, cell_centres, line_errors

CELL, SIZE, DECLINATION, NOISE, SEEDS = 50.0, 240, -15.0, 0.02, range(100, 105)
HARMONICA = """
import sys, numpy as np, xarray as xr, harmonica as hm
values, (cell, inclination, declination) = np.load("in.npy"), map(float, sys.argv[1:])
results = []
for one in values:
    pad = len(one) // 3
    padded = np.pad(one[::-1], pad, "edge")
    axis = cell * np.arange(len(padded))
    grid = xr.DataArray(padded, coords=[("northing", axis), ("easting", axis)])
    results.append(hm.reduction_to_pole(grid, inclination, declination).values[pad:-pad,
    pad:-pad][::-1])
np.save("out.npy", results)
"""


def ours(values, operation, *arguments, **options):
    prepared = grids.Prepared(Grid.regular(values, CELL))
    return grids.gather(prepared, operation(prepared, *arguments, **options)).values


def scene(kind, seed):
    """A function of the field's direction."""
    east, north = cell_centres(SIZE, SIZE, CELL)
    if kind == "dikes":
        dikes = SCENES[("curved", "ring")[seed % 2]]()
        return lambda field: Structures(dikes, field=field, seed=seed).grid(noise=0)
    sources = Dipoles(seed, SIZE * CELL, (200, 800), 30 if kind == "inside" else 300)
    if kind == "inside":
        sources.places[:, :2] = (
            SIZE * CELL * np.random.default_rng(seed).uniform(0.25, 0.75, (30, 2))
        )
    return lambda field: sources.field(east, north, field=field)


def errors(result, true):
    """Of the field, and of its slope across the declination, in which streaks show."""
    miss = result - true
    return miss.std() / true.std(), np.diff(miss).std() / np.diff(true).std()


def reductions(folder):
    print("Error of the field / of its slope, %: stabilised, gain limited, Harmonica, equator")
    for kind in ("inside", "beyond", "dikes"):
        fields = [scene(kind, seed) for seed in SEEDS[: 2 if kind == "dikes" else None]]
        poles, equators = ([one(f) for one in fields] for f in ((90, 0), (0, DECLINATION)))
        for inclination in (0, 10, 30):
            field, random = MainField(inclination, DECLINATION), np.random.default_rng(0)
            values = [one((inclination, DECLINATION)) for one in fields]
            values = [v + NOISE * v.std() * random.normal(size=v.shape) for v in values]
            np.save(folder / "in.npy", values)
            program = [ROOT / ".venv/peers/bin/python", "-W", "ignore", "-c", HARMONICA]
            subprocess.run(
                [*program, *map(str, (CELL, inclination, DECLINATION))], cwd=folder, check=True
            )
            found = [
                [
                    errors(ours(v, grids.reduce_to_pole, field), pole),
                    errors(ours(v, grids.reduce_to_pole, field, stabilise=False), pole),
                    errors(peer, pole),
                    errors(ours(v, grids.reduce_to_equator, field), equator),
                ]
                for v, pole, equator, peer in zip(
                    values, poles, equators, np.load(folder / "out.npy")
                )
            ]
            cells = (f"{a:.3g} / {b:.3g}" for a, b in 100 * np.mean(found, axis=0))
            print(f"| {kind} | {inclination}° |", " | ".join(cells), "|")


def microlevelling():
    print("What is left of the stripes' curvature, and of the stripes: ours, then a linear filter")
    grounds = {name: Structures(SCENES[name]()).grid(noise=0.1) for name in ("crossing", "ring")}
    grounds.update(real_grids() if DATA.is_dir() else {})
    for name, clean in grounds.items():
        found = []
        for azimuth in (90, 0, 35):
            size = np.nanmedian(np.abs(np.diff(clean, 2)))
            stripes = 4 * size * line_errors(clean.shape, azimuth, 4, seed=azimuth)
            values = clean + stripes
            linear = grids.Without(grids.Directional(azimuth, 10, grids.Band(None, 16 * CELL)))
            results = (
                ours(values, grids.microlevel, azimuth),
                ours(values, grids.filter_grid, linear),
            )
            rough = [
                np.nanstd(np.diff(a, 2)) + np.nanstd(np.diff(a, 2, 0))
                for a in (*(r - clean for r in results), stripes)
            ]
            found.append(
                [
                    [r / rough[2], np.nanstd(one - clean) / stripes.std()]
                    for r, one in zip(rough, results)
                ]
            )
        print(name, np.mean(found, axis=0).round(2).tolist())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        reductions(Path(name))
    microlevelling()
