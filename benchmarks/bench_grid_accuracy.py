"""Grid filters against exact fields that run on beyond the grid, beside GMT and Harmonica."""

import subprocess
import tempfile
from pathlib import Path

from harness import DATA, ROOT, verdict  # isort: skip

import numpy as np
from pyproj import Geod

from grid_cases import CELL, crops, gmt, isolated, oversampled, real_grids, smooth, spoilt
from lodestone.core.grid import Frame, Grid
from lodestone.core.grids import Prepared, continue_field, derivative, gather
from oracles import Dipoles, cell_centres, relative_error

SIZE, HEIGHT, SEEDS = 400, 500.0, range(100, 108)
HARMONICA = """
import sys, numpy as np, xarray as xr, harmonica as hm
values, (cell, height) = np.load("in.npy"), map(float, sys.argv[1:])
results = []
for one in values:
    pad = len(one) // 3
    padded = np.pad(one[::-1], pad, "edge")
    axis = cell * np.arange(len(padded))
    grid = xr.DataArray(padded, coords=[("northing", axis), ("easting", axis)])
    both = hm.upward_continuation(grid, height), -hm.derivative_upward(grid)
    results.append([g.values[pad:-pad, pad:-pad][::-1] for g in both])
np.save("out.npy", results)
"""


def ours(grid, operation, *arguments):
    prepared = Prepared(grid)
    return gather(prepared, operation(prepared, *arguments)).values


def against_peers(folder, depths, level=0.0):
    east, north = cell_centres(SIZE, SIZE, CELL)
    sources = [Dipoles(seed, SIZE * CELL, depths) for seed in SEEDS]
    fields = [level + one.field(east, north) for one in sources]
    np.save(folder / "in.npy", fields)
    command = [
        ROOT / ".venv/peers/bin/python",
        "-W",
        "ignore",
        "-c",
        HARMONICA,
        str(CELL),
        str(HEIGHT),
    ]
    subprocess.run(command, cwd=folder, check=True)
    print(f"Sources {depths[0]} to {depths[1]} m deep, level {level:g} nT")
    errors = []
    for one, values, harmonica in zip(sources, fields, np.load(folder / "out.npy")):
        grid = Grid.regular(values, CELL)
        up = ours(grid, continue_field, HEIGHT), gmt(folder, values, f"-C{HEIGHT}"), harmonica[0]
        down = ours(grid, derivative), gmt(folder, values, "-D"), harmonica[1]
        exact = level + one.field(east, north, HEIGHT), one.slope(east, north, (0, 0, 1))
        errors.append(
            [[relative_error(r, e) for r in results] for results, e in zip((up, down), exact)]
        )
    for name, (own, *peers) in zip(
        ("up 10 cells", "vertical derivative"), 100 * np.mean(errors, axis=0)
    ):
        print(f"{name}: Lodestone {own:.2f}%, GMT {peers[0]:.2f}%, Harmonica {peers[1]:.2f}%")
        verdict(f"{name}, error / GMT's", own / peers[0], at_most=0.7)
        verdict(f"{name}, error / Harmonica's", own / peers[1], at_most=0.7)


def errors_beside_gmt(folder, case, level=0.0):
    """(Lodestone, GMT) x (up, derivative) x (RMS, worst cell), in standard deviations.

    Only Lodestone is given the `level`: GMT does best with none."""
    grid = Grid.regular((case.values + level).astype(np.float32), CELL)
    own = ours(grid, continue_field, case.height).astype(float) - level, ours(grid, derivative)
    peer = gmt(folder, case.values, f"-C{case.height}"), gmt(folder, case.values, "-D")
    misses = [
        [(result - true) / true.std() for result, true in zip(both, (case.up, case.down))]
        for both in (own, peer)
    ]
    return np.stack([np.sqrt(np.mean(np.square(misses), (2, 3))), np.abs(misses).max((2, 3))], -1)


def hard_cases(folder):
    found = {}
    for kind in (isolated, smooth, oversampled):
        for seed in SEEDS:
            for name, case in spoilt(kind(seed), seed).items():
                errors = errors_beside_gmt(folder, case, 52_000.0 * name.startswith("float32"))
                found.setdefault(f"{kind.__name__}, {name}", []).append(errors)
    for name, values in real_grids().items() if DATA.is_dir() else ():
        found[f"crops of {name}"] = [errors_beside_gmt(folder, c) for c in crops(values, 100, 8)]
    print("| Case | Up: RMS | worst cell | Derivative: RMS | worst cell |, in % (and over GMT's)")
    means = {name: np.mean(errors, axis=0).reshape(2, 4) for name, errors in found.items()}
    for name, (own, peer) in means.items():
        print(f"| {name} |", *(f"{100 * a:.3g} ({a / b:.2f}) |" for a, b in zip(own, peer)))
    verdict("highest error / GMT's", max((a / b).max() for a, b in means.values()), at_most=1.2)
    singles = np.array([(own / peer).max() for each in found.values() for own, peer in each])
    print(f"grids over 1.2: {np.sum(singles > 1.2)} of {len(singles)}, up to {singles.max():.2f}")


def in_degrees_with_holes(seed):
    frame = Frame((300, 300), (10, 0.0012, 0, 60.075, 0, -0.0005), "EPSG:4326")
    lon, lat = frame.to_map(*np.indices(frame.shape))
    azimuth, _, reach = Geod(ellps="WGS84").inv(0 * lon + 10.18, 0 * lat + 60, lon, lat)
    east, north = (1e4 + reach * f(np.radians(azimuth)) for f in (np.sin, np.cos))
    sources = Dipoles(seed, 2e4, (250, 2500))
    values = 50_000 + sources.field(east, north)
    for x, y, radius in np.random.default_rng(seed).uniform((0, 0, 200), (2e4, 2e4, 1200), (8, 3)):
        values[np.hypot(east - x, north - y) < radius] = np.nan
    grid = Grid(values.astype(np.float32), frame)
    up = relative_error(ours(grid, continue_field, 300) - 50_000, sources.field(east, north, 300))
    return up, relative_error(ours(grid, derivative), sources.slope(east, north, (0, 0, 1)))


def downward_with_noise(seed):
    east, north = cell_centres(300, 300, CELL)
    sources = Dipoles(seed, 300 * CELL, (500, 501))
    values = sources.field(east, north)
    values += 0.01 * values.std() * np.random.default_rng(seed).normal(size=values.shape)
    inner = np.s_[30:-30, 30:-30]
    return relative_error(
        ours(Grid.regular(values, CELL), continue_field, -250)[inner],
        sources.field(east, north, -250)[inner],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        against_peers(Path(name), (250, 1000))
        against_peers(Path(name), (250, 2500))
        against_peers(Path(name), (500, 6000))
        against_peers(Path(name), (500, 6000), 200.0)
        hard_cases(Path(name))
    up, down = 100 * np.max([in_degrees_with_holes(seed) for seed in SEEDS[:5]], axis=0)
    verdict("60°N, holes, 50,000 nT: worst upward error, %", up, at_most=10)
    verdict("60°N, holes, 50,000 nT: worst derivative error, %", down, at_most=10)
    worst = 100 * max(map(downward_with_noise, SEEDS[:5]))
    verdict("down to half the source depth, 1% noise: worst error, %", worst, at_most=15)
