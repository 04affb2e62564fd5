"""Surveys of one field at different cells, heights and levels. No code is shared with `core`."""

from dataclasses import dataclass

import numpy as np
from pyproj import Transformer
from scipy import fft

from oracles import Dipoles

UTM, WEST, SOUTH, SIZE = "EPSG:32754", 400_000.0, 7_600_000.0, 12_000.0


@dataclass
class Sheet:
    """`sides` are west, east, south and north, in metres from the corner of the area."""

    sides: tuple
    cell: float = 50.0
    height: float = 0.0
    plane: tuple = (0.0, 0.0, 0.0)  # the level, and the tilts east and north per kilometre
    noise: float = 0.0
    crs: str = UTM
    ragged: bool = False
    warp: float = 0.0  # the size of a smooth error that is no plane

    def sampled(self, field, seed=0):
        """The values, and GDAL's transform."""
        west, east, south, north = self.sides
        there = Transformer.from_crs(UTM, self.crs, always_xy=True)
        x, y = there.transform(
            WEST + np.array([west, east] * 2), SOUTH + np.repeat([south, north], 2)
        )
        step = self.cell / (111_000 if abs(x[0]) < 400 else 1)
        shape = round(np.ptp(y) / step), round(np.ptp(x) / step)
        transform = (x.min(), step, 0, y.max(), 0, -step)
        e, n = on_ground(shape, transform, self.crs)
        values = field(e, n, self.height) + self.plane[0]
        values += self.plane[1] * (e - e.mean()) / 1000 + self.plane[2] * (n - n.mean()) / 1000
        values += self.warp * np.sin(n / 1300 + 1) * np.cos(e / 2500)
        values += self.noise * np.random.default_rng(seed).normal(size=shape)
        if self.crs != UTM:
            values[(e < west) | (e > east) | (n < south) | (n > north)] = np.nan
        if self.ragged:
            values[e > east - 300 * (1 + np.sin(n / 700))] = np.nan
        return values.astype("f4"), transform


def on_ground(shape, transform, crs):
    row, column = np.indices(shape) + 0.5
    x, y = transform[0] + transform[1] * column, transform[3] + transform[5] * row
    east, north = Transformer.from_crs(crs, UTM, always_xy=True).transform(x, y)
    return east - WEST, north - SOUTH


def dipoles(seed, depths=(250, 1200), count=200):
    return Dipoles(seed, SIZE, depths, count).field


def vertical_derivative(values, cell):
    """By a plain transform of the mirrored grid."""
    whole = np.pad(values, [(0, size) for size in values.shape], "symmetric")
    k = np.hypot(fft.fftfreq(len(whole), cell)[:, None], fft.rfftfreq(whole.shape[1], cell))
    return fft.irfft2(fft.rfft2(whole) * 2 * np.pi * k, whole.shape)[
        : len(values), : values.shape[1]
    ]


def seam_error(values, source, true, cell, width=4):
    """The RMS error of the vertical derivative within `width` cells of the seams, over its RMS."""
    from scipy import ndimage

    miss, known = values - true, np.isfinite(values)
    terms = np.stack([np.ones(values.shape), *np.indices(values.shape)], -1)
    miss -= terms @ np.linalg.lstsq(terms[known], miss[known], rcond=None)[0]
    nearest = tuple(ndimage.distance_transform_edt(~known, None, False, True))
    size, source = 2 * width + 1, source[nearest]
    seam = ndimage.maximum_filter(source, size) != ndimage.minimum_filter(source, size)
    seam &= ndimage.minimum_filter(known, 21, mode="constant")
    wrong, right = (vertical_derivative(one, cell)[seam] for one in (miss[nearest], true))
    return np.sqrt(np.mean(wrong**2) / np.mean(right**2))


LEFT, RIGHT = (0, 7000, 0, 12_000), (5000, 12_000, 0, 12_000)
HALVES = (0, 6000, 0, 12_000), (6000, 12_000, 0, 12_000)
OLD = {"cell": 100.0, "height": 100.0, "plane": (300, 4, -3), "noise": 0.1}
CASES = {
    "overlap": [Sheet(LEFT, noise=0.05), Sheet(RIGHT, **OLD)],
    "narrow overlap": [
        Sheet((0, 6200, 0, 12_000), noise=0.05),
        Sheet((5800, 12_000, 0, 12_000), **OLD),
    ],
    "touching": [Sheet(HALVES[0], noise=0.05), Sheet(HALVES[1], noise=0.05, plane=(300, 0, -3))],
    "touching, unlike": [Sheet(HALVES[0], noise=0.05), Sheet(HALVES[1], **OLD)],
    "smooth error": [Sheet(LEFT, noise=0.05, ragged=True), Sheet(RIGHT, **OLD, warp=8)],
    "inset": [Sheet((0, 12_000, 0, 12_000), **OLD), Sheet((4000, 8000, 4000, 8000), noise=0.05)],
    "four, in three CRSs": [
        Sheet((0, 6600, 0, 6600), noise=0.05),
        Sheet((5400, 12_000, 0, 6600), **OLD, crs="EPSG:4326"),
        Sheet((0, 6600, 5400, 12_000), 80, 40, (-150, -2, 5), 0.1, "EPSG:32753"),
        Sheet((5400, 12_000, 5400, 12_000), 60, 0, (50_000, 1, 1), 0.1),
    ],
}
