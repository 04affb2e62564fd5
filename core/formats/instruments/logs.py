"""Logs in which readings and positions are records of their own, matched by time."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, Table, rows
from ...geodesy import wrap
from ..records import Column, Records

#: Readings are not placed between two fixes that lie over so many usual intervals apart.
GAP = 10.0


def placed(times: Array, fixes: Array, joined: Array | None = None) -> tuple[Array, Array]:
    """The places (n, 2) at these times, and the index of the fix before each. `fixes` has a time,
    x and y in each row, in order. Without `joined`, which says for each fix whether the track runs
    on to the next, they are a receiver's longitudes and latitudes."""
    steps = np.diff(fixes, axis=0, append=fixes[-1:])
    if joined is None:
        joined, steps[:, 1] = steps[:, 0] <= GAP * np.median(steps[:, 0]), wrap(steps[:, 1])
    before = np.clip(np.searchsorted(fixes[:, 0], times + 1e-4) - 1, 0, None)
    since = times - fixes[before, 0]
    inside = (since > -1e-4) & ((since < 1e-4) | (joined[before] & (since <= steps[before, 0])))
    share = np.where(inside, since / (steps[before, 0] + 1e-12), np.nan)
    return fixes[before, 1:] + np.clip(share, 0, 1)[:, None] * steps[before, 1:], before


def as_records(format: str, lines: Array, table: Table, roles: dict[str, str]) -> Records:
    """Of a whole log. Its `time` is in moments."""

    def batches() -> Iterator[tuple[Array, list[Array]]]:
        for start in range(0, len(lines), 50_000):
            some = slice(start, start + 50_000)
            yield lines[some], list(rows(table, some).values())

    columns = [Column(name, derived=name == "time") for name in table]
    return Records(format, columns, batches(), roles={"date": "time", "time": "", **roles})
