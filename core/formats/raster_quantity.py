"""What a raster's band holds and how it was made, from its metadata."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from ..physics import quantity as kinds
from ..physics.quantity import METADATA_KEY, UNRECORDED, Quantity
from .columns.units import FIELD, GRADIENT, read_unit

#: The metadata item that lists the steps by which a raster was made, and what stands between them.
HISTORY_KEY, _BETWEEN_STEPS = "LODESTONE_HISTORY", " | "
#: Releases 0.1.0 and 0.2.0 wrote no record. These names of their bands say what the bands hold.
_OLD_NAMES = {
    "Anomaly at the pole": UNRECORDED.reduced_to_pole(),
    "Pseudogravity": Quantity(kinds.PSEUDOGRAVITY, "mGal"),
    "Total horizontal gradient": Quantity(kinds.HORIZONTAL_GRADIENT, "nT/m"),
    "Analytic signal": Quantity("analytic signal", "nT/m"),
    "Tilt angle": Quantity("tilt angle", "degrees"),
    "First vertical derivative": UNRECORDED.differentiated("down"),
    "Second vertical derivative": UNRECORDED.differentiated("down", 2),
    "Directional filter": replace(UNRECORDED, distorted=True),
    "Susceptibility contrast": Quantity("apparent susceptibility", "SI"),
    "Depth below the sensor": Quantity(kinds.DEPTH, "m"),
    "Basement elevation": Quantity(kinds.ELEVATION, "m"),
    "Elevation of the flown surface": Quantity(kinds.ELEVATION, "m"),
    "Error, one sigma": Quantity("standard error", ""),
}


def quantity_of_band(tags: Mapping[str, str], name: str, unit: str) -> Quantity | None:
    """Infer a band's quantity from its `tags`, `name` and `unit`. Return None if it is unknown."""
    tags = {key.replace("NC_GLOBAL#GDAL_", ""): text for key, text in tags.items()}
    if METADATA_KEY in tags:
        return Quantity.from_text(tags[METADATA_KEY])
    if "LODESTONE_ALGORITHM" in tags:
        with suppress(ValueError, KeyError):
            return _of_earlier_release(tags, name)
    declared = read_unit(unit)
    if declared.kind == GRADIENT:
        return Quantity(kinds.GRADIENT, "nT/m" if declared.scale == 1 else unit)
    if declared.kind == FIELD and declared.scale != 1 and len(unit) > 1:
        return Quantity(unit=unit)
    return Quantity(kinds.GRAVITY, unit) if re.fullmatch(r"(?i)m(illi)?gals?", unit) else None


def _of_earlier_release(tags: Mapping[str, str], name: str) -> Quantity | None:
    """Infer the quantity in a file of release 0.1.0 or 0.2.0, which records only its last step."""
    algorithm = tags["LODESTONE_ALGORITHM"]
    found = next((one for start, one in _OLD_NAMES.items() if name.startswith(start)), UNRECORDED)
    if algorithm == "importgeosoftgrid":  # whose band has the name of its file
        return None
    if algorithm == "magneticdomains":
        return Quantity("texture", "")
    if algorithm == "derivative":
        direction = ("down", "east", "north")[int(tags["LODESTONE_DIRECTION"])]
        found = found.differentiated(direction, float(tags["LODESTONE_ORDER"]))
    if algorithm in ("continuegrid", "derivative", "edgemap"):
        found = found.continued(float(tags["LODESTONE_HEIGHT"]))
    if algorithm == "hendersonmaps" and (level := re.search(r"(\S+) m (up|down)$", name)):
        found = found.continued(float(level[1]) * (1 if level[2] == "up" else -1))
    by_rings = algorithm in ("continuegrid", "derivative") and tags.get("LODESTONE_METHOD") == "1"
    if by_rings or algorithm == "hendersonmaps":
        found = replace(found, distorted=True)
    return None if found.is_default else found


def history_in(tags: Mapping[str, str]) -> list[str]:
    """Return the steps that made a raster. Earlier releases recorded only the last one's id."""
    text = tags.get(HISTORY_KEY) or tags.get("LODESTONE_ALGORITHM", "")
    return [step for step in text.split(_BETWEEN_STEPS) if step]


def history_tag(steps: Sequence[str]) -> dict[str, str]:
    """Return the metadata item that `history_in` reads. netCDF would cut it at an equals sign."""
    plain = (" ".join(step.replace("|", "/").replace("=", ":").split()) for step in steps)
    return {HISTORY_KEY: _BETWEEN_STEPS.join(plain)}
