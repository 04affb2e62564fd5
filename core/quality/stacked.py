"""Stacked profiles: each line's values, drawn on the map as a deflection from the line."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Array, runs_of
from ..errors import InputError
from ..gridding.layout import line_spacing
from ..numerics.places import round_down
from ..profile import Profile

#: By default, this percentile of the departures from the base level is about one line spacing high.
PERCENTILE = 98.0
#: Without a line spacing, it is this fraction of the longest line high. No default is higher.
LENGTH_FRACTION = 0.1
#: Highs are drawn to the side of this azimuth by default. Lines along it have no such side, and few
#: surveys follow it.
USUAL_SIDE = 59.0
#: The greatest height of a curve, in metres, beyond which it would wrap round the Earth.
HIGHEST = 5e6
#: A lobe is drawn where it is higher than this many sample intervals, so that it has an area.
_LOWEST = 1e-3


def base_levels(profiles: Sequence[Profile], typed: float | None, own: bool) -> Array:
    """The value that is drawn on each line: the `typed` one, its `own` median, or the survey's."""
    if own:
        return np.array([np.median(profile.value) for profile in profiles])
    median = np.median(np.concatenate([profile.value for profile in profiles]))
    return np.full(len(profiles), median if typed is None else typed)


def usual_scale(profiles: Sequence[Profile], levels: Array) -> float:
    """A round scale, in the values' unit for each metre, at which few curves cross another line."""
    sizes = np.abs(np.concatenate([p.value - level for p, level in zip(profiles, levels)]))
    if not (size := np.percentile(sizes, PERCENTILE) or sizes.max()):
        return 1.0
    height = LENGTH_FRACTION * max(np.ptp(profile.distance) for profile in profiles)
    if len(profiles) > 1:
        surface, stride = profiles[0].placed().surface, 1 + len(sizes) // 200_000
        u, v = np.hstack([profile.on_track(profile.distance[::stride]) for profile in profiles])
        height = min(line_spacing(surface.local(u, v, surface.centre(u, v))) or np.inf, height)
    return float(round_down(1.5 * size / height))


class Drawing:
    """A profile's curve, as ground positions (2, n). Highs lie to the side of the `azimuth`."""

    def __init__(self, profile: Profile, level: float, scale: float, azimuth: float | None) -> None:
        self._parts = [(s, (s.value - level) / scale) for s in profile.segments() if len(s) > 1]
        if np.abs(profile.value - level).max() / scale > HIGHEST:
            raise InputError(
                f"At this SCALE and BASE_LEVEL, line {profile.name} would be drawn over "
                f"{HIGHEST / 1000:,.0f} km from its place."
            )
        self._baseline = profile.placed()
        heading = profile.azimuth(profile.middle)
        towards = USUAL_SIDE if azimuth is None else azimuth
        self._side = 1 if np.cos(np.radians(heading + 90 - towards)) >= 0 else -1

    def _on_ground(self, segment: Profile, distance: Array, heights: Array) -> Array:
        u, v, heading = self._baseline.locate(distance)
        aside = np.nan_to_num(segment.at("offset", distance)) + self._side * heights
        return np.array(self._baseline.surface.travel(u, v, heading + 90, aside)[:2])

    def curves(self) -> list[Array]:
        """The curve of each stretch between gaps."""
        return [self._on_ground(part, part.distance, heights) for part, heights in self._parts]

    def lobes(self, sign: int) -> Iterator[Array]:
        """Yield the rings between the track and the curve's highs (1) or its lows (-1)."""
        for part, heights in self._parts:
            runs = runs_of(sign * heights > _LOWEST * part.spacing)
            if rings := [_ring(part.distance, heights, *run) for run in runs.tolist()]:
                places = self._on_ground(part, *np.hstack(rings))
                yield from np.split(places, np.cumsum([r.shape[1] for r in rings])[:-1], axis=1)


def _ring(distance: Array, heights: Array, start: int, stop: int) -> Array:
    """The distances and heights round one lobe, out along the curve and back along the track."""
    ends = []
    for inner, outer in ((start, max(start - 1, 0)), (stop - 1, min(stop, len(heights) - 1))):
        share = heights[inner] / (heights[inner] - heights[outer]) if inner != outer else 0
        # Stopping just short of the crossing keeps lobes that meet at a zero apart.
        ends.append(distance[inner] + 0.999 * min(share, 1) * (distance[outer] - distance[inner]))
    along = distance[start:stop]
    back = along[(along > ends[0]) & (along < ends[1])][::-1]
    ring = np.concatenate([ends[:1], along, ends[1:], back])
    return np.array([ring, np.concatenate([[0], heights[start:stop], np.zeros(1 + len(back))])])
