"""What the user knows of the ground: the traces of faults, and the places to leave out."""

from __future__ import annotations

from typing import Any

import numpy as np
from shapely import wkb
from shapely.geometry import LineString, Point
from shapely.ops import transform

from ...core.arrays import Array
from ...core.basement.evidence import Mask
from ...core.geodesy import Plane
from ...core.numerics.outlines import inside
from ..run import Run
from .ground import Map
from .layers import Features, line_parts

#: By default a mask reaches this many metres from a line or a point. That is about twice the usual
#: clearance, beyond which the field of a building or a pipeline has fallen to a tenth.
MASK_DISTANCE = 100.0


def read_faults(run: Run, map_: Map) -> list[tuple[Array, Array]]:
    """Read `FAULT_LINES` as the ground positions of the vertices of each part."""
    if not run.given("FAULT_LINES"):
        return []
    layer = Features(run, "FAULT_LINES")
    parts = [part for one in layer.read([], map_.crs) for part in line_parts(one.geometry())]
    if not parts:
        run.notes.warn(f"{layer.name} has no line, so no fault is drawn.")
    return [map_.surface.from_map(part[:, 0], part[:, 1]) for part in parts]


def read_mask(run: Run, map_: Map) -> Mask | None:
    """Read `MASK`, widened by `MASK_DISTANCE`, as a function of ground positions."""
    if not run.given("MASK"):
        return None
    layer, shapes = Features(run, "MASK"), []
    for feature in layer.read([], map_.crs):
        if not feature.geometry().isEmpty():
            shapes += [
                _shape(part) for part in feature.geometry().constParts() if not part.isEmpty()
            ]
    if not shapes:
        run.notes.warn(f"{layer.name} has no geometry, so nothing is left out.")
        return None
    corners = map_.surface.from_map(*np.transpose([shape.bounds[:2] for shape in shapes]))
    known = np.isfinite(corners[0] + corners[1])
    plane = Plane(map_.surface, map_.surface.centre(*(a[known] for a in corners)))

    def in_metres(x: Any, y: Any) -> tuple[Array, Array]:
        places = plane(*map_.surface.from_map(np.array(x), np.array(y)))
        return places.real, places.imag

    given, polygons = run.optional("MASK_DISTANCE"), []
    for shape in (transform(in_metres, shape) for shape, ok in zip(shapes, known) if ok):
        distance = (
            given if given is not None else MASK_DISTANCE * ("Polygon" not in shape.geom_type)
        )
        widened = shape.buffer(distance, 4) if distance else shape
        polygons += [
            part
            for part in getattr(widened, "geoms", [widened])
            if part.geom_type == "Polygon" and not part.is_empty
        ]
    outlines = [
        [np.array(ring.coords) @ [1, 1j] for ring in (one.exterior, *one.interiors)]
        for one in polygons
    ]
    covers = inside(outlines)
    return lambda u, v: covers(plane(u, v))


def _shape(part: Any) -> Any:
    """One part of a geometry in two dimensions. With too few vertices it is a line or a point."""
    straight = part.segmentize()
    corners = list(dict.fromkeys((vertex.x(), vertex.y()) for vertex in straight.vertices()))
    if len(corners) < 3:
        return LineString(corners) if len(corners) == 2 else Point(corners[0])
    straight.dropZValue()
    straight.dropMValue()
    return wkb.loads(bytes(straight.asWkb()))
