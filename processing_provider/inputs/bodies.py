"""Body layers and source layers -> what the polygon algorithms work on."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Table, rows, stack
from ...core.errors import InputError
from ...core.polygons import Body
from ..run import Run
from .layers import Features, label
from .survey import SurveyInput

PROPERTIES = ("susceptibility", "remanence", "rem_inc", "rem_dec")
_SOURCE_NUMBERS = ("depth", "dip", "kappa_t", "susceptibility", "intensity", "mag_angle")


def read_bodies(run: Run) -> list[tuple[str | None, int | None, Body]]:
    """Each body with its line and part. Coordinates are taken as they are, whatever the CRS."""
    layer, bodies = Features(run, "BODIES"), []
    numbers = [layer.find(name) for name in PROPERTIES]
    texts = [layer.find(name) for name in ("name", "fixed", "line", "part")]
    if max(numbers[:2]) < 0:
        raise InputError(f"{layer.name} needs a field called susceptibility or remanence.")
    for feature in layer.read():
        cells = [feature[i] if i >= 0 else None for i in (*numbers, *texts)]
        kappa, remanence, *angles = (
            float(layer.numbers([cell], i)[0]) for cell, i in zip(cells, numbers)
        )
        name, fixed, line, part = map(label, cells[4:])
        name = name or str(feature.id())
        pieces = [] if feature.geometry().isNull() else list(feature.geometry().constParts())
        if not pieces or not layer.holds("Polygon"):
            raise InputError(f"Body {name} has no polygon.")
        for number, piece in enumerate(pieces, 1):
            curves = [
                piece.exteriorRing(),
                *map(piece.interiorRing, range(piece.numInteriorRings())),
            ]
            rings = [
                np.array([complex(p.x(), p.y()) for p in curve.curveToLine().points()])
                for curve in curves
            ]
            title = name if len(pieces) == 1 else f"{name}.{number}"
            body = Body(
                rings,
                np.nan_to_num(kappa),
                np.nan_to_num(remanence),
                angles[0],
                angles[1],
                title,
                fixed or "",
            )
            bodies.append((line, int(part) if part and part.isdecimal() else None, body))
    if not bodies:
        raise InputError(f"{layer.name} has no bodies.")
    return bodies


def read_sources(run: Run, survey: SurveyInput) -> Table:
    layer = Features(run, "SOURCES")
    indices = [layer.find(name) for name in ("model", "line", *_SOURCE_NUMBERS)]
    if min(indices[0], indices[2]) < 0:
        raise InputError(
            f"{layer.name} needs the fields model and depth, as Werner deconvolution writes them."
        )
    tables = [
        {
            **dict(zip("uv", survey.map.surface.from_map(places[:, 0], places[:, 1]))),
            "model": np.array([(label(cell) or "").lower() for cell in models]),
            "line": np.array([label(cell) or "" for cell in lines]),
            **dict(zip(_SOURCE_NUMBERS, map(layer.numbers, columns, indices[2:]))),
        }
        for places, (models, lines, *columns) in layer.points(indices, survey.crs)
    ]
    if not tables:
        raise InputError(f"{layer.name} has no sources.")
    table = stack(tables)
    return rows(table, np.isfinite(table["u"]))
