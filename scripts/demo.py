"""Runs the example surveys through qgis_process, and sets the depths beside the truth."""

from __future__ import annotations

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from osgeo import gdal

from sandbox import QgisProcess


def read(path: Path) -> list[sqlite3.Row]:
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        return database.execute(f"SELECT * FROM {path.stem}").fetchall()


def sources(qgis: QgisProcess, folder: Path) -> None:
    tracks, truth, output = (folder / f"{name}.gpkg" for name in ("tracks", "truth", "sources"))
    qgis.run("examplesurvey", OUTPUT=tracks, TRUTH=truth, GRID=folder / "grid.tif")
    qgis.run("werner", INPUT=tracks, OUTPUT=output, REPORT=folder / "report.html")
    found = read(output)
    print("Werner deconvolution on two-dimensional ground")
    print("line  distance (m)  true model  found    true depth (m)  found depth (m)")
    for true in read(truth):
        on_line = [row for row in found if row["line"] == true["line"]]
        near = min(on_line, key=lambda row: abs(row["distance"] - true["distance"]))
        print(
            f"{true['line']:<4}  {true['distance']:12.0f}  {true['model']:<10}  {near['model']:<7}"
            f"  {true['depth']:14.1f}  {near['depth']:9.1f} ± {near['depth_err']:.1f}"
        )


def basement(qgis: QgisProcess, folder: Path) -> None:
    tracks, truth, surface, error = (
        folder / name for name in ("basin.gpkg", "true_basement.tif", "basement.tif", "error.tif")
    )
    qgis.run("examplesurvey", GROUND=1, OUTPUT=tracks, BASEMENT=truth)
    outputs = {"OUTPUT": folder / "depths.gpkg", "REPORT": folder / "basement.html"}
    qgis.run("depthtobasement", INPUT=tracks, SURFACE=surface, ERROR=error, **outputs)
    true, found, sigma = (_on_cells_of(truth, path) for path in (truth, surface, error))
    sensor = read(tracks)[0]["elevation"]
    true, found = sensor - true, sensor - found
    figure = Figure(figsize=(11, 3.6), constrained_layout=True)
    panels = figure.subplots(1, 2, sharey=True)
    for panel, title, depth in zip(panels, ("Found", "True"), (found, true)):
        style = {"cmap": "viridis_r", "vmin": true.min(), "vmax": true.max()}
        image = panel.imshow(depth, extent=(0, 9, 0, 6), **style)
        panel.set(title=title, xlabel="km")
    figure.colorbar(image, ax=panels, label="Depth below the sensor (m)")
    figure.savefig(folder / "basement.png")
    print("\nDepth to basement on three-dimensional ground: found (true), in m, north at the top")
    for rows in zip(found[20::40, 20::40], true[20::40, 20::40]):
        print(*(f"{a:3.0f} ({b:3.0f})" for a, b in zip(*rows)))
    miss = np.abs(found - true)
    within = np.mean(miss < 2 * sigma)
    print(f"Median error {np.median(miss / true):.1%}; {within:.0%} within two sigma.")


def _on_cells_of(model: Path, path: Path) -> np.ndarray:
    like = gdal.Open(str(model))
    target = gdal.GetDriverByName("MEM").CreateCopy("", like)
    gdal.Warp(target, str(path), resampleAlg="bilinear")
    return np.frombuffer(target.ReadRaster(), np.float32).reshape(like.RasterYSize, -1)


def main(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as profile:
        qgis = QgisProcess(Path(profile))
        sources(qgis, folder)
        basement(qgis, folder)
    print(f"\nThe layers, the reports and the map basement.png are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
