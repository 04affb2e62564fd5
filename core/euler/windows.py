"""Euler's equation solved in moving windows (Reid et al. 1990).

    (x - x0) fx + (y - y0) fy + (z - z0) fz = -index f + constant

The index is solved for and rounded, and then the position with that index. Windows overlap, so
their normal equations are built from sums over small blocks.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Array, Table, rows
from ..grids.kernels import Continuation, Derivative
from ..grids.pipeline import filtered
from ..grids.pyramid import Level

#: Cells across a window, and between windows.
WINDOW, STEP = 10, 2
#: The field is first continued up by so many cells, which quiets the noise in its derivatives.
LIFT = 0.75
#: A window needs data in this share of its cells.
LEAST_KNOWN = 0.6
#: A body is long where the gradient along it has under this share of the power across it.
LONG = 0.15
#: A solution is kept between these depths, in cells, and with at most this relative error.
DEPTHS, MOST_ERROR = (0.5, 8.0), 0.15


def solutions(level: Level, index: float | None) -> Iterator[Table]:
    """Strip by strip, those that lie under their own window.

    Columns: `row` and `column` in the input's cells, `depth`, the fit's own `depth_err`,
    `structural_index`, `strike` (radians), `long`, `window` (m), and `aside`, the cells from the
    window's middle.
    """
    prepared, lift = level.prepared, Continuation(LIFT * level.cell)
    kernels = [*(Derivative(way, 1, lift) for way in ("east", "north", "down")), lift]
    steps = prepared.frame.steps / level.cell

    def overlapping() -> Iterator[tuple[int, Array]]:
        last = np.zeros((len(kernels), 0, prepared.frame.shape[1]), np.float32)
        for top, bands in filtered(prepared, kernels):
            strip = np.concatenate([last, bands], axis=1)
            if min(strip.shape[1:]) >= WINDOW:
                yield top - last.shape[1], strip
            last = strip[:, STEP - WINDOW :]

    here = replace(prepared.engine, pool=None, progress=lambda done: prepared.engine.progress(0))
    solve = partial(_solve, steps, level.cell, index)
    for table in here.map(
        solve, overlapping(), len(prepared.tops), (0, 1), 4 * prepared.strip_bytes
    ):
        for name, factor in zip(("row", "column"), level.factor):
            table[name] = (table[name] + 0.5) * factor - 0.5
        yield table


def _sums(values: Array) -> Array:
    """Over each window."""
    for _ in range(2):
        blocks = values[:-1:STEP] + values[1::STEP]
        pairs = blocks[:-1] + blocks[1:]
        values = (pairs[:-3] + pairs[2:-1] + blocks[4:]).T
    return values


def _solve(steps: Array, cell: float, index: float | None, task: tuple[int, Array]) -> Table:
    top, bands = task
    known = np.isfinite(bands[3])
    east, north, down, field = np.where(known, bands, 0).astype(float)
    row, column = np.ogrid[: len(field), : field.shape[1]]
    x, y = (row * a + column * b for a, b in steps.T)
    terms = [
        east,
        north,
        down,
        (field - field[known].mean() * known if known.any() else field) / -cell,
    ]
    terms.append(x * east + y * north)
    count = np.maximum(_sums(known.astype(float)), 1)
    means = [_sums(term) / count for term in terms]
    # Removing the means solves for the constant.
    normal = {
        (i, j): _sums(terms[i] * terms[j]) - count * means[i] * means[j]
        for i in range(5)
        for j in range(i, 5)
    }
    middle = [STEP * np.arange(n) + (WINDOW - 1) / 2 for n in count.shape]
    centre = [middle[0][:, None] * a + middle[1] * b for a, b in steps.T]
    with np.errstate(all="ignore"):
        _centre(normal, *centre)
        strike, long = _hold_along_strike(normal)
        table = _solved(normal, count, index)
        shift = np.linalg.solve(steps.T, [table.pop("east").ravel(), table.pop("north").ravel()])
        table = {name: values.ravel() for name, values in table.items()}
        table.update(strike=strike.ravel(), long=long.ravel(), aside=np.hypot(*shift))
        table["row"] = top + np.repeat(middle[0], count.shape[1]) + shift[0]
        table["column"] = np.tile(middle[1], count.shape[0]) + shift[1]
        depth = table["depth"] = table["depth"] - LIFT
        kept = (depth > DEPTHS[0]) & (depth < DEPTHS[1]) & (table["depth_err"] < MOST_ERROR * depth)
        kept &= (np.abs(shift).max(axis=0) < WINDOW / 2) & (
            count.ravel() >= LEAST_KNOWN * WINDOW**2
        )
    table = rows(table, kept)
    table["depth"], table["depth_err"] = cell * table["depth"], cell * table["depth_err"]
    return {**table, "window": np.full(kept.sum(), WINDOW * cell)}


def _centre(normal: dict[tuple[int, int], Array], x: Array, y: Array) -> None:
    """Measure positions from each window's middle."""
    shifts = [x * normal[0, i] + y * normal[min(1, i), max(1, i)] for i in range(5)]
    normal[4, 4] += x * shifts[0] + y * shifts[1] - 2 * shifts[4]
    for i in range(4):
        normal[i, 4] -= shifts[i]


def _hold_along_strike(normal: dict[tuple[int, int], Array]) -> tuple[Array, Array]:
    """A long body has no position along itself, so its solution is held abeam of the middle."""
    total, difference = normal[0, 0] + normal[1, 1], normal[0, 0] - normal[1, 1]
    grain = np.sqrt(difference**2 + 4 * normal[0, 1] ** 2)
    long = total - grain < LONG * (total + grain)
    normal[0, 0] += long * (grain - difference) / 2
    normal[1, 1] += long * (grain + difference) / 2
    strike = -np.arctan2(2 * normal[0, 1], difference) / 2
    normal[0, 1] *= ~long
    return strike, long


def _solved(normal: dict[tuple[int, int], Array], count: Array, index: float | None) -> Table:
    """By Gaussian elimination on all windows at once."""
    for pivot in range(3):
        for i in range(pivot + 1, 5):
            ratio = normal[pivot, i] / normal[pivot, pivot]
            for j in range(i, 5):
                normal[i, j] -= ratio * normal[pivot, j]
    free = normal[3, 4] / normal[3, 3]
    chosen = np.clip(free.round(), 0, 3) if index is None else np.full(count.shape, float(index))
    left = np.abs(normal[4, 4] - 2 * chosen * normal[3, 4] + chosen**2 * normal[3, 3])
    depth = (normal[2, 4] - chosen * normal[2, 3]) / normal[2, 2]
    north = (normal[1, 4] - chosen * normal[1, 3] - depth * normal[1, 2]) / normal[1, 1]
    east = normal[0, 4] - chosen * normal[0, 3] - depth * normal[0, 2] - north * normal[0, 1]
    return {
        "east": east / normal[0, 0],
        "north": north,
        "depth": depth,
        "depth_err": np.sqrt(left / (count - 4) / normal[2, 2]),
        "structural_index": chosen,
    }
