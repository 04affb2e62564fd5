"""What a user may say of a survey file, where the file itself does not."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Options:
    """`columns` may name those for x, y, line, value, quality, elevation, clearance, sensor_depth,
    water_depth, date and time; "none" says that there is none."""

    crs: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    day_first: bool | None = None
    distance_unit: float = 1000.0  # metres, for a table of distances that does not name its own
    local: bool = False  # the coordinates are metres on a site's own grid
    date_order: str | None = None  # day, month or year first; ordinal, as 21074; or serial
    time_format: str | None = None  # HHMMSS, HHMM, seconds, hours, days or milliseconds
    value_unit: float | None = None  # nT
    height_unit: float | None = None  # m
    member: str | None = None  # the file in a zip archive, or the sheet in a workbook
