"""The bodies that are fitted under a grid, and their structural indices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..estimation.calibration import CALIBRATION
from ..sources.shapes import (
    Block,
    Catalogue,
    CompactBody,
    LongBody,
    Plug,
    Sensors,
    Shape,
    TwinDikes,
)

_CALIBRATED = CALIBRATION["euler"]
#: The arguments are the name, the order, the nominal width, the prior probability and the depth
#: ratio. Widths are about a factor of two apart, and a fit covers the gaps. The first four shapes
#: have the structural indices 0 to 3.
_SHAPES: dict[str, Shape] = {
    "contact": LongBody("contact", 0, 0.0, _CALIBRATED.contact_prior, 0.6),
    "sheet": LongBody("sheet", 1, 0.0, _CALIBRATED.sheet_prior, 1.0),
    "pipe": CompactBody("pipe", 1, 0.0, _CALIBRATED.pipe_prior, 1.25, gain=2),
    "sphere": CompactBody("sphere", 2, 0.0, _CALIBRATED.sphere_prior, 1.6, gain=10),
    "narrow dike": LongBody("dike", 1, 0.4, _CALIBRATED.narrow_dike_prior, 0.96),
    "medium dike": LongBody("dike", 1, 0.8, _CALIBRATED.medium_dike_prior, 0.86),
    "wide dike": LongBody("dike", 1, 1.7, _CALIBRATED.wide_dike_prior, 0.65),
    "cylinder": LongBody("cylinder", 2, 0.0, _CALIBRATED.cylinder_prior, 1.4),
    "narrow plug": Plug("pipe", 1, 0.8, _CALIBRATED.narrow_plug_prior, 1.1, gain=2),
    "wide plug": Plug("pipe", 1, 1.8, _CALIBRATED.wide_plug_prior, 0.8, gain=2),
    # These resemble the bodies above at other depths, so the errors must allow for them.
    "gradational contact": LongBody("contact", 0, 2.5, _CALIBRATED.gradational_contact_prior, 0.45),
    "slab": LongBody("contact", 0, 0.0, _CALIBRATED.slab_prior, 0.7, bottom=3),
    "short sheet": LongBody("sheet", 1, 0.0, _CALIBRATED.short_sheet_prior, 1.15, bottom=3),
    "twin dikes": TwinDikes("dikes", 1, 1.1, _CALIBRATED.twin_dikes_prior, 0.75),
    "block": Block("sphere", 2, 0.65, _CALIBRATED.block_prior, 1.6, gain=3),
}
_number = list(_SHAPES).index

CATALOGUE = Catalogue(*_SHAPES.values())
SHAPES, LONG = CATALOGUE.shapes, CATALOGUE.long
#: The structural index of each shape.
INDEX = np.array([shape.order for shape in SHAPES]) + ~LONG
#: Each shape's depth over that of the thin sheet whose anomaly is most like its own.
DEPTH_RATIO = np.array([shape.depth_ratio for shape in SHAPES])
#: The names of the shapes, and then that of a body which has none of them.
NAMES, IRREGULAR = np.array([*(shape.name for shape in SHAPES), "irregular"]), len(SHAPES)
#: The shapes from whose fits the other long shapes and the other compact shapes start.
SHEET, PIPE = _number("sheet"), _number("pipe")
#: The long shapes that have a bottom, which gives their anomalies side lobes.
WITH_BOTTOM = [_number(name) for name in ("cylinder", "slab", "short sheet")]
#: These few shapes are enough to find where a body lies.
LOCATING_SHAPES = [_number(name) for name in ("contact", "sheet", "pipe", "wide plug")]
#: The shapes that a weak anomaly cannot resolve, each with the simpler shape whose fit it takes.
SIMPLER_SHAPE = {
    _number("narrow dike"): SHEET,
    _number("cylinder"): SHEET,
    _number("gradational contact"): _number("contact"),
    _number("slab"): _number("contact"),
    _number("short sheet"): SHEET,
    _number("twin dikes"): _number("wide dike"),
}
#: The lumps of an irregular anomaly lie a cell apart, within this many cells of a disc's seed.
LUMP_RADIUS = 2.3
_LATTICE = (np.arange(-2, 3) + 1j * np.arange(-2, 3)[:, None]).ravel()
_LUMPS = _LATTICE[np.abs(_LATTICE) < LUMP_RADIUS]


def lumps(x: Array, y: Array) -> Array:
    """Overlapping bells about the origin of each disc, (discs, lumps, samples)."""
    apart = _CALIBRATED.cells_per_depth * (x + 1j * y)[:, None] - _LUMPS[:, None].astype("F")
    return np.exp(-np.minimum(apart.real**2 + apart.imag**2, 30) / 1.2).astype(np.float32)


@dataclass(frozen=True)
class LumpyBody(CompactBody):
    """A compact `body` plus some `lumps`, whose strengths follow its own.

    Errors of position and of gridding grow with an anomaly, as do a real body's departures from any
    shape. If they are taken as background, they hide the anomaly's weak flanks, by which a sphere
    differs from a pipe.
    """

    body: Any = None
    bells: Any = None

    strengths = CompactBody.strengths + len(_LUMPS)

    @property
    def PRIOR_SIGMA(self) -> Array:
        return self.body.PRIOR_SIGMA

    @staticmethod
    def of(body: Any, bells: Array) -> LumpyBody:
        return LumpyBody(**vars(body), body=body, bells=bells)

    def fields(self, sensors: Sensors, geometry: Array, strength: Array, gradient: int) -> Array:
        count = self.body.strengths
        own = self.body.fields(sensors, geometry, strength[:, :count], gradient)
        return np.concatenate([own[:, :count], self.bells, own[:, count:]], axis=1)
