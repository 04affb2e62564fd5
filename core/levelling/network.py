"""A survey's tracks end to end, as one series that is cut into straight legs."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, Table, length, rows, stack, stretches
from ..errors import InputError
from ..gridding.layout import Layout
from ..gridding.thinning import patched, thinned, travelled
from ..notes import Notes
from ..progress import Progress
from ..tracks.legs import find_legs
from ..tracks.projection import is_gap
from ..tracks.spikes import find_spikes

#: In line spacings: between anchors, and the jump in `along` from one track to the next.
STEP, APART = 0.28, 1000.0


class Network:
    """`points` has each sample's `place`, `value`, `clean` value without spikes, `elevation`,
    `year`, `extra`, distance `along` the series, and the numbers of its `leg` and of its `run`
    between gaps. Errors are worked out at the `anchors`, a few for each line spacing, which have
    the `index` of a sample. `legs` has the `track`, `name`, `start`, `end` and `heading` of each.
    """

    def __init__(self, layout: Layout, max_gap: float | None, progress: Progress) -> None:
        self.spacing, self._max_gap = layout.spacing or 0.0, max_gap
        self._count = self._legs = self._runs = 0
        self._along = 0.0
        self._tables: list[tuple[Table, Table, Table]] = []
        for number, (name, track) in enumerate(layout):
            progress(number / len(layout.names))
            self._add(track, number, name, layout)
        self.points, self.anchors, self.legs = (stack(part) for part in zip(*self._tables))
        del self._tables
        lengths = self.legs["end"] - self.legs["start"] + 1e-9
        trend = np.average(self.legs["heading"] ** 2, weights=lengths)
        #: Whether most legs run side by side, and one way along them as a unit complex number.
        self.parallel, self.direction = bool(abs(trend) > 0.3), np.exp(0.5j * np.angle(trend))
        for name in ("along", "leg"):
            self.anchors[name] = self.points[name][self.anchors["index"]]

    def _add(self, track: Table, number: int, name: str | None, layout: Layout) -> None:
        place, count = track["place"], length(track)
        steps = np.abs(np.diff(place, prepend=place[0]))
        usual = np.mean(steps[steps <= np.percentile(steps, 95)])
        leaps = np.diff(place)[steps[1:] > 0.3 * self.spacing]
        reversals = np.sum((leaps[1:] * np.conj(leaps[:-1])).real < 0) * (self.spacing > 0)
        if name is not None and reversals > max(0.1 * count, 5):
            raise InputError(f"The points of line {name} are out of order. Give an ORDER_FIELD.")
        if (
            name is None
            and count > 50
            and (usual > 0.5 * self.spacing > 0 or reversals > 0.25 * count)
        ):
            raise InputError(
                f"{layout.name} has no lines to level: its points do not follow each other. Give a "
                "LINE_FIELD or an ORDER_FIELD. Scattered stations can be gridded as they are."
            )
        gaps = np.append(False, np.diff(track["stretch"]) != 0)
        if count > 2:
            long = is_gap(travelled(place), self._max_gap)
            gaps[1:] |= long & (steps[1:] > (self._max_gap or 4 * usual))
        run, clean = gaps.cumsum(), track["value"].copy()
        for part in stretches(gaps[1:]):
            clean[part] = patched(clean[part], find_spikes(clean[part]))
        legs = find_legs(place, named=name is not None) if count > 1 else [slice(0, 1)]
        leg = np.repeat(np.arange(len(legs)), [part.stop - part.start for part in legs])
        step = STEP * self.spacing or 10 * usual + 1e-6
        anchors = thinned({**track, "value": clean}, step, Notes())
        along = _along(place, anchors["index"], anchors["place"])
        along += self._along + APART * step / STEP * np.cumsum(gaps & (np.diff(leg, prepend=0) > 0))
        ends = np.array([(part.start, part.stop - 1) for part in legs])
        index = np.unique([*anchors["index"], *ends.ravel()])
        chords = place[ends[:, 1]] - place[ends[:, 0]]
        names = [str(self._legs + i + 1) if name is None else name for i in range(len(legs))]
        track.pop("stretch")
        track["elevation"] = patched(track["elevation"], np.isnan(track["elevation"]))
        numbers = {"leg": self._legs + leg, "run": self._runs + run}
        self._tables.append(
            (
                {
                    **track,
                    "clean": clean,
                    "along": along,
                    **{k: v.astype(np.int32) for k, v in numbers.items()},
                },
                {"index": self._count + index, "place": place[index]},
                {
                    "track": np.full(len(legs), number),
                    "name": np.array(names, object),
                    "start": along[ends[:, 0]],
                    "end": along[ends[:, 1]],
                    "heading": chords / (np.abs(chords) + 1e-12),
                },
            )
        )
        self._count, self._legs = self._count + count, self._legs + len(legs)
        self._runs, self._along = self._runs + run[-1] + 1, along[-1] + APART * step / STEP

    def spread(self, values: Array) -> Array:
        """From the anchors to all samples."""
        return np.interp(self.points["along"], self.anchors["along"], values)

    def thinned(self, values: Array) -> Table:
        """What `TileField` takes, in metres, with each point's `heading` and nearest `anchor`."""
        points, tables = {**self.points, "value": values, "stretch": self.points["run"]}, []
        for part in stretches(np.diff(self.legs["track"][points["leg"]])):
            table = thinned(rows(points, part), STEP * self.spacing, Notes())
            tables.append({**table, "index": table["index"] + part.start})
        table = stack(tables)
        table["anchor"] = np.searchsorted(self.anchors["index"], table["index"])
        table["along"], table["leg"] = (points[name][table["index"]] for name in ("along", "leg"))
        known = np.isfinite(table["elevation"])
        table["elevation"] = (
            patched(table["elevation"], ~known) if known.any() else 0 * table["along"]
        )
        return {**table, "heading": self.legs["heading"][table["leg"]]}

    def advanced(self, values: Array, lag: float) -> Array:
        """At each sample, the value that was logged `lag` metres further along."""
        moved = values.copy()
        for part in stretches(np.diff(self.points["run"])):
            own, along = values[part], self.points["along"][part]
            if len(own) < 4:
                continue
            usual = np.ptp(along) / (len(own) - 1)
            width = int(np.clip(STEP * self.spacing / usual, 1, 200)) | 1
            pace = np.maximum(ndimage.uniform_filter1d(np.gradient(along), width), usual / 4)
            shift = np.clip(lag / pace, 1 - len(own), len(own) - 1)
            pad = min(int(np.abs(shift).max()) + 6, len(own) - 1)
            padded = np.pad(own, pad, "reflect", reflect_type="odd")
            where = np.arange(len(own)) + pad + shift
            moved[part] = ndimage.map_coordinates(padded, [where], mode="nearest")
        return moved

    def gradients(self, values: Array) -> Array:
        """At each sample (nT/m): along the track, and upward if the rock is two-dimensional."""
        found = np.zeros((2, len(values)))
        for part in stretches(np.diff(self.points["run"])):
            own, along = values[part], self.points["along"][part]
            if len(own) < 4:
                continue
            step = np.ptp(along) / (len(own) - 1)
            width = np.clip(self.spacing / 20 / step, 0.5, 2 + len(own) / 2000)
            own = ndimage.gaussian_filter1d(own, width, mode="nearest")
            found[0, part] = np.gradient(own, step)
            k = np.pi * np.arange(len(own)) / len(own) / step
            found[1, part] = -fft.idct(k * fft.dct(own))
        return found


def _along(place: Array, index: Array, smooth: Array) -> Array:
    """Strictly growing distances on the path through some `smooth` places. Summing the steps
    themselves would add the jitter of the positions."""
    if len(index) < 2:
        return travelled(place) + 1e-4 * np.arange(len(place))
    span = np.clip(np.searchsorted(index, np.arange(len(place)), "right") - 1, 0, len(index) - 2)
    ahead = np.exp(1j * np.angle(np.diff(smooth)))[span]
    along = travelled(smooth)[span] + ((place - smooth[span]) / ahead).real
    return np.maximum.accumulate(along - along[0]) + 1e-4 * np.arange(len(place))
