"""A 20,000 x 20,000 grid with a ragged outline, out of core and in memory. Needs 8 GB of disk."""

from harness import large_grid, verdict, workspace  # isort: skip

import numpy as np
import rasterio

with workspace() as (folder, run):
    grid = large_grid(folder / "in.tif", 20_000, holes=True)
    costs = [
        run("continuegrid", INPUT=grid, HEIGHT=500, MEMORY_LIMIT=n, OUTPUT=folder / f"{n}.tif")
        for n in (2048, 16384)
    ]
    print(f"out of core {costs[0]}; in memory {costs[1]}")
    verdict("memory with a limit of 2,048 MiB, GiB", costs[0].gibibytes, at_most=2.5)
    extremes = []
    with rasterio.open(folder / "2048.tif") as one, rasterio.open(folder / "16384.tif") as other:
        for top in range(0, 20_000, 1000):
            a, b = (
                f.read(1, window=((top, top + 1000), (0, 20_000)), masked=True)
                for f in (one, other)
            )
            extremes.append((np.abs(a - b).max(), b.max(), -b.min()))
    difference, high, low = np.max(extremes, axis=0)
    verdict("greatest difference, % of the range", 100 * difference / (high + low), at_most=0.5)
