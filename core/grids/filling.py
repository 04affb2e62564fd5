"""Filling holes with a surface of least curvature in tension (Smith & Wessel 1990).

A step or a kink at a hole's rim would ring through a Fourier filter. The holes are filled from
coarse to fine; at each scale only a band along the rim has to be solved again.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array

#: Cells from the rim that are solved at each scale.
BAND = 6
#: Over this many cells the surface stops following the slope at the rim.
STIFFNESS = 8.0
_TILE, _COARSEST = 512, 16


def coarsen(values: Array, factor: int) -> Array:
    """Means of blocks; NaN where a block is less than half full."""
    padding = [(0, -size % factor) for size in values.shape]
    if padding[0][1] or padding[1][1]:
        values = np.pad(values, padding, "edge")

    def totals(array: Array) -> Array:
        rows = array.reshape(-1, factor, array.shape[1]).sum(axis=1, dtype=values.dtype)
        return sum(rows[:, i::factor] for i in range(factor))

    whole = totals(values)
    if not np.isnan(whole).any():
        return whole / factor**2
    known = ~np.isnan(values)
    count = totals(known)
    return np.where(
        count >= factor**2 / 2, totals(np.where(known, values, 0)), np.nan
    ) / np.maximum(count, 1)


def refine(coarse: Array, shape: tuple[int, ...]) -> Array:
    """Twice as many cells each way, by quadratic B-splines, cut to `shape`."""
    for axis in (0, 1):
        padded = np.moveaxis(coarse, axis, 0)
        padded = np.concatenate([padded[:1], padded, padded[-1:]])
        fine = np.empty((2 * len(padded) - 4, padded.shape[1]), coarse.dtype)
        fine[::2] = 0.75 * padded[1:-1] + 0.25 * padded[:-2]
        fine[1::2] = 0.75 * padded[1:-1] + 0.25 * padded[2:]
        coarse = np.moveaxis(fine[: shape[axis]], 0, axis)
    return coarse


def fill(
    values: Array, aspect: float = 1.0, *, scale: int = 1, guide: tuple[Array, int] | None = None
) -> Array:
    """`values` with its NaNs filled. `aspect` is the row spacing over the column spacing.

    `scale` says how many of the original cells one of these is wide. A `guide` is the filled
    surface at a coarser scale, with that scale; it lets a strip be filled without its neighbours.
    """
    holes = np.isnan(values)
    if not holes.any():
        return values
    if guide is not None and guide[1] == scale:
        return guide[0]
    if guide is None and (max(values.shape) <= _COARSEST or holes.all()):
        start = np.zeros_like(values) + (0 if holes.all() else np.nanmean(values))
    else:
        start = refine(fill(coarsen(values, 2), aspect, scale=2 * scale, guide=guide), values.shape)
    filled = np.where(holes, start, values)
    for top in range(0, values.shape[0], _TILE):
        for left in range(0, values.shape[1], _TILE):
            tile = tuple(slice(max(at - 3 * BAND, 0), at + _TILE + 3 * BAND) for at in (top, left))
            _relax(filled[tile], holes[tile], aspect, (scale / STIFFNESS) ** 2, (top > 0, left > 0))
    return filled


def _relax(
    surface: Array, holes: Array, aspect: float, tension: float, joined: tuple[bool, bool]
) -> None:
    """Solve the band along the rim in place, by conjugate gradients."""
    if holes.all() or not holes.any():
        return
    from scipy import ndimage, sparse

    free = holes & ndimage.maximum_filter(~holes, 2 * BAND + 1)
    free[: BAND * joined[0]] = free[:, : BAND * joined[1]] = False  # solved with the tile before
    rows, columns = np.nonzero(ndimage.binary_dilation(free))
    height, width = surface.shape
    here = rows * width + columns
    neighbours = [
        np.clip(rows + down, 0, height - 1) * width + np.clip(columns + right, 0, width - 1)
        for down, right in ((-1, 0), (1, 0), (0, -1), (0, 1))
    ]
    weights = np.array([1 / aspect, 1 / aspect, aspect, aspect])
    entries = np.tile(np.append(weights, -weights.sum()), len(here))
    where = np.column_stack([*neighbours, here]).ravel(), np.arange(0, len(entries) + 1, 5)
    laplacian = sparse.csr_matrix((entries, *where), (len(here), surface.size))
    unknown = laplacian[:, np.flatnonzero(free)]
    own = np.flatnonzero(free.ravel()[here])
    curvature = laplacian @ surface.ravel().astype(float)
    normal = (unknown.T @ unknown - tension * unknown[own]).tocsr()
    residual = tension * curvature[own] - unknown.T @ curvature
    change, direction, size = np.zeros(len(own)), residual.copy(), np.sum(residual**2)
    enough = 1e-7 * size
    for _ in range(120):
        if size <= enough:
            break
        image = normal @ direction
        step = size / np.sum(direction * image)
        change += step * direction
        residual -= step * image
        size, before = np.sum(residual**2), size
        direction = residual + size / before * direction
    surface[free] += change
