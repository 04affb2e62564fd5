"""Keeping the basement below the ground or the seafloor, and saying where that was needed."""

from __future__ import annotations

import heapq

import numpy as np

from ..arrays import Array, Table, runs_of
from ..notes import Notes, about
from ..profile import Profile

#: The warning names so many of the longest stretches.
MOST_NAMED = 5


def _excess(table: Table, ground: Array) -> Array:
    return np.fmax(table["elevation"] - ground, 0)


def kept_below(table: Table, ground: Array) -> Table:
    """The surface lowered to the `ground` (m; NaN where unknown), with those places `clamped`.

    Where the field and the ground disagree either may be wrong, so the error grows as much.
    """
    excess = _excess(table, ground)
    return {
        **table,
        "elevation": table["elevation"] - excess,
        "depth": table["depth"] + excess,
        "depth_err": np.hypot(table["depth_err"], excess),
        "clamped": excess > 0,
    }


class Lowered:
    """The stretches of a survey's lines on which `kept_below` lowers the surface."""

    def __init__(self) -> None:
        self._points, self._stretches, self._most, self._by_water = 0, 0, 0.0, False
        self._longest: list[tuple[float, str]] = []

    def add(self, profile: Profile, table: Table, ground: Array) -> None:
        """`table` has the surface along the profile, before it is lowered."""
        excess, distance = _excess(table, ground), table["distance"]
        ends = [(distance[start], distance[stop - 1]) for start, stop in runs_of(excess > 0)]
        named = [(b - a, f"line {profile.name} from {a:,.0f} to {b:,.0f} m") for a, b in ends]
        self._longest = heapq.nlargest(MOST_NAMED, [*self._longest, *named])
        self._points += int(np.count_nonzero(excess))
        self._stretches += len(ends)
        self._most = max(self._most, float(excess.max(initial=0)))
        self._by_water |= bool(
            np.any((excess > 0) & (ground == -profile.at("water_depth", distance)))
        )

    def tell(self, notes: Notes, count: int) -> None:
        """Warn of them, if there are any among the `count` points of the survey."""
        if not self._points:
            return
        more = self._stretches - len(self._longest)
        where = "; ".join(text for _, text in self._longest) + f"; and {more:,} more" * bool(more)
        notes.warn(
            f"The basement is clamped to the {'seafloor' if self._by_water else 'ground'} at "
            f"{self._points:,} of {count:,} points ({self._points / count:.0%}), where the field "
            f"puts it up to {about(self._most, 2)} m higher: {where}. Those points have 1 in the "
            "field clamped, and a larger error."
            + " Water depths do not lower the rasters; a GROUND raster does."
            * self._by_water
        )
