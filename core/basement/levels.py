"""The levels at which the sources of a survey lie, and which of them is the basement.

The costs of `scales` are averaged over the windows around each place. A scale has a *level* there
if a layer near its nominal depth explains them better than shallower sources or smoothed noise do.
A level is *cover* if the ground that it occupies shows another level well below it. The basement is
the shallowest level that is not cover. Positions are complex numbers, in metres.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.sparse import csr_matrix

from ..arrays import Array, Table, length, rows, stack
from ..errors import InputError
from ..estimation.calibration import CALIBRATION
from ..numerics.places import cells, gaussian_sums, gaussian_weights, pairs, tree
from .scales import LOG_DEPTHS, MODELS, SAMPLES, SAMPLES_PER_DEPTH, THIN_SLOPE, nominal_depth

_CALIBRATED = CALIBRATION["basement_levels"]

#: The cost of the layer is interpolated to these log depths, which are finer than any error.
_FINE = np.linspace(LOG_DEPTHS[0], LOG_DEPTHS[-1], 29)
_TO_FINE = CubicSpline(LOG_DEPTHS, np.eye(len(LOG_DEPTHS)))(_FINE).T.astype(np.float32)
#: A cell is averaged with this many others at most, and its Gaussian reaches to the nearest few.
_NEIGHBOURS, _NEAREST_FEW = 20, 5
#: A thin layer lies this many times as deep as the layer of the usual slope that resembles it.
_THIN_FACTOR = float(
    np.exp(CALIBRATION["basement_spectra"].depth_per_slope * (_CALIBRATED.slope - THIN_SLOPE))
)


class NoDepth(InputError):
    """The refusal of a survey whose field gives no depth, for some `reason`."""

    def __init__(self, reason: str) -> None:
        super().__init__(
            f"The field shows no depth: {reason}. The lines must be about ten times as long as the "
            "basement is deep, and their readings closer together than that depth."
        )


class Levels:
    """The levels of a survey.

    Args:
        windows: The tables of `window_costs`, with the `place` of each window.
        finest: The length of the bins of scale 1, in metres.
        limits: The least and the greatest depth of the basement, in metres. A level above the first
            is cover, and one below the second is ignored.
    """

    def __init__(
        self, windows: Iterable[Table], finest: float, limits: tuple[float, float]
    ) -> None:
        parts: dict[int, list[Table]] = {}
        for table in windows:
            for scale in np.unique(table["scale"]).tolist():
                parts.setdefault(scale, []).append(rows(table, table["scale"] == scale))
        if not parts:
            raise NoDepth("the lines have too few readings in a row")
        self._nominal = nominal_depth(np.array(sorted(parts)), finest)
        self._scales = [
            _cells(stack(parts.pop(scale)), depth, SAMPLES * finest)
            for scale, depth in zip(sorted(parts), self._nominal)
        ]
        self._trees = [tree(table["place"]) for table in self._scales]
        for table in self._scales:
            allowed = table["depth"] < _THIN_FACTOR * limits[1]
            for name in ("firm", "possible", "gain", "gain_on_blocks"):
                table[name] = table[name] * allowed
        for index, table in enumerate(self._scales):
            table["cover"], table["negligible"] = self._has_level_below(index)
        for index, table in enumerate(self._scales):
            too_shallow = _THIN_FACTOR * table["depth"] < limits[0]
            table["excluded"] = self._is_cover(index) | too_shallow

    def at(self, places: Array) -> Table:
        """Describe the ground at some places.

        Returns:
            The `depth` of the basement and the `cover_depth` in metres, each NaN where there is no
            such level; the `amplitude` of the basement's anomalies, in nT; whether the cover is so
            strong that the basement is `covered`; whether the field is only `smoothed` noise; and
            the `growth` of the log power from the basement's scale to one four times as long.
        """
        c, found, each = _CALIBRATED, self._nearest(places), np.arange(len(places))
        depth, power, possible, firm = (found[n] for n in ("depth", "power", "possible", "firm"))
        # Smoothed noise also shows at the scales beside its own.
        noise_depth = np.where(possible & found["smoothed"], depth, 0).max(axis=0)
        found["smoothed"] = depth < c.level_ratio * noise_depth
        above = possible & (found["excluded"] | found["smoothed"])
        usable = possible & ~above
        # Where no level is firm, the finest scale that a layer fits gives the depth.
        basement = usable & firm | usable & (np.cumsum(usable, axis=0) == 1) & ~(firm | above).any(
            axis=0
        )
        top = np.where(basement, depth, np.inf).min(axis=0)
        chosen = basement & (depth < c.level_ratio * top)
        loud = power > np.where(chosen, power, -np.inf).max(axis=0) - c.negligible_power
        cover = above & loud & ~found["smoothed"] & ~found["negligible"]
        # Under cover the finer scales blend the two levels, so the deepest estimate is the best.
        usable &= depth < c.blend_ratio * top
        deepest = usable & (depth == np.where(usable, depth, 0).max(axis=0))
        weight = np.where(cover.any(axis=0), deepest, chosen) * np.maximum(found["gain"], 0.1)
        weight = weight / np.where(np.isfinite(top), weight.sum(axis=0), np.nan)
        mean = np.exp(np.sum(weight * np.log(depth), axis=0))
        cover &= ~(c.level_ratio * depth > mean)
        clearest, covered = (
            np.where(cover, found["gain"], -np.inf).argmax(axis=0),
            cover.any(axis=0),
        )
        own, longer = (self._at_depth(power, factor * mean) for factor in (1, 4))
        return {
            "depth": mean,
            "amplitude": np.exp(own / 2),
            "cover_depth": np.where(covered, _THIN_FACTOR * depth[clearest, each], np.nan),
            "covered": covered & ~(power[clearest, each] < own - c.faint_power),
            "smoothed": (above & found["smoothed"]).any(axis=0) & np.isnan(mean),
            "growth": longer - own,
        }

    def _nearest(self, places: Array) -> Table:
        """The columns of the nearest cell of each scale, (scales, places)."""
        flags = ("firm", "possible", "excluded", "negligible", "smoothed")
        names = ("depth", "gain", "power", *flags)
        tables = []
        for table, finder in zip(self._scales, self._trees):
            distance, near = finder.query(pairs(places))
            tables.append({name: table[name][near] for name in names})
            for name in ("firm", "possible"):
                tables[-1][name] &= distance < table["reach"][near]
        return {name: np.array([table[name] for table in tables]) for name in names}

    def _at_depth(self, values: Array, depth: Array) -> Array:
        """Interpolate (scales, places) to the scale of each place's `depth`, which may be NaN."""
        scales, each = np.arange(len(values)), np.arange(len(depth))
        position = np.interp(np.log(np.nan_to_num(depth, nan=1)), np.log(self._nominal), scales)
        lower, upper = (values[f(position).astype(int), each] for f in (np.floor, np.ceil))
        return lower + position % 1 * (upper - lower) + 0 * depth

    def _has_level_below(self, index: int) -> tuple[Array, Array]:
        """Whether each cell of one scale surely has a level well below it, and is negligible.

        The gains of each coarser scale are summed over the ground that this level occupies. Those
        of a wide region give the prior odds for those nearby. A level that is negligible beside
        the one below it is noise or faint cover, and says nothing about the levels around it.
        """
        c, table = _CALIBRATED, self._scales[index]
        some = np.flatnonzero(table["possible"])
        place, depth = table["place"][some], table["depth"][some]
        best, negligible = np.full(length(table), -np.inf), np.zeros(length(table), bool)
        for other in range(index + 1, len(self._scales) if len(some) else 0):
            distance, near = self._trees[other].query(pairs(place))
            below = rows(self._scales[other], near)
            apart = (below["depth"] > c.cover_ratio * depth) & (distance < below["reach"])
            # The distant field of a shallow body also looks deep, but is weaker than its own.
            power, width = np.exp(table["power"][some]), c.cover_widths[0] * self._nominal[other]
            total, cells_near = (
                gaussian_sums(place, w, place, width) for w in (power, 0 * power + 1)
            )
            apart &= below["power"] > np.log(total / cells_near)
            clear = below["firm"] | below["possible"] & (below["gain"] > c.greatest_gain)
            weaker = np.maximum(below["power"] - table["power"][some] - c.negligible_power, 0)
            weakness = c.weakness_evidence * weaker * (apart & clear)
            felt = weakness < c.cover_penalty + c.cover_evidence
            negligible[some] |= ~felt
            # Each cell below counts once, however many cells of this level lie above it.
            count, sums = below["independent"] * felt / np.bincount(near, felt)[near].clip(1), []
            for name, width in zip(("gain_on_blocks", "gain"), c.cover_widths):
                gain = count * np.clip(
                    below[name], -c.greatest_cover_gain, c.greatest_cover_gain * apart
                )
                sums.append(gaussian_sums(place, gain, place, width * self._nominal[other]))
            evidence = sums[0] + np.clip(
                sums[1] - c.cover_penalty, -c.cover_penalty, c.cover_penalty
            )
            best[some] = np.maximum(best[some], evidence + weakness)
        return negligible | (best > c.cover_evidence), negligible

    def _is_cover(self, index: int) -> Array:
        """Whether a level is surely cover, or most of what lies at a like depth around it is.

        The second test finds cover that is so strong, or so near an edge, that nothing shows below.
        """
        c, table = _CALIBRATED, self._scales[index]
        names, alike = ("place", "cover", "depth"), self._scales[max(index - 1, 0) : index + 2]
        alike = [rows(one, one["possible"] & ~one["negligible"]) for one in alike]
        alike_cells = stack([{name: one[name] for name in names} for one in alike])
        is_cover, some = table["cover"].copy(), np.flatnonzero(table["possible"])
        sure = alike_cells["cover"]
        if len(some) and sure.any():
            width = c.cover_continuity * self._nominal[index]
            own = table["place"][some]
            weight = 1 / (
                1 + (np.log(alike_cells["depth"] / self._nominal[index]) / np.log(2)) ** 4
            )
            of_cover, of_all = (
                gaussian_sums(alike_cells["place"], w, own, width) for w in (sure * weight, weight)
            )
            is_cover[some] |= of_cover > of_all / 2
        return is_cover


