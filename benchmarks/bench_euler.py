"""Euler deconvolution on simple bodies and on three-dimensional ground, beside Harmonica."""

import os
import subprocess
import sys
import tempfile
from multiprocessing import Pool
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from harness import ROOT, verdict, workspace  # isort: skip

import numpy as np

from ground import KINDS, Ground, Recipe
from lodestone.core.arrays import rows, stack
from lodestone.core.euler import deconvolve_grid
from lodestone.core.formats.raster import RasterWriter
from lodestone.core.grid import Frame, Grid
from lodestone.core.gridding import grid_lines
from lodestone.core.grids import Prepared
from scoring import euler_on_body, survey_of

#: Seeds that played no part in choosing the method's constants.
FIRST_SEED, CELL = 9100, 50.0
CASES = [name for name in KINDS if "rock" in name or "incl" in name or "dipping" in name]
_WINDOWS = """
import time, numpy as np, harmonica as hm, xarray as xr, xrft
field = np.load("grid.npy")[::-1]
north, east = (50 * (0.5 + np.arange(n)) for n in field.shape)
grid = xr.DataArray(field, {"northing": north, "easting": east}, ("northing", "easting"))
pad = {name: size // 3 for name, size in grid.sizes.items()}
padded = xrft.pad(grid, pad, mode="linear_ramp", constant_values=None)
upward = xrft.unpad(hm.derivative_upward(padded), pad)
data = [a.values for a in (grid, hm.derivative_easting(grid), hm.derivative_northing(grid), upward)]
places = [*np.meshgrid(east, north), 0 * field]

def solved(index, size, row, column):
    window = np.s_[row : row + size, column : column + size]
    euler = hm.EulerDeconvolution(index)
    euler.fit(*(tuple(a[window] for a in arrays) for arrays in (places, data)))
    return *euler.location_, np.sqrt(euler.covariance_[2, 2])
"""
#: For each index and size, the tenth of the solutions under their windows with the least error.
BEST = f"""{_WINDOWS}
found = {{}}
for size in (8, 12, 20):
    corners = np.mgrid[: len(north) - size : 4, : len(east) - size : 4].reshape(2, -1).T
    for index in (0.01, 0.5, 1, 2, 3):
        x, y, z, error = np.array([solved(index, size, *corner) for corner in corners]).T
        under = (np.abs(np.c_[y, x] / 50 - corners - size / 2).max(axis=1) < size / 2) & (z < 0)
        best = np.argsort(np.where(under, error / -z, np.inf))[: under.sum() // 10]
        found[f"{{index}} {{size}}"] = np.array([x, y, -z])[:, best]
np.savez("found.npz", **found)
"""
#: Seconds for a window of ten cells, with one index.
LOOP = f"""{_WINDOWS}
start = time.perf_counter()
for row, column in np.ndindex(100, 1000):
    solved(1, 10, row, column)
print((time.perf_counter() - start) / 1e5)
"""


def harmonica(script, values):
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "grid.npy"), values)
        command = [ROOT / ".venv/peers/bin/python", "-W", "ignore", "-c", script]
        printed = subprocess.check_output(command, cwd=folder)
        return float(printed) if printed else dict(np.load(Path(folder, "found.npz")))


def sources(ground, grid):
    found = deconvolve_grid(Prepared(grid))
    return {**found, "true": ground.depth(found["x"], found["y"])}


def survey(kind, seed):
    """Sources of the true grid and of the gridded lines, and Harmonica's least median error."""
    ground = Ground(seed, KINDS[kind])
    values = ground.grid(CELL)
    theirs = [
        np.median(np.abs(depth / ground.depth(x, y) - 1))
        for x, y, depth in harmonica(BEST, values).values()
        if len(depth) >= 30
    ]
    gridded = grid_lines(survey_of(ground.tracks), CELL).grid()
    return sources(ground, Grid.regular(values, CELL)), sources(ground, gridded), 100 * min(theirs)


def figures(table, grades):
    """Count, and in per cent: the median error, and the share within two sigma."""
    table = rows(table, np.isin(table["quality"], list(grades)))
    miss = np.abs(table["depth"] - table["true"])
    within = np.mean(miss < 2 * table["depth_err"])
    return len(miss), 100 * np.median(miss / table["true"]), 100 * within


def bodies(pool):
    for index, name in enumerate(("contact", "dike", "pipe", "sphere")):
        trials = pool.starmap(euler_on_body, [(index, FIRST_SEED + i) for i in range(20)])
        off, right, extra = [], 0, 0
        for found, depth in trials:
            own = rows(found, found["aside"] < depth)
            off.append(100 * abs(np.median(own["depth"]) / depth - 1))
            right += set(own["structural_index"]) == {index}
            extra += len(found["depth"]) - len(own["depth"])
        verdict(f"{name} ({extra} false sources): with the right index", right, at_least=20)
        verdict(f"{name} (median {np.median(off):.1f}): worst error, %", np.max(off), at_most=5)


def ground(pool):
    tasks = [(kind, FIRST_SEED + 10 * i + j) for i, kind in enumerate(CASES) for j in range(3)]
    true, gridded, theirs = zip(*pool.starmap(survey, tasks, 1))
    print("Ground | A and B: count, error, two sigma | Harmonica")
    for i, kind in enumerate(CASES):
        count, error, within = figures(stack(true[3 * i : 3 * i + 3]), "AB")
        peer = np.median(theirs[3 * i : 3 * i + 3])
        print(f"| {kind} | {count / 3:.0f} | {error:.1f} | {within:.0f} | {peer:.1f} |")
    for name, tables in (("true grids", true), ("gridded lines", gridded)):
        for grades in (*"ABCD", "AB"):
            print(name, grades, *np.round(figures(stack(tables), grades), 1))
    _, error, within = figures(stack(true), "AB")
    verdict(
        f"A and B / Harmonica's {np.median(theirs):.1f}%", error / np.median(theirs), at_most=0.6
    )
    verdict("A and B: within two sigma, %", within, at_least=80, at_most=98)
    counts = [figures(table, "AB")[0] for table in true]
    verdict(f"A and B a survey (least {min(counts)})", np.mean(counts), at_least=30)


def speed(_):
    """On mirrored copies of ground full of sources, since the time goes with their number."""
    tile = Ground(FIRST_SEED, Recipe(size=(256 * CELL, 256 * CELL))).grid(CELL)
    values = np.pad(tile, (0, 2048 - 256), "reflect")
    with workspace() as (folder, run):
        frame = Frame(values.shape, (4e5, CELL, 0, 1e6, 0, -CELL), "EPSG:32631")
        writer = RasterWriter(folder / "in.tif", frame, [""])
        writer.write(values, 0)
        writer.close()
        ours = run("euler", INPUT=folder / "in.tif", OUTPUT=folder / "out.gpkg")
    loop = harmonica(LOOP, values) * (2048 - 9) ** 2
    print(f"2048 x 2048: {ours}; Harmonica at every cell, one index and one size, {loop:.0f} s")
    verdict("time / Harmonica's", ours.seconds / loop, at_most=0.1)


if __name__ == "__main__":
    with Pool() as pool:
        for part in (bodies, ground, speed):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(pool)
