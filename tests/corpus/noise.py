"""Surveys and grids that hold no geology at all."""

import numpy as np
from scipy import ndimage

KINDS = ("white", "smoothed", "random walk")


def _series(kind, random, shape, axes):
    values = random.normal(size=shape)
    for axis in axes:
        if kind == "random walk":
            values = np.cumsum(values, axis)
    if kind == "smoothed":
        width = random.uniform(2, 10)
        values = ndimage.gaussian_filter(values, [width * (a in axes) for a in range(2)])
    return 5 * values / values.std()


def noise_tracks(kind, seed):
    """Thirty lines 100 m apart, each with noise of its own."""
    values = _series(kind, np.random.default_rng([seed, 1]), (30, 800), [1])
    row, column = np.indices(values.shape).reshape(2, -1)
    return {
        "line": np.char.add("L", row.astype(str)),
        "east": 10.0 * column,
        "north": 100.0 * row,
        "elevation": 100.0 + 0 * row,
        "anomaly": values.ravel(),
    }


def gridded_lines(kind, seed):
    """Lines of noise, joined by splines into a grid whose cells are a quarter of their spacing."""
    lines = _series(kind, np.random.default_rng([seed, 3]), (50, 800), [1])
    return ndimage.zoom(lines.reshape(50, 200, 4).mean(axis=2), (4, 1))


def noise_grid(kind, seed):
    """The values of 200 by 200 cells, correlated in both directions."""
    return _series(kind, np.random.default_rng([seed, 2]), (200, 200), [0, 1])