def _cells(windows: Table, depth: float, least_side: float) -> Table:
    """Average the windows of one scale in cells and among the cells, and find the best layer.

    Returns:
        For each cell its `place`, the `reach` within which it applies, and the number of
        `independent` windows in it; the `depth` and the `power` of the layer; the `gain` in cost
        that the layer gives one window, and the `gain_on_blocks`, which is negative only if shallow
        blocks fit better; and whether the level is `possible`, `firm` and `smoothed` noise.
    """
    c, side = _CALIBRATED, max(depth, least_side)
    cell = cells(windows["place"], side)[1]
    count = np.bincount(cell)
    in_cells = csr_matrix((1 / count[cell].astype(np.float32), (cell, np.arange(len(cell)))))
    place = in_cells @ windows["place"]
    few = tree(place).query(pairs(place), [min(_NEAREST_FEW, len(place))])[0][:, 0]
    width = np.clip(few / 1.2, c.pooling_width * depth, 4 * side)
    weights = gaussian_weights(place, place, width, _NEIGHBOURS).astype(np.float32)
    total = np.asarray(weights.sum(axis=1))
    own = [in_cells @ windows[name].reshape(len(cell), -1) for name in (*MODELS, "power", "signal")]
    layer, shallow, blocks, thin, smoothed, power, signal = (weights @ one / total for one in own)
    own_layer, own_shallow, own_blocks = (
        np.take_along_axis(one, pooled.argmin(axis=1)[:, None], axis=1)[:, 0]
        for one, pooled in zip(own, (layer, shallow, blocks))
    )
    own_gain = np.minimum(own_shallow, own_blocks) - own_layer
    curves = (layer.reshape(-1, len(LOG_DEPTHS)) @ _TO_FINE).reshape(len(place), -1, len(_FINE))
    curve, blocks = curves.min(axis=1), blocks.min(axis=1)
    offset, least = _FINE[curve.argmin(axis=1)], curve.min(axis=1)
    gain = np.minimum(shallow.min(axis=1), blocks) - least
    # Windows overlap along a line, and lines less than a depth apart repeat each other.
    independent = np.minimum(count / 2, (side / depth) ** 2 * SAMPLES_PER_DEPTH / SAMPLES)
    in_range = (np.abs(offset) < c.greatest_offset) & (signal[:, 0] > np.log(c.least_power_ratio))

    def regional(gains: Array, width: float) -> Array:
        clipped = np.clip(gains, -c.greatest_gain, c.greatest_gain)
        sums = np.zeros(len(place))
        if in_range.any():
            sums[in_range] = gaussian_sums(
                place, independent * clipped, place[in_range], width * depth
            )
        return sums

    evidence = np.maximum(gain * (weights @ independent), regional(gain, c.regional_width))
    firm = in_range & (evidence > c.level_penalty)
    bare = np.abs(_FINE[curves[:, 0].argmin(axis=1)]) < c.greatest_offset
    bend = np.minimum(least, (thin @ _TO_FINE).min(axis=1)) - (smoothed @ _TO_FINE).min(axis=1)
    return {
        "place": place,
        "reach": np.maximum(width, side),
        "independent": independent,
        "depth": depth * np.exp(offset),
        "power": power[:, 0],
        "gain": gain,
        "gain_on_blocks": np.maximum(own_gain, np.minimum(own_blocks - own_layer, 0)),
        "firm": firm,
        "possible": firm | in_range & bare & (shallow[:, 0] - least > c.greatest_gain),
        "smoothed": regional(bend * in_range, c.noise_width) > c.level_penalty,
    }
