"""Runs Werner deconvolution on the example survey through qgis_process, and checks the depths."""

from __future__ import annotations

import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from sandbox import QgisProcess


def read(path: Path) -> list[sqlite3.Row]:
    with closing(sqlite3.connect(path)) as database:
        database.row_factory = sqlite3.Row
        return database.execute(f"SELECT * FROM {path.stem}").fetchall()


def main(folder: Path) -> None:
    tracks, truth, sources = (folder / f"{name}.gpkg" for name in ("tracks", "truth", "sources"))
    with tempfile.TemporaryDirectory() as profile:
        qgis = QgisProcess(Path(profile))
        qgis.run("examplesurvey", OUTPUT=tracks, TRUTH=truth, GRID=folder / "grid.tif")
        qgis.run("werner", INPUT=tracks, OUTPUT=sources, REPORT=folder / "report.html")
    found = read(sources)
    print("line  distance (m)  true model  found    true depth (m)  found depth (m)")
    for true in read(truth):
        on_line = [row for row in found if row["line"] == true["line"]]
        near = min(on_line, key=lambda row: abs(row["distance"] - true["distance"]))
        print(
            f"{true['line']:<4}  {true['distance']:12.0f}  {true['model']:<10}  {near['model']:<7}"
            f"  {true['depth']:14.1f}  {near['depth']:9.1f} ± {near['depth_err']:.1f}"
        )
    print(f"\nThe layers and report.html are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
