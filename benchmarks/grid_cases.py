"""Grids whose filtered fields are known, and GMT's answer for them."""

import subprocess
from dataclasses import dataclass, replace

from harness import DATA  # isort: skip

import numpy as np
from scipy import ndimage
from scipy.io import netcdf_file

from lodestone.core.formats.geosoft_grid import GeosoftGrid
from lodestone.core.formats.raster import RasterFile
from oracles import Dipoles, cell_centres

CELL = 50.0


@dataclass(frozen=True)
class Case:
    """Values, and the true field `height` metres up and its true vertical derivative."""

    values: np.ndarray
    height: float
    up: np.ndarray
    down: np.ndarray


def gmt(folder, values, option):
    with netcdf_file(folder / "in.nc", "w") as file:
        for name, size in zip("yx", values.shape):
            file.createDimension(name, size)
            file.createVariable(name, "d", (name,))[:] = CELL * np.arange(size)
        file.createVariable("z", "f", ("y", "x"))[:] = values[::-1]
    command = ["gmt", "grdfft", "in.nc", *option.split(), "-Gout.nc", "--IO_NC4_CHUNK_SIZE=classic"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    with netcdf_file(folder / "out.nc", mmap=False) as file:
        return file.variables["z"][::-1].astype(float)


def _exact(sources, shape, height):
    east, north = cell_centres(*shape, CELL)
    up, down = sources.field(east, north, height), sources.slope(east, north, (0, 0, 1))
    return Case(sources.field(east, north), height, up, down)


def isolated(seed):
    """Three dipoles far from the edges, 6 to 14 cells deep."""
    sources = Dipoles(seed, 150 * CELL, (300, 700), count=3)
    sources.places[:, :2] = np.random.default_rng(seed).uniform(0.3, 0.7, (3, 2)) * 150 * CELL
    return _exact(sources, (150, 150), 200.0)


def smooth(seed):
    """Dipoles 10 to 30 cells deep that run on beyond the grid."""
    return _exact(Dipoles(seed, 200 * CELL, (500, 1500), count=150), (160, 200), 300.0)


def oversampled(seed):
    """The same, 30 to 80 cells deep."""
    return _exact(Dipoles(seed, 300 * CELL, (1500, 4000), count=60), (300, 300), 500.0)


def spoilt(case, seed):
    """By name: with noise as a share of the standard deviation, and rounded."""
    size, noise = case.values.std(), np.random.default_rng(seed).normal(size=case.values.shape)
    versions = {
        f"{100 * share:g}% noise": case.values + share * size * noise
        for share in (0, 1e-4, 1e-3, 1e-2)
    }
    versions["rounded to 1%"] = np.round(100 * case.values / size) * size / 100
    versions["float32 at 52,000 nT"] = (case.values + 52_000).astype("f4").astype(float) - 52_000
    return {name: replace(case, values=values) for name, values in versions.items()}


def real_grids():
    folder = DATA / "grids"
    return {
        "TMI.GRD": GeosoftGrid(folder / "TMI.GRD").read(),
        **{n: RasterFile(folder / n).read() for n in ("brtpgrd.gxf", "QLDWestMagnetic.ers")},
        "test_grid.nc": RasterFile(folder / "test_grid.nc").read(),
    }


def crops(values, seed, count):
    """Squares without holes, away from the rim. The truth comes from the whole grid, mirrored and
    with its holes filled by the nearest value, through a plain transform."""
    holes = np.isnan(values)
    whole = values[tuple(ndimage.distance_transform_edt(holes, None, False, True))].astype(float)
    whole -= values[~holes].mean()
    mirrored = np.pad(whole, [(0, size) for size in whole.shape], "symmetric")
    rows, columns = np.fft.fftfreq(len(mirrored), CELL), np.fft.rfftfreq(mirrored.shape[1], CELL)
    k, height = 2 * np.pi * np.hypot(rows[:, None], columns), 3 * CELL
    up, down = (np.fft.irfft2(np.fft.rfft2(mirrored) * r) for r in (np.exp(-k * height), k))
    room = ndimage.distance_transform_cdt(np.pad(~holes, 1))[1:-1, 1:-1]
    half = int(0.55 * room.max())
    for row, column in np.random.default_rng(seed).choice(np.argwhere(room > 1.4 * half), count):
        crop = np.s_[row - half : row + half, column - half : column + half]
        yield Case(whole[crop], height, up[crop], down[crop])
