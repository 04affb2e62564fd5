"""The vertical derivative along the seams of merged grids, and the time and memory of merging."""

import sys

from harness import DATA, large_grid, verdict, workspace  # isort: skip

import numpy as np
from mosaics import CASES, SIZE, UTM, dipoles, on_ground, seam_error
from scipy import ndimage
from structures import SCENES, Structures

from grid_cases import real_grids
from lodestone.core.merging import merge_grids
from subjects.merging import prepared


def continued(values, cell):
    """A grid's field at any place and height, by a plain transform of its mirror images."""
    whole = np.pad(values, [(0, size) for size in values.shape], "symmetric")
    k = (
        2
        * np.pi
        * np.hypot(np.fft.fftfreq(len(whole), cell)[:, None], np.fft.rfftfreq(whole.shape[1], cell))
    )

    def field(east, north, height):
        level = np.fft.irfft2(np.fft.rfft2(whole) * np.exp(-k * height), whole.shape)
        return ndimage.map_coordinates(
            level, [(SIZE - north) / cell - 0.5, east / cell - 0.5], mode="wrap"
        )

    return field


def fields():
    """Only the dipoles, with other seeds, guided the method."""
    found = {"dipoles": [dipoles(seed) for seed in range(100, 105)]}
    found["dikes"] = [
        continued(Structures(SCENES[n]()).grid(noise=0), 50.0)
        for n in ("crossing", "ring", "faulted")
    ]
    if DATA.is_dir():
        real = real_grids()
        squares = real["TMI.GRD"][20:180, 40:200], real["brtpgrd.gxf"][240:480, 200:440]
        filled = (
            v[tuple(ndimage.distance_transform_edt(np.isnan(v), None, False, True))]
            for v in squares
        )
        found["real grids"] = [continued(v.astype(float), SIZE / len(v)) for v in filled]
    return found


def feathered(sheets, field, frame):
    """The simplest way: one constant for each survey, no continuation, and a linear blend."""
    total, weights = np.zeros((2, *frame.shape))
    east, north = on_ground(frame.shape, frame.transform, UTM)
    for seed, sheet in enumerate(sheets):
        values, transform = sheet.sampled(field, seed)
        e, n = on_ground(values.shape, transform, sheet.crs)
        at = [(n[0, 0] - north) / sheet.cell, (east - e[0, 0]) / sheet.cell]
        inside = ndimage.map_coordinates(np.pad(np.isfinite(values), 1), np.add(at, 1), order=0)
        nearest = tuple(ndimage.distance_transform_edt(np.isnan(values), None, False, True))
        values = ndimage.map_coordinates(values[nearest], at, mode="nearest")
        meeting = ndimage.binary_dilation(inside) & (weights > 0)
        shift = np.mean((total / (weights + 1e-9) - values)[meeting]) if seed else 0
        weight = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
        total, weights = total + weight * (values + shift), weights + weight
    return total / np.where(weights > 0, weights, np.nan)


def seams():
    print("Error along the seams in %, median and worst: ours, without HEIGHTS, and feathered")
    worst = []
    for kind, each in fields().items():
        for name, sheets in CASES.items():
            found, heights = [], [sheet.height for sheet in sheets]
            for field in each:
                grids = prepared(sheets, field)
                (grid, source), (guessed, _) = (
                    merge_grids(grids, h).gather() for h in (heights, None)
                )
                true = field(*on_ground(grid.frame.shape, grid.frame.transform, UTM), max(heights))
                simple = (
                    feathered(sheets, field, grid.frame) if "CRS" not in name else np.nan * true
                )
                results = grid.values, guessed.values, simple
                found.append(
                    [
                        100 * seam_error(v, source.values, true, 50)
                        if np.isfinite(v).any()
                        else np.nan
                        for v in results
                    ]
                )
            worst.append(np.max(found, axis=0)[0])
            pairs = zip(np.median(found, axis=0), np.max(found, axis=0))
            print(f"| {kind} | {name} |", " | ".join(f"{a:.2g}, {b:.2g}" for a, b in pairs), "|")
    verdict("worst error along a seam, %", max(worst), at_most=10)


def scale(size=6000):
    from osgeo import gdal

    with workspace() as (folder, run):
        whole = str(large_grid(folder / "whole.tif", size))
        for name, left in (("west", 0), ("east", size * 9 // 20)):
            gdal.Translate(
                str(folder / f"{name}.tif"), whole, srcWin=[left, 0, size * 11 // 20, size]
            )
        given = {"MEMORY_LIMIT": 256, "OUTPUT": folder / "out.tif"}
        one = run("continuegrid", INPUT=whole, HEIGHT=50, **given)
        inputs = f"{folder / 'west.tif'};{folder / 'east.tif'}"
        cost = run("mergegrids", INPUTS=inputs, HEIGHTS="0;50", **given)
        print(f"{size} cells a side: continuation {one}; merging {cost}; idle {run.idle()}")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("seams", "scale"):
        {"seams": seams, "scale": scale}[part]()
