"""Filters that follow the changing direction of the main field across a large grid.

The grid is filtered for the field at each of a few nodes, and each cell is interpolated between
those results. Chebyshev nodes are used, so that few are needed.
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from ..arrays import Array
from ..geomagnetism import FieldModel, MainField, known
from ..grid import Frame
from ..numerics.interpolation import lagrange_weights
from ..physics.direction import unit_vector
from .kernels import Filter
from .pipeline import Result, Strips, filtered
from .preparation import Prepared

#: A field that turns by less than this many degrees along an axis needs only one node on it.
_LEAST_TURN = 1.0
#: The resolution of the interpolation: one more node for each turn of this many degrees. It is
#: scaled by the sine of the inclination, since the filters change faster near the equator, but by
#: no less than the second number, since their gain is limited there.
_TURN_PER_NODE, _LEAST_SINE = 8.0, 0.3
#: The most nodes along an axis. Time and storage grow with its square.
_MOST_NODES = 7


def filter_along_field(
    prepared: Prepared, field: MainField | FieldModel, kernel: Callable[[MainField], Filter]
) -> Result:
    """Filter the grid with the `kernel` of a fixed field, or of a model's field at each cell."""
    frame, field = prepared.frame, field.for_data(prepared.quantity)
    fields = [central_field(prepared, field)]
    if not isinstance(field, MainField):
        nodes = _nodes(frame, field)
        fields = [_field_at(frame, field, row, column) for row in nodes[0] for column in nodes[1]]
    kernels = [kernel(one) for one in fields]
    strips, quantity = filtered(prepared, kernels), kernels[0].result(prepared.quantity)
    if len(fields) == 1:
        return Result(strips, quantity)
    dips = [one.inclination for one in fields]
    prepared.notes.chose(
        f"The filter follows the main field across the grid, through {len(fields)} places with "
        f"inclinations of {min(dips):.1f}° to {max(dips):.1f}°."
    )
    return Result(_blended(strips, nodes, frame.shape), quantity)


def central_field(prepared: Prepared, field: MainField | FieldModel) -> MainField:
    """Return the field at the centre of the grid, or the direction to which it was reduced."""
    frame, field = prepared.frame, field.for_data(prepared.quantity)
    middle = field if isinstance(field, MainField) else _field_at(frame, field, *frame.middle)
    return known(middle, intensity=False)


def _field_at(frame: Frame, model: FieldModel, row: float, column: float) -> MainField:
    """Return the field at a cell, with its declination measured from north at the grid's centre.

    That is the north of the filters' wavenumbers.
    """
    field = model.at(frame.surface, *frame.on_ground(row, column))
    if model.declination is not None:
        return field
    east, north, _ = unit_vector(0, field.declination)
    east, north = frame.steps.T @ np.linalg.solve(frame.steps_at(row, column).T, [east, north])
    turned = MainField(field.inclination, np.degrees(np.arctan2(east, north)))
    off_the_earth = not np.isfinite(turned.declination) and (row, column) != frame.middle
    return _field_at(frame, model, *frame.middle) if off_the_earth else turned


def _nodes(frame: Frame, model: FieldModel) -> list[Array]:
    """Return the fractional rows and the fractional columns of the nodes."""
    rows, columns = (np.linspace(0, size - 1, 3) for size in frame.shape)
    fields = [[_field_at(frame, model, row, column) for column in columns] for row in rows]
    vectors = np.array([[unit_vector(f.inclination, f.declination) for f in row] for row in fields])
    steepness = max(np.abs(vectors[..., 2]).min(), _LEAST_SINE)
    nodes = []
    for axis, size in enumerate(frame.shape):
        turn = np.degrees(np.linalg.norm(np.diff(vectors, axis=axis), axis=2).sum(axis=axis).max())
        needed = int(2.5 + turn / (_TURN_PER_NODE * steepness))
        count = 1 if turn < _LEAST_TURN else min(needed, _MOST_NODES)
        nodes.append((size - 1) / 2 * (1 - np.cos(np.pi * (np.arange(count) + 0.5) / count)))
    return nodes


def _blended(strips: Strips, nodes: list[Array], shape: tuple[int, int]) -> Strips:
    """Interpolate each cell between the bands, which hold the results for the nodes."""
    down, across = (
        lagrange_weights(own, np.arange(size)).astype(np.float32) for own, size in zip(nodes, shape)
    )
    for top, bands in strips:
        total = bands[0].copy()
        for (i, j), band in zip(np.ndindex(len(down), len(across)), bands):
            total += down[i, top : top + len(band), None] * across[j] * (band - bands[0])
        yield top, [total]
