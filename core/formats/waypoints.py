"""Writing a list of points for use in the field: as GPX 1.1 waypoints, or as a plain table."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

from ..arrays import Table
from ..geodesy import wrap
from .spreadsheets import inert


def write_gpx(path: Path, points: Iterable[tuple[float, float, str, str]]) -> None:
    """Write the longitude, the latitude (WGS 84), the name and the description of each point.

    The description is given as the comment too, because many receivers show only that.
    """
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<gpx version="1.1" creator="Lodestone" xmlns="http://www.topografix.com/GPX/1/1">',
        *(
            f'<wpt lat="{latitude:.9f}" lon="{float(wrap(longitude)):.9f}">'
            f"<name>{escape(name)}</name><cmt>{escape(text)}</cmt><desc>{escape(text)}</desc></wpt>"
            for longitude, latitude, name, text in points
        ),
        "</gpx>\n",
    ]
    path.write_text("\n".join(lines), encoding="utf-8")


def write_csv(path: Path, coordinates: Table, table: Table) -> None:
    """Write `coordinates` in full, and then the other columns to four significant digits."""

    def cell(value: Any, digits: int) -> Any:
        if isinstance(value, float):
            return "" if math.isnan(value) else f"{float(f'{value:.{digits}g}'):.12g}"
        return inert(value) if isinstance(value, str) else value

    columns = [
        [cell(value, digits) for value in column.tolist()]
        for part, digits in ((coordinates, 11), (table, 4))
        for column in part.values()
    ]
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([[*coordinates, *table], *zip(*columns)])
