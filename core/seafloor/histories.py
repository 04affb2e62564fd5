"""Many histories of one crossing, each as often as it is probable, and what they agree on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .crust import METRES_PER_MYR

#: The full rate is the mean over so many million years.
RECENT = 3.0
#: Full rates that differ by less than this share tell a geologist the same.
ALIKE = 0.08


@dataclass(frozen=True)
class Histories:
    """A row for each history. Its columns are the spans of age that begin at `ages`, and the last
    ends at `end` (Ma). In each, the two flanks lie to both sides of a `centre` (m), as far apart as
    the mean full `rate` since then (mm/yr) makes them. The centre may have come by a `jump`, and a
    flank may be `unexplained`, which has a first axis for the two. `skewness` is in degrees."""

    ages: Array
    end: float
    centre: Array
    rate: Array
    jump: Array
    unexplained: Array
    skewness: Array

    def __len__(self) -> int:
        return len(self.rate)

    def some(self, which: Array | slice) -> Histories:
        own = (self.centre[which], self.rate[which], self.jump[which], self.unexplained[:, which])
        return Histories(self.ages, self.end, *own, self.skewness[which])

    @staticmethod
    def joined(parts: list[Histories]) -> Histories:
        names = ("centre", "rate", "jump", "unexplained", "skewness")
        own = (
            np.concatenate([getattr(p, n) for p in parts], int(n == "unexplained")) for n in names
        )
        return Histories(parts[0].ages, parts[0].end, *own)

    def span(self, age: Array | float) -> Array:
        return np.searchsorted(self.ages, age, "right") - 1

    def full_rate(self, age: float = RECENT) -> Array:
        """The mean since that age, mm/yr."""
        return self.rate[:, self.span(age)]

    def place(self, sign: int, ages: Array) -> Array:
        """Of the crust of these ages on the flank ahead (1) or behind (-1), m."""
        span = self.span(ages)
        return self.centre[:, span] + sign * self.rate[:, span] * METRES_PER_MYR * ages / 2

    def moves(self) -> Array:
        """How far ahead the axis jumped on entering each span but the first, m; mostly zero."""
        return -np.diff(self.centre, axis=1) * self.jump[:, 1:]

    def explained(self, sign: int, ages: Array) -> Array:
        return ~self.unexplained[int(sign > 0)][:, self.span(ages)]

    def families(self, least: float) -> list[Histories]:
        """Those with alike full rates, the likeliest first, down to the `least` share of all.
        The first lies about their median, unless few do."""
        rates, left, found = np.log(self.full_rate()), np.ones(len(self), bool), list[Histories]()
        near = np.abs(rates - rates[:, None])
        while left.any():
            density = np.where(left, np.exp(-0.5 * (2 * near / ALIKE) ** 2) @ left, 0)
            middle, median = density.argmax(), np.argsort(rates)[len(rates) // 2]
            middle = median if density[median] > density[middle] / 2 else middle
            own = left & (near[middle] < ALIKE)
            if found and own.mean() < least:
                break
            found.append(self.some(own))
            left &= near[middle] > 1.5 * ALIKE
        return found

    def typical(self) -> Histories:
        """The third or so that lie nearest to the one that most others agree with."""
        some = self.some(slice(200))
        middles = (self.ages + np.append(self.ages[1:], self.end)) / 2
        places = np.hstack([some.place(sign, middles) for sign in (-1, 1)])
        known = np.hstack([some.explained(sign, middles) for sign in (-1, 1)])
        near = np.exp(-0.5 * ((places - places[:, None]) / 3000) ** 2) * (known & known[:, None])
        alike = near @ np.tile(1 / (1 + middles / RECENT), 2)
        return some.some(np.argsort(-alike[alike.sum(axis=1).argmax()])[: len(some) // 3 + 1])


def spread(values: Array, about: float) -> float:
    """One sigma of them from a value, such that two sigma hold all but a twentieth."""
    usual, most = np.percentile(np.abs(values - about), [68, 95])
    return float(max(usual, most / 2))
