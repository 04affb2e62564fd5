"""What lies under the mouse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.polygons import Body, editing
from .axes import Axes, point
from .painting import outline_of

#: Pixels within which a corner or an edge is hit.
REACH = 7.0


@dataclass(frozen=True)
class Hit:
    """A body by its index, and perhaps a `corner`, or the `edge` after one with the nearest `place`
    on it."""

    body: int
    corner: int | None = None
    edge: int | None = None
    place: complex = 0j


def hit(axes: Axes, bodies: Sequence[Body], selected: int | None, pixel: complex) -> Hit | None:
    """Corners come before edges, edges before insides, and the selected body before the others."""
    found = []
    for index, body in enumerate(bodies) if axes.holds(pixel) else ():
        starts, other = axes.pixels(editing.corners(body)), index != selected
        edges = axes.pixels(np.concatenate([np.roll(ring, -1) for ring in body.rings])) - starts
        nearest = starts + edges * np.clip(((pixel - starts) / edges).real, 0, 1)
        to_corner, to_edge = np.abs(starts - pixel), np.abs(nearest - pixel)
        if to_corner.min() < REACH:
            found.append(((0, other, to_corner.min()), Hit(index, int(to_corner.argmin()))))
        elif to_edge.min() < REACH:
            edge = int(to_edge.argmin())
            found.append(
                ((1, other, to_edge.min()), Hit(index, None, edge, axes.place(nearest[edge])))
            )
        elif outline_of(axes, body).contains(point(pixel)):
            found.append(((2, other, body.polygon.area), Hit(index)))
    return min(found, key=lambda one: one[0])[1] if found else None
