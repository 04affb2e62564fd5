"""Grids of unlike surveys, merged."""

import numpy as np
from mosaics import CASES, UTM, dipoles, on_ground, seam_error

from lodestone.core.grid import Frame, Grid
from lodestone.core.grids import Prepared
from lodestone.core.merging import merge_grids

SECTIONS = ["merging"]


def prepared(sheets, field):
    sampled = (sheet.sampled(field, seed) for seed, sheet in enumerate(sheets))
    return [Prepared(Grid(v, Frame(v.shape, t, s.crs))) for (v, t), s in zip(sampled, sheets)]


def merged():
    """Yield each case's name, its merged values, its survey numbers and the true field."""
    for seed, (name, sheets) in enumerate(CASES.items()):
        field, heights = dipoles(seed), [sheet.height for sheet in sheets]
        grid, source = merge_grids(prepared(sheets, field), heights).gather()
        true = field(*on_ground(grid.frame.shape, grid.frame.transform, UTM), max(heights))
        yield name, grid.values, source.values, true


def results():
    return {name: np.stack([values, source]) for name, values, source, _ in merged()}


def scores():
    """The relative error of the vertical derivative along the seams."""
    return {name: seam_error(*maps, 50) for name, *maps in merged()}
