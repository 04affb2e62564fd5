"""The global search: which ages, laid along a crossing, make the timescale look most like it.

The misfit has a minimum at every stripe, so no descent can find the rates. Dynamic programming
over age, distance and rate finds the best of all histories whose rate changes now and then, for
every place of the axis at once, in a time that grows as distance times age.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from ..arrays import Array
from ..numerics.regional import detrended
from ..progress import Progress
from .crust import METRES_PER_MYR, Rates
from .timescale import Timescale

CELL = 1000.0
#: Rates may change this often, Myr.
EPOCH = 0.5
#: Half rates tried, mm/yr, 4% apart.
RATES = np.geomspace(4, 130, 90)
SKEWNESSES = np.arange(-180, 180, 30)
#: Scores are in kilometres of perfect match. A change of rate costs this much, and this much more
#: for each factor of e; so does a difference between the flanks.
PRICE_OF_CHANGE, PRICE_OF_RATIO = 4.0, 30.0
#: The band, as Gaussian widths, in which stripes are compared.
SHORTEST, LONGEST = 1000.0, 12_000.0
#: Fresh basalt is more magnetic by this share, which fades over this many million years.
YOUNG_EXCESS, YOUNG = 1.5, 0.8
#: Stripes within about this distance of the axis are the clearest, and count up to three times.
NEAR_AXIS = 60_000.0


@dataclass(frozen=True)
class Candidate:
    score: float
    axis: float
    skewness: float
    behind: Rates
    ahead: Rates

    @property
    def full_rate(self) -> float:
        """The mean over the last three million years."""
        return float(self.behind.distance(3.0) + self.ahead.distance(3.0)) / (3 * METRES_PER_MYR)


def trust(x: Array) -> Array:
    return 1 + 2 * np.exp(-0.5 * (x / NEAR_AXIS) ** 2)


def _band(k: Array, depth: float) -> Array:
    """What the comparison keeps of the magnetization."""
    return np.exp(-0.5 * (k * SHORTEST) ** 2 - k * depth / 2) * -np.expm1(-0.5 * (k * LONGEST) ** 2)


def _evened(values: Array, weight: Array) -> Array:
    """Levelled to one loudness and clipped, so that no seamount outvotes the rest."""
    size = np.abs(values)
    loudness = ndimage.gaussian_filter1d(size * weight, 25) / (
        ndimage.gaussian_filter1d(weight, 25) + 1e-9
    )
    levelled = np.tanh(values.real / (loudness + np.median(size[weight > 0]) + 1e-30))
    return weight * levelled / np.sqrt(np.mean(levelled[weight > 0] ** 2) + 1e-30)


def _templates(timescale: Timescale, depth: float, cells: int) -> Array:
    """For each rate, what one flank would look like, cell by cell from the axis."""
    reach = cells + 150
    polarity = timescale.mean_polarity(
        np.arange(-reach, reach + 1) * CELL / METRES_PER_MYR / RATES[:, None]
    )
    ages = np.abs(np.arange(-reach, reach) + 0.5) * CELL / METRES_PER_MYR / RATES[:, None]
    polarity *= 1 + YOUNG_EXCESS * np.exp(-ages / YOUNG)
    k = 2 * np.pi * fft.rfftfreq(2 * reach, CELL)
    analytic = fft.ifft(2 * fft.rfft(polarity) * _band(k, depth), 2 * reach)
    return np.array([_evened(row, np.ones(len(row)))[reach:] for row in analytic], np.float32)


class _Flank:
    """The best history outward from every cell, worked from the oldest epoch to the youngest."""

    def __init__(self, data: Array, weight: Array, templates: Array, epochs: int) -> None:
        cells, columns = len(data), np.arange(len(RATES))
        #: Cells from the axis at the start of each epoch, were the rate steady.
        self._marks = np.rint(
            np.arange(epochs + 1)[:, None] * EPOCH * RATES * METRES_PER_MYR / CELL
        ).astype(int)
        longest = int(np.diff(self._marks, axis=0).max())
        windows = [
            sliding_window_view(np.pad(a, (0, longest)), longest)[:cells] for a in (data, weight)
        ]
        both = np.hstack(windows).astype(np.float32)
        ratio = (PRICE_OF_RATIO * np.log(RATES)).astype(np.float32)
        self._onward = []  # each epoch's worth of starting it at a cell and rate
        ahead = np.zeros((cells + longest + 1, len(RATES)), np.float32)
        for epoch in range(epochs - 1, -1, -1):
            start, length = self._marks[epoch], self._marks[epoch + 1] - self._marks[epoch]
            piece = templates[
                columns, np.minimum(start + np.arange(longest)[:, None], templates.shape[1] - 1)
            ]
            piece = piece * (np.arange(longest)[:, None] < length)
            worth = both @ np.vstack([piece, -0.25 * piece**2])
            worth += ahead[np.arange(cells)[:, None] + length, columns]
            self._onward.append(worth)
            slower = np.maximum.accumulate(worth + ratio, axis=1) - ratio
            faster = np.maximum.accumulate((worth - ratio)[:, ::-1], axis=1)[:, ::-1] + ratio
            ahead[:cells] = np.maximum(worth, np.maximum(slower, faster) - PRICE_OF_CHANGE)
        self._onward.reverse()
        self.worth = self._onward[0]

    def history(self, cell: int, rate: int) -> Rates:
        ages, rates = [0.0], [rate]
        for epoch in range(1, len(self._onward)):
            cell += self._marks[epoch, rate] - self._marks[epoch - 1, rate]
            if cell >= len(self.worth):
                break
            change = PRICE_OF_CHANGE + PRICE_OF_RATIO * np.abs(np.log(RATES / RATES[rate]))
            change[rate] = 0
            if (best := int(np.argmax(self._onward[epoch][cell] - change))) != rate:
                rate = best
                ages.append(epoch * EPOCH)
                rates.append(rate)
        return Rates(np.array(ages), RATES[rates])


def candidates(
    x: Array,
    values: Array,
    weight: Array,
    timescale: Timescale,
    depth: float,
    axis_range: float,
    skewness: float | None,
    progress: Progress,
) -> list[Candidate]:
    """The best histories with different rates or axes, best first.

    `x` is `CELL` apart and zero at the guessed axis; `weight` is 0 in gaps. `skewness` is the one
    expected, if any is.
    """
    size = fft.next_fast_len(2 * len(x))
    k = 2 * np.pi * fft.rfftfreq(size, CELL)
    # Undo the layer's own filter, which is about k exp(-k depth).
    to_magnetization = (
        _band(k, depth) * np.exp(np.minimum(k * depth, 30)) * k / (k**2 + LONGEST**-2)
    )
    rest = detrended(x, values, weight=weight)
    rest *= ndimage.gaussian_filter1d(weight, 2, mode="constant")
    analytic = fft.ifft(2 * fft.rfft(rest, size) * to_magnetization, size)[: len(x)]
    epochs = int(
        min(timescale.end, (np.abs(x).max() + axis_range) / METRES_PER_MYR / (1.25 * RATES[0]))
        / EPOCH
    )
    templates = _templates(timescale, depth, min(int(epochs * EPOCH * RATES[-1]), 3 * len(x)))
    counts = weight * trust(x)
    near, found = np.flatnonzero(np.abs(x) <= axis_range + CELL / 2), []
    for done, angle in enumerate(SKEWNESSES):
        progress(done / len(SKEWNESSES))
        data = _evened(analytic * np.exp(1j * np.radians(angle)), weight) * counts
        doubt = 0 if skewness is None else 20 * (1 - np.cos(np.radians(angle - skewness)))
        behind = _Flank(data[near[-1] :: -1], counts[near[-1] :: -1], templates, epochs)
        ahead = _Flank(data[near[0] :], counts[near[0] :], templates, epochs)
        found += [
            Candidate(score - doubt, x[near[i]] + CELL / 2, float(angle), *flanks)
            for score, i, flanks in _joined(behind, ahead, x[near] / max(axis_range, CELL))
        ]
    distinct: list[Candidate] = []
    for one in sorted(found, key=lambda candidate: -candidate.score):
        if all(differ(one, other) for other in distinct):
            distinct.append(one)
    return distinct


def _joined(
    behind: _Flank, ahead: _Flank, away: Array
) -> Iterator[tuple[float, int, tuple[Rates, Rates]]]:
    """For a few different full rates, the best axis (between cells i and i + 1) and two flanks."""
    count = len(away) - 1
    total = behind.worth[count:0:-1, :, None] + ahead.worth[1 : count + 1, None, :]
    total -= (
        2 * PRICE_OF_RATIO * np.log(RATES[:, None] / RATES) ** 2
        + 30 * away[:count, None, None] ** 2
    )
    full = np.log(RATES[:, None] + RATES)
    for _ in range(4):
        i, left, right = np.unravel_index(total.argmax(), total.shape)
        yield (
            float(total[i, left, right]),
            int(i),
            (behind.history(count - i, left), ahead.history(i + 1, right)),
        )
        total[:, np.abs(full - full[left, right]) < 0.15] = -np.inf


def differ(one: Candidate, other: Candidate) -> bool:
    """Whether two histories would tell a geologist different things."""
    return abs(np.log(one.full_rate / other.full_rate)) > 0.08 or abs(one.axis - other.axis) > 8000
