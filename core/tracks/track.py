"""The track: measurements as they were logged."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..arrays import Array, Table
from ..geodesy import Surface


@dataclass(frozen=True)
class Track:
    """Measurements (nT for a field) in the order logged, at ground positions `u`, `v`: longitude
    and latitude in degrees, or metres east and north on a plane (see `Surface`).

    `channels` may hold `elevation` (m, up), `water_depth` (m, down) and the decimal `year`. NaN
    marks what is missing. `breaks` is true at each point that is known to follow a gap.
    """

    surface: Surface
    u: Array
    v: Array
    value: Array
    channels: Table = field(default_factory=dict)
    line: str | None = None
    breaks: Array | None = None
    magnetic: bool = True  # the values are a sensor's, and not depths, which may step
