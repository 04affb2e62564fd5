"""A survey's tracks joined end to end into one series, and cut into straight legs."""

from __future__ import annotations

import numpy as np
from scipy import fft, ndimage

from ..arrays import Array, Table, length, rows, stack, stretches
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..gridding.layout import Layout
from ..gridding.thinning import interpolate_missing, path_distance, thinned
from ..notes import Notes
from ..progress import Progress
from ..tracks.legs import find_legs
from ..tracks.manoeuvres import find_hovering, find_turns, is_link
from ..tracks.projection import is_gap
from ..tracks.spikes import despiked

_CALIBRATED = CALIBRATION["levelling"]

#: The jump in `along` from one track to the next, in line spacings. It is far longer than the
#: correlation length of any error.
TRACK_SEPARATION = 1000.0


class Network:
    """The samples, nodes and legs of a survey.

    Attributes:
        points: Each sample's `place`, `value`, `clean` value without spikes, `elevation`, `year`,
            `extra`, distance `along` the series, and the numbers of its `leg` and of its `run`
            between gaps. A dropout is interpolated, and marked as `filled`. If samples were
            rejected, the one after each run of them is marked as `resumed`.
        nodes: The samples at which the errors are solved for, a few to each line spacing. The
            columns are the sample's `index`, `place`, `along` and `leg`.
        legs: Each leg's `track`, `name`, `start` and `end` along the series, and `heading` as a
            unit complex number.
        parallel: Whether most legs run side by side.
        direction: One of the two directions along them, as a unit complex number.
        sample_step: The usual distance between samples, in metres.
        scattered: Whether most points are stations that form no lines.
        rejected: For hovering and for turns, the `extra` of the samples that were left out. They
            are sought only in a pattern of parallel lines, and only if `trimmed` is set.
    """

    def __init__(
        self, layout: Layout, max_gap: float | None, progress: Progress, *, trimmed: bool = False
    ) -> None:
        self.spacing, self._max_gap, self._stations = layout.spacing or 0.0, max_gap, 0
        self.rejected = {"hovering": np.zeros(0), "turn": np.zeros(0)}
        trimmed &= abs(layout.trend) > _CALIBRATED.turn_alignment
        self._count = self._legs = self._runs = 0
        self._along = 0.0
        self._tables: list[tuple[Table, Table]] = []
        self.points: Table = {}
        for number, (name, track) in enumerate(layout):
            progress(number / len(layout.names))
            if trimmed and is_link(track["place"], self.spacing, layout.trend):
                self.rejected["turn"] = np.append(self.rejected["turn"], track["extra"])
            else:
                self._add(self._on_lines(track) if trimmed else track, number, name, layout)
        self.points = rows(self.points, slice(self._count))
        self.nodes, self.legs = (stack(part) for part in zip(*self._tables))
        del self._tables
        lengths = self.legs["end"] - self.legs["start"] + 1e-9
        trend = np.average(self.legs["heading"] ** 2, weights=lengths)
        self.parallel = bool(abs(trend) > _CALIBRATED.least_alignment)
        self.direction = np.exp(0.5j * np.angle(trend))
        for name in ("along", "leg"):
            self.nodes[name] = self.points[name][self.nodes["index"]]
        self.scattered = self._stations > self._count / 2
        self.sample_step = float(np.median(np.diff(self.points["along"]))) if self._count > 1 else 0

    def _on_lines(self, track: Table) -> Table:
        """Leave out hovering and turns, and start a new stretch after each."""
        kept = np.arange(length(track))
        for reason, find in (("hovering", find_hovering), ("turn", find_turns)):
            off = find(track["place"][kept], self.spacing)
            if np.isfinite(track["value"][kept[~off]]).any():
                self.rejected[reason] = np.append(self.rejected[reason], track["extra"][kept[off]])
                kept = kept[~off]
        track = rows(track, kept)
        track["resumed"] = np.diff(kept, prepend=kept[0]) > 1
        track["stretch"] = track["stretch"] + np.cumsum(track["resumed"])
        return track

    def _add(self, track: Table, number: int, name: str | None, layout: Layout) -> None:
        place, count = track["place"], length(track)
        track["filled"] = np.isnan(track["value"])
        steps = np.abs(np.diff(place, prepend=place[0]))
        usual = np.mean(steps[steps <= np.percentile(steps, 95)])
        scattered = self._is_scattered(place, usual, name)
        self._stations += count * scattered
        gaps = np.append(False, np.diff(track["stretch"]) != 0)
        if count > 2:
            long = is_gap(path_distance(place), self._max_gap)
            gaps[1:] |= long & (steps[1:] > (self._max_gap or 4 * usual))
        run, clean = gaps.cumsum(), track["value"].copy()
        for part in () if scattered else stretches(gaps[1:]):
            read = part.start + np.flatnonzero(~track["filled"][part])
            clean[read] = despiked(clean[read])
        clean = interpolate_missing(clean, track["filled"])
        track["value"] = np.where(track["filled"], clean, track["value"])
        whole = scattered or count < 2
        legs = [slice(0, count)] if whole else find_legs(place, named=name is not None)
        leg = np.repeat(np.arange(len(legs)), [part.stop - part.start for part in legs])
        step = _CALIBRATED.node_step * self.spacing or 10 * usual + 1e-6
        separation = TRACK_SEPARATION * step / _CALIBRATED.node_step
        nodes = thinned({**track, "value": clean}, step, Notes())
        along = _along(place, nodes["index"], nodes["place"])
        along += self._along + separation * np.cumsum(gaps & (np.diff(leg, prepend=0) > 0))
        ends = np.array([(part.start, part.stop - 1) for part in legs])
        index = np.unique([*nodes["index"], *ends.ravel()])
        chords = place[ends[:, 1]] - place[ends[:, 0]]
        names = [str(self._legs + i + 1) if name is None else name for i in range(len(legs))]
        track.pop("stretch")
        track["elevation"] = interpolate_missing(track["elevation"], np.isnan(track["elevation"]))
        track.update(clean=clean, along=along, leg=(self._legs + leg).astype(np.int32))
        track["run"] = (self._runs + run).astype(np.int32)
        leg_table = {
            "track": np.full(len(legs), number),
            "name": np.array(names, object),
            "start": along[ends[:, 0]],
            "end": along[ends[:, 1]],
            "heading": chords / (np.abs(chords) + 1e-12),
        }
        self._tables.append(({"index": self._count + index, "place": place[index]}, leg_table))
        # The samples are written in place, because joining the tracks would double their memory.
        self.points = self.points or {n: np.empty(layout.count, a.dtype) for n, a in track.items()}
        for column, values in track.items():
            self.points[column][self._count : self._count + count] = values
        self._count, self._legs = self._count + count, self._legs + len(legs)
        self._runs, self._along = self._runs + run[-1] + 1, along[-1] + separation

    def _is_scattered(self, place: Array, usual: float, name: str | None) -> bool:
        """Whether a track's points form no line. A named line that jumps to and fro is refused.

        `usual` is its mean step.
        """
        steps, count = np.diff(place), len(place)
        jumps = steps[np.abs(steps) > 0.3 * self.spacing]
        reversals = np.sum((jumps[1:] * np.conj(jumps[:-1])).real < 0) * (self.spacing > 0)
        if name is not None and reversals > max(0.1 * count, 5):
            raise InputError(f"The points of line {name} are out of order. Give an ORDER_FIELD.")
        return name is None and bool(usual > 0.5 * self.spacing > 0 or reversals > 0.25 * count)

    def spread(self, values: Array) -> Array:
        """Interpolate values at the nodes to all samples."""
        return np.interp(self.points["along"], self.nodes["along"], values)

    def thinned(self, values: Array) -> Table:
        """The points as `TileField` takes them, in metres, with their `heading` and `node`."""
        points, tables = {**self.points, "value": values, "stretch": self.points["run"]}, []
        for part in stretches(np.diff(self.legs["track"][points["leg"]])):
            table = thinned(rows(points, part), _CALIBRATED.node_step * self.spacing, Notes())
            tables.append({**table, "index": table["index"] + part.start})
        table = stack(tables)
        table["node"] = np.searchsorted(self.nodes["index"], table["index"])
        table["along"], table["leg"] = (points[name][table["index"]] for name in ("along", "leg"))
        known = np.isfinite(table["elevation"])
        table["elevation"] = (
            interpolate_missing(table["elevation"], ~known) if known.any() else 0 * table["along"]
        )
        return {**table, "heading": self.legs["heading"][table["leg"]]}

    def advanced(self, values: Array, lag: Array | float) -> Array:
        """Remove a lag, by giving each sample the value logged `lag` metres further along."""
        moved, lags = values.copy(), np.broadcast_to(lag, len(values))
        for part in stretches(np.diff(self.points["run"])):
            own, along = values[part], self.points["along"][part]
            if len(own) < 4:
                continue
            usual = np.ptp(along) / (len(own) - 1)
            width = int(np.clip(_CALIBRATED.node_step * self.spacing / usual, 1, 200)) | 1
            interval = np.maximum(ndimage.uniform_filter1d(np.gradient(along), width), usual / 4)
            shift = np.clip(lags[part] / interval, 1 - len(own), len(own) - 1)
            pad = min(int(np.abs(shift).max()) + 6, len(own) - 1)
            padded = np.pad(own, pad, "reflect", reflect_type="odd")
            where = np.arange(len(own)) + pad + shift
            moved[part] = ndimage.map_coordinates(padded, [where], mode="nearest")
        return moved

    def unmeasured(self, lag: Array | float) -> Array:
        """Mark the samples at whose place the lagging sensor took no reading."""
        beyond, along = np.zeros(len(self.points["run"]), bool), self.points["along"]
        allowed = max(self.sample_step, _CALIBRATED.greatest_extrapolation * self.spacing)
        if not np.any(lag):
            return beyond
        for part in stretches(np.diff(self.points["run"])):
            moved = along[part] + np.broadcast_to(lag, len(along))[part]
            beyond[part] = (moved > along[part][-1] + allowed) | (moved < along[part][0] - allowed)
        return beyond | (self.advanced(self.points["filled"] * 1.0, lag) > 0.5)

    def gradients(self, values: Array) -> Array:
        """The gradients along the track and upward at each sample, in nT/m.

        The upward one is computed in the wavenumber domain, for two-dimensional sources.
        """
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
    """Strictly increasing distances along the path through the `smooth` places at `index`.

    Summing the steps between the samples themselves would include the jitter of their positions.
    """
    if len(index) < 2:
        return path_distance(place) + 1e-4 * np.arange(len(place))
    span = np.clip(np.searchsorted(index, np.arange(len(place)), "right") - 1, 0, len(index) - 2)
    ahead = np.exp(1j * np.angle(np.diff(smooth)))[span]
    along = path_distance(smooth)[span] + ((place - smooth[span]) / ahead).real
    return np.maximum.accumulate(along - along[0]) + 1e-4 * np.arange(len(place))
