"""The readings of a survey less the fields of the sources found so far, and windows on them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..arrays import Array, rows
from ..estimation.calibration import CALIBRATION
from . import scan
from .readings import Readings
from .search import EXTENSIONS
from .sensors import Probes, Response
from .sources import FALL_OFF, Source
from .window import Window

_CALIBRATED = CALIBRATION["targets"]
#: A window's bins are this many depths long, for which the rule of `Response.probes` is exact
#: within a thousandth.
_BIN = 0.4
#: The errors that grow with an anomaly are kept up to this many depths from its source.
_SENSITIVE = 6.0
#: A zone is the ground within some metres of a segment: its two ends, and that reach.
Zone = tuple[complex, complex, float]


class Site:
    """Readings, and the sources that explain them.

    Args:
        readings: The survey.
        response: What its sensors read.
        negligible: A source's field is left out where it is below this, in nT.

    Attributes:
        residual: The readings less the fields of the `sources`.
    """

    def __init__(self, readings: Readings, response: Response, negligible: float) -> None:
        self.readings, self.response, self._negligible = readings, response, negligible
        self.residual = readings.table["value"].copy()
        self._sensitivity = np.zeros((4, len(self.residual)))
        #: An ordered set.
        self.sources: dict[Source, None] = {}

    def _probes(self, some: Array, source: Source) -> Probes:
        place, z, leg = (self.readings.table[name][some] for name in ("place", "z", "leg"))
        place = place + source.shift(leg)
        return self.response.probes(np.array([place.real, place.imag, z]))

    def exchange(self, old: Iterable[Source], new: Iterable[Source]) -> None:
        for source in old:
            del self.sources[source]
            self._subtract(source, -1)
        for source in new:
            self.sources[source] = None
            self._subtract(source, 1)

    def _subtract(self, source: Source, sign: int) -> None:
        reach = (source.peak / self._negligible) ** (1 / FALL_OFF[source.shape])
        first, second = source.ends
        some = self.readings.near(first, second, max(reach, _SENSITIVE) * source.depth)
        self.residual[some] -= sign * source.anomaly(self._probes(some, source))
        some = self.readings.near(first, second, _SENSITIVE * source.depth)
        if len(some):
            self._sensitivity[:, some] += sign * source.sensitivity(self._probes(some, source))

    def reach(self, depth: float) -> float:
        """The distance within which readings are fitted for a source at this depth."""
        return float(max(_CALIBRATED.window_radius * depth, 2.2 * self.readings.spacing))

    def zone(self, ends: Sequence[complex], depth: float) -> Zone:
        """The ground that is fitted for a source, with room for a linear one to grow."""
        growth = EXTENSIONS[-1] * (ends[1] - ends[0])
        return ends[0] - growth, ends[1] + growth, self.reach(depth)

    def window(self, zones: Iterable[Zone], depth: float, shallowest: float) -> Window | None:
        """The window on some zones, with bins that resolve a source at the `shallowest` depth."""
        some = np.unique(np.concatenate([self.readings.near(*zone) for zone in zones]))
        return self._window(some, depth, _BIN * shallowest)

    def around(self, source: Source) -> Window | None:
        return self.window([self.zone(source.ends, source.depth)], source.depth, source.depth)

    def tile(self, centre: complex, depth: float) -> Window | None:
        """The window of one tile of the scan."""
        half = (scan.SIDE / 2 + scan.MARGIN) * depth
        some = self.readings.finder.query_ball_point([centre.real, centre.imag], half, p=np.inf)
        return self._window(np.array(some, int), depth, scan.BIN * depth)

    def tile_centres(self, depth: float) -> Array:
        """The centres of the tiles that hold readings."""
        place, side = self.readings.table["place"], scan.SIDE * depth
        corner = complex(place.real.min(), place.imag.min()) - side * (0.1 + 0.1j)
        cells = (place - corner) / side
        return corner + side * (
            np.unique(np.floor(cells.real) + 1j * np.floor(cells.imag)) + 0.5 + 0.5j
        )

    def tiles(self, centres: Iterable[complex], depth: float) -> Iterator[tuple[Window, complex]]:
        return ((w, centre) for centre in centres if (w := self.tile(centre, depth)) is not None)

    def _window(self, some: Array, depth: float, bin_length: float) -> Window | None:
        table = rows({**self.readings.table, "value": self.residual}, some)
        return Window.of(table, self._sensitivity[:, some], self.response, depth, bin_length)
