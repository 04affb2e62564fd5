"""The record of what a grid or a column holds, and how each filter changes it."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field, fields, replace
from typing import Any

from ..notes import about

#: Kinds of potential field. A `GRADIENT` is a derivative of the total field in an unknown
#: direction, and a `COMPONENT` is the anomalous field along one axis.
TOTAL_FIELD, GRADIENT, COMPONENT = "total field", "magnetic gradient", "field component"
GRAVITY, PSEUDOGRAVITY = "gravity", "pseudogravity"
#: Other kinds that some algorithm takes. Any other text is a kind too.
DEPTH, ELEVATION, MAGNETIZATION = "depth", "elevation", "magnetization"
HORIZONTAL_GRADIENT = "total horizontal gradient"
#: The directions of derivatives, as attributes of `Quantity` and in words.
DIRECTIONS = {"down": "vertical", "east": "east", "north": "north", "along": "along-line"}
#: The metadata item of a raster band, or the attribute of a DataArray, that holds the record.
METADATA_KEY = "LODESTONE_QUANTITY"
_ORDINALS = {1: "first", 2: "second", 3: "third"}
_TEXTS, _FLAGS = ("kind", "unit"), ("phase_shifted", "distorted", "assumed")


@dataclass(frozen=True)
class Quantity:
    """What a set of values is. The default is the measured total field, or its anomaly, in nT.

    Attributes:
        kind: The physical quantity before any derivative, such as "total field" or "tilt angle".
        unit: The unit of the values as they are, such as "nT/m".
        down: The order of the vertical derivative, positive down. It may be fractional.
        east: The order of the derivative towards true east.
        north: The order of the derivative towards true north.
        along: The order of the derivative along a line.
        height: How far the values were continued up from the sensor, in metres.
        elevation: The elevation of a level grid before that continuation, in metres, if known.
        inclination: With `declination`, the direction of the field and of the magnetization to
            which the values were reduced, in degrees. None stands for the local main field.
        declination: See `inclination`.
        shortest: A filter has removed the wavelengths under this, in metres.
        longest: A filter has removed the wavelengths over this, in metres.
        phase_shifted: The phase of a profile was shifted, as deskewing does.
        distorted: A filter has changed the shapes of anomalies in a way that cannot be allowed
            for: it removed some strikes or a middle band, or is a ring operator.
        assumed: The first input had no record, so its `kind` and `unit` are only a default.
        error: The error of gridding in the grid's quiet parts, before any filter, in nT.
        line_spacing: The spacing of the lines that were gridded, in metres. Like `error`, it says
            how well the values are known, and has no part in comparing two quantities.
        line_azimuth: The direction of those lines in degrees from true north, if most are parallel.
    """

    kind: str = TOTAL_FIELD
    unit: str = "nT"
    down: float = 0.0
    east: float = 0.0
    north: float = 0.0
    along: float = 0.0
    height: float = 0.0
    elevation: float | None = None
    inclination: float | None = None
    declination: float | None = None
    shortest: float | None = None
    longest: float | None = None
    phase_shifted: bool = False
    distorted: bool = False
    assumed: bool = False
    error: float | None = field(default=None, compare=False)
    line_spacing: float | None = field(default=None, compare=False)
    line_azimuth: float | None = field(default=None, compare=False)

    @property
    def order(self) -> float:
        """The order of all derivatives together."""
        return self.down + self.east + self.north + self.along

    @property
    def is_reduced(self) -> bool:
        """Whether the values belong to another direction than the local main field's."""
        return self.inclination is not None

    @property
    def is_default(self) -> bool:
        """Whether values without any record would be read in the same way."""
        return replace(self, assumed=False) == Quantity()

    @property
    def least_error(self) -> float:
        """The recorded `error` in nT, or zero if there is none or a filter has reduced it."""
        return 0.0 if self.height > 0 or self.shortest else self.error or 0.0

    def noise_in(self, cell: float) -> float:
        """Return the white noise, in nT, that stands for `least_error` in cells of `cell` metres.

        The error is correlated over about half a line spacing, so it averages out more slowly than
        white noise does.
        """
        return self.least_error * (self.line_spacing or 0) / 2 / cell

    def differentiated(self, direction: str, order: float = 1) -> Quantity:
        """Return the quantity after a derivative.

        Args:
            direction: "down", "east", "north", or "along" the line.
            order: The order of the derivative.
        """
        changes: dict[str, Any] = {direction: getattr(self, direction) + order}
        return replace(self, unit=per_metre(self.unit, order), **changes)

    def continued(self, height: float) -> Quantity:
        """Return the quantity after continuation by `height` metres, positive up."""
        return replace(self, height=self.height + height)

    def band_limited(self, shortest: float | None = None, longest: float | None = None) -> Quantity:
        """Return the quantity after a filter that keeps `shortest` to `longest` waves (m)."""
        return replace(
            self,
            shortest=max(filter(None, (self.shortest, shortest)), default=None),
            longest=min(filter(None, (self.longest, longest)), default=None),
        )

    def reduced_to_pole(self) -> Quantity:
        """Return the quantity after reduction to the pole."""
        return replace(self, inclination=90.0, declination=0.0, assumed=False)

    def reduced_to_equator(self, declination: float) -> Quantity:
        """Return the quantity after reduction to a horizontal field of this `declination` (°)."""
        angle = round(float(declination), 2)
        return replace(self, inclination=0.0, declination=angle, assumed=False)

    def derived(self, name: str, unit: str) -> Quantity:
        """Return a quantity that is computed from this one and is not a potential field.

        Args:
            name: What it is, such as "tilt angle".
            unit: Its unit.
        """
        of = f"a derivative of the {self.kind}" if self.order else f"the {self.kind}"
        kind = name if of == f"the {TOTAL_FIELD}" else f"{name} of {of}"
        return Quantity(kind, unit, height=self.height, elevation=self.elevation)

    def __str__(self) -> str:
        """Describe it, as in "the first vertical derivative of the total field, in nT/m"."""
        text = f"the {self.kind}"
        for direction, word in DIRECTIONS.items():
            if (order := getattr(self, direction)) in _ORDINALS:
                text = f"the {_ORDINALS[order]} {word} derivative of {text}"
            elif order:
                text = f"the {word} derivative of order {order:g} of {text}"
        way = "up" if self.height > 0 else "down"
        remarks = [
            (self.unit, f"in {self.unit}"),
            (self.inclination == 90, "reduced to the pole"),
            (self.inclination == 0, "reduced to the equator"),
            (
                self.inclination not in (None, 0, 90),
                f"reduced to an inclination of {self.inclination}°",
            ),
            (self.height, f"continued {abs(self.height):g} m {way}"),
            (self.shortest, f"without wavelengths under {about(self.shortest or 0)} m"),
            (self.longest, f"without wavelengths over {about(self.longest or 0)} m"),
            (self.phase_shifted, "with its phase shifted"),
            (self.distorted, "distorted by a directional, band-reject or ring filter"),
        ]
        return ", ".join([text, *(remark for applies, remark in remarks if applies)])

    def to_text(self) -> str:
        """Return the record that files keep, such as "total field; unit nT/m; down 1".

        It has no equals sign, at which netCDF would cut it.
        """
        parts = [self.kind, f"unit {self.unit}".strip()]
        for key in fields(self)[len(_TEXTS) :]:
            if (value := getattr(self, key.name)) != key.default:
                parts.append(f"{key.name} {value:.10g}")
        return "; ".join(parts)

    @staticmethod
    def from_text(text: str) -> Quantity | None:
        """Parse the `text` that `to_text` gives. Return None if it is not such a record.

        Unknown keys, which a later release may have added, are ignored.
        """
        kind, *parts = (part.strip() for part in text.split(";"))
        given = dict(part.partition(" ")[::2] for part in parts)
        if not kind or "unit" not in given:
            return None
        values: dict[str, Any] = {}
        for name in given.keys() & {key.name for key in fields(Quantity)} - {*_TEXTS}:
            try:
                number = float(given[name])
            except ValueError:
                return None
            if not math.isfinite(number):
                return None
            values[name] = bool(number) if name in _FLAGS else number
        return Quantity(kind, given["unit"], **values)


#: The quantity that is assumed for values without a record.
UNRECORDED = Quantity(assumed=True)


def per_metre(unit: str, order: float) -> str:
    """Return the unit of a derivative of this `order`."""
    known = re.fullmatch(r"(.*)/m(?:\^(\d+(?:\.\d+)?))?", unit)
    base, power = (known[1], float(known[2] or 1) + order) if known else (unit or "1", order)
    return base if not power else f"{base}/m" if power == 1 else f"{base}/m^{power:g}"
